"""The simulated GNSS receiver, barometer, magnetometer and wheels."""

import math

import numpy as np
from pygeomag import GeoMag

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import (
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.sim.course import Course
from navfuse_ros.sim.imu import base_R_imu
from navfuse_ros.sim.sampling import (
    ANTENNA_FRAME,
    BASE_FRAME,
    IMU_FRAME,
    Arrivals,
    blocks,
    directions,
    gauss_markov,
    generator,
    sample_times,
    seeded,
)
from navfuse_ros.sim.spec import Barometer, Drive, Gnss, Imu, Magnetometer, Wheels

# The troposphere of the International Standard Atmosphere.
_SEA_LEVEL_PASCALS = 101_325.0
_SEA_LEVEL_KELVIN = 288.15
_LAPSE_RATE = 0.0065  # K/m
_PRESSURE_EXPONENT = 5.25588

_YEAR_NS = 365.2425 * 86_400e9
_MAGNETIC_MODEL_YEARS = (2010.0, 2029.99)


def position_errors(gnss: Gnss, white: Array, wander: Array) -> Array:
    """Return errors to the east, north and up, from noises of unit variance."""
    return (gnss.sigma * white + gnss.markov_sigma * wander) * [1.0, 1.0, gnss.vertical_factor]


def reported_covariances(gnss: Gnss) -> tuple[Array, Array]:
    """Return those of position and of velocity."""
    shape = np.diag([1.0, 1.0, gnss.vertical_factor**2])
    return (gnss.sigma**2 + gnss.markov_sigma**2) * shape, gnss.velocity_sigma**2 * np.eye(3)


def gnss_arrivals(drive: Drive, gnss: Gnss, course: Course) -> Arrivals:
    stamps_ns, t = sample_times(drive, gnss.rate_hz)
    white, wander, velocity_noise = (
        generator(drive, "gnss").normal(size=(len(t), 3, 3)).swapaxes(0, 1)
    )
    wander = gauss_markov(wander, 1 / (gnss.rate_hz * gnss.markov_time_s))
    errors = position_errors(gnss, white, wander)
    outliers = generator(drive, "outliers").random(len(t)) < gnss.outlier_share
    jumps = gnss.outlier_size * directions(generator(drive, "outlier directions"), len(t))
    errors[outliers] += jumps[outliers]
    covariance, velocity_covariance = reported_covariances(gnss)
    delay_ns = round(gnss.delay_s * 1e9)
    for block in blocks(t, gnss.outages):
        antenna = course.at(t[block], gnss.antenna)
        map_R_enu = course.globe.map_R_enu(antenna.places)
        places = course.globe.places(antenna.position + map_R_enu.apply(errors[block]))
        if gnss.velocity_latency_s:
            antenna = course.at(t[block] - gnss.velocity_latency_s, gnss.antenna)
        velocities = map_R_enu.inv().apply(antenna.velocity)
        velocities += gnss.velocity_sigma * velocity_noise[block]
        for stamp_ns, place, velocity in zip(
            stamps_ns[block].tolist(), places.tolist(), velocities, strict=True
        ):
            fix = PositionFix(stamp_ns, Geodetic(*place), covariance, gnss.fix, ANTENNA_FRAME)
            yield stamp_ns + delay_ns, fix
            if gnss.velocity:
                yield stamp_ns + delay_ns, VelocityFix(stamp_ns, velocity, velocity_covariance)


def pascals_at(barometer: Barometer, height: float) -> float:
    cooling = _LAPSE_RATE * height / (_SEA_LEVEL_KELVIN + barometer.temperature_offset)
    return _SEA_LEVEL_PASCALS * max(1 - cooling, 0.0) ** _PRESSURE_EXPONENT


def barometer_arrivals(drive: Drive, barometer: Barometer, course: Course) -> Arrivals:
    stamps_ns, t = sample_times(drive, barometer.rate_hz)
    white, steps = generator(drive, "barometer").normal(size=(len(t), 2)).T
    drift = np.cumsum(steps) * barometer.drift / math.sqrt(barometer.rate_hz)
    errors = barometer.offset + drift + barometer.sigma * white
    for block in blocks(t):
        heights = course.at(t[block]).places[:, 2] + errors[block]
        for stamp_ns, height in zip(stamps_ns[block].tolist(), heights.tolist(), strict=True):
            yield stamp_ns, Pressure(stamp_ns, pascals_at(barometer, height))


def magnetometer_arrivals(drive: Drive, magnetometer: Magnetometer, course: Course) -> Arrivals:
    stamps_ns, t = sample_times(drive, magnetometer.rate_hz)
    coarse = np.linspace(0, drive.duration_s, math.ceil(drive.duration_s / 60) + 1)
    columns = earth_fields(course.at(coarse).places, drive.start_ns).T
    fields = np.column_stack([np.interp(t, coarse, column) for column in columns])
    for (start, end), pull in iron_pulls(magnetometer, drive.seed):
        fields[(t >= start) & (t < end)] += pull
    noise = magnetometer.sigma * generator(drive, "magnetometer").normal(size=(len(t), 3))
    for block in blocks(t):
        motion = course.at(t[block])
        imu_R_map = (motion.map_R_base * base_R_imu(drive.imu or Imu())).inv()
        imu_R_enu = imu_R_map * course.globe.map_R_enu(motion.places)
        readings = imu_R_enu.apply(fields[block]) + noise[block]
        for stamp_ns, field in zip(stamps_ns[block].tolist(), readings, strict=True):
            yield stamp_ns, MagneticField(stamp_ns, field, IMU_FRAME)


def earth_fields(places: Array, stamp_ns: int) -> Array:
    """Return the World Magnetic Model's east, north and up, in tesla. It is slow."""
    year = float(np.clip(1970 + stamp_ns / _YEAR_NS, *_MAGNETIC_MODEL_YEARS))
    model = GeoMag(base_year=int(year))
    results = [
        model.calculate(glat=latitude, glon=longitude, alt=height / 1000, time=year)
        for latitude, longitude, height in places.tolist()
    ]
    return 1e-9 * np.array([(result.y, result.x, -result.z) for result in results])


def iron_pulls(magnetometer: Magnetometer, seed: int) -> list[tuple[tuple[float, float], Array]]:
    """Return each spell of disturbance with the field that it adds."""
    spells = magnetometer.disturbances
    pulls = magnetometer.disturbance_size * directions(seeded(seed, "iron"), len(spells))
    return list(zip(spells, pulls, strict=True))


def wheel_arrivals(drive: Drive, wheels: Wheels, course: Course) -> Arrivals:
    stamps_ns, t = sample_times(drive, wheels.rate_hz)
    sigmas = [wheels.sigma, wheels.yaw_rate_sigma]
    noise = generator(drive, "wheels").normal(size=(len(t), 2)) * sigmas
    variance = np.full(3, wheels.sigma**2)
    for block in blocks(t):
        motion = course.at(t[block])
        base_R_map = motion.map_R_base.inv()
        speed = base_R_map.apply(motion.velocity)[:, 0] * (1 + wheels.scale_error)
        yaw_rate = base_R_map.apply(motion.angular_velocity)[:, 2]
        readings = np.column_stack([speed, yaw_rate]) + noise[block]
        readings[np.abs(speed) < 1e-6] = 0.0
        for stamp_ns, (forward, turn) in zip(
            stamps_ns[block].tolist(), readings.tolist(), strict=True
        ):
            velocity = np.array([forward, 0.0, 0.0])
            yield stamp_ns, WheelOdometry(stamp_ns, velocity, turn, variance, BASE_FRAME)
