import gzip
import math
import zlib
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from navfuse_ros.errors import InputError
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.stamps import exact_ns
from navfuse_ros.settings.tree import Settings

CLEAN = (
    "time,ax,ay,az,gx,gy,gz\n"
    "1700000000.000000001,0.125,-0.25,9.81,0.001,-0.002,0.003\n"
    "1700000000.010000001,0.5,0.75,9.79,0.004,0.005,-0.006\n"
)
EXPECTED = [
    (1700000000_000000001, [0.001, -0.002, 0.003], [0.125, -0.25, 9.81]),
    (1700000000_010000001, [0.004, 0.005, -0.006], [0.5, 0.75, 9.79]),
]


def read(folder, content):
    path = folder / "imu"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    recording = Recording([path], Settings())
    return [(s.stamp_ns, s.gyro.tolist(), s.accel.tolist()) for _, s in recording], recording


SAVED_AS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.split()
    ),
    "upper case": CLEAN.upper(),
    "title": ("Essai n° 3\n\n" + CLEAN).encode("cp1252"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "rules": CLEAN.replace("\n", "\n-,-,-,-,-,-,-\n"),
    "full-width digits": CLEAN.replace("7", "\uff17"),
    "comments": CLEAN.replace("\n", "\n# note\n"),
    "repeated header": CLEAN + CLEAN.partition("\n")[0] + "\n",
    "minus signs": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_files_as_people_save_them(tmp_path, form):
    samples, recording = read(tmp_path, SAVED_AS[form])
    assert samples == EXPECTED
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("header", "accel_scale", "gyro_scale"),
    [
        ("accel_?,gyro_?", 1, 1),
        ("linear_acceleration.?,angular_velocity.?", 1, 1),
        ("a_RS_S_? [m s^-2],w_RS_S_? [rad s^-1]", 1, 1),
        ("a?_g,g?_dps", 9.80665, math.pi / 180),
        ("Acc ? (m/s²),Gyr ? (°/s)", 1, math.pi / 180),
        ("?acc [mg],?gyro [mrad/s]", 9.80665e-3, 1e-3),
        ("acc_?,w?_deg_s", 1, math.pi / 180),
    ],
)
def test_spellings_and_units(tmp_path, header, accel_scale, gyro_scale):
    titles = [title.replace("?", axis) for title in header.split(",") for axis in "xyz"]
    [(_, gyro, accel)], _ = read(tmp_path, f"t,{','.join(titles)}\n0,1,2,3,4,5,6\n")
    np.testing.assert_allclose(accel, np.array([1, 2, 3]) * accel_scale)
    np.testing.assert_allclose(gyro, np.array([4, 5, 6]) * gyro_scale)


def test_units_in_a_row_of_their_own(tmp_path):
    text = "time,ax,ay,az_g,gx (deg/s),gy,gz\nms,g,g,g,deg/s,deg/s,deg/s\n5,0,0,1,180,0,0\n"
    assert read(tmp_path, text)[0] == [(5_000_000, [math.pi, 0, 0], [0, 0, 9.80665])]


@pytest.mark.parametrize(
    ("titles", "cells", "stamp_ns"),
    [
        ("time_ns", "1700000000123456789", 1700000000123456789),
        ("timestamp", "1700000000123456789", 1700000000123456789),
        ("timestamp", "1700000000123456", 1700000000123456000),
        ("timestamp", "1700000000123", 1700000000123000000),
        ("Time (ms)", "12.5", 12_500_000),
        ("t", "1.5e-3", 1_500_000),
        ("t", "-0.25", -250_000_000),
        ("%time,field.header.stamp", "9,7", 7),
        ("header.stamp.sec,header.stamp.nanosec", "3,7", 3_000_000_007),
        ("time", "2023-11-14T23:13:20.5+01:00", 1700000000_500000000),
        # Week 2000 began on 2018-05-06, Unix 1525564800, with GPS 18 s ahead of UTC.
        ("gps_week,gps_tow_s", "2000,18.25", 1525564800_250000000),
    ],
)
def test_time_columns(tmp_path, titles, cells, stamp_ns):
    samples, _ = read(tmp_path, f"{titles},ax,ay,az,gx,gy,gz\n{cells},1,2,3,4,5,6\n")
    assert samples[0][0] == stamp_ns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        (CLEAN.partition("\n")[2], "no header.*time_s,ax_mps2"),
        (CLEAN.partition("\n")[0] + "\n", "no whole row"),
        (CLEAN.replace("az", "az_furlongs"), "line 1: the unit of 'az_furlongs'"),
        ("t,ax,ay,az,gx,gy,gz\n0,(1),0,9,0,0,0\n", "line 2: .*is not a number"),
        (CLEAN.replace("gz", "other"), "missing.*gz_radps"),
        (CLEAN.replace("time", "gps_tow_s"), "gps_week"),
        (CLEAN.replace("gz\n", "gz,wz\n"), "'gz' and 'wz'"),
        (CLEAN.replace(".", ","), "line 2: 14 values where the header has 7"),
        (CLEAN.replace(",", ";").replace("9.81", "9,81"), "both 9,81 on line 2 and"),
        (CLEAN + "time,gx,gy,gz,ax,ay,az\n", "line 4: a second header"),
        ("time,ax,ay,az,gx,gy,gz\n10,0,0,9,0,0,0\n20,0,0,9,0,0,0\n", "10 s apart.*time_ms"),
        ("time,ax,ay,az,gx,gy,gz\n" + 5 * "1.40372E+18,0,0,9,0,0,0\n", "spreadsheet"),
        (200_000 * "x", "line 1: longer than"),
        (gzip.compress(CLEAN.encode())[:-8] + bytes(8), "damaged gzip"),
        (gzip.compress(CLEAN.encode() + bytes(2**24)), "unpacks to over"),
        (bytes(range(256)), "not a recording"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "binary",
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"imu.*{message}"):
        read(tmp_path, text)


def test_bad_samples_pass_and_bad_rows_are_counted(tmp_path):
    rows = "0.02,0,0,nan,0,0,0\n0.02,0,0,9,0,0,0\n0.0x,0,0,9,0,0,0\n0.01,0,0,9,0,0,0\n"
    samples, recording = read(tmp_path, "t,ax,ay,az,gx,gy,gz\n" + rows)
    assert [stamp for stamp, _, _ in samples] == [20_000_000, 20_000_000, 10_000_000]
    assert math.isnan(samples[0][2][2])
    assert recording.unreadable == 1
    assert "line 4" in recording.warnings[0]


def random_table(count):
    values = np.random.default_rng(1).normal(size=(count, 6))
    rows = (f"{i / 100},{','.join(f'{v:.4f}' for v in row)}\n" for i, row in enumerate(values))
    return "time,ax,ay,az,gx,gy,gz\n" + "".join(rows)


@pytest.mark.parametrize("padding", ["", "\0" * 70_000], ids=["plain", "zeroed sectors"])
def test_a_cut_gives_the_whole_rows(tmp_path, padding):
    text = random_table(6)
    whole, _ = read(tmp_path, text)
    for cut in range(len(text) - 110, len(text)):
        samples, recording = read(tmp_path, text[:cut] + padding)
        lacks_only_line_end = text[cut] == "\n" and not padding
        assert samples == whole[: text[:cut].count("\n") - 1 + lacks_only_line_end]
        is_whole = lacks_only_line_end or (text[cut - 1] == "\n" and not padding)
        assert bool(recording.warnings) != is_whole


def test_a_cut_gzip_gives_the_whole_rows(tmp_path):
    packed = gzip.compress(random_table(300).encode())
    whole, _ = read(tmp_path, packed)
    for cut in range(300, len(packed), 211):
        samples, recording = read(tmp_path, packed[:cut])
        assert samples == whole[: zlib.decompressobj(31).decompress(packed[:cut]).count(b"\n") - 1]
        assert "cut off" in recording.warnings[0]


@given(st.integers(-(2**61), 2**61), st.sampled_from([0, 3, 6, 9]), st.sampled_from("fe"))
def test_stamps_are_exact(stamp_ns, decimals, style):
    assert exact_ns(format(Decimal(stamp_ns).scaleb(-decimals), style), decimals) == stamp_ns


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(',;."e-+9 \n\t\0#nä', max_size=9))
def test_any_edit_is_read_or_refused(tmp_path_factory, start, length, text):
    try:
        read(tmp_path_factory.mktemp("edit"), CLEAN[:start] + text + CLEAN[start + length :])
    except InputError as error:
        assert "imu" in str(error)  # noqa: PT017


def test_real_files(data):
    path = data / "camera/euroc_v102_imu_truth/mav0/imu0/data.csv"
    samples = [sample for _, sample in Recording([path], Settings())]
    stamps = np.loadtxt(path, delimiter=",", usecols=0, dtype=np.int64)
    assert [sample.stamp_ns for sample in samples] == stamps.tolist()
    values = [[*sample.gyro, *sample.accel] for sample in samples]
    np.testing.assert_array_equal(values, np.loadtxt(path, delimiter=",")[:, 1:])
