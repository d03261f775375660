"""How large a receiver's errors are, by signal strength and elevation, and by experience."""

import math
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.signals import Signals

_STRONG_DBHZ = 45.0


@dataclass(frozen=True)
class Noise:
    """Standard deviations in metres. Multipath lasts; white noise does not."""

    code_white: Array
    code_multipath: Array
    phase_white: Array
    phase_multipath: Array

    @property
    def code(self) -> Array:
        return np.hypot(self.code_white, self.code_multipath)

    @property
    def phase(self) -> Array:
        return np.hypot(self.phase_white, self.phase_multipath)


def weakness(signals: Signals) -> Array:
    """Return the thermal noise as a multiple of a strong signal's."""
    typical = 36 + 12 * signals.sines
    given = signals.strengths > 0
    # P(Y) is tracked with the help of C/A, and is better than its own strength says.
    aided = 8.0 * np.char.endswith(signals.signals, "W")
    strengths = np.where(given, signals.strengths + aided, typical)
    return 10 ** ((_STRONG_DBHZ - np.clip(strengths, 10, _STRONG_DBHZ + 3)) / 20)


def receiver_noise(signals: Signals, code_scale: float = 1.0, phase_scale: float = 1.0) -> Noise:
    """With scales of 1 it is that of a mass-market receiver under an open sky."""
    weak, low = weakness(signals), 1 / np.maximum(signals.sines, 0.1)
    # A signal far weaker than usual has probably been reflected or bent.
    return Noise(
        code_white=code_scale * 0.3 * weak,
        code_multipath=code_scale * np.hypot(0.3 * np.sqrt(1 + low), 0.2 * weak**2),
        phase_white=phase_scale * 0.002 * np.sqrt(weak**2 + 0.5),
        phase_multipath=phase_scale * np.hypot(0.002 * np.sqrt(low), 0.0015 * weak),
    )


def rate_noise(signals: Signals) -> Array:
    """Return the standard deviation of the Doppler range rates in m/s, before scaling."""
    return 0.04 * np.sqrt(0.5 + weakness(signals) ** 3)


class NoiseScale:
    """Learns by how much a noise model is off. It rises quickly and falls slowly."""

    _RISE_S, _FALL_S = 3.0, 15.0
    _FULL_REDUNDANCY = 10.0

    def __init__(self, least: float, most: float) -> None:
        self.value = 1.0
        self._limits = least, most

    def learn(self, squares: float, redundancy: float, step_s: float) -> None:
        """Take a sum of squared residuals, in present sigmas, and what it should have been."""
        if redundancy > 0.5:
            ratio = squares / redundancy
            rate = 1 / (self._RISE_S if ratio > 2 else self._FALL_S)
            weight = min(step_s, 2.0) * rate * min(redundancy / self._FULL_REDUNDANCY, 1)
            value = self.value * math.sqrt(1 + weight * (ratio - 1))
            self.value = min(max(value, self._limits[0]), self._limits[1])
