"""What the satellites say of themselves, which is not quite the truth."""

import math
from collections.abc import Iterator

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.records.gnss import Ionosphere, KeplerEphemeris
from navfuse_ros.sim.globe import SPIN
from navfuse_ros.sim.raw_gnss.satellites import Satellite
from navfuse_ros.sim.raw_gnss.systems import LIGHT_SPEED
from navfuse_ros.sim.sampling import generator
from navfuse_ros.sim.spec import Drive

_WEEK_S = 604_800
# GPS's: m outwards, along, and twice across the orbit; m and m/s of the clock.
_ERRORS = np.array([0.2, 1.0, 0.4, 0.4, 0.45, 3e-5])
_NEW_SHARE = 0.3  # of an issue's errors; the rest lasts from one issue to the next


def klobuchar(drive: Drive) -> Ionosphere:
    """Return a usual set of coefficients, which owes nothing to the simulated ionosphere."""
    alpha = (12 * 2.0**-30, 2.0**-27, -(2.0**-24), -(2.0**-24))
    return Ionosphere(drive.start_ns, alpha, (90_112.0, 0.0, -196_608.0, -65_536.0))


def ephemerides(
    drive: Drive, satellite: Satellite, error_scale: float, seen_s: Array
) -> Iterator[KeplerEphemeris]:
    """Yield the issues that are on the air at these times, stamped with the first of each."""
    system, start = satellite.system, GpsTime.from_unix_ns(drive.start_ns)
    own_s = start.ns / SECOND_NS - system.lag_s + seen_s
    issues = ((own_s + system.issue_lead_s) // system.issue_period_s).astype(int)
    lasting = generator(drive, f"{satellite.name} broadcast").normal(size=len(_ERRORS))
    for issue, first in zip(*np.unique(issues, return_index=True), strict=True):
        new = generator(drive, f"{satellite.name} issue {issue}").normal(size=len(_ERRORS))
        errors = (math.sqrt(1 - _NEW_SHARE**2) * lasting + _NEW_SHARE * new) * _ERRORS
        errors *= error_scale * system.error_scale
        stamp_ns = drive.start_ns + round(seen_s[first] * SECOND_NS)
        yield _ephemeris(satellite, int(issue), start, errors, stamp_ns)


def _ephemeris(
    satellite: Satellite, issue: int, start: GpsTime, errors: Array, stamp_ns: int
) -> KeplerEphemeris:
    system, orbit, clock = satellite.system, satellite.orbit, satellite.clock
    own_s = issue * system.issue_period_s
    reference = GpsTime((own_s + system.lag_s) * SECOND_NS)
    t = (reference.ns - start.ns) / SECOND_NS
    outwards, along, node_error, tilt, bias, drift = errors.tolist()
    slips = np.array([node_error, tilt, 0.0, along]) / orbit.radius
    node, inclination, perigee, mean = (orbit.angles + orbit.rates * t + slips).tolist()
    node_rate, inclination_rate, _, motion = orbit.rates.tolist()
    radius = orbit.radius + outwards
    (cuc, cus), (crc, crs), (cic, cis) = orbit.ripples.tolist()
    first_delay, second_delay = satellite.group_delays.tolist()
    return KeplerEphemeris(
        stamp_ns=stamp_ns,
        satellite=satellite.name,
        message=system.message,
        issue=issue % system.issue_count,
        healthy=True,
        accuracy=3.12 if system.message == "INAV" else 2.0,
        orbit_time=reference,
        clock_time=reference,
        clock=(
            float(clock(t)) + bias / LIGHT_SPEED,
            float(clock.deriv()(t)) + drift / LIGHT_SPEED,
            float(clock.coef[2]),
        ),
        group_delays=(first_delay, 0.0 if system.message == "LNAV" else second_delay),
        sqrt_a=math.sqrt(radius),
        eccentricity=orbit.eccentricity,
        inclination=inclination,
        inclination_rate=inclination_rate,
        node=math.remainder(node - SPIN * t + system.spin * (own_s % _WEEK_S), math.tau),
        node_rate=node_rate - SPIN + system.spin,
        perigee=perigee,
        mean_anomaly=math.remainder(mean, math.tau),
        mean_motion_difference=motion - math.sqrt(system.gravity / radius**3),
        harmonics=(cuc, cus, crc, crs, cic, cis),
    )
