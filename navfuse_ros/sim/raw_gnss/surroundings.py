"""What stands between the satellites and an antenna: buildings, masks and faults."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags
from navfuse_ros.sim.raw_gnss.antenna import Antenna, Sighting
from navfuse_ros.sim.sampling import generator, within
from navfuse_ros.sim.spec import Canyon, RawGnss

_GAP_SHARE = 0.15  # of the plots, which have no building
_SKEW = math.radians(12)  # of a front against the street
_NEAREST_WALL = 2.0  # m
_REFLECTION_LOSS_DB = (2.0, 14.0)
_MOVING = 0.5  # m/s


@dataclass
class Reception:
    """How one satellite's signals reach an antenna, at each epoch."""

    tracked: Flags
    built_up: Flags
    wall: NDArray[np.int64]  # a number for the wall by which they come; 0 when they come straight
    detours: Array  # m
    detour_rates: Array  # m/s
    losses: Array  # dB
    faults: Array  # m, in the code alone


def open_sky(sighting: Sighting, cutoff_deg: float) -> Reception:
    count = len(sighting.elevations)
    tracked = sighting.elevations >= math.radians(cutoff_deg)
    nowhere, straight = np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64)
    return Reception(tracked, nowhere, straight, *np.zeros((4, count)))


def surround(antenna: Antenna, raw: RawGnss, sightings: Sequence[Sighting]) -> list[Reception]:
    """Return how the rover receives each satellite."""
    receptions = [open_sky(sighting, raw.cutoff_deg) for sighting in sightings]
    if raw.canyon:
        street = _Street(antenna, raw.canyon)
        for sighting, reception in zip(sightings, receptions, strict=True):
            street.obstruct(sighting, reception)

    def draws(purpose: str) -> Array:
        names = (sighting.satellite.name for sighting in sightings)
        return np.array([generator(antenna.drive, f"{n} {purpose}").random((1,)) for n in names])

    t = antenna.tags_s
    tracked = np.array([reception.tracked for reception in receptions]) & antenna.reported
    if raw.channels is not None:
        tracked = _best(tracked, draws("channel"), raw.channels)
    elevations = np.array([sighting.elevations for sighting in sightings])
    for mask in raw.masks:
        now = within(t, mask.spells)
        tracked[:, now] = _best(tracked[:, now], elevations[:, now], mask.satellites)
    faults = np.zeros(tracked.shape)
    for index, fault in enumerate(raw.faults):
        for spell in fault.spells:
            now, purpose = within(t, (spell,)), f"fault {index} at {spell[0]:f}"
            sizes = np.interp(draws(f"{purpose} size"), (0, 1), fault.sizes)
            faults[:, now] += sizes * _best(tracked[:, now], draws(purpose), fault.satellites)
    for row, reception in enumerate(receptions):
        reception.tracked, reception.faults = tracked[row], faults[row]
    return receptions


def _best(candidates: Flags, merits: Array, count: int) -> Flags:
    """Keep at most `count` in each column."""
    order = np.argsort(np.where(candidates, -merits, np.inf), axis=0)
    return candidates & (np.argsort(order, axis=0) < count)


class _Street:
    """Two upright plane fronts for each block, fixed to the Earth. Columns are left and right."""

    def __init__(self, antenna: Antenna, canyon: Canyon) -> None:
        self._drive, self._inside = antenna.drive, within(antenna.tags_s, canyon.spells)
        travelled = np.append(0.0, np.cumsum(antenna.strides))
        _, firsts, block = np.unique(
            travelled // canyon.block_length, return_index=True, return_inverse=True
        )
        self._block = block
        velocity = antenna.enu_R_ecef.apply(antenna.velocity)[:, :2]
        from_corner = antenna.enu_R_ecef.apply(antenna.ecef - antenna.ecef[firsts][block])[:, :2]
        draws = generator(self._drive, "buildings").normal(size=(len(firsts), 3, 2))
        setbacks, statures, skews = draws[block].swapaxes(0, 1)
        built = generator(self._drive, "plots").random((len(firsts), 2))[block] > _GAP_SHARE
        bearings = self._bearings(velocity)[firsts][block, None]
        angles = bearings + np.array([math.pi / 2, -math.pi / 2]) + _SKEW * skews
        self._normals = np.stack([np.cos(angles), np.sin(angles)], axis=-1)  # towards the fronts
        # A few stand far back and are tall, which gives the detours of 100 m that cities have.
        remoteness = np.exp(0.35 * setbacks**2).clip(max=8.0)
        self._heights = built * canyon.height * np.exp(0.4 * statures) * remoteness**0.7
        distances = canyon.width / 2 * remoteness - self._across(from_corner)
        self._distances = np.maximum(distances, _NEAREST_WALL)
        self._approach = self._across(velocity) * (distances > _NEAREST_WALL)

    def _bearings(self, velocity: Array) -> Array:
        """Return the direction in which the antenna moves, or next will."""
        moving = np.flatnonzero(np.hypot(*velocity.T) > _MOVING)
        parked = generator(self._drive, "street").uniform(0, math.tau)
        bearings = np.append(np.arctan2(velocity[moving, 1], velocity[moving, 0]), parked)
        return bearings[np.searchsorted(moving, np.arange(len(velocity)))]

    def _across(self, vectors: Array) -> Array:
        return np.einsum("isk,ik->is", self._normals, vectors)

    def obstruct(self, sighting: Sighting, reception: Reception) -> None:
        """Block a ray that a building stands in, unless the opposite front reflects it."""
        rise, across = sighting.towards[:, 2], self._across(sighting.towards[:, :2])
        rows, side = np.arange(len(rise)), across.argmax(axis=1)
        near, far = (rows, side), (rows, 1 - side)
        heights, distances, back = self._heights, self._distances, -across[far]
        blocked = self._inside & (distances[near] * rise < heights[near] * across[near])
        meets_far_front = distances[far] * rise < heights[far] * back
        run = 2 * distances[far] + distances[near]
        clears_near_roof = run * rise > heights[near] * across[near]
        reflected = blocked & meets_far_front & clears_near_roof
        rng = generator(self._drive, f"{sighting.satellite.name} reflections")
        losses = rng.uniform(*_REFLECTION_LOSS_DB, self._block[-1] + 1)[self._block]
        reception.tracked &= reflected | ~blocked
        reception.built_up = self._inside
        reception.wall = reflected * (1 + 2 * self._block + side)
        reception.detours = reflected * 2 * distances[far] * back
        reception.detour_rates = reflected * -2 * self._approach[far] * back
        reception.losses = reflected * losses
