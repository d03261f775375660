"""Message classes by type name."""

import importlib
from functools import cache
from typing import Any


@cache
def message_class(type_name: str) -> Any:
    """Return the class of a type such as "sensor_msgs/msg/Imu", or None if not installed."""
    package, _, rest = type_name.partition("/")
    kind, _, name = rest.partition("/")
    if kind not in ("msg", "srv", "action") or not package.isidentifier():
        return None
    try:
        found = getattr(importlib.import_module(f"{package}.{kind}"), name, None)
    except ImportError:
        return None
    return found if hasattr(found, "get_fields_and_field_types") else None


def make(type_name: str, **fields: Any) -> Any:
    """Build a message, for `formats.messages.message_from_record`."""
    return message_class(type_name)(**fields)
