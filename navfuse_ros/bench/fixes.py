"""How often a simulated RTK fix is wrong, and how honest the other solutions are."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from navfuse_ros.bench.figure import Figure
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic, ecef_R_enu
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.gnss import Flags, GnssSolution, RoverObservations
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Canyon, Drive, RawGnss, Receiver

OUTSIDE = 14.2  # squared sigmas: in three dimensions, as rare as 3 sigma in one
_ROUGH = Receiver(slip_rate=3e-3, unflagged_share=0.5, code_multipath=1.0, phase_multipath=0.005)
SLIPPERY = RawGnss(base=Base(), systems="GE", receiver=_ROUGH)
CITY = RawGnss(base=Base(), bands=1, rate_hz=5, canyon=Canyon(), receiver=Receiver(slip_rate=1e-3))
_TOWN = Canyon(height=12)
_CAMPAIGNS = {
    "Slips and multipath, two bands": (SLIPPERY, 200, 32),
    "Slips and multipath, one band": (replace(SLIPPERY, bands=1, systems="GEC"), 200, 32),
    "Baseline of 25 km": (
        replace(SLIPPERY, systems="GEC", base=Base(baseline=(2e4, 1.5e4, 200))),
        200,
        10,
    ),
    "Town, one band": (replace(CITY, canyon=_TOWN, rate_hz=2), 150, 24),
    "City, two bands": (replace(CITY, bands=2, rate_hz=2), 150, 16),
    "City, one band, 5 Hz": (CITY, 100, 24),
    "City, one band, no base": (replace(CITY, base=None, rate_hz=2), 150, 12),
}


@dataclass(frozen=True)
class Errors:
    """An entry for each epoch; NaN where there is no solution."""

    fixed: Flags
    position: Array  # m, east, north and up
    squares: Array  # of the position's error, in its stated sigmas
    velocity: Array  # m/s
    velocity_squares: Array

    @property
    def sizes(self) -> Array:
        return np.linalg.norm(self.position, axis=1)


def campaign(raw: RawGnss, duration_s: float, seeds: Iterable[int]) -> Errors:
    """Each seed is another drive under another sky."""
    table = np.array([row for seed in seeds for row in _drive(raw, duration_s, seed)])
    return Errors(table[:, 0] == 1, table[:, 1:4], table[:, 4], table[:, 5:8], table[:, 8])


def fixes() -> Iterator[Figure]:
    for name, (raw, duration_s, drives) in _CAMPAIGNS.items():
        errors = campaign(raw, duration_s, range(100, 100 + drives))
        if len(sizes := errors.sizes[errors.fixed]):
            value = (
                f"{len(sizes)} of {len(errors.fixed)}; {np.count_nonzero(sizes > 0.1)} over 10 cm "
                f"off, {np.count_nonzero(sizes > 0.3)} over 30 cm"
            )
            yield Figure(f"{name}: fixed epochs", value, "simulated")
        if (others := ~errors.fixed & np.isfinite(errors.squares)).any():
            median, most = np.percentile(np.hypot(*errors.position[others, :2].T), [50, 95])
            outside = np.mean(errors.squares[others] > OUTSIDE)
            value = f"horizontal median {median:.2f} m, 95 % {most:.1f} m"
            value += f"; {outside:.1%} outside 3 sigma"
            yield Figure(f"{name}: {np.count_nonzero(others)} other solutions", value, "simulated")


def _drive(raw: RawGnss, duration_s: float, seed: int) -> Iterator[list[float]]:
    start_ns = Drive.start_ns + seed * 7919 * SECOND_NS
    drive = Drive(seed=seed, duration_s=duration_s, start_ns=start_ns, imu=None, raw_gnss=raw)
    simulation = simulate_drive(drive).raw_gnss
    assert simulation
    processor, truths = GnssProcessor(Settings()), simulation.truths()
    for now_ns, record in simulation.records():
        found = [r for r in processor.handle(record, now_ns) if isinstance(r, GnssSolution)]
        if isinstance(record, RoverObservations):
            truth = next(truths)
            yield _errors(found[0], truth.ecef, truth.velocity) if found else 9 * [np.nan]


def _errors(solution: GnssSolution, ecef: Array, velocity: Array) -> list[float]:
    def weighed(error: Array, covariance: Array | None) -> list[float]:
        assert covariance is not None
        return [*error, float(error @ np.linalg.solve(covariance, error))]

    fix, moving, axes = solution.position, solution.velocity, ecef_R_enu(solution.position.place)
    return [
        fix.fix == FixType.FIXED,
        *weighed((ecef_from_geodetic(fix.place) - ecef) @ axes, fix.covariance),
        *(
            weighed(moving.velocity - velocity @ axes, moving.covariance)
            if moving
            else 4 * [np.nan]
        ),
    ]
