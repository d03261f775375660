"""The `avoidance` component: a filter between any source of setpoints and the controller."""

import cmath
import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.guidance.helm import Choice, Helm, Surroundings, Wish, setpoint_of
from navfuse_ros.guidance.odometry import LARGEST, Odometry
from navfuse_ros.guidance.scanner import Scanner, Unusable
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import Setpoint, WantedSetpoint
from navfuse_ros.records.lidar import Cloud, Scan
from navfuse_ros.records.navigation import Health, Level, LocalOdometry, Motion
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.tree import Settings

_STATUS_NS = nanoseconds(0.095)
_LONG_AGO_NS = -(2**62)
_STOP = Setpoint(0, np.full(3, math.nan), np.zeros(3))
_NO_SCAN = "no scan is arriving. With no scanner, set avoidance.enabled=false"


def _tidied(wanted: Setpoint) -> Setpoint | None:
    """Return it with zero for each rate that is not followed, or None if it is not finite."""
    velocity = np.where(np.isnan(wanted.position), wanted.velocity, 0.0)
    yaw_rate = wanted.yaw_rate if math.isnan(wanted.yaw) else 0.0
    sound = (
        not any(abs(number) > LARGEST for number in (*wanted.position.tolist(), wanted.yaw))
        and math.hypot(*velocity.tolist(), yaw_rate) < LARGEST
        and wanted.speed_limit >= 0
    )
    return replace(wanted, velocity=velocity, yaw_rate=yaw_rate) if sound or wanted.idle else None


def _planar(length: float, bearing: float) -> Array:
    return np.array([length * math.cos(bearing), length * math.sin(bearing)])


class Avoidance:
    """Answers every setpoint and every scan.

    When the setpoints stop it stops the vehicle, and then speaks only to keep it off an obstacle.
    """

    inputs: ClassVar[tuple[type, ...]] = (WantedSetpoint, Scan, Cloud, LocalOdometry, Mounting)
    outputs: ClassVar[tuple[type, ...]] = (Setpoint, AvoidanceStatus)

    def __init__(self, settings: Settings) -> None:
        self._all_settings, self._settings = settings, settings.avoidance
        self._timeout_ns = nanoseconds(settings.avoidance.timeout)
        self._odometry, self._scanner = Odometry(), Scanner(settings)
        self._helm = Helm(settings, self._scanner)
        self._wanted: Setpoint | None = None
        self._wanted_ns = self._scanned_ns = self._reported_ns = _LONG_AGO_NS
        self._fault, self._fault_ns = "", _LONG_AGO_NS  # of the last scan that was refused
        self._moving = False  # whether the last setpoint sent needs a stop to follow it
        self._unsound = 0
        self._wish, self._choice = Wish(), Choice(Manoeuvre.BLIND)
        self._around: Surroundings | None = None

    def handle(self, record: Record, now_ns: int) -> list[Record]:
        if isinstance(record, LocalOdometry):
            self._take_odometry(record, now_ns)
        elif isinstance(record, Mounting):
            self._scanner.mount(record)
        elif isinstance(record, WantedSetpoint):
            if not self._settings.enabled:
                return [setpoint_of(Choice(Manoeuvre.OFF), record, None, record.stamp_ns)]
            if wanted := _tidied(record):
                self._wanted, self._wanted_ns = wanted, now_ns
                return self._answer(now_ns)
            self._unsound += 1
        elif isinstance(record, Scan | Cloud) and self._settings.enabled:
            self._take_scan(record, now_ns)
            return self._answer(now_ns)
        return []

    def tick(self, now_ns: int) -> list[Record]:
        outputs: list[Record] = []
        if self._blindness(now_ns) and self._choice.manoeuvre is not Manoeuvre.BLIND:
            outputs += self._answer(now_ns)
        if now_ns - self._reported_ns >= _STATUS_NS:
            self._reported_ns = now_ns
            outputs.append(self._status(now_ns))
        return outputs

    def health(self, now_ns: int) -> list[Health]:
        status = self._status(now_ns)
        level = Level.ERROR if status.reason else Level.OK
        if status.manoeuvre in (Manoeuvre.BLOCKED, Manoeuvre.REPELLING):
            level = Level.WARN
        values = {"clearance": status.clearance, "setpoints_not_finite": self._unsound}
        return [Health("obstacles", level, status.reason or str(status.manoeuvre), values)]

    def refusal(self) -> str | None:
        return None

    def stamps_rewound(self) -> bool:
        """Never: it follows the new stamps, since starting again would forget the obstacles."""
        return False

    def _take_odometry(self, odometry: LocalOdometry, now_ns: int) -> None:
        restarts = self._odometry.restarts
        if body := self._odometry.take(odometry, now_ns):
            self._scanner.follow(body)
        if self._odometry.restarts != restarts:
            self._helm = Helm(self._all_settings, self._scanner)

    def _take_scan(self, record: Scan | Cloud, now_ns: int) -> None:
        try:
            sweep = self._scanner.sweep(record)
        except Unusable as fault:
            self._fault, self._fault_ns = str(fault), now_ns
            return
        assert self._odometry.body is not None
        self._helm.memory.add(sweep, self._odometry.body, now_ns * 1e-9)
        self._scanned_ns = now_ns

    def _blindness(self, now_ns: int) -> str:
        if not self._settings.enabled:
            return ""
        if self._odometry.age(now_ns) > self._settings.timeout:
            return "no odometry is arriving"
        if now_ns - self._scanned_ns <= self._timeout_ns:
            return ""
        return self._fault if now_ns - self._fault_ns <= self._timeout_ns else _NO_SCAN

    def _answer(self, now_ns: int) -> list[Record]:
        expired = now_ns - self._wanted_ns > self._timeout_ns
        wanted = _STOP if expired or self._wanted is None else self._wanted
        self._decide(_STOP if wanted.idle else wanted, now_ns)
        if self._wanted is None or (expired and self._wanted.idle):
            return []
        needed = self._choice.manoeuvre in (Manoeuvre.REPELLING, Manoeuvre.BRAKING)
        speaks, self._moving = needed or not expired or self._moving, needed or not expired
        choice = Choice(Manoeuvre.OFF) if wanted.idle else self._choice
        stamp_ns = self._odometry.stamp_at(now_ns)
        return [setpoint_of(choice, wanted, self._odometry.body, stamp_ns)] if speaks else []

    def _decide(self, wanted: Setpoint, now_ns: int) -> None:
        self._choice = Choice(Manoeuvre.BLIND)
        if (body := self._odometry.body) is None:
            return
        self._around = Surroundings(self._helm.memory, body, now_ns * 1e-9)
        self._wish = self._helm.wish(wanted, body)
        if not self._blindness(now_ns):
            self._choice = self._helm.choose(wanted, self._wish, self._around)

    def _status(self, now_ns: int) -> AvoidanceStatus:
        settings, wish, around = self._settings, self._wish, self._around
        chosen, reason = self._choice.velocity, self._blindness(now_ns)
        manoeuvre = Manoeuvre.BLIND if reason else self._choice.manoeuvre
        length = min(abs(chosen) * settings.look_ahead, wish.distance)
        position = around.body.position if around else np.zeros(3)
        return AvoidanceStatus(
            stamp_ns=self._odometry.stamp_at(now_ns),
            manoeuvre=manoeuvre if settings.enabled else Manoeuvre.OFF,
            reason=reason,
            position=position,
            wanted=_planar(wish.speed, wish.bearing),
            chosen=_planar(*cmath.polar(chosen)),
            cushion_end=position[:2] + _planar(length, cmath.phase(chosen)),
            inner_radius=settings.inner_radius,
            outer_radius=settings.outer_radius,
            obstacles=position[:2] + around.obstacles if around else np.empty((0, 2)),
            clearance=around.clearance if around else math.inf,
        )


def warm_up() -> None:
    """Load or compile the kernels now, which takes seconds, and not at the first obstacle."""
    avoidance, level, still = Avoidance(Settings()), np.array([0.0, 0.0, 0.0, 1.0]), np.zeros(3)
    motion = Motion(still, level, still, still, np.zeros((6, 6)), np.zeros((6, 6)))
    for record in (
        LocalOdometry(0, motion),
        WantedSetpoint(0, np.array([5.0, 0.0, 0.0]), still),
        Scan(0, -1.5, 0.01, 0.0, 0.1, 30.0, np.full(300, 2.0)),
        Cloud(1, np.array([[0.5, 0.0, 0.0]]), None),
    ):
        avoidance.handle(record, 0)
