"""Whether the vehicle is on the ground. In doubt it is flying, since idling then would drop it."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.guidance.odometry import Body
from navfuse_ros.records.flight import FlightCommand

_IDLE = 0.35  # of the hover throttle
_LIFTED, _MOVED = 0.5, 2.0  # m, upwards and sideways from where it stood
_STILL = 0.3  # m/s
_DRIFT = 0.03  # m/s, of `odom` under a standing vehicle
_FALLING = 1.5  # m/s
_PROBATION_S = 2.0  # of idling without a fall, after which the ground is certain
_UNWATCHED_S = 5.0  # in other hands with no estimate, after which it may be anywhere


class Contact:
    def __init__(self, hover_throttle: float) -> None:
        self.hover_throttle = hover_throttle  # the controller's guess, then what it has learned
        self.airborne: bool | None = None  # None until it can be told
        self._stood_at: Array | None = None  # in `odom`
        self._idled_s = self._rested_s = self._unwatched_s = 0.0

    def disarmed(self) -> None:
        self.airborne, self._stood_at, self._idled_s = False, None, math.inf

    def touched_down(self) -> None:
        self.airborne, self._stood_at, self._idled_s = False, None, 0.0

    def watch(
        self, body: Body | None, command: FlightCommand | None, in_control: bool, dt: float
    ) -> None:
        """Call while armed. `body` and `command` are None when stale."""
        if command is not None and command.hover_throttle > 0:
            self.hover_throttle = command.hover_throttle
        self._unwatched_s = self._unwatched_s + dt if body is None and not in_control else 0.0
        if body is None:
            if self._unwatched_s > _UNWATCHED_S and not self.airborne:
                self.airborne, self._stood_at = None, None
            return
        idling = command is not None and command.throttle < _IDLE * self.hover_throttle
        resting = in_control and idling and math.hypot(*body.velocity) < _STILL
        self._rested_s = self._rested_s + dt if resting and self.airborne else 0.0
        if self.airborne is None:
            self.airborne, self._idled_s = not resting, 0.0
        elif self._rested_s > _PROBATION_S:
            self.touched_down()  # the pilot or the bridge put it down, and the controller knows
        elif not in_control:
            self._watch_pilot(body, dt)
        elif not self.airborne:
            self._stood_at, self._idled_s = body.position, self._idled_s + dt
            self.airborne = bool(self._idled_s < _PROBATION_S and body.velocity[2] < -_FALLING)

    def _watch_pilot(self, body: Body, dt: float) -> None:
        if self._stood_at is None:
            self._stood_at = None if self.airborne else body.position
            return
        offset = body.position - self._stood_at
        if abs(offset[2]) > _LIFTED or math.hypot(*offset[:2]) > _MOVED:
            self.airborne = True
        elif math.hypot(*body.velocity) < _STILL:
            self.airborne, self._idled_s = False, 0.0
            self._stood_at = self._stood_at + np.clip(offset, -_DRIFT * dt, _DRIFT * dt)


class Touchdown:
    """Tells from the descent and the throttle that a landing is over."""

    def __init__(self, hover_throttle: float) -> None:
        # Taken now, since on the ground the controller would learn a lower one.
        self._hover = hover_throttle
        self._held_s = np.zeros(3)

    def has_happened(
        self, wanted_sink: float, body: Body, command: FlightCommand | None, dt: float
    ) -> bool:
        sink = -body.velocity[2]
        thrust = command.throttle / self._hover if command else math.inf
        stalled = abs(sink) < 0.4 * wanted_sink
        # The second sign survives a biased velocity: in the air, half thrust would gain 7 m/s.
        signs = [stalled and thrust < 0.85, thrust < 0.5 and abs(sink) < wanted_sink + 0.5, stalled]
        self._held_s = (self._held_s + dt) * signs
        return bool((self._held_s > [1.0, 1.5, 6.0]).any())
