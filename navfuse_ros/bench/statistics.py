"""Monte Carlo runs of the estimators on simulated drives."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from navfuse_ros.bench.figure import Figure
from navfuse_ros.bench.trial import run_trial
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive, Gnss

ESTIMATORS = ("filter", "smoother")
RUNS = 50
NEES_BOUNDS = np.array(chi2.interval(0.95, 3 * RUNS)) / RUNS  # of a mean over the runs
NEES_TIMES = {"under way with fixes": 19.9, "after 10 s without": 29.9}  # s
_REST_S = 5.0


def mean_position_nees(estimator: str) -> Array:
    """Return the mean over the runs at each of `NEES_TIMES`, with default settings."""
    samples = []
    for seed in range(RUNS):
        drive = Drive(seed=seed, duration_s=30, gnss=Gnss(outages=((20, 30),)))
        trial = run_trial(simulate_drive(drive), Settings(estimator=estimator))
        samples.append(trial.position_nees[trial.times.searchsorted(list(NEES_TIMES.values()))])
    return np.mean(samples, axis=0)


def consistency() -> Iterator[Figure]:
    low, high = NEES_BOUNDS
    for estimator in ESTIMATORS:
        for when, nees in zip(NEES_TIMES, mean_position_nees(estimator), strict=True):
            value = f"{nees:.2f} (95 % bounds {low:.2f} to {high:.2f})"
            yield Figure(f"Position NEES, {estimator}, {when}", value, "simulated")


def heading() -> Iterator[Figure]:
    for estimator in ESTIMATORS:
        errors = []
        for seed in range(RUNS):
            drive = Drive(seed=seed, duration_s=_REST_S + 5, rest_s=_REST_S, heading_deg=180)
            trial = run_trial(simulate_drive(drive), Settings(estimator=estimator))
            errors.append(np.degrees(abs(trial.attitude_errors[-1, 2])))
        value = f"median {np.median(errors):.1f} deg, worst {max(errors):.1f} deg"
        yield Figure(
            f"Heading error 5 s after moving off 180 deg wrong, {estimator}", value, "simulated"
        )
