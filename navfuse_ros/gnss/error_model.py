"""All that is in the codes and phases besides the range, as Gauss-Markov terms."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import geodetic_from_ecef
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.atmosphere import ionosphere_slant, troposphere_slant
from navfuse_ros.gnss.noise import Noise
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.gnss.tracks import Measurements
from navfuse_ros.records.gnss import Flags

_WIDE_M = 100.0
_WHITE_S, _HOUR_S = 1e-6, 3600.0
_IONOSPHERE_GRADIENT = 1.3e-6  # on L1; 1e-6 is 1 mm/km
_UPPER_BAND = 1.1  # the greatest dispersion near L1
_NEGLIGIBLE_M = 5e-4  # beside multipath; a state for each satellite would only cost time
_FRESH_S = 1.5  # the error of a younger base epoch is small enough to count as white


class Kind(IntEnum):
    CODE_CLOCK = auto()
    PHASE_CLOCK = auto()
    AMBIGUITY = auto()
    CODE_MULTIPATH = auto()
    PHASE_MULTIPATH = auto()
    GROUP_CODE = auto()
    GUEST_CODE = auto()
    GROUP_PHASE = auto()
    SIGNAL_CODE = auto()
    CHANNEL_CODE = auto()
    WIND_UP = auto()
    PHASE_CENTRE = auto()
    BROADCAST = auto()
    IONOSPHERE = auto()
    ZENITH_IONOSPHERE = auto()
    TROPOSPHERE = auto()
    IONOSPHERE_DIFFERENCE = auto()
    IONOSPHERE_SLOPE = auto()
    TROPOSPHERE_DIFFERENCE = auto()
    BASE_AGE = auto()


@dataclass(frozen=True)
class Term:
    """One state for each id. It adds `code` and `phase` times itself to the rows with that id."""

    kind: Kind
    ids: Numbers | int
    sigma: Array | float
    time_s: Array | float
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

    @staticmethod
    def between(base: Array, base_time: GpsTime, rover: Array, time: GpsTime) -> "Baseline":
        climb_m = geodetic_from_ecef(rover).height_m - geodetic_from_ecef(base).height_m
        age_s = (time.ns - base_time.ns) / SECOND_NS
        return Baseline(math.dist(rover, base), climb_m, age_s, base_time.ns // 10**7 % 10**8)


@dataclass(frozen=True)
class ErrorModel:
    terms: list[Term]
    phased: Flags  # the rows whose phases are to be used
    code_white: Array
    phase_white: Array
    group_sigmas: Array
    # For those who model no lasting errors. The phases' leave out what stays put for a minute.
    code_sigmas: Array
    phase_sigmas: Array

    def with_reflections(
        self, code_errors: Array, phase_errors: Array, direct: Flags
    ) -> "ErrorModel":
        terms = [
            replace(t, sigma=np.hypot(t.sigma, code_errors)) if t.kind == Kind.CODE_MULTIPATH else t
            for t in self.terms
        ]
        white = np.hypot(self.phase_white, phase_errors)
        return replace(self, terms=terms, phase_white=white, phased=self.phased & direct)


class _Part(NamedTuple):
    """What differs between a receiver alone and one with a base."""

    terms: list[Term]
    phase_white: Array
    code_variances: Array  # that the terms add to the receiver's noise
    phase_variances: Array


def error_model(
    rows: Measurements,
    noise: Noise,
    group_sigmas: Array,
    baseline: Baseline | None,
    ionosphere_scale: float,
) -> ErrorModel:
    part = (
        _differential(rows, noise, baseline, ionosphere_scale) if baseline else _alone(rows, noise)
    )
    guests = np.where(rows.guests, 1.0, 0.0)  # m
    terms = [
        Term(Kind.CODE_CLOCK, 0, 10 * _WIDE_M, _WHITE_S, code=1.0),
        Term(Kind.PHASE_CLOCK, 0, _WIDE_M, _WHITE_S, phase=1.0),
        Term(Kind.AMBIGUITY, rows.tracks, _WIDE_M, math.inf, phase=1.0),
        Term(
            Kind.CODE_MULTIPATH,
            rows.ids,
            noise.code_multipath,
            noise.code_time_s,
            code=1.0,
            linger_s=10.0,
        ),
        # A receiver's delays differ by system and band, and follow its temperature.
        Term(Kind.GROUP_CODE, rows.group_ids, group_sigmas, 1e6, code=1.0, linger_s=300.0),
        Term(Kind.GUEST_CODE, rows.group_ids, 1.0, 1e6, code=guests, linger_s=300.0),
        Term(Kind.GROUP_PHASE, rows.group_ids, 0.1, 1e5, phase=1.0),
        # Turning the antenna adds the same part of a cycle to every phase.
        Term(Kind.WIND_UP, 0, 10.0, 2e4, phase=rows.wavelengths),
    ]
    return ErrorModel(
        terms=terms + part.terms,
        phased=np.isfinite(rows.phases),
        code_white=noise.code_white,
        phase_white=part.phase_white,
        group_sigmas=group_sigmas,
        code_sigmas=np.sqrt(noise.code**2 + guests**2 + part.code_variances),
        phase_sigmas=np.sqrt(noise.phase**2 + part.phase_variances),
    )


def _alone(rows: Measurements, noise: Noise) -> _Part:
    slant, wet = ionosphere_slant(rows.sines) * rows.dispersion, troposphere_slant(rows.sines)
    systems = rows.satellites.astype("U1")
    broadcast = np.where(systems == "R", 2.5, np.where(systems == "E", 0.5, 1.0))
    # Only the first band's group delay is broadcast well, and GLONASS's not at all.
    biases = np.where(rows.biased | (rows.dispersion > _UPPER_BAND), 1.5, 0.3)
    terms = [
        Term(Kind.BROADCAST, rows.numbers, broadcast, 6 * _HOUR_S, 1.0, 1.0, linger_s=30.0),
        Term(Kind.SIGNAL_CODE, rows.ids, biases, math.inf, code=1.0, linger_s=30.0),
        Term(Kind.IONOSPHERE, rows.numbers, 1.0, 6 * _HOUR_S, slant, -slant, linger_s=30.0),
        Term(Kind.ZENITH_IONOSPHERE, 0, 2.5, 24 * _HOUR_S, slant, -slant, linger_s=300.0),
        Term(Kind.TROPOSPHERE, 0, 0.15, 24 * _HOUR_S, wet, wet, linger_s=300.0),
    ]
    # These terms wander faster than a phase's multipath, which then needs no state of its own.
    return _Part(terms, noise.phase, broadcast**2 + biases**2 + slant**2, (0.01 * slant) ** 2)


def _differential(rows: Measurements, noise: Noise, baseline: Baseline, scale: float) -> _Part:
    thick, wet = ionosphere_slant(rows.sines), troposphere_slant(rows.sines)
    slant, biases = thick * rows.dispersion, np.where(rows.biased, 1.5, 0.0)
    # Of the difference between the receivers' zenith delays. The ionosphere has one part for each
    # satellite, and one as large that all share.
    ionosphere = 1e-4 + scale * _IONOSPHERE_GRADIENT * baseline.length_m
    troposphere = math.hypot(1e-4, 1e-4 * math.sqrt(baseline.length_m), 3e-5 * baseline.climb_m)
    lower = rows.sines * (rows.dispersion > _UPPER_BAND)
    terms = [
        Term(Kind.PHASE_MULTIPATH, rows.ids, noise.phase_multipath, 40.0, phase=1.0),
        Term(Kind.CHANNEL_CODE, rows.ids, 1.0, math.inf, code=biases, linger_s=30.0),
        Term(Kind.IONOSPHERE_SLOPE, 0, ionosphere, _HOUR_S, slant, -slant, linger_s=300.0),
        Term(Kind.TROPOSPHERE_DIFFERENCE, 0, troposphere, _HOUR_S, wet, wet, linger_s=300.0),
        # An antenna receives the lower bands at another height than L1.
        Term(Kind.PHASE_CENTRE, 0, 0.01, math.inf, phase=lower, linger_s=300.0),
    ]
    if ionosphere > _NEGLIGIBLE_M:
        terms.append(
            Term(Kind.IONOSPHERE_DIFFERENCE, rows.numbers, ionosphere, 900.0, slant, -slant)
        )
    # Satellite clocks wander, and the atmosphere drifts, while a base epoch ages.
    ageing = np.sqrt(0.003**2 * abs(baseline.age_s) + (7e-4 * baseline.age_s * thick) ** 2)
    white = np.hypot(noise.phase_white, ageing)
    if abs(baseline.age_s) > _FRESH_S:
        ids = baseline.epoch * 10**4 + rows.numbers
        terms.append(Term(Kind.BASE_AGE, ids, ageing, math.inf, phase=1.0))
        white = np.hypot(noise.phase_white, 0.3 * ageing)
    shared = 2 * (ionosphere * slant) ** 2 + (troposphere * wet) ** 2 + ageing**2
    return _Part(terms, white, shared + biases**2, shared)
