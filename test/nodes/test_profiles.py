import signal
import sys
from pathlib import Path

import pytest
import yaml
from nodes.harness import is_running
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.bags import Bag
from navfuse_ros.formats.installed import share_folder
from navfuse_ros.nodes.plan import make_plan
from navfuse_ros.nodes.profiles import NODES, load_profile
from navfuse_ros.nodes.topics import PUBLISHED, TRUTH, WORLD, routes_with
from navfuse_ros.settings.streams import StreamSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.wiring import components, flight_components


def plan(profile, *overrides, namespace="", bags=()):
    return make_plan(
        load_profile(profile), config=None, overrides=overrides, namespace=namespace, bags=bags
    )


def renamed(bag, path, names):
    with BagWriter(path) as writer:
        for topic, log_ns, raw in Bag(bag).messages():
            writer.write_raw(names.get(topic.name, topic.name), topic.type_name, log_ns, raw)
    return path


def test_every_component_is_a_node_with_an_executable():
    estimator = components(Settings(streams=StreamSettings(enabled=True)))
    assert {*estimator, *flight_components(), "sim"} == set(NODES)
    for node in NODES:
        assert (Path(sys.prefix) / "lib" / "navfuse_ros" / node).is_file()


def test_estimator_chooses_the_nodes():
    assert plan("live").nodes == ("imu", "backend")
    assert plan("live", "estimator=filter").nodes == ("imu",)
    assert plan("rosflight").nodes == ("rosflight", "imu", "backend")


def test_raw_gnss_adds_its_node(short_bag):
    assert plan("live", "streams.rover=topic:ubx").nodes == plan("rtk").nodes == NODES[1:4]
    assert plan("gnss").nodes == ("gnss",)
    played = plan("bag", "streams.rover=topic:ubx", bags=[short_bag])
    assert (played.nodes, played.settings.streams.rover) == (("imu", "backend"), "")


def test_namespace_prefixes_the_frames_unless_told_otherwise():
    assert plan("live", namespace="/fleet/r1/").settings.frames.odom_id == "fleet/r1/odom"
    assert plan("live", "frames.prefix=", namespace="r1").settings.frames.odom_id == "odom"


def test_bag_profile_picks_topics_by_type(short_bag, tmp_path):
    bag = renamed(short_bag, tmp_path / "bag", {"/imu/data": "/xsens/raw"})
    chosen = plan("bag", bags=[bag])
    assert (chosen.settings.topics.imu, chosen.settings.topics.wheels) == ("/xsens/raw", "none")
    assert chosen.parameters("imu")["use_sim_time"]
    assert "--exclude=/tf" in chosen.play_arguments


def test_bag_that_the_nodes_could_not_follow_is_played_on_standard_topics(short_bag, tmp_path):
    names = {"/imu/data": "/r1/imu", "/tf_static": "/r1/tf_static"}
    chosen = plan("bag", bags=[renamed(short_bag, tmp_path / "bag", names)])
    assert chosen.settings.topics.imu == "/imu/data"
    assert "--sensors-only" in chosen.play_arguments


def test_bad_usage_is_refused(short_bag):
    for attempt, phrase in [
        (lambda: plan("lvie"), "Use bag or flight or gnss or live"),
        (lambda: plan("bag"), "--bag"),
        (lambda: plan("live", bags=[short_bag]), "use profile bag"),
        (lambda: plan("live", namespace="1 a"), "not a ROS namespace"),
    ]:
        with pytest.raises(InputError, match=phrase):
            attempt()


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("format: 1", "format: 2", "Upgrade"),
        ("source: sensors", "source: tape", "sensors or bag"),
        ("source:", "sauce:", "not a profile"),
        ("[gnss, imu, backend]", "imu", "must be a list"),
        ("[gnss, imu, backend]", "[imu, sonar]", "no node 'sonar'"),
    ],
)
def test_bad_profile_is_refused(tmp_path, old, new, phrase):
    text = (share_folder() / "config" / "live.yaml").read_text()
    (tmp_path / "own.yaml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=phrase):
        load_profile(str(tmp_path / "own.yaml"))


def test_up_passes_settings_sets_the_range_and_leaves_no_orphan(graph, tmp_path, monkeypatch):
    config = tmp_path / "robot.yaml"
    config.write_text("estimator: filter\nimu: {gyro_noise: 1e-5, position: [1, 0, -2]}\n")
    with monkeypatch.context() as environment:
        environment.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
        up = graph.navfuse("up", "live", "--config", config, "--set", "frames.map=1984")
    names = ["imu.gyro_noise", "imu.position", "frames.map"]
    values = graph.call(GetParameters, "/imu/get_parameters", names=names).values
    noise, position, frame = map(parameter_value_to_python, values)
    assert (noise, list(position), frame) == (1e-5, [1, 0, -2], "1984")
    [imu] = up.child("imu")
    graph.finish(up, signal.SIGKILL)
    graph.until(lambda: not is_running(imu))


def test_up_ends_when_a_node_refuses_its_settings(graph):
    up = graph.navfuse("up", "live", "--set=topics.wheels=odometry")
    assert graph.finish(up) == 2
    assert not any(map(is_running, up.child(r"\w+")))


@pytest.mark.parametrize("profile", ["live", "bag", "flight", "sim"])
def test_rviz_layout_matches_the_topics(profile):
    manager = yaml.safe_load(load_profile(profile).rviz.read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == Settings().frames.map_id
    displays = [display for display in manager["Displays"] if "Topic" in display]
    assert {"path", "odometry/global"} <= {display["Topic"]["Value"] for display in displays}
    routes = [route for row in routes_with("gnss/raw").values() for route in row]
    channels = PUBLISHED | {c.topic: c for c in (TRUTH, WORLD, *(r.channel for r in routes))}
    for display in displays:
        topic = display["Topic"]
        channel = channels[topic["Value"]]
        kind = channel.message_type.__name__.removesuffix("Stamped")
        assert display["Class"] == f"rviz_default_plugins/{kind}"
        for policy in ("reliability", "durability"):
            offered = getattr(channel.qos, policy).name.replace("_", " ").title()
            assert topic[f"{policy.title()} Policy"] == offered
