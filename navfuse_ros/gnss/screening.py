"""Fault exclusion: finds the measurements that disagree with the others and with the prior."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags

_NOTHING = 1e-12
_LIMIT = 3.7  # sigmas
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
    inverse = lapack.dtrtri(factor, overwrite_c=True)[0]
    return inverse @ inverse.T


def screen(
    covariance: Array, innovations: Array, codes: Flags | bool = False, slips: Array | None = None
) -> Screened:
    """Reject the worst measurement by Baarda's test, again and again, until all pass.

    A reflection only lengthens a code, so of the `codes` a long one is blamed first. Each row of
    `slips` is a further way in which measurements may err together. When the data cannot tell
    which of those it was, all the suspects are rejected.
    """
    precision, count = precision_of(covariance), len(innovations)
    kept = np.ones(count, dtype=bool)
    slips = np.zeros((0, count)) if slips is None else slips
    for _ in range(count + 1):
        residuals, redundancies = (
            kept * (precision @ (kept * innovations)),
            kept * precision.diagonal(),
        )
        squares = residuals**2 / np.maximum(redundancies, _NOTHING)
        left = slips * kept
        together = (left @ residuals) ** 2 / np.maximum(
            ((left @ precision) * left).sum(1), _NOTHING
        )
        blame = (squares > _LIMIT**2) * squares * np.where(codes & (residuals > 0), _ECHO, 1)
        worst, most = int(np.argmax(blame)), together.max(initial=0)
        if max(squares[worst], most) <= _LIMIT**2:
            break
        rows = np.array([worst])
        if most > _LIMIT**2 and (most >= blame[worst] or left[:, worst].any()):
            bar = max(0.999 * max(most, blame[worst]) - _RIVAL, _LIMIT**2)
            single = left.any(axis=0) & (squares > bar)
            rows = np.flatnonzero(single | left[together > bar].any(axis=0))
        for row in rows:
            column = precision[row] / math.sqrt(max(float(precision[row, row]), _NOTHING))
            precision -= column[:, None] * column
            kept[row] = False
    else:
        raise np.linalg.LinAlgError("the innovations are not finite")
    return Screened(kept, ~kept * (innovations - covariance @ residuals), residuals, redundancies)
