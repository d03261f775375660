from dataclasses import replace

import numpy as np
import pytest

from navfuse_ros.formats.topics import Qos, Topic
from navfuse_ros.records.navigation import Level
from navfuse_ros.records.sensors import FixType, ImuSample, MagneticField, PositionFix, Pressure
from navfuse_ros.report.checkup import Checkup, topic_findings
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Barometer, Drive, Gnss, Imu, Magnetometer, Wheels

DRIVE = Drive(
    duration_s=25,
    imu=Imu(rpy_deg=(180, 0, 0)),
    barometer=Barometer(),
    magnetometer=Magnetometer(),
    wheels=Wheels(),
)


@pytest.fixture(scope="module")
def clean():
    return list(simulate_drive(DRIVE).records())


def altered(records, kind, change):
    return [(at, change(r) if isinstance(r, kind) else r) for at, r in records]


def complaints(records, settings=None):
    findings = Checkup(records, changed(Settings(), settings or {})).findings()
    return [finding for finding in findings if finding.level is not Level.OK]


def test_clean_data_has_its_rates_and_no_complaint(clean):
    checkup = Checkup(clean, Settings())
    rates = [1 / watch.cadence().period_s for watch in checkup.watches.values()]
    assert rates == pytest.approx([100, 4, 4, 10, 10, 20])
    (note,) = checkup.findings()
    assert note.level is Level.OK
    assert "-z up, which fits its mounting" in note.text


def shifted(seconds):
    return lambda record: replace(record, stamp_ns=record.stamp_ns + round(seconds * 1e9))


@pytest.mark.parametrize(
    ("kind", "change", "level", "words"),
    [
        (ImuSample, lambda r: replace(r, accel=r.accel / 9.80665), Level.ERROR, "imu.accel_scale"),
        (ImuSample, lambda r: replace(r, gyro=np.degrees(r.gyro)), Level.ERROR, "imu.gyro_scale"),
        (ImuSample, lambda r: replace(r, accel=-r.accel), Level.ERROR, "imu.rpy_deg"),
        (PositionFix, shifted(18), Level.ERROR, "GPS time is 18 s ahead of UTC"),
        (PositionFix, shifted(37), Level.ERROR, "TAI"),
        (PositionFix, shifted(-1e6), Level.ERROR, "one clock"),
        (PositionFix, shifted(-1), Level.WARN, "1.00 s behind imu's"),
        (PositionFix, lambda r: replace(r, covariance=None), Level.WARN, "fix.default_sigma"),
        (Pressure, lambda r: replace(r, pascals=r.pascals / 100), Level.WARN, "pascals"),
        (MagneticField, lambda r: replace(r, field=r.field * 1e4), Level.WARN, "tesla"),
    ],
)
def test_each_fault_gives_one_finding(clean, kind, change, level, words):
    (finding,) = complaints(altered(clean, kind, change))
    assert finding.level is level
    assert words in finding.text


def test_scale_settings_are_applied_first(clean):
    in_g = altered(clean, ImuSample, lambda r: replace(r, accel=r.accel / 9.80665))
    assert complaints(in_g, {"imu.accel_scale": 9.80665}) == []
    assert [f.level for f in complaints(in_g, {"imu.checks": False})] == [Level.WARN]


def test_bad_samples_are_counted(clean):
    imu = [(at, record) for at, record in clean if isinstance(record, ImuSample)]
    imu[300] = imu[300][0], replace(imu[300][1], gyro=np.array([0, np.nan, 0]))
    imu[400] = imu[400][0], shifted(1e5)(imu[400][1])
    imu[500:500] = [imu[499], imu[499], imu[490]]
    checkup = Checkup(imu, Settings())
    faults = {"not_finite": 1, "stamp_leap": 1, "repeated": 2, "out_of_order": 1}
    assert checkup.watches["imu"].faults == faults
    assert checkup.watches["imu"].last_ns == imu[-1][1].stamp_ns
    assert len(complaints(imu)) == 4


def test_a_wild_stamp_of_a_slow_sensor_is_no_gap(clean):
    fixes = [(at, record) for at, record in clean if isinstance(record, PositionFix)]
    fixes[20] = fixes[20][0], shifted(1e5)(fixes[20][1])
    (finding,) = complaints(fixes)
    assert "leaps ahead" in finding.text


def test_gaps_silence_and_a_rewind():
    drive = Drive(
        duration_s=25, imu=Imu(dropouts=((3, 3.5), (7, 7.1))), gnss=Gnss(outages=((9, 99),))
    )
    records = list(simulate_drive(drive).records())
    gaps, *silences = complaints(records)
    assert "0.60 s are missing in 2 gaps; the longest is 0.51 s, at 3.0 s" in gaps.text
    assert [(f.subject, "silent 16 s" in f.text) for f in silences] == [
        ("fix", True),
        ("velocity", True),
    ]
    assert any("start again from the past 1 time" in f.text for f in complaints(records + records))


def test_stamps_in_bursts_are_not_gaps(clean):
    def on_arrival(sample):
        tick, rest = divmod(sample.stamp_ns, 80_000_000)
        return replace(sample, stamp_ns=tick * 80_000_000 + rest // 1000)

    (finding,) = complaints(altered(clean, ImuSample, on_arrival))
    assert "bursts" in finding.text


def test_nothing_to_navigate_on_is_an_error(clean):
    fixes = [(at, replace(r, fix=FixType.NONE)) for at, r in clean if isinstance(r, PositionFix)]
    for records in ([], fixes):
        assert complaints(records)[-1][:2] == (Level.ERROR, "sensors")


def test_recorded_topics_and_qos():
    topics = [
        Topic("/imu", "sensor_msgs/msg/Imu", 9, (Qos(reliable=False),)),
        Topic("/fix", "sensor_msgs/msg/NavSatFix", 0),
        Topic("/tf_static", "tf2_msgs/msg/TFMessage", 1, (Qos(),)),
        Topic("/rosout", "rcl_interfaces/msg/Log", 0),
    ]
    found = [finding[:2] for finding in topic_findings(topics, {"imu": "/imu"})]
    assert found == [(Level.OK, "/imu"), (Level.WARN, "/fix"), (Level.WARN, "/tf_static")]
