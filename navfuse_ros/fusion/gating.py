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
FULL_TRUST = 4.0
_TAIL_FREEDOM = 12.0  # of the Student distribution by which hypotheses are compared
_STILL_SPELL_NS = SECOND_NS
_NO_RESIDUAL = np.zeros(0)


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
    """A channel's recent history. A doubt is a measurement that was rejected or weakened."""

    seen_ns: int
    accepted_ns: int  # the last acceptance, or else the first sighting
    trusted_ns: int  # likewise, at full weight
    doubts: int  # in a row
    first_doubt_ns: int
    first_residual: Array  # of the present run of doubts

    @classmethod
    def clean(cls, stamp_ns: int) -> "Track":
        return cls(stamp_ns, stamp_ns, stamp_ns, 0, stamp_ns, _NO_RESIDUAL)

    def after(self, ruling: Ruling, stamp_ns: int) -> "Track":
        if ruling.accepted and ruling.distance <= FULL_TRUST:
            return Track.clean(stamp_ns)
        first = (
            (self.first_doubt_ns, self.first_residual)
            if self.doubts
            else (stamp_ns, ruling.residual)
        )
        accepted_ns = stamp_ns if ruling.accepted else self.accepted_ns
        return Track(stamp_ns, accepted_ns, self.trusted_ns, self.doubts + 1, *first)


def _track(tracks: Mapping[str, Track], channel: str, stamp_ns: int) -> Track:
    track = tracks.get(channel)
    # Each quiet spell is judged afresh.
    over = track and channel in Standing.channels and stamp_ns - track.seen_ns > _STILL_SPELL_NS
    return Track.clean(stamp_ns) if track is None or over else track


def remember(tracks: dict[str, Track], rulings: list[Ruling], stamp_ns: int) -> None:
    for ruling in rulings:
        tracks[ruling.channel] = _track(tracks, ruling.channel, stamp_ns).after(ruling, stamp_ns)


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
    noise, rulings, log_likelihood = model.noise.copy(), [], 0.0
    rows: list[int] = []
    standing = isinstance(measurement, Standing)
    for channel, block in measurement.channels.items():
        doubts = _track(tracks, channel, measurement.stamp_ns).doubts
        credible = measurement.is_credible(state, covariance, scene, doubts)
        squared, log_determinant = _mahalanobis(model.residual, spread, block.start, block.stop)
        sound = math.isfinite(squared + log_determinant)
        distance = math.sqrt(squared) if sound else math.inf
        # A doubtful standstill is more likely slow motion than noise, so it is never weakened.
        accepted = credible and distance <= (FULL_TRUST if standing else gate)
        rulings.append(Ruling(channel, accepted, distance, model.residual[block]))
        if accepted:
            rows += range(block.start, block.stop)
            if distance > FULL_TRUST:
                noise[block, block] += (distance / FULL_TRUST - 1) * spread[block, block]
        if credible and sound and not standing:
            power = _TAIL_FREEDOM + block.stop - block.start
            log_likelihood -= (power * math.log1p(squared / _TAIL_FREEDOM) + log_determinant) / 2
    if len(rows) < len(noise):
        noise = noise[np.ix_(rows, rows)]
    return Judgement(rulings, rows, noise, log_likelihood)
