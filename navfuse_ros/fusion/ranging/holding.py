"""An epoch's integers: which are held, and the belief once they are."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.ranging.epoch import PHASE, RangeEpoch
from navfuse_ros.fusion.ranging.faults import Shift, codes_refute
from navfuse_ros.fusion.ranging.fixing import Ties, Tracks
from navfuse_ros.fusion.ranging.gaussian import SKY, conditioned
from navfuse_ros.fusion.ranging.sky import SLOW_PHASE, Held, Sky, elapsed_s, repetition
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import Flags
from navfuse_ros.records.sensors import FixType

_CONFIRMATION_NS = 30 * SECOND_NS  # for which the estimate outranks a fix of GNSS alone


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
    held: Held
    found: int  # by our own search
    dispute: Shift | None  # with a fixed solution of GNSS alone, which may be the right one
    fix: FixType


def hold(
    epoch: RangeEpoch,
    sky: Sky,
    tracks: Tracks,
    floats: Floats,
    slips: Flags,
    by_antenna: Array,
    code_errors: Array,
    *,
    search: bool,
) -> Holding:
    elapsed = elapsed_s(sky, epoch)
    before = sky.held if elapsed < math.inf else Held()
    pairs = zip(tracks.names, slips.tolist(), strict=True)
    slipped = frozenset(name for name, slip in pairs if slip or name in before.slipped)
    held = np.where(slips, math.nan, tracks.integers(before.integers))
    offered = np.where([name in slipped for name in tracks.names], math.nan, epoch.integers)
    by_position = by_antenna[epoch.blocks[PHASE], :3]
    misfit = tracks.dispute(offered, floats.values, floats.covariance, by_position)
    is_a_fix = tracks.is_fixed(offered)
    outranked = epoch.stamp_ns - before.confirmed_ns < _CONFIRMATION_NS
    dispute = misfit if is_a_fix and not outranked else None
    if dispute and codes_refute(epoch, code_errors, by_antenna, dispute):
        dispute = None

    repeated = np.where(np.isnan(held), 1.0, repetition(elapsed, SLOW_PHASE[1]))
    known = integers = held if misfit else tracks.joined(held, offered)
    ties = tracks.ties(known, repeated)
    belief = floats.tied(ties)
    if search and not dispute:
        integers = tracks.search(known, belief.values, belief.covariance)
    if found := int(np.count_nonzero(np.isnan(known) & ~np.isnan(integers))):
        ties = tracks.ties(integers, repeated)
        belief = floats.tied(ties)

    named = zip(tracks.names, integers.tolist(), strict=True)
    after = Held(
        {name: integer for name, integer in named if not math.isnan(integer)},
        slipped,
        epoch.stamp_ns if found or (is_a_fix and not misfit) else before.confirmed_ns,
    )
    fixed = tracks.is_fixed(integers) and not dispute
    fix = FixType.FIXED if fixed else FixType.FLOAT if tracks.names else FixType.DGPS
    return Holding(
        belief, ties, after, found, dispute, fix if epoch.differential else FixType.SINGLE
    )
