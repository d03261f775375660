"""Whether the ground bears the vehicle, and how it leaves the ground. No sensor tells."""

import math

from navfuse_ros.control.law import State
from navfuse_ros.control.reference import POSITION, VELOCITY, Target
from navfuse_ros.settings.control import ControllerSettings

_STILL = 0.3  # m/s
_MOVING = 0.7  # m/s
_ALOFT = 0.5  # m from the height of the last rest
_WORTH_A_FLIGHT = 0.2  # m above the vehicle
_SLOWEST_CLIMB = 0.02  # m/s
_PRESSING = 0.01  # m above the reference
_LIGHT = 1.2  # times the least throttle
_CONTACT_S = 0.25  # In the air, this long at the least throttle gains over 1 m/s.

_SPOOL_RATE = 0.8  # 1/s. Growth by a share makes lift-off alike, whatever the hover throttle.
_LIFT_OFF = 0.25  # m/s gained
_LIFT_OFF_S = 0.21  # how long that takes, once the thrust exceeds the weight
_STRAIN_S, _PAUSE_S = 1.0, 3.0  # at full throttle, and then idle, if the vehicle does not lift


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


class Ground:
    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._rest_height = 0.0  # odom starts under the vehicle
        self._sure = False  # of being on the ground
        self._light_s = 0.0
        self._spool: tuple[float, float] | None = None  # its time, and the climb at its start
        self.stuck = False  # The last attempt at lift-off failed.

    def rest(self, state: State, *, sure: bool) -> None:
        self._rest_height, self._sure, self._spool = float(state.position[2]), sure, None

    def doubt(self) -> None:
        """Somebody else is flying, or nothing is known."""
        self._sure, self._spool = False, None

    def stop_spooling(self) -> None:
        self._spool = None

    def is_airborne(self, state: State, has_goal: bool) -> bool:
        """Judge a vehicle that the controller is not yet flying.

        One that was at rest for sure stays so whatever its estimate does, until it has a goal.
        """
        if self._sure:
            return has_goal and bool(state.velocity[2] < -_MOVING)
        moving = math.hypot(*state.velocity.tolist()) > _MOVING
        return moving or bool(abs(state.position[2] - self._rest_height) > _ALOFT)

    def has_touched_down(self, state: State, throttle: float, dt: float) -> bool:
        light = throttle < _LIGHT * self._settings.min_throttle and abs(state.velocity[2]) < _STILL
        self._light_s = self._light_s + dt if light else 0.0
        return self._light_s > _CONTACT_S

    def spool(self, state: State, dt: float) -> tuple[float, float | None]:
        """Raise the throttle. Return it, and once the vehicle rises, its hover throttle."""
        least, most = self._settings.min_throttle, self._settings.max_throttle
        time, first_climb = self._spool or (0.0, float(state.velocity[2]))
        if time > math.log(most / least) / _SPOOL_RATE + _STRAIN_S:
            time, self.stuck = -_PAUSE_S, True
        self._spool = time + dt, first_climb
        if time < 0:
            return 0.0, None
        throttle = min(least * math.exp(_SPOOL_RATE * time), most)
        if state.velocity[2] < max(first_climb, 0.0) + _LIFT_OFF:
            return throttle, None
        self.stuck = False
        delay = _LIFT_OFF_S + self._settings.motor_lag
        return throttle, max(throttle * math.exp(-_SPOOL_RATE * delay), least)
