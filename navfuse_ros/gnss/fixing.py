"""Fixes the float filter's ambiguities, and holds those that have proved themselves.

The filter is told a held integer only when its track ends. Until then the floats remain a check
on it, and a wrong fix leaves no trace.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.differences import Ambiguities, Belief
from navfuse_ros.gnss.integers import Candidates, Resolution, fits
from navfuse_ros.gnss.screening import screen
from navfuse_ros.gnss.square_root import SquareRootFilter
from navfuse_ros.gnss.table import Numbers

_GREATEST_SIGMA_M = 0.06  # of a fixed position, over three axes
_LEAST_DIFFERENCES = 4  # between satellites: one more than a position needs
_PROOF_S, _PROOF_EPOCHS = 1.0, 3
_WARY_S = 2.0  # without a fix, after the floats were stuck
_WIDENING, _CLUTTERED = 3.0, 0.05
_SHARES = (1.0, 0.7)  # of the open ambiguities that are tried, the least noisy first
_DETERMINED, _SHARP, _ASTRAY = 1e-3, 0.12, 0.25  # cycles


@dataclass(frozen=True)
class Fix:
    belief: Belief  # bettered by any integers that are held, even if they are too few for a fix
    differences: int = 0  # independent ones between satellites, that are fixed; 0 with no fix
    ratio: float = 0.0
    success_rate: float = 0.0
    stuck: bool = False  # many floats are sure of themselves, and are not whole

    @property
    def fixed(self) -> bool:
        return self.differences > 0

    def among_reflectors(self, clutter: float) -> "Fix":
        """Widen a fix, and withdraw the name if multipath could put it a decimetre off."""
        if not self.fixed:
            return self
        belief = replace(self.belief, covariance=(1 + _WIDENING * clutter) * self.belief.covariance)
        least = _LEAST_DIFFERENCES + (2 if clutter > _CLUTTERED else 0)
        if belief.sigma < _GREATEST_SIGMA_M and self.differences >= least:
            return replace(self, belief=belief)
        return Fix(self.belief)


class Fixer:
    def __init__(self) -> None:
        # By track: the integer, less a constant of the group.
        self._held: dict[int, float] = {}
        self._latest: dict[int, float] = {}
        self._holding: Ambiguities | None = None
        self._proof_s, self._proof_epochs = 0.0, 0
        self._wary_s = 0.0
        self._quality = 0.0, 0.0

    def integers(self, tracks: Numbers) -> Array:
        """Return those of the last epoch, with NaN where there is none."""
        return _look_up(self._latest, tracks)

    def bequeath(self, floats: SquareRootFilter, living: Numbers) -> None:
        """Before the next epoch, pass on what the held tracks that do not live to it have known."""
        held, self._holding = self._holding, None
        if not held or not (ending := ~np.isin(held.tracks, living)).any():
            return
        rows, references = held.pairs(held.biases + ending)
        rows, references = rows[ending[rows]], references[ending[rows]]
        if len(rows):
            integers = _look_up(self._held, held.tracks)
            misfits = integers[rows] - integers[references]
            misfits -= held.differenced(floats.mean, rows, references)
            whitener = np.linalg.inv(np.linalg.cholesky(held.bias_covariance(rows, references)))
            spread = held.differenced(floats.root, rows, references) @ whitener.T
            floats.update(spread, whitener @ misfits)

    def fix(self, floats: SquareRootFilter, ambiguities: Ambiguities, step_s: float) -> Fix:
        integers = _look_up(self._held, ambiguities.tracks)
        belief, rows, references = _with_held(floats, ambiguities, integers)
        self._held = _by_track(ambiguities.tracks, integers)
        unknown = np.flatnonzero(np.isnan(integers[rows]))
        resolved, resolution, contradicted = _resolved(belief, unknown)
        whole = resolved.cycle_variances < _DETERMINED**2
        links = ambiguities.satellites[np.column_stack([rows, references])[whole]]
        rank = _rank(links)
        fixed = resolved.sigma < _GREATEST_SIGMA_M and rank >= _LEAST_DIFFERENCES
        astray, sharp = _strays(resolved)
        stuck = astray >= max(3, sharp / 4) or (contradicted and len(unknown) > len(rows) / 2)
        self._wary_s = _WARY_S if stuck else self._wary_s - step_s
        # A new fix that leaves out the phases which speak against it is not believed.
        new = belief.sigma >= 2 * resolved.sigma
        fixed &= self._wary_s <= 0 and not (new and astray > sharp / 10)
        if fixed:
            rows, references = rows[whole], references[whole]
            # The constant of a group stays what it was, where it can.
            constants = np.where(np.isnan(integers), self.integers(ambiguities.tracks), integers)
            integers[references] = np.nan_to_num(constants[references])
            integers[rows] = integers[references] + np.round(resolved.cycles[whole])
            if resolution and (len(unknown) > len(whole) / 2 or not all(self._quality)):
                self._quality = resolution.ratio, resolution.success_rate
        self._prove(ambiguities, integers, fixed, step_s)
        self._holding = ambiguities[np.isfinite(_look_up(self._held, ambiguities.tracks))]
        return Fix(resolved, rank, *self._quality) if fixed else Fix(belief, stuck=stuck)

    def _prove(self, ambiguities: Ambiguities, integers: Array, fixed: bool, step_s: float) -> None:
        """Hold the integers once they have come out the same for a while."""
        changes = integers - self.integers(ambiguities.tracks)
        common = np.isfinite(changes)
        groups = ambiguities.groups[common].tolist()
        same = len(set(zip(groups, changes[common].tolist(), strict=True))) == len(set(groups))
        if fixed and same and common.any():
            self._proof_s, self._proof_epochs = self._proof_s + step_s, self._proof_epochs + 1
        else:
            self._proof_s, self._proof_epochs = 0.0, int(fixed)
        self._latest = _by_track(ambiguities.tracks, integers)
        if self._proof_s >= _PROOF_S and self._proof_epochs >= _PROOF_EPOCHS:
            self._held = self._latest


def _look_up(integers: dict[int, float], tracks: Numbers) -> Array:
    return np.array([integers.get(track, math.nan) for track in tracks.tolist()])


def _by_track(tracks: Numbers, integers: Array) -> dict[int, float]:
    known = np.isfinite(integers)
    return dict(zip(tracks[known].tolist(), integers[known].tolist(), strict=True))


def _with_held(
    floats: SquareRootFilter, ambiguities: Ambiguities, integers: Array
) -> tuple[Belief, Numbers, Numbers]:
    """Condition on the held `integers`, first striking out those that the floats speak against."""
    while True:
        rows, references = ambiguities.pairs(ambiguities.sigmas + np.isnan(integers))
        belief = Belief.of(floats, ambiguities, rows, references)
        known = np.flatnonzero(np.isfinite(integers[rows]))
        if not len(known):
            return belief, rows, references
        held = (integers[rows] - integers[references])[known]
        cycles, covariance = belief.part(known)
        screened = screen(covariance, cycles - held)
        doubted = rows[known[~screened.kept]]
        misfit = float((cycles - held) @ screened.residuals)
        if len(doubted) > len(known) / 5 or not fits(misfit, len(known) - len(doubted)):
            integers[:] = np.nan
        elif len(doubted):
            integers[doubted] = np.nan
        else:
            return belief.given(known, np.eye(len(known)), held), rows, references


def _resolved(belief: Belief, unknown: Numbers) -> tuple[Belief, Resolution | None, bool]:
    """Fix what can be, if need be without the noisiest. Say too if no integers fit at all."""
    contradicted = True
    best: tuple[Belief, Resolution | None] = belief, None
    for share in _SHARES:
        chosen = unknown[: math.ceil(share * len(unknown))]
        candidates = Candidates(*belief.part(chosen))
        contradicted &= candidates.contradicted()
        if resolution := candidates.resolution():
            best = belief.given(chosen, resolution.combinations, resolution.values), resolution
        if best[0].sigma < _GREATEST_SIGMA_M or len(unknown) < 2 * _LEAST_DIFFERENCES:
            break
    return *best, contradicted


def _strays(belief: Belief) -> tuple[int, int]:
    """Return how many of the well known differences are not whole, and of how many."""
    sharp = belief.cycles[belief.cycle_variances < _SHARP**2]
    return int(np.count_nonzero(np.abs(sharp - np.round(sharp)) > _ASTRAY)), len(sharp)


def _rank(links: Numbers) -> int:
    """Return how many independent differences these pairs of satellites make."""
    parents: dict[int, int] = {}
    for pair in links.tolist():
        for side in (0, 1):
            while pair[side] in parents:
                pair[side] = parents[pair[side]]
        if pair[0] != pair[1]:
            parents[pair[0]] = pair[1]
    return len(parents)
