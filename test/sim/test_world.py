"""Rays and clearances, against marching and sampling with a plain test of what is solid."""

import math

import numpy as np
import pytest
from scipy.ndimage import label
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from navfuse_ros.sim.flight.obstacles import Box, ClosedDoor, Cylinder, CylinderField, Wall
from navfuse_ros.sim.flight.scanner import Scanner, SimulatedScanner
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.sampling import directions

LEVEL = np.array([0.0, 0, 0, 1])
WALL = Wall(start=(5.1, -50), end=(5.1, 50))


def clutter(rng):
    def common():
        return {"centre": tuple(rng.uniform(-6, 6, 2)), "bottom": rng.choice([0, 2.5])}

    sizes = rng.uniform(0.3, 3, (8, 3))
    return [
        *(Cylinder(radius=size[0] / 2, height=size[1], **common()) for size in sizes),
        *(Box(size=tuple(size), yaw_deg=rng.uniform(-180, 180), **common()) for size in sizes),
    ]


def inside(solids, points):
    found = np.zeros(points.shape[:-1], dtype=bool)
    for solid in solids:
        level = points[..., 0] + 1j * points[..., 1] - complex(*solid.centre)
        if isinstance(solid, Cylinder):
            footprint, height = abs(level) <= solid.radius, solid.height
        else:
            level *= np.exp(-1j * math.radians(solid.yaw_deg))
            length, width, height = solid.size
            footprint = (abs(level.real) <= length / 2) & (abs(level.imag) <= width / 2)
        found |= footprint & (abs(points[..., 2] - solid.bottom - height / 2) <= height / 2)
    return found


@pytest.mark.parametrize("seed", range(8))
def test_rays_stop_where_marching_first_meets_something(seed):
    rng = np.random.default_rng(seed)
    solids = clutter(rng)
    # Some start over or under a solid, which then lies at every bearing.
    origin = np.array([*(solids[seed * 2].centre if seed % 2 else (0, 0)), rng.uniform(0.2, 6)])
    rays, turn = np.vstack([directions(rng, 150), np.eye(3), -np.eye(3)]), Rotation.identity()
    if seed > 3:
        turn = Rotation.random(random_state=rng)
    ranges = World(solids).cast(origin, turn.as_quat(), rays, 10)

    def solid_at(ways):
        points = origin + ways[..., None] * turn.apply(rays)[:, None]
        return inside(solids, points) | (points[..., 2] <= 0)

    ways = np.arange(0, 10, 0.01)
    assert not (solid_at(ways[None]) & (ways < ranges[:, None] - 1e-9)).any()
    hit = np.isfinite(ranges)
    assert solid_at(np.where(hit, ranges + 1e-9, 0)[:, None])[hit].all()
    assert hit.sum() > 20


@pytest.mark.parametrize("seed", range(4))
def test_clearance_is_the_radius_of_the_largest_empty_ball(seed):
    rng = np.random.default_rng(seed)
    solids, sphere = clutter(rng), directions(rng, 20_000)
    world = World(solids)
    for point in rng.uniform([-6, -6, 0], [6, 6, 5], (8, 3)):
        gap = world.clearance(point)
        assert (gap < 0) == inside(solids, point)
        if gap > 0:
            assert not inside(solids, point + 0.9999 * gap * sphere).any()
            assert inside(solids, point + 1.04 * gap * sphere).any()
            assert world.clearance(point, 0.5) == gap - 0.5


def test_an_empty_world_is_clear_until_something_is_added():
    world, point = World(), np.array([0.0, 0, 2])
    assert world.clearance(point) == math.inf
    world.add([WALL])
    assert world.clearance(point) == pytest.approx(5)


def scan_of(obstacles, at, orientation=LEVEL, **scanner):
    scanner = SimulatedScanner(Scanner(**{"sigma": 0} | scanner), World(obstacles), seed=0)
    scan = scanner.scan(7, np.array(at, dtype=float), orientation)
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges)), scan.ranges


def test_a_scan_follows_rep_117():
    post = Cylinder(centre=(0, 0.15), radius=0.1)
    angles, ranges = scan_of([WALL, post], (0, 0, 2))
    assert (angles[0], angles[-1]) == pytest.approx((-math.pi / 2, math.pi / 2))
    seen = abs(angles) < 0.5
    np.testing.assert_allclose(ranges[seen], 5 / np.cos(angles[seen]))
    assert (ranges[angles < -math.acos(5 / 30)] == math.inf).all()
    assert (ranges[angles > 1.2] == -math.inf).all()


def test_a_scanner_that_leans_with_the_vehicle_sees_the_ground():
    nose_down = Rotation.from_euler("y", 0.3).as_quat()
    angles, ranges = scan_of([], (0, 0, 2), nose_down, position=(0.5, 0, 0))
    expected = (2 - 0.5 * math.sin(0.3)) / (math.sin(0.3) * np.cos(angles))
    np.testing.assert_allclose(ranges, np.where(expected <= 30, expected, math.inf))


def test_a_scanner_mounted_upside_down_sweeps_the_other_way():
    view = [Cylinder(centre=(2, 1), radius=0.5)], (0, 0, 2)
    np.testing.assert_allclose(scan_of(*view, rpy_deg=(180, 0, 0))[1], scan_of(*view)[1][::-1])


def test_noise_and_lost_returns_are_as_stated():
    settings = {"beams": 10_000, "field_of_view_deg": 90, "sigma": 0.03, "lost_share": 0.1}
    angles, ranges = scan_of([WALL], (0, 0, 2), **settings)
    assert np.isnan(ranges).mean() == pytest.approx(0.1, abs=0.01)
    assert np.nanstd(ranges - 5 / np.cos(angles)) == pytest.approx(0.03, rel=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_the_cylinder_field_has_wide_gaps_but_no_straight_way(seed):
    world = World([CylinderField()], seed)
    assert world.solids == World([CylinderField()], seed).solids
    assert world.solids != World([CylinderField()], seed + 1).solids
    assert pdist([solid.centre for solid in world.solids]).min() - 0.6 >= 1.9
    for y in np.arange(-15, 15, 0.25):
        assert (
            min(world.clearance(np.array([solid.centre[0], y, 2]), 0.5) for solid in world.solids)
            < 0
        )


@pytest.mark.parametrize("seed", range(3))
def test_the_only_way_past_the_closed_door_is_through_the_side(seed):
    def reachable(world):
        xs, ys = np.arange(-4, 15, 0.1), np.arange(-4, 5, 0.1)
        free = [[world.clearance(np.array([x, y, 2]), 0.1) > 0 for y in ys] for x in xs]
        regions = label(free)[0]
        return regions[40, 40] == regions[180, 40]

    assert reachable(World([ClosedDoor()], seed))
    assert not reachable(World([ClosedDoor(), Wall(start=(3.5, 1.5), end=(6.5, 1.5))], seed))
