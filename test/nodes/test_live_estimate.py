import os
import signal

import numpy as np
import pytest
from nav_msgs.msg import Odometry, Path
from nodes.harness import increasing, is_running, stamps, transforms, write_drive
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix
from tf2_msgs.msg import TFMessage

from navfuse_ros.formats.recording import Recording
from navfuse_ros.msg import EstimatorStatus
from navfuse_ros.nodes.fields import xyz_of, xyzw_of
from navfuse_ros.records.navigation import Solution
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.spec import Drive
from navfuse_ros.wiring import Pipeline

# Live, measurements and corrections arrive a few samples earlier or later than offline, and a
# pose differs by the correction that one run has made and the other not yet. Hence a percentile.
TOLERANCES = {"filter": (0.02, 0.1), "smoother": (0.20, 0.5)}  # m and degrees, 95th percentile


def offline_solutions(bag, settings):
    pipeline = Pipeline(settings)
    return [
        output
        for arrival_ns, record in Recording([bag], settings)
        for output in pipeline.feed(record, arrival_ns)
        if isinstance(output, Solution)
    ]


@pytest.mark.parametrize("estimator", ["filter", "smoother"])
def test_nodes_give_the_offline_result(graph, drive_bag, estimator):
    live = graph.listen(Odometry, "/odometry/global")
    statuses = graph.listen(EstimatorStatus, "/estimator/status")
    fixes, paths = graph.listen(NavSatFix, "/fix/filtered"), graph.listen(Path, "/path")
    up = graph.navfuse("up", "bag", "--bag", drive_bag, "--rate=2", f"--set=estimator={estimator}")
    assert graph.finish(up) == 0
    assert bool(up.child("backend")) == (estimator == "smoother")
    assert "restarting" not in up.output

    offline = offline_solutions(drive_bag, Settings(estimator=estimator))
    assert len(live) > 0.98 * len(offline)
    # The stamps are on the GNSS clock, so they differ by the two estimates of its offset.
    offline_ns, live_ns = np.array([s.stamp_ns for s in offline]), np.array(stamps(live))
    nearest = [offline[np.abs(offline_ns - stamp_ns).argmin()] for stamp_ns in live_ns]
    expected = [
        solution.motion.position + solution.velocity_in_map * (stamp_ns - solution.stamp_ns) * 1e-9
        for solution, stamp_ns in zip(nearest, live_ns, strict=True)
    ]
    distances = np.linalg.norm(
        [xyz_of(m.pose.pose.position) for m in live] - np.array(expected), axis=1
    )
    turns = Rotation.from_quat([xyzw_of(m.pose.pose.orientation) for m in live]).inv()
    angles = np.degrees(
        (turns * Rotation.from_quat([s.motion.orientation for s in nearest])).magnitude()
    )
    for name, values in (("m", distances), ("deg", angles)):
        print(f"median, 95 %, worst in {name}: {np.percentile(values, [50, 95, 100])}")
    assert np.linalg.norm(expected[-1]) > 50
    assert np.percentile(distances, 95) < TOLERANCES[estimator][0]
    assert np.percentile(angles, 95) < TOLERANCES[estimator][1]

    assert sum(status.source == estimator for status in statuses) > 50
    assert {"gyro_bias", "accel_bias"} <= {quantity.name for quantity in statuses[-1].quantities}
    assert increasing(live)
    assert increasing(fixes)
    assert fixes[-1].latitude == pytest.approx(offline[-1].place.latitude_deg, abs=1e-3)
    assert len(paths[-1].poses) > 50
    # The path reaches back to the start, whichever node was publishing then.
    assert stamps(paths[-1].poses)[0] == stamps([statuses[0].pose])[0]


def test_output_goes_on_while_the_backend_is_stalled_or_dead(graph, tmp_path):
    bag = write_drive(tmp_path / "bag", Drive(seed=3, duration_s=300, rest_s=2))
    odometry, tf = graph.listen(Odometry, "/r1/odometry"), graph.listen(TFMessage, "/tf")
    statuses = graph.listen(EstimatorStatus, "/r1/estimator/status")
    up = graph.navfuse("up", "bag", "--bag", bag, "--rate=2", "--namespace=r1")

    def await_source(source, count):
        since = len(statuses)
        graph.until(lambda: [s.source for s in statuses[since:][-count:]] == count * [source])

    await_source("smoother", 5)
    [backend] = up.child("backend")
    os.kill(backend, signal.SIGSTOP)
    try:
        await_source("filter", 5)
    finally:
        os.kill(backend, signal.SIGCONT)
    await_source("smoother", 5)
    os.kill(backend, signal.SIGKILL)
    await_source("filter", 5)
    await_source("smoother", 5)
    assert len(up.child("backend")) == 2
    assert graph.finish(up, signal.SIGINT) == 0
    assert not any(map(is_running, up.child(r"\w+")))

    assert {(m.header.frame_id, m.child_frame_id) for m in odometry} == {
        ("r1/odom", "r1/base_link")
    }
    assert 0 < np.diff(stamps(odometry)).min() <= np.diff(stamps(odometry)).max() < 0.5e9
    steps = np.diff([xyz_of(m.pose.pose.position) for m in odometry], axis=0)
    assert (np.linalg.norm(steps, axis=1) < 20e-9 * np.diff(stamps(odometry))).all()
    map_to_odom = transforms(tf, "r1/map")
    assert {transform.child_frame_id for transform in map_to_odom} == {"r1/odom"}
    assert len(map_to_odom) > 0.9 * len(statuses)
    # As the manual says, two messages can cross, at each of the five hand-overs.
    for shared in (map_to_odom, statuses):
        assert np.count_nonzero(np.diff(stamps(shared)) <= 0) <= 5
    assert increasing(transforms(tf, "r1/odom"))
