"""A field of a specification that has no default."""

import dataclasses
from typing import Any

from navfuse_ros.settings.declaration import setting


def required(description: str, unit: str, limits: tuple[float, float], *, length: int = 0) -> Any:
    """Declare a number, or `length` numbers, as `setting` does."""
    usual = setting(0.0, description, unit, limits, length=length)
    return dataclasses.field(metadata=usual.metadata)
