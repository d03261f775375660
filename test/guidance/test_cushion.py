import math

import numpy as np
import pytest
from scipy.optimize import brentq

from navfuse_ros.guidance import cushion
from navfuse_ros.guidance.sweep import bearing_index

INNER, OUTER, LOOK_AHEAD = 0.7, 1.2, 4.0


def from_segment(x, y, length):
    return np.hypot(x - np.clip(x, 0, length), y)


def cast(angle, length, radius):
    def excess(r):
        return from_segment(r * math.cos(angle), r * math.sin(angle), length) - radius

    return brentq(excess, 0, length + radius + 1, xtol=1e-12)


def turned(points, bearing):
    rotated = points @ [1, 1j] * np.exp(-1j * bearing)
    return rotated.real, rotated.imag


def scatter(seed, count=25):
    points = np.random.default_rng(seed).uniform(-7, 7, (count, 2))
    return points[np.hypot(*points.T) > INNER]


@pytest.mark.parametrize(("length", "radius"), [(3.2, 0.55), (0.0, 1.0), (0.3, 1.0), (20, 0.7)])
def test_the_cushion_is_a_ray_cast_capsule(length, radius):
    for angle in np.linspace(-math.pi, math.pi, 721):
        edge = cushion.cushion_range(math.cos(angle), math.sin(angle), length, radius)
        assert edge == pytest.approx(cast(angle, length, radius), abs=1e-9)


def test_bearings_are_rounded_to_the_degree():
    for degrees in np.arange(-180, 180)[:, None] + [-0.48, 0, 0.48]:
        indices = {bearing_index(math.cos(a), math.sin(a)) for a in np.radians(degrees)}
        assert indices == {degrees[1] % 360}


@pytest.mark.parametrize("seed", range(10))
def test_the_free_distance_is_that_of_a_disc_moved_in_small_steps(seed):
    points, steps = scatter(seed), np.arange(0, 12, 0.002)
    x, y = turned(points, seed)
    touching = (np.hypot(x - steps[:, None], y) < INNER).any(axis=1)
    expected = steps[touching.argmax()] if touching.any() else math.inf
    assert cushion.free_distance(points, float(seed), INNER) == pytest.approx(expected, abs=0.003)


def brute_force_scores(points, bearing, speed):
    """The score of the manual, with every cushion cast numerically."""
    for turn in np.radians(np.arange(-175, 181, 5)):
        x, y = turned(points, bearing + turn)
        ahead = x > 0
        hits = ahead & (abs(y) < INNER)
        free = (x[hits] - np.sqrt(INNER**2 - y[hits] ** 2)).min(initial=math.inf)
        free = max(free - (OUTER - INNER), 0)
        passing = cushion.GRAZING_SPEED + (abs(y) - INNER).clip(0) / cushion.STRAY_TIME
        most = min(speed, max(speed * math.cos(turn), cushion.SIDEWAYS_SPEED), free / LOOK_AHEAD)
        most = np.maximum(passing, x / LOOK_AHEAD)[ahead].min(initial=most)
        for candidate in most * np.array(cushion.SPEED_SHARES):
            length, intrusion = candidate * LOOK_AHEAD, 0.0
            for k in np.flatnonzero(from_segment(x, y, length) < OUTER):
                distance = math.hypot(x[k], y[k])
                intrusion += (cast(math.atan2(y[k], x[k]), length, OUTER) - distance) ** 2
                intrusion -= max(OUTER - distance, 0) ** 2
            reward = (math.cos(turn) + cushion.KEEP_MOVING) * math.log1p(candidate / min(speed, 1))
            yield reward / (1 + cushion.STIFFNESS * intrusion), turn, candidate


@pytest.mark.parametrize("seed", range(10))
def test_the_choice_is_that_of_brute_force_and_its_inner_cushion_is_free(seed):
    points, bearing, speed = scatter(seed), float(seed), 0.5 + seed / 2
    wanted, cushions = (bearing, speed, math.inf), (INNER, OUTER, LOOK_AHEAD)
    turn, chosen = cushion.steer(points, wanted, math.nan, cushions)
    assert (turn, chosen) == pytest.approx(max(brute_force_scores(points, bearing, speed))[1:])
    x, y = turned(points, bearing + turn)
    assert from_segment(x, y, chosen * LOOK_AHEAD).min() > INNER - 1e-9


@pytest.mark.parametrize("bearing", [0.0, 2.0, math.pi])
def test_a_pole_repels_like_a_wall_and_holds_its_own_against_one(bearing):
    way, angles = np.exp(1j * bearing), np.radians(np.arange(-80, 81))
    pole, wall = np.array([0.5 * way]), 0.5 / np.cos(angles) * np.exp(1j * angles) * way

    def push(*parts):
        points = np.concatenate(parts).view(float).reshape(-1, 2)
        return complex(*cushion.repulsion(points, INNER)) / way

    assert push(pole) == pytest.approx(-0.2, abs=0.005)
    assert push(wall) == pytest.approx(-0.2, abs=0.02)
    # By single bearings it would count for a sixtieth of the wall.
    assert abs(push(wall, -pole)) < 0.9 * abs(push(wall))
