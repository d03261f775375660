"""Short forms of `navfuse bench avoidance`, and scenes that it does not have."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse_ros.bench.avoidance import back_into_pillar, cross_field, wait_at_door
from navfuse_ros.bench.avoidance_vehicle import Flight, ReducedVehicle
from navfuse_ros.records.flight import Setpoint
from navfuse_ros.settings.guidance import AvoidanceSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.obstacles import Cylinder, Wall
from navfuse_ros.sim.flight.wind import WINDS


@pytest.mark.parametrize("seed", range(2000, 2003))
@pytest.mark.parametrize("trial", [cross_field, wait_at_door, back_into_pillar])
def test_jacksons_trials(trial, seed):
    assert trial(seed, Settings()).succeeded


@pytest.mark.parametrize(
    ("trial", "settings"),
    [
        (back_into_pillar, AvoidanceSettings(memory=0)),
        (cross_field, AvoidanceSettings(enabled=False)),
    ],
)
def test_the_trials_can_be_failed(trial, settings):
    assert trial(0, Settings(avoidance=settings)).least_gap <= 0


def test_the_reduced_vehicle_tilts_towards_its_acceleration():
    vehicle = ReducedVehicle(yaw=2.0)
    for _ in range(12):
        command = Setpoint(0, np.full(3, np.nan), np.array([3.0, -4.0, 0.0]))
        vehicle.step(command, 0j, 0j, np.zeros(6))
    rotation = Rotation.from_quat(vehicle.orientation())
    x, y, z = rotation.apply([0, 0, 1])
    assert 9.81 * np.array([x, y]) / z == pytest.approx(3.5 * np.array([0.6, -0.8]), abs=0.1)
    assert rotation.as_euler("xyz")[2] == pytest.approx(2.0, abs=0.04)


def doorway(width):
    return [Wall(start=(6, side * (width / 2 + 0.1)), end=(6, side * 20)) for side in (-1, 1)]


SCENES = {
    "a doorway of 1.8 m": (doorway(1.8), 12 + 2j),
    "a corridor of 2 m": ([Wall(start=(-1, y), end=(14, y)) for y in (-1.1, 1.1)], 12),
    "a wall of 8 m": ([Wall(start=(6, -4), end=(6, 4))], 12),
    "a rod of 5 cm": ([Cylinder(centre=(8, 0), radius=0.025)], 16),
    "a rod at cruising speed": ([Cylinder(centre=(40, 0.25), radius=0.025)], 50),
    "a goal 0.9 m from a wall": ([Wall(start=(11, -9), end=(11, 9))], 10),
    "a goal behind the start": ([Cylinder(centre=(-3, 0), radius=1)], -8),
}


@pytest.mark.parametrize("wind", ["jackson", "breeze"])
@pytest.mark.parametrize("scene", SCENES)
def test_other_scenes_at_full_speed(scene, wind):
    obstacles, goal = SCENES[scene]
    flight = Flight(obstacles, 0, Settings(), WINDS[wind])
    while abs(flight.vehicle.position - goal) > 0.15:
        flight.go_to(goal, 5.0)
        assert flight.time_s < 45
    assert flight.least_gap > 0
