"""How a setting is declared, checked and changed.

A section is a frozen dataclass whose fields come from `setting`. ROS parameters, YAML checking
and the parameter reference are all derived from those fields.
"""

import dataclasses
import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from navfuse_ros.errors import InputError

Value: TypeAlias = bool | int | float | str | tuple[float, ...] | None
Triple: TypeAlias = tuple[float, float, float]
SectionT = TypeVar("SectionT", bound="Section")


@dataclass(frozen=True)
class Declaration:
    """One setting. A default of None means "not given", and None is then a legal value."""

    default: Value
    description: str
    kind: type  # bool, int, float, str or tuple
    unit: str = ""
    limits: tuple[float, float] = (-math.inf, math.inf)  # inclusive; of each element of a tuple
    choices: tuple[str, ...] = ()
    length: int = 0  # of a tuple

    def expectation(self) -> str:
        """Describe the legal values in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.kind in (bool, str):
            return "true or false" if self.kind is bool else "text"
        noun = {int: "a whole number", float: "a number"}.get(
            self.kind, f"a list of {self.length} numbers"
        )
        low, high = self.limits
        span = f" from {low:g} to {high:g}" if math.isfinite(low) else ""
        return f"{noun}{span} {self.unit}".rstrip()

    def checked(self, name: str, value: object) -> Value:
        """Return `value` as this setting's type, or raise an InputError that names it."""
        if value is None and self.default is None:
            return None
        try:
            return self._converted(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"setting {name} is {value!r}, but it must be {self.expectation()}"
            ) from None

    def _converted(self, value: Any) -> Value:
        if self.kind is tuple:
            if isinstance(value, str | Mapping) or len(value) != self.length:
                raise ValueError
            return tuple(self._number(element) for element in value)
        if self.kind is float:
            return self._number(value)
        if self.kind is int:
            if not self._number(value).is_integer():
                raise ValueError
            return int(self._number(value))
        if not isinstance(value, self.kind) or (self.choices and value not in self.choices):
            raise ValueError
        return value if isinstance(value, bool) else str(value)

    def _number(self, value: Any) -> float:
        # Text is accepted because YAML 1.1 reads 1e-3 as text.
        number = float(value)
        low, high = self.limits
        if isinstance(value, bool) or not (math.isfinite(number) and low <= number <= high):
            raise ValueError
        return number


def setting(
    default: Value,
    description: str,
    unit: str = "",
    limits: tuple[float, float] = (-math.inf, math.inf),
    *,
    choices: tuple[str, ...] = (),
    length: int = 0,
) -> Any:
    """Declare a field of a section. With a default of None it is a float, or `length` floats."""
    kind = tuple if length else float if default is None else type(default)
    declaration = Declaration(default, description, kind, unit, limits, choices, length)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True, kw_only=True)
class Section:
    """A group of settings and of further sections. It cannot be built with an illegal value."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if declaration := field.metadata.get("declaration"):
                value = declaration.checked(field.name, getattr(self, field.name))
                object.__setattr__(self, field.name, value)


def walk(section: Section, prefix: str = "") -> Iterator[tuple[str, Declaration, Value]]:
    """Yield the dotted name, declaration and present value of every setting."""
    for field in dataclasses.fields(section):
        value = getattr(section, field.name)
        if isinstance(value, Section):
            yield from walk(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, field.metadata["declaration"], value


def changed(section: SectionT, changes: Mapping[str, object]) -> SectionT:
    """Return a copy with the settings of these dotted names changed."""
    declarations = {name: declaration for name, declaration, _ in walk(section)}
    checked = {}
    for name, value in changes.items():
        if name not in declarations:
            raise InputError(_unknown_setting(name, list(declarations)))
        checked[name] = declarations[name].checked(name, value)
    return _replaced(section, checked, "")


def _replaced(section: SectionT, values: Mapping[str, Value], prefix: str) -> SectionT:
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(section):
        present = getattr(section, field.name)
        if isinstance(present, Section):
            fields[field.name] = _replaced(present, values, f"{prefix}{field.name}.")
        else:
            fields[field.name] = values.get(prefix + field.name, present)
    return type(section)(**fields)


def _unknown_setting(name: str, known: list[str]) -> str:
    leaf = name.rpartition(".")[2]
    close = [other for other in known if other.rpartition(".")[2] == leaf]
    close = close or difflib.get_close_matches(name, known, n=2)
    hint = f"Did you mean {' or '.join(close)}? " if close else ""
    return f"unknown setting {name!r}. {hint}`navfuse settings` lists them all."
