"""Jackson's hexacopter, reduced to level flight, and flown through the `avoidance` component.

Horizontal vectors are complex numbers: east + north j. Nothing here is taken from the settings.
"""

import cmath
import math
import time
from collections import deque
from collections.abc import Iterable

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.guidance.avoidance import Avoidance
from navfuse_ros.records.flight import Setpoint, WantedSetpoint
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.navigation import LocalOdometry, Motion
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.airframe import AIRFRAMES
from navfuse_ros.sim.flight.obstacles import Obstacle
from navfuse_ros.sim.flight.scanner import SCANNER_FRAME, Scanner, SimulatedScanner
from navfuse_ros.sim.flight.vectors import unturned
from navfuse_ros.sim.flight.wind import WINDS, Air, Wind
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.sampling import seeded

HEIGHT = 1.5  # m
PERIOD_S = 0.05  # of the scans, each of which is a period late, as is each command
_SUBSTEPS = 4
_WANTED_EVERY = 4  # periods
_AIRFRAME = AIRFRAMES["hexacopter"]
_SCANNER = Scanner(sigma=0.03, lost_share=0.02, position=(0.1, 0.0, 0.1))
_DRAG = 0.3  # 1/s
_POSITION_GAIN, _VELOCITY_GAIN, _INTEGRAL_GAIN = 0.8, 2.0, 0.8  # 1/s, 1/s, 1/s^2
_MOST_SPEED, _MOST_ACCELERATION, _MOST_TRIM = 5.0, 3.5, 2.0  # m/s, m/s^2, m/s^2
_TILT_FREQUENCY, _TILT_DAMPING = 8.0, 0.8  # rad/s
_YAW_FREQUENCY, _YAW_DAMPING, _MOST_YAW_RATE = 2.5, 0.6, 1.2  # rad/s, 1, rad/s
_ODOMETRY_SIGMA, _ODOMETRY_TIME_S = 0.03, 2.0  # m/s on each axis, and how long an error lasts


def _capped(vector: complex, most: float) -> complex:
    return vector * most / abs(vector) if abs(vector) > most else vector


class ReducedVehicle:
    """A point mass behind a PI velocity loop, a second-order tilt and an underdamped yaw."""

    def __init__(self, yaw: float) -> None:
        self.position = self.velocity = 0j
        self.yaw, self._yaw_rate = yaw, 0.0
        self._thrust = self._jerk = self._trim = 0j  # the horizontal part, for each kg

    def step(self, command: Setpoint, drift: complex, error: complex, wind: Array) -> None:
        """Fly for one period, by a position and a velocity that have these errors."""
        dt, (east, north, _, push_east, push_north, _) = PERIOD_S / _SUBSTEPS, wind.tolist()
        outside = _DRAG * complex(east, north) + complex(push_east, push_north) / _AIRFRAME.mass
        target = complex(*command.velocity[:2].tolist())
        if not math.isnan(command.position[0]):
            offset = complex(*command.position[:2].tolist()) - self.position - drift
            target += _capped(_POSITION_GAIN * offset, min(command.speed_limit, _MOST_SPEED))
        for _ in range(_SUBSTEPS):
            lack = target - self.velocity - error
            demand = _VELOCITY_GAIN * lack + self._trim + _DRAG * self.velocity
            self._trim = _capped(self._trim + _INTEGRAL_GAIN * _capped(lack, 0.3) * dt, _MOST_TRIM)
            pull = _TILT_FREQUENCY * (_capped(demand, _MOST_ACCELERATION) - self._thrust)
            self._jerk += _TILT_FREQUENCY * (pull - 2 * _TILT_DAMPING * self._jerk) * dt
            self._thrust += self._jerk * dt
            self.velocity += (self._thrust + outside - _DRAG * self.velocity) * dt
            self.position += self.velocity * dt
            self._turn(command, dt)

    def _turn(self, command: Setpoint, dt: float) -> None:
        lack = 0.0 if math.isnan(command.yaw) else math.remainder(command.yaw - self.yaw, math.tau)
        excess = self._yaw_rate - command.yaw_rate
        self._yaw_rate += _YAW_FREQUENCY * (_YAW_FREQUENCY * lack - 2 * _YAW_DAMPING * excess) * dt
        self._yaw_rate = min(max(self._yaw_rate, -_MOST_YAW_RATE), _MOST_YAW_RATE)
        self.yaw += self._yaw_rate * dt

    def orientation(self) -> tuple[float, float, float, float]:
        """Turn by the yaw, then tilt until the thrust points as it does."""
        half_tilt = math.atan(abs(self._thrust) / STANDARD_GRAVITY) / 2
        axis = cmath.rect(
            math.sin(half_tilt), cmath.phase(self._thrust) + math.pi / 2 - self.yaw / 2
        )
        turn = cmath.rect(math.cos(half_tilt), self.yaw / 2)
        return axis.real, axis.imag, turn.imag, turn.real

    def motion(self, drift: complex, error: complex, variance: float) -> Motion:
        position, velocity, q = self.position + drift, self.velocity + error, self.orientation()
        tilt_rate = 1j * self._jerk / STANDARD_GRAVITY
        return Motion(
            np.array([position.real, position.imag, HEIGHT]),
            np.array(q),
            np.array(unturned(q, (velocity.real, velocity.imag, 0.0))),
            np.array(unturned(q, (tilt_rate.real, tilt_rate.imag, self._yaw_rate))),
            np.diag([variance, variance, 0.0, 0.0, 0.0, 0.0]),
            np.zeros((6, 6)),
        )


class Flight:
    """`odom` is the true frame at the start, and drifts from it."""

    def __init__(
        self,
        obstacles: Iterable[Obstacle],
        seed: int,
        settings: Settings,
        wind: Wind = WINDS["jackson"],
    ) -> None:
        self.time_s, self.least_gap = 0.0, math.inf  # m, from the propellers' tips
        self.scan_times: list[float] = []  # s of this thread that each answer to a scan took
        self.world, self._air = World(obstacles, seed), Air(wind, seed)
        self._rng = seeded(seed, "reduced vehicle")
        self.vehicle = ReducedVehicle(yaw=0.0)
        self.avoidance = Avoidance(settings)
        self._scanner = SimulatedScanner(_SCANNER, self.world, seed)
        self._steps, self._drift, self._error = 0, 0j, 0j
        self._scan: Scan | None = None
        self._commands = deque([Setpoint(0, np.full(3, math.nan), np.zeros(3))], maxlen=2)
        lever, upright = np.array(_SCANNER.position), np.array([0.0, 0.0, 0.0, 1.0])
        self.avoidance.handle(Mounting(0, "base_link", SCANNER_FRAME, lever, upright), 0)

    def go_to(self, goal: complex, speed: float, yaw: float = math.nan) -> None:
        """Fly one period towards a true place, as a mission does that knows `map -> odom`."""
        goal += self._drift
        position = np.array([goal.real, goal.imag, HEIGHT])
        self.step(WantedSetpoint(0, position, np.zeros(3), yaw, speed_limit=speed))

    def go_at(self, velocity: complex, yaw: float = math.nan) -> None:
        position = np.array([math.nan, math.nan, HEIGHT])
        self.step(WantedSetpoint(0, position, np.array([velocity.real, velocity.imag, 0.0]), yaw))

    def step(self, wanted: WantedSetpoint | None) -> None:
        now_ns, vehicle = nanoseconds(self.time_s), self.vehicle
        variance = 2 * _ODOMETRY_SIGMA**2 * _ODOMETRY_TIME_S * self.time_s
        motion = vehicle.motion(self._drift, self._error, variance)
        answers = self.avoidance.handle(LocalOdometry(now_ns, motion), now_ns)
        if wanted is not None and self._steps % _WANTED_EVERY == 0:
            answers += self.avoidance.handle(wanted, now_ns)
        if self._scan is not None:
            started = time.thread_time()
            answers += self.avoidance.handle(self._scan, now_ns)
            self.scan_times.append(time.thread_time() - started)
        place = np.array([vehicle.position.real, vehicle.position.imag, HEIGHT])
        self._scan = self._scanner.scan(now_ns, place, motion.orientation)
        self.least_gap = min(self.least_gap, self.world.clearance(place, _AIRFRAME.radius))

        commands = [answer for answer in answers if isinstance(answer, Setpoint)]
        self._commands.append(commands[-1] if commands else self._commands[-1])
        vehicle.step(self._commands[0], self._drift, self._error, self._air.at(self.time_s))
        fading = PERIOD_S / _ODOMETRY_TIME_S
        shake = complex(*self._rng.standard_normal(2).tolist()) * math.sqrt(2 * fading)
        self._error += _ODOMETRY_SIGMA * shake - fading * self._error
        self._drift += self._error * PERIOD_S
        self._steps += 1
        self.time_s = self._steps * PERIOD_S
