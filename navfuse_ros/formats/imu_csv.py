"""IMU samples from a table with a header."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.rows import Rows
from navfuse_ros.formats.stamps import find_clock, typical_step_ns
from navfuse_ros.formats.table import Table, find_table
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.sensors import ImuSample

EXAMPLE_HEADER = "time_s,ax_mps2,ay_mps2,az_mps2,gx_radps,gy_radps,gz_radps"


class _Instrument(NamedTuple):
    """The patterns match squashed titles."""

    label: str
    names: str
    scales: dict[str, float]  # to SI, by unit
    example: str


_PER_SECOND = "(p|per)?(s|sec)"
_DEGREE = math.pi / 180
_ACCELEROMETER = _Instrument(
    "accelerometer",
    "acceleration|accelerometer|linearacceleration|linearaccel|linacc|accel|accl|acc|arss|a|f",
    {
        f"|m{_PER_SECOND}(2|s|ps)": 1.0,
        "gs?": STANDARD_GRAVITY,
        "mg": STANDARD_GRAVITY / 1000,
        f"ft{_PER_SECOND}2": 0.3048,
    },
    "a{0}_mps2, a{0}_g or a{0}_mg",
)
_GYRO = _Instrument(
    "gyro",
    "angularvelocity|angularrate|angvel|gyroscope|gyro|gyr|omega|wrss|g|w",
    {
        f"|rad{_PER_SECOND}1?|rps": 1.0,
        f"mrad{_PER_SECOND}1?": 1e-3,
        f"(d|deg|degrees?){_PER_SECOND}1?": _DEGREE,
        f"m(d|deg){_PER_SECOND}1?": _DEGREE / 1000,
        "(d|deg)(p|per)?hr?": _DEGREE / 3600,
    },
    "g{0}_radps or g{0}_dps",
)
_AXES = [(instrument, axis) for instrument in (_GYRO, _ACCELEROMETER) for axis in "xyz"]


def imu_rows(path: Path, head: list[str]) -> Rows[ImuSample] | None:
    """Return the samples, or None if `head`, the file's first lines, has no IMU header."""
    table = find_table(path, head, _names_an_imu)
    if table is None:
        return None
    columns, scales = zip(*(_column(table, *axis) for axis in _AXES), strict=True)
    clock = find_clock(table)
    if (step_ns := typical_step_ns(table, clock)) >= SECOND_NS:
        raise InputError(
            f"{table.place}: going by the column {table.titles[clock.columns[-1]]!r}, samples are "
            f"{step_ns / SECOND_NS:g} s apart, too slow for an IMU. Put its unit in its name: "
            "time_ms, time_us or time_ns."
        )
    stamp_ns = clock.read
    gx, gy, gz, ax, ay, az = columns
    to_gx, to_gy, to_gz, to_ax, to_ay, to_az = scales

    def sample(row: list[str]) -> ImuSample:
        return ImuSample(
            stamp_ns(row),
            np.array((float(row[gx]) * to_gx, float(row[gy]) * to_gy, float(row[gz]) * to_gz)),
            np.array((float(row[ax]) * to_ax, float(row[ay]) * to_ay, float(row[az]) * to_az)),
        )

    return Rows(path, table.layout(sample, columns + clock.columns))


def _pattern(instrument: _Instrument, axis: str) -> str:
    return f"(field|msg|imu)?(({instrument.names}){axis}|{axis}({instrument.names}))"


_ANY_AXIS = re.compile("|".join(_pattern(*axis) for axis in _AXES))


def _names_an_imu(names: list[str]) -> bool:
    """Four axes are enough, so that a missing or misspelt one gets a message of its own."""
    return sum(bool(_ANY_AXIS.match(name)) for name in names) >= 4


def _column(table: Table, instrument: _Instrument, axis: str) -> tuple[int, float]:
    name = _pattern(instrument, axis)
    column = table.find(f"{name}({'|'.join(instrument.scales)})")
    if column is None:
        close = [t for t, n in zip(table.titles, table.names, strict=True) if re.match(name, n)]
        cause = f"the unit of {close[0]!r} is unknown" if close else "a column is missing"
        raise InputError(
            f"{table.place}: {cause}. Name the {instrument.label}'s {axis} axis "
            f"{instrument.example.format(axis)}."
        )
    scale = next(
        scale
        for unit, scale in instrument.scales.items()
        if re.fullmatch(f"{name}({unit})", table.names[column])
    )
    return column, scale
