"""The simulated ionosphere and troposphere, which are not those that receivers assume."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.sim.raw_gnss.systems import L1_HZ
from navfuse_ros.sim.sampling import directions, generator
from navfuse_ros.sim.spec import Drive, RawGnss

_SHELL_RADIUS = 6_371_000.0 + 450_000.0  # m
_METRES_PER_TECU = 40.3e16 / L1_HZ**2
_WAVES = 6
_DAY_S = 86_400


class Atmosphere:
    """One for all receivers, so that their delays differ as their distance makes them."""

    def __init__(self, drive: Drive, raw: RawGnss, centre_ecef: Array) -> None:
        rng = generator(drive, "atmosphere")
        self._centre, self._troposphere = centre_ecef, raw.troposphere
        self._start_of_day_s = drive.start_ns / SECOND_NS % _DAY_S
        self._afternoon_delay = raw.electron_content * _METRES_PER_TECU * rng.uniform(0.7, 1.3)
        # Travelling disturbances, 150 to 1500 km long and at 100 to 250 m/s.
        wavenumbers = math.tau / (150e3 * 10 ** rng.random(_WAVES))
        self._wave_vectors = directions(rng, _WAVES) * wavenumbers[:, None]
        self._wave_rates = wavenumbers * rng.uniform(100.0, 250.0, _WAVES)
        self._wave_phases = rng.uniform(0, math.tau, _WAVES)
        # A sine has half its squared amplitude, and two thirds of a direction lie in the shell.
        self._wave_heights = raw.ionosphere_gradient * math.sqrt(3 / _WAVES) / wavenumbers
        self._dry = 2.306 * (1 + 0.008 * rng.normal())  # m, overhead at sea level
        self._wet = rng.uniform(0.05, 0.30)
        self._wet_slope = 2e-6 * rng.normal(size=3)  # 1/m

    def ionosphere(self, t: Array, ecef: Array, towards: Array) -> Array:
        """Return the code's delay on L1 in metres, along unit vectors in ECEF."""
        ahead = np.einsum("ij,ij->i", ecef, towards)
        reach = np.sqrt(ahead**2 + _SHELL_RADIUS**2 - np.einsum("ij,ij->i", ecef, ecef))
        pierced = ecef + (reach - ahead)[:, None] * towards
        x, y, z = pierced.T / _SHELL_RADIUS
        sun_angle = np.arctan2(y, x) + math.tau * (self._start_of_day_s + t - 14.5 * 3600) / _DAY_S
        daylight = 0.2 + 0.8 * np.exp(1.6 * (np.cos(sun_angle) - 1))
        crests = 0.55 + 0.75 * (1 - z**2) + 0.7 * np.exp(-(((z**2 - 0.07) / 0.08) ** 2))
        angles = pierced @ self._wave_vectors.T - np.outer(t, self._wave_rates) + self._wave_phases
        overhead = self._afternoon_delay * daylight * crests + np.sin(angles) @ self._wave_heights
        return overhead * _SHELL_RADIUS / reach

    def troposphere(self, ecef: Array, heights: Array, elevations: Array) -> Array:
        """Return the delay in metres, with Chao's mapping functions."""
        dry = self._dry * np.exp(-heights / 8430 - (heights / 26_500) ** 2)
        humidity = 1 + 0.5 * np.tanh(2 * (ecef - self._centre) @ self._wet_slope)
        wet = self._wet * np.exp(-heights / 2200) * humidity
        above = np.maximum(elevations, 0.0)
        sine, tangent = np.sin(above), np.tan(above)
        return self._troposphere * (
            dry / (sine + 0.00143 / (tangent + 0.0445)) + wet / (sine + 0.00035 / (tangent + 0.017))
        )
