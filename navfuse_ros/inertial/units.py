"""Whether an IMU reports in SI units, judged from its own readings."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.geometry.small import (
    IDENTITY,
    ZERO,
    Vec,
    exp,
    plus,
    rotate,
    row,
    scaled,
    times,
)
from navfuse_ros.records.sensors import ImuSample

_FIRST_LOOK_S = 0.5
_WINDOW_S = 4.0
_DEGREE = math.pi / 180
_OVERRIDE = "If the data is right, set imu.checks=false."


@compiled
def _turned_sum(durations: Array, rates: Array, forces: Array) -> Vec:
    attitude, total = IDENTITY, ZERO
    for index in range(len(durations)):
        attitude = times(attitude, exp(scaled(durations[index], row(rates, index))))
        total = plus(total, 1.0, rotate(attitude, row(forces, index)))
    return total


def mean_force(durations: Array, rates: Array, forces: Array) -> Array:
    """Return the mean specific force in the frame that the IMU had at the start."""
    total = _turned_sum(*map(np.ascontiguousarray, (durations, rates, forces)))
    return np.array(total) / len(forces)


class UnitCheck:
    """Watches a stream of samples. `problem` gives the cause and the remedy once one is found.

    The accelerometer is judged on its first half second, since later a vehicle may be in free
    fall. Degrees show only when the vehicle turns, so the gyro is watched throughout.
    """

    def __init__(self) -> None:
        self.problem: str | None = None
        self._window: list[ImuSample] = []
        self._accel_judged = False
        self._suspect_windows = 0

    def add(self, sample: ImuSample) -> None:
        self._window.append(sample)
        span = (sample.stamp_ns - self._window[0].stamp_ns) * 1e-9
        if not self._accel_judged and span >= _FIRST_LOOK_S:
            self._accel_judged = True
            self.problem = _accel_problem(self._window)
        if abs(span) >= _WINDOW_S:
            if self.problem is None and _reads_as_degrees(self._window):
                self._suspect_windows += 1
            else:
                self._suspect_windows = max(self._suspect_windows - 1, 0)
            if self._suspect_windows >= 2:
                self.problem = (
                    "the gyro appears to report degrees per second, not rad/s: its rates do not "
                    f"fit the accelerometer. Set imu.gyro_scale={_DEGREE:.8f}. {_OVERRIDE}"
                )
            self._window = []


def _accel_problem(samples: list[ImuSample]) -> str | None:
    norms = np.linalg.norm([sample.accel for sample in samples], axis=1)
    if not np.isfinite(norms).any():
        return None
    norm = float(np.median(norms[np.isfinite(norms)]))
    if 4 < norm < 30:
        return None
    seen = f"the accelerometer reads {norm:.2f} where gravity gives 9.8 m/s^2"
    if 0.6 < norm < 1.6:
        return f"{seen}: it appears to report in g. Set imu.accel_scale=9.80665. {_OVERRIDE}"
    if norm < 0.6:
        return f"{seen}: gravity appears to have been removed. Use the raw IMU data. {_OVERRIDE}"
    return f"{seen}. Set imu.accel_scale to the factor that gives m/s^2. {_OVERRIDE}"


def _reads_as_degrees(samples: list[ImuSample]) -> bool:
    durations = np.diff([sample.stamp_ns for sample in samples]) * 1e-9
    rates = np.array([sample.gyro for sample in samples[1:]])
    forces = np.array([sample.accel for sample in samples[1:]])
    usable = np.isfinite(rates + forces).all(axis=1) & (durations > 0) & (durations < 0.25)
    if usable.sum() < 20:
        return False
    durations, rates, forces = durations[usable], rates[usable], forces[usable]
    # Turned by the right rates, the specific force adds up to about gravity. Turned 57 times too
    # fast, it points everywhere and cancels.
    as_radians = np.linalg.norm(mean_force(durations, rates, forces)) / STANDARD_GRAVITY
    as_degrees = np.linalg.norm(mean_force(durations, rates * _DEGREE, forces)) / STANDARD_GRAVITY
    # A level turn leaves gravity alone, but nothing here keeps up a revolution a second.
    spinning = np.linalg.norm(rates.mean(axis=0)) > 2 * math.pi
    return bool(as_degrees > 0.9 and (as_radians < 0.8 or spinning))
