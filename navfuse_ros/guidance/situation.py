"""All that the mission knows of the vehicle, and how old each part of it is."""

import math
from contextlib import suppress
from typing import TypeVar

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.battery import Gauge
from navfuse_ros.guidance.braking import Brakes
from navfuse_ros.guidance.contact import Contact
from navfuse_ros.guidance.locator import Locator
from navfuse_ros.guidance.odometry import Body, Odometry
from navfuse_ros.guidance.refusal import Refusal
from navfuse_ros.guidance.zone import UNBOUNDED, Zone, limits_of, zone_of
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import Battery, FlightCommand, FlightStatus
from navfuse_ros.records.mission import Fence, OperatorVelocity
from navfuse_ros.records.navigation import Localization, LocalOdometry
from navfuse_ros.settings.tree import Settings

RecordT = TypeVar("RecordT", bound=Record)

SLOW_DESCENT_HEIGHT = 10.0  # m above home, below which a landing goes at `mission.land_speed`
_LONGEST_STEP_S = 0.25  # a stall of this process is not time spent watching the vehicle


class Situation:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.odometry, self.locator, self.brakes = Odometry(), Locator(), Brakes(settings)
        self.contact = Contact(settings.controller.hover_throttle)
        self.battery = Gauge(settings.failsafe)
        self.fence: Fence | None = None
        self.zone = UNBOUNDED  # the fence, in `map`
        self.home_follows = False  # the vehicle, from disarming until it flies or home is set
        self.passing_floor = False  # whether it is taking off or landing
        self.armed = False  # as last heard
        self.now_ns, self.dt = 0, 0.0
        self._heard: dict[type, tuple[Record, int]] = {}
        self._zone_home: Array | None = None

    def take(self, record: Record, now_ns: int) -> None:
        if isinstance(record, LocalOdometry):
            restarts = self.odometry.restarts
            self.odometry.take(record, now_ns)
            if self.odometry.restarts != restarts:
                self.locator.restart()
                self._heard.pop(Localization, None)
        elif isinstance(record, Battery):
            self.battery.take(record.voltage, now_ns)
        elif self._accept(record):
            self._heard[type(record)] = record, now_ns

    def _accept(self, record: Record) -> bool:
        if isinstance(record, Localization):
            return self.locator.take(record)
        if isinstance(record, OperatorVelocity):
            return math.isfinite(math.hypot(*record.velocity, record.yaw_rate))
        if isinstance(record, FlightStatus) and record.connected:
            if not record.armed:
                self.home_follows |= self.armed
                self.contact.disarmed()
            self.armed = record.armed
        return True

    def advance(self, now_ns: int) -> None:
        self.dt = min(max(now_ns - self.now_ns, 0) * 1e-9, _LONGEST_STEP_S)
        self.now_ns = now_ns
        if self.armed:
            body = self.body if self.has_estimate else None
            self.contact.watch(body, self.fresh(FlightCommand), self._in_control(), self.dt)
        on_ground = self.contact.airborne is False
        self.home_follows = on_ground and (self.home_follows or self.locator.home is None)
        if self.home_follows and self.has_estimate:
            self.locator.set_home(self.position)
        if self.locator.home is not self._zone_home and self.has_estimate:
            with suppress(Refusal):  # what can no longer be placed stays where it was
                self.set_fence(self.fence, zone_of(self.fence, self.locator, self.position))

    def set_fence(self, fence: Fence | None, zone: Zone) -> None:
        self.fence, self.zone, self._zone_home = fence, zone, self.locator.home

    def age(self, kind: type) -> float:
        return (self.now_ns - self._heard[kind][1]) * 1e-9 if kind in self._heard else math.inf

    def fresh(self, kind: type[RecordT]) -> RecordT | None:
        record = self._heard[kind][0] if self.age(kind) <= self.settings.failsafe.timeout else None
        return record if isinstance(record, kind) else None

    @property
    def link(self) -> FlightStatus | None:
        """The flight controller's state, unless it or the bridge is silent."""
        status = self.fresh(FlightStatus)
        return status if status and status.connected else None

    def _in_control(self) -> bool:
        link = self.link
        return link is not None and not (link.pilot_has_control or link.failsafe)

    @property
    def has_estimate(self) -> bool:
        return self.odometry.age(self.now_ns) <= self.settings.failsafe.timeout

    @property
    def body(self) -> Body:
        assert self.odometry.body is not None
        return self.odometry.body

    @property
    def position(self) -> Array:
        """In `map`."""
        return self.locator.in_map(self.body.position)

    @property
    def stamp_ns(self) -> int:
        return self.odometry.stamp_at(self.now_ns)

    @property
    def position_sigma(self) -> float:
        # The `imu` component takes over from a silent backend, and that must be given time.
        current = self.age(Localization) <= self.settings.backend.timeout + 1
        return self.locator.sigma if current else math.inf

    @property
    def velocity_sigma(self) -> float:
        if not self.has_estimate:
            return 0.0
        variance = float(self.body.motion.twist_covariance.diagonal()[:3].max())
        return math.sqrt(variance) if variance >= 0 else math.inf

    @property
    def blindness(self) -> str:
        """Why avoidance cannot see, if it is wanted and cannot."""
        if not self.settings.avoidance.enabled:
            return ""
        if (status := self.fresh(AvoidanceStatus)) is None:
            return "the avoidance node is silent"
        return status.reason if status.manoeuvre is Manoeuvre.BLIND else ""

    @property
    def fence_depth(self) -> float:
        if not (self.contact.airborne and self.has_estimate):
            return math.inf
        return self.zone.depth(self.position, with_floor=not self.passing_floor)

    @property
    def limits(self) -> Zone:
        return limits_of(self.settings.mission, self.locator.home, self.position)

    @property
    def flight_time_left(self) -> float:
        """In s; NaN with no battery sensor."""
        return self.battery.charge * self.settings.mission.endurance

    def time_home(self, start: Array) -> float:
        """Return the time to fly straight home from a point of `map`, and to land."""
        if self.locator.home is None:
            return 0.0
        distance = math.dist(start[:2], self.locator.home[:2])
        return distance / self.speed(None) + self.time_down(start[2] - self.locator.home[2])

    def time_down(self, height: float) -> float:
        mission, slow = self.settings.mission, float(np.clip(height, 0, SLOW_DESCENT_HEIGHT))
        return slow / mission.land_speed + max(height - slow, 0.0) / mission.climb_speed

    def speed(self, wanted: float | None) -> float:
        """Return the speed at which a leg is flown."""
        return min(wanted or self.settings.mission.speed, self.settings.controller.max_speed)
