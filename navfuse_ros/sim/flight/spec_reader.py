"""Specifications from YAML. Their dataclasses alone say what may be written."""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, get_args, get_origin, get_type_hints

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import plain_value
from navfuse_ros.settings.declaration import Declaration
from navfuse_ros.sim.flight.declared import FieldError
from navfuse_ros.sim.spec import Spells

_MOST_ENTRIES = 2000
_ABSENT = ("off", "false", "no", "none", "null", "~")
_SPELL = Declaration((), "", tuple, "s: its start and its end", (0, 1e9), length=2)


def name_of(kind: type) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "_", kind.__name__).lower()


def is_blank(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.value == ""


class SpecReader:
    """`presets` holds, for some classes, instances that can be named in place of a mapping."""

    def __init__(self, source: str, presets: Mapping[type, Mapping[str, Any]]) -> None:
        self._source, self._presets = source, presets

    def error(self, node: yaml.Node, problem: str) -> InputError:
        ending = "" if problem.endswith(("?", ".")) else "."
        return InputError(f"{self._source}, line {node.start_mark.line + 1}: {problem}{ending}")

    def entries(self, node: yaml.Node, name: str, known: Iterable[str]) -> dict[str, yaml.Node]:
        """Return a mapping's values by key. Each key must be known, and be there once."""
        if is_blank(node):
            return {}
        if not isinstance(node, yaml.MappingNode):
            raise self.error(node, f"{name} must be `name: value` lines, of {', '.join(known)}")
        found: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if (word := self._choice(key, f"key of {name}", known)) in found:
                raise self.error(
                    key, f"{word} is given twice. Keep one, or begin another with `- `"
                )
            found[word] = value
        return found

    def build(
        self, kind: type, node: yaml.Node, given: dict[str, yaml.Node], usual: dict[str, Any]
    ) -> Any:
        """Make a dataclass from `usual` values, changed by the entries `given` in `node`."""
        values, hints = dict(usual), get_type_hints(kind)
        for field in dataclasses.fields(kind):
            default = values.get(field.name, _default(field))
            if field.name in given:
                values[field.name] = self._value(
                    field, hints[field.name], given[field.name], default
                )
            elif default is dataclasses.MISSING:
                raise self.error(node, f"{name_of(kind)} has no {field.name}. Add it")
        try:
            return kind(**values)
        except InputError as error:
            if isinstance(error, FieldError) and error.field in given:
                node = given[error.field]
                node = node if error.index is None else node.value[error.index]
            raise self.error(node, str(error)) from None

    def _value(self, field: dataclasses.Field[Any], hint: Any, node: yaml.Node, usual: Any) -> Any:
        name = field.name
        if declaration := field.metadata.get("declaration"):
            return self.declared(declaration, name, node)
        if hint == Spells:
            return tuple(self._spell(name, item) for item in self._items(node, name))
        if get_origin(hint) is tuple:
            kinds = {name_of(kind): kind for kind in get_args(get_args(hint)[0])}
            return tuple(self._tagged(item, name, kinds) for item in self._items(node, name))
        kind, *optional = get_args(hint) or (hint,)
        if issubclass(kind, Enum):
            return kind(self._choice(node, name, [member.value for member in kind]))
        if optional and isinstance(node, yaml.ScalarNode) and node.value.lower() in _ABSENT:
            return None
        return self._section(kind, node, name, usual)

    def _section(self, kind: type, node: yaml.Node, name: str, usual: Any = None) -> Any:
        presets = self._presets.get(kind, {})
        if presets and isinstance(node, yaml.ScalarNode) and node.value:
            return presets[self._choice(node, name, presets)]
        names = [field.name for field in dataclasses.fields(kind)]
        given = self.entries(node, name, ["preset", *names] if presets else names)
        if "preset" in given:
            usual = presets[self._choice(given["preset"], name, presets)]
        return self.build(kind, node, given, vars(usual) if usual else {})

    def _tagged(self, node: yaml.Node, name: str, kinds: dict[str, type]) -> Any:
        """Read `kind: {...}`, or `kind` alone."""
        body: yaml.Node = yaml.ScalarNode("", "", node.start_mark)
        if isinstance(node, yaml.MappingNode):
            if len(node.value) != 1:
                raise self.error(node, f"write each entry of {name} as `- kind: {{name: value}}`")
            [(node, body)] = node.value
        tag = self._choice(node, f"kind in {name}", kinds)
        return self._section(kinds[tag], body, tag)

    def declared(self, declaration: Declaration, name: str, node: yaml.Node) -> Any:
        if declaration.choices:
            return self._choice(node, name, declaration.choices)
        try:
            return declaration.checked(name, plain_value(node, declaration.kind))
        except InputError as error:
            raise self.error(node, str(error).removeprefix("setting ")) from None

    def _spell(self, name: str, node: yaml.Node) -> tuple[float, float]:
        start, end = self.declared(_SPELL, f"a spell of {name}", node)
        if start >= end:
            raise self.error(node, f"a spell of {name} must end after it starts. Give both times")
        return start, end

    def _items(self, node: yaml.Node, name: str) -> list[yaml.Node]:
        if is_blank(node):
            return []
        if not isinstance(node, yaml.SequenceNode) or len(node.value) > _MOST_ENTRIES:
            problem = (
                f"{name} must be a list of at most {_MOST_ENTRIES}. Begin each entry with `- `"
            )
            raise self.error(node, problem)
        return node.value

    def _choice(self, node: yaml.Node, name: str, known: Iterable[str]) -> str:
        word = node.value.lower() if isinstance(node, yaml.ScalarNode) else "[...]"
        if word in known:
            return word
        close = difflib.get_close_matches(word[:40], list(known), n=1)
        hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}"
        if word.isdigit():
            hint = "If a decimal comma stands before it, write a point"
        raise self.error(node, f"{word[:40]!r} is not a known {name}. {hint}")


def _default(field: dataclasses.Field[Any]) -> Any:
    return (
        field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
    )
