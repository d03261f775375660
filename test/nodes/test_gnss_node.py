import base64
import contextlib
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import TwistWithCovarianceStamped
from gnss_records import assert_same, examples
from nodes.harness import OK, WARN, says, stamps, write_drive
from pynmeagps import NMEAReader
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import UInt8MultiArray
from std_srvs.srv import Trigger
from wires import CHUNKED, Server, Terminal, in_chunks

from navfuse_ros import msg
from navfuse_ros.formats.gnss.files import GnssFile
from navfuse_ros.formats.gnss.stream import GnssDecoder
from navfuse_ros.formats.gnss_messages import gnss_record_from_message, message_from_gnss_record
from navfuse_ros.formats.message_types import own_types
from navfuse_ros.formats.recording import Recording
from navfuse_ros.geometry.earth import Geodetic, TangentFrame, ecef_from_geodetic
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.nodes.fields import xyz_of
from navfuse_ros.nodes.gnss_feeds import StreamFeed
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.nodes.plan import make_plan
from navfuse_ros.nodes.playlist import open_playlist
from navfuse_ros.nodes.profiles import load_profile
from navfuse_ros.nodes.topics import LASTING_QOS
from navfuse_ros.records.gnss import GnssSolution, KeplerEphemeris, RoverObservations
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Drive, RawGnss


def test_records_cross_between_rclpy_and_rosbags():
    store = own_types()
    for record in examples():
        _, name, by_rclpy = message_from_gnss_record(record, make)
        by_rosbags = message_from_gnss_record(record, lambda n, **f: store.types[n](**f))[2]
        cdr = bytes(store.serialize_cdr(by_rosbags, name))
        # Unlike publishing, this call leaves spare bytes behind a message with empty arrays.
        sent = serialize_message(by_rclpy)[: len(cdr)]
        for crossed in (
            deserialize_message(cdr, type(by_rclpy)),
            store.deserialize_cdr(sent, name),
        ):
            assert_same(gnss_record_from_message(name, crossed), record)


@pytest.fixture(scope="module")
def walk(data):
    """The first 45 s of a real u-blox log, in pieces."""
    log = (data / "gnss/walk_boulder/gnss_1730.ubx").read_bytes()
    return [log[first : first + 50_000] for first in range(0, 500_000, 50_000)]


@pytest.fixture
def terminal(tmp_path):
    with contextlib.closing(Terminal(tmp_path / "tty")) as own:
        yield own


def offline(pieces):
    decoder, processor = GnssDecoder("rover", None), GnssProcessor(Settings())
    records = decoder.feed(b"".join(pieces))
    made = [output for record in records for output in processor.handle(record, 0)]
    return records, [output for output in made if type(output) is GnssSolution]


def count(diagnostics, name, key):
    values = diagnostics[name].values if name in diagnostics else []
    return next((float(value.value) for value in values if value.key == key), 0)


def await_port(graph, diagnostics, *topics):
    graph.until(lambda: count(diagnostics, "gnss: streams.rover", "openings"))
    graph.until(lambda: all(map(graph.node.count_publishers, topics)))


def test_serial_port_gives_the_offline_solutions_and_a_bag_of_raw_gnss(
    graph, walk, terminal, tmp_path
):
    diagnostics, live = graph.diagnostics(), graph.listen(msg.GnssSolution, "/gnss/solution")
    fixes = graph.listen(NavSatFix, "/gnss/solution/fix")
    velocities = graph.listen(TwistWithCovarianceStamped, "/gnss/solution/velocity")
    recorder = graph.navfuse("record", "--out", tmp_path / "bag")
    node = graph.start_node("gnss", f"streams.rover:=serial:{tmp_path}/tty", "streams.timeout:=600")
    await_port(graph, diagnostics, "/gnss/solution")
    graph.until(lambda: recorder.output.count("recording /gnss/raw") == 4)
    graph.until(lambda: count(diagnostics, "gnss: streams.rover", "epoch_age_s") > 2)
    records, expected = offline(walk)
    for piece in walk:
        terminal.write(piece)
    graph.until(lambda: len(live) >= len(expected) <= len(fixes) and velocities)

    assert len(expected) > 50
    for message, solution in zip(live, expected, strict=True):
        assert_same(gnss_record_from_message("navfuse_ros/msg/GnssSolution", message), solution)
    assert fixes[-1].latitude == expected[-1].position.place.latitude_deg
    assert not graph.node.count_publishers("/gnss/fix")
    graph.until(lambda: says(diagnostics, "gnss: streams.rover", OK, "receiving"))

    late = graph.listen(msg.GnssKeplerEphemeris, "/gnss/raw/ephemeris", LASTING_QOS)
    satellites = {record.satellite for record in records if type(record) is KeplerEphemeris}
    graph.until(lambda: {message.satellite for message in late} == satellites)
    assert graph.finish(recorder, signal.SIGINT) == 0
    assert graph.finish(node, signal.SIGINT) == 0

    recording = Recording([tmp_path / "bag"], Settings())
    assert "fix" not in recording.sensors
    kinds = [type(record) for _, record in recording]
    assert kinds.count(RoverObservations) == sum(type(r) is RoverObservations for r in records)
    assert kinds.count(KeplerEphemeris) >= len(satellites)


def test_caster_gets_the_position_and_nobody_gets_the_password(
    graph, walk, terminal, tmp_path, data, monkeypatch
):
    secrets = "hunter2", base64.b64encode(b"me:hunter2").decode()
    monkeypatch.setenv("NAVFUSE_BASE_PASSWORD", secrets[0])
    rtcm = (data / "gnss/formats/pyrtcm/pygpsdata-NTRIP-USCL00CHL0.log").read_bytes()
    diagnostics = graph.diagnostics()
    with contextlib.closing(Server(lambda client, _: not client.sendall(CHUNKED))) as caster:
        settings = {
            "rover": f"serial:{tmp_path}/tty",
            "base": f"ntrip://me@127.0.0.1:{caster.port}/VRS",
            "forward": True,
            "timeout": 600,
        }
        up = graph.navfuse("up", "gnss", *(f"--set=streams.{k}={v}" for k, v in settings.items()))
        await_port(graph, diagnostics)
        graph.until(lambda: count(diagnostics, "gnss: streams.base", "openings"))
        assert secrets[1].encode() in caster.requests[0]
        for piece in walk:
            terminal.write(piece)
        graph.until(lambda: count(diagnostics, "gnss: streams.base", "sent"))
        gga = NMEAReader.parse(caster.clients[0].makefile("rb").readline())
        assert (gga.lat, gga.lon) == pytest.approx(offline(walk)[1][0].position.place[:2], abs=1e-6)

        # What is not RTCM could be a command to the receiver.
        caster.clients[0].sendall(in_chunks(b"$PUBX,41,1,0007,0003,19200,0*25\r\n" + rtcm, 1000))
        graph.until(lambda: len(terminal.heard()) >= len(rtcm))
        assert terminal.heard() == rtcm
        assert graph.until(lambda: count(diagnostics, "gnss: streams.base", "ephemerides"))

        names = graph.call(ListParameters, "/gnss/list_parameters").result.names
        values = graph.call(GetParameters, "/gnss/get_parameters", names=names).values
        [pid] = up.child("gnss")
        public = f"{values} {diagnostics} {up.output} {Path(f'/proc/{pid}/cmdline').read_text()}"
    assert "ntrip://me@" in public
    assert not any(secret in public for secret in secrets)
    graph.until(lambda: says(diagnostics, "gnss: streams.base", WARN, "127.0.0.1"))


def test_byte_topic_is_decoded_and_ephemerides_outlast_a_reset(graph, walk):
    diagnostics, live = graph.diagnostics(), graph.listen(msg.GnssSolution, "/gnss/solution")
    publisher = graph.node.create_publisher(UInt8MultiArray, "/ubx", 100)
    ragged = graph.node.create_publisher(msg.GnssBaseEpoch, "/gnss/raw/base", 10)
    node = graph.start_node("gnss", "streams.rover:=topic:ubx", "streams.antenna_frame:=antenna")
    graph.until(lambda: publisher.get_subscription_count() and ragged.get_subscription_count())
    ragged.publish(msg.GnssBaseEpoch(observations=msg.GnssObservations(satellites=["G01"])))
    graph.until(lambda: "dropped a malformed GnssBaseEpoch" in node.output)

    for piece in walk[:-1]:
        publisher.publish(UInt8MultiArray(data=piece))
    before, whole = len(offline(walk[:-1])[1]), len(offline(walk)[1])
    graph.until(lambda: len(live) == before)
    assert graph.call(Trigger, "/gnss/reset").success
    publisher.publish(UInt8MultiArray(data=walk[-1]))
    graph.until(lambda: len(live) == whole)
    assert live[-1].header.frame_id == "antenna"

    publisher.publish(UInt8MultiArray(data=walk[0].replace(b"\0\0\0", b"\0\1\0")))
    graph.until(lambda: says(diagnostics, "gnss: streams.rover", WARN, "damaged"))


def test_files_play_with_ephemerides_from_a_topic(graph, data):
    folder, diagnostics = data / "gnss/fujisawa_car", graph.diagnostics()
    live = graph.listen(msg.GnssSolution, "/gnss/solution")
    publisher = graph.node.create_publisher(
        msg.GnssKeplerEphemeris, "/gnss/raw/ephemeris", LASTING_QOS
    )
    start = GpsTime.from_week(2176, 282_600 * 10**9)
    for record in GnssFile(folder / "SEPT2650.21P", "rover"):
        if type(record) is KeplerEphemeris and abs(record.orbit_time.ns - start.ns) < 1801e9:
            publisher.publish(message_from_gnss_record(record, make)[2])
    graph.start_node(
        "gnss",
        f"streams.rover:=file:{folder}/SEPT265G.21O.gz",
        f"streams.base:=file:{folder}/3034265G.21O.gz",
        "gnss.base_ecef:=[-3959400.631,3385704.533,3667523.111]",
    )
    first = graph.until(lambda: [m for m in live if m.fix.value >= msg.FixType.FLOAT])[0]
    place = Geodetic(first.place.latitude_deg, first.place.longitude_deg, first.place.height_m)
    parked = [-3961953.020, 3381199.049, 3668915.415]
    assert np.linalg.norm(ecef_from_geodetic(place) - parked) < 2
    assert first.base_age == 0
    graph.until(lambda: says(diagnostics, "gnss: streams.rover", OK, "playing"))


def test_simulated_drive_goes_through_all_three_nodes(graph, tmp_path):
    raw = RawGnss(antenna=(-0.5, 0.0, 1.2), base=Base(delay_s=0.4))
    drive = Drive(seed=3, duration_s=30, rest_s=3, raw_gnss=raw)
    bag = write_drive(tmp_path / "bag", drive)
    statuses = graph.listen(msg.EstimatorStatus, "/r1/estimator/status")
    ranges = graph.listen(msg.GnssRanges, "/r1/gnss/ranges")
    up = graph.navfuse(
        "up", "bag", "--bag", bag, "--rate=2", "--namespace=r1", "--set=frames.prefix="
    )
    assert graph.finish(up) == 0
    assert [len(up.child(name)) for name in ("gnss", "imu", "backend")] == [1, 1, 1]
    assert len(ranges) >= 29
    assert ranges[-1].differential

    late = statuses[-25:]
    origin = late[-1].origin[0]
    frame = TangentFrame(Geodetic(origin.latitude_deg, origin.longitude_deg, origin.height_m))
    truth = simulate_drive(drive).truth(stamps([status.pose for status in late]))
    errors = [
        np.linalg.norm(xyz_of(status.pose.pose.position) - frame.position(Geodetic(*place)))
        for status, place in zip(late, truth.places, strict=True)
    ]
    print(f"median and worst error in m: {np.percentile(errors, [50, 100])}")
    assert np.median(errors) < 0.15
    assert "smoother" in {status.source for status in late}
    assert late[-1].fix.value == msg.FixType.FIXED


@pytest.mark.parametrize(
    ("parameter", "phrase"),
    [
        ("streams.base:=ntrip://me:hunter2@127.0.0.1/M", "holds a password"),
        ("streams.rover:=file:/nowhere.ubx", "/nowhere.ubx"),
        ("streams.rover:=topic:my ubx", "not a topic name"),
    ],
)
def test_bad_source_is_one_message(graph, parameter, phrase):
    node = graph.start_node("gnss", parameter)
    assert graph.finish(node) == 2
    [line] = node.output.splitlines()
    assert phrase in line
    assert "hunter2" not in line


def test_stream_without_observations_says_what_to_turn_on(monkeypatch):
    monkeypatch.setattr("navfuse_ros.nodes.gnss_feeds._EPOCH_WAIT_S", -1)
    feed = StreamFeed("rover", None, ())
    assert "Nothing has come" in feed.health().message
    assert not feed.decode(100 * b"$GNTXT,01,01,02,ANTSTATUS=OK*25\r\n", GpsTime(10**18), {})
    assert "RXM-RAWX" in feed.health().message


def test_receivers_log_is_played_on_the_raw_topics(data):
    log = data / "gnss/walk_boulder/gnss_1730.ubx"
    plan = make_plan(load_profile("bag"), config=None, overrides=[], namespace="r1", bags=[log])
    assert "gnss" in plan.nodes
    playlist = open_playlist([log], Settings(), (), sensors_only=True)
    played = Counter(topic for _, topic, _ in playlist.entries())
    assert played[f"{plan.settings.streams.topics}/rover"] == 536
    assert played[f"{plan.settings.streams.topics}/ephemeris"]
