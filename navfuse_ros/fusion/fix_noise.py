"""How much of a receiver's stated error is noise, and how much changes only slowly.

Averaging removes the first kind and not the second. Taking it all for noise, as is usual, makes
a filter sure of centimetres when its receiver is metres off.
"""

import math
from collections import deque

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.small import (
    ZERO,
    Vec,
    dot,
    plus,
)

_LEAST_WHITE_SHARE = 0.1
_MEMORY = 100  # fixes
_SETTLING_S = 30.0
_NEW_REGIME = 3.0  # a stated sigma that changes by this factor marks another kind of fix
_LONGEST_SPAN_S = 3.5
_OUTLIER_SHARE = 12.0


class FixNoise:
    """Measures the white share from third differences of the fixes themselves.

    A vehicle's own jerk adds to those, so the share errs towards white, which is the usual model.
    """

    def __init__(self) -> None:
        self._recent: deque[tuple[int, Vec]] = deque(maxlen=4)
        self._scale = np.zeros(3)
        self._share, self._count = 0.0, 0

    def split(self, stamp_ns: int, ecef: Array, covariance: Array) -> tuple[Array, Array]:
        """Return a fix's white covariance, and the sigma by axis of its slow error."""
        sigma = np.sqrt(covariance.diagonal())
        if not sigma[0] / _NEW_REGIME < self._scale[0] < sigma[0] * _NEW_REGIME:
            self._recent.clear()
            self._scale, self._share, self._count = sigma, 0.0, 0
        elapsed = abs(stamp_ns - self._recent[-1][0]) * 1e-9 if self._recent else 0.0
        # The slow error does not jump when a satellite comes or goes, so neither does its scale.
        self._scale = self._scale + min(elapsed / _SETTLING_S, 1.0) * (sigma - self._scale)
        self._recent.append((stamp_ns, tuple(ecef.tolist())))
        self._measure(*sigma.tolist())

        # The upper end of the share's confidence interval: a white receiver should get all of it.
        share = max(self._share * (1 + 2.5 / math.sqrt(self._count + 4)), _LEAST_WHITE_SHARE)
        if share >= 1:
            return covariance, np.zeros(3)
        slow_sigma = math.sqrt(1 - share) * self._scale
        # Until the share has been measured, both kinds get all of the stated error.
        least = max(share, 1 / (1 + self._count / 4))
        white = np.sqrt(np.maximum(1 - (slow_sigma / sigma) ** 2, least))
        return covariance * white * white[:, None], slow_sigma

    def _measure(self, east_sigma: float, north_sigma: float, up_sigma: float) -> None:
        first_ns, first = self._recent[0]
        times = [(stamp_ns - first_ns) * 1e-9 for stamp_ns, _ in self._recent]
        if len(set(times)) < 4 or abs(times[-1]) > _LONGEST_SPAN_S:
            return
        weights = [1 / math.prod([t - u for u in times if u != t]) for t in times]
        bend, length = ZERO, math.hypot(*weights)
        for weight, (_, point) in zip(weights, self._recent, strict=True):
            bend = plus(bend, weight / length, plus(point, -1.0, first))
        upward = dot(bend, first) ** 2 / dot(first, first)
        level = (dot(bend, bend) - upward) * 2 / (east_sigma**2 + north_sigma**2)
        share = min((level + upward / up_sigma**2) / 3, _OUTLIER_SHARE)
        self._count = min(self._count + 1, 2 * _MEMORY)
        self._share += (share - self._share) / min(self._count + 2, _MEMORY)
