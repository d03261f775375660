"""YAML as a tree of nodes, which keep their line numbers and their spelling."""

from pathlib import Path

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.text import read_text

MAX_CHARACTERS = 2**18
MAX_DEPTH = 16
_MAX_ALIASED_NODES = 10_000


def compose_file(path: Path, max_characters: int = MAX_CHARACTERS) -> yaml.Node | None:
    return compose(read_text(path, max_characters), str(path))


def compose(text: str, source: str) -> yaml.Node | None:
    """Return the root, or None for an empty document. `source` names the text in errors."""
    try:
        _check_size(text, source)
        root: yaml.Node | None = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(
            f"{source}{line}: not valid YAML: {cause}. "
            "Write `name: value` lines, indented with spaces."
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source} is not YAML text. Check the name.") from None
    return root


def _check_size(text: str, source: str) -> None:
    """Refuse, before any tree is built, deep nesting and aliases that multiply or loop."""
    sizes: dict[str | None, int] = {}  # of each finished anchor, with its aliases expanded
    unfinished: list[tuple[str | None, int]] = []
    total = aliased = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        problem = ""
        if isinstance(event, yaml.AliasEvent):
            size = sizes.get(event.anchor, 1)
            total, aliased = total + size, aliased + size
            if aliased > _MAX_ALIASED_NODES or event.anchor in dict(unfinished):
                problem = (
                    f"aliases expand to over {_MAX_ALIASED_NODES} values. Write the values out"
                )
        elif isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, total))
            if len(unfinished) > MAX_DEPTH:
                problem = f"nested more than {MAX_DEPTH} deep. Use dotted names"
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unfinished.pop()
            sizes[anchor] = total - before
        else:
            total += 1
        if problem and event.start_mark:
            raise InputError(f"{source}, line {event.start_mark.line + 1}: {problem}.")


def descendant(node: yaml.Node | None, *keys: str) -> yaml.Node | None:
    """Follow `keys` down through mappings."""
    for key in keys:
        if not isinstance(node, yaml.MappingNode):
            return None
        node = next((value for name, value in node.value if name.value == key), None)
    return node
