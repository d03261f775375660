import json
import math
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from navfuse_ros.formats.trajectory import TrajectoryWriter, read_reference
from navfuse_ros.records.navigation import Health, Level, Localization, Quantity, Verdict
from navfuse_ros.records.sensors import FixType
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.run import RunInfo, Timing
from navfuse_ros.report.write import write_report
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive

AWKWARD = r'<b id="mine">R&D</b> $\oops$'


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def truth():
    return list(simulate_drive(Drive(duration_s=30)).truth_solutions())


def write(path, solutions):
    with TrajectoryWriter(path) as writer:
        for solution in solutions:
            writer.write(solution)
    return path


def log_of(solutions, name="gyro_bias", channel="gnss_horizontal"):
    log = RunLog()
    for index, solution in enumerate(solutions):
        quantities = (Quantity(name, "rad/s", np.array([0.1, 0.2, 0.3]), np.full(3, 0.01)),)
        pose = np.zeros(3), np.array([0.0, 0.0, 0.0, 1.0])
        rest = solution, np.eye(3), solutions[0].place, index >= 40, quantities
        log.add(Localization(solution.stamp_ns, "filter", *pose, *rest))
        log.add(Verdict(solution.stamp_ns, "filter", channel, index != 100, 1.0))
    return log


def strict_summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_a_whole_report(tmp_path, truth):
    def higher(solution):
        place = solution.place._replace(height_m=solution.place.height_m + 2)
        position = solution.motion.position + np.array([0, 0, 2])
        motion = replace(solution.motion, position=position, pose_covariance=0.25 * np.eye(6))
        return replace(solution, place=place, motion=motion)

    write(tmp_path / "trajectory.csv", map(higher, truth))
    reference = read_reference(write(tmp_path / "truth.csv", truth[::5]))
    run = RunInfo(
        title="drive",
        simulated=True,
        health={"imu": [Health("input", Level.WARN, "late", {"dropped": 3.0, "age": math.inf})]},
        denied=[(truth[200].stamp_ns, truth[400].stamp_ns)],
        wall_s=2.0,
        timing={"imu": Timing(600, 1e-4, 3e-4, 2e-3)},
    )
    summary = write_report(tmp_path, log_of(truth), run, reference)

    assert summary == strict_summary(tmp_path)
    assert summary["format"] == 1
    assert summary["trajectory"]["rows"] == 601
    assert summary["trajectory"]["heading_known_ns"] == truth[40].stamp_ns
    assert summary["errors"]["vertical_m"]["rms"] == pytest.approx(2, abs=1e-4)
    assert summary["errors"]["within_3_sigma"] == {"x": 1, "y": 1, "z": 0}
    assert summary["mean_gap_end_error_m"] < 1e-4
    assert summary["measurements"] == {
        "filter": {"gnss_horizontal": {"accepted": 600, "rejected": 1}}
    }
    assert summary["estimates"]["gyro_bias"]["value"] == [0.1, 0.2, 0.3]
    assert summary["health"]["imu"][0]["values"] == {"dropped": 3, "age": None}
    assert summary["timing"]["real_time_factor"] == 15
    page = Page(tmp_path)
    assert page.tags.count("svg") == 4
    for words in ("simulated", "2.00 m", "without GNSS", "attitude error", "dropped 3"):
        assert words in page.text
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert all(link.startswith("#") for link in links)


def test_users_text_stays_text(tmp_path, truth):
    write(tmp_path / "trajectory.csv", truth[:50])
    run = RunInfo(
        title=AWKWARD,
        inputs=[AWKWARD, "not UTF-8 \udcff"],
        sensors={"imu": AWKWARD},
        settings={"topics.imu": AWKWARD},
        warnings=[AWKWARD],
        health={AWKWARD: [Health("input", Level.OK, AWKWARD, {})]},
    )
    write_report(tmp_path, log_of(truth[:50], AWKWARD, AWKWARD), run, None)
    page = Page(tmp_path)
    assert ("id", "mine") not in page.attributes
    assert page.text.count(AWKWARD) == 12


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [0, 1, 3])
def test_a_few_rows_with_no_gnss_or_attitude(tmp_path, truth, rows):
    bare = [replace(s, place=None, has_attitude=False, fix=FixType.NONE) for s in truth[:rows]]
    write(tmp_path / "trajectory.csv", bare)
    reference = read_reference(write(tmp_path / "truth.csv", truth[:9])) if rows else None
    summary = write_report(tmp_path, log_of(bare), RunInfo(title="bare"), reference)
    assert summary == strict_summary(tmp_path)
    assert summary["trajectory"]["rows"] == rows
    assert summary["trajectory"]["origin"] is None
    assert (summary["errors"] or {"epochs": 0})["epochs"] == rows
    assert ("not tied to the Earth" in Page(tmp_path).text) == bool(rows)
