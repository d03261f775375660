"""From IMU samples to steps, with their noise and the spells of stillness among them."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial import steps
from navfuse_ros.inertial.stillness import is_quiet
from navfuse_ros.inertial.vibration import noise_psd
from navfuse_ros.records.exchange import Stillness
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.aiding import StillnessSettings
from navfuse_ros.settings.sensors import ImuSettings

_REVIEW_NS = nanoseconds(0.25)
_HISTORY_S = 2.0
_SMOOTHING_S = 0.04
# How fast the rate (rad/s^2) and the force (m/s^3) may bend away while samples are missing.
_UNSEEN_CHANGE = (2.0, 10.0)
_END = slice(steps.GYRO_END, steps.ACCEL_END + 1)
_SMOOTH = slice(steps.GYRO_SMOOTH, steps.ACCEL_SMOOTH + 1)
_PSD = slice(steps.GYRO_PSD, steps.ACCEL_PSD + 1)


@compiled
def _next_step(
    last: Array, gyro: Array, accel: Array, psd: Array, duration: float, period: float
) -> Array:
    step = np.zeros(steps.STEP_SHAPE)
    step[steps.TIMING, steps.DURATION] = duration
    blend = -math.expm1(-duration / _SMOOTHING_S)
    for sensor in range(2):  # Each accelerometer row follows its gyro row.
        for axis in range(3):
            reading = accel[axis] if sensor else gyro[axis]
            smooth, noise = last[steps.GYRO_SMOOTH + sensor, axis], psd[sensor, axis]
            if duration > 2.5 * period > 0:
                noise *= duration / period / 2
                noise += _UNSEEN_CHANGE[sensor] ** 2 * duration**3 / 12
            step[steps.GYRO_START + sensor, axis] = last[steps.GYRO_END + sensor, axis]
            step[steps.GYRO_END + sensor, axis] = reading
            step[steps.GYRO_SMOOTH + sensor, axis] = smooth + blend * (reading - smooth)
            step[steps.GYRO_PSD + sensor, axis] = noise
    return step


class InertialFrontEnd:
    """Takes clean samples in stamp order."""

    def __init__(self, imu: ImuSettings, stillness: StillnessSettings) -> None:
        self._stillness = stillness
        self._least_psd = np.array([[imu.gyro_noise**2], [imu.accel_noise**2]]) * np.ones(3)
        self.psd: Array = self._least_psd
        self.period = 0.0  # s, typical; 0 until measured
        self.quiet = False
        self._last = np.zeros(steps.STEP_SHAPE)
        self._history = np.zeros((0, 6))
        self._fresh: list[Array] = []
        self._reviewed_ns = 0

    def restart(self, sample: ImuSample) -> None:
        """Begin at a sample that does not follow on from the one before."""
        self._last = np.zeros(steps.STEP_SHAPE)
        self._last[_END] = self._last[_SMOOTH] = sample.gyro, sample.accel
        self._history, self._fresh = np.zeros((0, 6)), []
        self._reviewed_ns = sample.stamp_ns
        self.quiet = False

    def step_to(self, sample: ImuSample, duration: float) -> Array:
        """Return the step from the sample before to this one."""
        step = _next_step(self._last, sample.gyro, sample.accel, self.psd, duration, self.period)
        self._last = step
        self._fresh.append(step)
        return step

    def renoised(self, first_steps: Array) -> Array:
        """Return steps made before the noise had been measured, with the noise known now."""
        result = first_steps.copy()
        result[:, _PSD] = np.maximum(result[:, _PSD], self.psd)
        return result

    def review(self, stamp_ns: int) -> Stillness | None:
        """Measure noise and stillness four times a second. Call it after each step."""
        if stamp_ns - self._reviewed_ns < _REVIEW_NS or len(self._fresh) < 2:
            return None
        fresh = np.array(self._fresh)
        self._reviewed_ns, self._fresh = stamp_ns, []
        durations = fresh[:, steps.TIMING, steps.DURATION]
        # The mean, because drivers that stamp samples in bursts make the median far too short.
        mean = float(durations.mean())
        self.period += (mean - self.period) * (0.2 if self.period else 1.0)
        readings = fresh[:, _END].reshape(-1, 6)
        self._history = np.vstack([self._history, readings])[-round(_HISTORY_S / self.period) - 3 :]
        if len(self._history) >= 8:
            measured = noise_psd(self._history, self.period).reshape(2, 3)
            self.psd = np.maximum(measured, self._least_psd)
        self.quiet = is_quiet(self._history, self.period, self._stillness)
        if not (self.quiet and self._stillness.enabled):
            return None
        # The mean over the block errs by its noise, and by what a tone leaves over at the ends.
        variance = self.psd[0] / durations.sum() + 2 * readings[:, :3].var(axis=0) / len(fresh) ** 2
        return Stillness(stamp_ns, readings[:, :3].mean(axis=0), variance)
