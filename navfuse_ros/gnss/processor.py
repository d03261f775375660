"""The `gnss` component: raw observations in, solutions and ranges out."""

import math
import re
from collections import Counter
from datetime import UTC, datetime
from typing import ClassVar, get_args

import numpy as np

from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.base import Base
from navfuse_ros.gnss.ephemerides import Ephemerides
from navfuse_ros.gnss.positioning import Positioning
from navfuse_ros.gnss.signals import Locks, Sky
from navfuse_ros.gnss.snapshot import LEAST_SATELLITES
from navfuse_ros.records.component import Record
from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    GlonassEphemeris,
    GnssSolution,
    Ionosphere,
    KeplerEphemeris,
    Ranges,
    RawGnssRecord,
    RoverObservations,
)
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.settings.tree import Settings

_SILENCE_NS = 3 * SECOND_NS  # or three of the rover's intervals
_EPHEMERIS_WAIT_NS = 60 * SECOND_NS  # a receiver hears its satellites' own within this
_REWIND_EPOCHS = 3


class GnssProcessor:
    inputs: ClassVar[tuple[type, ...]] = get_args(RawGnssRecord)
    outputs: ClassVar[tuple[type, ...]] = (GnssSolution, Ranges)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.gnss
        self._ephemerides, self._locks = Ephemerides(), Locks()
        self._base, self._positioning = Base(settings.gnss), Positioning(settings.gnss)
        self._ionosphere: Ionosphere | None = None
        self._sky: Sky | None = None
        self._counts = Counter({"epochs": 0, "solved": 0})
        self._latest: RoverObservations | None = None
        self._solution: GnssSolution | None = None
        self._unfitted_since: GpsTime | None = None
        self._ever_fitted = False
        self._arrival_ns = self._interval_ns = self._stale = 0

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, RoverObservations):
            return self._take(record, now_ns)
        if isinstance(record, KeplerEphemeris | GlonassEphemeris):
            if re.fullmatch(rf"[{self._settings.systems}]\d\d", record.satellite):
                self._ephemerides.add(record)
        elif isinstance(record, Ionosphere):
            # A later model would put a step in every phase, and is little better.
            if self._ionosphere is None and math.isfinite(sum(record.alpha + record.beta)):
                self._ionosphere = record
        elif self._settings.mode == "single":
            pass
        elif isinstance(record, BaseObservations):
            self._base.add(record)
        elif isinstance(record, BaseStation):
            self._base.place(record)
        return []

    def tick(self, now_ns: int) -> list[Record]:
        return []

    def health(self, now_ns: int) -> list[Health]:
        counts = {**self._counts, **self._positioning.estimator.counts}
        level, message = self._state(now_ns)
        solution = Health("solution", level, message, {k: float(v) for k, v in counts.items()})
        return [solution] if self._settings.mode == "single" else [solution, self._base.health()]

    def refusal(self) -> str | None:
        if self._latest and self._unfitted_since and not self._ever_fitted:
            waited_ns = self._latest.time.ns - self._unfitted_since.ns
            if waited_ns > _EPHEMERIS_WAIT_NS and (misfit := self._misfit(self._latest.time)):
                return f"{misfit}."
        return self._base.refusal()

    def stamps_rewound(self) -> bool:
        return self._stale >= _REWIND_EPOCHS

    def _take(self, rover: RoverObservations, now_ns: int) -> list[Record]:
        if self._latest:
            if rover.time <= self._latest.time:
                self._counts["out of order"] += 1
                self._stale += rover.time < self._latest.time
                return []
            self._interval_ns = rover.time.ns - self._latest.time.ns
        self._latest, self._arrival_ns, self._stale = rover, now_ns, 0
        self._counts["epochs"] += 1
        ranges = self._solve(rover)
        self._solution = ranges.solution if ranges else None
        self._counts["solved"] += self._solution is not None
        tight = self._settings.coupling == "tight"
        return [record for record in (self._solution, ranges if tight else None) if record]

    def _solve(self, rover: RoverObservations) -> Ranges | None:
        epoch, orbits = self._locks.follow(rover), self._ephemerides.around(rover.time)
        if not orbits.index:
            self._unfitted_since = self._unfitted_since or rover.time
            return None
        self._unfitted_since, self._ever_fitted = None, True
        sky = self._sky
        if sky is None or sky.orbits is not orbits or sky.ionosphere is not self._ionosphere:
            sky = self._sky = Sky(orbits, self._ionosphere)
        try:
            base = self._base.corrections(rover.time, sky)
            return self._positioning.step(epoch, sky, base, rover.frame)
        except np.linalg.LinAlgError:
            self._positioning.estimator.restart()
            return None

    def _state(self, now_ns: int) -> tuple[Level, str]:
        if self._latest is None:
            return Level.WARN, "waiting for the rover's observations"
        if (silence_ns := now_ns - self._arrival_ns) > max(_SILENCE_NS, 3 * self._interval_ns):
            return Level.ERROR, f"no observations for {silence_ns / SECOND_NS:.0f} s"
        if solution := self._solution:
            return Level.OK, f"{solution.position.fix} with {solution.satellites} satellites"
        if self._unfitted_since:
            return Level.WARN, self._misfit(self._latest.time) or (
                f"waiting for ephemerides of the systems {self._settings.systems}. They come "
                "from the receiver (RXM-SFRBX, RTCM) or from a navigation file"
            )
        seen = set(self._latest.satellites.tolist())
        known = seen.intersection(self._sky.orbits.index if self._sky else ())
        return Level.WARN, (
            f"waiting for {LEAST_SATELLITES} satellites that agree, above "
            f"{self._settings.elevation_mask_deg:g} degrees: {len(seen)} are tracked, "
            f"{len(known)} of them with a healthy ephemeris"
        )

    def _misfit(self, time: GpsTime) -> str | None:
        if (span := self._ephemerides.span()) is None:
            return None
        return (
            f"no healthy ephemeris fits the observations of {_date(time)}: those given are of "
            f"{_date(span[0])} to {_date(span[1])}. Give navigation data of the same hours"
        )


def _date(time: GpsTime) -> str:
    return f"{datetime.fromtimestamp(time.unix_ns() // SECOND_NS, UTC):%Y-%m-%d %H:%M} UTC"
