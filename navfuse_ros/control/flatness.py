"""From the reference's derivatives to the attitude, thrust and rates that fly it."""

import math

import numpy as np

from navfuse_ros.control.attitude import body_rate, tilted
from navfuse_ros.control.law import State, Task, upright
from navfuse_ros.control.learning import Learner
from navfuse_ros.control.reference import ACCELERATION, JERK, POSITION, VELOCITY, XYZ, Reference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.settings.control import ControllerSettings

_WEIGHT = np.array([0.0, 0.0, STANDARD_GRAVITY])
_YAW_HEADROOM = 1.5  # of the commands over the reference's largest yaw rate
_YAW_STEP = 1.0  # rad/s, between the yaw rate and its command, when level
_LEAST_TILT = math.radians(10)


def task_of(
    state: State,
    reference: Reference,
    learned: Learner,
    settings: ControllerSettings,
    max_throttle: float,
) -> Task:
    motion, lead, drag = reference.motion, reference.lead, learned.drag
    least, most = learned.thrust(settings.min_throttle), learned.thrust(max_throttle)
    # A heavy vehicle tilts only as far as it can still hold its height.
    sustainable = math.acos(min(1.0, STANDARD_GRAVITY / most))
    max_tilt = min(math.radians(settings.max_tilt_deg), max(sustainable, _LEAST_TILT))

    asked = motion[ACCELERATION, XYZ] + drag * motion[VELOCITY, XYZ] + _WEIGHT - learned.wind
    thrust = upright(asked, max_tilt)
    size = math.hypot(*thrust.tolist())
    rotation = tilted(thrust / size, motion[POSITION, 3])
    # At the tilt limit the thrust no longer turns with the reference.
    turning = float(math.dist(asked, thrust) < 1e-9) / size
    change, lead_change = (m[JERK, XYZ] + drag * m[ACCELERATION, XYZ] for m in (motion, lead))
    rate = body_rate(rotation, change * turning, motion[VELOCITY, 3])
    lead_rate = body_rate(rotation, lead_change * turning, lead[VELOCITY, 3])
    lead_size = size + settings.motor_lag * (change @ rotation[:, 2])

    slowest, fastest = _rate_limits(state, learned.rate_offset, settings)
    return Task(
        State(motion[POSITION, XYZ].copy(), motion[VELOCITY, XYZ].copy(), rotation, rate),
        thrust,
        np.array([lead_size, *lead_rate.tolist()]),
        drag,
        np.array([least, *slowest.tolist()]),
        np.array([most, *fastest.tolist()]),
        max_tilt,
    )


def _rate_limits(state: State, offset: Array, settings: ControllerSettings) -> tuple[Array, Array]:
    """Return the limits of a law's rates, to which `offset` is yet to be added.

    Yaw is weak, so a large step of its rate saturates the motors, at the cost of tilt and thrust.
    """
    most = np.array([*[settings.max_body_rate] * 2, _YAW_HEADROOM * settings.max_yaw_rate])
    low, high = -most - offset, most - offset
    present = min(max(state.rate[2], low[2]), high[2])
    step = _YAW_STEP * max(state.rotation[2, 2], 0.1)
    low[2], high[2] = max(low[2], present - step), min(high[2], present + step)
    return low, high
