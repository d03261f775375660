"""The steps that stand in for an IMU that is absent or silent (Shepard 2013)."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.steps import coasting_step
from navfuse_ros.records.sensors import WheelOdometry
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

_WHEELED_TILT_NOISE = 0.02  # rad/sqrt(s)
_SKID = 0.2  # sqrt(s): the yaw rate's noise density for each rad/s of it
_NEGLIGIBLE = 1e-3  # rad/sqrt(s)


def motion_step(duration: float, wheels: WheelOdometry | None, settings: Settings) -> Array:
    """Return a step of constant speed, which turns with the wheels if there are any."""
    vehicle = settings.vehicle
    rate = 0.0
    if wheels is not None:
        rate = wheels.yaw_rate
        yaw_noise = np.hypot(vehicle.wheel_turn_noise, _SKID * rate)
        turn = np.array([_WHEELED_TILT_NOISE, _WHEELED_TILT_NOISE, yaw_noise])
        if rate == 0 and not wheels.velocity.any():
            turn = np.full(3, _NEGLIGIBLE)
    elif settings.topics.imu == NONE:
        turn = np.full(3, _NEGLIGIBLE)  # There is no attitude to lose.
    else:
        turn = vehicle.turn_noise * np.array([1 / 3, 1 / 3, 1.0])
    push = vehicle.accel_noise * np.array([1.0, 1.0, 0.5])
    return coasting_step(duration, rate, turn**2, push**2)
