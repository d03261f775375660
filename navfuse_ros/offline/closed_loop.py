"""One simulated aircraft, flown by the whole stack over its serial line."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import ecef_from_geodetic
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.offline.operator import Operator
from navfuse_ros.records.component import Record
from navfuse_ros.records.mission import MissionStatus, Reply
from navfuse_ros.records.navigation import Solution
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes
from navfuse_ros.report.flights import Ending, Outcome
from navfuse_ros.sim.flight.aircraft import Aircraft
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.wiring import FlightPipeline

_LOOK_NS = SECOND_NS // 20  # between rows of truth, orders and changes of what is stalled
_AFTERMATH_S = 2.5  # in which the pilot disarms, or a landing that was none shows itself


class Moment(NamedTuple):
    now_ns: int
    records: list[Record]  # all that reached the stack, and all that it made
    truth: Solution | None  # at 20 Hz


class Flight:
    def __init__(self, scenario: Scenario, pipeline: FlightPipeline) -> None:
        self.aircraft = Aircraft(scenario)
        self._scenario, self._pipeline = scenario, pipeline
        self._operator = Operator(scenario.mission)
        self._end_s = scenario.duration_s
        self._estimate: Solution | None = None
        self._errors: list[float] = []

    def moments(self) -> Iterator[Moment]:
        """Fly until the mission is over, the aircraft is broken or the time is up."""
        aircraft = self.aircraft
        if absent := self._scenario.stalling - self._pipeline.components.keys():
            raise InputError(
                f"a fault stalls {min(absent)}, which these settings do not run. Remove the fault."
            )
        records, next_look_ns = self._deliver(aircraft.mountings), aircraft.now_ns
        while aircraft.time_s < self._end_s:
            truth = None
            if aircraft.now_ns >= next_look_ns:
                truth, next_look_ns = aircraft.truth(), next_look_ns + _LOOK_NS
                records += self._look(truth)
            yield Moment(aircraft.now_ns, records, truth)
            data, readings = aircraft.step(self._heed(records))
            records = self._deliver([*readings, ReceivedBytes(aircraft.now_ns, data)])

    def outcome(self) -> Outcome:
        aircraft, (ending, reason) = self.aircraft, self._operator.verdict()
        if aircraft.collided or aircraft.plant.crashed:
            ending = Ending.COLLIDED if aircraft.collided else Ending.CRASHED
            reason = "at {:.1f}, {:.1f}, {:.1f}".format(*aircraft.plant.position)
        return Outcome(
            seed=self._scenario.seed,
            ending=ending,
            reason=reason,
            failsafes=tuple(failsafe.value for failsafe in self._operator.failsafes),
            duration_s=aircraft.time_s,
            least_clearance_m=aircraft.least_clearance,
            hardest_landing_m_s=aircraft.plant.hardest_landing,
            error_95_m=float(np.percentile(self._errors, 95)) if self._errors else math.nan,
            drawn=self._scenario.drawn,
        )

    def _deliver(self, arrivals: Sequence[Record]) -> list[Record]:
        records = list(arrivals)
        for record in arrivals:
            records += self._pipeline.feed(record, self.aircraft.now_ns)
        return records

    def _heed(self, records: list[Record]) -> bytes:
        """Note what the stack has said, and return its bytes for the flight controller."""
        written = b""
        for record in records:
            if isinstance(record, Solution):
                self._estimate = record
            elif isinstance(record, BytesToSend):
                written += record.data
            elif isinstance(record, (MissionStatus, Reply)):
                self._operator.hear(record, self.aircraft.now_ns)
        return written

    def _look(self, truth: Solution) -> list[Record]:
        aircraft, now_ns = self.aircraft, self.aircraft.now_ns
        for name, component in self._pipeline.components.items():
            if problem := component.refusal():
                raise InputError(f"{name}, at {aircraft.time_s:.1f} s: {problem}")
        if self._estimate and self._estimate.place and truth.place:
            places = self._estimate.place, truth.place
            self._errors.append(math.dist(*map(ecef_from_geodetic, places)))
        if aircraft.collided or aircraft.plant.crashed:
            self._end_s = aircraft.time_s
        elif self._operator.is_finished(now_ns):
            self._end_s = min(self._end_s, aircraft.time_s + _AFTERMATH_S)
            if aircraft.plant.on_ground:
                aircraft.pilot.disarm(now_ns)
        woken = self._pipeline.stall(self._scenario.stalled(aircraft.time_s), now_ns)
        return woken + self._deliver(self._operator.orders(now_ns))
