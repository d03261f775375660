"""The true state of a stepped vehicle, as far as sensors can know it."""

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.navigation import Motion, Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.sim.flight import dynamics, vectors
from navfuse_ros.sim.globe import Globe
from navfuse_ros.sim.spec import Triple

_EXACT = np.zeros((6, 6))


class Body:
    """The arrays are views that change with every step: copy what is to be kept."""

    def __init__(self, globe: Globe, state: Array, felt: Array) -> None:
        self.globe = globe
        self.position = state[dynamics.POSITION :][:3]  # m, of base_link in `map`
        self.velocity = state[dynamics.VELOCITY :][:3]  # m/s, in `map`
        self.orientation = state[dynamics.ORIENTATION :][:4]  # x, y, z, w
        self.inertial_rate = state[dynamics.RATE :][:3]  # rad/s, in base_link, as a gyro reads
        self.specific_force = felt[dynamics.SPECIFIC_FORCE :][:3]  # m/s^2, in base_link
        self.angular_acceleration = felt[dynamics.ANGULAR_ACCELERATION :][:3]  # rad/s^2
        self._felt = felt
        self._spin: Triple = tuple(globe.spin.tolist())

    @property
    def voltage(self) -> float:
        return self._felt.item(dynamics.VOLTAGE)

    @property
    def current(self) -> float:
        return self._felt.item(dynamics.CURRENT)

    def in_map(self, vector: Triple) -> Triple:
        return vectors.turned(self.orientation.tolist(), vector)

    def in_base(self, vector: Triple) -> Triple:
        return vectors.unturned(self.orientation.tolist(), vector)

    def angular_velocity(self) -> Triple:
        """Return the rate against the Earth, in base_link."""
        return vectors.add(self.inertial_rate.tolist(), self.in_base(self._spin), -1.0)

    def position_of(self, lever_arm: Triple) -> Triple:
        return vectors.add(self.position.tolist(), self.in_map(lever_arm), 1.0)

    def velocity_of(self, lever_arm: Triple) -> Triple:
        swing = vectors.cross(self.angular_velocity(), lever_arm)
        return vectors.add(self.velocity.tolist(), self.in_map(swing), 1.0)

    def motion(self) -> Motion:
        """Return the pose in `map` and the twist, with zero covariance."""
        velocity, rate = np.array([self.in_base(self.velocity.tolist()), self.angular_velocity()])
        return Motion(self.position.copy(), self.orientation.copy(), velocity, rate, _EXACT, _EXACT)

    def solution(self, stamp_ns: int) -> Solution:
        place = self.globe.place(self.position.tolist())
        return Solution(stamp_ns, self.motion(), self.velocity.copy(), place, FixType.FIXED)
