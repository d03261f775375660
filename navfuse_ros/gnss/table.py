"""Tables whose columns are arrays."""

from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags

Numbers: TypeAlias = NDArray[np.int64]


class Table:
    """The base of a dataclass whose every field has one entry for each row."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Flags | Numbers) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))


def middle(values: Array) -> float:
    """Return a median of the finite values, or 0. numpy's own is ten times slower on so few."""
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[len(finite) // 2]) if len(finite) else 0.0


def best_of_each(keys: Numbers, costs: Array) -> Numbers:
    """Return the row of least finite cost for each key."""
    order = np.argsort(costs)[: np.count_nonzero(np.isfinite(costs))]
    return order[np.unique(keys[order], return_index=True)[1]]
