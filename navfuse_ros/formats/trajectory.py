"""Writes trajectory.csv and trajectory.tum, and reads trajectories back."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.pose_tables import named_poses, tum_poses
from navfuse_ros.formats.reference import PLACE, POSITION, Pose, Reference
from navfuse_ros.formats.rtklib import pos_solutions
from navfuse_ros.formats.table import head_lines
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.navigation import Solution

__all__ = ["HEADER", "Reference", "TrajectoryWriter", "read_reference", "read_trajectory"]

HEADER = (
    "time_ns,x,y,z,qx,qy,qz,qw,vx,vy,vz,sigma_x,sigma_y,sigma_z,"
    "latitude_deg,longitude_deg,height_m,fix"
)
_ROW = np.dtype([("stamp_ns", "i8"), ("motion", "f8", 13), ("place", "f8", 3), ("fix", "U6")])
_POSE = "%.5f,%.5f,%.5f,%.9f,%.9f,%.9f,%.9f"
_REST = "%.5f,%.5f,%.5f,%.5g,%.5g,%.5g,%.10f,%.10f,%.5f"


class TrajectoryWriter:
    """Use it as a context manager."""

    def __init__(self, csv_path: Path, tum_path: Path | None = None) -> None:
        self._csv_path, self._tum_path = csv_path, tum_path

    def __enter__(self) -> Self:
        with ExitStack() as files:
            self._csv = files.enter_context(self._csv_path.open("w", encoding="ascii"))
            self._tum = None
            if self._tum_path:
                self._tum = files.enter_context(self._tum_path.open("w", encoding="ascii"))
            self._csv.write(HEADER + "\n")
            self._files = files.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()

    def write(self, solution: Solution) -> None:
        motion, place = solution.motion, solution.place
        pose = _POSE % (*motion.position.tolist(), *motion.orientation.tolist())
        x, y, z = motion.pose_covariance.diagonal().tolist()[:3]
        sigmas = math.sqrt(max(x, 0.0)), math.sqrt(max(y, 0.0)), math.sqrt(max(z, 0.0))
        rest = _REST % (*solution.velocity_in_map.tolist(), *sigmas, *(place or 3 * [math.nan]))
        known = pose if solution.has_attitude else pose.rsplit(",", 4)[0] + ",,,,"
        row = f"{solution.stamp_ns},{known},{rest},"
        if "n" in row:
            row = row.replace("nan", "").replace("-inf", "").replace("inf", "")
        self._csv.write(f"{row}{solution.fix}\n")
        # TUM has no empty value: an unknown orientation keeps its filler.
        if self._tum and "n" not in pose:
            seconds, fraction = divmod(abs(solution.stamp_ns), SECOND_NS)
            sign = "-" if solution.stamp_ns < 0 else ""
            self._tum.write(f"{sign}{seconds}.{fraction:09d} {pose.replace(',', ' ')}\n")


def read_trajectory(path: Path, chunk_rows: int = 10_000) -> Iterator[Reference]:
    """Stream a file that TrajectoryWriter wrote. One with no rows gives no chunks."""
    with path.open(encoding="ascii", errors="replace") as file:
        if file.readline().rstrip() != HEADER:
            raise InputError(f"{path} is not a navfuse trajectory, whose header is {HEADER}")
        while lines := list(islice(file, chunk_rows)):
            text = "".join(lines).replace(",,", ",nan,").replace(",,", ",nan,")
            table = np.loadtxt(text.splitlines(), _ROW, delimiter=",", ndmin=1)
            values = np.hstack([table["place"], table["motion"]])
            yield Reference.from_table(table["stamp_ns"], values, table["fix"].tolist())


def read_reference(path: Path) -> Reference:
    """Read any trajectory. Stamps come out strictly increasing, each with a place or a position."""
    poses, warnings = _poses(path)
    by_stamp = {
        pose.stamp_ns: pose
        for pose in reversed(poses)
        if math.isfinite(sum(pose.values[PLACE])) or math.isfinite(sum(pose.values[POSITION]))
    }
    if not by_stamp:
        raise InputError(f"{path} holds no valid position. Name another reference.")
    if dropped := len(poses) - len(by_stamp):
        warnings.append(f"{path}: left out {dropped} rows with no position or a repeated time.")
    return Reference.from_poses([by_stamp[stamp] for stamp in sorted(by_stamp)], warnings)


def _poses(path: Path) -> tuple[list[Pose], list[str]]:
    # The readers of bags are slow to import, and writing a trajectory needs none.
    from navfuse_ros.formats.fix_poses import bag_poses, fix_poses
    from navfuse_ros.formats.storage.files import is_bag

    if is_bag(path):
        return bag_poses(path)
    head = head_lines(path)
    if solutions := pos_solutions(path, head):
        return fix_poses(solutions.rows), solutions.warnings + solutions.rows.warnings
    if rows := named_poses(path, head) or tum_poses(path, head):
        return list(rows), rows.warnings
    raise InputError(
        f"{path} is not a trajectory that navfuse reads. Name a CSV file with the columns time_ns "
        "and x, y, z or latitude_deg, longitude_deg, height_m; an RTKLIB .pos file with its "
        "header; a TUM file; EuRoC ground truth; or a bag with a NavSatFix topic."
    )
