"""Scans and clouds from ROS messages. As in `messages`, only field names are used."""

from typing import Any

import numpy as np

from navfuse_ros.formats.messages import Make, frame_of, make_header, stamp_ns_of
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.lidar import Cloud, Scan

_KINDS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))  # of PointField
_TIME_FIELDS = ("t", "time", "timestamp", "offset_time")  # Ouster, Velodyne, Hesai and Livox
_LONGEST_SWEEP_S = 1.0


def scan_from_message(message: Any) -> Scan:
    return Scan(
        stamp_ns_of(message),
        float(message.angle_min),
        float(message.angle_increment),
        float(message.time_increment),
        float(message.range_min),
        float(message.range_max),
        np.array(message.ranges, float),
        frame_of(message),
    )


def message_from_scan(scan: Scan, make: Make) -> Any:
    return make(
        "sensor_msgs/msg/LaserScan",
        header=make_header(make, scan.stamp_ns, scan.frame),
        angle_min=float(scan.angle_min),
        angle_max=float(scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)),
        angle_increment=float(scan.angle_increment),
        time_increment=float(scan.time_increment),
        scan_time=0.0,
        range_min=float(scan.range_min),
        range_max=float(scan.range_max),
        ranges=scan.ranges.astype(np.float32),
        intensities=np.zeros(0, np.float32),
    )


def cloud_from_message(message: Any) -> Cloud:
    """Read a PointCloud2 of any layout, less its points that are not finite.

    Raises ValueError if the layout has no x, y and z, or does not fit the data.
    """
    table, stamp_ns = _table(message), stamp_ns_of(message)
    with np.errstate(invalid="ignore"):  # a signalling NaN is one more point that is not there
        columns = {name: table[name].astype(float).ravel() for name in table.dtype.names}
    points = np.column_stack([columns[axis] for axis in "xyz"])
    kept = np.isfinite(points).all(axis=1)
    name = next((name for name in _TIME_FIELDS if name in columns), None)
    times = None if name is None else _seconds_after(columns[name][kept], stamp_ns)
    return Cloud(stamp_ns, points[kept], times, frame_of(message))


def _table(message: Any) -> Any:
    wanted = ("x", "y", "z", *_TIME_FIELDS)
    fields = {f.name: f for f in message.fields if f.name in wanted and f.datatype in _KINDS}
    if not fields.keys() >= {"x", "y", "z"}:
        raise ValueError("it has no fields x, y and z")
    order = ">" if message.is_bigendian else "<"
    layout = np.dtype(
        {
            "names": list(fields),
            "formats": [order + _KINDS[field.datatype] for field in fields.values()],
            "offsets": [field.offset for field in fields.values()],
            "itemsize": message.point_step,
        }
    )
    height, width, step = message.height, message.width, message.point_step
    if not height * width:
        return np.zeros(0, layout)
    # Some drivers leave row_step at zero.
    row_step = max(message.row_step, width * step)
    if len(message.data) < (height - 1) * row_step + width * step:
        raise ValueError(f"{len(message.data)} bytes cannot hold {height} x {width} points")
    return np.ndarray((height, width), layout, message.data, strides=(row_step, step))


def _seconds_after(times: Array, stamp_ns: int) -> Array | None:
    """Drivers count in s or ns, from the stamp or from 1970. Only one reading fits in a sweep."""
    stamp_s = stamp_ns / SECOND_NS
    for seconds in (times, times - stamp_s, times / SECOND_NS, times / SECOND_NS - stamp_s):
        if (np.abs(seconds) < _LONGEST_SWEEP_S).all():
            return seconds
    return None
