import signal
import subprocess
import sys
import time
from contextlib import suppress

import mcap.reader
import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.bags import Bag
from navfuse_ros.formats.topics import Qos
from navfuse_ros.records.sensors import Mounting, Pressure

STORAGES = ["mcap", "sqlite3"]
BYTE = b"\0\1\0\0\7"


def write(path, storage):
    with BagWriter(path, storage) as writer:
        for child in ("imu", "gps"):
            writer.write_record(Mounting(0, "base", child, np.zeros(3), np.array([0, 0, 0, 1])))
        writer.write_record(Pressure(5, 1e5), arrival_ns=9)
        offer = [Qos(reliable=False)]
        writer.write_raw("own", "my_msgs/msg/Own", 10, BYTE, qos=offer, definition="uint8 n")


@pytest.mark.parametrize("storage", STORAGES)
def test_rosbags_reads_it(tmp_path, storage):
    write(tmp_path / "bag", storage)
    with AnyReader([tmp_path / "bag"]) as reader:  # which also checks the type hashes
        found = [(c, ns, reader.deserialize(raw, c.msgtype)) for c, ns, raw in reader.messages()]
    _, (static, _, transforms), (barometer, log_ns, pressure), (_, _, own) = found
    assert static.ext.offered_qos_profiles[0].durability == QosDurability.TRANSIENT_LOCAL
    assert [transform.child_frame_id for transform in transforms.transforms] == ["imu", "gps"]
    assert (barometer.topic, log_ns, pressure.header.stamp.nanosec) == ("/baro/pressure", 9, 5)
    assert own.n == 7
    assert Bag(tmp_path / "bag").topics[1].qos == (Qos(reliable=False),)


def test_the_mcap_library_reads_it(tmp_path):
    write(tmp_path / "bag", "mcap")
    with (tmp_path / "bag/bag.mcap").open("rb") as file:
        reader = mcap.reader.make_reader(file, validate_crcs=True)
        assert [message.log_time for _, _, message in reader.iter_messages()] == [0, 0, 9, 10]


@pytest.mark.parametrize("storage", STORAGES)
def test_a_type_with_no_definition_is_kept(tmp_path, storage):
    with BagWriter(tmp_path / "bag", storage) as writer:
        writer.write_raw("own", "my_msgs/msg/Own", 10, BYTE)
    assert [raw for _, _, raw in Bag(tmp_path / "bag").messages()] == [BYTE]


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="exists already"):
        write(tmp_path, "mcap")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot create"):
        write(tmp_path / "file/bag", "mcap")


RECORDER = """
import sys
from pathlib import Path
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.records.sensors import Pressure
with BagWriter(Path(sys.argv[1]), sys.argv[2]) as writer:
    for stamp_ns in range(100):
        writer.write_record(Pressure(stamp_ns, 1e5))
    sys.stdin.read()
"""


@pytest.mark.parametrize("storage", STORAGES)
def test_messages_survive_a_kill(tmp_path, storage):
    def saved():
        with suppress(InputError, OSError):
            return len(list(Bag(tmp_path / "bag").messages()))

    command = [sys.executable, "-c", RECORDER, tmp_path / "bag", storage]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as recorder:
        for _ in range(600):
            if saved() == 100 or recorder.poll() is not None:
                break
            time.sleep(0.1)
        recorder.kill()
    assert recorder.returncode == -signal.SIGKILL
    assert saved() == 100
