import tracemalloc
from collections import Counter

import numpy as np
import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.messages import SENSOR_TYPES
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.topic_choice import Offer, choose, static_transform_topics
from navfuse_ros.formats.topics import Topic
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.records.sensors import ImuSample, Mounting, PositionFix
from navfuse_ros.settings.graph import TopicSettings
from navfuse_ros.settings.tree import Settings

START = 1_525_564_800  # s: the start of GPS week 2000, counted in UTC
MS = 1_000_000
MOUNTING = Mounting(0, "base_link", "imu", np.zeros(3), np.array([0, 0, 0, 1]))


def imu_file(path, seconds):
    rows = "".join(f"{START + second:.2f},0,0,9.8,0,0,0\n" for second in seconds)
    path.write_text("time,ax,ay,az,gx,gy,gz\n" + rows)
    return path


def pos_file(path, seconds):
    rows = "".join(f"2000 {second} 40 -105 1600 1\n" for second in seconds)
    path.write_text("% UTC latitude(deg) longitude(deg) height(m) Q\n" + rows)
    return path


def bag_file(path, first_s=0, lag_ns=0, count=200):
    """100 Hz samples, and 10 Hz fixes that are logged 95 ms later than the samples are."""
    with BagWriter(path) as writer:
        for step in range(count):
            stamp = (START + first_s) * 1000 * MS + step * 10 * MS
            writer.write_record(ImuSample(stamp, np.zeros(3), np.ones(3)), stamp + lag_ns)
            if step % 10 == 0:
                fix = PositionFix(stamp, Geodetic(40, -105, 1600), None)
                writer.write_record(fix, stamp + lag_ns + 95 * MS)
    return path


def open_with(*paths, **topics):
    return Recording(paths, Settings(topics=TopicSettings(**topics)))


@pytest.mark.parametrize(("lag_ns", "kept_ns"), [(3 * MS, 3 * MS), (10**12, 0), (-(10**12), 0)])
def test_arrival_is_log_time_on_the_clock_of_the_stamps(tmp_path, lag_ns, kept_ns):
    records = list(open_with(bag_file(tmp_path / "bag", lag_ns=lag_ns)))
    assert [arrival for arrival, _ in records] == sorted(arrival for arrival, _ in records)
    lags = {(type(record), arrival - record.stamp_ns) for arrival, record in records}
    assert lags == {(ImuSample, kept_ns), (PositionFix, kept_ns + 95 * MS)}


def test_parts_chain_and_sensors_merge_in_any_order(tmp_path):
    paths = [
        pos_file(tmp_path / "a.pos", range(10)),
        imu_file(tmp_path / "late.csv", np.arange(5, 10, 0.5)),
        imu_file(tmp_path / "early.csv", np.arange(0, 5, 0.5)),
    ]
    recording = open_with(*paths)
    records, progress = zip(
        *(((a, type(r)), recording.progress) for a, r in recording), strict=True
    )
    assert len(records) == 30
    assert [arrival for arrival, _ in records] == sorted(arrival for arrival, _ in records)
    assert list(records) == [(a, type(r)) for a, r in open_with(*reversed(paths))]
    assert list(progress) == sorted(progress)
    assert recording.progress == 1
    assert recording.sensors == {"imu": "late.csv, early.csv", "fix": "a.pos"}


def test_split_bags_chain_after_a_bag_of_transforms(tmp_path):
    with BagWriter(tmp_path / "tf") as writer:
        writer.write_record(MOUNTING, 2 * START * 1000 * MS)
    parts = [bag_file(tmp_path / f"{first}", first, lag_ns=10**12) for first in (2, 0)]
    recording = open_with(*parts, tmp_path / "tf")
    records = [record for _, record in recording]
    assert isinstance(records[0], Mounting)
    stamps = [record.stamp_ns for record in records if isinstance(record, ImuSample)]
    assert np.diff(stamps).tolist() == 399 * [10 * MS]
    counts = {topic.name: topic.count for topic in recording.topics}
    assert counts == {"/gnss/fix": 40, "/imu/data": 400, "/tf_static": 1}


def test_one_wild_stamp_does_not_hold_a_file_back(tmp_path):
    imu = imu_file(tmp_path / "imu.csv", [0, 0.5, 1e6, 1, 1.5, 2, 2.5, 3])
    records = [record for _, record in open_with(imu, pos_file(tmp_path / "a.pos", [1, 2]))]
    assert len(records) == 10
    assert [isinstance(record, PositionFix) for record in records[-3:]] == [True, False, False]


def test_overlapping_inputs_are_ambiguous_until_one_is_named(tmp_path):
    bag, pos = bag_file(tmp_path / "bag"), pos_file(tmp_path / "a.pos", range(3))
    with pytest.raises(InputError, match=r"same time.*--set topics.fix="):
        open_with(bag, pos)
    with pytest.raises(InputError, match="same time"):
        open_with(pos, pos)
    for name in ("a.pos", str(pos)):
        assert sum(isinstance(r, PositionFix) for _, r in open_with(bag, pos, fix=name)) == 3
    assert "a.pos is not used" in open_with(bag, pos, fix="gnss/fix").warnings[0]


def test_no_time_in_common(tmp_path):
    imu, pos = imu_file(tmp_path / "imu.csv", [0, 0.5]), pos_file(tmp_path / "a.pos", [60, 61])
    with pytest.raises(InputError, match=r"no time in common.*00:00:00 to.*00:01:00 to"):
        open_with(imu, pos)


def test_missing_and_irrelevant_inputs(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        open_with(tmp_path / "absent")
    with pytest.raises(InputError, match="folder with no"):
        open_with(tmp_path)
    with BagWriter(tmp_path / "empty"), BagWriter(tmp_path / "chat") as writer:
        writer.write_raw("chatter", "std_msgs/msg/String", 1, b"")
    with pytest.raises(InputError, match="no messages"):
        open_with(tmp_path / "empty")
    with pytest.raises(InputError, match=r"/chatter \(std_msgs/msg/String"):
        open_with(tmp_path / "chat")


def test_undecodable_messages_are_counted(tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        writer.write_raw("imu/data", "sensor_msgs/msg/Imu", 1, b"\0\1\0\0short")
        writer.write_record(ImuSample(2, np.zeros(3), np.ones(3)))
    recording = open_with(tmp_path / "bag")
    assert (len(list(recording)), recording.unreadable) == (1, 1)
    assert "1 messages on /imu/data" in recording.warnings[0]


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(rows):
        path = imu_file(tmp_path / "imu.csv", np.arange(rows) / 100)
        tracemalloc.start()
        Counter(type(record) for _, record in open_with(path))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert 1.3 * peak(5000) > peak(20_000)


def chosen(by_sensor, others=(), frame="", **settings):
    pairs = [(sensor, name) for sensor, names in by_sensor.items() for name in names.split()]
    topics = [Topic(name, SENSOR_TYPES[sensor][0], 1) for sensor, name in pairs]
    offers = [Offer(s, name, True, frame if s == "velocity" else "") for s, name in pairs]
    names, _ = choose(offers, [*topics, *others], TopicSettings(**settings))
    return {sensor: name for sensor, [name] in names.items()}


@pytest.mark.parametrize(
    ("sensor", "offered", "expected"),
    [
        ("imu", "/imu/data /imu/data_raw", "/imu/data_raw"),
        ("fix", "/fix /fix/filtered /gps/filtered /ground_truth/fix", "/fix"),
        (
            "fix",
            "/m/global_position/global /m/global_position/raw/fix",
            "/m/global_position/raw/fix",
        ),
        ("velocity", "/cmd_vel /twist /vel /gps/vel_ecef /gps/velocity_body", None),
        ("velocity", "/cmd_vel /ublox/fix_velocity", "/ublox/fix_velocity"),
        ("wheels", "/odometry/filtered /odometry/gps /base_pose_ground_truth /odom", "/odom"),
        ("wheels", "/r/odometry /r/odometry/global /r/wheel/odometry", "/r/wheel/odometry"),
        ("wheels", "/odometry", "/odometry"),
    ],
)
def test_choice_by_type(sensor, offered, expected):
    assert chosen({sensor: offered}).get(sensor) == expected


def test_navfuse_output_is_known_by_the_types_beside_it():
    own = [Topic("/r/state", "navfuse_ros/msg/StateEstimate")]
    assert chosen({"wheels": "/r/odometry"}, own) == {}


def test_velocity_belongs_to_the_chosen_receiver():
    offered = {"fix": "/a/fix /b/fix", "velocity": "/a/vel /b/vel"}
    assert chosen(offered, fix="/b/fix")["velocity"] == "/b/vel"
    assert "velocity" not in chosen(offered, frame="base_link", fix="/b/fix")


def test_another_vehicles_transforms_are_left_out():
    topics = [Topic(f"{space}/tf_static", "tf2_msgs/msg/TFMessage") for space in ("", "/a", "/b")]
    assert static_transform_topics(topics, ["/a/imu"]) == {"/tf_static", "/a/tf_static"}


@pytest.mark.parametrize(
    ("wish", "message"),
    [
        ("auto", "/a/imu, /b/imu.*--set topics.imu=/a/imu"),
        ("imu", "fits several"),
        ("/c/imu", "not in the recording.*/a/imu, /b/imu"),
        ("/fix", "is a sensor_msgs/msg/NavSatFix"),
        ("/silent", "has no messages"),
    ],
)
def test_bad_choices(wish, message):
    silent = [Topic("/silent", "sensor_msgs/msg/Imu", 0)]
    with pytest.raises(InputError, match=message):
        chosen({"imu": "/a/imu /b/imu", "fix": "/fix"}, silent, imu=wish)


def test_the_husky_needs_no_configuration(data):
    recording = open_with(data / "bags/ros1_husky_gps_imu/test1.bag")
    counts = Counter((type(record).__name__, record.frame) for _, record in recording)
    assert counts == {
        ("ImuSample", "imu_link"): 11865,
        ("PositionFix", "gps"): 989,
        ("WheelOdometry", "base_link"): 3952,
    }
    assert recording.warnings == []
