"""A smooth, feasible reference that pursues a target, which may change at any moment.

What is steered is the *lead*: the reference plus the rate loop's lag times its derivative. Its
jerk may step, as a rate command may. The reference follows it as the vehicle does its commands,
and so keeps the lead's bounds, with a continuous jerk.
"""

import math
from typing import NamedTuple

import numpy as np

from navfuse_ros.control.attitude import capped, heading
from navfuse_ros.control.law import State
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.settings.control import ControllerSettings

# Motions are arrays with a row for each derivative, and the columns x, y and z in odom, and yaw.
POSITION, VELOCITY, ACCELERATION, JERK, SNAP = range(5)
XY, Z, XYZ, YAW = slice(0, 2), slice(2, 3), slice(0, 3), slice(3, 4)

# Near the target the three loops are linear, and these lags keep their poles real.
_POSITION_LAG_S, _VELOCITY_LAG_S, _ACCELERATION_LAG_S = 0.7, 0.2, 0.05
_LONGEST_STEP_S = 0.026
_SPEED_TOLERANCE = 1.002
_YAW_ACCELERATION, _YAW_JERK = 1.5, 6.0  # rad/s^2, rad/s^3
_STRETCH = np.array([1.0, 1.0, 2.0, 1.0])  # makes the vertical limits equal to the horizontal
# How far the reference may be from the vehicle: in m or rad, and in m/s.
_LEASHES = (
    (POSITION, XY, 1.0), (POSITION, Z, 0.5), (POSITION, YAW, 0.6),
    (VELOCITY, XY, 1.5), (VELOCITY, Z, 1.0),
)  # fmt: skip


class Target(NamedTuple):
    motion: Array  # position to snap; an axis whose position is NaN follows its velocity
    speed_limit: float = math.inf  # m/s, of closing on the position


def _closing(gap: Array, slowing: float, lag: float) -> Array:
    """Return the rate from which, after `lag`, steady `slowing` just closes the gap."""
    lagged = slowing * lag
    root = math.sqrt(lagged * lagged + 2 * slowing * math.hypot(*gap.tolist()))
    return gap * (2 * slowing / (lagged + root))


def _gap_for(rate: Array, slowing: float, lag: float) -> Array:
    """The inverse of `_closing`."""
    return rate * (math.hypot(*rate.tolist()) / (2 * slowing) + lag)


class Reference:
    def __init__(self, settings: ControllerSettings, state: State, acceleration: Array) -> None:
        """Start from the vehicle's state, and its horizontal acceleration."""
        self._settings = settings
        self._lag = settings.rate_lag
        self.motion = np.zeros((JERK + 1, 4))
        self.motion[POSITION] = *state.position, heading(state.rotation)
        self.motion[VELOCITY, XYZ] = (
            *state.velocity[XY],
            max(state.velocity[2], -settings.max_descent),
        )
        self.motion[VELOCITY, YAW] = capped(state.rate[Z], settings.max_yaw_rate)
        self.motion[ACCELERATION, XY] = capped(acceleration, settings.max_acceleration)
        self._lead_jerk = np.zeros(4)

    @property
    def lead(self) -> Array:
        """Position to jerk."""
        return np.concatenate([self.motion[:JERK] + self._lag * self.motion[1:], [self._lead_jerk]])

    def advance(self, target: Target, state: State, dt: float) -> None:
        steps = math.ceil(dt / _LONGEST_STEP_S)
        for step in range(steps):
            self._integrate(dt / steps)
            if step == steps - 1:
                self._hold_back(state)
            self._steer(target)

    def _integrate(self, dt: float) -> None:
        taylor = [[1, dt, dt**2 / 2, dt**3 / 6], [0, 1, dt, dt**2 / 2], [0, 0, 1, dt]]
        lead, motion = np.array(taylor) @ self.lead, self.motion
        motion[JERK] += (motion[JERK] - self._lead_jerk) * math.expm1(-dt / self._lag)
        for row in (ACCELERATION, VELOCITY, POSITION):
            motion[row] = lead[row] - self._lag * motion[row + 1]

    def _hold_back(self, state: State) -> None:
        """Let a vehicle that cannot follow drag the reference with it, but not into a fall.

        The reference would end a fall at its own gentle acceleration, and not at full thrust.
        """
        least_climb = min(self.motion[VELOCITY, 2], 0.0)
        ahead = self.motion[:ACCELERATION].copy()
        ahead[POSITION, XYZ] -= state.position
        ahead[POSITION, YAW] = math.remainder(
            ahead[POSITION, 3] - heading(state.rotation), math.tau
        )
        ahead[VELOCITY, XYZ] -= state.velocity
        for row, axes, length in _LEASHES:
            gap = ahead[row, axes]
            if (allowed := capped(gap, length)) is not gap:
                self.motion[row, axes] += allowed - gap
        self.motion[VELOCITY, 2] = max(self.motion[VELOCITY, 2], least_climb)

    def _steer(self, target: Target) -> None:
        lead, goal = self.lead, target.motion[:SNAP] + self._lag * target.motion[1:]
        gap = goal[POSITION] - lead[POSITION]
        free = np.isnan(gap)
        gap[free] = 0.0
        gap[YAW] = math.remainder(gap[3], math.tau)
        # Axes that are limited together move in a straight line. Otherwise height is kept apart,
        # so that neither takes anything from the other's braking.
        straight = not free[XYZ].any() and not self._is_overspeeding(lead)
        limits = self._settings.max_acceleration, self._settings.max_jerk
        groups = [(axes, *limits) for axes in ([XYZ] if straight else [XY, Z])]
        groups.append((YAW, _YAW_ACCELERATION, _YAW_JERK))

        gap, goal, lead = gap * _STRETCH, goal * _STRETCH, lead * _STRETCH
        closing, velocity = np.empty(4), goal[VELOCITY]
        for axes, acceleration, jerk in groups:
            lag = max(_POSITION_LAG_S, 2 * acceleration / jerk)
            closing[axes] = _closing(gap[axes], acceleration, lag)
            velocity[axes] += _gap_for(goal[ACCELERATION, axes], jerk, _VELOCITY_LAG_S)
        closing /= _STRETCH
        closing[XYZ] = capped(closing[XYZ], target.speed_limit)
        velocity = self._within_speed(velocity / _STRETCH + closing, straight) * _STRETCH

        change = velocity - lead[VELOCITY]
        for axes, acceleration, jerk in groups:
            wanted = _closing(change[axes], jerk, _VELOCITY_LAG_S)
            wanted = capped(wanted + _ACCELERATION_LAG_S * goal[JERK, axes], acceleration)
            wanted = (wanted - lead[ACCELERATION, axes]) / _ACCELERATION_LAG_S
            self._lead_jerk[axes] = capped(wanted, jerk)
        self._lead_jerk /= _STRETCH

    def _is_overspeeding(self, lead: Array) -> bool:
        """Return whether a speed limit is passed by the time that the acceleration can end."""
        gain = _gap_for(lead[ACCELERATION, XYZ] * _STRETCH[XYZ], self._settings.max_jerk, 0.0)
        x, y, z = (lead[VELOCITY, XYZ] + gain / _STRETCH[XYZ]).tolist()
        return max(self._excess(x, y, z)) > _SPEED_TOLERANCE

    def _excess(self, x: float, y: float, z: float) -> tuple[float, float]:
        """Return the horizontal and vertical speed over their limits, or 1 if within them."""
        limits = self._settings
        across = max(1.0, math.hypot(x, y) / limits.max_speed)
        return across, max(1.0, z / limits.max_climb, -z / limits.max_descent)

    def _within_speed(self, velocity: Array, straight: bool) -> Array:
        x, y, z, yaw = velocity.tolist()
        across, upward = self._excess(x, y, z)
        if straight:
            across = upward = max(across, upward)
        return velocity / (across, across, upward, max(1.0, abs(yaw) / self._settings.max_yaw_rate))
