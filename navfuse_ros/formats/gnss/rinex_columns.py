"""The numbers of many RINEX observation lines at once, as one row for each satellite and signal."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.formats.gnss.rinex_header import ANY_SYSTEM, Header
from navfuse_ros.formats.gnss.signals import CARRIERS, SYSTEM_NAMES, frequency
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags, Names

_KINDS = "CLDS"  # code, phase, Doppler, strength
_FIELD = 16  # F14.3, the loss-of-lock indicator and a strength digit
_POINT = 10
_THOUSANDTHS = np.array([10.0**power for power in range(12, 2, -1)] + [0, 100, 10, 1])
_ABSENT = -1  # the index of the column of NaN after a line's last field

# RINEX 2 names only a code's band, and has one phase on a band. That phase is taken to belong to
# the first of the codes here that a line has.
_OLD_CODES = {
    "G": {"C1": "1C", "P1": "1W", "P2": "2W", "C2": "2X", "C5": "5X"},
    "R": {"C1": "1C", "P1": "1P", "P2": "2P", "C2": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "J": {"C1": "1C", "C2": "2X", "P2": "2X", "C5": "5X"},
    "C": {"C1": "2I", "C2": "2I", "C6": "6I", "C7": "7I"},
}


class Rows(NamedTuple):
    lines: NDArray[np.int64]  # the index of each row's line
    satellites: Names
    signals: Names
    frequencies: Array
    values: Array  # n x 4, in the order of _KINDS
    indicators: NDArray[np.uint8]  # of loss of lock


class _Signal(NamedTuple):
    name: str
    columns: list[int]  # in the order of _KINDS


def parse_lines(
    lines: list[str], header: Header, channels: Mapping[str, int], tally: Tally
) -> tuple[Rows, Flags]:
    """Return the rows of lines that each begin with their satellite, and which are malformed."""
    names = np.array([line[:3].replace(" ", "0") for line in lines], "U3")
    systems = names.astype("U1")
    malformed = np.ones(len(lines), bool)
    parts = [Rows(np.zeros(0, int), names[:0], names[:0].astype("U2"), np.zeros(0),
                  np.zeros((0, 4)), np.zeros(0, np.uint8))]  # fmt: skip
    for system, title in SYSTEM_NAMES.items():
        indices = np.flatnonzero((systems == system) & (np.char.str_len(names) == 3))
        types = header.types.get(system) or header.types.get(ANY_SYSTEM)
        if not len(indices) or not types:
            continue
        values, indicators, bad = _fields([lines[index] for index in indices], len(types))
        malformed[indices] = bad
        if system not in CARRIERS:
            tally.unused.add(title)
            continue
        every = header.divisors.get((system, ""), 1)
        values[:, :-1] /= [header.divisors.get((system, name), every) for name in types]
        taken: dict[str, Flags] = {}  # in RINEX 2, the lines whose band has its row already
        for signal in _signals(system, types, header.version, tally):
            band, table = signal.name[0], values[:, signal.columns]
            kept = ~bad & ~np.isnan(table[:, :3]).all(axis=1)
            if header.version < 3:
                kept &= ~np.isnan(table[:, 0]) & ~taken.get(band, bad)
                taken[band] = taken.get(band, bad) | kept
            flags = indicators[kept, signal.columns[1]]
            if system == "G" and band in header.squared_bands:
                flags |= 2
            satellites = names[indices[kept]]
            signals = np.full(len(satellites), signal.name)
            frequencies = _frequencies(system, band, satellites, channels)
            parts.append(Rows(indices[kept], satellites, signals, frequencies, table[kept], flags))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Rows(*(column[order] for column in columns)), malformed


def _fields(lines: list[str], count: int) -> tuple[Array, NDArray[np.uint8], Flags]:
    """Return the values and indicators, with a column for `_ABSENT`, and the malformed lines."""
    width = 3 + _FIELD * (count + 1)
    text = "".join([line[:width].ljust(width) for line in lines]).encode("ascii", "replace")
    table = np.frombuffer(text, np.uint8).reshape(len(lines), width)
    # With a field's characters on the first axis, every operation runs along whole rows.
    cells = np.ascontiguousarray(table[:, 3:].reshape(len(lines), -1, _FIELD).transpose(2, 0, 1))
    digits = cells - np.uint8(ord("0"))
    is_digit, is_space, is_minus = digits < 10, cells == ord(" "), cells[:_POINT] == ord("-")
    digits *= is_digit
    is_number = (
        (cells[_POINT] == ord("."))
        & is_digit[_POINT + 1 : 14].all(axis=0)
        & (is_space[0] | is_minus[0] | is_digit[0])
        & (is_digit[1:_POINT] | (is_space[: _POINT - 1] & (is_space[1:_POINT] | is_minus[1:]))).all(
            axis=0
        )
    )
    is_blank = is_space[:14].all(axis=0) | (cells[:14] == ord("*")).all(axis=0)
    is_sound = (is_number | is_blank) & (is_digit[14:] | is_space[14:]).all(axis=0)
    is_named = ((table[:, 1] - np.uint8(ord("0")) < 10) | (table[:, 1] == ord(" "))) & (
        table[:, 2] - np.uint8(ord("0")) < 10
    )
    values = np.einsum("k,kij->ij", _THOUSANDTHS, digits[:14]) / 1000
    values[is_minus.any(axis=0)] *= -1
    values[values == 0] = np.nan  # RINEX's other way to say "missing"
    return values, digits[14], ~(is_sound.all(axis=1) & is_named & is_blank[:, _ABSENT])


def _signals(system: str, types: list[str], version: float, tally: Tally) -> list[_Signal]:
    index = {name: column for column, name in enumerate(types)}
    if version < 3:
        return [
            _Signal(name, [index[code], *(index.get(k + code[1], _ABSENT) for k in _KINDS[1:])])
            for code, name in _OLD_CODES[system].items()
            if code in index
        ]
    signals: dict[str, _Signal] = {}
    for written in dict.fromkeys(name[1:] for name in types if name[0] in _KINDS):
        name = written
        # Before 3.04 BeiDou's band 1 could only be B1I, which is band 2 since.
        if system == "C" and name[:1] == "1" and (version < 3.04 or name in ("1I", "1Q")):
            name = "2" + name[1:]
        if len(name) == 2 and name[0] in CARRIERS[system]:
            signals[name] = _Signal(name, [index.get(kind + written, _ABSENT) for kind in _KINDS])
        else:
            tally.unused.add(f"{SYSTEM_NAMES[system]} signal {written}")
    return list(signals.values())


def _frequencies(system: str, band: str, satellites: Names, channels: Mapping[str, int]) -> Array:
    if system != "R":
        return np.full(len(satellites), CARRIERS[system][band])
    return np.array([frequency(system, band, channels.get(name)) for name in satellites.tolist()])
