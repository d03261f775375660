"""sensor_msgs/Imu straight from its bytes.

IMU messages are nearly all of a bag's, and building each one whole takes five times as long.
"""

import struct

import numpy as np

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.sensors import ImuSample

_LITTLE_ENDIAN_CDR = b"\0\1"
_HEADER = struct.Struct("<4xiII")  # seconds, nanoseconds, length of the frame id with its zero
# The orientation and its covariance are skipped; of the others, a vector and one variance.
_BODY = struct.Struct("<104x4d64x4d64x")


def imu_from_cdr(raw: bytes) -> ImuSample | None:
    """Return the sample, or None for anything unusual, which the general decoder must judge."""
    if raw[:2] != _LITTLE_ENDIAN_CDR or len(raw) < _HEADER.size:
        return None
    seconds, nanoseconds, length = _HEADER.unpack_from(raw)
    body_at = 4 + (12 + length + 7) // 8 * 8
    frame = bytes(raw[_HEADER.size : _HEADER.size + length])
    if len(raw) != body_at + _BODY.size or not frame.isascii() or not frame.endswith(b"\0"):
        return None
    values = _BODY.unpack_from(raw, body_at)
    if values[3] < 0 or values[7] < 0:
        return None
    stamp_ns, name = seconds * SECOND_NS + nanoseconds, frame[:-1].decode().lstrip("/")
    return ImuSample(stamp_ns, np.array(values[:3]), np.array(values[4:7]), name)
