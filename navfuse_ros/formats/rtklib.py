"""RTKLIB's position solutions (.pos), in the layouts that its solution.c writes.

The bindings to RTKLIB load a whole file, and read a cut or malformed number without complaint.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.rows import Layout, Rows
from navfuse_ros.formats.stamps import calendar_ns, week_time
from navfuse_ros.formats.table import splitter
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic, TangentFrame, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.geometry.timescales import GPS_EPOCH_UNIX_NS, SECOND_NS, GpsTime
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix

Epoch: TypeAlias = tuple[PositionFix, VelocityFix | None]

EXAMPLE_HEADER = (
    "% GPST latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) "
    "sdun(m) age(s) ratio"
)
_HEADER = re.compile(
    r"""[\s"]*%\s*(?P<scale>GPST|UTC|JST)(?P<separator>.*?)"""
    r"(?P<first>latitude(?=\s*\(d)|x-ecef|e-baseline)",
    re.IGNORECASE,
)
_AHEAD_OF_UTC_NS = {"UTC": 0, "JST": 9 * 3600 * SECOND_NS}

# PPP (6) converges to decimetres like a float solution. Dead reckoning (7) is no measurement.
_FIX_OF_QUALITY = {
    0: FixType.NONE,
    1: FixType.FIXED,
    2: FixType.FLOAT,
    3: FixType.DGPS,
    4: FixType.DGPS,
    5: FixType.SINGLE,
    6: FixType.FLOAT,
    7: FixType.NONE,
}


class _Axes(NamedTuple):
    position: tuple[str, str, str]
    letters: str  # as they appear in the other columns' names, in the order of our vectors


_AXES = {
    "latitude": _Axes(("latitude", "longitude", "height"), "enu"),
    "x-ecef": _Axes(("x-ecef", "y-ecef", "z-ecef"), "xyz"),
    "e-baseline": _Axes(("e-baseline", "n-baseline", "u-baseline"), "enu"),
}


class Solutions(NamedTuple):
    rows: Rows[Epoch]
    warnings: list[str]  # about the header


def pos_solutions(path: Path, head: list[str]) -> Solutions | None:
    """Return the solutions, or None if `head`, the file's first lines, has no .pos header."""
    headers = ((index, _HEADER.match(line)) for index, line in enumerate(head))
    index, header = next(((index, match) for index, match in headers if match), (0, None))
    if header is None:
        return None
    preamble = "\n".join(head[:index]).lower()
    if "height=tokyo" in preamble:
        raise InputError(f"{path} is in the Tokyo datum. Have RTKLIB write it in WGS84.")
    separator = header["separator"].strip(' \t"')

    def cells(line: str) -> list[str]:
        return (line.replace(separator, " ") if separator else line).replace('"', "").split()

    split = splitter(path, head[index + 1 :], index + 1, cells)
    titles = cells(re.sub(r"\s+\(", "(", head[index][header.start("first") :].lower()))
    columns = _columns(titles)
    axes = _AXES[header["first"].lower()]
    if missing := [name for name in (*axes.position, "q") if name not in columns]:
        raise InputError(
            f"{path}, line {index + 1}: the header has no {missing[0]} column. "
            f"RTKLIB's header reads: {EXAMPLE_HEADER}"
        )
    base = _base(path, preamble, split) if axes is _AXES["e-baseline"] else None
    parser = _Parser(header["scale"].upper(), axes, columns, base)
    width = max(column.stop for column in columns.values())
    last = titles[-1].partition("(")[0]
    layout = Layout(
        index + 1,
        split,
        width,
        parser.epoch,
        last not in ("ns", "age", "ratio"),
        lambda line: bool(_HEADER.match(line)),
    )
    warnings = []
    if "/geodetic" in preamble:
        warnings.append(
            f"{path} has heights above the geoid, which are used as if above the ellipsoid: up to "
            "106 m off. Have RTKLIB write ellipsoidal heights (out-height=ellipsoidal)."
        )
    return Solutions(Rows(path, layout), warnings)


def _columns(titles: list[str]) -> dict[str, slice]:
    """Return each title's cells. A time takes two, and degrees, minutes and seconds three."""
    columns, start = {}, 2
    for title in titles:
        name, _, unit = title.partition("(")
        stop = start + (3 if unit.startswith("d") and not unit.startswith("deg") else 1)
        # With degrees, minutes and seconds, RTKLIB titles the up-north term "sdue".
        columns["sdun" if name == "sdue" and "sdeu" in columns else name] = slice(start, stop)
        start = stop
    return columns


def _base(path: Path, preamble: str, split: Callable[[str], list[str]]) -> TangentFrame:
    found = re.search(r"ref pos\s*:(.*)", preamble)
    cells = split(found[1]) if found else []
    try:
        if len(cells) == 7:
            return TangentFrame(_place(cells[:3], cells[3:6], cells[6:]))
        latitude, longitude, height = cells
        return TangentFrame(_place([latitude], [longitude], [height]))
    except ValueError:
        raise InputError(
            f"{path} holds a baseline but no readable '% ref pos' line for its base. "
            "Have RTKLIB write latitude, longitude and height, or ECEF."
        ) from None


def _degrees(cells: list[str]) -> float:
    degrees, *parts = map(float, cells)
    if not parts:
        return degrees
    # The sign is on the degrees, also when they are -0.
    return math.copysign(abs(degrees) + parts[0] / 60 + parts[1] / 3600, degrees)


def _place(latitude: list[str], longitude: list[str], height: list[str]) -> Geodetic:
    place = Geodetic(_degrees(latitude), _degrees(longitude), float(height[0]))
    if abs(place.latitude_deg) > 90 or abs(place.longitude_deg) > 360:
        raise ValueError(f"{place.latitude_deg}, {place.longitude_deg} is not a place")
    return place


class _Parser:
    def __init__(
        self, scale: str, axes: _Axes, columns: dict[str, slice], base: TangentFrame | None
    ) -> None:
        self._scale, self._axes, self._base = scale, axes, base
        self._position = [columns[name] for name in axes.position]
        self._index = {name: column.start for name, column in columns.items()}

    def epoch(self, cells: list[str]) -> Epoch:
        stamp_ns = self._stamp_ns(cells[0], cells[1])
        quality = cells[self._index["q"]]
        if float(quality) not in _FIX_OF_QUALITY:
            raise ValueError(f"the quality Q is {quality}, not 0 to 7")
        fix = _FIX_OF_QUALITY[int(float(quality))]
        place, enu_R_file = self._place(cells)
        position = PositionFix(stamp_ns, place, self._covariance(cells, "sd", enu_R_file), fix)
        names = [f"v{letter}" for letter in self._axes.letters]
        if fix is FixType.NONE or not self._index.keys() >= set(names):
            return position, None
        velocity = np.array([float(cells[self._index[name]]) for name in names])
        covariance = self._covariance(cells, "sdv", enu_R_file)
        if covariance is None and not velocity.any():
            return position, None  # RTKLIB writes zeros when it has not estimated a velocity
        return position, VelocityFix(stamp_ns, enu_R_file @ velocity, covariance)

    def _stamp_ns(self, first: str, second: str) -> int:
        if ":" in second:
            reading = GpsTime(calendar_ns(f"{first} {second}") - GPS_EPOCH_UNIX_NS)
        else:
            reading = week_time(first, second)
        if self._scale == "GPST":
            return reading.unix_ns()
        return reading.ns + GPS_EPOCH_UNIX_NS - _AHEAD_OF_UTC_NS[self._scale]

    def _place(self, cells: list[str]) -> tuple[Geodetic, Array]:
        """Return the place, and the rotation from the file's axes to east, north and up there."""
        parts = [cells[column] for column in self._position]
        if self._axes is _AXES["latitude"]:
            return _place(*parts), np.eye(3)
        vector = np.array([float(part[0]) for part in parts])
        if self._base:
            place = self._base.geodetic(vector)
            return place, self._base.map_R_enu(place).T
        place = geodetic_from_ecef(vector)
        return place, ecef_R_enu(place).T

    def _covariance(self, cells: list[str], prefix: str, enu_R_file: Array) -> Array | None:
        def element(*names: str) -> float:
            """RTKLIB writes a covariance as its square root, with its sign."""
            column = next((self._index[name] for name in names if name in self._index), None)
            root = 0.0 if column is None else float(cells[column])
            return root * abs(root)

        letters = self._axes.letters
        matrix = np.array(
            [
                [
                    element(prefix + a) if a == b else element(prefix + a + b, prefix + b + a)
                    for b in letters
                ]
                for a in letters
            ]
        )
        if not (np.isfinite(matrix).all() and matrix.diagonal().min() > 0):
            return None
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            # Rounding to 0.1 mm can leave strongly correlated terms that no covariance has.
            matrix = np.diag(matrix.diagonal())
        return np.asarray(enu_R_file @ matrix @ enu_R_file.T)
