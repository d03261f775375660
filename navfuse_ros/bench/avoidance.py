"""The trials of Jackson (2019), section 5.4, on a reduced vehicle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from navfuse_ros.bench.avoidance_vehicle import Flight
from navfuse_ros.bench.figure import Figure
from navfuse_ros.guidance.avoidance import warm_up
from navfuse_ros.settings.guidance import AvoidanceSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.obstacles import Box, ClosedDoor, Cylinder, CylinderField
from navfuse_ros.sim.sampling import seeded

_FIELD_RUNS, _OTHER_RUNS = 1500, 50
_ARRIVED = 0.5  # m
_FIELD_TIME_S = 150.0
_DOOR_WAIT_S = 30.0


class Outcome(NamedTuple):
    completed: bool
    least_gap: float  # m; negative in a collision
    duration_s: float
    scan_times: list[float]

    @property
    def succeeded(self) -> bool:
        return self.completed and self.least_gap > 0


def _outcome(flight: Flight, completed: bool) -> Outcome:
    return Outcome(completed, flight.least_gap, flight.time_s, flight.scan_times)


def _travel(flight: Flight, goal: complex, speed: float, *, by_velocity: bool) -> None:
    offset = goal - flight.vehicle.position
    if by_velocity:
        flight.go_at(offset * min(speed / abs(offset), 1.0))
    else:
        flight.go_to(goal, speed)


def cross_field(seed: int, settings: Settings) -> Outcome:
    """Even seeds send the goal, and odd ones a velocity towards it. Going round does not count."""
    field = CylinderField()
    flight, speed = Flight([field], seed, settings), seeded(seed, "speed").uniform(1, 5)
    goal = complex(2 * field.first_row + (field.rows - 1) * field.spacing)
    while abs(flight.vehicle.position - goal) > _ARRIVED:
        outside = abs(flight.vehicle.position.imag) > (field.columns - 2) * field.spacing / 2
        if outside or flight.time_s > _FIELD_TIME_S or flight.least_gap <= 0:
            return _outcome(flight, False)
        _travel(flight, goal, speed, by_velocity=bool(seed % 2))
    return _outcome(flight, True)


def wait_at_door(seed: int, settings: Settings) -> Outcome:
    """Press on a closed door for 30 s. Only then does the side open, and a route lead there."""
    door = ClosedDoor()
    shutter = Box(centre=(door.distance / 2, door.width / 2), size=(door.width, 0.2, door.height))
    flight, speed = Flight([door, shutter], seed, settings), seeded(seed, "speed").uniform(1, 5)
    waited_from_s = math.inf
    while flight.time_s < min(waited_from_s + _DOOR_WAIT_S, _FIELD_TIME_S):
        _travel(flight, complex(door.distance + 5), speed, by_velocity=bool(seed % 2))
        if flight.vehicle.position.real > door.distance - 2:
            waited_from_s = min(waited_from_s, flight.time_s)
    flight.world.solids.remove(shutter)
    flight.world.add([])
    for goal in (complex(door.distance / 2), complex(door.distance / 2, 2 * door.width)):
        while abs(flight.vehicle.position - goal) > _ARRIVED:
            if flight.time_s > _FIELD_TIME_S:
                return _outcome(flight, False)
            flight.go_to(goal, speed)
    return _outcome(flight, True)


def back_into_pillar(seed: int, settings: Settings) -> Outcome:
    """Pass a pillar, and be told to back into it for 15 s while facing away."""
    pillar = complex(4, seeded(seed, "pillar").uniform(-0.5, 0.5))
    flight = Flight([Cylinder(centre=(pillar.real, pillar.imag), radius=0.3)], seed, settings)
    while abs(flight.vehicle.position - 8) > _ARRIVED and flight.time_s < _FIELD_TIME_S:
        flight.go_to(8, 1.5)
    passed, end_s = flight.time_s < _FIELD_TIME_S, flight.time_s + 15
    while flight.time_s < end_s:
        offset = pillar - flight.vehicle.position
        flight.go_at(offset / abs(offset), yaw=math.atan2(-offset.imag, -offset.real))
    return _outcome(flight, passed)


def _tally(what: str, outcomes: list[Outcome]) -> Figure:
    succeeded = sum(outcome.succeeded for outcome in outcomes)
    gaps = np.array([outcome.least_gap for outcome in outcomes])
    value = f"{succeeded} of {len(outcomes)} completed, {(gaps <= 0).sum()} collisions"
    return Figure(what, f"{value}, least gap {max(gaps.min(), 0):.2f} m", "simulated")


def avoidance() -> Iterator[Figure]:
    settings, forgetful = Settings(), Settings(avoidance=AvoidanceSettings(memory=0))
    warm_up()
    runs = [cross_field(seed, settings) for seed in range(_FIELD_RUNS)]
    yield _tally("Cylinder field", runs)
    durations = [run.duration_s for run in runs if run.succeeded]
    value = f"mean {np.mean(durations):.1f} s, longest {max(durations):.1f} s"
    yield Figure("Cylinder field, time to cross", value, "simulated")
    times_ms = 1e3 * np.concatenate([run.scan_times for run in runs])
    value = f"mean {times_ms.mean():.2f} ms, 99th percentile {np.percentile(times_ms, 99):.2f} ms"
    yield Figure("From a scan of 720 beams to the setpoint", value, "simulated")
    for what, trial, its_settings in (
        ("Closed door", wait_at_door, settings),
        ("Pillar out of view", back_into_pillar, settings),
        ("Pillar out of view, avoidance.memory=0", back_into_pillar, forgetful),
    ):
        yield _tally(what, [trial(seed, its_settings) for seed in range(_OTHER_RUNS)])
