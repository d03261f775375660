"""What the simulated sensors have in common: sample times and random processes."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags, RawGnssRecord
from navfuse_ros.records.sensors import SensorRecord
from navfuse_ros.sim.spec import Drive, Spells

BASE_FRAME = "base_link"
IMU_FRAME = "imu_link"
ANTENNA_FRAME = "gnss_link"

Arrivals: TypeAlias = Iterator[tuple[int, SensorRecord | RawGnssRecord]]


def sample_times(drive: Drive, rate_hz: float) -> tuple[NDArray[np.int64], Array]:
    """Return the true stamps of a sensor's samples, and the same in seconds from the start."""
    count = math.floor(drive.duration_s * rate_hz + 1e-9) + 1
    elapsed_ns = np.rint(np.arange(count) * (1e9 / rate_hz)).astype(np.int64)
    return drive.start_ns + elapsed_ns, elapsed_ns / 1e9


def within(t: Array, spells: Spells) -> Flags:
    inside = np.zeros(len(t), dtype=bool)
    for start, end in spells:
        inside |= (t >= start) & (t < end)
    return inside


def during(time_s: float, spells: Spells) -> bool:
    return any(start <= time_s < end for start, end in spells)


def blocks(t: Array, without: Spells = ()) -> Iterator[NDArray[np.intp]]:
    """Yield the indices of the times outside the spells, few enough at once to bound memory."""
    indices = np.flatnonzero(~within(t, without))
    for first in range(0, len(indices), 8192):
        yield indices[first : first + 8192]


def seeded(seed: int, purpose: str) -> np.random.Generator:
    """Return a stream of its own for each purpose, so that changing one leaves the others."""
    return np.random.default_rng([seed, *purpose.encode()])


def generator(drive: Drive, purpose: str) -> np.random.Generator:
    return seeded(drive.seed, purpose)


def directions(rng: np.random.Generator, count: int) -> Array:
    vectors = rng.normal(size=(count, 3))
    units: Array = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units


def gauss_markov(unit_noise: Array, steps: float | Array) -> Array:
    """Return a stationary first-order process of unit variance in each column.

    `steps` is the way from each row to the next, in correlation times.
    """
    decays = np.exp(-np.broadcast_to(steps, len(unit_noise) - 1))
    shocks = unit_noise * np.sqrt(1 - np.append(0.0, decays) ** 2)[:, None]
    # The recursion is a bidiagonal system.
    return solve_banded((1, 0), [np.ones(len(shocks)), np.append(-decays, 0.0)], shocks)


def wandering(rng: np.random.Generator, width: int, step: float) -> Iterator[Array]:
    """Yield the rows of `gauss_markov` without end."""
    last = rng.normal(size=(1, width))
    while True:
        rows = gauss_markov(np.vstack([last, rng.normal(size=(1024, width))]), step)
        yield from rows[:-1]
        last = rows[-1:]
