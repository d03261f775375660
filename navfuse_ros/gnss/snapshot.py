"""Position and velocity from one epoch, by least squares with fault exclusion."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.atmosphere import ionosphere_slant
from navfuse_ros.gnss.noise import Evidence, NoiseModel
from navfuse_ros.gnss.screening import screen
from navfuse_ros.gnss.signals import Epoch, Signals, Sky
from navfuse_ros.gnss.table import best_of_each, middle

LEAST_SATELLITES = 4
_SYSTEM_BIAS_M = 10.0
_WIDE = 1e4  # a prior this many times the best measurement's sigma says nothing
_RADII_M = (6.3e6, 6.5e6)
_SETTLED_M = 30.0  # the atmosphere and the Earth's turn are right to a centimetre within this


@dataclass(frozen=True)
class Fit:
    vector: Array  # ECEF
    covariance: Array
    evidence: Evidence

    @property
    def sigma(self) -> float:
        return math.sqrt(self.covariance.trace())


def fit_along(
    directions: Array, misfits: Array, covariance: Array, *, codes: bool = False
) -> Fit | None:
    """Solve `misfits = -directions @ vector + clock`. Faults must leave a check on the rest."""
    if len(misfits) < LEAST_SATELLITES:
        return None
    design = np.column_stack([-directions, np.ones(len(misfits))])
    misfits = misfits - middle(misfits)

    # About the plain fit, so that a fast vehicle or a poor start does not strain the prior.
    start = np.linalg.solve(design.T @ design + 1e-9 * np.eye(4), design.T @ misfits)
    misfits = misfits - design @ start
    prior: float = max(_WIDE**2 * float(covariance.diagonal().min()), float(misfits @ misfits))
    screened = screen(covariance + prior * design @ design.T, misfits, codes)
    kept = screened.kept
    redundancy = int(np.count_nonzero(kept)) - LEAST_SATELLITES
    if redundancy < 1 and not kept.all():
        return None
    weighted = np.linalg.solve(covariance[kept][:, kept], design[kept])
    spread = np.linalg.inv(design[kept].T @ weighted + np.eye(4) / prior)
    vector = start + spread @ (misfits[kept] @ weighted)
    squares = float(screened.residuals @ misfits)
    # Errors that are larger than modelled are so in the solution too.
    inflation = max(1.0, squares / max(redundancy, 1))
    return Fit(vector[:3], inflation * spread[:3, :3], Evidence(squares, float(redundancy)))


def single_point(epoch: Epoch, sky: Sky, start: Array | None, mask_deg: float) -> Fit | None:
    """Return where the codes put a receiver, with nothing else known."""
    position = _roughly(sky.signals(epoch, np.zeros(3), -90.0)) if start is None else start
    for _ in range(5):
        signals = sky.signals(epoch, position, mask_deg)
        sigmas = np.hypot(NoiseModel().assess(signals, 0.0, 0.0).code, 1.5 * signals.dispersion)
        rows = best_of_each(signals.numbers, sigmas)
        signals, systems = signals[rows], signals.numbers[rows] // 100
        ionosphere = 2.0 * ionosphere_slant(signals.sines) * signals.dispersion
        covariance = np.diag(sigmas[rows] ** 2) + np.outer(ionosphere, ionosphere)
        covariance += _SYSTEM_BIAS_M**2 * (systems[:, None] == systems)
        misfits = signals.codes - signals.distances
        if (fit := fit_along(signals.directions, misfits, covariance, codes=True)) is None:
            break
        position = position + fit.vector
        if not _RADII_M[0] < np.linalg.norm(position) < _RADII_M[1]:
            break
        if np.linalg.norm(fit.vector) < _SETTLED_M:
            return Fit(position, fit.covariance, fit.evidence)
    return None if start is None else single_point(epoch, sky, None, mask_deg)


def _roughly(signals: Signals) -> Array:
    """Return a position by plain Gauss-Newton steps from the Earth's centre."""
    position = np.zeros(3)
    for _ in range(6 if signals.satellite_count() >= LEAST_SATELLITES else 0):
        offsets = signals.positions - position
        distances = np.linalg.norm(offsets, axis=1)
        design = np.column_stack([-offsets / distances[:, None], np.ones(len(distances))])
        position += np.linalg.lstsq(design, signals.codes - distances, rcond=None)[0][:3]
    return position
