"""Mahony's passive complementary filter, as in Jackson (2019), section 3.6.

The thesis's accelerometer term has the wrong sign and drags the heading to zero, so the cross
product of the measured and the estimated vertical is used instead.
"""

import math
from collections.abc import Mapping

from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.rosflight.axes import Quaternion, Vector, down_in_body, inverse, product, turned

_ZERO = (0.0, 0.0, 0.0)
_START_GAIN = 10
_PATIENCE_S = 0.5  # without a usable accelerometer


class AttitudeFilter:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self._external: Quaternion | None = None
        self._external_s = self._levelled_s = 0.0
        self.healthy = True
        self.reset()

    def reset(self) -> None:
        self.attitude: Quaternion = (1.0, 0.0, 0.0, 0.0)
        self.down: Vector = (0.0, 0.0, 1.0)  # in the body
        self.rate: Vector = _ZERO
        self.bias: Vector = _ZERO
        self._accel: Vector = (0.0, 0.0, -STANDARD_GRAVITY)
        self._gyros: tuple[Vector, Vector] = _ZERO, _ZERO  # the last, and the one before

    def take_external(self, attitude: Quaternion) -> None:
        self._external = attitude

    def update(self, gyro: Vector, accel: Vector, time_s: float, dt: float) -> None:
        """`time_s` counts from boot."""
        parameters = self._parameters
        mean_x, mean_y, mean_z = self._mean_rate(gyro)
        gain = _START_GAIN if time_s * 1000 < parameters["FILT_INIT_T"] else 1
        (x, y, z), kp = self._tilt_error(accel, time_s), gain * parameters["FILT_ACC_KP"]
        if self._external is not None:
            x, y, z = self._external_error(self._external, time_s, dt)
            kp = parameters["FILT_EXT_KP"]
        step = gain * parameters["FILT_KI"] * dt
        bias_x, bias_y, bias_z = self.bias
        self.bias = bias_x, bias_y, bias_z = bias_x - step * x, bias_y - step * y, bias_z - step * z
        turn = mean_x - bias_x + kp * x, mean_y - bias_y + kp * y, mean_z - bias_z + kp * z
        self.attitude = turned(self.attitude, turn, dt)
        self.down = down_in_body(self.attitude)
        p, q, r = self._gyros[0]
        self.rate = p - bias_x, q - bias_y, r - bias_z

    def _mean_rate(self, gyro: Vector) -> Vector:
        """Low-pass the gyro, and average a parabola through three samples over the last step."""
        parameters, (last, before) = self._parameters, self._gyros
        keep, keep_z = parameters["GYRO_XY_LPF"], parameters["GYRO_Z_LPF"]
        x = gyro[0] + keep * (last[0] - gyro[0])
        y = gyro[1] + keep * (last[1] - gyro[1])
        z = gyro[2] + keep_z * (last[2] - gyro[2])
        self._gyros = (x, y, z), last
        if not parameters["FILT_QUAD_INT"]:
            return x, y, z
        return (
            (5 * x + 8 * last[0] - before[0]) / 12,
            (5 * y + 8 * last[1] - before[1]) / 12,
            (5 * z + 8 * last[2] - before[2]) / 12,
        )

    def _tilt_error(self, accel: Vector, time_s: float) -> Vector:
        parameters, last = self._parameters, self._accel
        keep = parameters["ACC_LPF"]
        x = accel[0] + keep * (last[0] - accel[0])
        y = accel[1] + keep * (last[1] - accel[1])
        z = accel[2] + keep * (last[2] - accel[2])
        self._accel = x, y, z
        norm, used = math.hypot(x, y, z), parameters["FILT_USE_ACC"]
        if not (used and norm and abs(norm / STANDARD_GRAVITY - 1) < parameters["FILT_ACC_MARGIN"]):
            self.healthy = not used or time_s - self._levelled_s <= _PATIENCE_S
            return _ZERO
        self.healthy, self._levelled_s = True, time_s
        a, b, c = self.down
        return (b * z - c * y) / norm, (c * x - a * z) / norm, (a * y - b * x) / norm

    def _external_error(self, external: Quaternion, time_s: float, dt: float) -> Vector:
        # It stands for all the time since the one before, however long: a real board's does too.
        share = (time_s - self._external_s) / dt
        self._external, self._external_s = None, time_s
        w, x, y, z = product(inverse(self.attitude), external)
        scale = 4 * w * share  # the sum of the cross products of the two sets of axes
        return scale * x, scale * y, scale * z
