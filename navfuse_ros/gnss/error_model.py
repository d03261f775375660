"""All that is in the codes and phases besides the range, as Gauss-Markov terms."""

import math
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.atmosphere import ionosphere_slant, troposphere_slant
from navfuse_ros.gnss.noise import Noise
from navfuse_ros.gnss.orbits import is_geostationary
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.gnss.tracks import Measurements

_WIDE_M = 100.0
_WHITE_S, _HOUR_S = 1e-6, 3600.0
_FRESH_S = 1.5  # the error of a younger base epoch is small enough to count as white


class Kind(IntEnum):
    CODE_CLOCK = auto()
    PHASE_CLOCK = auto()
    AMBIGUITY = auto()
    CODE_MULTIPATH = auto()
    PHASE_MULTIPATH = auto()
    GROUP_CODE = auto()
    GROUP_PHASE = auto()
    SIGNAL_CODE = auto()
    WIND_UP = auto()
    PHASE_CENTRE = auto()
    BROADCAST = auto()
    IONOSPHERE = auto()
    ZENITH_IONOSPHERE = auto()
    TROPOSPHERE = auto()
    IONOSPHERE_DIFFERENCE = auto()
    TROPOSPHERE_DIFFERENCE = auto()
    BASE_AGE = auto()


@dataclass(frozen=True)
class Term:
    """One state for each id. It adds `code` and `phase` times itself to the rows with that id."""

    kind: Kind
    ids: Numbers | int
    sigma: Array | float
    time_s: float
    code: Array | float = 0.0
    phase: Array | float = 0.0
    # How long the state outlives its rows. A signal that flickers keeps its errors.
    linger_s: float = 0.0


@dataclass(frozen=True)
class Baseline:
    length_m: float
    climb_m: float
    age_s: float
    epoch: int  # differs from each base epoch to the next
    ionosphere_scale: float

    @property
    def ionosphere(self) -> float:
        """The sigma of the difference in the zenith delay on L1."""
        return 2e-6 * self.ionosphere_scale * self.length_m + 1e-4

    @property
    def troposphere(self) -> float:
        return math.hypot(1e-4, 1e-4 * math.sqrt(self.length_m), 3e-5 * self.climb_m)

    def ageing(self, sines: Array) -> Array:
        """Return the sigma of what satellite clocks and the atmosphere do while a base ages."""
        drift = 7e-4 * self.age_s * ionosphere_slant(sines)
        return np.sqrt(0.003**2 * abs(self.age_s) + drift**2)


@dataclass(frozen=True)
class ErrorModel:
    terms: list[Term]
    code_white: Array
    phase_white: Array
    code_multipath: Array
    # For those who model no lasting errors. The phases' leave out what stays put for a minute.
    code_sigmas: Array
    phase_sigmas: Array


def error_model(rows: Measurements, noise: Noise, baseline: Baseline | None) -> ErrorModel:
    model = _alone(rows, noise) if baseline is None else _differential(rows, noise, baseline)
    model.terms.extend(
        [
            Term(Kind.CODE_CLOCK, 0, 10 * _WIDE_M, _WHITE_S, code=1.0),
            Term(Kind.PHASE_CLOCK, 0, _WIDE_M, _WHITE_S, phase=1.0),
            Term(Kind.AMBIGUITY, rows.tracks, _WIDE_M, math.inf, phase=1.0),
            Term(Kind.CODE_MULTIPATH, rows.ids, noise.code_multipath, 60.0, 1.0, linger_s=10.0),
            # A receiver's delays differ by system and band, and follow its temperature.
            Term(Kind.GROUP_CODE, rows.group_ids, 30.0, 1e7, code=1.0, linger_s=300.0),
            Term(Kind.GROUP_PHASE, rows.group_ids, 0.1, 1e5, phase=1.0),
            # Turning the antenna adds the same part of a cycle to every phase.
            Term(Kind.WIND_UP, 0, 10.0, 2e4, phase=rows.wavelengths),
        ]
    )
    return model


def _alone(rows: Measurements, noise: Noise) -> ErrorModel:
    slant, wet = ionosphere_slant(rows.sines) * rows.dispersion, troposphere_slant(rows.sines)
    systems = rows.satellites.astype("U1")
    broadcast = np.where(systems == "R", 2.5, np.where(systems == "E", 0.5, 1.0))
    # Only the first band's group delay is broadcast well, and GLONASS's not at all.
    biases = np.where((systems == "R") | (rows.dispersion > 1.1), 1.5, 0.3)
    terms = [
        Term(Kind.BROADCAST, rows.numbers, broadcast, 6 * _HOUR_S, 1.0, 1.0, 30.0),
        Term(Kind.SIGNAL_CODE, rows.ids, biases, math.inf, code=1.0, linger_s=30.0),
        Term(Kind.IONOSPHERE, rows.numbers, 1.0, 6 * _HOUR_S, slant, -slant, 30.0),
        Term(Kind.ZENITH_IONOSPHERE, 0, 2.5, 24 * _HOUR_S, slant, -slant, 300.0),
        Term(Kind.TROPOSPHERE, 0, 0.15, 24 * _HOUR_S, wet, wet, 300.0),
    ]
    code = np.sqrt(noise.code**2 + broadcast**2 + biases**2 + (1.5 * slant) ** 2)
    return ErrorModel(
        terms,
        noise.code_white,
        noise.phase,
        noise.code_multipath,
        code,
        np.hypot(noise.phase, 0.01 * slant),
    )


def _differential(rows: Measurements, noise: Noise, baseline: Baseline) -> ErrorModel:
    slant, wet = ionosphere_slant(rows.sines) * rows.dispersion, troposphere_slant(rows.sines)
    # Receivers of different makes differ on each GLONASS channel. The multipath of a satellite
    # that stands still hardly changes.
    biased = np.array([s[0] == "R" or is_geostationary(s) for s in rows.satellites.tolist()], float)
    upper = rows.sines * (rows.dispersion > 1.1)
    terms = [
        Term(Kind.PHASE_MULTIPATH, rows.ids, noise.phase_multipath, 40.0, phase=1.0),
        Term(Kind.SIGNAL_CODE, rows.ids, 1.5, math.inf, code=biased, linger_s=30.0),
        Term(Kind.IONOSPHERE_DIFFERENCE, rows.numbers, baseline.ionosphere, 900.0, slant, -slant),
        Term(Kind.TROPOSPHERE_DIFFERENCE, 0, baseline.troposphere, _HOUR_S, wet, wet, 300.0),
        # An antenna's lower bands are received at another height than L1.
        Term(Kind.PHASE_CENTRE, 0, 0.01, math.inf, phase=upper, linger_s=300.0),
    ]
    ageing, white = baseline.ageing(rows.sines), noise.phase_white
    if abs(baseline.age_s) > _FRESH_S:
        ids = baseline.epoch % 10**8 * 10**4 + rows.numbers
        terms.append(Term(Kind.BASE_AGE, ids, ageing, math.inf, phase=1.0))
        white = np.hypot(white, 0.3 * ageing)
    else:
        white = np.hypot(white, ageing)
    shared = (baseline.ionosphere * slant) ** 2 + (baseline.troposphere * wet) ** 2 + ageing**2
    code = np.sqrt(noise.code**2 + (1.5 * biased) ** 2 + shared)
    return ErrorModel(
        terms, noise.code_white, white, noise.code_multipath, code, np.sqrt(noise.phase**2 + shared)
    )
