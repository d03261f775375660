import signal

import pytest
from nodes.harness import increasing, stamps
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.bags import Bag
from navfuse_ros.msg import EstimatorStatus, Quantity
from navfuse_ros.nodes.survey import survey_graph
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.tree import Settings

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def contents(path, topic):
    """Return the messages as text: the padding of their bytes is not defined."""
    bag = Bag(path)
    return [repr(bag.decode(about, raw)) for about, _, raw in bag.messages([topic])]


def test_what_is_played_is_recorded(graph, short_bag, tmp_path):
    recorder = graph.navfuse("record", "--out", tmp_path / "copy")
    assert graph.finish(graph.navfuse("play", short_bag, "--rate=4")) == 0
    assert graph.finish(recorder, signal.SIGINT) == 0
    for topic in ("/imu/data", "/gnss/fix", "/gnss/velocity"):
        assert contents(tmp_path / "copy", topic) == contents(short_bag, topic)
    assert contents(tmp_path / "copy", "/tf_static")[-1] == contents(short_bag, "/tf_static")[-1]
    assert not Bag(tmp_path / "copy").warnings


def test_qos_and_our_own_types_survive_recording_and_playing(graph, tmp_path):
    status = EstimatorStatus(source="filter", quantities=[Quantity(name="bias", value=[0.5])])
    latched = graph.node.create_publisher(EstimatorStatus, "/latched", LATCHED)
    latched.publish(status)
    lossy = graph.node.create_publisher(String, "/lossy", BEST_EFFORT)
    graph.node.create_publisher(String, "/unnamed", LATCHED).publish(String())
    out = tmp_path / "bag"
    recorder = graph.navfuse("record", "latched", "/lossy", "/absent", "--duration=5", "--out", out)
    graph.until(lambda: lossy.publish(String(data="a")) or recorder.popen.poll() is not None)
    assert graph.finish(recorder) == 0
    assert "nothing came on /absent" in recorder.output
    offers = {topic.name: topic.qos[0] for topic in Bag(out).topics}
    assert {name: (q.reliable, q.transient_local) for name, q in offers.items()} == {
        "/latched": (True, True),
        "/lossy": (False, False),
    }
    assert "name='bias'" in contents(out, "/latched")[0]

    graph.node.destroy_publisher(latched)
    graph.node.destroy_publisher(lossy)
    graph.navfuse("play", out, "--loop")
    received = graph.listen(EstimatorStatus, "/latched", LATCHED)
    assert graph.until(lambda: received)[0] == status
    [offer] = graph.until(lambda: graph.node.get_publishers_info_by_topic("/lossy"))
    assert offer.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_play_waits_then_sends_the_clock_and_latches_transforms(graph, short_bag):
    player = graph.navfuse("play", short_bag, "--loop", "--exclude=gnss/fix")
    graph.until(lambda: "waiting for a subscriber" in player.output)
    clock, samples = graph.listen(Clock, "/clock"), graph.listen(Imu, "/imu/data")
    graph.until(lambda: len(samples) > 50 and len(clock) > 10)
    assert stamps(samples)[0] < 20_000_000
    assert clock[0].clock.sec == 0
    assert not graph.node.count_publishers("/gnss/fix")
    late = graph.listen(TFMessage, "/tf_static", LATCHED)
    assert len(graph.until(lambda: late)[0].transforms) == 2
    assert graph.finish(player, signal.SIGINT) == 0


def test_play_takes_a_csv_file(graph, tmp_path):
    rows = [f"{1_750_000_000 + i / 100:.2f},0,0,0.01,0,0,9.8" for i in range(100)]
    header = "time,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z"
    (tmp_path / "imu.csv").write_text("\n".join([header, *rows, ""]))
    samples = graph.listen(Imu, "/imu/data")
    assert graph.finish(graph.navfuse("play", tmp_path / "imu.csv")) == 0
    graph.until(lambda: len(samples) == 100)
    assert increasing(samples)
    assert samples[0].linear_acceleration.z == 9.8


def test_play_takes_a_ros1_bag(graph, data):
    fixes = graph.listen(NavSatFix, "/fix")
    graph.navfuse("play", data / "bags" / "ros1_husky_gps_imu" / "test1.bag", "--rate=10")
    assert graph.until(lambda: fixes)[0].latitude == pytest.approx(42.376, abs=0.01)


def test_bad_input_is_one_message(graph, short_bag, tmp_path):
    with BagWriter(tmp_path / "foreign") as writer:
        writer.write_raw("/x", "acme_msgs/msg/Thing", 0, b"\0\1\0\0\0\0\0\0")
    cases = {
        ("play", tmp_path / "missing"): "missing",
        ("play", tmp_path / "foreign"): "not installed",
        ("play", short_bag, "--rate=0"): "above 0",
        ("record", "--out", short_bag): "exists already",
        ("record", "a b", "--out", tmp_path / "new"): "not a topic name",
    }
    for arguments, phrase in cases.items():
        process = graph.navfuse(*arguments)
        assert graph.finish(process) == 2
        assert phrase in " ".join(process.output.split())


def test_survey_reports_data_silence_and_mismatches(graph, short_bag):
    graph.node.create_publisher(String, "/chatter", BEST_EFFORT)
    graph.listen(String, "/chatter")
    samples = graph.listen(Imu, "/imu/data")
    graph.navfuse("play", short_bag, "--loop", "--exclude=/gnss/fix")
    graph.until(lambda: samples)

    survey = graph.until(
        lambda: (s := survey_graph(Settings(), 2.0)).qos_mismatches and s.records and s
    )
    assert survey.sensors["imu"] == "/imu/data"
    assert any(isinstance(record, ImuSample) for _, record in survey.records)
    assert any(text.startswith("/gnss/fix has been silent") for text in survey.silent)
    [mismatch] = survey.qos_mismatches
    assert "on /chatter: it asks for reliable delivery but best effort is offered" in mismatch
