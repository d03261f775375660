import gzip
from collections import Counter

import numpy as np
import pytest
from formats.gnss.builders import (
    at,
    epochs,
    essence,
    gps,
    measurement,
    msm,
    only,
    orbits,
    rawx,
    saved,
    station,
)

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.merge import raw_records
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import BaseObservations, BaseStation, RoverObservations

NAGOYA_S, NAGOYA_WEEK = 116_400, 2320
FILES = {
    "rover": "geonet_rinex2/07590920.05o",
    "base": "geonet_rinex2/30400920.05o",
    "nav": "geonet_rinex2/30400920.05n",
    "later": "formats/nav-solutions/delf0010.21o",
    "later nav": "nagoya_static/base.nav",
    "ubx": "formats/nav-solutions/F9T-L2-5min.ubx.gz",
    "walk": "walk_boulder/gnss_1730.ubx",
    "table": "walk_boulder/imu_1730.csv.gz",
}


@pytest.fixture
def files(data):
    return {name: data / "gnss" / path for name, path in FILES.items()}


def rover_log(path, seconds, week=NAGOYA_WEEK):
    return saved(path, b"".join(rawx(second, measurement(), week=week) for second in seconds))


def test_the_base_comes_before_the_rover_though_their_clocks_stray(files):
    merged = raw_records(files["rover"], files["base"], [files["nav"]])
    records = list(merged)
    assert type(records[0]) is BaseStation
    observed = epochs(records)
    assert list(map(type, observed)) == 120 * [BaseObservations, RoverObservations]
    gaps = np.diff([epoch.time.ns for epoch in observed])[::2]
    assert 0 < np.abs(gaps).max() < 0.02 * SECOND_NS
    assert (merged.progress, merged.warnings) == (1, [])
    assert list(map(essence, merged)) == list(map(essence, records))


def test_ephemerides_come_in_time_and_few_at_once(files, tmp_path):
    day = gps(2005, 4, 2)
    start_s = day.time_of_week_ns // SECOND_NS
    rover = rover_log(tmp_path / "rover", range(start_s + 30_000, start_s + 80_000, 900), day.week)
    known = orbits(GnssFile(files["nav"], "rover"))
    given, most_at_once, new = {}, 0, Counter()
    for record in raw_records(rover, None, [files["nav"], files["nav"]]):
        if not isinstance(record, RoverObservations):
            assert not orbits([record]).keys() & given.keys()
            given |= orbits([record])
            new[getattr(record, "satellite", "")] += 1
            continue
        assert all(each.stamp_ns <= record.stamp_ns for each in given.values())
        for satellite in {key[0] for key in known}:
            age_ns, closest = min(
                (abs(key[2].ns - record.time.ns), key) for key in known if key[0] == satellite
            )
            assert closest in given or age_ns > 4 * 3600 * SECOND_NS
        most_at_once, new = max([most_at_once, *new.values()]), Counter()
    assert 0 < most_at_once <= 3


def test_a_logs_own_ephemerides_come_before_its_first_epoch(files):
    records = list(raw_records(files["walk"], None, []))
    first = next(i for i, record in enumerate(records) if isinstance(record, RoverObservations))
    assert len(orbits(records[:first])) == len(orbits(records)) == 30


def test_an_rtcm_base_gets_its_week_channels_and_an_early_station(files, tmp_path):
    rover = rover_log(tmp_path / "rover", range(NAGOYA_S, NAGOYA_S + 200, 2))
    times_ms = [1000 * (NAGOYA_S - 86_400 + 10_800 - 18 + s) for s in range(-100, 100)]
    frames = [msm(1084, 1 << 27 | time_ms) for time_ms in times_ms]
    base = saved(tmp_path / "base", b"".join([*frames[:150], station(6.2e6), *frames[150:]]))
    nav = saved(tmp_path / "nav", files["later nav"].read_text().replace("\nR03", "\nR05"))
    merged = raw_records(rover, base, [nav])
    records = list(merged)
    assert [i for i, record in enumerate(records) if isinstance(record, BaseStation)] == [0]
    first = only(BaseObservations, records)[0]
    assert (first.time, first.frequencies) == (at(NAGOYA_S - 60, NAGOYA_WEEK), 1602e6 + 5 * 562.5e3)
    assert np.isfinite(first.phases)
    assert "before 20 of the rover's" in merged.warnings[0]


def test_a_missing_slot_list_is_made_up_for(data, files, tmp_path):
    original = data / "gnss/nagoya_static/rover.obs.gz"
    text = gzip.decompress(original.read_bytes())[:50_000].replace(b"GLONASS SLOT", b"COMMENT")
    first = epochs(raw_records(saved(tmp_path / "rover", text), None, [files["later nav"]]))[0]
    assert np.array_equal(first.frequencies, next(iter(GnssFile(original, "rover"))).frequencies)


def test_a_base_may_enclose_the_rover_between_two_epochs_but_not_end_before_it(files, tmp_path):
    rover = rover_log(tmp_path / "rover", [NAGOYA_S])
    base = rover_log(tmp_path / "base", [NAGOYA_S - 10, NAGOYA_S + 20])
    assert len(epochs(raw_records(rover, base, [files["later nav"]]))) == 2
    with pytest.raises(InputError, match="no time in common"):
        raw_records(rover, rover_log(base, [NAGOYA_S - 1]), [files["later nav"]])


def test_ephemerides_may_cover_only_a_part(files, tmp_path):
    rover = rover_log(tmp_path / "rover", [NAGOYA_S - 86_400, NAGOYA_S])
    merged = raw_records(rover, None, [files["later nav"]])
    assert len(epochs(merged)) == 2
    assert "1 epochs have no ephemeris" in merged.warnings[0]


@pytest.mark.parametrize(
    ("rover", "base", "nav", "cause"),
    [
        ("nav", None, ["rover"], "is a navigation file, but is given as the rover"),
        ("rover", "nav", [], "is a navigation file, but is given as the base"),
        ("rover", None, ["base"], "holds observations, but is given as a navigation file"),
        ("rover", "base", [], "no ephemerides"),
        ("ubx", None, [], "no ephemerides.*RXM-SFRBX"),
        ("rover", None, ["later nav"], "are for 2024-06-2.* covers 2005-04-01 23:59:47"),
        ("later", None, ["nav"], "are for 2005-04.* covers 2020-12-31"),
        ("rover", "later", ["nav"], "no time in common.*2005.*2020"),
        ("walk", "base", [], "no time in common.*2025.*2005"),
        ("table", None, ["nav"], "not RINEX"),
        ("header", None, ["nav"], "holds no observations"),
        ("rover", "station", ["nav"], "holds no observations.*MSM4"),
        ("rover", None, ["empty"], "is empty"),
    ],
)
def test_refusals_name_the_cause(files, tmp_path, rover, base, nav, cause):
    header = files["rover"].read_text().partition(" 05  4  2")[0]
    for name, content in [("header", header), ("station", station(6.2e6)), ("empty", "")]:
        files[name] = saved(tmp_path / name, content)
    with pytest.raises(InputError, match=cause):
        raw_records(files[rover], files.get(base), [files[name] for name in nav])
