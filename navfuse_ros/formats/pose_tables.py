"""Trajectories in text: navfuse's CSV, EuRoC's ground truth and TUM."""

import math
import re
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.reference import ORIENTATION, PLACE, POSITION, SIGMA, VELOCITY, WIDTH, Pose
from navfuse_ros.formats.rows import Layout, Rows
from navfuse_ros.formats.stamps import exact_ns, find_clock
from navfuse_ros.formats.table import find_table, is_number, splitter
from navfuse_ros.records.sensors import FixType

# Squashed titles, in the order of `Pose.values`. The "rs" forms are EuRoC's.
_TITLES = (
    "lat(itude)?(deg)?",
    "lon(gitude)?(deg)?",
    "(height|alt|altitude)m?",
    *(f"(t|p|prsr)?{axis}m?" for axis in "xyz"),
    *(f"q(rs)?{axis}" for axis in "xyzw"),
    *(f"v(rsr)?{axis}(ms1?|mps)?" for axis in "xyz"),
    *(f"(sigma{axis}|sd{direction})m?" for axis, direction in zip("xyz", "enu", strict=True)),
)
_GROUPS = (PLACE, POSITION, ORIENTATION, VELOCITY, SIGMA)
_FIXES = {"", *(fix.value for fix in FixType)}
_TUM_WIDTH = 8


def named_poses(path: Path, head: list[str]) -> Rows[Pose] | None:
    """Return the rows, or None if `head`, the file's first lines, has no trajectory's header."""
    table = find_table(path, head, _names_a_trajectory)
    if table is None:
        return None
    clock, fix_column = find_clock(table), table.find("fix")
    found = [table.find(title) for title in _TITLES]
    for group in _GROUPS:
        present = [table.titles[column] for column in found[group] if column is not None]
        if present and None in found[group]:
            raise InputError(
                f"{table.place}: {', '.join(present)} come without the rest of their vector. "
                "Add the missing column, or remove these."
            )

    def pose(cells: list[str]) -> Pose:
        values = [
            math.nan if column is None else float(cells[column].strip() or "nan")
            for column in found
        ]
        fix = "" if fix_column is None else cells[fix_column].strip().lower()
        if fix not in _FIXES:
            raise ValueError(f"the fix {fix!r} is none of {', '.join(FixType)}")
        return Pose(clock.read(cells), _checked(values), fix)

    # A cut fix is no other fix's name, so that column needs no guard against a cut.
    numeric = [column for column in found if column is not None]
    return Rows(path, table.layout(pose, [*numeric, *clock.columns]))


def _names_a_trajectory(names: list[str]) -> bool:
    return any(
        all(any(re.fullmatch(title, name) for name in names) for title in _TITLES[group])
        for group in (PLACE, POSITION)
    )


def tum_poses(path: Path, head: list[str]) -> Rows[Pose] | None:
    """Return the rows of a TUM file with no header, or None if `head` has none."""

    def cells(line: str) -> list[str]:
        return line.split() if len(line.split()) == _TUM_WIDTH else re.split("[;,]", line)

    for index, line in enumerate(head):
        if len(cells(line)) == _TUM_WIDTH and all(map(is_number, cells(line))):
            split = splitter(path, head[index:], index, cells)
            return Rows(path, Layout(index, split, _TUM_WIDTH, _tum_pose, True, lambda _: False))
    return None


def _tum_pose(cells: list[str]) -> Pose:
    values = WIDTH * [math.nan]
    values[POSITION.start : ORIENTATION.stop] = map(float, cells[1:_TUM_WIDTH])
    return Pose(exact_ns(cells[0]), _checked(values))


def _checked(values: list[float]) -> list[float]:
    if abs(math.hypot(*values[ORIENTATION]) - 1) > 0.01:
        raise ValueError("the orientation is not a unit quaternion")
    if abs(values[PLACE.start]) > 90:
        raise ValueError(f"{values[PLACE.start]} is not a latitude")
    return values
