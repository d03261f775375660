"""Finds the header of a table, its separator and its decimal mark.

csv.Sniffer is not used: it guesses silently, and takes a decimal comma for a separator.
"""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.rows import SAMPLE_LINES, Layout, RowT
from navfuse_ros.formats.text import Lines

_SEPARATORS = (",", ";", "\t", "|", None)  # None is any run of spaces
_MAX_HEADER_CHARACTERS = 2**14
_NUMBER = re.compile(r"\s*[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Table:
    path: Path
    titles: list[str]  # as written
    names: list[str]  # `squashed`
    line: int  # the header's last, counted from 1
    split: Callable[[str], list[str]]  # gives numbers with a decimal point
    sample: list[list[str]]  # the first rows of the header's width
    is_header: Callable[[str], bool]

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def layout(self, parse: Callable[[list[str]], RowT], columns: Iterable[int]) -> Layout[RowT]:
        """`columns` are those that `parse` reads."""
        width = len(self.names)
        return Layout(self.line, self.split, width, parse, width - 1 in columns, self.is_header)

    def find(self, pattern: str) -> int | None:
        """Return the one column whose squashed name matches."""
        found = [index for index, name in enumerate(self.names) if re.fullmatch(pattern, name)]
        if len(found) > 1:
            raise InputError(
                f"{self.place}: the columns {' and '.join(repr(self.titles[i]) for i in found)} "
                "could mean the same. Rename or remove all but one."
            )
        return found[0] if found else None


def head_lines(path: Path) -> list[str]:
    """Return enough of a file to recognise it by."""
    lines = Lines(path)
    head = list(islice(lines, 2 * SAMPLE_LINES))
    return [*head, lines.tail] if len(head) < 2 * SAMPLE_LINES and lines.tail else head


def squashed(title: str) -> str:
    """Reduce a column's title to lower-case letters and digits: "a_x [m/s²]" to "axms2"."""
    title = unicodedata.normalize("NFKC", title.replace("º", "°")).lower()
    return re.sub(r"[^a-z0-9]", "", title.replace("°", "deg").replace("μ", "u"))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_table(path: Path, head: list[str], fits: Callable[[list[str]], bool]) -> Table | None:
    """Find the first line whose squashed names satisfy `fits`. Lines above it are ignored."""
    for index, line in enumerate(head[:SAMPLE_LINES]):
        if len(line) > _MAX_HEADER_CHARACTERS:
            continue
        for separator in _SEPARATORS:
            titles = _titles(line, separator)
            if fits([squashed(title) for title in titles]):
                return _table(path, head, index, separator, fits)
    return None


def _titles(line: str, separator: str | None) -> list[str]:
    line = line.lstrip("#% ")
    if separator is None:
        # A unit in brackets belongs to the title before it, spaces and all.
        return re.findall(r"[^\s\[(]+(?:\s*[\[(][^\])]*[\])])?", line)
    titles = [title.strip() for title in _cells(line, separator)]
    while titles and not titles[-1]:
        titles.pop()
    return titles


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return [line]


def _table(
    path: Path,
    head: list[str],
    index: int,
    separator: str | None,
    fits: Callable[[list[str]], bool],
) -> Table:
    titles = _titles(head[index], separator)
    below = _cells(head[index + 1].lstrip("#% "), separator) if index + 1 < len(head) else []
    if _are_units(below, titles):
        titles = list(map(_with_unit, titles, below))
        index += 1
    body = head[index + 1 :]
    split = splitter(path, body, index + 1, lambda line: _cells(line, separator))

    def is_header(line: str) -> bool:
        return fits([squashed(title) for title in _titles(line, separator)])

    sample = [cells for cells in map(split, body) if len(cells) >= len(titles)]
    return Table(path, titles, list(map(squashed, titles)), index + 1, split, sample, is_header)


def _with_unit(title: str, unit: str) -> str:
    """Add a unit from the row below, unless the title ends with it as a word of its own."""
    words = re.split(r"[\s_\[(]", title)
    endings = {squashed("".join(words[start:])) for start in range(1, len(words))}
    return title if squashed(unit) in endings else f"{title} {unit.strip()}".strip()


def _are_units(cells: list[str], titles: list[str]) -> bool:
    names = [squashed(cell) for cell in cells]
    return (
        len(cells) >= len(titles)
        and any(re.fullmatch(r"(m|rad|deg)(s|sec)[12]?|dps|g|m", name) for name in names)
        and not any(is_number(cell) for cell in cells)
    )


def splitter(
    path: Path, body: list[str], lines_above: int, cells: Callable[[str], list[str]]
) -> Callable[[str], list[str]]:
    """Return `cells`, made to turn decimal commas into points if `body` uses them."""
    first: dict[str, str] = {}
    for number, line in enumerate(body, lines_above + 1):
        for cell in filter(is_number, [] if line[:1] in "#%" else cells(line)):
            for mark in ",.":
                if mark in cell:
                    first.setdefault(mark, f"{cell.strip()} on line {number}")
    if len(first) == 2:
        raise InputError(
            f"{path} has both {first[',']} and {first['.']}, so one mark may separate thousands. "
            "Save it with decimal points and no thousands separators."
        )
    if "," not in first:
        return cells
    # Swapped, not replaced, so that a point further down is unreadable instead of misread.
    swap = str.maketrans(",.", ".,")
    return lambda line: [cell.translate(swap) for cell in cells(line)]
