import csv
import hashlib
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from navfuse_ros.bench.outages import GAPS, boulder_summary
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.recording import Recording
from navfuse_ros.records.sensors import ImuSample, PositionFix, VelocityFix
from navfuse_ros.settings.aiding import VehicleSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive, Gnss, Imu

DRIVE = Drive(duration_s=25, imu=Imu(stamp_offset_s=-0.05), gnss=Gnss(delay_s=0.15))
RESULTS = {"trajectory.csv", "trajectory.tum", "summary.json", "report.html"}


def write_bag(path, change=lambda record: record, drive=DRIVE):
    with BagWriter(path) as writer:
        for now_ns, record in simulate_drive(drive).records():
            if (changed := change(record)) is not None:
                writer.write_record(changed, now_ns)
    return path


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("input") / "bag")


def lines(out):
    return (out / "trajectory.csv").read_text().splitlines()


def rows(out):
    return list(csv.DictReader(lines(out)))


def digests(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def test_two_replays_agree_to_the_byte_and_leave_the_input_alone(navfuse, bag, tmp_path):
    before = digests(bag)
    assert navfuse("replay", bag, "--out", tmp_path / "a")[0] == 0
    command = [sys.executable, "-m", "navfuse_ros.cli", "replay", bag, "--out", tmp_path / "b"]
    subprocess.run(command, check=True, capture_output=True)
    assert {path.name for path in (tmp_path / "a").glob("[!.]*")} == RESULTS
    assert lines(tmp_path / "a") == lines(tmp_path / "b")
    assert len(rows(tmp_path / "a")) > 2300
    assert digests(bag) == before


@pytest.mark.parametrize("estimator", ["filter", "smoother"])
def test_cutting_a_recording_changes_no_earlier_row(navfuse, bag, tmp_path, estimator):
    end_ns = DRIVE.start_ns + 17_130_000_000
    cut = write_bag(tmp_path / "cut", lambda record: record if record.stamp_ns < end_ns else None)
    for name, source in (("whole", bag), ("part", cut)):
        navfuse("replay", source, "--set", f"estimator={estimator}", "--out", tmp_path / name)
    whole, part = rows(tmp_path / "whole"), rows(tmp_path / "part")
    earlier = [row for row in whole if int(row["time_ns"]) < end_ns]
    assert len(earlier) > 1500
    assert part[: len(earlier)] == earlier


def test_a_bag_cut_by_a_power_loss_gives_its_rows_and_a_warning(navfuse, bag, tmp_path):
    storage = Path(shutil.copy(next(bag.glob("*.mcap")), tmp_path))
    storage.write_bytes(storage.read_bytes()[: storage.stat().st_size * 2 // 3])
    navfuse("replay", bag, "--out", tmp_path / "whole")
    code, _, errors = navfuse("replay", storage, "--out", tmp_path / "part")
    part = lines(tmp_path / "part")
    assert (code, errors.startswith("warning: "), len(part) > 1300) == (0, True, True)
    assert part == lines(tmp_path / "whole")[: len(part)]


def test_denied_fixes_are_not_used(navfuse, bag, tmp_path):
    navfuse("replay", bag, "--deny-gnss", "12:18", "--deny-gnss", "99:", "--out", tmp_path)
    dead = [int(row["time_ns"]) - DRIVE.start_ns for row in rows(tmp_path) if row["fix"] == "none"]
    assert (min(dead) * 1e-9, max(dead) * 1e-9) == pytest.approx((13.7, 18.2), abs=0.3)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(summary["gaps"]) == 1
    assert "after the end" in summary["warnings"][0]


def test_dropped_samples_are_counted_aloud(navfuse, tmp_path):
    def spoil(record):
        chosen = isinstance(record, ImuSample) and record.stamp_ns % 10**9 == 0
        return replace(record, gyro=record.gyro * np.nan) if chosen else record

    drive = replace(DRIVE, imu=Imu(), duration_s=9.5)
    code, _, errors = navfuse(
        "replay", write_bag(tmp_path / "bag", spoil, drive), "--out", tmp_path / "o"
    )
    assert code == 0
    assert "imu samples: dropped 10 not finite" in errors


def only(kinds, **changes):
    def change(record):
        if not isinstance(record, kinds):
            return record
        return replace(record, **{name: f(getattr(record, name)) for name, f in changes.items()})

    return change


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (only(ImuSample, accel=lambda a: a / 9.81), "imu.accel_scale=9.80665"),
        (only(ImuSample, gyro=np.degrees), "imu.gyro_scale=0.01745"),
        (only(ImuSample, accel=np.negative), "imu.rpy_deg"),
        (only((PositionFix, VelocityFix), stamp_ns=lambda t: t + 18 * 10**9), "one clock"),
        (lambda r: r if r.stamp_ns < DRIVE.start_ns + 10**9 else None, "to find gravity"),
    ],
)
def test_unusable_data_gives_one_message_and_keeps_earlier_results(
    navfuse, bag, tmp_path, change, remedy
):
    out = tmp_path / "out"
    navfuse("replay", bag, "--set", "estimator=filter", "--out", out)
    before = digests(out)
    code, _, errors = navfuse("replay", write_bag(tmp_path / "bad", change), "--out", out)
    assert (code, errors.count("\n")) == (2, 1)
    assert remedy in errors
    assert "bad" in errors
    assert digests(out) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.bag"], "missing.bag"),
        (["empty.csv"], "empty"),
        (["foreign.bag"], "foreign.bag"),
        (["BAG", "--set", "imu.nois=1"], "unknown setting"),
        (["BAG", "--config", "missing.yaml"], "missing.yaml"),
        (["BAG", "--deny-gnss", "20:10"], "START before END"),
        (["BAG", "--deny-gnss", "nan:10"], "START before END"),
        (["BAG", "--truth", "foreign.bag"], "foreign.bag"),
    ],
)
def test_bad_arguments_exit_2_and_write_nothing(
    navfuse, bag, tmp_path, monkeypatch, arguments, words
):
    monkeypatch.chdir(tmp_path)
    Path("empty.csv").touch()
    Path("foreign.bag").write_bytes(bytes(range(256)))
    code, _, errors = navfuse(
        "replay", *(bag if a == "BAG" else a for a in arguments), "--out", "out"
    )
    assert (code, errors.count("\n")) == (2, 1)
    assert words in errors
    assert not Path("out").exists()


def test_the_demo_flies_its_mission_on_a_good_estimate(navfuse, tmp_path):
    assert navfuse("demo", "--out", tmp_path)[0] == 0
    assert {path.name for path in tmp_path.glob("[!.]*")} == RESULTS | {"truth.csv", "runs.csv"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["simulated"]
    assert summary["flights"][0]["ending"] == "completed"
    assert summary["trajectory"]["distance_m"] > 100
    assert summary["errors"]["position_m"]["p95"] < 1
    assert summary["gaps"]
    assert ">obstacle<" in (tmp_path / "report.html").read_text()


def test_the_listed_settings_load_again_and_are_those_in_the_manual(navfuse, tmp_path):
    listing = navfuse("settings", "--set", "frames.prefix=no", "--set", "fix.antenna=[1,2,3]")[1]
    (tmp_path / "all.yaml").write_text(listing)
    assert navfuse("settings", "--config", tmp_path / "all.yaml")[1] == listing
    manual = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
    assert navfuse("settings", "--markdown")[1] in manual


@pytest.mark.parametrize(("ground", "limit"), [(False, 7.0), (True, 3.5)])
def test_dead_reckoning_on_the_boulder_drive(data, ground, limit):
    summary = boulder_summary(data, Settings(vehicle=VehicleSettings(ground=ground)))
    errors = [gap["end_error_m"] for gap in summary["gaps"]]
    assert len(errors) == len(GAPS) == 10
    assert np.mean(errors) <= limit
    assert summary["warnings"] == []
    assert summary["measurements"]["smoother"]["gnss_horizontal"]["accepted"] > 1400


@pytest.mark.parametrize(
    ("name", "limit"), [("ros1_husky_gps_imu/test1.bag", 1.5), ("ros1_gps_fix/sample.bag", 1.0)]
)
def test_real_bags_replay_with_no_configuration(navfuse, data, tmp_path, name, limit):
    source = data / "bags" / name
    assert navfuse("replay", source, "--out", tmp_path)[0] == 0
    fixes = [r for _, r in Recording([source], Settings()) if isinstance(r, PositionFix)][10:]
    table = rows(tmp_path)
    stamps_ns = np.array([int(row["time_ns"]) for row in table])
    nearest = [table[min(stamps_ns.searchsorted(f.stamp_ns), len(table) - 1)] for f in fixes]
    apart = [
        Geod(ellps="WGS84").inv(
            float(row["longitude_deg"]), float(row["latitude_deg"]), *fix.place[1::-1]
        )[2]
        for row, fix in zip(nearest, fixes, strict=True)
    ]
    assert np.median(apart) < limit
    assert max(apart) < 6 * limit
