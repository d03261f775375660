"""Which odometry is fit to fly on, and when the next command is due."""

import math
from collections import Counter

import numpy as np

from navfuse_ros.control.law import State
from navfuse_ros.geometry.rotations import matrix_from_quaternion
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.navigation import Health, Level, LocalOdometry, Motion
from navfuse_ros.settings.control import ControllerSettings

# An estimator whose IMU has stopped goes on at 20 Hz, with an attitude that is only a guess.
_SLOW_NS, _SLOW_IN_A_ROW = 40_000_000, 3
_MOST_TILT_VARIANCE = math.radians(15) ** 2
_FARTHEST, _FASTEST = 1e7, 200.0  # m; m/s and rad/s
_CLOCK_SLIP = 0.02  # The stamps' clock may run this much slower than that of arrival.
_LARGEST_JUMP_NS = SECOND_NS


class OdometryIntake:
    def __init__(self, settings: ControllerSettings) -> None:
        self._period_ns = nanoseconds(1 / settings.rate)
        self._timeout_ns = nanoseconds(settings.odometry_timeout)
        self._last: tuple[int, int] | None = None  # the stamp and the arrival
        self._lateness_ns = 0.0  # beyond that of the promptest odometry
        self._slow, self._jumped = 0, False
        self._due_ns = 0
        self._rate_sum, self._rate_count = np.zeros(3), 0
        self._fault: str | None = None
        self._counts: Counter[str] = Counter()
        self.rewound = False

    def take(self, odometry: LocalOdometry, now_ns: int) -> State | None:
        """Return the state if the odometry is sound and a command is due."""
        stamp_ns, motion = odometry.stamp_ns, odometry.motion
        if self._last is None:
            self._due_ns = stamp_ns
        self._fault = self._timing_fault(stamp_ns, now_ns) or _motion_fault(motion)
        self._counts[self._fault or "sound"] += 1
        if self._fault:
            self._rate_sum, self._rate_count = np.zeros(3), 0
            return None
        # The mean since the last command: single samples would alias the rotors' vibration.
        self._rate_sum += motion.angular_velocity
        self._rate_count += 1
        if stamp_ns < self._due_ns - self._period_ns // 8:
            return None
        self._due_ns = max(self._due_ns + self._period_ns, stamp_ns + self._period_ns // 2)
        rate = self._rate_sum / self._rate_count
        self._rate_sum, self._rate_count = np.zeros(3), 0
        rotation = matrix_from_quaternion(motion.orientation)
        return State(motion.position, rotation @ motion.velocity, rotation, rate)

    def health(self, now_ns: int) -> Health:
        values = {cause.replace(" ", "_"): float(count) for cause, count in self._counts.items()}
        if self._last is None:
            return Health("odometry", Level.WARN, "waiting for odometry", values)
        if (silence_ns := now_ns - self._last[1]) > self._timeout_ns:
            message = f"none for {silence_ns * 1e-9:.1f} s, so no command is given"
            return Health("odometry", Level.ERROR, message, values)
        if self._fault:
            return Health("odometry", Level.ERROR, f"{self._fault}, so no command is given", values)
        return Health("odometry", Level.OK, "fit to fly on", values)

    def _timing_fault(self, stamp_ns: int, now_ns: int) -> str | None:
        last_stamp_ns, last_now_ns = self._last or (stamp_ns - 1, now_ns)
        step_ns, wait_ns = stamp_ns - last_stamp_ns, now_ns - last_now_ns
        if step_ns > wait_ns + _LARGEST_JUMP_NS:
            # One wild stamp would put all later ones out of order. A second confirms the jump.
            confirmed, self._jumped = self._jumped, True
            if not confirmed:
                return "out of order"
        self._jumped = False
        if step_ns <= 0:
            self.rewound |= step_ns < -_LARGEST_JUMP_NS
            return "out of order"
        self._last = stamp_ns, now_ns
        self._lateness_ns = max(0.0, self._lateness_ns + wait_ns * (1 - _CLOCK_SLIP) - step_ns)
        self._slow = self._slow + 1 if step_ns > _SLOW_NS else 0
        if self._lateness_ns > self._timeout_ns:
            return "late"
        return "too slow" if self._slow >= _SLOW_IN_A_ROW else None


def _motion_fault(motion: Motion) -> str | None:
    twist = math.hypot(*motion.velocity.tolist(), *motion.angular_velocity.tolist())
    unit = abs(math.hypot(*motion.orientation.tolist()) - 1) < 0.1
    if not (unit and twist < _FASTEST and math.hypot(*motion.position.tolist()) < _FARTHEST):
        return "not a possible state"
    tilt_variance = motion.pose_covariance[3, 3] + motion.pose_covariance[4, 4]
    return None if tilt_variance < 2 * _MOST_TILT_VARIANCE else "unsure of its tilt"
