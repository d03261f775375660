"""A receiver's clock and antenna at each of its epochs, and each satellite as seen from there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.sim.globe import SPIN, ecef_R_enu, places_of_ecef
from navfuse_ros.sim.raw_gnss.atmosphere import Atmosphere
from navfuse_ros.sim.raw_gnss.satellites import GRAVITY, Satellite
from navfuse_ros.sim.raw_gnss.systems import LIGHT_SPEED
from navfuse_ros.sim.sampling import generator, sample_times, within
from navfuse_ros.sim.spec import Base, Drive, RawGnss
from navfuse_ros.sim.turns import about

# Seconds from the start -> an antenna's positions and velocities in ECEF, a row for each time.
AntennaPath: TypeAlias = Callable[[Array], tuple[Array, Array]]

_MILLISECOND = LIGHT_SPEED * 1e-3  # m


@dataclass(frozen=True)
class Sighting:
    """One satellite at each of an antenna's epochs, whether or not it is above the horizon."""

    satellite: Satellite
    towards: Array  # unit vectors, east-north-up
    elevations: Array  # rad
    paths: Array  # m: the light's way, less the satellite's clock, plus the troposphere
    path_rates: Array  # m/s
    ionosphere: Array  # m, on L1


class Antenna:
    """Epochs are evenly spaced by the receiver's own clock."""

    def __init__(self, drive: Drive, station: RawGnss | Base, path: AntennaPath) -> None:
        self.drive, self.receiver, self.step_s = drive, station.receiver, 1 / station.rate_hz
        self.role, receiver = "base" if isinstance(station, Base) else "rover", station.receiver
        self.delay_s = station.delay_s
        stamps_ns, self.tags_s = sample_times(drive, station.rate_hz)
        self.reported = ~within(self.tags_s, station.outages)
        self.tags_ns = stamps_ns - drive.start_ns
        free, self.clock_drift = self._run_clock()
        stepped = free - _MILLISECOND * np.round(free / _MILLISECOND)
        self.code_clock = free if receiver.clock_jumps == "none" else stepped  # m
        self.phase_clock = stepped if receiver.clock_jumps == "all" else free
        self.t = self.tags_s - self.code_clock / LIGHT_SPEED  # the true times of reception
        self.ecef, self.velocity = path(self.t)
        places = places_of_ecef(self.ecef)
        self._heights = places[:, 2]
        self.enu_R_ecef = ecef_R_enu(places).inv()
        self.strides = np.linalg.norm(np.diff(self.ecef, axis=0), axis=1)  # m, to the next epoch
        space_R_ecef = about(2, SPIN * self.t)
        self._ecef_R_space = space_R_ecef.inv()
        self._in_space = space_R_ecef.apply(self.ecef)
        self._space_velocity = space_R_ecef.apply(self.velocity + np.cross([0, 0, SPIN], self.ecef))

    def _run_clock(self) -> tuple[Array, Array]:
        """Return the oscillator's lead in metres, and its rate."""
        receiver, step_s = self.receiver, self.step_s
        draws = generator(self.drive, f"{self.role} clock").normal(size=(len(self.tags_s), 3))
        white, walk, inside = draws[:-1].T * math.sqrt(step_s)
        drift = np.append(0.0, np.cumsum(receiver.clock_drift_walk * walk))
        drift += LIGHT_SPEED * receiver.clock_drift
        # The integral of a random walk over a step has a part that the step's ends do not show.
        mean_drift = (drift[:-1] + drift[1:]) / 2 + receiver.clock_drift_walk * inside / 12**0.5
        gains = mean_drift * step_s + receiver.clock_bias_walk * white
        return LIGHT_SPEED * receiver.clock_bias + np.append(0.0, np.cumsum(gains)), drift

    def may_see(self, satellite: Satellite) -> bool:
        """Return whether it comes near the horizon, from a look about once a minute."""
        some = slice(None, None, max(1, round(60 / self.step_s)))
        lines = satellite.position_at(self.t[some]) - self._in_space[some]
        return bool((_dot(_unit(lines), _unit(self._in_space[some])) > -0.02).any())

    def sight(self, satellite: Satellite, atmosphere: Atmosphere) -> Sighting:
        """Solve for the light time in inertial space, where the Earth's turning needs no term."""
        now, velocity_now = satellite.position_at(self.t), satellite.position_at(self.t, 1)
        pull = -GRAVITY * now / _dot(now, now)[:, None] ** 1.5
        flight_s = np.full((len(now), 1), 0.08)
        for _ in range(3):
            position = now - flight_s * (velocity_now - flight_s * pull / 2)
            line = position - self._in_space
            distance = np.sqrt(_dot(line, line))
            flight_s = distance[:, None] / LIGHT_SPEED
        velocity, unit = velocity_now - flight_s * pull, line / distance[:, None]
        rate = _dot(unit, velocity - self._space_velocity) / (
            1 + _dot(unit, velocity) / LIGHT_SPEED
        )
        in_ecef = self._ecef_R_space.apply(unit)
        towards = self.enu_R_ecef.apply(in_ecef)
        elevations = np.arcsin(np.clip(towards[:, 2], -1, 1))
        slow = atmosphere.troposphere(self.ecef, self._heights, elevations)
        slow -= satellite.clock_lead(self.t - flight_s[:, 0], position, velocity)
        ionosphere = atmosphere.ionosphere(self.t, self.ecef, in_ecef)
        rate += np.gradient(slow, self.step_s)
        return Sighting(satellite, towards, elevations, distance + slow, rate, ionosphere)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
