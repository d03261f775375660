"""Modelled delays of the troposphere and the ionosphere. `sines` are those of the elevations."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.orbits import LIGHT_SPEED
from navfuse_ros.records.gnss import Ionosphere

L1_HZ = 1575.42e6
_HUMIDITY = 0.7
_NIGHT_DELAY_S = 5e-9


def zenith_delay(latitude_deg: float, height_m: float) -> float:
    """Return Saastamoinen's tropospheric delay in a standard atmosphere, in metres."""
    height_m = min(max(height_m, -1000.0), 40_000.0)
    hectopascals = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvins = max(288.15 - 6.5e-3 * height_m, 216.65)
    vapour = 6.108 * _HUMIDITY * math.exp((17.15 * kelvins - 4684) / (kelvins - 38.45))
    gravity = 1 - 0.00266 * math.cos(2 * math.radians(latitude_deg)) - 2.8e-7 * height_m
    return 0.0022768 * hectopascals / gravity + 0.002277 * (1255 / kelvins + 0.05) * vapour


def troposphere_slant(sines: Array) -> Array:
    """Return Black and Eisner's ratio to the zenith delay. 1/sin is 3 % high at 10 degrees."""
    return 1.001 / np.sqrt(0.002001 + sines**2)


def ionosphere_slant(sines: Array) -> Array:
    return 1 + 16 * (0.53 - np.arcsin(sines) / np.pi) ** 3


def klobuchar(
    model: Ionosphere | None, place: Geodetic, time: GpsTime, sines: Array, azimuths: Array
) -> Array:
    """Return the delay on L1 in metres (IS-GPS-200). With no model it is that of the night."""
    if model is None:
        return LIGHT_SPEED * _NIGHT_DELAY_S * ionosphere_slant(sines)
    # Angles are in semicircles, as the coefficients have them.
    reach = 0.0137 / (np.arcsin(sines) / np.pi + 0.11) - 0.022
    latitude = np.clip(place.latitude_deg / 180 + reach * np.cos(azimuths), -0.416, 0.416)
    longitude = place.longitude_deg / 180 + reach * np.sin(azimuths) / np.cos(np.pi * latitude)
    powers = np.vander(latitude + 0.064 * np.cos(np.pi * (longitude - 1.617)), 4, increasing=True)
    amplitude, period = np.maximum(powers @ model.alpha, 0), np.maximum(powers @ model.beta, 72e3)
    local_s = (43_200 * longitude + time.time_of_week_ns / SECOND_NS) % 86_400
    # The standard cuts the day off at 1.57, with a step that would pass for a cycle slip. Here
    # the series runs on to its zero.
    squared = np.minimum((2 * np.pi * (local_s - 50_400) / period) ** 2, 4)
    day = np.maximum(1 - squared / 2 + squared**2 / 24, 0)
    return LIGHT_SPEED * ionosphere_slant(sines) * (_NIGHT_DELAY_S + amplitude * day)
