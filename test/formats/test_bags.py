"""The files come from rosbags' writers and from the mcap package, which share no code with ours."""

import gc
import shutil
import sqlite3
import struct
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import mcap.writer
import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bags import Bag

STRING = "std_msgs/msg/String"
TYPES = get_typestore(Stores.ROS2_JAZZY)
TEXTS = [np.random.default_rng(n).bytes(2500 if n % 50 == 9 else 40).hex() for n in range(300)]
SENT = [("/a" if n % 3 else "/b", 1000 + n, text) for n, text in enumerate(TEXTS)]


def cdr(text):
    return b"\0\1\0\0" + struct.pack("<I", len(text) + 1) + text.encode() + b"\0"


def write_ros1(path, compression=None, sent=SENT):
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    writer.chunk_threshold = 4000
    with writer:
        topics = {t: writer.add_connection(t, STRING, typestore=TYPES) for t in ("/a", "/b")}
        for topic, log_ns, text in sent:
            writer.write(topics[topic], log_ns, struct.pack("<I", len(text)) + text.encode())
    return path


def write_ros2(path, storage="SQLITE3", mode="NONE", sent=SENT):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        topics = {t: writer.add_connection(t, STRING, typestore=TYPES) for t in ("/a", "/b")}
        for topic, log_ns, text in sent:
            writer.write(topics[topic], log_ns, cdr(text))
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def write_mcap(path, compression="NONE", sent=SENT, **options):
    kind = mcap.writer.CompressionType[compression]
    writer = mcap.writer.Writer(str(path), chunk_size=4000, compression=kind, **options)
    writer.start("ros2")
    schema = writer.register_schema(STRING, "ros2msg", b"string data")
    topics = {topic: writer.register_channel(topic, "cdr", schema) for topic in ("/a", "/b")}
    for topic, log_ns, text in sent:
        writer.add_message(topics[topic], log_ns, cdr(text), log_ns)
    writer.finish()
    return path


WRITERS = {
    "ros1": write_ros1,
    "ros1 bz2": lambda path, **more: write_ros1(path, "BZ2", **more),
    "ros1 lz4": lambda path, **more: write_ros1(path, "LZ4", **more),
    "sqlite": write_ros2,
    "sqlite, file compression": lambda path, **more: write_ros2(path, mode="FILE", **more),
    "sqlite, message compression": lambda path, **more: write_ros2(path, mode="MESSAGE", **more),
    "mcap": write_mcap,
    "mcap zstd": lambda path, **more: write_mcap(path, "ZSTD", **more),
    "mcap lz4": lambda path, **more: write_mcap(path, "LZ4", **more),
    "mcap, no chunks": lambda path, **more: write_mcap(path, use_chunking=False, **more),
    "mcap, no statistics": lambda path, **more: write_mcap(path, use_statistics=False, **more),
    "mcap, file compression": lambda path, **more: write_ros2(path, "MCAP", "FILE", **more),
}


def read(path, topics=None):
    bag = Bag(path)
    messages = [(t.name, ns, bag.decode(t, raw).data) for t, ns, raw in bag.messages(topics)]
    return messages, bag.warnings


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("kind", WRITERS)
def test_whole_bags_come_in_log_order(tmp_path, kind):
    path = WRITERS[kind](tmp_path / "bag", sent=sorted(SENT))  # one topic after the other
    before = snapshot(tmp_path)
    assert read(path) == read(tmp_path / "bag") == (SENT, [])
    assert read(path, ["/b"])[0] == SENT[::3]
    bag = Bag(path)
    assert [(t.name, t.type_name, t.count) for t in bag.topics] == [
        ("/a", STRING, 200),
        ("/b", STRING, 100),
    ]
    topic, _, raw = next(bag.messages())
    assert bag.cdr(topic, raw) == cdr(TEXTS[0])
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("kind", [kind for kind in WRITERS if "compression" not in kind])
def test_a_cut_bag_gives_what_is_before_the_cut(tmp_path, kind, zeros):
    whole = WRITERS[kind](tmp_path / "bag").read_bytes()
    counts = []
    for cut in [*range(1, len(whole) - 1, len(whole) // 23), len(whole) - 1]:
        (tmp_path / "cut").write_bytes(whole[:cut] + bytes(zeros))
        try:
            messages, warnings = read(tmp_path / "cut")
        except InputError:
            assert not counts
            continue
        counts.append(len(messages))
        if kind == "sqlite":  # a row may be whole while an earlier one's overflow page is not
            assert messages == [message for message in SENT if message in messages]
        else:
            assert messages == SENT[: len(messages)]
        if kind in ("ros1", "mcap", "mcap, no chunks") and not zeros:
            ending = b"\0" if "mcap" in kind else b""
            assert len(messages) == sum(t.encode() + ending in whole[:cut] for t in TEXTS)
        assert messages == SENT or "cut off" in warnings[0]
    assert counts == sorted(counts)
    assert counts[-1] > 250


def test_a_cut_sqlite_file_gives_rows_that_sqlite_cannot_reach(tmp_path):
    sent = [("/a", n, f"{n:0900}") for n in range(3000)]
    path = write_ros2(tmp_path / "bag", sent=sent)
    kept = path.read_bytes()[: 400 * 4096]
    path.write_bytes(kept)
    assert read(path)[0] == sent[: kept.count(b"\0\1\0\0" + struct.pack("<I", 901))]


def test_a_ros1_bag_that_was_still_being_written(tmp_path):
    data = bytearray(write_ros1(tmp_path / "bag").read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    size = data.rindex(b"size=") + 5  # of the last chunk; its length follows
    data[size : size + 8] = bytes(8)
    (tmp_path / "x.bag.active").write_bytes(data[: data.index(TEXTS[-1].encode())])
    messages, warnings = read(tmp_path / "x.bag.active")
    assert messages == SENT[:-1]
    assert "299 messages" in warnings[0]


def test_a_write_ahead_log_is_read_and_left_alone(tmp_path, monkeypatch):
    path = write_ros2(tmp_path / "live", sent=SENT[:100])
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [(1 + (topic == "/b"), ns, cdr(text)) for topic, ns, text in SENT[100:]]
        database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
        database.commit()
        dead = shutil.copytree(path.parent, tmp_path / "a #1?", ignore=lambda *_: ["metadata.yaml"])
    monkeypatch.setattr(tempfile, "tempdir", tempfile.mkdtemp(dir=tmp_path))
    before = snapshot(tmp_path)
    messages, warnings = read(dead)
    assert messages == SENT == read(path)[0]
    assert "metadata.yaml" in warnings[0]
    gc.collect()
    assert snapshot(tmp_path) == before
    assert not any(Path(tempfile.tempdir).iterdir())


def test_a_cut_compressed_file(tmp_path):
    sent = [("/a", n, TEXTS[9][n:] + TEXTS[n]) for n in range(200)]
    path = write_ros2(tmp_path / "bag", "MCAP", "FILE", sent)
    path.write_bytes(path.read_bytes()[:-3000])
    messages, warnings = read(tmp_path / "bag")
    assert 0 < len(messages) < len(sent)
    assert messages == sent[: len(messages)]
    assert "cut off" in warnings[0]


def test_an_old_bag_with_no_definitions_or_qos(tmp_path):
    path = write_ros2(tmp_path / "bag")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "DROP TABLE message_definitions; DROP TABLE schema; DROP TABLE metadata;"
            "ALTER TABLE topics DROP offered_qos_profiles"
        )
    assert read(path.parent / "metadata.yaml") == (SENT, [])


def test_a_split_bag(tmp_path):
    write_mcap(tmp_path / "x_10.mcap", sent=SENT[200:])
    write_mcap(tmp_path / "x_9.mcap", sent=SENT[:200])
    (tmp_path / "x_11.mcap").touch()
    assert read(tmp_path)[0] == SENT
    (tmp_path / "metadata.yaml").write_text(
        "rosbag2_bagfile_information:\n  relative_file_paths: [x/x_8.mcap, x_9.mcap, x_10.mcap]\n"
    )
    messages, [warning] = read(tmp_path)
    assert messages == SENT
    assert "x_8.mcap" in warning


def test_a_folder_of_unrelated_bags_is_refused(tmp_path):
    write_mcap(tmp_path / "one.mcap")
    write_mcap(tmp_path / "two.mcap")
    with pytest.raises(InputError, match="not parts of one recording"):
        Bag(tmp_path)


def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path):
    path = write_mcap(tmp_path / "bag")
    path.write_bytes(path.read_bytes().replace(TEXTS[130].encode(), 80 * b"x"))
    messages, [warning] = read(path)
    assert set(SENT[:90] + SENT[170:]) < set(messages) < set(SENT)
    assert "checksum" in warning


@pytest.mark.parametrize("kind", WRITERS)
def test_any_damage_is_read_or_refused(tmp_path, kind):
    whole = WRITERS[kind](tmp_path / "bag", sent=SENT[:60]).read_bytes()
    random = np.random.default_rng(0)
    for _ in range(25):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.choice(np.flatnonzero(data), 4)] = random.integers(256, size=4)
        (tmp_path / "damaged").write_bytes(data.tobytes())
        with suppress(InputError):
            read(tmp_path / "damaged")


@pytest.mark.parametrize("name", ["ros1_husky_gps_imu/test1.bag", "ros1_luminar/test.bag"])
def test_real_bags_agree_with_rosbags(data, name):
    with AnyReader([data / "bags" / name]) as reader:
        expected = sorted((ns, topic.topic, raw) for topic, ns, raw in reader.messages())
    found = [(ns, topic.name, raw) for topic, ns, raw in Bag(data / "bags" / name).messages()]
    assert sorted(found) == expected
    assert [ns for ns, _, _ in found] == [ns for ns, _, _ in expected]


def test_mcap_with_the_ros1_profile(data):
    bag = Bag(data / "bags/mcap_ouster_os1/test.mcap")
    messages = list(bag.messages(["/os1_cloud_node/imu"]))
    assert len(messages) == 17
    topic, _, raw = messages[0]
    converted = TYPES.deserialize_cdr(bag.cdr(topic, raw), topic.type_name)
    assert converted.linear_acceleration.z == bag.decode(topic, raw).linear_acceleration.z
