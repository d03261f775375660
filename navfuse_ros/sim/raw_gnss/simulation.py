"""Raw GNSS along an antenna's path: the records, and the truth behind them."""

import dataclasses
import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime, nanoseconds
from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    Observations,
    RawGnssRecord,
    RoverObservations,
)
from navfuse_ros.sim.globe import ecef_R_enu, places_of_ecef
from navfuse_ros.sim.raw_gnss import broadcast
from navfuse_ros.sim.raw_gnss.antenna import Antenna, AntennaPath, Sighting
from navfuse_ros.sim.raw_gnss.atmosphere import Atmosphere
from navfuse_ros.sim.raw_gnss.satellites import constellation
from navfuse_ros.sim.raw_gnss.surroundings import Reception, open_sky, surround
from navfuse_ros.sim.raw_gnss.tracking import ROW, track
from navfuse_ros.sim.sampling import ANTENNA_FRAME, Arrivals
from navfuse_ros.sim.spec import Base, Drive, RawGnss

Epoch = TypeVar("Epoch", bound=Observations)

_COLUMNS = [field.name for field in dataclasses.fields(Observations)][2:]
_STATION_PERIOD_NS = 10 * SECOND_NS


@dataclass(frozen=True)
class EpochTruth:
    """The truth behind one `RoverObservations`. The last three have an element for each row."""

    stamp_ns: int  # the true time of reception
    ecef: Array  # m, of the antenna
    velocity: Array  # m/s, in ECEF
    detours: Array  # m; above 0 where only a reflection is received
    faults: Array  # m
    cycles: Array  # that the phase is off by; they change at every slip, flagged or not


class _Log:
    """All that one receiver observes."""

    def __init__(
        self, antenna: Antenna, views: list[tuple[Sighting, Reception]], bands: int
    ) -> None:
        self.antenna = antenna
        parts = [
            track(antenna, sighting, reception, band)
            for sighting, reception in views
            if reception.tracked.any()
            for band in range(bands)
        ]
        rows = np.concatenate([np.empty(0, ROW), *parts])
        order = np.argsort(rows["epoch"], kind="stable")
        self._columns = {name: rows[name][order] for name in ROW.names or ()}
        self._bounds = np.searchsorted(self._columns["epoch"], np.arange(len(antenna.t) + 1))
        self.reported: list[int] = np.flatnonzero(antenna.reported).tolist()

    def true_ns(self, epoch: int) -> int:
        return self.antenna.drive.start_ns + nanoseconds(self.antenna.t[epoch])

    def columns(self, epoch: int, names: Iterable[str]) -> dict[str, Any]:
        first, end = self._bounds[epoch : epoch + 2]
        return {name: self._columns[name][first:end].copy() for name in names}

    def epochs(self, make: Callable[..., Epoch]) -> Iterator[tuple[int, Epoch]]:
        start_ns = self.antenna.drive.start_ns
        start, delay_ns = GpsTime.from_unix_ns(start_ns), nanoseconds(self.antenna.delay_s)
        for epoch in self.reported:
            time = GpsTime(start.ns + int(self.antenna.tags_ns[epoch]))
            record = make(time.unix_ns(), time, **self.columns(epoch, _COLUMNS))
            yield max(start_ns, self.true_ns(epoch) + delay_ns), record


class RawGnssSimulation:
    """Of `drive` only the seed, the start and the duration count: `path` says where it goes."""

    def __init__(self, drive: Drive, raw: RawGnss, path: AntennaPath) -> None:
        self._drive, self._raw = drive, raw
        rover = Antenna(drive, raw, path)
        self._atmosphere = Atmosphere(drive, raw, rover.ecef[0])
        self._satellites = [s for s in constellation(drive, raw) if rover.may_see(s)]
        sightings = [rover.sight(satellite, self._atmosphere) for satellite in self._satellites]
        views = list(zip(sightings, surround(rover, raw, sightings), strict=True))
        self._rover = _Log(rover, views, raw.bands)
        issues = (
            ephemeris
            for sighting in sightings
            for ephemeris in broadcast.ephemerides(
                drive,
                sighting.satellite,
                raw.broadcast_errors,
                rover.tags_s[sighting.elevations > 0],
            )
        )
        self._broadcast: list[RawGnssRecord] = [
            broadcast.klobuchar(drive),
            *sorted(issues, key=lambda e: e.stamp_ns),
        ]
        self._base = self._observe_base(raw.base, rover.ecef[:1]) if raw.base else None

    def _observe_base(self, base: Base, start_ecef: Array) -> _Log:
        ecef = start_ecef + ecef_R_enu(places_of_ecef(start_ecef)).apply(base.baseline)
        antenna = Antenna(self._drive, base, standing(ecef[0]))
        sightings = [antenna.sight(satellite, self._atmosphere) for satellite in self._satellites]
        views = [(sighting, open_sky(sighting, self._raw.cutoff_deg)) for sighting in sightings]
        # An outage of the base is one of its link, so it keeps its lock.
        return _Log(antenna, views, self._raw.bands)

    def records(self) -> Arrivals:
        """Yield (arrival_ns, record) in order of arrival, which is on the true clock."""
        streams: list[Arrivals] = [((record.stamp_ns, record) for record in self._broadcast)]
        if self._base:
            streams.append(_base_records(self._base))
        streams.append(self._rover.epochs(partial(RoverObservations, frame=ANTENNA_FRAME)))
        return heapq.merge(*streams, key=itemgetter(0))

    def truths(self) -> Iterator[EpochTruth]:
        """Yield one for each `RoverObservations`, in the same order."""
        log, antenna = self._rover, self._rover.antenna
        for epoch in log.reported:
            motion = antenna.ecef[epoch], antenna.velocity[epoch]
            errors = log.columns(epoch, ("detours", "faults", "cycles"))
            yield EpochTruth(log.true_ns(epoch), *motion, **errors)


def _base_records(log: _Log) -> Arrivals:
    due_ns = 0
    for arrival_ns, epoch in log.epochs(BaseObservations):
        if epoch.stamp_ns >= due_ns:
            due_ns = epoch.stamp_ns + _STATION_PERIOD_NS
            yield arrival_ns, BaseStation(epoch.stamp_ns, log.antenna.ecef[0], surveyed=True)
        yield arrival_ns, epoch


def standing(ecef: Array) -> AntennaPath:
    return lambda t: (np.tile(ecef, (len(t), 1)), np.zeros((len(t), 3)))


def observe_along(
    path: AntennaPath,
    raw: RawGnss,
    duration_s: float,
    *,
    seed: int = 0,
    start_ns: int = Drive.start_ns,
) -> RawGnssSimulation:
    """Simulate GNSS alone. `path` is asked for times up to the clock's error outside the run."""
    drive = Drive(seed=seed, duration_s=duration_s, start_ns=start_ns, raw_gnss=raw)
    return RawGnssSimulation(drive, raw, path)
