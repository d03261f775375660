"""One measured figure."""

from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    value: str
    data: str  # "real" or "simulated"
