"""Raw GNSS records, solutions and ranges from our ROS messages and back, without loss.

Only field names are used, so the same code serves rosbags and rclpy objects.
"""

import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from navfuse_ros.formats.messages import Make, frame_of, make_header, stamp_ns_of
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records import gnss
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix

GnssRecord: TypeAlias = gnss.RawGnssRecord | gnss.GnssSolution | gnss.Ranges

_OURS = "navfuse_ros/msg/"
# Each record's standard topic and message type.
RAW_GNSS_TOPICS: dict[type, tuple[str, str]] = {
    gnss.RoverObservations: ("gnss/raw/rover", _OURS + "GnssRoverEpoch"),
    gnss.BaseObservations: ("gnss/raw/base", _OURS + "GnssBaseEpoch"),
    gnss.BaseStation: ("gnss/raw/station", _OURS + "GnssBaseStation"),
    gnss.KeplerEphemeris: ("gnss/raw/ephemeris", _OURS + "GnssKeplerEphemeris"),
    gnss.GlonassEphemeris: ("gnss/raw/glonass_ephemeris", _OURS + "GnssGlonassEphemeris"),
    gnss.Ionosphere: ("gnss/raw/ionosphere", _OURS + "GnssIonosphere"),
}
GNSS_TOPICS: dict[type, tuple[str, str]] = RAW_GNSS_TOPICS | {
    gnss.GnssSolution: ("gnss/solution", _OURS + "GnssSolution"),
    gnss.Ranges: ("gnss/ranges", _OURS + "GnssRanges"),
}
# These hold for long, so their topics are transient local.
LASTING = (gnss.BaseStation, gnss.KeplerEphemeris, gnss.GlonassEphemeris, gnss.Ionosphere)

_KINDS = {type_name: kind for kind, (_, type_name) in GNSS_TOPICS.items()}
_FIXES = tuple(FixType)  # in the order of FixType.msg
_SLIP, _HALF_CYCLE, _FIXABLE = 1, 2, 1
_OBSERVED = ("frequencies", "pseudoranges", "phases", "dopplers", "strengths")
_RANGED = (
    "codes", "code_sigmas", "phases", "phase_sigmas", "rates", "rate_sigmas", "wavelengths",
    "integers",
)  # fmt: skip
_ELEMENTS = (
    "accuracy", "sqrt_a", "eccentricity", "inclination", "inclination_rate", "node", "node_rate",
    "perigee", "mean_anomaly", "mean_motion_difference",
)  # fmt: skip
_SERIES = ("clock", "group_delays", "harmonics")
_STATE = ("position", "velocity", "acceleration")
_SATELLITE, _SIGNAL, _GROUP = map(re.compile, (r"[A-Z][0-9]{2}", r"[0-9][A-Z]", r"[A-Z].{1,7}"))
_MOST_ROWS = 1024


def subject_of(record: GnssRecord) -> tuple[object, ...]:
    """Return what a record of `LASTING` is about. A later one on that subject replaces it."""
    return type(record), getattr(record, "satellite", ""), getattr(record, "message", "")


def gnss_record_from_message(type_name: str, message: Any) -> GnssRecord:
    """Read a type of `GNSS_TOPICS`. Raises ValueError, with the cause, if it is malformed."""
    stamp_ns = stamp_ns_of(message)
    match _KINDS[type_name]:
        case gnss.RoverObservations:
            columns = _read_observations(message.observations)
            return gnss.RoverObservations(stamp_ns, **columns, frame=frame_of(message))
        case gnss.BaseObservations:
            return gnss.BaseObservations(stamp_ns, **_read_observations(message.observations))
        case gnss.BaseStation:
            return gnss.BaseStation(stamp_ns, _finite(message, "ecef"), bool(message.surveyed))
        case gnss.KeplerEphemeris:
            return _read_kepler(message)
        case gnss.GlonassEphemeris:
            return gnss.GlonassEphemeris(
                stamp_ns,
                str(_names([message.satellite], _SATELLITE, 1)[0]),
                int(message.channel),
                bool(message.healthy),
                GpsTime(int(message.orbit_time_ns)),
                _numbers(message, "clock"),
                *(_finite(message, name) for name in _STATE),
            )
        case gnss.Ionosphere:
            return gnss.Ionosphere(stamp_ns, _numbers(message, "alpha"), _numbers(message, "beta"))
        case gnss.GnssSolution:
            return _read_solution(message)
    return _read_ranges(message)


def _read_observations(message: Any) -> dict[str, Any]:
    rows = len(message.satellites)
    flags = _column(message, "flags", rows, np.uint8)
    if len(set(zip(message.satellites, message.signals, strict=False))) < len(message.signals):
        raise ValueError("its signals are not one for each row, each listed once")
    return {
        "time": GpsTime(int(message.gps_time_ns)),
        "satellites": _names(message.satellites, _SATELLITE, rows),
        "signals": _names(message.signals, _SIGNAL, rows),
        **{name: _column(message, name, rows) for name in _OBSERVED},
        "slips": flags & _SLIP > 0,
        "half_cycles": flags & _HALF_CYCLE > 0,
    }


def _read_kepler(message: Any) -> gnss.KeplerEphemeris:
    if not (message.sqrt_a > 0 and 0 <= message.eccentricity < 1):
        raise ValueError("its sqrt_a and eccentricity are not those of an ellipse")
    return gnss.KeplerEphemeris(
        stamp_ns=stamp_ns_of(message),
        satellite=str(_names([message.satellite], _SATELLITE, 1)[0]),
        message=message.message,
        issue=int(message.issue),
        healthy=bool(message.healthy),
        orbit_time=GpsTime(int(message.orbit_time_ns)),
        clock_time=GpsTime(int(message.clock_time_ns)),
        **{name: _numbers(message, name) for name in _ELEMENTS + _SERIES},
    )


def _read_solution(message: Any) -> gnss.GnssSolution:
    stamp_ns, velocity = stamp_ns_of(message), None
    fix = _FIXES[message.fix.value] if message.fix.value < len(_FIXES) else FixType.NONE
    read = getattr if fix is FixType.NONE else _numbers
    place = Geodetic(*(read(message.place, name) for name in Geodetic._fields))
    if len(message.velocity):
        velocity = VelocityFix(
            int(message.velocity_stamp_ns),
            _column(message, "velocity", 3),
            _covariance(message, "velocity_covariance"),
        )
    covariance = _covariance(message, "place_covariance")
    position = PositionFix(stamp_ns, place, covariance, fix, frame_of(message))
    quality = message.base_age, message.ratio, message.success_rate
    return gnss.GnssSolution(stamp_ns, position, velocity, int(message.satellites), *quality)


def _read_ranges(message: Any) -> gnss.Ranges:
    rows = len(message.satellites)
    return gnss.Ranges(
        stamp_ns=stamp_ns_of(message),
        solution=next(map(_read_solution, message.solution), None),
        differential=bool(message.differential),
        satellites=_names(message.satellites, _SATELLITE, rows),
        groups=_names(message.groups, _GROUP, rows),
        positions=_column(message, "positions", 3 * rows).reshape(rows, 3),
        velocities=_column(message, "velocities", 3 * rows).reshape(rows, 3),
        tracks=_column(message, "tracks", rows, np.int64),
        fixable=_column(message, "flags", rows, np.uint8) & _FIXABLE > 0,
        frame=frame_of(message),
        **{name: _column(message, name, rows) for name in _RANGED},
    )


def _column(message: Any, name: str, length: int, dtype: type = float) -> Any:
    column: Any = np.array(getattr(message, name), dtype=dtype)
    if len(column) != length:
        raise ValueError(f"{name} has {len(column)} elements, where {length} are needed")
    if np.isinf(column).any() and not name.endswith("sigmas"):
        raise ValueError(f"{name} holds an infinite number")
    return column


def _covariance(message: Any, name: str) -> Array | None:
    return _column(message, name, 9).reshape(3, 3) if len(getattr(message, name)) else None


def _finite(message: Any, name: str) -> Array:
    values = np.array(getattr(message, name), dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite")
    return values


def _numbers(message: Any, name: str) -> Any:
    """Return a finite float, or a tuple of them."""
    values = _finite(message, name)
    return tuple(values.tolist()) if values.ndim else float(values)


def _names(names: list[str], pattern: re.Pattern[str], length: int) -> gnss.Names:
    if length > _MOST_ROWS or len(names) != length:
        raise ValueError(f"it has {len(names)} names for {length} rows, of at most {_MOST_ROWS}")
    for name in set(names):
        if not pattern.fullmatch(name):
            raise ValueError(f"{name[:20]!r} is not a name as in RINEX")
    return np.array(names, dtype=str)


def message_from_gnss_record(record: GnssRecord, make: Make) -> tuple[str, str, Any]:
    """Return the standard topic, the type and the message."""
    topic, type_name = GNSS_TOPICS[type(record)]
    framed = record.position if isinstance(record, gnss.GnssSolution) else record
    header = make_header(make, record.stamp_ns, getattr(framed, "frame", ""))
    if isinstance(record, gnss.Observations):
        observations = make(
            _OURS + "GnssObservations",
            gps_time_ns=int(record.time.ns),
            satellites=record.satellites.tolist(),
            signals=record.signals.tolist(),
            flags=(_SLIP * record.slips + _HALF_CYCLE * record.half_cycles).astype(np.uint8),
            extras=[],
            **_arrays(record, _OBSERVED),
        )
        return topic, type_name, make(type_name, header=header, observations=observations)
    return topic, type_name, make(type_name, header=header, extras=[], **_fields(record, make))


def _fields(record: GnssRecord, make: Make) -> dict[str, Any]:
    match record:
        case gnss.BaseStation():
            return {"surveyed": bool(record.surveyed), **_arrays(record, ["ecef"])}
        case gnss.KeplerEphemeris():
            return {
                **_ephemeris_fields(record),
                "message": str(record.message),
                "issue": int(record.issue),
                "clock_time_ns": int(record.clock_time.ns),
                **{name: float(getattr(record, name)) for name in _ELEMENTS},
                **_arrays(record, _SERIES),
            }
        case gnss.GlonassEphemeris():
            state = _arrays(record, ("clock", *_STATE))
            return {**_ephemeris_fields(record), "channel": int(record.channel), **state}
        case gnss.GnssSolution():
            return _solution_fields(record, make)
        case gnss.Ranges():
            solutions = [record.solution] if record.solution else []
            return {
                "solution": [message_from_gnss_record(one, make)[2] for one in solutions],
                "differential": bool(record.differential),
                "satellites": record.satellites.tolist(),
                "groups": record.groups.tolist(),
                "tracks": record.tracks.astype(np.int64),
                "flags": (_FIXABLE * record.fixable).astype(np.uint8),
                **_arrays(record, ("positions", "velocities", *_RANGED)),
            }
    return _arrays(record, ("alpha", "beta"))


def _ephemeris_fields(record: gnss.KeplerEphemeris | gnss.GlonassEphemeris) -> dict[str, Any]:
    return {
        "satellite": str(record.satellite),
        "healthy": bool(record.healthy),
        "orbit_time_ns": int(record.orbit_time.ns),
    }


def _solution_fields(record: gnss.GnssSolution, make: Make) -> dict[str, Any]:
    position, velocity = record.position, record.velocity
    place = {name: float(value) for name, value in position.place._asdict().items()}
    return {
        "fix": make(_OURS + "FixType", value=_FIXES.index(position.fix)),
        "place": make(_OURS + "Geodetic", **place),
        "place_covariance": _flat(position.covariance),
        "velocity": _flat(velocity.velocity if velocity else None),
        "velocity_covariance": _flat(velocity.covariance if velocity else None),
        "velocity_stamp_ns": int((velocity or record).stamp_ns),
        "satellites": int(record.satellites),
        **{name: float(getattr(record, name)) for name in ("base_age", "ratio", "success_rate")},
    }


def _arrays(record: object, names: Iterable[str]) -> dict[str, Array]:
    return {name: _flat(getattr(record, name)) for name in names}


def _flat(values: Any) -> Array:
    return np.array(() if values is None else values, dtype=float).ravel()
