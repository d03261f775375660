"""A real RTK drive with a simulated IMU, and its sky masked to a few satellites in spells."""

import dataclasses
import heapq
import itertools
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navfuse_ros.bench.figure import Figure, data_folder
from navfuse_ros.bench.trial import run_trial
from navfuse_ros.formats.gnss.merge import raw_records
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import GpsTime, nanoseconds
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.component import Record
from navfuse_ros.records.gnss import Observations, Ranges, RoverObservations
from navfuse_ros.records.navigation import Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.spec import Imu
from navfuse_ros.sim.track import simulate_track

SPELL_S = 20.0
STARTS_S = (70.0, 115.0, 160.0, 205.0, 250.0, 295.0)
_BASE_ECEF = (-3959400.631, 3385704.533, 3667523.111)
_WEEK = 2176
_SEEDS = 3


class Spells(NamedTuple):
    errors: Array  # m, horizontal, of every row in the spells
    refix_s: Array  # from each spell's end to the next fixed row
    fixed_errors: Array  # m, of every fixed row


class MaskedDrive:
    def __init__(self, data: Path) -> None:
        folder = data_folder(data, "fujisawa_car")
        track = np.loadtxt(folder / "reference_derived.csv", delimiter=",", skiprows=1)
        self._times = [GpsTime.from_week(_WEEK, nanoseconds(second)) for second in track[:, 0]]
        self._ecef, self._start_ns = track[:, 1:], self._times[0].unix_ns()
        self._settings = changed(
            Settings(), {"streams.enabled": True, "gnss.base_ecef": _BASE_ECEF}
        )
        files = folder / "SEPT265G.21O.gz", folder / "3034265G.21O.gz", [folder / "SEPT2650.21P"]
        self._records = list(raw_records(*files))
        self._highest = self._by_elevation()

    def run(
        self, satellites: int, changes: dict[str, object], seed: int, starts_s: Sequence[float]
    ) -> Spells:
        simulation = simulate_track(self._times, self._ecef, Imu(), seed)
        streams = simulation.records(), self._arrivals(satellites, starts_s)
        end_ns = self._start_ns + nanoseconds(starts_s[-1] + 2 * SPELL_S)
        arrivals = [a for a in heapq.merge(*streams, key=itemgetter(0)) if a[0] < end_ns]
        trial = run_trial(simulation, changed(self._settings, changes), arrivals)
        fixed = np.array([r.fix == FixType.FIXED for r in trial.outputs if isinstance(r, Solution)])
        since = trial.times[:, None] - np.array(starts_s)
        masked = ((since >= 0) & (since < SPELL_S)).any(axis=1)
        waits = np.where(fixed[:, None] & (since >= SPELL_S), since - SPELL_S, np.inf).min(axis=0)
        errors = trial.position_errors
        return Spells(np.hypot(*errors[masked, :2].T), waits, np.linalg.norm(errors[fixed], axis=1))

    def _by_elevation(self) -> list[list[str]]:
        """Return each second's satellites, highest first."""
        processor, skies = GnssProcessor(self._settings), []
        for record in self._records:
            for ranges in processor.handle(record, record.stamp_ns):
                if isinstance(ranges, Ranges):
                    sights = ranges.positions - self._ecef[0]
                    order = np.argsort(-sights @ self._ecef[0] / np.linalg.norm(sights, axis=1))
                    skies.append(list(dict.fromkeys(ranges.satellites[order].tolist())))
        return skies

    def _arrivals(self, satellites: int, starts_s: Sequence[float]) -> Iterator[tuple[int, Record]]:
        now_ns = self._start_ns
        for record in self._records:
            now_ns = record.stamp_ns if isinstance(record, Observations) else now_ns
            since = [s for s in starts_s if 0 <= (now_ns - self._start_ns) / 1e9 - s < SPELL_S]
            if since and isinstance(record, RoverObservations):
                record = _only(record, self._highest[int(since[0])][:satellites])
            yield now_ns, record


def _only(epoch: RoverObservations, satellites: list[str]) -> RoverObservations:
    rows = np.isin(epoch.satellites, satellites)
    columns = {field.name: getattr(epoch, field.name) for field in dataclasses.fields(epoch)}
    kept = {name: c[rows] if isinstance(c, np.ndarray) else c for name, c in columns.items()}
    return RoverObservations(**kept)  # type: ignore[arg-type]


def masked(data: Path) -> Iterator[Figure]:
    drive = MaskedDrive(data)
    variants: dict[str, dict[str, object]] = {
        "tight": {},
        "loose": {"gnss.coupling": "loose"},
        "tight, ground constraint": {"vehicle.ground": True},
    }
    for satellites, (name, changes) in itertools.product((3, 2), variants.items()):
        runs = [drive.run(satellites, changes, seed, STARTS_S) for seed in range(_SEEDS)]
        errors, waits, fixed = map(np.concatenate, zip(*runs, strict=True))
        value = (
            f"RMS {np.sqrt(np.mean(errors**2)):.2f} m, {np.mean(errors < 0.5):.0%} within 0.5 m, "
            f"worst {errors.max():.2f} m; refixed within {waits.max():.1f} s; "
            f"worst fixed row {fixed.max():.2f} m"
        )
        yield Figure(f"{satellites} satellites for 20 s, {name}", value, "real, simulated IMU")
