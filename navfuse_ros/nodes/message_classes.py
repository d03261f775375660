"""Message classes by type name."""

import importlib
import re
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
    """Build a message, for the conversions in `formats`."""
    kind = message_class(type_name)
    # rclpy takes numpy's arrays only for fields of a fixed length.
    lists = {name: fields[name].tolist() for name in _number_lists(type_name) if name in fields}
    return kind(**fields | lists)


@cache
def _number_lists(type_name: str) -> list[str]:
    types = message_class(type_name).get_fields_and_field_types()
    return [
        name for name, kind in types.items() if re.match(r"sequence<(double|float|u?int)", kind)
    ]
