"""Gives the board the estimator's attitude, which accelerations do not lead astray."""

import math

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.axes import (
    Quaternion,
    board_attitude,
    down_in_body,
    inverse,
    other_body,
    product,
    turned,
)
from navfuse_ros.rosflight.companion.session import NEVER_NS, Session
from navfuse_ros.rosflight.companion.telemetry import Telemetry

_STALE_S = 0.1
_GAP_S = 0.2
_LONGEST_GAP_S, _LONGEST_GAP_AT_IDLE_S = 2.0, 30.0  # armed; the kick grows with the gap
_MOST_DISAGREEMENT = math.radians(20)
_MOST_RATE = 100.0  # rad/s


class Levelling:
    """A board multiplies each correction by the time since the one before, or since its boot.

    After a minute, a difference of one degree would turn its estimate upside down. So the first
    attitude after a gap is the board's own, and a long gap is not ended in flight.
    """

    def __init__(self, session: Session, telemetry: Telemetry) -> None:
        self._session, self._telemetry = session, telemetry
        self._estimate: LocalOdometry | None = None
        self._heading: Quaternion = (1.0, 0.0, 0.0, 0.0)  # of `odom`, to the board
        self._sent_ns, self._connection = NEVER_NS, 0
        self.problem = ""

    def take(self, estimate: LocalOdometry) -> None:
        self._estimate = estimate

    def tick(self, now_ns: int, *, flying: bool) -> None:
        ours, theirs = self._estimated(now_ns), self._boards(now_ns)
        if ours is None or theirs is None:
            self.problem = "waiting for the estimator" if theirs else "waiting for the board"
            return
        if math.dist(down_in_body(ours), down_in_body(theirs)) > _MOST_DISAGREEMENT:
            self.problem = "the two differ by over 20 degrees. Check the IMU's mounting in both"
            return
        gap_s = min((now_ns - self._sent_ns) / SECOND_NS, self._telemetry.imu_us * 1e-6)
        if gap_s > _GAP_S or self._connection != self._session.connections:
            longest_s = _LONGEST_GAP_S if flying else _LONGEST_GAP_AT_IDLE_S
            if self._session.armed and gap_s > longest_s:
                self.problem = "off until the vehicle is disarmed, as it was interrupted"
                return
            # The board steers by no heading, and a step in it would only upset its gyro biases.
            w, _, _, z = product(theirs, inverse(ours))
            self._heading = w / math.hypot(w, z), 0.0, 0.0, z / math.hypot(w, z)
            attitude = theirs
        else:
            attitude = product(self._heading, ours)
        self._session.send(messages.ExternalAttitude(*attitude))
        self._sent_ns, self._connection, self.problem = now_ns, self._session.connections, ""

    def _estimated(self, now_ns: int) -> Quaternion | None:
        if self._estimate is None:
            return None
        motion = self._estimate.motion
        age_s = (self._telemetry.stamp_ns(now_ns) - self._estimate.stamp_ns) / SECOND_NS
        attitude = board_attitude(motion.orientation.tolist())
        rate = other_body(*motion.angular_velocity.tolist())
        sound = 0.9 < math.hypot(*attitude) < 1.1 and math.hypot(*rate) < _MOST_RATE
        if abs(age_s) > _STALE_S or not sound:
            return None
        return turned(attitude, rate, age_s + self._transit_s())

    def _boards(self, now_ns: int) -> Quaternion | None:
        message, age_s = (
            self._telemetry.attitude,
            (now_ns - self._telemetry.attitude_ns) / SECOND_NS,
        )
        if message is None or self._session.status is None or age_s > _STALE_S:
            return None
        return turned(message[1:5], message[5:8], age_s + self._transit_s())

    def _transit_s(self) -> float:
        return self._session.clock.round_trip_ns / SECOND_NS / 2
