"""Checks the filter against each epoch's own codes, which know nothing of its past."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.noise import Evidence
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.records.gnss import Flags

_LEAST_SATELLITES = 6
_QUIET, _ALARM = 3.0, 12.0  # squared sigmas
_PATIENCE_S, _RECOVERY_S = 1.5, 60.0
_UNSEEN_M = 0.07  # on each axis: without a fix, a slip of one cycle may pass unseen
_WELL_CHECKED = 8  # satellites
_DRIFT = 0.3  # of the way travelled, were every satellite reflected
_WORTH = 0.3  # of the codes' own sigma: a greater doubt is better traded for a fresh start
_WIDENING, _SLACK = 6.0, 1.25
# Lasting errors give few independent samples, and have heavy tails: the model is kept this wide.
_CAUTION = 1.4


@dataclass(frozen=True)
class CodeCheck:
    evidence: Evidence  # of the codes' noise; an error of the position does not count towards it
    doubt: Array  # m^2, to add to the position's covariance
    alarm: bool
    sigma: float  # m, of a position from these codes alone


def check_codes(rows: Measurements, errors: Array, sigmas: Array, usable: Flags) -> CodeCheck:
    """Look for a shift of the position in what the filter takes for the codes' own `errors`."""
    chosen = rows.one_each(np.where(usable, sigmas, np.nan))
    if len(chosen) < _LEAST_SATELLITES:
        return CodeCheck(Evidence(0.0, 0.0), np.zeros((3, 3)), False, math.inf)
    design = np.column_stack([-rows.directions[chosen], np.ones(len(chosen))])
    design, errors = design / sigmas[chosen, None], (errors / sigmas)[chosen]
    covariance = np.linalg.inv(design.T @ design + 1e-6 * np.eye(4))
    solution = covariance @ (errors @ design)
    squares = float(np.minimum((errors - design @ solution) ** 2, 9).sum())
    # The biases between groups have taken up some of the errors already.
    redundancy = len(chosen) - 4 - (len(set(rows.group_ids[chosen].tolist())) - 1) / 2
    shift = solution[:3]
    size = shift @ np.linalg.solve(covariance[:3, :3], shift) / max(squares / (len(chosen) - 4), 1)
    doubt = np.outer(shift, shift) * (1 - _QUIET / max(size, _QUIET))
    return CodeCheck(
        Evidence(_CAUTION**2 * squares, max(redundancy, 0.0)),
        doubt,
        size > _ALARM,
        math.sqrt(covariance[:3, :3].trace()),
    )


class Integrity:
    """Keeps account of what the filter's covariance leaves out, and says when to start again.

    `clutter` is the share of the satellites that are reflected, beyond that under an open sky.
    """

    def __init__(self) -> None:
        self._alarmed_s = self._unchecked_m = 0.0
        self._least_scale = math.inf
        self.drift = 0.0  # m/s

    def travel(self, speed: float, satellites: int, clutter: float, step_s: float) -> None:
        """With few direct satellites to check them, a reflected phase can lead the rest astray."""
        exposure = min(max((_WELL_CHECKED - satellites) / 3, 0.0), 1.0)
        self._unchecked_m *= math.exp(-step_s / _RECOVERY_S)
        self.drift = _DRIFT * clutter * exposure * speed
        self._unchecked_m += self.drift * step_s

    def confirm(self) -> None:
        """Note that the position has been fixed, which settles all doubt about its past."""
        self._unchecked_m, self._least_scale, self.drift = 0.0, math.inf, 0.0

    def widened(self, covariance: Array, clutter: float, code_scale: float) -> Array:
        # Short detours pass for direct signals, and codes may prove worse than they were taken for.
        self._least_scale = min(self._least_scale, code_scale)
        factor = (1 + _WIDENING * clutter) * max(code_scale / self._least_scale / _SLACK, 1.0) ** 2
        return factor * covariance + (_UNSEEN_M**2 + self._unchecked_m**2 / 3) * np.eye(3)

    def gives_up(self, alarm: bool, check: CodeCheck, satellites: int, step_s: float) -> bool:
        alarm |= satellites > _WELL_CHECKED and self._unchecked_m > _WORTH * check.sigma
        self._alarmed_s = max(self._alarmed_s + (min(step_s, 1.0) if alarm else -step_s / 3), 0.0)
        return self._alarmed_s > _PATIENCE_S
