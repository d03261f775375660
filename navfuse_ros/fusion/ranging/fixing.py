"""Integer ambiguities: taken from GNSS alone where the estimate agrees, and else searched for.

A held integer ties its ambiguity to the others of its group, within the phase's slow error.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.ranging.epoch import PHASE, RangeEpoch
from navfuse_ros.fusion.ranging.faults import Shift, common_shift
from navfuse_ros.fusion.ranging.gaussian import whitener
from navfuse_ros.fusion.ranging.sky import SLOW_PHASE
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.integers import fits, resolve

_CAUTION = 2.0  # multiplies the floats' variance, in searching and in doubting GNSS alone
_LEAST_DIFFERENCES = 4  # between satellites, held, for a position to count as fixed


class Ties(NamedTuple):
    """matrix @ the sky's values = targets + noise"""

    matrix: Array
    targets: Array
    noise: Array


class Tracks:
    """An epoch's phases. Integers are arrays over them, with NaN for what is not known."""

    def __init__(self, epoch: RangeEpoch, columns: list[int], size: int) -> None:
        phases = epoch.blocks[PHASE]
        self.names, self._satellites = epoch.names[phases], epoch.satellites[phases]
        self._wavelengths, self._pick = epoch.wavelengths, np.eye(size)[columns]
        self._slow_variances = (SLOW_PHASE[0] * epoch.sigmas[phases]) ** 2
        self._groups: dict[str, list[int]] = {}
        groups = epoch.groups[phases]
        for i in np.argsort(self._slow_variances, kind="stable").tolist():
            if epoch.fixable[i]:
                self._groups.setdefault(groups[i], []).append(i)

    def integers(self, held: Mapping[str, float]) -> Array:
        return np.array([held.get(name, math.nan) for name in self.names])

    def differences(self, integers: Array) -> tuple[list[int], list[int]]:
        """Return each known track but the best of its group, and that best one."""
        tracks, references = [], []
        for members in self._groups.values():
            known = [i for i in members if not math.isnan(integers[i])]
            tracks += known[1:]
            references += known[:1] * len(known[1:])
        return tracks, references

    def is_fixed(self, integers: Array) -> bool:
        satellites = {self._satellites[i] for each in self.differences(integers) for i in each}
        return len(satellites) - len({name[0] for name in satellites}) >= _LEAST_DIFFERENCES

    def ties(self, integers: Array, repetition: Array | float = 1.0) -> Ties:
        """`repetition` multiplies the variance of what has been applied before."""
        between = self._between(*self.differences(integers))
        targets = between @ np.nan_to_num(integers * self._wavelengths)
        noise = (between * (self._slow_variances * repetition)) @ between.T
        return Ties(between @ self._pick, targets, noise)

    def dispute(
        self, offered: Array, values: Array, covariance: Array, by_position: Array
    ) -> Shift | None:
        """Return the shift of the antenna that integers imply, unless the floats allow them."""
        ties = self.ties(offered)
        if not len(ties.targets):
            return None
        spread = ties.matrix @ covariance[ERROR_SIZE:, ERROR_SIZE:] @ ties.matrix.T + ties.noise
        weight = whitener(_CAUTION * spread)
        whitened = weight @ (ties.targets - ties.matrix @ values)
        if fits(float(whitened @ whitened), len(whitened)):
            return None
        directions = -weight @ self._between(*self.differences(offered)) @ by_position
        return Shift(math.sqrt(whitened @ whitened), common_shift(directions, whitened).vector)

    def joined(self, held: Array, offered: Array) -> Array:
        """Return the offered integers, with the held ones that can be put on the same footing."""
        result = held.copy()
        for members in self._groups.values():
            ours, theirs = held[members], offered[members]
            if np.count_nonzero(np.isfinite(theirs)) > 1:
                steps = (theirs - ours)[np.isfinite(theirs - ours)]
                step = steps[0] if len(steps) and (steps == steps[0]).all() else math.nan
                result[members] = np.where(np.isfinite(theirs), theirs, ours + step)
        return result

    def search(self, held: Array, values: Array, covariance: Array) -> Array:
        """Return `held` with the further integers that can be trusted."""
        start, tracks, references = held.copy(), [], []
        for members in self._groups.values():
            known = [i for i in members if not math.isnan(held[i])] or members[:1]
            start[known[0]] = np.nan_to_num(held[known[0]])
            unknown = [i for i in members if i not in known]
            tracks += unknown
            references += known[:1] * len(unknown)
        between = self._between(tracks, references) / self._wavelengths[tracks, None]
        matrix = between @ self._pick
        spread = matrix @ covariance[ERROR_SIZE:, ERROR_SIZE:] @ matrix.T
        spread += (between * self._slow_variances) @ between.T
        floats = matrix @ values + start[references]
        found = resolve(floats, _CAUTION * spread)
        if found is None:
            return held
        # Of a partial fix, only the tracks that its combinations settle singly are kept.
        inverse = np.linalg.pinv(found.combinations)
        settled = np.einsum("ij,ji->i", inverse, found.combinations) > 1 - 1e-9
        result = held.copy()
        result[tracks] = np.where(settled, np.round(inverse @ found.values), np.nan)
        used = np.array(references)[settled]
        result[used] = start[used]
        return result if self.is_fixed(result) else held

    def _between(self, tracks: list[int], references: list[int]) -> Array:
        unit = np.eye(len(self.names))
        return unit[tracks] - unit[references]
