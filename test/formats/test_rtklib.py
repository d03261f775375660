import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from navfuse_ros.errors import InputError
from navfuse_ros.formats.recording import Recording
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.tree import Settings

# One epoch in every layout, on the equator at 90 degrees east. There, east is -x, north is z and
# up is y in ECEF.
STAMP_NS = 1525564800_250000000  # 2018-05-06 00:00:00.25 UTC
COVARIANCE = [[4, -0.25, 0.36], [-0.25, 1, 0.49], [0.36, 0.49, 9]]
VELOCITY = [2, 1, 3]
LLH = (
    "latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m) "
    "age(s) ratio vn(m/s) ve(m/s) vu(m/s) sdvn sdve sdvu sdvne sdveu sdvun"
)
REST = "1 9 1 2 3 -0.5 0.6 0.7 0.00 5.0 1 2 3 1 2 3 -0.5 0.6 0.70000"
PLACES = {
    "degrees": (LLH, f"0.0 90.0 100.0 {REST}"),
    "dms": (
        LLH.replace("(deg)", "(d'\")").replace("sdun(m)", "sdue(m)"),
        f"0 00 00.0 89 59 60.0 100.0 {REST}",
    ),
    "ecef": (
        "x-ecef(m) y-ecef(m) z-ecef(m) Q ns sdx(m) sdy(m) sdz(m) sdxy(m) sdyz(m) sdzx(m) age(s) "
        "ratio vx(m/s) vy(m/s) vz(m/s) sdvx sdvy sdvz sdvxy sdvyz sdvzx",
        "0 6378237 0 1 9 2 3 1 -0.6 0.7 0.5 0.00 5.0 -2 3 1 2 3 1 -0.6 0.7 0.5",
    ),
}
TIMES = [
    ("GPST", "2000", "18.250"),
    ("GPST", "2018/05/06 00:00:18.250"),
    ("UTC", "2000", "0.250"),
    ("UTC", "2018/05/06 00:00:00.250"),
    ("JST", "2018/05/06 09:00:00.250"),
]
CLEAN = f"% GPST {LLH}\n2000 18.250 0.0 90.0 100.0 {REST}\n"
BASELINE = (
    "% GPST e-baseline(m) n-baseline(m) u-baseline(m) Q ns sde(m) sdn(m) sdu(m) sden(m) sdnu(m) "
    "sdue(m) age(s) ratio\n2000 18.250 0 0 60 2 9 2 1 3 -0.5 0.7 0.6 0.00 5.0\n"
)


def read(folder, text):
    (folder / "a.pos").write_text(text)
    recording = Recording([folder / "a.pos"], Settings())
    return [record for _, record in recording], recording


@pytest.mark.parametrize("separator", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("layout", PLACES)
def test_layouts_agree(tmp_path, layout, time, separator):
    titles, cells = PLACES[layout]
    lines = [[f"%  {time[0]}  ", *titles.split()], [*time[1:], *cells.split()]]
    (fix, velocity), _ = read(tmp_path, "".join(separator.join(line) + "\n" for line in lines))
    assert (fix.stamp_ns, velocity.stamp_ns, fix.fix) == (STAMP_NS, STAMP_NS, FixType.FIXED)
    np.testing.assert_allclose(fix.place, (0, 90, 100), atol=1e-8)
    np.testing.assert_allclose(fix.covariance, COVARIANCE)
    np.testing.assert_allclose(velocity.velocity, VELOCITY)
    np.testing.assert_allclose(velocity.covariance, COVARIANCE)


@pytest.mark.parametrize("base", ["0.0 90.0 40.0", "0 00 00.0 90 00 00.0 40.0"])
def test_a_baseline_is_added_to_its_base(tmp_path, base):
    [fix], recording = read(tmp_path, f"% ref pos   : {base}\n{BASELINE}")
    np.testing.assert_allclose(fix.place, (0, 90, 100), atol=1e-8)
    np.testing.assert_allclose(fix.covariance, COVARIANCE)
    assert (fix.fix, recording.sensors) == (FixType.FLOAT, {"fix": "a.pos"})


def test_minus_zero_degrees_keep_their_sign(tmp_path):
    text = f"% GPST {PLACES['dms'][0]}\n2000 18 -0 30 00.0 -0 00 36.0 5.0 {REST}\n"
    assert read(tmp_path, text)[0][0].place == pytest.approx((-0.5, -0.01, 5))


def test_decimal_commas(tmp_path):
    records, _ = read(tmp_path, CLEAN.replace(" ", ";").replace("%;", "% ").replace(".", ","))
    np.testing.assert_allclose(records[0].covariance, COVARIANCE)


def test_zeros_are_no_velocity_and_no_covariance(tmp_path):
    [fix], recording = read(tmp_path, f"% GPST {LLH}\n2000 18 1 2 3 5 9" + 17 * " 0" + "\n")
    assert (fix.covariance, fix.fix) == (None, FixType.SINGLE)
    assert "velocity" not in recording.sensors


def test_geodetic_heights_are_warned_about(tmp_path):
    _, recording = read(tmp_path, "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n" + CLEAN)
    assert "geoid" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASELINE, "ref pos"),
        ("% (lat/lon/height=Tokyo/ellipsoidal)\n" + CLEAN, "Tokyo"),
        (CLEAN.partition("\n")[2], "no header.*% GPST"),
        (CLEAN + CLEAN.replace("GPST", "UTC"), "line 3: a second header"),
        (CLEAN.replace("0.0 90.0", "95.0 90.0"), "line 2: .*not a place"),
        (CLEAN.replace("height", "other"), "no height column"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_cut_row_is_left_out(tmp_path):
    row = CLEAN.splitlines()[1]
    for cut in range(1, len(row)):
        records, recording = read(tmp_path, CLEAN + row[:cut])
        assert len(records) == 2
        assert "cut off" in recording.warnings[0]


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(",:/(.e-9 \n%naif", max_size=9))
def test_any_edit_is_read_or_refused(tmp_path_factory, start, length, text):
    try:
        read(tmp_path_factory.mktemp("edit"), CLEAN[:start] + text + CLEAN[start + length :])
    except InputError as error:
        assert "a.pos" in str(error)  # noqa: PT017


def test_real_file(data):
    recording = Recording([data / "gnss/drive_boulder/gnss_1934_sf.pos.gz"], Settings())
    records = [record for _, record in recording]
    kinds = [fix.fix for fix in records[::2]]
    assert (kinds.count(FixType.FIXED), kinds.count(FixType.FLOAT)) == (2189, 8)
    assert records[0].place == pytest.approx((40.0966, -105.1474, 1601.474), abs=1e-4)
