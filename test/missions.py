"""A point that follows setpoints, with all the records that a mission needs about it."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.guidance.mission import Mission
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.flight import (
    Battery,
    CommandMode,
    FlightCommand,
    FlightStatus,
    WantedSetpoint,
)
from navfuse_ros.records.mission import (
    Action,
    Frame,
    Heartbeat,
    Item,
    MissionStatus,
    Order,
    Place,
    Progress,
    Reply,
    Verb,
)
from navfuse_ros.records.navigation import Localization, LocalOdometry, Motion, Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings

ORIGIN = Geodetic(40.0, -105.0, 1600.0)
DT = 0.05
STAMP_OFFSET_NS = 1_700_000_000 * 10**9


def go(x, y, z=None, frame=Frame.MAP, **more):
    return Item(Action.GO_TO, Place(x, y, z, frame), **more)


class Craft:
    """Its attributes are the world: change them, and `run`. `position` is in odom."""

    def __init__(self, changes=None):
        self.settings = changed(Settings(), changes or {})
        self.mission = Mission(self.settings)
        self.now_ns, self.position, self.velocity, self.yaw = 0, np.zeros(3), np.zeros(3), 0.0
        self.odom_in_map, self.odom_yaw = np.zeros(3), 0.0
        self.origin, self.fix, self.heading_known = ORIGIN, FixType.SINGLE, True
        self.sigma, self.velocity_sigma, self.drift_variance = 0.5, 0.05, 1.0
        self.voltage, self.throttle, self.ground, self.wall = 16.6, 0.0, 0.0, math.inf
        self.link = FlightStatus(0, True, False, False, False, True, True, False)
        self.manoeuvre, self.clearance = Manoeuvre.CLEAR, math.inf
        self.silent = {Heartbeat}
        self.wanted = self.status = None
        self.track, self.modes = [], []

    @property
    def map_R_odom(self):
        cos, sin = math.cos(self.odom_yaw), math.sin(self.odom_yaw)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    @property
    def in_map(self):
        return self.odom_in_map + self.map_R_odom @ self.position

    def set_link(self, **changes):
        self.link = replace(self.link, **changes)

    def arm(self):
        self.run(0.3).set_link(armed=True)
        return self.run(0.3)

    def take_off(self, height=2.0):
        assert self.arm().order(Verb.TAKE_OFF, item=Item(Action.TAKE_OFF, height=height)).accepted
        return self.finish().run(1.5)

    def order(self, verb, **fields):
        outputs = self.mission.handle(Order(0, verb, "id", **fields), self.now_ns)
        self._hear(outputs)
        (reply,) = (record for record in outputs if isinstance(record, Reply))
        assert (reply.verb, reply.id, reply.accepted) == (verb, "id", not reply.reason)
        return reply

    def finish(self, most_s=120):
        return self.until(lambda: self.status.progress is not Progress.UNDER_WAY, most_s)

    def until(self, condition, most_s=120):
        for _ in range(round(most_s / DT)):
            if condition():
                return self
            self.run(DT)
        raise AssertionError(f"not after {most_s} s: {self.status}")

    def run(self, seconds, *also):
        for _ in range(round(seconds / DT)):
            self.now_ns += round(DT * 1e9)
            self._move()
            for record in (*self._records(), *also):
                if type(record) not in self.silent:
                    assert self.mission.handle(record, self.now_ns) == []
            self.wanted = None
            self._hear(self.mission.tick(self.now_ns))
            self.track.append(self.in_map)
        return self

    def _hear(self, outputs):
        for record in outputs:
            if isinstance(record, WantedSetpoint):
                assert np.isfinite(record.velocity).all()
                assert not np.isinf(record.position).any()
                self.wanted = record
            elif isinstance(record, MissionStatus):
                self.status = record
                if self.modes[-1:] != [record.mode]:
                    self.modes.append(record.mode)

    def _move(self):
        wanted, grounded = self.wanted, self.position[2] <= self.ground
        if self.link.pilot_has_control or wanted is None:
            pass
        elif wanted.idle:
            self.velocity, self.throttle = np.array([0, 0, self.velocity[2] - 9.8 * DT]), 0.0
        else:
            pull = 2 * np.nan_to_num(wanted.position - self.position)
            pull *= min(1, min(wanted.speed_limit, 5) / max(math.hypot(*pull), 1e-9))
            target = np.where(np.isnan(wanted.position), wanted.velocity, pull)
            change = 0.4 * (target - self.velocity)
            self.velocity = self.velocity + change / max(math.hypot(*change) / 0.2, 1)
            pressing = grounded and target[2] < -0.1
            self.throttle = max(self.throttle - 0.3 * DT, 0.1) if pressing else 0.5
            turn = (
                wanted.yaw_rate if math.isnan(wanted.yaw) else 2 * math.sin(wanted.yaw - self.yaw)
            )
            self.yaw += DT * turn
        if grounded and self.velocity[2] < 0:
            self.velocity[2] = 0
        self.position = self.position + DT * self.velocity
        self.position[0] = min(self.position[0], self.wall)
        self.position[2] = max(self.position[2], self.ground)

    def _motion(self, position, variance):
        cos, sin, (x, y, z) = math.cos(self.yaw), math.sin(self.yaw), self.velocity
        heading = np.array([0, 0, math.sin(self.yaw / 2), math.cos(self.yaw / 2)])
        velocity = np.array([cos * x + sin * y, cos * y - sin * x, z])
        spreads = variance * np.eye(6), self.velocity_sigma**2 * np.eye(6)
        return Motion(position, heading, velocity, np.zeros(3), *spreads)

    def _records(self):
        stamp_ns, none = STAMP_OFFSET_NS + self.now_ns, np.zeros(2)
        yield LocalOdometry(stamp_ns, self._motion(self.position, self.drift_variance))
        yield self.link
        yield Battery(stamp_ns, self.voltage, math.nan)
        yield FlightCommand(stamp_ns, CommandMode.RATE, (0, 0, 0), self.throttle, 0.5)
        yield Heartbeat(stamp_ns)
        reason = "no scan" if self.manoeuvre is Manoeuvre.BLIND else ""
        view = self.position, none, none, none, 0.7, 1.2, np.zeros((0, 2)), self.clearance
        yield AvoidanceStatus(stamp_ns, self.manoeuvre, reason, *view)
        if self.now_ns % 200_000_000 == 50_000_000:
            motion = self._motion(self.in_map, self.sigma**2)
            yield Localization(
                stamp_ns,
                "filter",
                self.odom_in_map,
                Rotation.from_rotvec([0, 0, self.odom_yaw]).as_quat(),
                Solution(stamp_ns, motion, self.velocity, None, self.fix),
                np.eye(3),
                self.origin,
                self.heading_known,
                (),
            )
