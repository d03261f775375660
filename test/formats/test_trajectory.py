import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.formats.trajectory import TrajectoryWriter, read_reference, read_trajectory
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.navigation import Motion, Solution
from navfuse_ros.records.sensors import FixType

MOTION = Motion(
    np.array([1.00001, -2.0, 3.0]),
    np.array([0.0, 0.6, 0.0, 0.8]),
    np.zeros(3),
    np.zeros(3),
    np.diag([0.0, 4, 9, 1, 1, 1]),
    np.eye(6),
)
PLACE = Geodetic(40.1234567891, -105.5, 1600.0)
KNOWN = Solution(1700000000_000000001, MOTION, np.array([4.0, 5, 6]), PLACE, FixType.FLOAT)
BARE = replace(
    KNOWN,
    stamp_ns=5,
    velocity_in_map=np.full(3, math.nan),
    place=None,
    fix=FixType.NONE,
    has_attitude=False,
)


def write(folder, solutions):
    with TrajectoryWriter(folder / "a.csv", folder / "a.tum") as writer:
        for solution in solutions:
            writer.write(solution)
    return folder / "a.csv"


def test_columns(tmp_path):
    bare, known = csv.DictReader(write(tmp_path, [BARE, KNOWN]).read_text().splitlines())
    assert (known.pop("time_ns"), known.pop("fix")) == ("1700000000000000001", "float")
    assert {name: float(cell) for name, cell in known.items()} == {
        **{"x": 1.00001, "y": -2, "z": 3, "qx": 0, "qy": 0.6, "qz": 0, "qw": 0.8},
        **{"vx": 4, "vy": 5, "vz": 6, "sigma_x": 0, "sigma_y": 2, "sigma_z": 3},
        **PLACE._asdict(),
    }
    empty = " ".join(name for name, cell in bare.items() if not cell)
    assert empty == "qx qy qz qw vx vy vz latitude_deg longitude_deg height_m"
    stamps = [line.split()[0] for line in (tmp_path / "a.tum").read_text().splitlines()]
    assert stamps == ["0.000000005", "1700000000.000000001"]


def test_a_reference_is_sorted_and_has_nan_where_unknown(tmp_path):
    reference = read_reference(write(tmp_path, [KNOWN, BARE, KNOWN]))
    assert reference.stamps_ns.tolist() == [5, KNOWN.stamp_ns]
    np.testing.assert_equal(reference.places, [3 * [math.nan], PLACE])
    assert reference.fixes.tolist() == ["none", "float"]
    assert "left out 1 rows" in reference.warnings[0]
    tum = read_reference(tmp_path / "a.tum")
    assert tum.stamps_ns.tolist() == [5, KNOWN.stamp_ns]
    assert tum.orientations[1].tolist() == [0, 0.6, 0, 0.8]
    assert (tum.places, tum.fixes, tum.sigmas) == (None, None, None)


def test_chunks(tmp_path):
    chunks = list(read_trajectory(write(tmp_path, 2 * [BARE] + [KNOWN]), chunk_rows=2))
    assert [len(chunk.stamps_ns) for chunk in chunks] == [2, 1]
    assert chunks[0].places is None
    assert chunks[1].sigmas.tolist() == [[0, 2, 3]]
    assert list(read_trajectory(write(tmp_path, []))) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello\n", "not a trajectory"),
        ("1 2 3 4 5 6 7 8\n", "line 1: .*unit quaternion"),
        ("time,x,y,z,qx,qy,qz\n1,2,3,4,0,0,0\n", "without the rest"),
        ("time,x,y,z\n1,,,\n", "no valid position"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "truth").write_text(text)
    with pytest.raises(InputError, match=message):
        read_reference(tmp_path / "truth")


def test_real_references(data):
    path = data / "camera/euroc_v102_imu_truth/mav0/state_groundtruth_estimate0/data.csv"
    euroc, table = read_reference(path), np.loadtxt(path, delimiter=",")
    np.testing.assert_equal(euroc.positions, table[:, 1:4])
    np.testing.assert_equal(euroc.orientations, table[:, [5, 6, 7, 4]])
    np.testing.assert_equal(euroc.velocities, table[:, 8:11])
    walk = read_reference(data / "gnss/walk_boulder/gnss_1730_sf.pos")
    assert (walk.fixes == FixType.FIXED).sum() == 349
    still = read_reference(data / "bags/ros1_gps_fix/sample.bag")
    np.testing.assert_allclose(still.places[:, :2], 151 * [[39.9511, -75.1899]], atol=1e-4)
