"""Fault exclusion: finds the measurements that disagree with the others and with the prior."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags

LIMIT = 3.7  # sigmas
_RIVAL = 4.0  # of the squared statistic: a fault that explains the data this nearly as well
_ECHO = 1.5  # how much more readily a code that is too long is blamed


@dataclass(frozen=True)
class Screened:
    kept: Flags
    faults: Array  # the size of each rejected measurement's error; 0 for the others
    residuals: Array  # precision @ innovations, without the rejected measurements
    redundancies: Array  # the diagonal of that precision


def precision_of(covariance: Array) -> Array:
    factor, failed = lapack.dpotrf(covariance)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    upper = lapack.dpotri(factor, overwrite_c=True)[0]
    return upper + upper.T - np.diag(upper.diagonal())


def screen(
    covariance: Array, innovations: Array, codes: Flags | bool = False, phases: Flags | bool = False
) -> Screened:
    """Reject the worst measurement by Baarda's test, again and again, until all pass.

    A reflection only lengthens a code, so of the `codes` a long one is blamed first. When the
    data cannot tell which of the `phases` slipped, all the suspects are rejected.
    """
    precision = precision_of(covariance)
    kept = np.ones(len(innovations), dtype=bool)
    while True:
        residuals, redundancies = kept * (precision @ innovations), kept * precision.diagonal()
        squares = residuals**2 / np.maximum(redundancies, 1e-12)
        failing = squares > LIMIT**2
        if not failing.any():
            break
        worst = int(np.argmax(failing * squares * np.where(codes & (residuals > 0), _ECHO, 1)))
        suspects = failing & phases & (squares > squares[worst] - _RIVAL)
        for row in np.flatnonzero(suspects) if suspects[worst] else [worst]:
            column = precision[row] / math.sqrt(max(precision[row, row], 1e-12))
            precision -= column[:, None] * column
            kept[row] = False
    faults = ~kept * (innovations - covariance @ residuals) if not kept.all() else 0 * residuals
    return Screened(kept, faults, residuals, redundancies)
