"""The manoeuvres that the controllers are measured by."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from navfuse_ros.bench.control_rig import Rig, Trace, go_to
from navfuse_ros.control.attitude import heading
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.rotations import matrix_from_quaternion
from navfuse_ros.records.flight import Route
from navfuse_ros.sim.flight.multirotor import Multirotor

HEIGHT = 5.0  # m, as in Jackson (2019), section 4.2.2
ABOVE_START = (0.0, 0.0, HEIGHT)
CORNERS = ((2, 0), (2, 2), (0, 2), (0, 0))
EIGHT_SPEED = 3.0  # m/s, all the way round
_EIGHT_REACH = 7.5  # m from the crossing to a tip, where the turn takes 3.6 m/s^2
_RUN_UP_S = 2.0


class Eight(NamedTuple):
    """Bernoulli's lemniscate, from rest at its crossing, above the start."""

    path: CubicSpline  # position by time
    lap: tuple[float, float]  # s: once round at full speed

    def errors(self, times: Array, positions: Array) -> Array:
        """Return the distances from where the vehicle should be at those times of the lap."""
        during = (self.lap[0] <= times) & (times <= self.lap[1])
        return np.linalg.norm(positions[during] - self.path(times[during]), axis=1)


def eight() -> Eight:
    angles = np.linspace(0, 2 * math.tau, 8001)
    points = np.column_stack([np.sin(angles), np.sin(angles) * np.cos(angles), 0 * angles])
    points = points * _EIGHT_REACH / (1 + np.cos(angles) ** 2)[:, None] + ABOVE_START
    lengths = cumulative_trapezoid(_EIGHT_REACH / np.sqrt(1 + np.cos(angles) ** 2), angles)
    lengths = np.append(0.0, lengths)
    lap_s = lengths[-1] / 2 / EIGHT_SPEED
    times = np.arange(0, lap_s + 2 * _RUN_UP_S + 0.1, 0.1)
    ramp = np.minimum(times, times[-1] - times).clip(0, _RUN_UP_S) / _RUN_UP_S
    speeds = EIGHT_SPEED * np.sin(ramp * math.pi / 2) ** 2
    places = CubicSpline(lengths, points)(cumulative_trapezoid(speeds, times, initial=0))
    return Eight(CubicSpline(times, places, bc_type="clamped"), (_RUN_UP_S, _RUN_UP_S + lap_s))


def take_off(rig: Rig) -> Trace:
    return rig.fly(8.0, go_to(ABOVE_START))


def fly_square(rig: Rig, leg_s: float) -> tuple[float, float]:
    """Fly Jackson's square, turning on each leg. Return the worst final errors, in m and deg."""
    distances, turns = [], []
    for leg, corner in enumerate(CORNERS, start=1):
        trace = rig.fly(leg_s, go_to((*corner, HEIGHT), leg * math.pi / 2))
        distances.append(math.dist(trace.positions[-1], (*corner, HEIGHT)))
        turns.append(abs(math.remainder(math.degrees(trace.headings[-1]) - 90 * leg, 360)))
    return max(distances), max(turns)


def fly_eight(rig: Rig) -> tuple[float, Trace]:
    """Return the RMS error over a lap. The route gives only places and times."""
    course = eight()
    times = course.path.x
    route = Route(rig.now_ns, course.path(times), np.zeros(len(times)), times)
    rig.controller.handle(route, rig.now_ns)
    trace = rig.fly(course.lap[1])
    return rms(course.errors(trace.times, trace.positions)), trace


def upset(rig: Rig, plant: Multirotor, seconds: float) -> Trace:
    """Turn a hovering vehicle all but upside down at a stroke, about a skew axis."""
    hover = go_to(plant.position)
    plant.orientation[:] = Rotation.from_rotvec([140, 105, 0], degrees=True).as_quat()
    return rig.fly(seconds, hover)


def turn_240_degrees(rig: Rig) -> float:
    """Return the degrees by which a hovering vehicle turns, when asked for 240 more."""
    motion = rig.vehicle.motion()
    yaw = heading(matrix_from_quaternion(motion.orientation)) + math.radians(240)
    headings = rig.fly(5.0, go_to(motion.position, yaw)).headings
    return math.degrees(headings[-1] - headings[0])


def rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
