import gzip
import math

import hatanaka
import ncompress
import numpy as np
import pytest
from formats.gnss.builders import epochs, essence, gps, only, orbits, saved, table

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.files import GnssFile, is_raw_gnss
from navfuse_ros.geometry.earth import geodetic_from_ecef
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import BaseStation, Ionosphere

TYPES = "SYS / # / OBS TYPES"
GPS_TYPES = ("G    2 C1C L1C", TYPES)
PLACE = "  3924687.7020   301132.7660  5001910.7750", "APPROX POSITION XYZ"
NAV = "gnss/nagoya_static/base.nav"
ACOR = "gnss/formats/nav-solutions/ACOR00ESP_R_20213550000_01D_30S_MO"


def labelled(*lines):
    return "".join(f"{text:60}{label}\n" for text, label in lines)


def header(*lines, version=3.04, system="M"):
    first = f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE"
    return labelled(first, *lines, ("", "END OF HEADER"))


def line(satellite, *values, flag=" "):
    fields = [16 * " " if value is None else f"{value:14.3f}{flag} " for value in values]
    return (satellite + "".join(fields)).rstrip() + "\n"


def epoch(second, *lines, flag=0, minute="2024 06 24 08 20", clock=""):
    return f"> {minute}{second:11.7f}  {flag}{len(lines):3}{clock}\n" + "".join(lines)


def event(flag, *lines):
    return f">{'':30}{flag}{len(lines):3}\n" + labelled(*lines)


@pytest.fixture
def read(tmp_path):
    def read(content, role="rover"):
        file = GnssFile(saved(tmp_path / "file", content), role)
        return list(file), " ".join(file.warnings)

    return read


def slips(records):
    return [bool(each.slips[0]) for each in epochs(records)]


G07 = line("G07", 2e7, 1e8)


@pytest.mark.parametrize(
    ("name", "count", "ephemerides"),
    [
        ("nav-solutions/ACOR00ESP_R_20213550000_01D_30S_MO.crx", 25, 0),
        ("nav-solutions/ACOR00ESP_R_20213550000_01D_30S_MO.rnx", 25, 0),
        ("nav-solutions/F9T-L2-5min.ubx.gz", 299, 0),
        ("nav-solutions/KMS300DNK_R_20221591000_01H_30S_MO.crx", 19, 0),
        ("nav-solutions/KMS300DNK_R_20221591000_01H_MN.rnx.gz", 0, 199),
        ("nav-solutions/delf0010.21d", 105, 0),
        ("nav-solutions/delf0010.21o", 105, 0),
        ("pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log", 1, 5),
        ("rtklib/GMSD7_20121014.rtcm3", 257, 31),
        ("rtklib/brdc0910.09g", 0, 912),
        ("rtklib/testglo.rtcm3", 186, 21),
    ],
)
def test_every_sample_reads(data, name, count, ephemerides):
    path = data / "gnss/formats" / name
    assert is_raw_gnss(path)
    file = GnssFile(path, "base")
    records = list(file)
    assert (len(epochs(records)), len(orbits(records))) == (count, ephemerides)
    assert +file.counts == {k: n for k, n in [("epochs", count), ("ephemerides", ephemerides)] if n}
    assert file.progress == 1
    for each in epochs(records):
        codes = each.pseudoranges[~np.isnan(each.pseudoranges)]
        assert 1.7e7 < codes.min() < codes.max() < 4.5e7


def test_columns_agree_with_reading_field_by_field(data):
    path = data / "gnss/walk_boulder/gnss_1730_derived.obs.gz"
    rows = table(records := list(GnssFile(path, "rover")))
    times, checked = (each.time for each in records), 0
    signals = {"G": ["1C", "2X", "5X"], "E": ["1X", "5X", "6X"], "C": ["5X", "6I"], "S": []}
    for text in gzip.decompress(path.read_bytes()).decode().split("END OF HEADER")[1].splitlines():
        if text.startswith(">"):
            time = next(times)
            continue
        for index, signal in enumerate(signals.get(text[0], []) if text else []):
            cells = [text[3 + 16 * (4 * index + k) :][:14].strip() for k in range(4)]
            if any(cells):
                expected = [float(cell or 0) or math.nan for cell in cells]
                assert np.array_equal(rows[time, text[:3], signal][1:5], expected, equal_nan=True)
                checked += 1
    assert checked == len(rows)


def test_rinex_2_lists_continue_and_phases_follow_their_codes(data, read):
    first = epochs(GnssFile(data / "gnss/formats/nav-solutions/delf0010.21o", "rover"))[0]
    rows = {key[1:]: row for key, row in table([first]).items()}
    assert (first.time, len(set(first.satellites))) == (gps(2021, 1, 1), 20)
    assert list(rows["G07", "2W"][[0, 1, 2, 4]]) == [1227.6e6, 24033721.351, 98414080.647, 22]
    assert np.isnan(rows["R24", "1C"][0])

    types = "     3    L2    C2    P2", "# / TYPES OF OBSERV"
    squared = "     1     2", "WAVELENGTH FACT L1/2"
    body = " 99 12 31 23 59 59.0000000  0  2  3G 4\n" + line("", 1, 2, 3) + line("", 4, 5)
    (each,), _ = read(header(types, squared, version=2.11) + body)
    assert each.time == gps(1999, 12, 31, 23, 59, 59)
    assert {key[1:]: list(row[[1, 2, 6]]) for key, row in table([each]).items()} == {
        ("G03", "2W"): [3, 1, True],
        ("G04", "2X"): [5, 4, True],
    }


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        ncompress.compress,
        lambda text: gzip.compress(hatanaka.rnx2crx(text)),
        lambda text: ncompress.compress(hatanaka.rnx2crx(text)),
        lambda text: text.replace(b"\n", b"\r\n").decode().encode("utf-16"),
        lambda text: text.rstrip(),
    ],
)
@pytest.mark.parametrize("name", [f"{ACOR}.rnx", "gnss/geonet_rinex2/07590920.05o"])
def test_packing_changes_nothing(data, read, pack, name):
    text = (data / name).read_bytes()
    (plain, warnings), (packed, packed_warnings) = read(text), read(pack(text))
    assert [*map(essence, packed), packed_warnings] == [*map(essence, plain), warnings]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, ncompress.compress, hatanaka.rnx2crx])
def test_a_cut_file_gives_its_whole_epochs(data, read, pack):
    text = (data / f"{ACOR}.rnx").read_bytes()
    whole, packed = list(map(essence, read(text)[0])), pack(text)
    for share in (0.31, 0.5, 0.77, 0.999):
        records, warnings = read(packed[: int(share * len(packed))])
        assert list(map(essence, records)) == whole[: len(records)]
        assert 25 * share - 4 < len(records) < 25
        assert "cut off" in warnings


@pytest.mark.parametrize(
    ("scale", "system", "ahead_s"),
    [("GAL", "M", 0), ("BDT", "M", 14), ("GLO", "M", 18), ("", "C", 14), ("", "R", 18)],
)
def test_time_systems(read, scale, system, ahead_s):
    first = f"{'':48}{scale}", "TIME OF FIRST OBS"
    (each,), _ = read(header(GPS_TYPES, first, system=system) + epoch(0.25, G07))
    assert each.time.ns - gps(2024, 6, 24, 8, 20).ns == (ahead_s + 0.25) * SECOND_NS


def test_a_leap_second_in_utc_leaves_no_gap(read):
    body = [epoch(second, G07, minute="2016 12 31 23 59") for second in (59, 60)]
    body.append(epoch(0, G07, minute="2017 01 01 00 00"))
    records, _ = read(header(GPS_TYPES, system="R") + "".join(body))
    assert [each.time for each in records] == [gps(2017, 1, 1, 0, 0, s) for s in (16, 17, 18)]


def test_leap_seconds_that_navfuse_does_not_know_are_taken_from_the_file(read):
    text = header(GPS_TYPES, ("    19", "LEAP SECONDS"), system="R") + epoch(0, G07)
    (each,), warnings = read(text)
    assert each.time == gps(2024, 6, 24, 8, 20, 19)
    assert "19 leap seconds" in warnings


@pytest.mark.parametrize(
    ("version", "written", "signal", "megahertz"),
    [(3.02, "1I", "2I", 1561.098), (3.02, "1X", "2X", 1561.098), (3.04, "1X", "1X", 1575.42)],
)
def test_beidou_band_one_goes_by_version(read, version, written, signal, megahertz):
    text = header((f"C    1 C{written}", TYPES), version=version) + epoch(0, line("C11", 2e7))
    (each,), _ = read(text)
    assert (each.signals[0], each.frequencies[0]) == (signal, pytest.approx(megahertz * 1e6))


def test_factors_divide_while_shifts_and_clock_offsets_are_applied_already(read):
    extras = ("G  100   1 L1C", "SYS / SCALE FACTOR"), ("G L1C -0.25000", "SYS / PHASE SHIFT")
    body = epoch(0, line("G 7", 2e7, -1e8), clock="      -0.123456789012")
    (each,), _ = read(header(GPS_TYPES, *extras) + body)
    assert (each.satellites[0], each.pseudoranges[0], each.phases[0]) == ("G07", 2e7, -1e6)
    assert each.time == gps(2024, 6, 24, 8, 20)


def test_events_change_the_header_and_report_slips(read):
    moved = "  3924697.7020   301132.7660  5001910.7750", PLACE[1]
    body = [
        epoch(0, G07),
        event(5),
        event(4, ("> a remark", "COMMENT"), ("G    2 L1C C1C", TYPES)),
        epoch(1, line("G07", 1e8, 2e7)),
        epoch(1, line("G07", 1.0), flag=6),
        epoch(2, line("G07", 1e8, 2e7)),
        event(3, moved),
        epoch(3, line("G07", 1e8, 2e7)),
        epoch(4, line("G07", 1e8, 2e7), flag=1),
        header(GPS_TYPES, moved),
        epoch(5, G07),
    ]
    records, warnings = read(header(GPS_TYPES, PLACE) + "".join(body), "base")
    assert [each.pseudoranges[0] for each in epochs(records)] == 6 * [2e7]
    assert slips(records) == [False, False, True, False, True, False]
    assert [index for index, each in enumerate(records) if type(each) is BaseStation] == [0, 4]
    assert not warnings


def test_indicators_keep_slips_and_half_cycles_apart(read):
    no_phase = line("G07", 2e7).rstrip().ljust(33) + "1\n"
    flagged = [line("G07", 2e7, 1e8, flag=flag) for flag in "4122"]
    lines = [*flagged, G07, no_phase, G07, G07]
    records, _ = read(header(GPS_TYPES) + "".join(map(epoch, range(8), lines)))
    assert np.flatnonzero(slips(records)).tolist() == [1, 2, 4, 6]
    assert np.flatnonzero([each.half_cycles[0] for each in records]).tolist() == [2, 3]


def test_the_station_is_the_antenna(read):
    delta = "1.5 0.2 0.0", "ANTENNA: DELTA H/E/N"
    marker, antenna = (
        read(header(GPS_TYPES, *lines) + epoch(0, G07), "base")[0][0]
        for lines in ([PLACE], [PLACE, delta])
    )
    low, high = geodetic_from_ecef(marker.ecef), geodetic_from_ecef(antenna.ecef)
    assert high.height_m - low.height_m == pytest.approx(1.5)
    assert high.longitude_deg - low.longitude_deg == pytest.approx(0.2 / 68_700, rel=0.01)
    assert not antenna.surveyed
    nowhere = header(GPS_TYPES, ("0.0 0.0 0.0", PLACE[1])) + epoch(0, G07)
    assert not only(BaseStation, read(nowhere, "base")[0])


def test_what_is_not_used_is_named_once(read):
    types = ("R    2 C1C C3Q", TYPES), ("I    1 C5A", TYPES)
    slots = "  1 R03 -4", "GLONASS SLOT / FRQ #"
    lines = line("R03", 2e7, 2e7), line("R04", 2e7), line("I02", 3e7)
    records, warnings = read(header(*types, slots) + epoch(0, *lines) + epoch(1, *lines))
    assert np.array_equal(records[0].frequencies, [1599.75e6, np.nan], equal_nan=True)
    assert warnings.count("GLONASS signal 3Q, NavIC") == warnings.count("frequency channel") == 1


def test_misdated_and_damaged_epochs_cost_only_themselves(read):
    body = [epoch(second, G07) for second in (0, 1, 1, 50, 2, 0, 3)]
    body += [epoch(4, G07.replace("000.0", "00.0")), epoch(5, G07)]
    records, warnings = read(header(GPS_TYPES) + "".join(body))
    assert [each.time.ns // SECOND_NS % 60 for each in records] == [0, 1, 2, 3, 5]
    assert slips(records) == [False, False, False, False, True]
    assert "skipped 1 damaged" in warnings
    assert "skipped 3 epochs" in warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,ax\n1,2\n", "not RINEX"),
        (header(GPS_TYPES)[:170], "no END OF HEADER"),
        (header(), "no observation types"),
        (header(("G    3 C1C L1C", TYPES)), "announces 3"),
        (header(GPS_TYPES, version=5), "version 2, 3 or 4"),
        (header(GPS_TYPES).replace("OBSERVATION", "METEOROLOGY"), "of type 'M'"),
        (header(GPS_TYPES, (f"{'':48}XYZ", "TIME OF FIRST OBS")), "XYZ"),
        (header(GPS_TYPES) + event(4, ("G    3 C1C", TYPES)), "in the middle"),
        (b"\x1f\x9d\x90" + 100 * b"\xff", "cannot unpack"),
        (gzip.compress(b"", mtime=0)[:10] + 100 * b"\xff", "damaged gzip"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_navigation_fields(data):
    records = list(GnssFile(data / NAV, "rover"))
    found = orbits(records)["G05", "LNAV", gps(2024, 6, 24, 10)]
    assert (found.issue, found.healthy, found.accuracy) == (72, True, 2.0)
    assert (found.clock[0], found.group_delays) == (-1.77423004061e-4, (-1.071020960808e-8, 0))
    assert (found.sqrt_a, found.perigee) == (5153.635631561, 1.273307347665)
    assert found.harmonics[2:4] == (353.625, -98.21875)
    assert found.stamp_ns == gps(2024, 6, 24, 8, 0, 18).unix_ns()
    assert only(Ionosphere, records)[0].beta == (1.2902e5, 1.6384e5, -1.9661e5, -2.6214e5)
    lags = {(key[0][0], key[1], key[2].ns // SECOND_NS % 60) for key in orbits(records)}
    assert lags >= {("C", "D1D2", 14), ("R", "", 18), ("E", "INAV", 0)}


def test_rinex_2_glonass_is_in_utc_and_kilometres(data):
    first = next(iter(GnssFile(data / "gnss/formats/rtklib/brdc0910.09g", "rover")))
    assert (first.satellite, first.channel) == ("R02", 1)
    assert first.orbit_time == gps(2009, 4, 1, 0, 15, 15)
    assert first.clock == (0.20676292479e-4, -0.272848410532e-11)
    assert first.position[0] == pytest.approx(9364739.25781)


def test_galileo_source_bits_agree_with_rinex_4s_names(data, read):
    path = data / "gnss/formats/nav-solutions/KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    head, *parts = gzip.decompress(path.read_bytes()).decode().split("\n> ")
    bodies = [part.partition("\n")[2] for part in parts if part.startswith("EPH")]
    old, _ = read("\n".join([head.replace("4.00", "3.05"), *bodies, ""]))
    new, warnings = read("\n> ".join([head, parts[0].replace("LNAV", "CNAV"), *parts]))
    assert orbits(old).keys() == orbits(new).keys()
    assert {key[1] for key in orbits(new) if key[0][0] == "E"} == {"INAV", "FNAV"}
    assert len(only(Ionosphere, new)) == 1
    assert "GPS CNAV" in warnings


def test_blank_fields_and_an_orbit_time_in_the_next_week(data, read):
    lines = (data / NAV).read_text().splitlines()[:18]
    lines[10] = lines[10].replace("2024 06 24 10 00 00", "2024 06 22 23 59 44")[:61]
    lines[13] = lines[13].replace("1.224000000000E+05", "0.000000000000d+00")
    lines[15], lines[17] = lines[15][:23], "     9.999000000000E+08"
    _, found = read("\n".join(lines))[0]
    assert (found.orbit_time, found.clock[2]) == (gps(2024, 6, 23), 0)
    assert found.stamp_ns == gps(2024, 6, 22, 21, 59, 44).unix_ns()
