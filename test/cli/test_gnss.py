import csv
import json

import numpy as np
import pytest

from navfuse_ros.bench.gnss_sets import FUJISAWA, GEONET, NAGOYA
from navfuse_ros.formats.trajectory import read_reference

RESULTS = {"trajectory.csv", "trajectory.tum", "summary.json", "report.html", "solution.pos"}


@pytest.fixture
def geonet(data, tmp_path):
    rover, base, nav = GEONET.paths(data)
    return ["gnss", rover, "--nav", nav, "--out", tmp_path / "out", "--base", base]


def rows(out):
    return list(csv.DictReader((out / "trajectory.csv").read_text().splitlines()))


def test_rtk_writes_every_result(navfuse, geonet, tmp_path):
    code, printed, warned = navfuse(*geonet, "--base-ecef", *GEONET.base_ecef)
    out = tmp_path / "out"
    assert (code, warned) == (0, "")
    assert "fixed: " in printed
    assert {path.name for path in out.glob("[!.]*")} == RESULTS
    summary = json.loads((out / "summary.json").read_text())
    assert summary["trajectory"]["fix_share"]["fixed"] >= 0.95
    assert "Solutions" in (out / "report.html").read_text()
    ours, pos = (read_reference(out / name) for name in ("trajectory.csv", "solution.pos"))
    np.testing.assert_array_equal(ours.stamps_ns, pos.stamps_ns)
    np.testing.assert_allclose(ours.places, pos.places, atol=1e-4, rtol=0)
    assert rows(out)[0]["qw"] == ""


def test_a_cut_off_file_gives_the_same_rows_as_far_as_it_goes(navfuse, geonet, tmp_path):
    assert navfuse(*geonet)[0] == 0
    whole, cut = rows(tmp_path / "out"), tmp_path / "cut.obs"
    cut.write_bytes(geonet[1].read_bytes()[:30_000])
    code, _, warned = navfuse("gnss", cut, *geonet[2:])
    part = rows(tmp_path / "out")
    assert code == 0
    assert 30 < len(part) < 100
    assert part == whole[: len(part)]
    assert "base position is approximate" in warned


def test_a_ubx_log_alone_keeps_the_shape_of_a_walk(navfuse, data, tmp_path):
    folder = data / "gnss" / "walk_boulder"
    truth = folder / "gnss_1730_sf.pos"
    assert navfuse("gnss", folder / "gnss_1730.ubx", "--truth", truth, "--out", tmp_path)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["trajectory"]["fix_share"] == {"single": 1.0}
    # The reference is about 8 m off, so a right shape shows as an error that hardly changes.
    horizontal = summary["errors"]["horizontal_m"]
    assert horizontal["p95"] - horizontal["median"] < 0.7


def test_bad_input_is_named_and_leaves_nothing(navfuse, geonet, data, tmp_path):
    alone, (_, other_base, _), (*_, other_nav) = (
        geonet[:6],
        FUJISAWA.paths(data),
        NAGOYA.paths(data),
    )
    unplaced = tmp_path / "unplaced.obs"
    lines = geonet[-1].read_text().splitlines(keepends=True)
    unplaced.write_text("".join(line for line in lines if "APPROX POSITION" not in line))
    for arguments, words in (
        ([*geonet, "--base-ecef", *(GEONET.base_ecef + 30)], "base's own observations"),
        ([*geonet, "--base-ecef", 35.1, 139.6, 70], "base's own observations"),
        ([*alone, "--base", unplaced], "has not given its position"),
        ([*alone, "--base", other_base], "no time in common"),
        ([*geonet[:3], other_nav, *geonet[4:]], "navigation file of that day"),
        ([*alone, "--mode", "rtk"], "--base"),
        ([*geonet, "--set", "gnss.systems=E"], "systems E"),
        ([*geonet, "--set", "gnss.elevation_mask_deg=75"], "above 75 degrees"),
    ):
        code, _, message = navfuse(*arguments)
        assert code == 2
        assert words in message
        assert not (tmp_path / "out").exists()
