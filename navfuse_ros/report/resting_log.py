"""A long log of a resting IMU, held in bounded memory and checked for being at rest."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.units import UnitCheck
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.sensors import ImuSettings

_SHORTEST_S = 10.0
_FEWEST_SAMPLES = 100
_BATCH = 4096  # samples
_MOST_ROWS = 2**19
_GAP_NS = 500_000_000
_OVERRIDE = "If the data is right, set imu.checks=false."
# Several times the noisiest consumer gyro, and less than a good one misread by a factor of 57.
_NOISIEST_GYRO = 2.5e-3  # rad/s/sqrt(Hz)
_LARGEST_GYRO_BIAS = 0.2  # rad/s
# A one-second mean may stray by ten of its own sigmas, held within these limits.
_GYRO_STRAY = (1e-3, 0.02)  # rad/s
_ACCEL_STRAY = (0.02, 0.3)  # m/s^2


@dataclass(frozen=True)
class RestingLog:
    readings: Array  # gyro then accelerometer, SI; in a long log a row is the mean of several
    period_s: float  # of the rows
    rate_hz: float  # of the samples
    warnings: list[str]


class _Rows:
    """Averages neighbouring samples as the log grows, which only loses the shortest taus."""

    def __init__(self) -> None:
        self.samples_per_row = 1
        self._blocks: list[Array] = []
        self._pending: list[tuple[Array, Array]] = []

    def add(self, sample: ImuSample) -> None:
        self._pending.append((sample.gyro, sample.accel))
        if len(self._pending) == _BATCH:
            self._flush()

    def array(self) -> Array:
        self._flush()
        return np.vstack(self._blocks)

    def _flush(self) -> None:
        self._blocks.append(_means(np.array(self._pending).reshape(-1, 6), self.samples_per_row))
        self._pending = []
        if sum(map(len, self._blocks)) > _MOST_ROWS and self.samples_per_row < _BATCH:
            self._blocks = [_means(np.vstack(self._blocks), 2)]
            self.samples_per_row *= 2


def _means(rows: Array, size: int) -> Array:
    means: Array = rows[: len(rows) // size * size].reshape(-1, size, 6).mean(axis=1)
    return means


def read_resting_log(
    samples: Iterable[ImuSample],
    imu: ImuSettings,
    start_s: float = 0.0,
    end_s: float = math.inf,
) -> RestingLog:
    """Collect the samples between two times from the first, and refuse them unless at rest."""
    rows = _Rows()
    first_ns = last_ns = None
    dropped = intervals = covered_ns = gaps = 0
    for sample in samples:
        first_ns = sample.stamp_ns if first_ns is None else first_ns
        elapsed_s = (sample.stamp_ns - first_ns) / 1e9
        if elapsed_s > end_s:
            break
        if elapsed_s < start_s:
            continue
        finite = math.isfinite(sum(sample.gyro.tolist() + sample.accel.tolist()))
        if not finite or (last_ns is not None and sample.stamp_ns <= last_ns):
            dropped += 1
            continue
        if last_ns is not None and sample.stamp_ns - last_ns > _GAP_NS:
            gaps += 1
        elif last_ns is not None:
            intervals, covered_ns = intervals + 1, covered_ns + sample.stamp_ns - last_ns
        last_ns = sample.stamp_ns
        rows.add(sample)
    if covered_ns < _SHORTEST_S * 1e9 or intervals < _FEWEST_SAMPLES:
        raise InputError(
            f"there are only {covered_ns / 1e9:.1f} s of usable IMU samples. Record the IMU at "
            f"rest for at least {_SHORTEST_S:.0f} s and {_FEWEST_SAMPLES} samples to measure its "
            "white noise, and for hours to measure its bias walk."
        )
    counts = {
        "samples dropped as NaN, repeated or out of order": dropped,
        "gaps of over half a second closed up, which can overstate the bias walk": gaps,
    }
    period_s = covered_ns / intervals / 1e9
    log = RestingLog(
        readings=rows.array() * np.repeat([imu.gyro_scale, imu.accel_scale], 3),
        period_s=period_s * rows.samples_per_row,
        rate_hz=1 / period_s,
        warnings=[f"{what}: {count}" for what, count in counts.items() if count],
    )
    if imu.checks:
        _require_rest_in_si_units(log, start_s)
    return log


def _require_rest_in_si_units(log: RestingLog, start_s: float) -> None:
    units = UnitCheck()
    for index, row in enumerate(log.readings[: round(_SHORTEST_S / log.period_s)]):
        units.add(ImuSample(round(index * log.period_s * 1e9), row[:3], row[3:]))
    if units.problem:
        raise InputError(units.problem)

    rows_per_second = max(round(1 / log.period_s), 1)
    seconds = _means(log.readings, rows_per_second)
    times_s = start_s + np.arange(len(seconds)) * rows_per_second * log.period_s
    strays, sigmas = _strays(seconds)
    rate = float(np.linalg.norm(np.median(seconds[:, :3], axis=0)))
    if not strays[:, 3:].any() and (sigmas[:3].max() > _NOISIEST_GYRO or rate > _LARGEST_GYRO_BIAS):
        raise InputError(
            f"the gyro reads {rate:.3g} +- {sigmas[:3].max():.2g}, too much for rad/s at rest. "
            "If it is turning, record it at rest; if it reports degrees per second, set "
            f"imu.gyro_scale=0.01745329. {_OVERRIDE}"
        )
    if (moved := np.flatnonzero(strays.any(axis=1))).size:
        remedy = "Record it lying still, with nothing running nearby"
        if still := _still_part(seconds):
            span = f"--start {times_s[still[0]]:.0f} --end {times_s[still[-1]]:.0f}"
            remedy += f", or take a still part with {span}"
        raise InputError(
            f"the IMU is not at rest: it moves in {len(moved)} of {len(seconds)} seconds, first "
            f"at {times_s[moved[0]]:.0f} s. {remedy}. {_OVERRIDE}"
        )


def _strays(seconds: Array) -> tuple[NDArray[np.bool_], Array]:
    """Return which one-second means show motion, and the sigma of the others on each axis."""
    # A running median follows the bias as it walks, but not a knock or a turn.
    offsets = np.abs(seconds - median_filter(seconds, size=(61, 1), mode="reflect"))
    sigmas = 1.4826 * np.median(offsets, axis=0)
    return offsets > np.clip(
        10 * sigmas, *np.repeat([_GYRO_STRAY, _ACCEL_STRAY], 3, axis=0).T
    ), sigmas


def _still_part(seconds: Array) -> range:
    """Narrow down again and again, since a quieter part shows smaller motion."""
    part = range(len(seconds))
    while len(part) > _SHORTEST_S + 2:
        moved = np.flatnonzero(_strays(seconds[part])[0].any(axis=1))
        if not moved.size:
            return part
        edges = np.concatenate([[-1], moved, [len(part)]])
        widest = int(np.argmax(np.diff(edges)))
        part = part[edges[widest] + 2 : max(edges[widest + 1] - 1, 0)]
    return range(0)
