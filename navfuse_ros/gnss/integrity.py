"""Checks the filter against each epoch's own codes, which know nothing of its past."""

from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.noise import Evidence
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.records.gnss import Flags

_LEAST_SATELLITES = 6
_QUIET, _ALARM = 4.0, 20.0  # squared sigmas
_PATIENCE_S = 1.5


@dataclass(frozen=True)
class CodeCheck:
    evidence: Evidence  # of the codes' noise; an error of the position does not count towards it
    doubt: Array  # m^2, to add to the position's covariance
    alarm: bool


def check_codes(rows: Measurements, errors: Array, sigmas: Array, usable: Flags) -> CodeCheck:
    """Look for a shift of the position in what the filter takes for the codes' own `errors`."""
    chosen = rows.one_each(np.where(usable, sigmas, np.nan))
    if len(chosen) < _LEAST_SATELLITES:
        return CodeCheck(Evidence(0.0, 0.0), np.zeros((3, 3)), False)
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
    return CodeCheck(Evidence(squares, max(redundancy, 0.0)), doubt, size > _ALARM)


class Watchdog:
    """Says when alarms have gone on for so long that the filter had better start again."""

    def __init__(self) -> None:
        self._alarmed_s = 0.0

    def bites(self, alarm: bool, step_s: float) -> bool:
        self._alarmed_s = max(self._alarmed_s + (min(step_s, 1.0) if alarm else -step_s), 0.0)
        return self._alarmed_s > _PATIENCE_S
