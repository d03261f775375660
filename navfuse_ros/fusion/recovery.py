"""What the filter does when a sensor keeps disagreeing: it doubts itself."""

import math

import numpy as np

from navfuse_ros.fusion.alignment import scatter_heading, widen
from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import (
    ANTENNA,
    BAROMETER_OFFSET,
    COMPASS_BIAS,
    TIME_OFFSET,
    VELOCITY_DELAY,
)
from navfuse_ros.fusion.gating import Ruling, Track
from navfuse_ros.fusion.models.compass import DISCREDITED_SIGMA
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.standing import PATIENCE
from navfuse_ros.fusion.state import Scene, values
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.inertial.layout import ACCEL_BIAS, ATTITUDE, BIASES, GYRO_BIAS, POSITION, VELOCITY

_LEAST_DOUBTS = 3
_YOUNG_NS = 10 * SECOND_NS  # after the first fix, in which the estimate has earned no trust
_CRAWL_SPEED = 0.5  # m/s
_NEAR, _HASTE = 2.0, 5  # m, within which a fix is believed so many times sooner
_RIVAL_LOG_WEIGHT = -4.0
_RIVAL_TILT = math.radians(12)
_RELAPSE_NS = 15 * SECOND_NS


def recover(belief: Belief, ruling: Ruling, patience_ns: int, start: Belief) -> bool:
    """Widen the belief if a channel has disagreed for too long. Return whether it was.

    `start` is the belief at power-on.
    """
    track = belief.tracks[ruling.channel]
    if track.doubts < _LEAST_DOUBTS or not math.isfinite(ruling.distance):
        return False
    young = belief.located_ns is not None and belief.stamp_ns - belief.located_ns < _YOUNG_NS
    if _is_slipping_away(belief, ruling):
        patience_ns //= _HASTE
    if belief.stamp_ns - track.trusted_ns < patience_ns and not (
        young and ruling.channel.startswith("gnss")
    ):
        return False

    size = float(np.linalg.norm(ruling.residual))
    fixes = belief.tracks.get("gnss_horizontal")
    fixes_agree = fixes is not None and belief.stamp_ns - fixes.trusted_ns < patience_ns
    if ruling.channel == "gnss_horizontal":
        belief.forget_sky()  # Its ambiguities would hold the position where it is.
    match ruling.channel:
        case "gnss_horizontal":
            widen(belief, POSITION, size)
            _doubt_velocity(belief, track, ruling)
            if _has_diverged(belief, track, ruling):
                _doubt_everything(belief, start)
            belief.reopened_ns = belief.stamp_ns
        case "gnss_vertical":
            widen(belief, POSITION.stop - 1, size)
            widen(belief, BAROMETER_OFFSET, size)
            widen(belief, VELOCITY.stop - 1, _drift_rate(belief, track, ruling))
        case "gnss_velocity" if young or not fixes_agree:
            widen(belief, VELOCITY, size)
            if belief.reopened_since(_RELAPSE_NS):
                _doubt_everything(belief, start)
            belief.reopened_ns = belief.stamp_ns
        case "barometer":
            widen(belief, BAROMETER_OFFSET, size)
        case "wheels" | "ground_constraint":
            if not fixes_agree:
                widen(belief, VELOCITY, size)
            else:
                belief.keep([0])
                belief.scene = Scene(belief.scene.frame, belief.scene.earth, None)
        case _:
            return False
    belief.tracks[ruling.channel] = track._replace(trusted_ns=belief.stamp_ns, doubts=0)
    belief.recoveries += 1
    belief.restructured()
    return True


def _is_slipping_away(belief: Belief, ruling: Ruling) -> bool:
    """Precise fixes and their velocities both disagree, and believing them would cost little."""
    velocities = belief.tracks.get("gnss_velocity")
    return (
        ruling.channel in AntennaPosition.channels
        and not belief.skies[0].names  # Ranges may agree on a reflection.
        and velocities is not None
        and velocities.doubts >= _LEAST_DOUBTS
        and math.hypot(*ruling.residual) < _NEAR
    )


def _drift_rate(belief: Belief, track: Track, ruling: Ruling) -> float:
    """Return how fast the residual has grown during the run of doubts."""
    duration = max(belief.stamp_ns - track.first_doubt_ns, SECOND_NS // 10) * 1e-9
    return float(np.linalg.norm(ruling.residual - track.first_residual)) / duration


def _doubt_velocity(belief: Belief, track: Track, ruling: Ruling) -> None:
    widen(belief, VELOCITY, 2 * _drift_rate(belief, track, ruling))
    standing = belief.tracks.get("stillness")
    if standing and not standing.doubts and belief.stamp_ns - standing.seen_ns < SECOND_NS:
        # A slow, smooth vehicle may have passed for a standing one.
        belief.tracks["stillness"] = standing._replace(doubts=PATIENCE)
        widen(belief, VELOCITY, _CRAWL_SPEED)


def _has_diverged(belief: Belief, track: Track, ruling: Ruling) -> bool:
    """Tell a diverging estimate from one jump of the receiver, which leaves a steady offset."""
    growth = np.linalg.norm(ruling.residual - track.first_residual)
    velocities = belief.tracks.get("gnss_velocity")
    if velocities is not None and belief.stamp_ns - velocities.seen_ns < 2 * SECOND_NS:
        return velocities.doubts > 0
    return belief.reopened_since(_RELAPSE_NS) or bool(
        growth > 0.3 * np.linalg.norm(ruling.residual)
    )


def _doubt_everything(belief: Belief, start: Belief) -> None:
    """Keep the estimate as the favourite, among rivals that start afresh in every direction."""
    widen(belief, ATTITUDE, math.radians(3))
    widen(belief, GYRO_BIAS, 0.003)
    widen(belief, ACCEL_BIAS, 0.1)
    if not belief.heading_known:
        return
    favourite = belief.copy()
    learned = np.r_[BIASES, ANTENNA, TIME_OFFSET, VELOCITY_DELAY]
    covariance = belief.covariances[0]
    covariance[learned] = covariance[:, learned] = 0.0
    covariance[learned, learned] = start.covariances[0, learned, learned]
    values(belief.states[0])[learned] = values(start.states[0])[learned]
    widen(belief, ATTITUDE, _RIVAL_TILT)
    widen(belief, POSITION, float(np.linalg.norm(values(belief.states[0])[VELOCITY])) * 0.2)
    scatter_heading(belief, turn_velocity=False)
    belief.states = np.concatenate([favourite.states, belief.states])
    belief.covariances = np.concatenate([favourite.covariances, belief.covariances])
    belief.skies = favourite.skies + belief.skies
    belief.log_weights = np.append(0.0, belief.log_weights + _RIVAL_LOG_WEIGHT)
    widen(belief, COMPASS_BIAS, DISCREDITED_SIGMA)
