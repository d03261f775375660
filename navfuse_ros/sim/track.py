"""A simulated IMU on a car that follows a recorded track."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.sim.course import Course
from navfuse_ros.sim.drive import Simulation
from navfuse_ros.sim.globe import Globe, places_of_ecef
from navfuse_ros.sim.spec import Drive, Imu
from navfuse_ros.sim.turns import about, chain

_KNOT_S = 0.25
_DEGREE = 5
_MARGIN_S = 1.0
_POSITION_SIGMA = 0.003  # m
_JERK = 0.5  # m/s^3/sqrt(Hz)
_STANDING_SPEED = 0.02  # m/s
_SIDE_SPEED = 0.03  # m/s, by which the velocity may leave the car's axis
_ANGULAR_JERK = 0.5  # rad/s^3/sqrt(Hz)
_CURVATURES = (0.3, 0.01)  # rad/m, that a car can have in heading and in pitch
_STILL = 1e-6  # the rate of what does not move


def simulate_track(times: Sequence[GpsTime], ecef: Array, imu: Imu, seed: int = 0) -> Simulation:
    """Return a run in which base_link passes through the positions, and has only an IMU.

    The car points along its velocity, backwards where it reverses, and does not roll.
    """
    t = np.array([(time.ns - times[0].ns) / SECOND_NS for time in times])
    if len(t) < 3 or ecef.shape != (len(t), 3) or not np.isfinite(ecef).all():
        raise InputError("cannot follow this track: it needs three or more times with positions")
    if np.diff(t).min() <= 0:
        raise InputError("cannot follow this track: its times must increase")
    places = places_of_ecef(ecef)
    globe = Globe(Geodetic(*places[0].tolist()))
    grid = np.arange(-2 * _MARGIN_S, t[-1] + 2 * _MARGIN_S + _KNOT_S, _KNOT_S)
    position_at = _fit_positions(grid, t, globe.positions(places))
    enu_R_map = globe.map_R_enu(globe.places(position_at(grid))).inv()
    yaw_at, pitch_at = _fit_attitude(grid, enu_R_map.apply(position_at(grid, 1)))

    def route(t: Array) -> tuple[Array, Array, Rotation]:
        places = globe.places(position_at(t))
        map_R_base = chain(globe.map_R_enu(places), about(2, yaw_at(t)), about(1, pitch_at(t)))
        return places, position_at(t, 1), map_R_base

    start_ns = times[0].unix_ns()
    drive = Drive(
        seed=seed, duration_s=t[-1], start_ns=start_ns, origin=globe.origin, imu=imu, gnss=None
    )
    return Simulation(drive, Course(globe, route, (-_MARGIN_S, t[-1] + _MARGIN_S)))


def _fit_positions(grid: Array, t: Array, positions: Array) -> BSpline:
    standing = np.linalg.norm(np.diff(positions, axis=0), axis=1) < _STANDING_SPEED * np.diff(t)
    interval = (np.searchsorted(t, grid) - 1).clip(0, len(standing) - 1)
    speeds = np.where(standing[interval], _STILL, np.inf)
    return _fit(grid, t, positions, np.full(len(t), 1 / _POSITION_SIGMA), speeds, _JERK)


def _fit_attitude(grid: Array, velocity: Array) -> tuple[BSpline, BSpline]:
    east, north, up = velocity.T
    speed = np.hypot(east, north)
    moving = speed > 10 * _SIDE_SPEED
    if not moving.any():
        raise InputError("cannot follow this track: it never moves, so it has no heading")
    # Half turns of the velocity are changes of gear, and most of the way is driven forwards.
    yaw = np.unwrap(np.arctan2(north, east)[moving], period=math.pi)
    forward = east[moving] * np.cos(yaw) + north[moving] * np.sin(yaw)
    if forward.sum() < 0:
        yaw, forward = yaw + math.pi, -forward
    weights = speed[moving] / _SIDE_SPEED
    yaw_at, pitch_at = (
        _fit(grid, grid[moving], angle, weights, curvature * speed + _STILL, _ANGULAR_JERK)
        for angle, curvature in zip(
            (yaw, -np.arctan(up[moving] / forward)), _CURVATURES, strict=True
        )
    )
    return yaw_at, pitch_at


def _fit(
    grid: Array, t: Array, values: Array, weights: Array, rates: Array, jerk: float
) -> BSpline:
    """Return the least-squares spline whose rate at each knot is likely within `rates`."""
    count = len(grid) + _DEGREE - 1
    knots = grid[0] + _KNOT_S * np.arange(-_DEGREE, count + 1)
    centres = knots[:count] + _KNOT_S * (_DEGREE + 1) / 2
    nearest = np.searchsorted(grid, centres[1:]).clip(max=len(grid) - 1)
    unit = sparse.identity(count, format="csr")
    first = (unit[1:] - unit[:-1]) / _KNOT_S
    third = (first[2:] - 2 * first[1:-1] + first[:-2]) / _KNOT_S**2
    data = sparse.diags(weights) @ BSpline.design_matrix(t, knots, _DEGREE)
    rows = sparse.vstack(
        [data, sparse.diags(1 / rates[nearest]) @ first, third * math.sqrt(_KNOT_S) / jerk]
    )
    # The augmented system, since the normal equations would square a condition of 1e7.
    size = rows.shape[0]
    system = sparse.bmat([[sparse.identity(size), rows], [rows.T, None]], format="csc")
    targets = np.zeros((size + count, *values.shape[1:]))
    targets[: len(t)] = (values.T * weights).T
    return BSpline(knots, spsolve(system, targets)[size:], _DEGREE)
