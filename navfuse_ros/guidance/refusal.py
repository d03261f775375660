"""How an order is turned down."""

import math


class Refusal(Exception):
    """Its message is the reason in the reply."""


def require_finite(name: str, *values: float | None) -> None:
    if not all(value is None or math.isfinite(value) for value in values):
        raise Refusal(f"{name} is not a finite number")


def require_positive(name: str, value: float | None) -> None:
    require_finite(name, value)
    if value is not None and value <= 0:
        raise Refusal(f"{name} is {value:g}, but it must be above 0")
