"""Whether the ground bears the vehicle, and how it leaves the ground. No sensor tells."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from navfuse_ros.control.law import State, Task
from navfuse_ros.control.reference import POSITION, VELOCITY, Target
from navfuse_ros.settings.control import ControllerSettings

_STILL = 0.3  # m/s
_MOVING = 0.7  # m/s
_ALOFT = 0.5  # m from the height of the last rest
_DRIFT = 0.03  # m/s, of odom under a standing vehicle
_WORTH_A_FLIGHT = 0.2  # m above the vehicle
_SLOWEST_CLIMB = 0.02  # m/s
_PRESSING = 0.01  # m above the reference
_LIGHT = 1.2  # times the least throttle
_CONTACT_S = 0.25  # In the air, this long at the least throttle gains over 1 m/s.
_EASING_THROTTLES, _EASING_RATES = (0.7, 0.9), (0.08, 1.0)  # shares of hover, and of the limits

_SPOOL_RATE = 0.8  # 1/s. Growth by a share makes lift-off alike, whatever the hover throttle.
_LIFT_OFF = 0.25  # m/s gained
_LIFT_OFF_S = 0.21  # how long that takes, once the thrust exceeds the weight
_STRAIN_S, _PAUSE_S = 1.0, 3.0  # at full throttle, and then idle, if the vehicle does not lift


class LiftOff(NamedTuple):
    throttle: float
    hover_throttle: float
    start: State  # for the reference: without the slide that the wind or a slope has begun


def asks_to_climb(target: Target | None, state: State) -> bool:
    if target is None:
        return False
    height, climb = target.motion[[POSITION, VELOCITY], 2]
    if math.isnan(height):
        return bool(climb > _SLOWEST_CLIMB)
    return bool(height > state.position[2] + _WORTH_A_FLIGHT and target.speed_limit > 0)


def is_pressing(state: State, wanted_height: float) -> bool:
    """Return whether the vehicle stays above its reference, as it would on the ground."""
    return bool(abs(state.velocity[2]) < _STILL and state.position[2] > wanted_height + _PRESSING)


def eased(task: Task, throttle_share: float) -> Task:
    """Narrow the rates of a pressing vehicle as its throttle falls, lest it tip over its feet.

    `throttle_share` is of the hover throttle.
    """
    share = float(np.interp(throttle_share, _EASING_THROTTLES, _EASING_RATES))
    scale = np.array([1.0, share, share, share])
    return replace(task, low=task.low * scale, high=task.high * scale)


class Ground:
    """Once the vehicle has flown, it is airborne until there is a sign that it has landed."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._rest_height = 0.0  # odom starts under the vehicle
        self._sure = False  # of being on the ground
        self._airborne = False
        self._light_s = 0.0
        self._spool: tuple[float, State] | None = None  # its time, and the state at its start
        self.stuck = False  # The last attempt at lift-off failed.

    def rest(self, state: State, *, sure: bool) -> None:
        self._rest_height, self._sure = float(state.position[2]), sure
        self._airborne, self._spool = False, None

    def doubt(self) -> None:
        """Somebody else has the vehicle, and may lift it."""
        self._sure, self._spool = False, None

    def wait(self, state: State, dt: float) -> None:
        """Stay at idle. A vehicle that does not fall then is surely on the ground."""
        self._spool = None
        if self.has_touched_down(state, 0.0, dt):
            self.rest(state, sure=True)

    def is_airborne(self, state: State, dt: float, *, has_goal: bool) -> bool:
        """A vehicle that is surely at rest stays so whatever its estimate, until it has a goal."""
        if self._sure:
            self._airborne |= has_goal and bool(state.velocity[2] < -_MOVING)
        else:
            rise = float(state.position[2]) - self._rest_height
            self._rest_height += min(max(rise, -_DRIFT * dt), _DRIFT * dt)
            self._airborne |= abs(rise) > _ALOFT or math.hypot(*state.velocity.tolist()) > _MOVING
        return self._airborne

    def has_touched_down(self, state: State, throttle: float, dt: float) -> bool:
        light = throttle < _LIGHT * self._settings.min_throttle and abs(state.velocity[2]) < _STILL
        self._light_s = self._light_s + dt if light else 0.0
        return self._light_s > _CONTACT_S

    def spool(self, state: State, most: float, dt: float) -> float | LiftOff:
        """Return a throttle that rises, up to `most`, until the vehicle does."""
        least = self._settings.min_throttle
        time, first = self._spool or (0.0, state)
        if time > math.log(most / least) / _SPOOL_RATE + _STRAIN_S:
            time, self.stuck = -_PAUSE_S, True
        self._spool = time + dt, first
        if time < 0:
            return 0.0
        throttle = min(least * math.exp(_SPOOL_RATE * time), most)
        if state.velocity[2] < max(first.velocity[2], 0.0) + _LIFT_OFF:
            return throttle
        self._airborne, self.stuck = True, False
        delay = _LIFT_OFF_S + self._settings.motor_lag
        position = np.append(first.position[:2], state.position[2])
        start = State(position, state.velocity * (0, 0, 1), state.rotation, np.zeros(3))
        return LiftOff(throttle, max(throttle * math.exp(-_SPOOL_RATE * delay), least), start)
