"""What is wrong with one sensor's stream, or between two: each finding with cause and remedy."""

from collections.abc import Iterator
from typing import NamedTuple

from navfuse_ros.geometry.timescales import GPS_EPOCH_UNIX_NS, SECOND_NS, GpsTime
from navfuse_ros.records.navigation import Level
from navfuse_ros.report.stream_watch import StreamWatch
from navfuse_ros.settings.tree import Settings

_TAI_AHEAD_OF_GPS_S = 19
_SLOWEST_IMU_HZ = 20.0
_NOTABLE_SKEW_S = 0.5
_EARTH_FIELD_T = (1.5e-5, 1e-4)
_AIR_PASCALS = (2e4, 1.15e5)

_DROPPED = {
    "not_finite": "hold NaN or infinity. Check the driver and its link to the sensor.",
    "repeated": "repeat the stamp before. Stamp each sample when it is measured, and check that "
    "the topic has one publisher.",
    "out_of_order": "are out of order. Check that the topic has one publisher, and that nothing "
    "steps its clock.",
    "stamp_leap": "have a stamp that leaps ahead. Check the driver's clock.",
    "no_fix": "say that the receiver has no fix. Give the antenna a clear view of the sky.",
}
_COVARIANCE_SETTINGS = {
    "fix": "fix.default_sigma",
    "velocity": "fix.default_velocity_sigma",
    "wheels": "vehicle.wheel_sigma",
}


class Finding(NamedTuple):
    level: Level  # ERROR would stop a replay or make it useless; OK is for information
    subject: str  # a sensor or a topic
    text: str


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def stream_findings(sensor: str, watch: StreamWatch, settings: Settings) -> Iterator[Finding]:
    for fault, cause in _DROPPED.items():
        if count := watch.faults[fault]:
            yield Finding(Level.WARN, sensor, f"{count} of {watch.count} samples {cause}")
    if count := watch.faults["rewound"]:
        text = (
            f"the stamps start again from the past {counted(count, 'time')}, which resets "
            "the estimator. Set the clock before recording, and do not join recordings."
        )
        yield Finding(Level.WARN, sensor, text)
    cadence = watch.cadence()
    if cadence is None:
        text = (
            f"only {watch.usable} of {watch.count} samples can be used. Repair the source, or "
            f"go without it: --set topics.{sensor}=none."
        )
        yield Finding(Level.ERROR if sensor == "imu" else Level.WARN, sensor, text)
        return
    if cadence.gaps:
        longest_at_s = (watch.longest_from_ns - watch.first_ns) / 1e9
        text = (
            f"{cadence.missing_s:.2f} s are missing in {counted(cadence.gaps, 'gap')}; "
            f"the longest is {watch.longest_ns / 1e9:.2f} s, at {longest_at_s:.1f} s. "
            "Check the link, the load on the computer and the depth of the queues."
        )
        yield Finding(Level.WARN, sensor, text)
    if sensor == "imu" and cadence.median_s < cadence.period_s / 4:
        text = (
            "samples are stamped in bursts, probably as they arrive. Use the sensor's own "
            "clock, or lower the serial port's latency timer."
        )
        yield Finding(Level.WARN, sensor, text)
    if sensor == "imu" and cadence.period_s > 1.01 / _SLOWEST_IMU_HZ:
        text = f"{1 / cadence.period_s:.1f} Hz misses quick motion. Run the IMU at 100 Hz or more."
        yield Finding(Level.WARN, sensor, text)
    if watch.no_covariance:
        name = _COVARIANCE_SETTINGS[sensor]
        section, leaf = name.split(".")
        text = (
            f"{watch.no_covariance} of {watch.count} samples have no covariance, so their sigma "
            f"is taken to be {getattr(getattr(settings, section), leaf):g}. Have the driver fill "
            f"it in, or set {name}."
        )
        yield Finding(Level.WARN, sensor, text)
    yield from _unit_findings(sensor, watch.magnitude())


def _unit_findings(sensor: str, size: float) -> Iterator[Finding]:
    if sensor == "magnetic_field" and not _EARTH_FIELD_T[0] < size < _EARTH_FIELD_T[1]:
        text = (
            f"the field reads {size:.3g} where the Earth's is about 5e-05 T. Publish a "
            "calibrated field in tesla, or go without it: --set topics.magnetic_field=none."
        )
        yield Finding(Level.WARN, sensor, text)
    if sensor == "pressure" and not _AIR_PASCALS[0] < size < _AIR_PASCALS[1]:
        text = (
            f"the pressure reads {size:.6g} where the air's is about 100000 Pa. Publish static "
            "pressure in pascals, or go without it: --set topics.pressure=none."
        )
        yield Finding(Level.WARN, sensor, text)


def clock_findings(watches: dict[str, StreamWatch], settings: Settings) -> Iterator[Finding]:
    """Compare each sensor's stamps with the first sensor's, going by when they arrived."""
    (lead, first), *others = watches.items()
    for sensor, watch in others:
        ahead_s = first.delay_s() - watch.delay_s()
        side = "ahead of" if ahead_s > 0 else "behind"
        skew = f"its stamps are {abs(ahead_s):.2f} s {side} {lead}'s"
        if abs(ahead_s) > settings.filter.history:
            text = f"{skew}, too far to be fused. {_clock_cause(abs(ahead_s), first.first_ns)}"
            yield Finding(Level.ERROR if sensor == "fix" else Level.WARN, sensor, text)
        elif abs(ahead_s) > _NOTABLE_SKEW_S:
            text = (
                f"{skew} when they arrive. A delay in delivery is harmless; if the clocks differ, "
                "synchronise them"
            )
            remedy = " or set fix.time_offset." if sensor in ("fix", "velocity") else "."
            yield Finding(Level.WARN, sensor, text + remedy)
        early_s = (first.last_ns - watch.last_ns) / 1e9 + ahead_s
        if (cadence := watch.cadence()) and early_s > max(5.0, 5 * cadence.period_s):
            text = f"it falls silent {early_s:.0f} s before {lead} does. Check its driver and link."
            yield Finding(Level.WARN, sensor, text)


def _clock_cause(offset_s: float, unix_ns: int) -> str:
    leap_s = (GpsTime.from_unix_ns(unix_ns).ns + GPS_EPOCH_UNIX_NS - unix_ns) // SECOND_NS
    for scale, known_s in (("GPS time", leap_s), ("TAI", leap_s + _TAI_AHEAD_OF_GPS_S)):
        if abs(offset_s - known_s) < 1:
            return f"{scale} is {known_s} s ahead of UTC: have both drivers stamp in UTC."
    return (
        "Stamp both from one clock, or synchronise the computers; if it is a delay in delivery, "
        "raise filter.history."
    )
