"""What the filter does when a sensor keeps disagreeing: it doubts itself."""

import math

import numpy as np

from navfuse_ros.fusion.alignment import scatter_heading, widen
from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import BAROMETER_OFFSET, COMPASS_BIAS
from navfuse_ros.fusion.gating import Ruling, Track
from navfuse_ros.fusion.state import Scene
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.inertial.layout import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, POSITION, VELOCITY

_LEAST_REJECTIONS = 3
_YOUNG_NS = 10 * SECOND_NS  # after the first fix, in which the estimate has earned no trust
_RIVAL_LOG_WEIGHT = -5.0


def recover(belief: Belief, ruling: Ruling, patience_ns: int) -> bool:
    """Widen the belief if a channel has been rejected for too long. Return whether it was."""
    track = belief.tracks[ruling.channel]
    if track.rejections < _LEAST_REJECTIONS or not math.isfinite(ruling.distance):
        return False
    young = belief.located_ns is not None and belief.stamp_ns - belief.located_ns < _YOUNG_NS
    if belief.stamp_ns - track.accepted_ns < patience_ns and not (
        young and ruling.channel.startswith("gnss")
    ):
        return False

    size = float(np.linalg.norm(ruling.residual))
    fixes = belief.tracks.get("gnss_horizontal")
    fixes_agree = fixes is not None and belief.stamp_ns - fixes.accepted_ns < patience_ns
    match ruling.channel:
        case "gnss_horizontal":
            widen(belief, POSITION, size)
            _doubt_motion(belief, track, ruling)
        case "gnss_vertical":
            widen(belief, POSITION.stop - 1, size)
            widen(belief, BAROMETER_OFFSET, size)
            widen(belief, VELOCITY.stop - 1, _drift_rate(belief, track, ruling))
        case "gnss_velocity" if young or not fixes_agree:
            widen(belief, VELOCITY, size)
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
    belief.tracks[ruling.channel] = track._replace(accepted_ns=belief.stamp_ns, rejections=0)
    belief.recoveries += 1
    belief.restructured()
    return True


def _drift_rate(belief: Belief, track: Track, ruling: Ruling) -> float:
    """Return how fast the residual has grown during the rejections."""
    duration = max(belief.stamp_ns - track.first_rejected_ns, SECOND_NS // 10) * 1e-9
    return float(np.linalg.norm(ruling.residual - track.first_residual)) / duration


def _doubt_motion(belief: Belief, track: Track, ruling: Ruling) -> None:
    widen(belief, VELOCITY, 2 * _drift_rate(belief, track, ruling))
    growth = np.linalg.norm(ruling.residual - track.first_residual)
    if growth < 0.3 * np.linalg.norm(ruling.residual):
        return  # A steady offset is a jump of the receiver, and says nothing against the rest.
    widen(belief, ATTITUDE, math.radians(3))
    widen(belief, GYRO_BIAS, 0.003)
    widen(belief, ACCEL_BIAS, 0.1)
    if belief.heading_known:
        widen(belief, COMPASS_BIAS, math.pi / 2)
        scatter_heading(belief, turn_velocity=False, rival_log_weight=_RIVAL_LOG_WEIGHT)
