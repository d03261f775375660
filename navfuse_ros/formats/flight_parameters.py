"""A flight controller's parameters as a YAML file."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.yaml_nodes import compose_file, descendant

FORMAT = 1


def write_parameters(path: Path, values: Mapping[str, float]) -> None:
    """Write the file whole or not at all. Nothing but a file of parameters is replaced."""
    if os.path.lexists(path):
        try:
            read_parameters(path)
        except InputError:
            raise InputError(
                f"{path} exists, and is not a file of parameters. Give another name."
            ) from None
    # The fewest digits that give the same 32-bit float.
    short = {n: v if isinstance(v, int) else float(str(np.float32(v))) for n, v in values.items()}
    text = yaml.safe_dump({"format": FORMAT, "parameters": dict(sorted(short.items()))})
    try:
        with tempfile.TemporaryDirectory(dir=path.resolve().parent) as scratch:
            new = Path(scratch, "parameters")
            new.write_text(text, encoding="utf-8")
            new.replace(path.resolve())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Give another place.") from None


def read_parameters(path: Path) -> dict[str, float]:
    """Read our own file, or rosflight_io's list of names, types and values."""
    values: dict[str, float] = {}
    for name, value in _pairs(path, compose_file(path)):
        place = f"{path}, line {name.start_mark.line + 1}"
        if not isinstance(name, yaml.ScalarNode) or name.value in values:
            raise InputError(f"{place}: the name is repeated, or is not a name. Give each once.")
        try:
            values[name.value] = float(value.value)
        except (TypeError, ValueError):
            raise InputError(f"{place}: {name.value} is not a number. Correct it.") from None
    return values


def _pairs(path: Path, root: yaml.Node | None) -> list[tuple[yaml.Node, yaml.Node]]:
    if isinstance(root, yaml.SequenceNode) and root.value:
        pairs = [(descendant(item, "name"), descendant(item, "value")) for item in root.value]
        whole = [(name, value) for name, value in pairs if name and value]
        if len(whole) == len(pairs):
            return whole
    version, parameters = descendant(root, "format"), descendant(root, "parameters")
    if version is None or not isinstance(parameters, yaml.MappingNode):
        raise InputError(
            f"{path} is not a file of parameters, which has the keys format and parameters. "
            "Save one to see."
        )
    if version.value != str(FORMAT):
        raise InputError(f"{path}: this navfuse reads only `format: {FORMAT}`. Upgrade navfuse.")
    return parameters.value
