import itertools
import math

import numpy as np
import pytest
from matplotlib.path import Path

from navfuse_ros.guidance.refusal import Refusal
from navfuse_ros.guidance.shapes import Circle, Polygon


def star(seed):
    """Corners at random radii about the origin, listed either way round."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(12) + rng.uniform(0, 0.8, 12)) * math.tau / 12 * (-1) ** seed
    return rng.uniform(4, 20, (12, 1)) * np.column_stack([np.cos(angles), np.sin(angles)]), rng


def line(start, end, count=2001):
    return np.linspace(start, end, count)


@pytest.mark.parametrize("seed", range(6))
def test_depth_and_exit_match_brute_force(seed):
    corners, rng = star(seed)
    shape = Polygon(np.vstack([corners, corners[0]]))
    if seed == 5:
        shape, corners = Circle(np.zeros(2), 15), Circle(np.zeros(2), 15).outline
    oracle = Path(corners)
    rim = np.vstack([line(a, b) for a, b in zip(corners, np.roll(corners, 1, 0), strict=True)])
    for point in rng.uniform(-18, 18, (30, 2)):
        inside = oracle.contains_point(point)
        distance = np.hypot(*(rim - point).T).min()
        assert shape.depth(point) == pytest.approx(distance if inside else -distance, abs=0.02)
        assert shape.depth(shape.nearest_inside(point, 1.0)) > 0.98
        if inside:
            way = -point / np.linalg.norm(point) @ [[0.8, 0.6], [-0.6, 0.8]]
            first_outside = np.argmin(oracle.contains_points(line(point, point + 40 * way)))
            assert shape.exit_distance(point, way) == pytest.approx(first_outside / 50, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_way_between_two_points_stays_inside(seed):
    corners, _ = star(seed)
    shape, turns = Polygon(corners), 0
    for start, end in itertools.combinations(0.95 * corners[::2], 2):
        way = [start, *shape.turns(start, end, 1.0), end]
        turns += len(way) - 2
        for a, b in itertools.pairwise(way):
            assert Path(corners).contains_points(line(a, b, 200)).all()
    assert turns


def test_a_polygon_that_crosses_itself_is_refused():
    with pytest.raises(Refusal, match="crosses itself"):
        Polygon(np.array([[0.0, 0], [4, 4], [4, 0], [0, 5]]))
