"""The systems and bands that navfuse uses, and their carrier frequencies."""

import math
from typing import Literal, TypeAlias

from navfuse_ros.records.gnss import BaseObservations, RoverObservations

Role: TypeAlias = Literal["rover", "base"]
Epoch: TypeAlias = RoverObservations | BaseObservations

EPOCH_OF_ROLE: dict[Role, type[Epoch]] = {"rover": RoverObservations, "base": BaseObservations}
SYSTEM_NAMES = {
    "G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "S": "SBAS",
    "I": "NavIC",
}  # fmt: skip
GLONASS_CHANNELS = range(-7, 7)
CHANNEL_OFFSET = 7  # which UBX and RTCM add
EARTH_RADIUS = (6.3e6, 6.4e6)  # m; a station that lies outside has no position

# Hz, by RINEX 3.04's band number.
CARRIERS = {
    "G": {"1": 1575.42e6, "2": 1227.6e6, "5": 1176.45e6},
    "R": {"1": 1602e6, "2": 1246e6},
    "E": {"1": 1575.42e6, "5": 1176.45e6, "6": 1278.75e6, "7": 1207.14e6, "8": 1191.795e6},
    "C": {
        "1": 1575.42e6, "2": 1561.098e6, "5": 1176.45e6, "6": 1268.52e6, "7": 1207.14e6,
        "8": 1191.795e6,
    },
    "J": {"1": 1575.42e6, "2": 1227.6e6, "5": 1176.45e6, "6": 1278.75e6},
}  # fmt: skip
_GLONASS_SPACING = {"1": 562.5e3, "2": 437.5e3}


def frequency(system: str, band: str, channel: int | None) -> float:
    """Return a carrier in Hz: NaN for GLONASS without its channel."""
    carrier = CARRIERS[system][band]
    if system != "R":
        return carrier
    return math.nan if channel is None else carrier + channel * _GLONASS_SPACING[band]
