"""How large a receiver's errors are: by signal strength, elevation and speed, and by experience."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.signals import Signals

_STRONG_DBHZ = 45.0
_FORGETTING = 0.01  # dB/s, of the best strength that an antenna has shown
_ECHO_LENGTH_M = 0.5  # the rover's phase multipath is new after this much travel
_CODE_TIME_S, _CODE_LENGTH_M, _OPEN_SKY_M = 90.0, 150.0, 0.6
_AMPLE = 10.0  # redundancy


class Evidence(NamedTuple):
    """A sum of squared errors in sigmas, and what it would come to if the sigmas were right."""

    squares: float
    expected: float


@dataclass(frozen=True)
class Noise:
    """Standard deviations in metres and m/s. Multipath lasts; white noise does not."""

    code_white: Array
    code_multipath: Array
    phase_white: Array
    phase_multipath: Array
    code_time_s: Array  # how long the code's multipath lasts
    rates: Array
    fades_db: Array  # below a good signal of this antenna

    @property
    def code(self) -> Array:
        return np.hypot(self.code_white, self.code_multipath)

    @property
    def phase(self) -> Array:
        return np.hypot(self.phase_white, self.phase_multipath)


class NoiseScale:
    """Learns by how much a noise model is off: quickly at first, and quickly upwards."""

    def __init__(self, first: float, limits: tuple[float, float], memory_s: float) -> None:
        self.value, self._limits, self._memory_s = first, limits, memory_s
        self._experience_s = memory_s / 10

    def learn(self, evidence: Evidence, step_s: float) -> None:
        if evidence.expected > 0.1:
            ratio = evidence.squares / evidence.expected
            worth_s = min(step_s, self._memory_s / 10) * min(evidence.expected / _AMPLE, 1)
            self._experience_s = min(self._experience_s + worth_s, self._memory_s)
            memory_s = min(self._experience_s, self._memory_s / (4 if ratio > 2 else 1))
            value = self.value * math.sqrt(1 + worth_s / memory_s * (ratio - 1))
            self.value = min(max(value, self._limits[0]), self._limits[1])


class NoiseModel:
    """With scales of 1 it is that of a mass-market receiver under an open sky."""

    def __init__(self) -> None:
        self.code_scale = NoiseScale(1.5, (0.5, 10.0), 15.0)
        self.phase_scale = NoiseScale(1.0, (0.6, 3.0), 15.0)
        self.rate_scale = NoiseScale(1.0, (0.3, 10.0), 15.0)
        self.ionosphere_scale = NoiseScale(1.0, (0.5, 8.0), 60.0)
        self._good_dbhz = _STRONG_DBHZ - 8

    def assess(self, signals: Signals, speed: float, step_s: float) -> Noise:
        good = max(signals.strengths.max(initial=0) - 4, self._good_dbhz - _FORGETTING * step_s)
        self._good_dbhz = min(good, _STRONG_DBHZ)
        strengths = np.clip(signals.strengths, 10, _STRONG_DBHZ + 3)
        # Weakness sets the thermal noise. A signal that has faded was probably reflected or bent.
        fades_db = np.maximum(self._good_dbhz - strengths, -3)
        weak, faded = 10 ** ((_STRONG_DBHZ - strengths) / 20), 10 ** (fades_db / 20)
        low = 1 / np.maximum(signals.sines, 0.1)
        # A moving antenna soon leaves its echoes behind, but a reflected phase then runs off.
        lasting, echoes = math.exp(-speed * step_s / _ECHO_LENGTH_M), 0.003 * faded
        passing = (1 - lasting) * echoes**2 + min(speed, 1.0) * (0.0003 * faded**3) ** 2
        code, phase = self.code_scale.value, self.phase_scale.value
        multipath = code * np.hypot(0.3 * np.sqrt(1 + low), 0.3 * faded**1.7)
        # What exceeds the multipath of an open sky comes from things nearby, and passes with them.
        nearby = np.maximum(1 - (_OPEN_SKY_M / multipath) ** 2, 0)
        return Noise(
            code_white=min(code, 2.0) * 0.3 * weak,
            code_multipath=multipath,
            code_time_s=1 / (1 / _CODE_TIME_S + nearby * min(speed, 15.0) / _CODE_LENGTH_M),
            phase_white=phase * np.sqrt(0.001**2 + (0.0015 * weak) ** 2 + passing),
            phase_multipath=np.sqrt(0.002**2 * low + lasting * (phase * echoes) ** 2),
            rates=self.rate_scale.value * 0.03 * np.sqrt(1 + weak**2 + faded**3.5),
            fades_db=fades_db,
        )
