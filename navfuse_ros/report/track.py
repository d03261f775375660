"""Trajectories as tables, and one pass over a long one in bounded memory."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.formats.reference import (
    ORIENTATION,
    PLACE,
    POSITION,
    SIGMA,
    VELOCITY,
    WIDTH,
    Reference,
)
from navfuse_ros.geometry.arrays import Array

_OUTLINE_ROWS = 3000
_HOLE_S = (0.1, 2.5)  # limits on the shortest interval between rows that counts as a hole
_GAP_END_NS = 1_000_000_000  # a reference epoch this near a gap's end can always stand for it
_LONGITUDE = PLACE.start + 1


@dataclass(frozen=True)
class Track:
    """`values` has the columns that `formats.reference` names, with NaN where unknown."""

    stamps_ns: NDArray[np.int64]
    values: Array

    @staticmethod
    def of(rows: Reference) -> "Track":
        track = Track.unknown_at(rows.stamps_ns)
        for columns, part in (
            (PLACE, rows.places),
            (POSITION, rows.positions),
            (ORIENTATION, rows.orientations),
            (VELOCITY, rows.velocities),
            (SIGMA, rows.sigmas),
        ):
            if part is not None:
                track.values[:, columns] = part
        return track

    @staticmethod
    def unknown_at(stamps_ns: NDArray[np.int64]) -> "Track":
        return Track(stamps_ns, np.full((len(stamps_ns), WIDTH), np.nan))

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Track":
        return Track(self.stamps_ns[rows], self.values[rows])

    def __add__(self, later: "Track") -> "Track":
        stamps_ns = np.concatenate([self.stamps_ns, later.stamps_ns])
        return Track(stamps_ns, np.vstack([self.values, later.values]))

    def has(self, columns: slice) -> NDArray[np.bool_]:
        known: NDArray[np.bool_] = np.asarray(np.isfinite(self.values[:, columns]).all(axis=1))
        return known


def interpolate(track: Track, stamps_ns: NDArray[np.int64], *, beyond: bool = False) -> Array:
    """Return the track's values at these stamps: NaN outside it and in its holes.

    With `beyond`, the last two rows are extended by as much as would not be a hole.
    """
    values = Track.unknown_at(stamps_ns).values
    if not len(track):
        return values
    before = np.searchsorted(track.stamps_ns, stamps_ns, side="right") - 1
    if len(track) > 1:
        intervals = np.diff(track.stamps_ns)
        hole_ns = 1e9 * np.clip(2.5 * np.median(intervals) / 1e9, *_HOLE_S)
        inside = (before >= 0) & (stamps_ns - track.stamps_ns[-1] <= (hole_ns if beyond else 0))
        first = np.clip(before, 0, len(track) - 2)
        usable = inside & (intervals[first] <= hole_ns)
        first = first[usable]
        start, end = track.values[first], track.values[first + 1]
        # Neighbouring rows are so close that a normalised straight line serves for rotations.
        agree = np.sum(start[:, ORIENTATION] * end[:, ORIENTATION], axis=1, keepdims=True) >= 0
        end[:, ORIENTATION] *= np.where(agree, 1, -1)
        change = end - start
        change[:, _LONGITUDE] -= 360 * np.round(change[:, _LONGITUDE] / 360)
        share = (stamps_ns[usable] - track.stamps_ns[first]) / intervals[first]
        values[usable] = start + share[:, None] * change
        values[:, ORIENTATION] /= np.linalg.norm(values[:, ORIENTATION], axis=1, keepdims=True)
    exact = track.stamps_ns[before] == stamps_ns
    values[exact] = track.values[before[exact]]
    return values


def gap_epochs(reference: Track, gaps: Sequence[tuple[int, int]]) -> list[int | None]:
    """Return the reference's last row in each gap, or None if it has none near the end."""
    period_ns = np.median(np.diff(reference.stamps_ns)) if len(reference) > 1 else 0
    epochs: list[int | None] = []
    for start_ns, end_ns in gaps:
        row = int(np.searchsorted(reference.stamps_ns, end_ns)) - 1
        earliest_ns = max(start_ns, end_ns - max(round(2.5 * period_ns), _GAP_END_NS))
        epochs.append(row if row >= 0 and reference.stamps_ns[row] >= earliest_ns else None)
    return epochs


class Scan:
    """All that a report needs from a trajectory, which is read once, chunk by chunk."""

    def __init__(
        self,
        chunks: Iterable[Reference],
        reference: Track | None = None,
        gaps: Sequence[tuple[int, int]] = (),
    ) -> None:
        nothing = Track.unknown_at(np.zeros(0, dtype=np.int64))
        reference = nothing if reference is None else reference
        self.rows = 0
        self.distance_m = 0.0  # from the speed, so that corrections add nothing
        self.fixes: Counter[str] = Counter()
        self.outline = nothing  # evenly spaced rows, with the first and the last
        self.at_reference = Track.unknown_at(reference.stamps_ns)
        self.gap_epochs = gap_epochs(reference, gaps)
        # From rows before each gap's end only: the next one may already have had a fix.
        self.at_gap_ends = Track.unknown_at(np.zeros(len(gaps), dtype=np.int64)).values
        self._gaps = gaps
        self._stride = 1
        tail = nothing
        for chunk in chunks:
            fresh = Track.of(chunk)
            self.fixes.update([] if chunk.fixes is None else chunk.fixes.tolist())
            self._thin(fresh)
            self._measure(tail[-1:] + fresh)
            # Enough earlier rows for even a short last chunk to tell its holes from its rate.
            tail = tail[-100:] + fresh
            self._match(tail)
        if self.rows and (self.rows - 1) % self._stride:
            self.outline += tail[-1:]

    def _thin(self, fresh: Track) -> None:
        self.outline += fresh[-self.rows % self._stride :: self._stride]
        self.rows += len(fresh)
        while len(self.outline) > _OUTLINE_ROWS:
            self.outline, self._stride = self.outline[::2], 2 * self._stride

    def _measure(self, track: Track) -> None:
        speeds = np.linalg.norm(track.values[1:, VELOCITY], axis=1)
        steps_s = np.clip(np.diff(track.stamps_ns) / 1e9, 0, _HOLE_S[1])
        self.distance_m += float(np.nansum(speeds * steps_s))

    def _match(self, track: Track) -> None:
        # After a backward jump of the clock, the later pass over the same times is the one kept.
        for run in np.split(
            np.arange(len(track)), np.flatnonzero(np.diff(track.stamps_ns) <= 0) + 1
        ):
            self._match_increasing(track[run])

    def _match_increasing(self, track: Track) -> None:
        stamps_ns = self.at_reference.stamps_ns
        first_ns, last_ns = track.stamps_ns[0], track.stamps_ns[-1]
        rows = slice(*np.searchsorted(stamps_ns, [first_ns, last_ns + 1]))
        self.at_reference.values[rows] = interpolate(track, stamps_ns[rows])
        for index, (epoch, (_, end_ns)) in enumerate(zip(self.gap_epochs, self._gaps, strict=True)):
            if epoch is not None and first_ns <= stamps_ns[epoch] <= last_ns:
                blind = track[track.stamps_ns < end_ns]
                self.at_gap_ends[index] = interpolate(blind, stamps_ns[[epoch]], beyond=True)[0]
