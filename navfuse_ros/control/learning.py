"""What is learned in flight: hover throttle, wind, drag and the rate loop's offsets.

Each is found by comparing the motion with the commands that were really sent. Unlike an
integrator of the tracking error, that does not wind up at a limit, and all laws share it.
"""

import math

import numpy as np

from navfuse_ros.control.attitude import capped
from navfuse_ros.control.law import State
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.settings.control import ControllerSettings

_VELOCITY = slice(0, 3)  # m/s, in odom
_HOVER = 3  # the logarithm of the hover throttle
_WIND = slice(4, 6)  # m/s^2, horizontal
_DRAG = slice(6, 8)  # 1/s, horizontal and vertical
_SIZE = 8

# Densities. Against the velocity's noise they give bandwidths of about 5 rad/s.
_VELOCITY_NOISE = 2.5e-5  # (m/s)^2 s
_DRIFT = np.diag([1e-4, 1e-4, 1e-4, 5e-5, 4e-2, 4e-2, 1e-5, 1e-5])
_FIRST_SIGMAS = np.array([0.05, 0.05, 0.05, 0.2, 1.0, 1.0, 0.2, 0.2])
_FIRST_DRAG, _MOST_DRAG = 0.2, 1.5
_MOST_WIND = STANDARD_GRAVITY
# Beyond this tilt or this error of the rates, the mixer saturates and the model is void.
_UPSET, _VIOLENT = math.cos(math.radians(65)), 2.5
_OFFSET_MEMORY_S, _MOST_OFFSET = 0.8, 1.0  # s, rad/s
# In rad/s. A larger surprise, or one at a higher rate, tells of a wrong lag, to which it would add.
_MOST_SURPRISE, _QUIET_RATE = 0.3, 0.25
_HOVER_MEMORY_S = 2.0


class Learner:
    """A Kalman filter on the velocity, and an average of what the rate loop leaves undone."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self.hover_throttle = settings.hover_throttle  # smoothed, and not misled by the ground
        self.rate_offset = np.zeros(3)  # rad/s that must be commanded to get none
        self._mean = np.zeros(_SIZE)
        self._mean[_DRAG] = _FIRST_DRAG
        self._low = np.array([*[-math.inf] * 3, 0, -_MOST_WIND, -_MOST_WIND, 0, 0])
        self._high = np.array([*[math.inf] * 3, 0, _MOST_WIND, _MOST_WIND, _MOST_DRAG, _MOST_DRAG])
        self._low[_HOVER] = math.log(settings.min_throttle)
        self._high[_HOVER] = math.log(settings.max_throttle)
        self.restart(State(np.zeros(3), np.zeros(3), np.eye(3), np.zeros(3)), self.hover_throttle)

    def restart(self, state: State, throttle: float) -> None:
        """Take up learning again, from `hover_throttle`, with the motors at `throttle`."""
        self._mean[_VELOCITY], self._mean[_HOVER] = state.velocity, math.log(self.hover_throttle)
        self._covariance = np.diag(_FIRST_SIGMAS**2)
        self._state, self._throttle, self._rate = state, throttle, state.rate
        self._age_s = 0.0

    @property
    def wind(self) -> Array:
        """The horizontal push on a vehicle that stands still, in m/s^2, in odom."""
        return np.array([*self._mean[_WIND].tolist(), 0.0])

    @property
    def drag(self) -> Array:
        across, upward = self._mean[_DRAG].tolist()
        return np.array([across, across, upward])

    def thrust(self, throttle: float) -> float:
        """Return thrust over mass, in m/s^2."""
        ratio = throttle / math.exp(self._mean[_HOVER])
        return STANDARD_GRAVITY * ratio**self._settings.thrust_exponent

    def throttle(self, thrust: float) -> float:
        ratio = (thrust / STANDARD_GRAVITY) ** (1 / self._settings.thrust_exponent)
        return math.exp(self._mean[_HOVER]) * ratio

    def observe(
        self, state: State, throttle: float, rates: Array, pressing: bool, dt: float
    ) -> None:
        """Learn from the state that `dt` seconds of this command have led to.

        While `pressing`, the ground may be bearing the vehicle. The filter then takes it for ever
        lighter, which lets the throttle fall; nothing of that is kept.
        """
        settings, earlier_throttle = self._settings, self._throttle
        self._throttle += (self._throttle - throttle) * math.expm1(-dt / settings.motor_lag)
        expected = rates - self.rate_offset
        self._rate = expected + (self._rate - expected) * math.exp(-dt / settings.rate_lag)
        if state.rotation[2, 2] < _UPSET or math.dist(expected, state.rate) > _VIOLENT:
            self._mean[_VELOCITY] = state.velocity
        else:
            self._predict(state, (earlier_throttle + self._throttle) / 2, dt)
            self._correct(state.velocity, dt)
            if not pressing:
                self._average(state, dt)
        self._state = state

    def _predict(self, state: State, throttle: float, dt: float) -> None:
        axis = (state.rotation[:, 2] + self._state.rotation[:, 2]) / 2
        thrust, velocity = self.thrust(throttle) * axis, self._mean[_VELOCITY]
        transition = np.eye(_SIZE)
        transition[_VELOCITY, _HOVER] = -self._settings.thrust_exponent * dt * thrust
        x, y, z = (-dt * velocity).tolist()
        transition[_VELOCITY, _WIND.start :] = (dt, 0, x, 0), (0, dt, y, 0), (0, 0, 0, z)
        velocity += (thrust + self.wind - self.drag * velocity) * dt
        velocity[2] -= STANDARD_GRAVITY * dt
        self._covariance = transition @ self._covariance @ transition.T + _DRIFT * dt

    def _correct(self, velocity: Array, dt: float) -> None:
        for axis in range(3):
            column = self._covariance[axis].copy()
            spread = column[axis] + _VELOCITY_NOISE / dt
            self._mean += column * ((velocity[axis] - self._mean[axis]) / spread)
            self._covariance -= column[:, None] * column / spread
        self._mean = np.minimum(np.maximum(self._mean, self._low), self._high)

    def _average(self, state: State, dt: float) -> None:
        self._age_s += dt
        share = min(1.0, dt / min(self._age_s / 4, _HOVER_MEMORY_S))
        self.hover_throttle += share * (math.exp(self._mean[_HOVER]) - self.hover_throttle)
        surprise = capped(self._rate - state.rate, _MOST_SURPRISE)
        surprise /= 1 + (state.rate / _QUIET_RATE) ** 2
        self.rate_offset = capped(self.rate_offset + surprise * dt / _OFFSET_MEMORY_S, _MOST_OFFSET)
