"""The .msg text of installed types, so that a bag can be read where they are not installed."""

import os
import re
import sys
from pathlib import Path

from navfuse_ros.nodes.message_classes import message_class

_NESTED_TYPE = re.compile(r"(\w+)/(\w+)")


def definition_of(type_name: str) -> str | None:
    """Return a type's text with its dependencies' appended, as rosbag2 stores it, if found."""
    parts: dict[str, str] = {}
    pending = [type_name]
    while pending:
        name = pending.pop()
        if name in parts:
            continue
        text = _text(name)
        if text is None:
            return None
        heading = f"{'=' * 80}\nMSG: {name.replace('/msg/', '/')}\n" if parts else ""
        parts[name] = heading + text
        for field_type in message_class(name).get_fields_and_field_types().values():
            if nested := _NESTED_TYPE.search(field_type):
                pending.append(f"{nested[1]}/msg/{nested[2]}")
    return "\n".join(parts.values())


def _text(type_name: str) -> str | None:
    prefixes = [
        *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
        sys.prefix,
    ]
    files = (Path(prefix, "share", f"{type_name}.msg") for prefix in prefixes)
    return next((file.read_text(encoding="utf-8") for file in files if file.is_file()), None)
