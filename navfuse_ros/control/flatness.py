"""From the reference's derivatives to the attitude, thrust and rates that fly it."""

import math

import numpy as np

from navfuse_ros.control.attitude import body_rate, tilted
from navfuse_ros.control.law import State, Task, upright
from navfuse_ros.control.learning import Learner
from navfuse_ros.control.reference import ACCELERATION, JERK, POSITION, VELOCITY, XYZ, Reference
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.settings.control import ControllerSettings

_WEIGHT = np.array([0.0, 0.0, STANDARD_GRAVITY])
_YAW_HEADROOM = 1.5  # of the commands over the reference's largest yaw rate
_LEAST_TILT = math.radians(10)


def task_of(reference: Reference, learned: Learner, settings: ControllerSettings) -> Task:
    motion, lead, drag = reference.motion, reference.lead, learned.drag
    least, most = learned.thrust(settings.min_throttle), learned.thrust(settings.max_throttle)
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

    rates = np.array([*[settings.max_body_rate] * 2, _YAW_HEADROOM * settings.max_yaw_rate])
    return Task(
        State(motion[POSITION, XYZ].copy(), motion[VELOCITY, XYZ].copy(), rotation, rate),
        thrust,
        np.array([lead_size, *lead_rate.tolist()]),
        drag,
        np.array([least, *(-rates - learned.rate_offset).tolist()]),
        np.array([most, *(rates - learned.rate_offset).tolist()]),
        max_tilt,
    )
