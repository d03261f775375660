"""Corrects the chosen signals by the base's, and follows their phases."""

import itertools
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.pairing import Pairing
from navfuse_ros.gnss.signals import Signals
from navfuse_ros.gnss.table import Numbers, best_of_each
from navfuse_ros.records.gnss import Flags, Names


@dataclass(frozen=True)
class Measurements(Signals):
    """The chosen signals of an epoch, corrected by the base if there is one."""

    groups: Names
    group_ids: Numbers
    ids: Numbers  # of satellite and group
    biased: Flags  # the code has a lasting error that the base does not share
    guests: Flags  # the code has a bias that only some of its group share
    tracks: Numbers
    fixable: Flags

    def one_each(self, sigmas: Array) -> Numbers:
        """Return a good row of each satellite: on the first band where that will do."""
        return best_of_each(self.numbers, sigmas * self.dispersion**2)


class Tracks:
    def __init__(self) -> None:
        self._pairing = Pairing()
        self._numbers = itertools.count(1)
        self._tracks: dict[tuple[int, int, int], int] = {}  # by id, lock, and base lock or issue

    def measure(self, rover: Signals, base: Signals | None) -> Measurements:
        pairs = self._pairing.pair(rover, base)
        ours = rover[pairs.rows]
        # Alone, a phase steps with the ephemeris. The base's steps with it.
        columns, companions, fixable = vars(ours), ours.issues, np.zeros(len(ours), dtype=bool)
        if base is not None:
            theirs = base[pairs.base_rows]
            # A base under an open sky is taken to be half as noisy as a rover.
            noise = 10 ** (-ours.strengths / 10) + 0.25 * 10 ** (-theirs.strengths / 10)
            columns = columns | {
                "codes": ours.codes - theirs.codes,
                "phases": ours.phases - theirs.phases,
                "rates": ours.rates - theirs.rates,
                "strengths": -10 * np.log10(noise),
            }
            companions = theirs.locks
            doubtful = pairs.biased | ours.half_cycles | theirs.half_cycles
            fixable = ~doubtful & np.isfinite(columns["phases"])
        keys = list(zip(pairs.ids.tolist(), ours.locks.tolist(), companions.tolist(), strict=True))
        tracks = [self._tracks.get(key) or next(self._numbers) for key in keys]
        self._tracks = dict(zip(keys, tracks, strict=True))
        return Measurements(
            **columns,
            groups=pairs.groups,
            group_ids=pairs.group_ids,
            ids=pairs.ids,
            biased=pairs.biased,
            guests=pairs.guests,
            tracks=np.array(tracks, dtype=np.int64),
            fixable=fixable,
        )

    def restart(self, measurements: Measurements, broken: Flags) -> None:
        """Give these rows new track numbers, from this epoch on."""
        keys = list(self._tracks)
        for row in np.flatnonzero(broken):
            measurements.tracks[row] = self._tracks[keys[row]] = next(self._numbers)
