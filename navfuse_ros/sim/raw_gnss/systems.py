"""The constellations: their nominal orbits, and the constants of their interface documents."""

from dataclasses import dataclass
from typing import NamedTuple

LIGHT_SPEED = 299_792_458.0  # m/s
L1_HZ = 1575.42e6


class Signal(NamedTuple):
    name: str
    frequency: float  # Hz


class Shell(NamedTuple):
    """Satellites spread evenly over planes of one size and tilt."""

    first_number: int
    planes: int
    slots: int  # in each plane
    radius: float  # m
    inclination_deg: float
    eccentricity: float  # the largest


@dataclass(frozen=True, kw_only=True)
class System:
    shells: tuple[Shell, ...]
    signals: tuple[Signal, Signal]
    message: str
    gravity: float  # m^3/s^2, that its users are to assume
    spin: float  # rad/s, likewise
    lag_s: int  # of its time scale behind GPS time
    issue_period_s: int
    issue_lead_s: int  # how long before its reference time an issue is first sent
    issue_count: int  # after which the issue numbers repeat
    error_scale: float  # of its broadcast, against GPS's


SYSTEMS = {
    "G": System(
        shells=(Shell(1, 6, 5, 26_559_700.0, 55.0, 0.02),),
        signals=(Signal("1C", L1_HZ), Signal("2L", 1227.60e6)),
        message="LNAV",
        gravity=3.986005e14,
        spin=7.2921151467e-5,
        lag_s=0,
        issue_period_s=7200,
        issue_lead_s=7200,
        issue_count=256,
        error_scale=1.0,
    ),
    "E": System(
        shells=(Shell(1, 3, 8, 29_599_800.0, 56.0, 0.0006),),
        signals=(Signal("1C", L1_HZ), Signal("7Q", 1207.14e6)),
        message="INAV",
        gravity=3.986004418e14,
        spin=7.2921151467e-5,
        lag_s=0,
        issue_period_s=600,
        issue_lead_s=-600,
        issue_count=1024,
        error_scale=0.4,
    ),
    "C": System(
        shells=(
            Shell(6, 3, 1, 42_164_200.0, 55.0, 0.008),
            Shell(11, 3, 8, 27_906_100.0, 55.0, 0.002),
        ),
        signals=(Signal("2I", 1561.098e6), Signal("7I", 1207.14e6)),
        message="D1D2",
        gravity=3.986004418e14,
        spin=7.292115e-5,
        lag_s=14,
        issue_period_s=3600,
        issue_lead_s=0,
        issue_count=32,
        error_scale=1.2,
    ),
}
