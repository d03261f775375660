"""The board's GNSS messages as fixes."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.geoid import egm96
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.component import Record
from navfuse_ros.records.rosflight import GnssTime
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.axes import other_world
from navfuse_ros.settings.rosflight import RosflightSettings

# A 2-D fix and dead reckoning are no use to an aircraft.
_FIXES = {3: FixType.SINGLE, 4: FixType.SINGLE, 6: FixType.FLOAT, 7: FixType.FIXED}
_LAST_SECOND = 2**31  # of a ROS stamp


class GnssReader:
    def __init__(self, settings: RosflightSettings) -> None:
        self._frame, stated = settings.antenna_frame, settings.geoid_height
        # Loaded now, as that is too slow for the command loop.
        self._geoid = egm96() if stated is None else lambda _latitude, _longitude: stated
        self.heights_are_wrong = False

    def records(self, message: messages.Gnss | messages.Gnss13, stamp_ns: int) -> list[Record]:
        is_old = isinstance(message, messages.Gnss13)
        gnss = _modernised(message) if isinstance(message, messages.Gnss13) else message
        fix, height = _FIXES.get(gnss.fix_type, FixType.NONE), gnss.height
        if not (abs(gnss.lat) <= 90 and abs(gnss.lon) <= 180 and math.isfinite(height)):
            fix = FixType.NONE
        if fix is FixType.NONE:
            return [PositionFix(stamp_ns, Geodetic(*[math.nan] * 3), None, fix, self._frame)]
        if not is_old:
            height += self._geoid(gnss.lat, gnss.lon) if self._geoid else 0.0
            self.heights_are_wrong = self._geoid is None
        place = Geodetic(gnss.lat, gnss.lon, height)
        covariance = _covariance(gnss.h_acc, gnss.h_acc, gnss.v_acc)
        records: list[Record] = [PositionFix(stamp_ns, place, covariance, fix, self._frame)]
        velocity = other_world(gnss.vel_n, gnss.vel_e, gnss.vel_d)
        if math.isfinite(sum(velocity)):
            covariance = _covariance(*[gnss.s_acc] * 3)
            records.append(VelocityFix(stamp_ns, np.array(velocity), covariance))
        if 0 < gnss.seconds < _LAST_SECOND and abs(gnss.nanos) < SECOND_NS:
            records.append(GnssTime(stamp_ns, gnss.seconds * SECOND_NS + gnss.nanos))
        return records


def _modernised(old: messages.Gnss13) -> messages.Gnss:
    """The height stays ellipsoidal. The fix type is u-blox's in both."""
    place = old.lat * 1e-7, old.lon * 1e-7
    north, east, down = (speed * 1e-3 for speed in old.vel_ned)
    sigmas = old.h_v_acc[0] * 1e-3, old.h_v_acc[1] * 1e-3, old.s_acc * 1e-2
    times = old.rosflight_timestamp, old.nanos
    return messages.Gnss(
        old.time, *place, *times, old.height * 1e-3, north, east, down, *sigmas, old.fix_type, 0
    )


def _covariance(*sigmas: float) -> Array | None:
    return np.diag(np.square(sigmas)) if all(0 < sigma < math.inf for sigma in sigmas) else None
