import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from formats.gnss.builders import at, needs_rtklib

from navfuse_ros.formats.gnss.pos_writer import PosWriter
from navfuse_ros.formats.recording import Recording
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.gnss import GnssSolution
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.settings.tree import Settings

STAMP_NS = at(604_799.9999999).unix_ns()
PLACE = Geodetic(-35.123456789, -139.987654321, -12.3456)
COVARIANCE = np.array([[4, -1, 0.5], [-1, 9, 2], [0.5, 2, 16]]) / 100
FIXED = GnssSolution(
    STAMP_NS,
    PositionFix(STAMP_NS, PLACE, COVARIANCE, FixType.FIXED),
    VelocityFix(STAMP_NS, np.array([1.0, -2.0, 3.0]), COVARIANCE / 100),
    satellites=12,
    base_age=0.5,
    ratio=np.inf,
    success_rate=1.0,
)


@pytest.fixture
def path(tmp_path):
    with PosWriter(tmp_path / "solution.pos") as writer:
        writer.write(FIXED)
        for second, fix in enumerate([FixType.NONE, FixType.SINGLE], 1):
            stamp_ns = STAMP_NS + second * 10**9
            position = PositionFix(stamp_ns, PLACE, None, fix)
            writer.write(
                replace(FIXED, stamp_ns=stamp_ns, position=position, velocity=None, base_age=np.nan)
            )
    return tmp_path / "solution.pos"


def test_navfuse_reads_it_back(path):
    position, velocity, single = (record for _, record in Recording([path], Settings()))
    assert (position.stamp_ns, position.place) == (STAMP_NS + 100, PLACE)
    assert (position.fix, single.fix) == (FixType.FIXED, FixType.SINGLE)
    np.testing.assert_allclose(position.covariance, COVARIANCE, rtol=2e-3)
    np.testing.assert_allclose(velocity.covariance, COVARIANCE / 100, rtol=2e-3)
    assert velocity.velocity.tolist() == [1, -2, 3]


@needs_rtklib
def test_rtklib_reads_it(path):
    subprocess.run(["pos2kml", "-q", "1", "-a", "-tg", "-c", "0", path], check=True)
    text = path.with_suffix(".kml").read_text()
    assert re.findall("<when>(.*)</when>", text) == ["2024-02-11T00:00:00.00Z"]
    longitude, latitude, _ = re.findall("<coordinates>(.*)</coordinates>", text)[0].split(",")
    assert (float(latitude), float(longitude)) == PLACE[:2]
