"""A simulated run: what the sensors report, and what really happened."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.navigation import Motion, Solution
from navfuse_ros.records.sensors import FixType, Mounting
from navfuse_ros.sim import aiding
from navfuse_ros.sim.course import Course, integrate
from navfuse_ros.sim.globe import Globe
from navfuse_ros.sim.imu import SimulatedImu, base_R_imu
from navfuse_ros.sim.raw_gnss.simulation import RawGnssSimulation
from navfuse_ros.sim.sampling import (
    ANTENNA_FRAME,
    BASE_FRAME,
    IMU_FRAME,
    Arrivals,
    blocks,
    generator,
    sample_times,
)
from navfuse_ros.sim.spec import Drive, Imu, Triple
from navfuse_ros.sim.vehicles import plan_movement

_MARGIN_S = 20.0  # of truth before the start and after the end


@dataclass(frozen=True)
class Truth:
    """One row for each time, in the east-north-up tangent frame at the drive's origin."""

    places: Array  # latitude and longitude in degrees, height in m; of base_link
    positions: Array  # m
    velocities: Array  # m/s
    orientations: Array  # x, y, z, w
    imu_places: Array
    imu_positions: Array
    imu_velocities: Array
    imu_orientations: Array
    gyro_biases: Array  # rad/s, in the IMU's frame
    accel_biases: Array  # m/s^2


class Simulation:
    """Made by `simulate_drive` or `simulate_track`. A method gives the same answer every time."""

    def __init__(self, drive: Drive, course: Course) -> None:
        self.drive = drive
        self._course = course
        self._imu = SimulatedImu(drive, drive.imu, course) if drive.imu else None
        self.raw_gnss: RawGnssSimulation | None = None
        if raw := drive.raw_gnss:
            self.raw_gnss = RawGnssSimulation(drive, raw, partial(self._in_ecef, raw.antenna))

    def records(self) -> Arrivals:
        """Yield (arrival_ns, record) in order of arrival, which is on the true clock."""
        drive, course = self.drive, self._course
        streams = [self._mountings()] if drive.publish_mounting else []
        if self._imu:
            streams.append(self._imu.arrivals())
        if self.raw_gnss:
            streams.append(self.raw_gnss.records())
        elif drive.gnss:
            streams.append(aiding.gnss_arrivals(drive, drive.gnss, course))
        if drive.barometer:
            streams.append(aiding.barometer_arrivals(drive, drive.barometer, course))
        if drive.magnetometer:
            streams.append(aiding.magnetometer_arrivals(drive, drive.magnetometer, course))
        if drive.wheels:
            streams.append(aiding.wheel_arrivals(drive, drive.wheels, course))
        yield from heapq.merge(*streams, key=itemgetter(0))

    def truth(self, stamps_ns: ArrayLike) -> Truth:
        """Return the truth at true times, which may lie up to 20 s outside a drive."""
        t = (np.atleast_1d(np.asarray(stamps_ns, dtype=np.int64)) - self.drive.start_ns) / 1e9
        mounting = self.drive.imu or Imu()
        base = self._course.at(t)
        imu = self._course.at(t, mounting.position) if any(mounting.position) else base
        biases = self._imu.biases(t) if self._imu else np.zeros((len(t), 6))
        return Truth(
            places=base.places,
            positions=base.position,
            velocities=base.velocity,
            orientations=base.map_R_base.as_quat(),
            imu_places=imu.places,
            imu_positions=imu.position,
            imu_velocities=imu.velocity,
            imu_orientations=(imu.map_R_base * base_R_imu(mounting)).as_quat(),
            gyro_biases=biases[:, :3],
            accel_biases=biases[:, 3:],
        )

    def truth_solutions(self, rate_hz: float = 20.0) -> Iterator[Solution]:
        """Yield the true motion of base_link, with zero covariance."""
        stamps_ns, t = sample_times(self.drive, rate_hz)
        exact = np.zeros((6, 6))
        for block in blocks(t):
            base = self._course.at(t[block])
            base_R_map = base.map_R_base.inv()
            motions = zip(
                base.position,
                base.map_R_base.as_quat(),
                base_R_map.apply(base.velocity),
                base_R_map.apply(base.angular_velocity),
                strict=True,
            )
            for stamp_ns, pose_and_twist, velocity, place in zip(
                stamps_ns[block].tolist(), motions, base.velocity, base.places.tolist(), strict=True
            ):
                motion = Motion(*pose_and_twist, exact, exact)
                yield Solution(stamp_ns, motion, velocity, Geodetic(*place), FixType.FIXED)

    def _in_ecef(self, lever_arm: Triple, t: Array) -> tuple[Array, Array]:
        point = self._course.at(t, lever_arm)
        return self._course.globe.in_ecef(point.position, point.velocity)

    def _mountings(self) -> Arrivals:
        drive, start_ns = self.drive, self.drive.start_ns
        if drive.imu or drive.magnetometer:
            imu = drive.imu or Imu()
            pose = np.array(imu.position, dtype=float), base_R_imu(imu).as_quat()
            yield start_ns, Mounting(start_ns, BASE_FRAME, IMU_FRAME, *pose)
        if receiver := drive.raw_gnss or drive.gnss:
            pose = np.array(receiver.antenna, dtype=float), np.array([0.0, 0.0, 0.0, 1.0])
            yield start_ns, Mounting(start_ns, BASE_FRAME, ANTENNA_FRAME, *pose)


def simulate_drive(drive: Drive) -> Simulation:
    span_s = (-_MARGIN_S, drive.duration_s + _MARGIN_S)
    movement = plan_movement(drive, span_s, generator(drive, "movement"))
    return Simulation(drive, integrate(Globe(drive.origin), movement, span_s))
