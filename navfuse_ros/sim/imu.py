"""The simulated IMU, with the error model of Hemann (2016), appendix C."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.sim.course import Course
from navfuse_ros.sim.sampling import IMU_FRAME, Arrivals, blocks, sample_times, seeded
from navfuse_ros.sim.spec import Drive, Imu

_ENGINE_TONES_HZ = (13.7, 27.4, 41.1)


def base_R_imu(imu: Imu) -> Rotation:
    return Rotation.from_euler("xyz", imu.rpy_deg, degrees=True)


class ImuFlaws:
    """The errors of one unit. Rows of six are the gyro's three axes, then the accelerometer's."""

    def __init__(self, imu: Imu, seed: int) -> None:
        errors, root_rate = imu.errors, math.sqrt(imu.rate_hz)
        self._walks, self._whites = seeded(seed, "imu bias"), seeded(seed, "imu noise")
        scale_sigma = _six(errors.gyro_scale_sigma, errors.accel_scale_sigma)
        self.scale = 1 + self._whites.normal(size=6) * scale_sigma
        self._phases = self._whites.uniform(0, 2 * math.pi, (len(_ENGINE_TONES_HZ), 6))
        vibration = _six(errors.gyro_vibration, errors.accel_vibration)
        self._amplitude = vibration * math.sqrt(2 / len(_ENGINE_TONES_HZ))
        self._sigma = _six(errors.gyro_noise, errors.accel_noise) * root_rate
        self._step = _six(errors.gyro_bias_walk, errors.accel_bias_walk) / root_rate
        bias_sigma = _six(errors.gyro_bias_sigma, errors.accel_bias_sigma)
        self._bias = self._walks.normal(size=6) * bias_sigma

    def draw(self, t: Array) -> tuple[Array, Array]:
        """Return the biases of the next samples, which fall at `t`, and their other errors."""
        steps = self._walks.normal(size=(len(t), 6)) * self._step
        biases = np.cumsum(np.vstack([self._bias, steps]), axis=0)
        self._bias = biases[-1]
        noise = self._whites.normal(size=(len(t), 6)) * self._sigma
        if self._amplitude.any():
            for tone_hz, phase in zip(_ENGINE_TONES_HZ, self._phases, strict=True):
                noise += self._amplitude * np.sin(2 * math.pi * tone_hz * t[:, None] + phase)
        return biases[:-1], noise


class SimulatedImu:
    def __init__(self, drive: Drive, imu: Imu, course: Course) -> None:
        self._imu, self._course = imu, course
        self._stamps_ns, self._t = sample_times(drive, imu.rate_hz)
        flaws = ImuFlaws(imu, drive.seed)
        self._scale = flaws.scale
        self._biases, self._noise = flaws.draw(self._t)

    def biases(self, t: Array) -> Array:
        return np.column_stack([np.interp(t, self._t, column) for column in self._biases.T])

    def arrivals(self) -> Arrivals:
        offset_ns = round(self._imu.stamp_offset_s * 1e9)
        for block in blocks(self._t, self._imu.dropouts):
            ideal = self._ideal(self._t[block])
            readings = ideal * self._scale + self._biases[block] + self._noise[block]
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
