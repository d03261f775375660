"""The rows of a text file: whole ones are parsed, and the others counted."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

from navfuse_ros.errors import InputError
from navfuse_ros.formats.text import Lines

RowT = TypeVar("RowT")

SAMPLE_LINES = 200
_COMMENT_MARKS = "#%"


@dataclass(frozen=True)
class Layout(Generic[RowT]):
    """How to read the rows below a header."""

    header_lines: int
    split: Callable[[str], list[str]]
    width: int
    parse: Callable[[list[str]], RowT]  # raises ValueError
    reads_last_cell: bool
    is_header: Callable[[str], bool]  # of any file of this kind


class Rows(Generic[RowT]):
    """Each pass reads the file again, and leaves `unreadable` and `warnings` complete.

    Construction reads the first rows into `sample`, and refuses a file where many are unreadable.
    """

    def __init__(self, path: Path, layout: Layout[RowT]) -> None:
        self.path, self._layout = path, layout
        self._start()
        self.sample = list(self._read(SAMPLE_LINES))
        if self.unreadable > max(3, len(self.sample) // 10) or (
            self.unreadable and not self.sample
        ):
            raise InputError(
                f"{path}, {self._first_problem}. {self.unreadable} of the first "
                f"{self.unreadable + len(self.sample)} rows are unreadable. Save it with one plain "
                "number in each column that the header names."
            )
        if not self.sample:
            raise InputError(
                f"{path} has a header but no whole row. Check that it was saved in full."
            )
        self._start()

    @property
    def progress(self) -> float:
        return self._lines.progress

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if self.unreadable:
            warnings.append(
                f"{self.path}: skipped {self.unreadable} unreadable rows. "
                f"The first is {self._first_problem}."
            )
        if self._cut_line:
            warnings.append(
                f"{self.path} ends inside line {self._cut_line}, as if cut off. "
                "The whole rows before it are used."
            )
        return warnings

    def __iter__(self) -> Iterator[RowT]:
        self._start()
        return self._read(None)

    def edges(self, count: int) -> tuple[list[RowT], list[RowT]]:
        """Return the first and the last rows, without parsing those between."""
        last = []
        body = islice(Lines(self.path), self._layout.header_lines, None)
        for line in deque(body, maxlen=SAMPLE_LINES):
            with suppress(ValueError):
                last.append(self._parse(line))
        return self.sample[:count], (last or list(deque(self, maxlen=count)))[-count:]

    def _start(self) -> None:
        self._lines = Lines(self.path)
        self.unreadable = self._cut_line = 0
        self._first_problem = ""

    def _read(self, limit: int | None) -> Iterator[RowT]:
        layout, lines = self._layout, iter(self._lines)
        header = {tuple(layout.split(line)) for line in islice(lines, layout.header_lines)}
        recent: deque[str] = deque(maxlen=32)
        number = layout.header_lines
        for number, line in enumerate(islice(lines, limit), layout.header_lines + 1):
            try:
                row = self._parse(line)
            except ValueError as error:
                if tuple(layout.split(line)) not in header:
                    self._pass_over(number, line, error)
                continue
            recent.append(line)
            yield row
        if number - layout.header_lines == limit:
            return
        tail = self._lines.tail
        if self._lines.cut:
            self._cut_line = number + 1
        elif self._holds_data(tail) or tail.strip() == "-":
            try:
                if layout.reads_last_cell and not self._ends_like(tail, recent):
                    raise ValueError
                yield self._parse(tail)
            except ValueError:
                self._cut_line = number + 1

    def _parse(self, line: str) -> RowT:
        if line[:1] in _COMMENT_MARKS:
            raise ValueError("a comment")
        cells, width = self._layout.split(line), self._layout.width
        if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
            raise ValueError(f"{len(cells)} values where the header has {width}")
        return self._layout.parse(cells)

    def _holds_data(self, line: str) -> bool:
        """Blank rows, comments and rules hold none."""
        return "".join(self._layout.split(line)).strip(" \t-=`")[:1] not in _COMMENT_MARKS

    def _pass_over(self, number: int, line: str, error: ValueError) -> None:
        if self._layout.is_header(line):
            raise InputError(
                f"{self.path}, line {number}: a second header that differs from the first. "
                "Split the file there, and name both parts."
            )
        if self._holds_data(line):
            self.unreadable += 1
            self._first_problem = self._first_problem or f"line {number}: {_cause(error)}"

    def _ends_like(self, tail: str, recent: deque[str]) -> bool:
        """Return whether a row with no line end has as many final decimals as any before it."""

        def decimals(line: str) -> int:
            cell = self._layout.split(line)[self._layout.width - 1 :][:1]
            return len("".join(cell).strip().partition(".")[2])

        if len(self._layout.split(tail)) > self._layout.width:
            return True
        return bool(recent) and decimals(tail) >= max(2, *map(decimals, recent))


def _cause(error: ValueError) -> str:
    _, is_floats, cell = str(error).partition("could not convert string to float: ")
    if not is_floats:
        return str(error)[:120]
    return f"{cell[:40]} is not a number" if cell.strip("' ") else "a cell is empty"
