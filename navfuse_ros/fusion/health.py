"""Putting a component's state into words."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.screening import Screen
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.inertial.layout import ATTITUDE, POSITION
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.records.sensors import FixType

_FIX_LIFE_NS = 2 * SECOND_NS
_TROUBLE_SHARE = 0.05
_MANY_DOUBTS = 5
_CLOCK_ADVICE = "check that the sensors stamp by one clock, or raise filter.history"


def fix_in_use(belief: Belief) -> FixType:
    track = belief.tracks.get("gnss_horizontal")
    fresh = track is not None and belief.stamp_ns - track.accepted_ns <= _FIX_LIFE_NS
    return belief.fix if fresh else FixType.NONE


def sensor_health(screens: Mapping[str, Screen]) -> list[Health]:
    parts = []
    for sensor, screen in screens.items():
        dropped = {cause: count for cause, count in screen.counts.items() if cause != "used"}
        causes = ", ".join(f"{n} {cause.replace('_', ' ')}" for cause, n in dropped.items())
        troubled = sum(dropped.values()) > _TROUBLE_SHARE * screen.counts.total()
        message = f"dropped {causes}" if dropped else "no sample dropped"
        level = Level.WARN if troubled else Level.OK
        parts.append(Health(f"{sensor} samples", level, message, dict(screen.counts)))
    return parts


def timing_health(dropped: Counter[str], used: int) -> Health:
    """Report the measurements that could not be placed on the IMU's time line."""
    values = {cause: float(dropped[cause]) for cause in ("too_late", "ahead_of_imu")}
    if dropped.total() <= _TROUBLE_SHARE * used:
        return Health("timing", Level.OK, "measurements arrive in time", values)
    message = (
        f"{dropped['too_late']} measurements were too far behind the IMU and "
        f"{dropped['ahead_of_imu']} too far ahead: {_CLOCK_ADVICE}"
    )
    return Health("timing", Level.WARN, message, values)


def ranges_health(counts: Counter[str]) -> Health:
    share = counts["switched_off"] / counts["rows"]
    message = f"{share:.1%} switched off, {counts['slips']} slips found by the IMU"
    return Health("ranges", Level.OK, message, dict(counts))


def estimate_health(belief: Belief, has_attitude: bool, imu_silent_s: float) -> Health:
    covariance = belief.covariance()
    values = {
        "position_sigma_m": math.sqrt(np.trace(covariance[POSITION, POSITION])),
        "heading_sigma_deg": math.degrees(math.sqrt(covariance[ATTITUDE, ATTITUDE][2, 2])),
        "hypotheses": float(len(belief.states)),
        "recoveries": float(belief.recoveries),
    }
    concerns = []
    if imu_silent_s:
        concerns.append(f"no IMU sample for {imu_silent_s:.1f} s, following the motion model")
    if belief.located_ns is None:
        concerns.append("waiting for a position fix, without which map is only local")
    elif fix_in_use(belief) == FixType.NONE:
        age = (belief.stamp_ns - belief.tracks["gnss_horizontal"].accepted_ns) * 1e-9
        concerns.append(f"dead reckoning, no fix accepted for {age:.0f} s")
    if has_attitude and not belief.settled:
        sought = "the heading" if belief.has_north else "the wheels' direction"
        concerns.append(f"waiting for a turn or a change of speed to show {sought}")
    concerns += [
        f"{channel} disagreed {track.doubts} times in a row"
        for channel, track in belief.tracks.items()
        if track.doubts >= _MANY_DOUBTS and channel != "stillness"
    ]
    level = Level.WARN if concerns else Level.OK
    return Health("estimate", level, "; ".join(concerns) or "navigating", values)
