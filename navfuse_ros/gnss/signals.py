"""One receiver's epoch, with satellite clocks and the modelled atmosphere taken out."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ROTATION_RATE, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.gnss.atmosphere import L1_HZ, klobuchar, troposphere_slant, zenith_delay
from navfuse_ros.gnss.ephemerides import Orbits
from navfuse_ros.gnss.orbits import LIGHT_SPEED, turned
from navfuse_ros.gnss.table import Numbers, Table
from navfuse_ros.records.gnss import Flags, Ionosphere, Names, Observations

_LIMITS = {
    "frequencies": (1e9, 2e9),
    "pseudoranges": (5e6, 6e7),  # leaves the receiver's clock 50 ms either way
    "phases": (1e-6, 1e11),  # some receivers write 0 for none
    "dopplers": (1e-9, 1e5),
    "strengths": (1.0, 70.0),
}
_LEAST_SINE = 0.01
_AIDING_DB = 8.0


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
        o = _plausible(observations)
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
        return Epoch(o, np.array(locks, dtype=np.int64))


@dataclass(frozen=True)
class Signals(Table):
    """As seen from one position, the anchor. Codes, phases and rates are as in `Ranges`."""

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
    gradients: Array  # of the codes and phases with the position, the troposphere included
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

    @property
    def anchor(self) -> Array:
        return self.positions[0] - self.distances[0] * self.directions[0]

    def satellite_count(self, rows: Flags | slice = slice(None)) -> int:
        return len(set(self.numbers[rows].tolist()))


@dataclass(frozen=True, eq=False)
class Sky:
    """All that has been broadcast."""

    orbits: Orbits
    ionosphere: Ionosphere | None

    def signals(self, epoch: Epoch, anchor: Array, mask_deg: float) -> Signals:
        """Return the rows that have a code and an ephemeris, and are above the mask."""
        o, orbits = epoch.observations, self.orbits
        indices = np.array([orbits.index.get(s, -1) for s in o.satellites.tolist()], dtype=np.int64)
        rows = np.flatnonzero((indices >= 0) & np.isfinite(o.pseudoranges + o.frequencies))
        indices, codes, names = indices[rows], o.pseudoranges[rows], o.signals[rows]
        wavelengths = LIGHT_SPEED / o.frequencies[rows]
        states, state_rates = orbits.at_transmission(indices, o.time, codes)
        paths = _Paths(states[:, :3], state_rates[:, :3], anchor)
        ionosphere = klobuchar(self.ionosphere, paths.place, o.time, paths.above, paths.azimuths)
        ionosphere *= _dispersion(wavelengths)
        common = states[:, 3] - paths.troposphere
        bands, attributes = names.astype("U2").view(np.uint32).reshape(-1, 2).T
        # P(Y) is tracked with the help of C/A, and is better than its own strength says.
        strengths = o.strengths[rows] + _AIDING_DB * (attributes == ord("W"))
        signals = Signals(
            satellites=o.satellites[rows],
            signals=names,
            numbers=orbits.numbers[indices],
            issues=orbits.issues[indices] + (self.ionosphere is None),
            locks=epoch.locks[rows],
            half_cycles=o.half_cycles[rows],
            wavelengths=wavelengths,
            strengths=np.where(o.strengths[rows] > 0, strengths, 36 + 12 * paths.sines),
            positions=paths.positions,
            velocities=paths.velocities,
            directions=paths.directions,
            gradients=paths.gradients,
            distances=paths.distances,
            sines=paths.sines,
            codes=codes + common - ionosphere - orbits.delays[indices, (bands - ord("0")) % 10],
            phases=wavelengths * o.phases[rows] + common + ionosphere,
            rates=state_rates[:, 3] - wavelengths * o.dopplers[rows] - paths.extra_rates,
        )
        return signals[paths.sines >= math.sin(math.radians(mask_deg))]


class _Paths:
    """From where satellites were at transmission to a receiver, through the troposphere."""

    def __init__(self, positions: Array, velocities: Array, receiver: Array) -> None:
        # The Sagnac effect: the Earth turns while the signal travels.
        spin = ROTATION_RATE / LIGHT_SPEED * _lengths(positions - receiver)
        self.positions, self.velocities = turned(np.array([positions, velocities]), spin)
        self.distances = _lengths(self.positions - receiver)
        self.directions = (self.positions - receiver) / self.distances[:, None]
        self.place = latitude, _, height = geodetic_from_ecef(receiver)
        axes = ecef_R_enu(self.place)
        east, north, self.sines = (self.directions @ axes).T
        self.azimuths, self.above = np.arctan2(east, north), np.clip(self.sines, _LEAST_SINE, 1.0)

        zenith, slant = zenith_delay(latitude, height), troposphere_slant(self.above)
        self.troposphere = zenith * slant
        thinning = (zenith_delay(latitude, height + 1) - zenith) * slant
        self.gradients = thinning[:, None] * axes[:, 2] - self.directions
        closing = np.einsum("ij,ij->i", self.directions, self.velocities)
        rising = (self.velocities @ axes[:, 2] - closing * self.sines) / self.distances
        # The travel time changes too, which scales the range rate by a few parts in a million.
        swept = self.directions[:, 1] * receiver[0] - self.directions[:, 0] * receiver[1]
        shrinking = closing * (closing + ROTATION_RATE * swept) / LIGHT_SPEED
        self.extra_rates = zenith * (troposphere_slant(self.above + rising) - slant) - shrinking


def _plausible(observations: Observations) -> Observations:
    """Return them with NaN for every value of an impossible size."""
    columns: dict[str, Any] = {}
    for name, (least, most) in _LIMITS.items():
        values = getattr(observations, name)
        sizes = values if least >= 1 else np.abs(values)
        columns[name] = np.where((sizes >= least) & (sizes <= most), values, np.nan)
    return replace(observations, **columns)


def _dispersion(wavelengths: Array) -> Array:
    return (wavelengths * (L1_HZ / LIGHT_SPEED)) ** 2


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
