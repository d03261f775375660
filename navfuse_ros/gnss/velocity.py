"""Velocity from Doppler, or from the change of the phases where there is none."""

from dataclasses import dataclass, replace

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.signals import Signals
from navfuse_ros.gnss.snapshot import Fit, fit_along
from navfuse_ros.gnss.table import best_of_each
from navfuse_ros.gnss.tracks import Measurements

LONGEST_STEP_S = 2.5
_JERK = 2.0  # m/s^3; it parts the mean velocity of a step from that at its middle


def doppler_velocity(signals: Signals, sigmas: Array) -> Fit | None:
    """Use one signal of each satellite, since a reflection spoils its bands alike."""
    misfits = signals.rate_misfits
    rows = best_of_each(signals.numbers, sigmas + 0 * misfits)
    return fit_along(signals.directions[rows], misfits[rows], np.diag(sigmas[rows] ** 2))


@dataclass(frozen=True)
class Phases:
    """An epoch's phases, and the position at which their distances were worked out."""

    rows: Measurements
    anchor: Array
    sigmas: Array


def phase_velocity(before: Phases, after: Phases, step_s: float) -> Fit | None:
    """Return the velocity halfway between two epochs."""
    old, new = before.rows, after.rows
    _, was, now = np.intersect1d(old.tracks, new.tracks, return_indices=True)
    changes = (new.phases - new.distances)[now] - (old.phases - old.distances)[was]
    sigmas = np.hypot(before.sigmas[was], after.sigmas[now])
    rows = best_of_each(new.numbers[now], sigmas + 0 * changes)
    fit = fit_along(new.directions[now[rows]], changes[rows], np.diag(sigmas[rows] ** 2))
    if fit is None or step_s > LONGEST_STEP_S:
        return None
    covariance = fit.covariance / step_s**2 + (_JERK * step_s**2 / 24) ** 2 * np.eye(3)
    velocity = (after.anchor - before.anchor + fit.vector) / step_s
    return replace(fit, vector=velocity, covariance=covariance)
