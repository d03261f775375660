"""What can be wrong with the values of an aiding sensor's record."""

import math
from collections.abc import Iterable

import numpy as np

from navfuse_ros.fusion.ranging.selection import usable
from navfuse_ros.fusion.receiver import GnssRecord
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.sensors import (
    FixType,
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)

AidingRecord = GnssRecord | Pressure | MagneticField | WheelOdometry


def fault_of(record: AidingRecord) -> str | None:
    """Return the name under which it is counted, or None if it is sound."""
    numbers: Iterable[float]
    match record:
        case Ranges():
            if not usable(record)[0].any():
                return "no_satellite"
            return fault_of(record.solution) if record.solution else None
        case GnssSolution():
            return fault_of(record.position) or (
                fault_of(record.velocity) if record.velocity else None
            )
        case PositionFix():
            if record.fix == FixType.NONE:
                return "no_fix"
            latitude, longitude, height = record.place
            numbers = latitude, longitude
            # Receivers with no fix often report 0, 0 under a status that says they have one.
            possible = abs(latitude) <= 90 and abs(longitude) <= 360 and not abs(height) > 1e5
            possible = possible and (latitude, longitude) != (0, 0)
        case VelocityFix():
            numbers, possible = record.velocity, np.abs(record.velocity).max() < 1e3
        case Pressure():
            numbers, possible = (record.pascals,), 5e3 < record.pascals < 1.2e5
        case MagneticField():
            numbers, possible = record.field, 0 < np.abs(record.field).max() < 1e6
        case WheelOdometry():
            numbers = (*record.velocity.tolist(), record.yaw_rate)
            possible = max(map(abs, numbers)) < 200
    if not all(map(math.isfinite, numbers)):
        return "not_finite"
    return None if possible else "impossible"
