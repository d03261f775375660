import json

import numpy as np
import pytest
from ranging import RTK

from navfuse_ros.bench.masked import MaskedDrive
from navfuse_ros.bench.walk import replay_walk, walk_errors
from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.trajectory import TrajectoryWriter
from navfuse_ros.offline.replay import replay_files
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive

DRIVE = Drive(duration_s=35, raw_gnss=RTK)


def write_bag(path, end_s):
    with BagWriter(path) as writer:
        for now_ns, record in simulate_drive(DRIVE).records():
            if now_ns <= DRIVE.start_ns + end_s * 10**9:
                writer.write_record(record, now_ns)
    return path


def test_a_bag_of_raw_gnss_is_replayed_causally_and_smoothed(tmp_path):
    with TrajectoryWriter(tmp_path / "truth.csv") as truth:
        for solution in simulate_drive(DRIVE).truth_solutions():
            truth.write(solution)
    whole, cut = write_bag(tmp_path / "whole", 35), write_bag(tmp_path / "cut", 22)
    options = Settings(), [(15, 28)], tmp_path / "truth.csv"
    summary = replay_files([whole], tmp_path / "a", *options, smooth=True)
    replay_files([cut], tmp_path / "b", *options)

    rows = [(tmp_path / name / "trajectory.csv").read_text().splitlines() for name in "ab"]
    assert rows[0][: len(rows[1])] == rows[1]
    assert len((tmp_path / "a" / "smoothed.csv").read_text().splitlines()) == len(rows[0])
    assert summary["trajectory"]["fix_share"]["fixed"] > 0.4
    assert summary["trajectory"]["fix_share"]["none"] > 0.25
    assert summary["smoothed_errors"]["position_m"]["max"] < 0.15
    assert summary["errors"]["position_m"]["max"] > 0.3
    assert json.loads((tmp_path / "a" / "summary.json").read_text()) == summary
    assert not summary["warnings"]


def test_the_real_walk_keeps_its_shape(data, tmp_path):
    replay_walk(data, tmp_path, Settings())
    errors = walk_errors(data, tmp_path / "trajectory.csv")
    assert errors.position < 0.5
    assert errors.timely_velocity < 0.08


def test_three_real_satellites_beat_loose_coupling(data):
    drive = MaskedDrive(data)
    tight, loose = (
        drive.run(3, {"estimator": "filter", "gnss.coupling": coupling}, 0, [70.0])
        for coupling in ("tight", "loose")
    )
    assert tight.errors.max() < min(0.5, loose.errors.max() / 2)
    assert tight.refix_s.max() < 2


def test_rinex_with_a_base_and_no_imu_is_replayed(data, tmp_path):
    folder = data / "gnss" / "geonet_rinex2"
    settings = changed(Settings(), {"vehicle.max_coast": 0.5})
    inputs, base = [folder / "07590920.05o", folder / "30400920.05n"], folder / "30400920.05o"
    summary = replay_files(inputs, tmp_path, settings, base=base)
    assert summary["trajectory"]["fix_share"]["fixed"] > 0.7
    assert any("relative" in warning for warning in summary["warnings"])
    rows = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert np.median(np.abs(rows["height_m"] - np.median(rows["height_m"]))) < 0.1


def test_a_base_far_from_its_stated_place_is_refused(data, tmp_path):
    folder = data / "gnss" / "geonet_rinex2"
    settings = changed(Settings(), {"gnss.base_ecef": (-3978741.9, 3382840.2, 3649900.8)})
    inputs, base = [folder / "07590920.05o", folder / "30400920.05n"], folder / "30400920.05o"
    with pytest.raises(InputError, match="base"):
        replay_files(inputs, tmp_path / "out", settings, base=base)
    assert not (tmp_path / "out").exists()
