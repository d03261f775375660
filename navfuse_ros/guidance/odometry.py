"""The newest usable odometry, and the clock of its stamps."""

import math
from functools import cached_property

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import matrix_from_quaternion
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.navigation import LocalOdometry

LARGEST = 1e12  # no product of such numbers overflows, and none of them is a real one


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def yaw_of(rotation: Array) -> float:
    return math.atan2(rotation[1, 0], rotation[0, 0])


class Body:
    """`base_link` in `odom` at one instant. Most are never looked at, so the work is put off."""

    def __init__(self, odometry: LocalOdometry) -> None:
        self.stamp_ns, self.motion = odometry.stamp_ns, odometry.motion
        self.position = odometry.motion.position

    @cached_property
    def rotation(self) -> Array:
        return matrix_from_quaternion(self.motion.orientation)

    @cached_property
    def velocity(self) -> Array:
        return self.rotation @ self.motion.velocity

    @property
    def yaw(self) -> float:
        return yaw_of(self.rotation)

    @property
    def drift_variance(self) -> float:
        """Of the position along a horizontal axis, in m^2. It only grows."""
        covariance = self.motion.pose_covariance
        return float(covariance[0, 0] + covariance[1, 1]) / 2


class Odometry:
    """A sample that is not finite, or is repeated, counts as silence."""

    def __init__(self) -> None:
        self.body: Body | None = None
        self.restarts = 0  # of `odom` itself, after which its old coordinates mean nothing
        self._heard_ns = 0

    def take(self, odometry: LocalOdometry, now_ns: int) -> Body | None:
        """Return the sample if it is usable."""
        motion, last = odometry.motion, self.body
        if last is not None and 0 <= last.stamp_ns - odometry.stamp_ns < SECOND_NS:
            return None
        body, twist = Body(odometry), motion.velocity.tolist() + motion.angular_velocity.tolist()
        if not math.hypot(*motion.position.tolist(), *twist, body.drift_variance) < LARGEST:
            return None
        if not 0.5 < math.hypot(*motion.orientation.tolist()) < 2:
            return None
        if last is not None and self.age(now_ns) > 1 and body.drift_variance < last.drift_variance:
            self.restarts += 1
        self.body, self._heard_ns = body, now_ns
        return body

    def age(self, now_ns: int) -> float:
        return math.inf if self.body is None else (now_ns - self._heard_ns) * 1e-9

    def stamp_at(self, now_ns: int) -> int:
        """Return the present on the clock of the stamps."""
        return now_ns if self.body is None else self.body.stamp_ns + now_ns - self._heard_ns
