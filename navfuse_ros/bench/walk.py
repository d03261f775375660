"""A real handheld walk with no base, from a UBX log and an IMU."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navfuse_ros.bench.figure import Figure, data_folder
from navfuse_ros.formats.recording import Recording
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic, TangentFrame
from navfuse_ros.offline.replay import replay_files
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.settings.tree import Settings

# The reference's velocity is the mean since its epoch before: its own positions show as much.
_REFERENCE_LAG_S = 0.125


class WalkErrors(NamedTuple):
    """Horizontal RMS at the reference's fixed epochs."""

    position: float  # m, with the mean offset removed
    velocity: float  # m/s
    timely_velocity: float  # m/s, with the reference's lag allowed for


def replay_walk(data: Path, out: Path, settings: Settings, *, smooth: bool = False) -> None:
    folder = data_folder(data, "walk_boulder")
    inputs = [folder / "gnss_1730.ubx", folder / "imu_gpst_derived.csv.gz"]
    replay_files(inputs, out, settings, smooth=smooth)


def walk_errors(data: Path, trajectory: Path) -> WalkErrors:
    reference = Recording([data_folder(data, "walk_boulder") / "gnss_1730_sf.pos"], Settings())
    records = [record for _, record in reference]
    velocities = {r.stamp_ns: r.velocity for r in records if isinstance(r, VelocityFix)}
    rows = np.genfromtxt(trajectory, delimiter=",", names=True)
    rows = rows[np.isfinite(rows["height_m"])]
    fixes = [r for r in records if isinstance(r, PositionFix) and r.fix == FixType.FIXED]
    fixes = [fix for fix in fixes if fix.stamp_ns > rows["time_ns"][0]]
    stamps_ns, frame = np.array([fix.stamp_ns for fix in fixes]), TangentFrame(fixes[0].place)

    def ours(names: tuple[str, ...], lag_s: float = 0.0) -> Array:
        at = stamps_ns - lag_s * 1e9
        return np.array([np.interp(at, rows["time_ns"], rows[name]) for name in names]).T

    places = ours(("latitude_deg", "longitude_deg", "height_m"))
    errors = np.array([frame.position(Geodetic(*place)) for place in places.tolist()])
    errors -= [frame.position(fix.place) for fix in fixes]
    theirs = np.array([velocities[fix.stamp_ns][:2] for fix in fixes])
    return WalkErrors(
        _rms(errors[:, :2] - errors[:, :2].mean(axis=0)),
        _rms(ours(("vx", "vy")) - theirs),
        _rms(ours(("vx", "vy"), _REFERENCE_LAG_S) - theirs),
    )


def walk(data: Path) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        replay_walk(data, Path(scratch, "filter"), Settings(estimator="filter"))
        replay_walk(data, Path(scratch, "smoother"), Settings(), smooth=True)
        for name in ("filter/trajectory.csv", "smoother/trajectory.csv", "smoother/smoothed.csv"):
            errors = walk_errors(data, Path(scratch, name))
            value = "{:.2f} m, {:.3f} m/s; {:.3f} m/s allowing for its lag".format(*errors)
            yield Figure(f"Walk against its reference, {name}", value, "real")


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))
