"""smoothed.csv: a second pass over a recording, and then one backwards."""

import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from navfuse_ros.formats.trajectory import TrajectoryWriter
from navfuse_ros.fusion.backend import Backend
from navfuse_ros.fusion.smoother.backward import Estimate, Link
from navfuse_ros.fusion.smoother.window import Window
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.component import Record
from navfuse_ros.records.navigation import Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.wiring import Pipeline

_LEAST_LAG_S = 10.0  # so that a node is still in the window when the next is solved
_OUT_OF_REACH_NS = 60 * SECOND_NS  # a row this old will not be covered by a link any more


def smooth(
    arrivals: Iterable[tuple[int, Record]], settings: Settings, heading: float | None, path: Path
) -> float:
    """Write the trajectory, and return the share of its rows that are smoothed.

    `heading` is the first row's, as a first pass has found it: with it the smoother need not wait
    for the vehicle to move. The rows that it does not cover are the filter's.
    """
    changes = {"estimator": "smoother", "backend.lag": max(settings.backend.lag, _LEAST_LAG_S)}
    if heading is not None:
        changes["map.start_heading_deg"] = math.degrees(heading)
    pipeline = Pipeline(changed(settings, changes))
    backend = pipeline.components["backend"]
    assert isinstance(backend, Backend)
    with tempfile.TemporaryFile(dir=path.parent) as file, TrajectoryWriter(path) as trajectory:
        history = _History(_Shelf(file))
        backend.on_solved = history.add_link
        for now_ns, record in arrivals:
            history.add_rows(r for r in pipeline.feed(record, now_ns) if isinstance(r, Solution))
        rows = smoothed = 0
        for is_smoothed, solution in history.solutions(backend):
            trajectory.write(solution)
            rows, smoothed = rows + 1, smoothed + is_smoothed
    return smoothed / max(rows, 1)


class _Shelf:
    """Keeps objects in a scratch file, and finds them by the numbers that it gives out."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, item: object) -> int:
        place = self._file.seek(0, 2)
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


class _History:
    """Spells in order of time: each a list of the filter's rows, or a link with its fix type."""

    def __init__(self, shelf: _Shelf) -> None:
        self._shelf = shelf
        self._spells: list[tuple[int, bool]] = []  # each one's place, and if it goes on a chain
        self._rows: list[Solution] = []
        self._window: Window | None = None

    def add_rows(self, rows: Iterable[Solution]) -> None:
        self._rows += rows
        if self._rows and self._rows[-1].stamp_ns - self._rows[0].stamp_ns > 2 * _OUT_OF_REACH_NS:
            self._shelve_rows(self._rows[-1].stamp_ns - _OUT_OF_REACH_NS)

    def add_link(self, window: Window) -> None:
        link = Link.newest(window)
        self._shelve_rows(link.start_ns)
        covered = self._take_rows(int(link.ends_ns[-1]))
        fix = covered[-1].fix if covered else FixType.NONE
        self._spells.append((self._shelf.put((link, fix)), window is self._window))
        self._window = window

    def solutions(self, backend: Backend) -> Iterator[tuple[bool, Solution]]:
        """Yield whether each row is smoothed, and the row."""
        self._shelve_rows(math.inf)
        ends, written_ns = self._smooth_backwards(), -math.inf
        for place, _ in self._spells:
            spell = self._shelf.get(place)
            rows = spell
            if place in ends:
                link, fix = spell
                instants = link.between(*self._shelf.get(ends[place]))
                rows = (
                    backend.solution(ns, state, spread, step, link.scene, fix)
                    for ns, state, spread, step in instants
                )
            for row in rows:
                if row.stamp_ns > written_ns:
                    written_ns = row.stamp_ns
                    yield place in ends, row

    def _smooth_backwards(self) -> dict[int, int]:
        """Return, by each link's place, that of the estimates at its two ends."""
        ends: dict[int, int] = {}
        later: Estimate | None = None
        for place, continues in reversed(self._spells):
            if isinstance(spell := self._shelf.get(place), tuple):
                after = later or spell[0].after
                before = spell[0].earlier(after)
                ends[place], later = self._shelf.put((before, after)), before if continues else None
        return ends

    def _shelve_rows(self, until_ns: float) -> None:
        if rows := self._take_rows(until_ns):
            self._spells.append((self._shelf.put(rows), False))

    def _take_rows(self, until_ns: float) -> list[Solution]:
        taken = [row for row in self._rows if row.stamp_ns <= until_ns]
        del self._rows[: len(taken)]
        return taken
