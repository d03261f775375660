"""How fast the vehicle climbs, by the board's own sensors: it must not depend on the estimator."""

import math

from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.rosflight.air import pressure_altitude
from navfuse_ros.rosflight.axes import Vector

_BANDWIDTH = 0.8  # rad/s: slower changes are the barometer's to tell
_QUICK_S, STEADY_S = 0.04, 0.15
_LONGEST_STEP_S = 0.1
_BAROMETER_SILENCE_S = 1.0
_MOST_INNOVATION, _STEP = 1.5, 5.0  # m: a gust or the ground effect; a fault or a calibration
_FORGETTING_S = 15.0
_MOST_BIAS = 2.0  # m/s^2


class Vertical:
    """A third-order complementary filter. With no barometer, the speed is slowly forgotten."""

    def __init__(self) -> None:
        self.speed = 0.0  # m/s, up
        self.lift = self.steady_lift = 1.0  # g, along the vehicle's z
        self.down: Vector = (0.0, 0.0, 1.0)  # in the board's axes
        self._height, self._bias = math.inf, 0.0
        self._unaided_s = math.inf

    @property
    def has_barometer(self) -> bool:
        return self._unaided_s < _BAROMETER_SILENCE_S

    def take_accel(self, x: float, y: float, z: float, dt: float) -> None:
        """In the board's axes."""
        if not 0 < dt <= _LONGEST_STEP_S:
            self._height = math.inf
            return
        lift = -z / STANDARD_GRAVITY
        self.lift += (lift - self.lift) * dt / (_QUICK_S + dt)
        self.steady_lift += (lift - self.steady_lift) * dt / (STEADY_S + dt)
        a, b, c = self.down
        self.speed += (-(a * x + b * y + c * z) - STANDARD_GRAVITY - self._bias) * dt
        self._height += self.speed * dt
        self._unaided_s += dt
        if self._unaided_s >= _BAROMETER_SILENCE_S:
            self._correct(-2 * self.speed / _FORGETTING_S, -self.speed / _FORGETTING_S**2 / 4, dt)

    def take_pressure(self, pascals: float) -> None:
        height = pressure_altitude(pascals)
        dt, self._unaided_s = min(self._unaided_s, 0.2), 0.0
        if abs(height - self._height) > _STEP:
            self._height = height
        innovation = min(max(height - self._height, -_MOST_INNOVATION), _MOST_INNOVATION)
        self._height += 3 * _BANDWIDTH * innovation * dt
        self._correct(3 * _BANDWIDTH**2 * innovation, _BANDWIDTH**3 * innovation, dt)

    def _correct(self, accel: float, jerk: float, dt: float) -> None:
        self.speed += accel * dt
        self._bias = min(max(self._bias - jerk * dt, -_MOST_BIAS), _MOST_BIAS)
