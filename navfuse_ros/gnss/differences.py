"""The float filter's position and double-differenced ambiguities, as one Gaussian."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.motion import POSITION
from navfuse_ros.gnss.square_root import SquareRootFilter
from navfuse_ros.gnss.table import Numbers, Table

_PLACE = 3


@dataclass(frozen=True)
class Ambiguities(Table):
    """Those of an epoch that may be fixed, each between the two receivers."""

    tracks: Numbers
    satellites: Numbers
    groups: Numbers
    states: Numbers
    wavelengths: Array
    biases: Array  # m; the sigma of what antennas and echoes add to a whole number of cycles

    sigmas: Array  # of the phases with the atmosphere, in metres of an L1 cycle

    def pairs(self, costs: Array) -> tuple[Numbers, Numbers]:
        """Return rows, cheapest first, and for each its reference: its group's cheapest."""
        order = np.argsort(costs)
        _, first, group = np.unique(self.groups[order], return_index=True, return_inverse=True)
        references = order[first][group]
        return order[order != references], references[order != references]

    def differenced(self, values: Array, rows: Numbers, references: Numbers) -> Array:
        """Return in cycles the differences of the filter's mean, or of its root's columns."""
        metres = values[..., self.states[rows]] - values[..., self.states[references]]
        return metres / self.wavelengths[rows]

    def bias_covariance(self, rows: Numbers, references: Numbers) -> Array:
        variances = (self.biases / self.wavelengths) ** 2
        shared = (references[:, None] == references) * variances[references]
        return shared + np.diag(variances[rows])


@dataclass(frozen=True)
class Belief:
    mean: Array
    covariance: Array

    @staticmethod
    def of_position(floats: SquareRootFilter) -> "Belief":
        root = floats.root[:, POSITION]
        return Belief(floats.mean[POSITION].copy(), root.T @ root)

    @staticmethod
    def of(
        floats: SquareRootFilter, ambiguities: Ambiguities, rows: Numbers, references: Numbers
    ) -> "Belief":
        mean, root = (
            np.hstack([values[..., POSITION], ambiguities.differenced(values, rows, references)])
            for values in (floats.mean, floats.root)
        )
        covariance = root.T @ root
        covariance[_PLACE:, _PLACE:] += ambiguities.bias_covariance(rows, references)
        return Belief(mean, covariance)

    @property
    def position(self) -> Array:
        return self.mean[:_PLACE]

    @property
    def position_covariance(self) -> Array:
        return self.covariance[:_PLACE, :_PLACE]

    @property
    def sigma(self) -> float:
        """That of the position, over three axes."""
        return math.sqrt(self.position_covariance.trace())

    @property
    def cycles(self) -> Array:
        return self.mean[_PLACE:]

    @property
    def cycle_variances(self) -> Array:
        return self.covariance.diagonal()[_PLACE:]

    def part(self, differences: Numbers) -> tuple[Array, Array]:
        index = _PLACE + differences
        return self.mean[index], self.covariance[index][:, index]

    def given(self, differences: Numbers, combinations: Array, values: Array) -> "Belief":
        """Condition on the values of combinations of some of the differences."""
        index = _PLACE + differences
        cross = combinations @ self.covariance[index]
        gain = np.linalg.solve(cross[:, index] @ combinations.T, cross).T
        mean = self.mean + gain @ (values - combinations @ self.mean[index])
        return Belief(mean, self.covariance - gain @ cross)
