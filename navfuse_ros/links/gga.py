"""The NMEA sentence that tells a caster where the rover is."""

from functools import reduce
from operator import xor

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.sensors import FixType

_QUALITIES = {FixType.SINGLE: 1, FixType.DGPS: 2, FixType.FIXED: 4, FixType.FLOAT: 5}


def gga_sentence(solution: GnssSolution) -> bytes | None:
    """Return None for a solution without a position."""
    if solution.position.fix not in _QUALITIES:
        return None
    latitude, longitude, height = solution.position.place
    minutes, hundredths = divmod(solution.stamp_ns * 100 // SECOND_NS % 8_640_000, 6000)
    # A geoid separation of zero makes the altitude ellipsoidal. Casters refuse an empty HDOP.
    body = (
        f"GPGGA,{minutes // 60:02d}{minutes % 60:02d}{hundredths / 100:05.2f},"
        f"{_angle(latitude, 2, 'NS')},{_angle(longitude, 3, 'EW')},"
        f"{_QUALITIES[solution.position.fix]},{min(solution.satellites, 99):02d},1.0,"
        f"{height:.1f},M,0.0,M,,"
    ).encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    whole, rest = divmod(round(abs(degrees) * 60e5), 6_000_000)
    return f"{whole:0{digits}d}{rest / 1e5:08.5f},{hemispheres[degrees < 0]}"
