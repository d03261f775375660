"""An epoch's integers: which are held, and the belief once they are."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.ranging.faults import Shift
from navfuse_ros.fusion.ranging.fixing import Ties, Tracks
from navfuse_ros.fusion.ranging.gaussian import SKY, conditioned
from navfuse_ros.fusion.ranging.sky import SLOW_PHASE, repetition
from navfuse_ros.geometry.arrays import Array


class Floats(NamedTuple):
    """A belief, as a correction to the predicted vehicle and to the sky's predicted values."""

    predicted: Array
    error: Array
    covariance: Array

    @property
    def values(self) -> Array:
        return self.predicted + self.error[SKY]

    def tied(self, ties: Ties) -> "Floats":
        if not len(ties.targets):
            return self
        jacobian = np.hstack([np.zeros((len(ties.targets), ERROR_SIZE)), ties.matrix])
        surprises = ties.targets - ties.matrix @ self.values
        error, covariance, _ = conditioned(self.covariance, jacobian, surprises, ties.noise)
        return Floats(self.predicted, self.error + error, covariance)


class Holding(NamedTuple):
    belief: Floats
    ties: Ties
    integers: Array
    found: int  # by our own search
    dispute: Shift | None  # with a fixed solution of GNSS alone


def hold(
    tracks: Tracks,
    floats: Floats,
    held: Array,
    offered: Array,
    by_position: Array,
    elapsed: float,
    *,
    search: bool,
) -> Holding:
    """`held` are the integers of the epoch before, and `offered` those of GNSS alone."""
    repeated = np.where(np.isnan(held), 1.0, repetition(elapsed, SLOW_PHASE[1]))
    dispute = tracks.dispute(offered, floats.values, floats.covariance, by_position)
    dispute, offered = (
        dispute if tracks.is_fixed(offered) else None,
        offered * math.nan if dispute else offered,
    )
    known = integers = tracks.joined(held, offered)
    ties = tracks.ties(known, repeated)
    belief = floats.tied(ties)
    if search and not dispute:
        integers = tracks.search(known, belief.values, belief.covariance)
    if found := int(np.count_nonzero(np.isnan(known) & ~np.isnan(integers))):
        ties = tracks.ties(integers, repeated)
        belief = floats.tied(ties)
    return Holding(belief, ties, integers, found, dispute)
