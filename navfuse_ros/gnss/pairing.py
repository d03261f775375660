"""Chooses one signal for each satellite and band, and the base's signal to go with it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navfuse_ros.gnss.orbits import is_geostationary
from navfuse_ros.gnss.signals import Signals
from navfuse_ros.gnss.table import Numbers
from navfuse_ros.records.gnss import Flags, Names

MOST_SIGNALS = 48  # the filter's time grows with the cube of this
# Open signals before the encrypted ones, and pilots before data.
_ATTRIBUTES = "CQLXSIPBDZAWY"
# Best first. Galileo's 8 only repeats its 5 and 7.
_BANDS = {"G": "125", "J": "152", "E": "1576", "C": "26751", "R": "12"}


@dataclass(frozen=True)
class Pairs:
    rows: Numbers
    base_rows: Numbers
    groups: Names
    group_ids: Numbers
    ids: Numbers
    biased: Flags
    guests: Flags


class _Choice(NamedTuple):
    phaseless: bool
    new: bool
    order: int
    row: int
    base_row: int
    satellite: str
    group: str


class Pairing:
    def __init__(self) -> None:
        self._ids: dict[object, int] = {}
        self._followed: set[tuple[str, str]] = set()
        self._last: tuple[list[bytes], Pairs] | None = None

    def pair(self, rover: Signals, base: Signals | None) -> Pairs:
        layout = [
            column.tobytes()
            for table in ([rover] if base is None else [rover, base])
            for column in (table.numbers, table.signals, table.locks > 0)
        ]
        if self._last is None or self._last[0] != layout:
            self._last = layout, self._pairs(_within_limit(self._choices(rover, base), rover))
        return self._last[1]

    def _choices(self, rover: Signals, base: Signals | None) -> list[_Choice]:
        theirs = defaultdict(list)
        for row, satellite, signal, locked in _listed(base) if base else ():
            theirs[satellite, signal[0]].append((row, signal[1:], locked))
        best: dict[tuple[str, str], _Choice] = {}
        for row, satellite, signal, locked in _listed(rover):
            key = satellite, signal[0]
            for other, attribute, both in [(0, "", True)] if base is None else theirs[key]:
                group = _group(satellite[0], signal, attribute)
                new = (satellite, group) not in self._followed
                order = _ATTRIBUTES.find(signal[1:]) + _ATTRIBUTES.find(attribute)
                choice = _Choice(not (locked and both), new, order, row, other, satellite, group)
                best[key] = min(best.get(key, choice), choice)
        return list(best.values())

    def _pairs(self, choices: list[_Choice]) -> Pairs:
        names = [(choice.satellite, choice.group) for choice in choices]
        groups = [choice.group for choice in choices]
        self._followed = set(names)
        return Pairs(
            rows=np.array([choice.row for choice in choices], dtype=np.int64),
            base_rows=np.array([choice.base_row for choice in choices], dtype=np.int64),
            groups=np.array(groups, dtype=np.str_),
            group_ids=self._numbered(groups),
            ids=self._numbered(names),
            biased=np.array([_is_biased(choice.satellite) for choice in choices], dtype=bool),
            guests=np.array([_is_guest(c.satellite, c.group) for c in choices], dtype=bool),
        )

    def _numbered(self, names: Sequence[object]) -> Numbers:
        return np.array([self._ids.setdefault(n, len(self._ids)) for n in names], dtype=np.int64)


def _listed(table: Signals) -> Iterator[tuple[int, str, str, bool]]:
    columns = table.satellites.tolist(), table.signals.tolist(), table.locks.tolist()
    for row, (satellite, signal, lock) in enumerate(zip(*columns, strict=True)):
        if signal and signal[0] in _BANDS[satellite[0]]:
            yield row, satellite, signal, lock > 0


def _within_limit(choices: list[_Choice], rover: Signals) -> list[_Choice]:
    """Give up third bands first, then weak signals, but keep to what is being followed."""
    if len(choices) <= MOST_SIGNALS:
        return choices
    # Low satellites are weaker, but the height needs them.
    strengths = (rover.strengths - 12 * rover.sines).tolist()

    def cost_db(choice: _Choice) -> float:
        rank = _BANDS[choice.satellite[0]].index(choice.group[1])
        lesser = 6 * choice.new + 10 * (choice.phaseless + _is_biased(choice.satellite))
        return (0, 3, 13)[min(rank, 2)] + lesser - strengths[choice.row]

    return sorted(choices, key=cost_db)[:MOST_SIGNALS]


def _group(system: str, signal: str, base_attribute: str) -> str:
    """Name the rows that share their receiver biases, quarter cycles between signals included."""
    as_gps = system == "J" and (signal == "1C" or signal[0] == "5")
    return ("G" if as_gps else system) + signal + base_attribute


def _is_guest(satellite: str, group: str) -> bool:
    """Return whether its phase goes with its group's, but its code has a bias of its own kind.

    So it is with QZSS among GPS, and with BeiDou's second generation among the third.
    """
    return satellite[0] != group[0] or "C01" <= satellite <= "C18"


def _is_biased(satellite: str) -> bool:
    """Return whether receivers of different makes disagree on it, in code and in phase.

    They do on each GLONASS channel, and some by half a cycle on BeiDou's geostationary
    satellites, whose multipath also hardly changes.
    """
    return satellite[0] == "R" or is_geostationary(satellite)
