"""The fields that satellites broadcast. RTCM 3 repeats them at the same widths and scales.

A layout lists a message's fields in order. A bare number skips so many bits. `name:4` takes four
bits of a field, and appends them to any that came before.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from navfuse_ros.formats.gnss.bits import Bits, signed
from navfuse_ros.formats.gnss.ephemerides import NO_ACCURACY


class _Field(NamedTuple):
    width: int
    scale: float = 1.0
    coding: str = "unsigned"


def _signed(width: int, exponent: int, unit: float = 1.0) -> _Field:
    return _Field(width, unit * 2.0**exponent, "complement")


def _magnitude(width: int, exponent: int) -> _Field:
    return _Field(width, 2.0**exponent, "magnitude")


_ORBIT = {
    "sqrt_a": _Field(32, 2**-19),
    "e": _Field(32, 2**-33),
    **dict.fromkeys(("m0", "node", "i0", "perigee"), _signed(32, -31, math.pi)),
    "delta_n": _signed(16, -43, math.pi),
    "node_rate": _signed(24, -43, math.pi),
    "idot": _signed(14, -43, math.pi),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), _signed(16, -29)),
    **dict.fromkeys(("crc", "crs"), _signed(16, -5)),
}
# IS-GPS-200, which QZSS follows.
_GPS = _ORBIT | {
    "week": _Field(10),
    "accuracy": _Field(4),
    **dict.fromkeys(("toe", "toc"), _Field(16, 16)),
    "af0": _signed(22, -31),
    "af1": _signed(16, -43),
    "af2": _signed(8, -55),
    "tgd": _signed(8, -31),
    **{f"a{index}": _signed(8, power) for index, power in enumerate((-30, -27, -24, -24))},
    **{f"b{index}": _signed(8, power) for index, power in enumerate((11, 14, 16, 16))},
}
_GALILEO = _ORBIT | {
    "week": _Field(12),
    "accuracy": _Field(8),
    **dict.fromkeys(("toe", "toc"), _Field(14, 60)),
    "af0": _signed(31, -34),
    "af1": _signed(21, -46),
    "af2": _signed(6, -59),
    **dict.fromkeys(("tgd", "tgd2"), _signed(10, -32)),
}
_BEIDOU = _ORBIT | {
    "week": _Field(13),
    "accuracy": _Field(4),
    **dict.fromkeys(("toe", "toc"), _Field(17, 8)),
    "af0": _signed(24, -33),
    "af1": _signed(22, -50),
    "af2": _signed(11, -66),
    **dict.fromkeys(("tgd", "tgd2"), _signed(10, 0, 1e-10)),
    **dict.fromkeys(("cuc", "cus", "cic", "cis"), _signed(18, -31)),
    **dict.fromkeys(("crc", "crs"), _signed(18, -6)),
}
_GLONASS = {
    "tb": _Field(7, 900),
    "tau": _magnitude(22, -30),
    "gamma": _magnitude(11, -40),
    **dict.fromkeys(("x", "y", "z"), _magnitude(27, -11)),
    **dict.fromkeys(("vx", "vy", "vz"), _magnitude(24, -20)),
    **dict.fromkeys(("ax", "ay", "az"), _magnitude(5, -30)),
}
_FIELDS = {"G": _GPS, "J": _GPS, "E": _GALILEO, "C": _BEIDOU, "R": _GLONASS}
_COUNT = _Field(0)  # any other name, whose width the layout gives

# The GPS week in which each system's count began, and where the count rolls over.
WEEKS = {"G": (0, 2**10), "J": (0, 2**10), "E": (1024, 2**12), "C": (1356, 2**13)}


def read_fields(system: str, parts: Iterable[tuple[Bits, str]]) -> dict[str, float]:
    """Read each part by its layout. Raises ValueError if one is too short."""
    table = _FIELDS[system]
    raw: dict[str, int] = {}
    for bits, layout in parts:
        for token in layout.split():
            name, _, given = token.partition(":")
            if name.isdecimal():
                bits.take(int(name))
            else:
                width = int(given or table[name].width)
                raw[name] = raw.get(name, 0) << width | bits.take(width)
    fields = {name: _scaled(value, table.get(name, _COUNT)) for name, value in raw.items()}
    if "accuracy" in raw:
        fields["accuracy"] = (_sisa if system == "E" else _ura)(raw["accuracy"])
    return fields


def _scaled(value: int, field: _Field) -> float:
    if field.coding == "complement":
        value = signed(value, field.width)
    elif field.coding == "magnitude" and value >> field.width - 1:
        value = (1 << field.width - 1) - value
    return value * field.scale


def _ura(index: int) -> float:
    return round(2.0 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (index - 2)


def _sisa(index: int) -> float:
    return float(np.interp(index, (0, 50, 75, 100, 125), (0, 0.5, 1, 2, 6), right=NO_ACCURACY))
