"""Outlier rejection, the same for filter and smoother."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.models.base import Linearized, Measurement
from navfuse_ros.fusion.models.standing import Standing
from navfuse_ros.fusion.state import Scene
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.compiled import compiled
from navfuse_ros.geometry.matrices import congruence, whitener
from navfuse_ros.geometry.timescales import SECOND_NS

# Between this Mahalanobis distance and the gate a measurement is weakened, not dropped: an
# estimate that is slightly overconfident would otherwise shut out what could correct it.
_FULL_TRUST = 4.0
_TAIL_FREEDOM = 12.0  # of the Student distribution by which hypotheses are compared
_STILL_SPELL_NS = SECOND_NS


class Ruling(NamedTuple):
    channel: str
    accepted: bool
    distance: float
    residual: Array


class Judgement(NamedTuple):
    rulings: list[Ruling]
    rows: list[int]  # the accepted ones
    noise: Array  # their covariance, widened where they were weakened
    log_likelihood: float


class Track(NamedTuple):
    """A channel's recent history."""

    accepted_ns: int  # the last acceptance, or else the first sighting
    seen_ns: int
    rejections: int  # in a row
    first_rejected_ns: int
    first_residual: Array  # of the present run of rejections

    def after(self, ruling: Ruling, stamp_ns: int) -> "Track":
        if ruling.accepted:
            return Track(stamp_ns, stamp_ns, 0, stamp_ns, ruling.residual)
        if self.rejections == 0:
            return Track(self.accepted_ns, stamp_ns, 1, stamp_ns, ruling.residual)
        return self._replace(seen_ns=stamp_ns, rejections=self.rejections + 1)


def remember(tracks: dict[str, Track], rulings: list[Ruling], stamp_ns: int) -> None:
    for ruling in rulings:
        track = tracks.get(ruling.channel)
        if track is None or (
            ruling.channel in Standing.channels and stamp_ns - track.seen_ns > _STILL_SPELL_NS
        ):
            track = Track(stamp_ns, stamp_ns, 0, stamp_ns, ruling.residual)
        tracks[ruling.channel] = track.after(ruling, stamp_ns)


@compiled
def _mahalanobis(residual: Array, spread: Array, start: int, stop: int) -> tuple[float, float]:
    """Return the squared distance and the log-determinant of a block of rows."""
    weight = whitener(spread[start:stop, start:stop].copy())
    squared = log_determinant = 0.0
    for i in range(stop - start):
        whitened = 0.0
        for j in range(i + 1):
            whitened += weight[i, j] * residual[start + j]
        squared += whitened**2
        log_determinant -= 2 * math.log(weight[i, i])
    return squared, log_determinant


def judge(
    measurement: Measurement,
    model: Linearized,
    state: Array,
    covariance: Array,
    scene: Scene,
    tracks: Mapping[str, Track],
    gate: float,
) -> Judgement:
    """Compare a measurement with its prediction, channel by channel."""
    spread = congruence(model.jacobian, covariance) + model.noise
    noise, rulings, rows, log_likelihood = model.noise.copy(), [], [], 0.0
    standing = isinstance(measurement, Standing)
    for channel, block in measurement.channels.items():
        track = tracks.get(channel)
        recent = track is not None and measurement.stamp_ns - track.seen_ns <= _STILL_SPELL_NS
        credible = measurement.is_credible(
            state, scene, track.rejections if track and recent else 0
        )
        squared, log_determinant = _mahalanobis(model.residual, spread, block.start, block.stop)
        sound = math.isfinite(squared + log_determinant)
        distance = math.sqrt(squared) if sound else math.inf
        # A doubtful standstill is more likely slow motion than noise, so it is never weakened.
        accepted = credible and distance <= (_FULL_TRUST if standing else gate)
        rulings.append(Ruling(channel, accepted, distance, model.residual[block]))
        if accepted:
            rows += range(block.start, block.stop)
            if distance > _FULL_TRUST:
                noise[block, block] += (distance / _FULL_TRUST - 1) * spread[block, block]
        if credible and sound and not standing:
            power = _TAIL_FREEDOM + block.stop - block.start
            log_likelihood -= (power * math.log1p(squared / _TAIL_FREEDOM) + log_determinant) / 2
    if len(rows) < len(noise):
        noise = noise[np.ix_(rows, rows)]
    return Judgement(rulings, rows, noise, log_likelihood)
