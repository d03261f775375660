"""Dead reckoning on a real drive, with its RTK fixes withheld in spells."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from navfuse_ros.bench.figure import Figure, data_folder
from navfuse_ros.offline.replay import replay_files
from navfuse_ros.report.summary import Summary
from navfuse_ros.settings.aiding import VehicleSettings
from navfuse_ros.settings.tree import Settings

GAPS = [(start, start + 15.0) for start in range(90, 530, 45)]


def boulder_summary(data: Path, settings: Settings) -> Summary:
    folder = data_folder(data, "drive_boulder")
    imu, fixes = folder / "imu_gpst_derived.csv.gz", folder / "gnss_1934_sf.pos.gz"
    with tempfile.TemporaryDirectory() as out:
        return replay_files([imu, fixes], Path(out), settings, GAPS, truth=fixes)


def outages(data: Path) -> Iterator[Figure]:
    for estimator in ("smoother", "filter"):
        for ground in (False, True):
            settings = Settings(estimator=estimator, vehicle=VehicleSettings(ground=ground))
            summary = boulder_summary(data, settings)
            worst = max(gap["end_error_m"] for gap in summary["gaps"])
            what = f"Error after 15 s gaps, {estimator}" + ground * ", ground constraint"
            yield Figure(
                what, f"mean {summary['mean_gap_end_error_m']:.2f} m, worst {worst:.1f} m", "real"
            )
