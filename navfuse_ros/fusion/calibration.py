"""The calibrations estimated beside the 15 inertial states, their priors and their drift."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import ACCEL_BIAS, CORE_SIZE, GYRO_BIAS
from navfuse_ros.inertial.strapdown import DRIFT_DECAY, DRIFT_PSD
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

# Places in the error vector, in the order of `calibrations`.
ANTENNA_AT = CORE_SIZE  # m, in the IMU's frame, added to the antenna's stated place
FIX_ERROR_AT = ANTENNA_AT + 3  # of unit variance: each fix scales it
ANTENNA, FIX_ERROR = slice(ANTENNA_AT, FIX_ERROR_AT), slice(FIX_ERROR_AT, FIX_ERROR_AT + 3)
(
    TIME_OFFSET,  # s, GNSS time minus IMU time
    VELOCITY_DELAY,  # s, by which a receiver's velocity is older than its stamp
    COMPASS_BIAS,  # rad
    VEHICLE_PITCH,  # rad, of the wheel frame from its nominal axes
    VEHICLE_YAW,
    AXLE,  # m, forward from the stated wheel frame to the point that does not slide
    WHEEL_SCALE,  # wheel speed over true speed, less one
    BAROMETER_OFFSET,  # m
    BAROMETER_SCALE,  # pressure height over true height, less one
    ERROR_SIZE,
) = range(FIX_ERROR.stop, FIX_ERROR.stop + 10)

_STEADY = 1e-4  # a constant's walk per sqrt(s), as a share of its prior: the graph needs some


@dataclass(frozen=True)
class Calibration:
    name: str
    unit: str
    where: slice
    channels: tuple[str, ...]  # the measurements that involve it
    sigma: float
    walk: float = 0.0  # per sqrt(s)
    lifetime: float = math.inf  # s; when finite it is a Gauss-Markov process of spread `sigma`


def calibrations(settings: Settings) -> tuple[Calibration, ...]:
    fix, compass = settings.fix, math.radians(settings.magnetometer.bias_sigma_deg)
    # With no IMU there is no second clock, and too little attitude to find the antenna by.
    inertial = 1e-3 if settings.topics.imu == NONE else 1.0
    gnss, rolling = ("gnss_horizontal", "gnss_velocity"), ("wheels", "ground_constraint")
    offset = fix.time_offset_sigma * inertial, fix.time_offset_walk * inertial

    def one(index: int) -> slice:
        return slice(index, index + 1)

    return (
        Calibration("antenna_correction", "m", ANTENNA, gnss, fix.antenna_sigma * inertial),
        Calibration("fix_error", "", FIX_ERROR, (), 1.0, lifetime=fix.correlation_time),
        Calibration("time_offset", "s", one(TIME_OFFSET), gnss, *offset),
        Calibration("velocity_delay", "s", one(VELOCITY_DELAY), gnss[1:], 0.1 * inertial),
        Calibration("compass_bias", "rad", one(COMPASS_BIAS), ("compass",), compass, lifetime=300),
        Calibration("vehicle_pitch", "rad", one(VEHICLE_PITCH), rolling, 0.05, 5e-4),
        Calibration("vehicle_yaw", "rad", one(VEHICLE_YAW), rolling, 0.05 * inertial),
        Calibration("axle_offset", "m", one(AXLE), rolling, 1.0 * inertial),
        Calibration("wheel_scale", "", one(WHEEL_SCALE), ("wheels",), 0.03, 1e-3),
        Calibration(
            "barometer_offset",
            "m",
            one(BAROMETER_OFFSET),
            ("barometer",),
            3000.0,
            settings.barometer.drift,
        ),
        Calibration("barometer_scale", "", one(BAROMETER_SCALE), ("barometer",), 0.04),
    )


def element_names(table: tuple[Calibration, ...]) -> tuple[str, ...]:
    """Return a name for each element of the calibration vector."""
    return tuple(
        item.name + suffix
        for item in table
        for suffix in (("",) if item.where.stop - item.where.start == 1 else ("_x", "_y", "_z"))
    )


def prior_variances(settings: Settings) -> Array:
    """Return the variance at power-on of each bias and calibration; the other errors get zero."""
    sigmas = np.zeros(ERROR_SIZE)
    sigmas[GYRO_BIAS] = settings.imu.gyro_bias_sigma
    sigmas[ACCEL_BIAS] = settings.imu.accel_bias_sigma
    for item in calibrations(settings):
        sigmas[item.where] = item.sigma
    return sigmas**2


def drift_array(settings: Settings) -> Array:
    """Return the drift of the biases and calibrations, as `strapdown.propagate` takes it."""
    drift = np.zeros((2, ERROR_SIZE))
    drift[DRIFT_PSD, GYRO_BIAS] = settings.imu.gyro_bias_walk**2
    drift[DRIFT_PSD, ACCEL_BIAS] = settings.imu.accel_bias_walk**2
    for item in calibrations(settings):
        drift[DRIFT_DECAY, item.where] = 1 / item.lifetime
        drift[DRIFT_PSD, item.where] = (
            2 * item.sigma**2 / item.lifetime or (item.walk or _STEADY * item.sigma) ** 2
        )
    return drift
