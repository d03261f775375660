"""Steps: the intervals through which a state is propagated, and a buffer of them."""

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array

# A step is rows of three.
GYRO_START, ACCEL_START, GYRO_END, ACCEL_END = 0, 1, 2, 3  # readings, linear in between
GYRO_SMOOTH, ACCEL_SMOOTH = 4, 5  # readings at the end, with vibration filtered out
GYRO_PSD, ACCEL_PSD = 6, 7  # white noise by axis: (rad/s)^2/Hz and (m/s^2)^2/Hz
TIMING = 8  # holds the three values below
DURATION = 0  # s
COASTING = 1  # 1 when the step has no IMU readings and follows the motion model
TURN_RATE = 2  # rad/s about the vertical, when coasting
STEP_SHAPE = (9, 3)


def coasting_step(duration: float, turn_rate: float, turn_psd: Array, accel_psd: Array) -> Array:
    """Return a step of the motion model. Its noises are along the axes of `map`."""
    step = np.zeros(STEP_SHAPE)
    step[GYRO_PSD], step[ACCEL_PSD] = turn_psd, accel_psd
    step[TIMING] = duration, 1.0, turn_rate
    return step


def reversed_steps(steps: Array) -> Array:
    """Return the steps that lead from the end of these back to their start."""
    result = steps[::-1].copy()
    result[:, GYRO_START:GYRO_END] = steps[::-1, GYRO_END:GYRO_SMOOTH]
    result[:, GYRO_END:GYRO_SMOOTH] = steps[::-1, GYRO_START:GYRO_END]
    result[:, TIMING, DURATION] *= -1
    return result


class StepBuffer:
    """Consecutive steps, found by the stamps at which they end."""

    def __init__(self, start_ns: int) -> None:
        self.start_ns = self.end_ns = start_ns
        self._ends = np.zeros(256, dtype=np.int64)
        self._steps = np.zeros((256, *STEP_SHAPE))
        self._first = self._stop = 0

    @property
    def newest(self) -> Array:
        return self._steps[self._stop - 1]

    def append(self, end_ns: int, step: Array) -> None:
        if self._stop == len(self._ends):
            self._make_room(1)
        self._ends[self._stop], self._steps[self._stop] = end_ns, step
        self._stop += 1
        self.end_ns = end_ns

    def extend(self, ends_ns: NDArray[np.int64], steps: Array) -> None:
        if self._stop + len(steps) > len(self._ends):
            self._make_room(len(steps))
        span = slice(self._stop, self._stop + len(steps))
        self._ends[span], self._steps[span] = ends_ns, steps
        self._stop, self.end_ns = span.stop, int(ends_ns[-1])

    def between(self, start_ns: int, end_ns: int) -> Array:
        """Return the steps that end after `start_ns` and no later than `end_ns`."""
        return self._steps[self._index(start_ns + 1) : self._index(end_ns + 1)]

    def leading(self, from_ns: int, to_ns: int) -> Array:
        """Return a copy of the steps that lead from one step's end to another's, even backwards."""
        if from_ns <= to_ns:
            return self.between(from_ns, to_ns).copy()
        return reversed_steps(self.between(to_ns, from_ns))

    def ends_between(self, start_ns: int, end_ns: int) -> NDArray[np.int64]:
        return self._ends[self._index(start_ns + 1) : self._index(end_ns + 1)]

    def covering(self, stamp_ns: int) -> tuple[int, Array]:
        """Return the end and the step of the first step that ends at or after a stamp."""
        index = min(self._index(stamp_ns), self._stop - 1)
        return int(self._ends[index]), self._steps[index]

    def start_of(self, end_ns: int) -> int:
        """Return when the step that ends at a stamp begins."""
        index = self._index(end_ns)
        return int(self._ends[index - 1]) if index > self._first else self.start_ns

    def forget_until(self, stamp_ns: int) -> None:
        """Drop the steps that end at or before a stamp."""
        first = self._index(stamp_ns + 1)
        if first > self._first:
            self._first, self.start_ns = first, int(self._ends[first - 1])

    def cut_after(self, end_ns: int) -> None:
        """Drop the steps after the one that ends at `end_ns`."""
        self._stop, self.end_ns = self._index(end_ns + 1), end_ns

    def _make_room(self, extra: int) -> None:
        count = self._stop - self._first
        ends, steps = self._ends[self._first : self._stop], self._steps[self._first : self._stop]
        self._ends = np.zeros(2 * count + extra + 256, dtype=np.int64)
        self._steps = np.zeros((len(self._ends), *STEP_SHAPE))
        self._ends[:count], self._steps[:count] = ends, steps
        self._first, self._stop = 0, count

    def _index(self, stamp_ns: int) -> int:
        return self._first + int(self._ends[self._first : self._stop].searchsorted(stamp_ns))
