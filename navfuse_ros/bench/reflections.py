"""Tight coupling among faults and buildings, with a single-band receiver. All is simulated."""

from collections.abc import Iterator, Mapping

import numpy as np

from navfuse_ros.bench.figure import Figure
from navfuse_ros.bench.trial import Trial, run_trial
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Canyon, Drive, Fault, RawGnss

NAIVE = {"ranges.switches": False, "ranges.window_tests": False}
FAULTY_SKY = RawGnss(bands=1, channels=10, faults=(Fault(spells=((20, 45), (50, 75), (80, 100))),))
_SETTLED_S = 20.0
_DURATION_S = 100.0
_NEES_LIMIT = 14.2  # an honest covariance keeps 99.7 % of errors under it
_SEEDS = range(100, 110)


def raw_trial(
    raw: RawGnss, changes: Mapping[str, object], seed: int, duration_s: float = _DURATION_S
) -> Trial:
    drive = Drive(seed=seed, duration_s=duration_s, raw_gnss=raw)
    return run_trial(simulate_drive(drive), changed(Settings(), changes))


def horizontal_rms(trial: Trial) -> float:
    errors = trial.position_errors[trial.times > _SETTLED_S, :2]
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def faults() -> Iterator[Figure]:
    variants = {
        "neither": NAIVE,
        "window tests alone": {"ranges.switches": False},
        "switches alone": {"ranges.window_tests": False},
        "both": {},
    }
    for name, changes in variants.items():
        errors = np.array([horizontal_rms(raw_trial(FAULTY_SKY, changes, s)) for s in _SEEDS])
        yield Figure(f"Faults on 3 of 10 satellites, {name}", _spread(errors), "simulated")


def streets() -> Iterator[Figure]:
    skies = {
        "from an open sky, with a base": (Canyon(spells=((_SETTLED_S, _DURATION_S),)), Base()),
        "from the start, with no base": (Canyon(), None),
    }
    for name, (canyon, base) in skies.items():
        raw = RawGnss(bands=1, rate_hz=5, canyon=canyon, base=base)
        for coupling in ("tight", "loose"):
            trials = [raw_trial(raw, {"gnss.coupling": coupling}, seed) for seed in _SEEDS]
            inside = np.mean(
                [(t.position_nees[t.times > _SETTLED_S] < _NEES_LIMIT).mean() for t in trials]
            )
            value = (
                f"{_spread(np.array([horizontal_rms(t) for t in trials]))}; {inside:.0%} in bounds"
            )
            yield Figure(f"Streets {name}, {coupling}", value, "simulated")


def _spread(errors: Array) -> str:
    overall = np.sqrt(np.mean(errors**2))
    return f"RMS {overall:.2f} m; median run {np.median(errors):.2f} m, worst {errors.max():.1f} m"
