"""The controller in closed loop: through the bridge, the wire and the flight controller."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from navfuse_ros.bench.control_vehicles import STEP_NS, STEP_S, Vehicle
from navfuse_ros.control.attitude import heading
from navfuse_ros.control.controller import Controller
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import (
    matrix_from_quaternion,
    matrix_from_vector,
    quaternion_from_matrix,
)
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.flight import FlightCommand, FlightStatus, Setpoint
from navfuse_ros.records.navigation import LocalOdometry, Motion
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.sampling import seeded, wandering

_SETPOINT_NS = 50_000_000
_LONGEST_ARMING_S = 20

Estimate: TypeAlias = Callable[[Motion], Motion | None]


def go_to(position: Sequence[float] | Array, yaw: float = 0.0) -> Setpoint:
    return Setpoint(0, np.array(position, float), np.zeros(3), yaw)


class Trace(NamedTuple):
    """The truth at each command."""

    times: Array  # s from the start of this part of the flight
    positions: Array
    velocities: Array
    tilts: Array  # rad
    headings: Array  # rad, unwrapped
    rates: Array  # as commanded
    throttles: Array
    step_times: Array  # s of the processor's, in the controller


class NoisyEstimate:
    """Truth as a poor estimator gives it: 10 ms late, wandering, and shaken by the rotors.

    As in `odom`, position is the integral of the erring velocity, here held near the truth.
    """

    _WANDER = np.array([[0.05], [math.radians(0.7)], [0.005]])  # m/s, rad, rad/s
    _WHITE = np.array([[0.03], [math.radians(0.1)], [0.1]])

    def __init__(self) -> None:
        self._rng = seeded(0, "estimate")
        self._wander = wandering(self._rng, 9, STEP_S / 0.5)
        self._past: deque[Motion] = deque(maxlen=5)
        self._drift = np.zeros(3)

    def __call__(self, truth: Motion) -> Motion:
        self._past.append(truth)
        late, wander = self._past[0], next(self._wander).reshape(3, 3)
        velocity, turn, rate = self._WANDER * wander + self._WHITE * self._rng.normal(size=(3, 3))
        rotation = matrix_from_quaternion(late.orientation)
        estimated = matrix_from_vector(turn) @ rotation
        self._drift += (velocity - self._drift) * STEP_S
        return replace(
            late,
            position=late.position + self._drift,
            orientation=quaternion_from_matrix(estimated),
            velocity=(rotation @ late.velocity + velocity) @ estimated,
            angular_velocity=late.angular_velocity + rate,
        )


class Rig:
    """It is built on the ground, and is returned once the pilot has armed and handed over."""

    def __init__(
        self, vehicle: Vehicle, settings: Settings, estimate: Estimate = lambda m: m
    ) -> None:
        self.vehicle, self.estimate = vehicle, estimate
        self.controller, self._bridge = Controller(settings), Bridge(settings)
        self._tick_ns = nanoseconds(1 / settings.rosflight.command_rate)
        self.now_ns = 0
        self.command: FlightCommand | None = None
        self.status: FlightStatus | None = None
        while not (self.status and self.status.armed and not self.status.pilot_has_control):
            if self.now_ns * 1e-9 > _LONGEST_ARMING_S:
                raise RuntimeError(f"the flight controller was not armed: {self.status}")
            self._step(None)

    def fly(self, seconds: float, setpoint: Setpoint | None = None) -> Trace:
        """Repeat the setpoint, if there is one, at 20 Hz."""
        rows, first_ns = [], self.now_ns
        for _ in range(round(seconds / STEP_S)):
            time_s = (self.now_ns - first_ns) * 1e-9
            due = (self.now_ns - first_ns) % _SETPOINT_NS == 0
            if row := self._step(setpoint if due else None):
                rows.append((time_s, *row))
        columns = [np.array([row[i] for row in rows]) for i in range(len(Trace._fields))]
        trace = Trace(*columns)
        return trace._replace(headings=np.unwrap(trace.headings))

    def _step(self, setpoint: Setpoint | None) -> tuple[object, ...] | None:
        now_ns, written = self.now_ns, b""
        # Just before the controller, so that each command waits a whole turn of the bridge's loop.
        for record in self._bridge.tick(now_ns) if now_ns % self._tick_ns < STEP_NS else ():
            if isinstance(record, BytesToSend):
                written = record.data
            elif isinstance(record, FlightStatus):
                self.status = record
                self.controller.handle(record, now_ns)
        if setpoint is not None:
            self.controller.handle(replace(setpoint, stamp_ns=now_ns), now_ns)
        row = self._control(self.vehicle.motion())
        self.now_ns += STEP_NS
        self._bridge.handle(ReceivedBytes(self.now_ns, self.vehicle.step(written)), self.now_ns)
        return row

    def _control(self, truth: Motion) -> tuple[object, ...] | None:
        if (motion := self.estimate(truth)) is None:
            return None
        started = time.thread_time()
        made = self.controller.handle(LocalOdometry(self.now_ns, motion), self.now_ns)
        step_time = time.thread_time() - started
        if not made or not isinstance(command := made[0], FlightCommand):
            return None
        self.command = command
        self._bridge.handle(command, self.now_ns)
        rotation = matrix_from_quaternion(truth.orientation)
        tilt = math.acos(min(max(rotation[2, 2], -1.0), 1.0))
        motions = truth.position, rotation @ truth.velocity, tilt, heading(rotation)
        return *motions, command.axes, command.throttle, step_time
