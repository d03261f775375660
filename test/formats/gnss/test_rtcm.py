import io
import os
import random

import numpy as np
import pytest
from formats.gnss.builders import (
    WEEK,
    assert_same_orbits,
    at,
    binary,
    converted,
    epochs,
    gps,
    measurement,
    msm,
    needs_rtklib,
    only,
    orbits,
    rawx,
    rtcm,
    saved,
    station,
    table,
)
from pyrtcm import RTCMReader

from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.records.gnss import BaseStation

CASTER = "gnss/formats/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log"
GMSD = "gnss/formats/rtklib/GMSD7_20121014.rtcm3"
LEGACY = "gnss/formats/rtklib/testglo.rtcm3"
LIGHT_MS = 299_792.458


def decoded(*frames, near=None):
    return GnssDecoder("base", near or at(0)).feed(b"".join(frames))


def frames_of(log):
    return [raw for raw, _ in RTCMReader(io.BytesIO(log), parsed=False, quitonerror=0)]


def number_of(frame):
    return int.from_bytes(frame[3:5]) >> 4


def assert_same_as_rtklib(log, near, folder):
    ours, theirs = list(GnssFile(log, "base", near)), converted(log, "rtcm3", near, folder)
    rows = table(ours)
    assert rows.keys() == table(theirs).keys()
    assert orbits(ours).keys() == orbits(theirs).keys()
    expected = table(theirs)
    np.testing.assert_allclose(
        [rows[key] for key in expected], list(expected.values()), rtol=0, atol=7e-4
    )
    assert_same_orbits(orbits(ours), orbits(theirs))
    return ours, theirs


@needs_rtklib
def test_legacy_messages_agree_with_rtklib(data, tmp_path):
    ours, theirs = assert_same_as_rtklib(data / LEGACY, gps(2009, 12, 18, 23), tmp_path)
    (mine,), (other,) = only(BaseStation, ours), only(BaseStation, theirs)
    assert mine.surveyed
    assert mine.ecef == pytest.approx(other.ecef, rel=0, abs=1e-4)


@needs_rtklib
@pytest.mark.parametrize("level", [6, 7])
def test_a_casters_messages_agree_with_rtklib(data, tmp_path, level):
    numbers = {1019, 1020, 1042, 1045, 1046, 1137, *range(1070 + level, 1140, 10)}
    frames = [f for f in frames_of((data / CASTER).read_bytes()) if number_of(f) in numbers]
    log = saved(tmp_path / "log", b"".join(frames) + msm(1076, 318_946_000, lock=0))
    ours, _ = assert_same_as_rtklib(log, gps(2024, 3, 13, 16), tmp_path)
    assert (len(table(ours)), len(orbits(ours))) == (129, 5)


@needs_rtklib
@pytest.mark.parametrize("number", [1074, 1075, 1085, 1094, 1114, 1125])
def test_coarse_msm_agrees_with_rtklib(tmp_path, number):
    frames = [msm(number, 1000 * (20_000 + lock), lock=lock and lock + 8) for lock in range(3)]
    ours, _ = assert_same_as_rtklib(saved(tmp_path / "log", b"".join(frames)), at(20_000), tmp_path)
    assert len(ours) == 3


def qzss_ephemeris(week, toe_s, number=2, seed=0):
    rng = random.Random(seed)
    head = (1044, 12), (number, 4), (toe_s // 16, 16), (rng.getrandbits(134), 134)
    orbit = (
        (rng.getrandbits(28), 32),
        (rng.getrandbits(16), 16),
        (6493 << 19, 32),
        (toe_s // 16, 16),
    )
    rest = (rng.getrandbits(184), 184), (week, 10), (3, 4), (1, 6), (rng.getrandbits(19), 19)
    return rtcm(binary(*head, *orbit, *rest))


@needs_rtklib
def test_qzss_ephemerides_agree_with_rtklib(tmp_path):
    frames = [qzss_ephemeris(WEEK, 21_600, number, number) for number in (1, 2, 3)]
    log = saved(tmp_path / "log", b"".join([msm(1074, 20_000_000, lock=0), *frames]))
    ours, _ = assert_same_as_rtklib(log, at(20_000), tmp_path)
    assert [ephemeris.healthy for ephemeris in orbits(ours).values()] == 3 * [True]


def test_msm7_agrees_with_pyrtcm_across_the_end_of_a_week(data):
    records = epochs(GnssFile(data / GMSD, "base"))
    assert records[0].time == gps(2012, 10, 13, 23, 59, 44)
    assert set(np.diff([record.time.ns for record in records])) == {SECOND_NS}
    rows, checked = table(records), 0
    frames = frames_of((data / GMSD).read_bytes())
    for number, system in {1077: "G", 1087: "R", 1127: "C"}.items():
        own = [frame for frame in frames if number_of(frame) == number]
        for record, frame in list(zip(records, own, strict=False))[::16]:
            fields = vars(RTCMReader.parse(frame))
            slots = {fields[k]: k[-2:] for k in fields if k.startswith("PRN_")}
            for cell in (f"{index:02}" for index in range(1, fields["NCell"] + 1)):
                prn = fields[f"CELLPRN_{cell}"]
                row = rows[record.time, system + prn[1:], fields[f"CELLSIG_{cell}"]]
                rough = fields[f"DF397_{slots[prn]}"] + fields[f"DF398_{slots[prn]}"]
                rate = fields[f"DF399_{slots[prn]}"] + fields[f"DF404_{cell}"]
                rate = rate if fields[f"DF404_{cell}"] > -1.63835 else np.nan
                metres = [LIGHT_MS * (rough + fields[f"DF{f}_{cell}"]) for f in (405, 406)]
                wavelength = 1000 * LIGHT_MS / row[0]
                assert row[1:5] * [1, wavelength, -wavelength, 1] == pytest.approx(
                    [*metres, rate, fields[f"DF408_{cell}"]], rel=0, abs=1e-5, nan_ok=True
                )
                checked += 1
    assert checked > 1000


def test_single_band_messages_agree_with_dual_band_ones(data):
    frames = {number_of(frame): frame for frame in frames_of((data / CASTER).read_bytes())}
    single, dual = (
        table(decoded(frames[1003], frames[number], frames[1002], frames[1137]))
        for number in (1010, 1012)
    )
    glonass = [key for key in single if key[1][0] == "R"]
    assert len(glonass) == 8
    np.testing.assert_array_equal([single[key] for key in glonass], [dual[key] for key in glonass])
    assert sum(key[1][0] == "G" for key in single) >= 10


def legacy(time_ms, lead_m=0.0, more=False):
    head = (1002, 12), (1, 12), (time_ms, 30), (more, 1), (1, 5), (0, 4), (5, 6), (0, 1)
    return rtcm(binary(*head, (1000, 24), (round(lead_m * 2000), 20), (127, 7), (70, 8), (160, 8)))


def test_the_legacy_phase_is_unrolled():
    step_m = 1500 * LIGHT_MS / 1575_420
    first, second = decoded(legacy(0, 142.7), legacy(1000, 142.8 - step_m))
    assert second.phases - first.phases == pytest.approx(0.1 / 0.1903, abs=0.01)


def test_an_epoch_is_given_with_its_last_message_or_else_with_the_next_epoch():
    decoder = GnssDecoder("base", at(0))
    frames = [msm(1074, 20_000, more=True), msm(1124, 6000, more=True), msm(1104, 20_000)]
    frames += [msm(1074, 21_000, more=True), msm(1074, 22_000, more=True)]
    given = [[each.satellites.tolist() for each in decoder.feed(frame)] for frame in frames]
    assert given == [[], [], [["G05", "C05"]], [], [["G05"]]]


def test_a_message_that_wrongly_claims_to_be_the_last_is_not_believed_again():
    frames = [frame for ms in (0, 1000, 2000) for frame in (legacy(ms), msm(1094, ms))]
    assert [len(each.satellites) for each in decoded(*frames)] == [1, 2, 2]


def test_lock_times_half_cycles_and_stations_give_slips():
    steps = [{}, {}, {"lock": 5}, {"lock": 6}, {"half": 1}, {"half": 1}, {}, {"station": 2}]
    records = decoded(*(msm(1074, 1000 * second, **step) for second, step in enumerate(steps)))
    assert np.flatnonzero([each.slips[0] for each in records]).tolist() == [0, 2, 4, 6, 7]
    assert np.flatnonzero([each.half_cycles[0] for each in records]).tolist() == [4, 5]
    # 10 s of lock, then 40 s, but a minute later.
    assert decoded(msm(1077, 0, lock=295), msm(1077, 60_000, lock=359))[1].slips[0]
    assert not decoded(msm(1077, 0, lock=295), msm(1077, 30_000, lock=359))[1].slips[0]


def test_glonass_msm4_has_a_phase_once_the_channel_is_known():
    before, _, after = decoded(msm(1084, 0), msm(1085, 1000), msm(1084, 2000))
    assert np.isnan([before.frequencies, before.phases]).all()
    assert before.pseudoranges == after.pseudoranges
    assert after.frequencies == 1602e6 + 3 * 562.5e3
    assert np.isfinite(after.phases)


@pytest.mark.parametrize(("year", "leaps"), [(2016, 17), (2017, 18)])
def test_glonass_time_has_the_leap_seconds_of_its_day(year, leaps):
    noon = gps(year, 6, 15, 12)
    day = noon.time_of_week_ns // (86_400 * SECOND_NS)
    (record,) = decoded(msm(1084, day << 27 | 15 * 3_600_000), near=gps(year, 6, 13))
    assert record.time == GpsTime(noon.ns + leaps * SECOND_NS)


def test_leap_seconds_and_the_date_come_from_message_1013():
    parameters = rtcm(binary((1013, 12), (1, 12), (62_502, 16), (43_200, 17), (0, 5), (19, 8)))
    (record,) = GnssDecoder("base", None).feed(parameters + msm(1084, 7 << 27 | 15 * 3_600_000))
    assert record.time == gps(2030, 1, 1, 12, 0, 19)


def test_ephemerides_outvote_a_wrong_week_but_one_stale_one_does_not():
    stale = qzss_ephemeris(WEEK - 30, 7200, 4)
    fresh = [qzss_ephemeris(WEEK + 5, 7200, number) for number in (1, 2)]
    records = decoded(stale, msm(1074, 0), *fresh, msm(1074, 1000))
    assert [each.time for each in epochs(records)] == [at(0), at(1, WEEK + 5)]


@pytest.mark.parametrize("sent", [2047, 2048])
def test_an_orbit_time_after_the_rollover_is_found_by_either_week(sent):
    records = decoded(msm(1074, 604_000_000), qzss_ephemeris(sent, 0), near=at(0, 2048))
    assert (records[0].time, records[1].orbit_time) == (at(604_000, 2047), at(0, 2048))


def test_a_file_takes_its_week_from_ephemerides_then_near_then_its_own_time(tmp_path):
    dated = saved(tmp_path / "dated", msm(1074, 0) + qzss_ephemeris(WEEK, 7200))
    assert epochs(GnssFile(dated, "base"))[0].time == at(0)
    undated = saved(tmp_path / "undated", msm(1074, 0))
    assert epochs(GnssFile(undated, "base", at(9000, 2000)))[0].time == at(0, 2000)
    os.utime(undated, ns=2 * (at(9000, 2100).unix_ns(),))
    file = GnssFile(undated, "base")
    assert epochs(file)[0].time == at(0, 2100)
    assert "last changed" in file.warnings[0]


def test_the_station_is_given_when_it_changes_and_only_to_a_base():
    log = b"".join([station(6.2e6), msm(1074, 0), station(6.2e6), station(0), station(6.2e6 + 1)])
    assert [list(each.ecef) for each in only(BaseStation, decoded(log))] == [
        [6.2e6, 1e6, -1e6],
        [6.2e6 + 1, 1e6, -1e6],
    ]
    assert not only(BaseStation, GnssDecoder("rover", at(0)).feed(log))


def test_a_mixed_log_gives_the_rover_its_rawx_and_the_base_its_rtcm(tmp_path):
    text = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"
    parts = [msm(1074, 1000 * s) + text + rawx(s, measurement()) for s in range(3)]
    log = saved(tmp_path / "log", b"".join(parts))
    for role, satellite in [("rover", "G07"), ("base", "G05")]:
        file = GnssFile(log, role)
        assert [(r.time, *r.satellites) for r in file] == [(at(s), satellite) for s in range(3)]
        assert not file.warnings
