"""Settings from a YAML file and from `--set`, and back to a file."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.yaml_nodes import MAX_DEPTH, compose, compose_file
from navfuse_ros.settings.declaration import Declaration, Value, changed, walk
from navfuse_ros.settings.tree import Settings

FORMAT = 1
_NODES = ("imu", "backend", "gnss", "rosflight")
_WILDCARDS = ("*", "**")
_PARAMETERS = "ros__parameters"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_TAG = "tag:yaml.org,2002:"


class _Entry(NamedTuple):
    node: str  # the ROS node whose section it is in, or "**"
    name: str
    value: yaml.Node
    line: int


def load_settings(
    config: Path | None, overrides: Sequence[str], base: Settings | None = None
) -> Settings:
    """Return `base` or the defaults, changed by a file and then by each `name=value`."""
    declarations = _declarations()
    values = values_from_node(compose_file(config), config) if config else {}
    for override in overrides:
        name, equals, text = (part.strip() for part in override.partition("="))
        if not equals or not name:
            raise InputError(f"--set {override}: write it as name=value, such as estimator=filter.")
        # The second form is ROS's own, name:=value.
        name = _own_name(name.removesuffix(":"), declarations)
        is_text = name in declarations and declarations[name].kind is str
        if is_text and not text.startswith(("'", '"')):
            node: yaml.Node | None = yaml.ScalarNode(_TAG + "str", text)
        else:
            node = compose(text, f"--set {name}")
        values[name] = _checked(name, node, declarations, "--set")
    return changed(base or Settings(), values)


def _declarations() -> dict[str, Declaration]:
    return {name: declaration for name, declaration, _ in walk(Settings())}


def values_from_node(root: yaml.Node | None, path: Path) -> dict[str, Value]:
    """Return the settings in a whole file, or in a block of one, by their dotted names."""
    declarations = _declarations()
    if root is None or root.tag == _TAG + "null":
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path} holds no settings. Write lines such as `estimator: filter`.")
    entries = _our_entries(path, list(_leaves(path, root, ())))
    for entry in entries:
        if entry.name == "format" and str(entry.value.value) not in (f"{FORMAT}", f"{FORMAT}.0"):
            raise InputError(
                f"{path}, line {entry.line}: this navfuse reads only `format: {FORMAT}`. "
                "For a newer format, upgrade navfuse."
            )
    values: dict[str, Value] = {}
    origins: dict[str, _Entry] = {}
    # As in ROS, a node's own section wins over a wildcard's.
    for entry in sorted(entries, key=lambda entry: entry.node not in _WILDCARDS):
        name, place = _own_name(entry.name, declarations), f"{path}, line {entry.line}"
        if name == "format" or name.split(".")[0] in _ROS_OWN:
            continue
        is_section = any(known.startswith(f"{name}.") for known in declarations)
        if is_section and (entry.value.tag == _TAG + "null" or entry.value.value == []):
            continue
        value = _checked(name, entry.value, declarations, place)
        if (earlier := origins.get(name)) and (
            earlier.node == entry.node or (earlier.node in _NODES and value != values[name])
        ):
            raise InputError(f"{place}: {name} is also set on line {earlier.line}. Keep one.")
        values[name], origins[name] = value, entry
    return values


def _leaves(
    path: Path, mapping: yaml.MappingNode, above: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], yaml.Node, int]]:
    lines: dict[str, int] = {}
    for key, value in mapping.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode) or key.tag == _TAG + "merge":
            raise InputError(f"{path}, line {line}: a key must be a name. Write the settings out.")
        if key.value in lines:
            raise InputError(
                f"{path}, line {line}: {key.value} is also on line {lines[key.value]}. Keep one."
            )
        lines[key.value] = line
        if isinstance(value, yaml.MappingNode) and value.value and len(above) < MAX_DEPTH:
            yield from _leaves(path, value, (*above, key.value))
        else:
            yield (*above, key.value), value, line


def _our_entries(path: Path, leaves: list[tuple[tuple[str, ...], yaml.Node, int]]) -> list[_Entry]:
    """Unwrap a ROS parameter file, leaving out the sections of other packages' nodes."""
    entries, nodes = [], set()
    for keys, value, line in leaves:
        node = "**"
        if _PARAMETERS in keys:
            split = keys.index(_PARAMETERS)
            node, keys = "/".join(("**", *keys[:split])).rpartition("/")[2], keys[split + 1 :]
        nodes.add(node)
        if keys and node in _NODES + _WILDCARDS:
            entries.append(_Entry(node, ".".join(keys), value, line))
    if nodes and nodes.isdisjoint(_NODES + _WILDCARDS):
        raise InputError(
            f"{path} has parameters only for {', '.join(sorted(nodes))}. "
            f"Put navfuse's under `/**`, {' or '.join(f'`{node}`' for node in _NODES)}."
        )
    return entries


def _own_name(name: str, declarations: dict[str, Declaration]) -> str:
    node, _, rest = name.partition(".")
    return rest if name not in declarations and node in _NODES and rest in declarations else name


def _checked(
    name: str, node: yaml.Node | None, declarations: dict[str, Declaration], place: str
) -> Value:
    try:
        if name not in declarations:
            changed(Settings(), {name: None})  # raises, with the names that come close
        return declarations[name].checked(name, plain_value(node, declarations[name].kind))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def plain_value(node: yaml.Node | None, kind: type) -> object:
    """Return a node's value. Numbers stay text, since YAML 1.1 reads 010 as 8 and 1:30 as 90."""
    if isinstance(node, yaml.SequenceNode):
        return [item.value if isinstance(item, yaml.ScalarNode) else "[...]" for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {"...": "..."}
    if node is None or (node.tag == _TAG + "null" and (kind is not str or node.value)):
        return None
    if kind is bool:
        return yaml.SafeLoader.bool_values.get(node.value.lower(), node.value)
    return node.value


def save_settings(path: Path, values: Mapping[str, Value], comment: str = "") -> None:
    """Write the settings of these dotted names as a file that `load_settings` reads."""
    checked = {name: value for name, _, value in walk(changed(Settings(), values))}
    tree: dict[str, Any] = {"format": FORMAT}
    for name in values:
        *sections, leaf = name.split(".")
        branch = tree
        for section in sections:
            branch = branch.setdefault(section, {})
        branch[leaf] = checked[name]
    text = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    text += yaml.dump(tree, Dumper=_Dumper, sort_keys=False)
    scratch = path.with_name(f".{path.name}.part")
    try:
        scratch.write_text(text, encoding="utf-8")
        scratch.replace(path)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}. Name another file.") from None


class _Dumper(yaml.SafeDumper):
    """Writes a vector on one line."""


_Dumper.add_representer(
    tuple, lambda dumper, vector: dumper.represent_sequence(_TAG + "seq", vector, flow_style=True)
)
