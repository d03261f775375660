"""How far each row of an epoch is believed, and which phases have slipped."""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RangeEpoch
from navfuse_ros.fusion.ranging.faults import Faults, Innovation, Shift
from navfuse_ros.fusion.ranging.sky import Sky, elapsed_s, repetition, white_sigmas
from navfuse_ros.fusion.ranging.switches import OFF, ON, next_switches
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags

_CODE_NOISE_LIFE_S = 2.0


class Weights(NamedTuple):
    shared: Array
    variances: Array
    switches: Array

    def noise(self) -> Array:
        return self.shared + np.diag(self.variances / self.switches**2)


class Weighing(NamedTuple):
    weights: Weights
    slips: Flags  # of the phases
    shifts: list[Shift | None]  # of each kind
    reflected: int  # satellites


def weigh(epoch: RangeEpoch, sky: Sky, shared: Array, innovation: Innovation) -> Weighing:
    """A satellite with no good code comes by a reflection, and so do its rate and its phases.

    Likewise a bad rate shows that the phases are drifting. A phase whose integer is still held has
    not changed its way.
    """
    elapsed, switches, findings = elapsed_s(sky, epoch), np.ones(len(epoch.names)), []
    before = np.array([sky.switches.get(name, math.nan) for name in epoch.names])
    reflected: set[str] = set()
    for kind, block in enumerate(epoch.blocks):
        satellites = epoch.satellites[block]
        rows = zip(satellites, epoch.names[block], strict=True)
        shunned = np.array(
            [s in reflected and name not in sky.held.integers for s, name in rows], bool
        )
        findings.append(innovation.test(kind, shunned))
        if kind != PHASE and epoch.settings.switches:
            switches[block] = _switches(findings[kind], before[block], elapsed)
        switches[block][shunned] = OFF
        sound = {s for s, switch in zip(satellites, switches[block], strict=True) if switch > ON}
        reflected |= set(satellites) - sound

    variances, codes = white_sigmas(epoch) ** 2, epoch.blocks[CODE]
    variances[codes] *= np.where(
        np.isnan(before[codes]), 1, repetition(elapsed, _CODE_NOISE_LIFE_S)
    )
    weights = Weights(sum((faults.softening for faults in findings), shared), variances, switches)
    slips = findings[PHASE].rows & (switches[epoch.blocks[PHASE]] > ON)
    return Weighing(weights, slips, [faults.shift for faults in findings], len(reflected))


def _switches(faults: Faults, before: Array, elapsed: float) -> Array:
    """A row that fails its test is turned down at once, but comes back gradually."""
    steady = next_switches(faults.squared, before, elapsed)
    sudden = next_switches(faults.squared, before * math.nan, elapsed)
    return np.where(faults.rows, np.minimum(steady, sudden), steady)
