"""The settings with their descriptions, for people."""

import json

from navfuse_ros.formats.config import FORMAT
from navfuse_ros.settings.declaration import walk
from navfuse_ros.settings.tree import Settings


def as_yaml(settings: Settings) -> str:
    entries = (
        f"# {declared.description} ({declared.expectation()})\n{name}: {json.dumps(value)}\n"
        for name, declared, value in walk(settings)
    )
    return f"format: {FORMAT}\n\n" + "\n".join(entries)


def as_markdown(settings: Settings) -> str:
    rows = (
        f"| `{name}` | `{json.dumps(value)}` | {item.expectation()} | {item.description} |\n"
        for name, item, value in walk(settings)
    )
    return "| Setting | Default | Takes | Meaning |\n|---|---|---|---|\n" + "".join(rows)
