"""What specifications need beyond settings: fields with no default, and errors with a place."""

import dataclasses
from typing import Any

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import setting


class FieldError(InputError):
    """Names the field at fault, and the entry if it is a list, so that a reader can give a line."""

    def __init__(self, problem: str, field: str, index: int | None = None) -> None:
        super().__init__(problem)
        self.field, self.index = field, index


def required(
    description: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    length: int = 0,
) -> Any:
    """Declare, as `setting` does, a number or `length` numbers within limits, or else text."""
    if limits is None:
        return dataclasses.field(metadata=setting("", description, choices=choices).metadata)
    usual = setting(0.0, description, unit, limits, length=length)
    return dataclasses.field(metadata=usual.metadata)
