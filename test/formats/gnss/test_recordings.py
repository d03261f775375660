from collections import Counter

import numpy as np
import pytest
from formats.gnss.builders import essence, only, saved
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.gnss.files import is_raw_gnss
from navfuse_ros.formats.gnss.frames import Framer
from navfuse_ros.formats.gnss.merge import raw_records
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.recording import Recording
from navfuse_ros.records.gnss import BaseObservations, RawGnssRecord, RoverObservations
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings

WALK_NS = 1_756_402_222 * 10**9
LEGACY_NS = 1_261_177_605 * 10**9
BYTES, RTCM = "std_msgs/msg/UInt8MultiArray", "rtcm_msgs/msg/Message"
SFRBX = "ublox_msgs/msg/RxmSFRBX"
DEFINITIONS = {
    RTCM: "uint8[] message",
    SFRBX: "".join(
        f"uint8 {name}\n" for name in ("gnss_id", "sv_id", "reserved0", "freq_id", "chn", "version")
    )
    + "uint32[] dwrd",
}
TYPES = get_typestore(Stores.ROS2_JAZZY)
for type_name, definition in DEFINITIONS.items():
    TYPES.register(get_types_from_msg(definition, type_name))


@pytest.fixture
def geonet(data):
    folder = data / "gnss/geonet_rinex2"
    return folder / "07590920.05o", folder / "30400920.05o", folder / "30400920.05n"


@pytest.fixture
def walk(data, tmp_path):
    log = (data / "gnss/walk_boulder/gnss_1730.ubx").read_bytes()
    return saved(tmp_path / "walk.ubx", log[:300_000])


def raw(recording):
    return [essence(record) for _, record in recording if isinstance(record, RawGnssRecord)]


def write(writer, topic, type_name, log_ns, *fields):
    cdr = bytes(TYPES.serialize_cdr(TYPES.types[type_name](*fields), type_name))
    writer.write_raw(topic, type_name, log_ns, cdr, definition=DEFINITIONS.get(type_name))


def byte_bag(path, start_ns, logs, imu=True):
    """Each log goes in pieces on its topic, beside 20 s of an IMU."""
    layout = TYPES.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    with BagWriter(path) as writer:
        for step in range(200):
            log_ns = start_ns + step * 10**8
            if imu:
                writer.write_record(ImuSample(log_ns, np.zeros(3), np.ones(3)))
            for (topic, type_name), log in logs.items():
                piece = np.array_split(np.frombuffer(log, np.uint8), 200)[step]
                write(writer, topic, type_name, log_ns, *[layout, piece][type_name == RTCM :])
    return path


def test_files_join_the_other_sensors_by_time(data, walk):
    imu = data / "gnss/walk_boulder/imu_gpst_derived.csv.gz"
    recording = Recording([walk, imu], changed(Settings(), {"streams.antenna_frame": "gps"}))
    assert recording.sensors == {"imu": imu.name, "raw_gnss": "walk.ubx"}
    arrivals, records = zip(*recording, strict=True)
    assert list(arrivals) == sorted(arrivals)
    assert {each.frame for each in only(RoverObservations, records)} == {"gps"}
    assert all(record.stamp_ns <= at for at, record in zip(arrivals, records, strict=True))
    assert recording.progress == 1


def test_rinex_files_are_told_apart_and_parts_are_chained(geonet, tmp_path):
    rover, base, nav = geonet
    header, mark, body = rover.read_text().partition("END OF HEADER\n")
    early, late = (body.index(f" 05  4  2  0 {minute}") for minute in (20, 25))
    parts = saved(tmp_path / "a", header + mark + body[:late])
    parts = [saved(tmp_path / "b", header + mark + body[early:]), nav, parts]
    expected = list(map(essence, raw_records(rover, base, [nav])))
    assert raw(Recording(parts, Settings(), base)) == expected


def test_a_bag_of_navfuses_messages_is_replayed_as_logged(geonet, tmp_path):
    records = list(Recording([geonet[0], geonet[2]], Settings(), geonet[1]))
    with BagWriter(tmp_path / "bag") as writer:
        for index, (arrival_ns, record) in enumerate(records):
            writer.write_record(record, arrival_ns + index)
    recording = Recording([tmp_path / "bag"], Settings())
    assert recording.sensors == {"raw_gnss": "/gnss/raw/rover"}
    assert [(at, essence(record)) for at, record in recording] == [
        (at + index, essence(record)) for index, (at, record) in enumerate(records)
    ]
    assert not recording.warnings


def test_a_bags_rover_takes_a_base_and_ephemerides_from_files(geonet, tmp_path):
    rover, base, nav = geonet
    records = list(raw_records(rover, base, [nav]))
    with BagWriter(tmp_path / "bag") as writer:
        for record in only(RoverObservations, records):
            writer.write_record(record)
    assert raw(Recording([tmp_path / "bag", nav], Settings(), base)) == list(map(essence, records))


def test_a_byte_topic_gives_what_its_log_does(walk, tmp_path):
    logs = {("/gps/bytes", BYTES): walk.read_bytes(), ("/other", BYTES): bytes(range(200))}
    bag = byte_bag(tmp_path / "bag", WALK_NS, logs)
    recording = Recording([bag], Settings())
    assert recording.sensors == {"imu": "/imu/data", "raw_gnss": "/gps/bytes"}
    assert raw(recording) == raw(Recording([walk], Settings()))
    assert not is_raw_gnss(next(bag.glob("*.mcap")))
    assert not raw(Recording([bag], changed(Settings(), {"topics.raw_gnss": "none"})))


def test_a_drivers_subframes_give_ephemerides(data, walk, tmp_path):
    with BagWriter(tmp_path / "bag") as writer:
        for index, (_, number, body) in enumerate(Framer(Tally()).feed(walk.read_bytes())):
            if number == 0x0213:
                fields = *body[:4], *body[5:7], np.frombuffer(body[8:], "<u4")
                write(writer, "/rxmsfrb", SFRBX, WALK_NS + index, *fields)
    rover = data / "gnss/walk_boulder/gnss_1730_derived.obs.gz"
    counts = [
        Counter(type(record).__name__ for _, record in Recording(paths, Settings()))
        for paths in ([rover, tmp_path / "bag"], [walk])
    ]
    assert counts[0]["KeplerEphemeris"] == counts[1]["KeplerEphemeris"] > 0


def test_rtcm_is_the_base_unless_it_is_named_as_the_rover(data, tmp_path):
    log = (data / "gnss/formats/rtklib/testglo.rtcm3").read_bytes()
    logs = {("/rtcm", RTCM): log, ("/receiver", BYTES): log}
    bag = byte_bag(tmp_path / "bag", LEGACY_NS, logs)
    assert Recording([bag], Settings()).sensors == {"imu": "/imu/data"}
    recording = Recording([bag], changed(Settings(), {"topics.raw_gnss": "receiver"}))
    counts = Counter(type(record) for _, record in recording)
    assert counts[RoverObservations] == counts[BaseObservations] == 186


def test_a_bag_does_without_raw_gnss_that_cannot_be_used(walk, tmp_path):
    log = walk.read_bytes()
    for cause, start_ns, size in [("no ephemerides", WALK_NS, 9000), ("UTC", 10**9, len(log))]:
        bag = byte_bag(tmp_path / cause, start_ns, {("/gps", BYTES): log[:size]})
        recording = Recording([bag], Settings())
        assert recording.sensors == {"imu": "/imu/data"}
        assert cause in recording.warnings[0]
        with pytest.raises(InputError, match=cause):
            Recording([bag], changed(Settings(), {"topics.raw_gnss": "/gps"}))


def test_refusals_name_the_cause(data, geonet, walk, tmp_path):
    imu = data / "gnss/walk_boulder/imu_gpst_derived.csv.gz"
    logs = dict.fromkeys([("/left", BYTES), ("/right", BYTES)], walk.read_bytes())
    for paths, cause in [
        ([imu, geonet[2]], "no input holds a rover's"),
        ([imu, geonet[0], geonet[2]], "no time in common"),
        ([byte_bag(tmp_path / "bag", WALK_NS, logs, imu=False)], "/left, /right, none"),
    ]:
        with pytest.raises(InputError, match=cause):
            Recording(paths, Settings())
