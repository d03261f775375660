"""One receiver's epoch, with satellite clocks and the modelled atmosphere taken out."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ROTATION_RATE, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.gnss.atmosphere import L1_HZ, klobuchar, troposphere_slant, zenith_delay
from navfuse_ros.gnss.ephemerides import Orbits, group_delay
from navfuse_ros.gnss.orbits import LIGHT_SPEED, turned
from navfuse_ros.gnss.table import Numbers, Table
from navfuse_ros.records.gnss import Flags, Ionosphere, Names, Observations

_CODES_M = (5e6, 6e7)  # leaves the receiver's clock 50 ms either way
_LEAST_SINE = 0.01


@dataclass(frozen=True)
class Epoch:
    observations: Observations
    locks: Numbers  # the same while a phase is continuous; 0 with no phase


class Locks:
    """Numbers the unbroken stretches of one receiver's phases. It must see every epoch."""

    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        self._last: dict[tuple[str, str, bool], int] = {}

    def forget(self) -> None:
        self._last = {}

    def follow(self, observations: Observations) -> Epoch:
        o = observations
        # When the doubt about a half cycle ends, the receiver may shift the phase.
        keys = list(
            zip(*(c.tolist() for c in (o.satellites, o.signals, o.half_cycles)), strict=True)
        )
        locks = [
            ((not slip and self._last.get(key)) or next(self._numbers)) if phased else 0
            for key, slip, phased in zip(
                keys, o.slips.tolist(), np.isfinite(o.phases).tolist(), strict=True
            )
        ]
        self._last = dict(zip(keys, locks, strict=True))
        return Epoch(observations, np.array(locks, dtype=np.int64))


@dataclass(frozen=True)
class Signals(Table):
    """As seen from one position. `codes`, `phases` and `rates` are as `Ranges` has them."""

    satellites: Names
    signals: Names
    numbers: Numbers  # one for each satellite; its hundreds are the system's
    issues: Numbers  # changes with the ephemeris
    locks: Numbers
    half_cycles: Flags
    wavelengths: Array
    strengths: Array
    positions: Array
    velocities: Array
    directions: Array  # unit vectors to the satellites
    distances: Array
    sines: Array  # of the elevations
    codes: Array
    phases: Array
    rates: Array

    @property
    def dispersion(self) -> Array:
        """The ionosphere's delay, as a multiple of that on L1."""
        return _dispersion(self.wavelengths)

    @property
    def rate_misfits(self) -> Array:
        """The rates less those that a receiver at rest would see."""
        return self.rates - np.einsum("ij,ij->i", self.directions, self.velocities)

    def satellite_count(self, rows: Flags | slice = slice(None)) -> int:
        return len(set(self.numbers[rows].tolist()))


@dataclass(frozen=True, eq=False)
class Sky:
    """All that has been broadcast."""

    orbits: Orbits
    ionosphere: Ionosphere | None

    def signals(self, epoch: Epoch, position: Array) -> Signals:
        """Return the rows that have a code and an ephemeris."""
        o = epoch.observations
        indices = np.array([self.orbits.index.get(s, -1) for s in o.satellites.tolist()], np.int64)
        coded = (o.pseudoranges > _CODES_M[0]) & (o.pseudoranges < _CODES_M[1])
        rows = np.flatnonzero((indices >= 0) & coded & (o.frequencies > 1e9))
        indices, codes, wavelengths = (
            indices[rows],
            o.pseudoranges[rows],
            LIGHT_SPEED / o.frequencies[rows],
        )
        states, state_rates = self.orbits.at_transmission(indices, o.time, codes)
        # The Sagnac effect: the Earth turns while the signal travels.
        spin = ROTATION_RATE / LIGHT_SPEED * _lengths(states[:, :3] - position)
        positions, velocities = turned(np.stack([states, state_rates])[..., :3], spin)
        distances = _lengths(positions - position)
        directions = (positions - position) / distances[:, None]
        closing = np.einsum("ij,ij->i", directions, velocities)

        place = geodetic_from_ecef(position)
        axes = ecef_R_enu(place)
        east, north, sines = (directions @ axes).T
        above = np.clip(sines, _LEAST_SINE, 1.0)
        zenith = zenith_delay(place.latitude_deg, place.height_m)
        troposphere = zenith * troposphere_slant(above)
        rising = (velocities @ axes[:, 2] - closing * sines) / distances
        troposphere_rate = zenith * troposphere_slant(above + rising) - troposphere
        ionosphere = klobuchar(self.ionosphere, place, o.time, above, np.arctan2(east, north))
        ionosphere *= _dispersion(wavelengths)

        ephemerides = self.orbits.ephemerides
        pairs = zip(indices.tolist(), o.signals[rows].tolist(), strict=True)
        delays = np.array([group_delay(ephemerides[index], name[0]) for index, name in pairs])
        common = states[:, 3] - troposphere
        # The travel time changes too, which scales the range rate by a few parts in a million.
        swept = directions[:, 1] * positions[:, 0] - directions[:, 0] * positions[:, 1]
        stretch = closing * (closing + ROTATION_RATE * swept) / LIGHT_SPEED
        return Signals(
            satellites=o.satellites[rows],
            signals=o.signals[rows],
            numbers=self.orbits.numbers[indices],
            issues=self.orbits.issues[indices] + (self.ionosphere is None),
            locks=epoch.locks[rows],
            half_cycles=o.half_cycles[rows],
            wavelengths=wavelengths,
            strengths=o.strengths[rows],
            positions=positions,
            velocities=velocities,
            directions=directions,
            distances=distances,
            sines=sines,
            codes=codes + common - ionosphere - delays,
            phases=wavelengths * o.phases[rows] + common + ionosphere,
            rates=-wavelengths * o.dopplers[rows] + state_rates[:, 3] - troposphere_rate + stretch,
        )


def above_mask(signals: Signals, mask_deg: float) -> Signals:
    return signals[signals.sines >= math.sin(math.radians(mask_deg))]


def _dispersion(wavelengths: Array) -> Array:
    return (wavelengths * (L1_HZ / LIGHT_SPEED)) ** 2


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
