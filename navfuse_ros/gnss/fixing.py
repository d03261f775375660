"""Fixes the float filter's ambiguities, and holds those that have proved themselves.

The float filter never learns of the integers, so it remains a check on them, and a wrong fix
leaves no trace.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.float_filter import POSITION, Outcome
from navfuse_ros.gnss.integers import Resolution, fits, resolve
from navfuse_ros.gnss.screening import screen
from navfuse_ros.gnss.square_root import SquareRootFilter
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.gnss.tracks import Measurements

_GREATEST_SIGMA_M = 0.06  # of a fixed position, over three axes
_LEAST_DIFFERENCES = 4  # between satellites: one more than a position needs
_PROOF_S, _PROOF_EPOCHS = 1.0, 3
_DETERMINED = 1e-6  # cycles^2
_PLACE = 3  # the position comes before the differences


@dataclass(frozen=True)
class Fix:
    position: Array
    covariance: Array
    fixed: bool  # else the position is the float's, bettered by any integers still held
    integers: Array  # for each row; NaN where there is none
    ratio: float
    success_rate: float


@dataclass(frozen=True)
class _Belief:
    """A position, then double differences in cycles."""

    mean: Array
    covariance: Array

    def given(self, combinations: Array, values: Array) -> "_Belief":
        cross = combinations @ self.covariance[_PLACE:]
        factor = cho_factor(cross[:, _PLACE:] @ combinations.T, check_finite=False)
        gain = cho_solve(factor, cross, check_finite=False).T
        mean = self.mean + gain @ (values - combinations @ self.mean[_PLACE:])
        return _Belief(mean, self.covariance - gain @ cross)

    def part(self, differences: Numbers) -> tuple[Array, Array]:
        index = _PLACE + differences
        return self.mean[index], self.covariance[index][:, index]

    @property
    def sigma(self) -> float:
        return math.sqrt(self.covariance[:_PLACE, :_PLACE].trace())


class Fixer:
    def __init__(self) -> None:
        # By track: the integer, less a constant of the group.
        self._held: dict[int, float] = {}
        self._latest: dict[int, float] = {}
        self._proof_s, self._proof_epochs = 0.0, 0
        self._ratio = self._success_rate = 0.0

    def fix(
        self,
        floats: SquareRootFilter,
        rows: Measurements,
        outcome: Outcome,
        sigmas: Array,
        step_s: float,
    ) -> Fix:
        """`sigmas` are those of the rows' phases."""
        usable = np.flatnonzero(rows.fixable & outcome.phases_used)
        integers = _look_up(self._held, rows.tracks)
        integers[~(rows.fixable & outcome.phases_used)] = np.nan
        while True:
            others, references = _pairs(usable, rows.group_ids, sigmas - np.isfinite(integers))
            belief = _differences(floats, outcome.ambiguities, rows.wavelengths, others, references)
            held = integers[others] - integers[references]
            doubted = _doubted(belief, held, others, references)
            if not len(doubted):
                break
            integers[doubted] = np.nan
        self._held = _by_track(rows.tracks, integers)
        known = np.isfinite(held)
        if known.any():
            belief = belief.given(np.eye(len(held))[known], held[known])

        resolved, resolution = _resolved(belief, np.flatnonzero(~known), sigmas[others])
        whole = resolved.covariance.diagonal()[_PLACE:] < _DETERMINED
        pairs = zip(
            rows.numbers[others[whole]].tolist(),
            rows.numbers[references[whole]].tolist(),
            strict=True,
        )
        fixed = resolved.sigma < _GREATEST_SIGMA_M and _rank(list(pairs)) >= _LEAST_DIFFERENCES
        if fixed:
            belief = resolved
            latest = np.nan_to_num(_look_up(self._latest, rows.tracks))
            integers[references[whole]] = np.where(np.isnan(integers), latest, integers)[
                references[whole]
            ]
            integers[others[whole]] = (integers[references] + np.round(belief.mean[_PLACE:]))[whole]
            if resolution and not known.any():
                self._ratio, self._success_rate = resolution.ratio, resolution.success_rate
        self._prove(rows, integers, fixed, step_s)
        quality = (self._ratio, self._success_rate) if fixed else (0.0, 0.0)
        place = slice(_PLACE)
        return Fix(belief.mean[place], belief.covariance[place, place], fixed, integers, *quality)

    def _prove(self, rows: Measurements, integers: Array, fixed: bool, step_s: float) -> None:
        """Hold the integers once they have come out the same for a while."""
        changes = integers - _look_up(self._latest, rows.tracks)
        common = np.isfinite(changes)
        groups = rows.group_ids[common].tolist()
        same = len(set(zip(groups, changes[common].tolist(), strict=True))) == len(set(groups))
        if fixed and same and common.any():
            self._proof_s, self._proof_epochs = self._proof_s + step_s, self._proof_epochs + 1
        else:
            self._proof_s, self._proof_epochs = 0.0, int(fixed)
        self._latest = _by_track(rows.tracks, integers)
        if self._proof_s >= _PROOF_S and self._proof_epochs >= _PROOF_EPOCHS:
            self._held = self._latest


def _look_up(integers: dict[int, float], tracks: Numbers) -> Array:
    return np.array([integers.get(track, math.nan) for track in tracks.tolist()])


def _by_track(tracks: Numbers, integers: Array) -> dict[int, float]:
    known = np.isfinite(integers)
    return dict(zip(tracks[known].tolist(), integers[known].tolist(), strict=True))


def _pairs(usable: Numbers, groups: Numbers, costs: Array) -> tuple[Numbers, Numbers]:
    """Pair each row with the reference of its group, which is the row of least cost."""
    order = usable[np.argsort(costs[usable])]
    _, first, group = np.unique(groups[order], return_index=True, return_inverse=True)
    references = order[first][group]
    return order[order != references], references[order != references]


def _differences(
    floats: SquareRootFilter,
    states: Numbers,
    wavelengths: Array,
    others: Numbers,
    references: Numbers,
) -> _Belief:
    def taken(values: Array) -> Array:
        metres = values[..., states[others]] - values[..., states[references]]
        return np.concatenate([values[..., POSITION], metres / wavelengths[others]], axis=-1)

    root = taken(floats.root)
    return _Belief(taken(floats.mean), root.T @ root)


def _doubted(belief: _Belief, held: Array, others: Numbers, references: Numbers) -> Numbers:
    """Return the rows whose held integers the floats speak against: one, or else all."""
    known = np.flatnonzero(np.isfinite(held))
    if not len(known):
        return known
    floats, covariance = belief.part(known)
    misfits = floats - held[known]
    screened = screen(covariance, misfits)
    if fits(float(misfits @ screened.residuals), np.count_nonzero(screened.kept)):
        faults = np.count_nonzero(~screened.kept)
        if faults <= len(known) // 5:
            return others[known[~screened.kept]]
    return np.concatenate([others[known], references[known]])


def _resolved(belief: _Belief, open_: Numbers, sigmas: Array) -> tuple[_Belief, Resolution | None]:
    """Fix what can be of the open differences, if need be without the noisiest."""
    best: tuple[_Belief, Resolution | None] = belief, None
    for share in (1.0, 0.7):
        chosen = open_[: math.ceil(share * len(open_))]
        if resolution := resolve(*belief.part(chosen)):
            combinations = resolution.combinations @ np.eye(len(sigmas))[chosen]
            best = belief.given(combinations, resolution.values), resolution
        if best[0].sigma < _GREATEST_SIGMA_M or len(open_) < 6:
            break
    return best


def _rank(pairs: list[tuple[int, int]]) -> int:
    """Return how many independent differences between satellites these pairs make."""
    parents: dict[int, int] = {}
    for pair in pairs:
        roots = []
        for satellite in pair:
            while satellite in parents:
                satellite = parents[satellite]
            roots.append(satellite)
        if roots[0] != roots[1]:
            parents[roots[0]] = roots[1]
    return len(parents)
