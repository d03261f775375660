"""Velocity from Doppler, or from the change of the phases where there is none."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.snapshot import Fit, fit_along
from navfuse_ros.gnss.table import best_of_each
from navfuse_ros.gnss.tracks import Measurements

_LONGEST_STEP_S = 2.5
_JERK = 2.0  # m/s^3; it parts the mean velocity of a step from that at its middle


def doppler_velocity(signals: Measurements, sigmas: Array) -> Fit | None:
    """Use one signal of each satellite, since a reflection spoils its bands alike."""
    misfits = signals.rate_misfits
    rows = signals.one_each(np.where(np.isfinite(misfits), sigmas, np.nan))
    return fit_along(signals.directions[rows], misfits[rows], np.diag(sigmas[rows] ** 2))


class PhaseVelocity:
    """Gives the velocity halfway between two epochs. `sigmas` are the phases' white noise."""

    def __init__(self) -> None:
        self._start: tuple[Measurements, Array] | None = None

    def start_at(self, rows: Measurements, sigmas: Array) -> None:
        self._start = rows, sigmas

    def until(self, new: Measurements, new_sigmas: Array, step_s: float) -> Fit | None:
        if self._start is None or step_s > _LONGEST_STEP_S:
            return None
        old, old_sigmas = self._start
        _, was, now = np.intersect1d(old.tracks, new.tracks, return_indices=True)
        changes = (new.phases - new.distances)[now] - (old.phases - old.distances)[was]
        sigmas = np.where(np.isfinite(changes), np.hypot(old_sigmas[was], new_sigmas[now]), np.nan)
        rows = best_of_each(new.numbers[now], sigmas)
        fit = fit_along(new.directions[now[rows]], changes[rows], np.diag(sigmas[rows] ** 2))
        if fit is None:
            return None
        covariance = fit.covariance / step_s**2 + (_JERK * step_s**2 / 24) ** 2 * np.eye(3)
        return Fit((new.anchor - old.anchor + fit.vector) / step_s, covariance, fit.evidence)
