"""Chooses one signal for each satellite and band, pairs it with the base's, and follows it."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.base import Corrections
from navfuse_ros.gnss.orbits import is_geostationary
from navfuse_ros.gnss.signals import Signals
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.records.gnss import Flags, Names

MOST_SIGNALS = 64  # bounds the time of an epoch
# Open signals before the encrypted ones, and pilots before data.
_ATTRIBUTES = "CQLXSIPBDZAWY"
# The order in which bands are given up, last first. Galileo's 8 only repeats its 5 and 7.
_BANDS = {"G": "125", "J": "152", "E": "1576", "C": "26751", "R": "12"}
_UNFIXABLE = "R"  # GLONASS has a wavelength, and biases, for each channel


@dataclass(frozen=True)
class Measurements(Signals):
    """The chosen signals of an epoch, corrected by the base if there is one."""

    groups: Names
    group_ids: Numbers
    ids: Numbers  # of satellite and group
    tracks: Numbers
    fixable: Flags


class _Choice(NamedTuple):
    cost: tuple[bool, bool, int]
    row: int
    base_row: int
    name: tuple[str, str]  # satellite and group
    rank: int  # of the band


class Tracks:
    def __init__(self) -> None:
        self._numbers = itertools.count(1)
        self._ids: dict[object, int] = {}
        self._tracks: dict[tuple[int, int, int], int] = {}  # by id, lock, and base lock or issue
        self._names: set[tuple[str, str]] = set()

    def measure(self, rover: Signals, base: Corrections | None) -> Measurements:
        choices = self._within_limit(self._choices(rover, base), rover)
        names = [choice.name for choice in choices]
        self._names = set(names)
        chosen = rover[np.array([choice.row for choice in choices], dtype=np.int64)]
        columns = vars(chosen)
        # Alone, a phase steps with the ephemeris. The base's steps with it.
        companions, fixable = chosen.issues, np.zeros(len(names), dtype=bool)
        if base:
            theirs = base.signals[np.array([c.base_row for c in choices], dtype=np.int64)]
            whole = [s[0] not in _UNFIXABLE and not is_geostationary(s) for s, _ in names]
            companions, phases = theirs.locks, chosen.phases - theirs.phases
            fixable = np.array(whole, dtype=bool) & ~(chosen.half_cycles | theirs.half_cycles)
            fixable &= np.isfinite(phases)
            columns = columns | {
                "codes": chosen.codes - theirs.codes,
                "phases": phases,
                "rates": chosen.rates - theirs.rates,
                "strengths": _combined(chosen, theirs),
            }
        ids = self._numbered(names)
        keys = list(zip(ids.tolist(), chosen.locks.tolist(), companions.tolist(), strict=True))
        tracks = [self._tracks.get(key) or next(self._numbers) for key in keys]
        self._tracks = dict(zip(keys, tracks, strict=True))
        groups = [group for _, group in names]
        return Measurements(
            **columns,
            groups=np.array(groups, dtype=np.str_),
            group_ids=self._numbered(groups),
            ids=ids,
            tracks=np.array(tracks, dtype=np.int64),
            fixable=fixable,
        )

    def restart(self, measurements: Measurements, slipped: Flags) -> None:
        """Give these rows new track numbers, from this epoch on."""
        keys = list(self._tracks)
        for row in np.flatnonzero(slipped):
            measurements.tracks[row] = self._tracks[keys[row]] = next(self._numbers)

    def _numbered(self, names: list[str] | list[tuple[str, str]]) -> Numbers:
        return np.array([self._ids.setdefault(n, len(self._ids)) for n in names], dtype=np.int64)

    def _choices(self, rover: Signals, base: Corrections | None) -> list[_Choice]:
        best: dict[tuple[str, str], _Choice] = {}
        theirs = base.signals.signals.tolist() if base else [""]
        their_locks = base.signals.locks.tolist() if base else [1]
        columns = rover.satellites.tolist(), rover.signals.tolist(), rover.locks.tolist()
        for row, (satellite, signal, lock) in enumerate(zip(*columns, strict=True)):
            key, rank = (satellite, signal[0]), _BANDS[satellite[0]].find(signal[0])
            if rank < 0:
                continue
            for other in base.rows.get(key, ()) if base else (0,):
                name = satellite, _group(satellite[0], signal, theirs[other])
                order = _ATTRIBUTES.find(signal[1:]) + _ATTRIBUTES.find(theirs[other][1:])
                cost = not (lock and their_locks[other]), name not in self._names, order
                if key not in best or cost < best[key].cost:
                    best[key] = _Choice(cost, row, other, name, rank)
        return list(best.values())

    def _within_limit(self, choices: list[_Choice], rover: Signals) -> list[_Choice]:
        """Give up third bands first, then low satellites, but keep to what is being followed."""
        if len(choices) <= MOST_SIGNALS:
            return choices
        sines = rover.sines.tolist()

        def cost(choice: _Choice) -> float:
            phaseless, new, _ = choice.cost
            unfixable = choice.name[0][0] in _UNFIXABLE
            return (choice.rank > 1) + phaseless + 0.3 * (new + unfixable) - sines[choice.row]

        return sorted(choices, key=cost)[:MOST_SIGNALS]


def _group(system: str, signal: str, base_signal: str) -> str:
    """Name the rows that share their receiver biases, quarter cycles between signals included."""
    as_gps = system == "J" and (signal == "1C" or signal[0] == "5")
    return ("G" if as_gps else system) + signal + base_signal[1:]


def _combined(rover: Signals, base: Signals) -> Array:
    """Return the strength of a signal as noisy as the difference, were the base's half as noisy."""
    noise = 10 ** (-rover.strengths / 10) + 0.25 * 10 ** (-base.strengths / 10)
    return np.where(base.strengths > 0, -10 * np.log10(noise), rover.strengths)
