"""Raw GNSS: what receivers observe and satellites broadcast, and what the `gnss` component makes.

A satellite is named as in RINEX, such as "G07". A signal is RINEX 3.04's band and attribute,
such as "1C". Tables have one row for each satellite and signal, and NaN for what is missing.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.sensors import PositionFix, VelocityFix

Flags: TypeAlias = NDArray[np.bool_]
Names: TypeAlias = NDArray[np.str_]


@dataclass(frozen=True, slots=True)
class Observations:
    """One receiver's epoch."""

    stamp_ns: int  # `time` as Unix UTC
    time: GpsTime  # by the receiver's own clock
    satellites: Names
    signals: Names
    frequencies: Array  # Hz; NaN for a GLONASS signal whose channel is not known
    pseudoranges: Array  # m
    phases: Array  # cycles, growing with the range as in RINEX
    dopplers: Array  # Hz, positive when approaching
    strengths: Array  # dB-Hz
    slips: Flags  # lock may have been lost since this receiver's epoch before
    half_cycles: Flags  # the phase may be half a cycle off


@dataclass(frozen=True, slots=True)
class RoverObservations(Observations):
    frame: str = ""  # the antenna's


@dataclass(frozen=True, slots=True)
class BaseObservations(Observations):
    pass


@dataclass(frozen=True, slots=True)
class BaseStation:
    stamp_ns: int
    ecef: Array  # m, of the antenna
    surveyed: bool  # False for a RINEX header's approximate position


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """GPS, Galileo, BeiDou or QZSS broadcast elements, in metres, seconds and radians."""

    stamp_ns: int  # when it could first have been known, as Unix UTC
    satellite: str
    message: str  # "LNAV", "INAV", "FNAV" or "D1D2"
    issue: int
    healthy: bool
    accuracy: float  # m
    orbit_time: GpsTime  # BeiDou's times are converted too
    clock_time: GpsTime
    clock: tuple[float, float, float]  # bias, drift and drift rate
    group_delays: tuple[float, float]  # TGD and 0; BGD E5a and E5b; TGD1 and TGD2
    sqrt_a: float
    eccentricity: float
    inclination: float
    inclination_rate: float
    node: float  # longitude of the ascending node at the start of the system's own week
    node_rate: float
    perigee: float
    mean_anomaly: float
    mean_motion_difference: float
    harmonics: tuple[float, float, float, float, float, float]  # Cuc, Cus, Crc, Crs, Cic, Cis


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    stamp_ns: int
    satellite: str
    channel: int  # -7 to 6
    healthy: bool
    orbit_time: GpsTime
    clock: tuple[float, float]  # -tau and +gamma
    position: Array  # m, PZ-90
    velocity: Array  # m/s
    acceleration: Array  # m/s^2, from the Sun and Moon


@dataclass(frozen=True, slots=True)
class Ionosphere:
    """GPS's Klobuchar coefficients."""

    stamp_ns: int
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


RawGnssRecord: TypeAlias = (
    RoverObservations
    | BaseObservations
    | BaseStation
    | KeplerEphemeris
    | GlonassEphemeris
    | Ionosphere
)


@dataclass(frozen=True, slots=True)
class GnssSolution:
    """What GNSS alone makes of one rover epoch."""

    stamp_ns: int  # the true time of reception, as Unix UTC
    position: PositionFix
    velocity: VelocityFix | None
    satellites: int  # used
    base_age: float  # s; NaN with no base
    ratio: float  # of the integer search; 0 when there was none
    success_rate: float  # lower bound on the chance that the integers are right; 0 likewise


@dataclass(frozen=True, slots=True)
class Ranges:
    """A rover epoch made ready for tight coupling, however few satellites it has.

    With r the distance from the antenna to `positions`, and c a clock term common to a group:

        codes  = r + c + noise
        phases = r + c' + wavelengths * N + noise     (N is constant along a track)
        rates  = dr/dt + drift + noise                (one drift for all rows)

    Satellite clocks and atmosphere are taken out: by the base where `differential`, else by models.
    """

    stamp_ns: int  # the true time of reception, as Unix UTC
    solution: GnssSolution | None  # to start from; None when GNSS alone has none
    differential: bool
    satellites: Names
    groups: Names  # system, band, and the rover's and any base's attribute, such as "G2LX"
    positions: Array  # m, n x 3, at transmission, in ECEF as it stands at reception
    velocities: Array  # m/s, n x 3
    codes: Array  # m
    code_sigmas: Array
    phases: Array  # m
    phase_sigmas: Array
    rates: Array  # m/s
    rate_sigmas: Array
    wavelengths: Array  # m
    tracks: NDArray[np.int64]  # a number that is never used again once lock is lost
    fixable: Flags  # N differs by whole numbers between the fixable rows of a group
    integers: Array  # N less a constant of the group, where it has been fixed; else NaN
    frame: str = ""  # the antenna's
