"""The simulated IMU, with the error model of Hemann (2016), appendix C."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.sim.course import Course
from navfuse_ros.sim.sampling import IMU_FRAME, Arrivals, blocks, generator, sample_times
from navfuse_ros.sim.spec import Drive, Imu

_ENGINE_TONES_HZ = (13.7, 27.4, 41.1)


def base_R_imu(imu: Imu) -> Rotation:
    return Rotation.from_euler("xyz", imu.rpy_deg, degrees=True)


class SimulatedImu:
    """Rows of six are the gyro's three axes, then the accelerometer's."""

    def __init__(self, drive: Drive, imu: Imu, course: Course) -> None:
        self._drive, self._imu, self._course = drive, imu, course
        self._stamps_ns, self._t = sample_times(drive, imu.rate_hz)
        errors = imu.errors
        draws = generator(drive, "imu bias").normal(size=(len(self._t), 6))
        steps = draws * _six(errors.gyro_bias_walk, errors.accel_bias_walk) / math.sqrt(imu.rate_hz)
        steps[0] = draws[0] * _six(errors.gyro_bias_sigma, errors.accel_bias_sigma)
        self._biases = np.cumsum(steps, axis=0)

    def biases(self, t: Array) -> Array:
        return np.column_stack([np.interp(t, self._t, column) for column in self._biases.T])

    def arrivals(self) -> Arrivals:
        imu, errors = self._imu, self._imu.errors
        rng = generator(self._drive, "imu noise")
        scale = 1 + rng.normal(size=6) * _six(errors.gyro_scale_sigma, errors.accel_scale_sigma)
        phases = rng.uniform(0, 2 * math.pi, (len(_ENGINE_TONES_HZ), 6))
        amplitude = _six(errors.gyro_vibration, errors.accel_vibration) * math.sqrt(2 / len(phases))
        sigma = _six(errors.gyro_noise, errors.accel_noise) * math.sqrt(imu.rate_hz)
        noise = rng.normal(size=(len(self._t), 6)) * sigma
        offset_ns = round(imu.stamp_offset_s * 1e9)
        for block in blocks(self._t, imu.dropouts):
            t = self._t[block]
            readings = self._ideal(t) * scale + self._biases[block] + noise[block]
            if amplitude.any():
                for tone_hz, phase in zip(_ENGINE_TONES_HZ, phases, strict=True):
                    readings += amplitude * np.sin(2 * math.pi * tone_hz * t[:, None] + phase)
            stamps_ns = self._stamps_ns[block].tolist()
            for true_ns, gyro, accel in zip(
                stamps_ns, readings[:, :3], readings[:, 3:], strict=True
            ):
                yield true_ns, ImuSample(true_ns + offset_ns, gyro, accel, IMU_FRAME)

    def _ideal(self, t: Array) -> Array:
        globe, motion = self._course.globe, self._course.at(t, self._imu.position)
        imu_R_map = (motion.map_R_base * base_R_imu(self._imu)).inv()
        coriolis = 2 * np.cross(globe.spin, motion.velocity)
        force = motion.acceleration + coriolis - globe.gravity(motion.places)
        rate = motion.angular_velocity + globe.spin
        return np.hstack([imu_R_map.apply(rate), imu_R_map.apply(force)])


def _six(gyro: float, accel: float) -> Array:
    return np.repeat([float(gyro), float(accel)], 3)
