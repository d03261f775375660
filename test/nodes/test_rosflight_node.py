import contextlib
import math
import signal
import threading
import time

import numpy as np
import pytest
from geometry_msgs.msg import QuaternionStamped, TwistWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from nodes.harness import ERROR, OK, increasing, says, stamps
from sensor_msgs import msg as sensor_msgs
from std_srvs.srv import Trigger

from navfuse_ros import msg, srv
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.nodes.fields import xyz_of
from navfuse_ros.nodes.topics import ROUTES
from navfuse_ros.records.flight import Battery, CommandMode, FlightCommand, FlightStatus
from navfuse_ros.records.rosflight import DynamicPressure, GroundRange
from navfuse_ros.records.sensors import ImuSample, MagneticField, PositionFix, Pressure, VelocityFix
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.firmware import Firmware, prepared
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.rosflight.pilot import ScriptedPilot
from navfuse_ros.rosflight.terminal import PseudoTerminal
from navfuse_ros.settings.graph import FrameSettings

FORCE, FIELD = np.array([0.2, -0.1, 9.80665]), np.array([2e-5, 1e-5, -4e-5])
VELOCITY, PLACE = np.array([0.01, 0.02, -0.03]), Geodetic(40.25, -111.65, 1370.0)
# However busy the host is, nothing may time out by chance.
PATIENT = "rosflight.command_timeout:=1.0", "rosflight.max_round_trip:=0.5"


class Board:
    """The flight controller in software on a bench, in real time, behind a pseudo-terminal."""

    def __init__(self, path):
        self.path, self.firmware = path, Firmware(prepared(OFFBOARD_TIMEOUT=2000), time.time_ns())
        self.pilot = ScriptedPilot(arm_at_s=math.inf)
        self.heard, self._parser = [], Parser()
        self._terminal, self._lock, self._closing = None, threading.Lock(), False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def plug(self):
        self._terminal = PseudoTerminal(self.path)

    def unplug(self):
        with self._lock:
            self._terminal.close()
            self._terminal = None

    def count(self, kind):
        return sum(type(message) is kind for message in self.heard)

    def close(self):
        self._closing = True
        self._thread.join()
        if self._terminal:
            self.unplug()

    def _run(self):
        steps = 0
        while not self._closing:
            time.sleep(0.002)
            now_ns, steps = time.time_ns(), steps + 1
            readings = [ImuSample(now_ns, np.zeros(3), FORCE), *self.pilot.frames(now_ns)]
            if steps % 20 == 0:
                readings += [
                    Pressure(now_ns, 86_000.0),
                    MagneticField(now_ns, FIELD),
                    PositionFix(now_ns, PLACE, np.diag([1.0, 1.0, 4.0])),
                    VelocityFix(now_ns, VELOCITY, np.eye(3)),
                    Battery(now_ns, 16.5, 2.0),
                    GroundRange(now_ns, 0.1),
                    DynamicPressure(now_ns, 61.25),
                ]
            with self._lock:
                received = self._terminal.read() if self._terminal else b""
                sent = self.firmware.step(now_ns, readings, received)
                if self._terminal:
                    self._terminal.write(sent)
            self.heard += [message for _, message in self._parser.feed(received)]


@pytest.fixture
def board(tmp_path):
    with contextlib.closing(Board(tmp_path / "tty")) as own:
        yield own


def test_records_cross_as_messages():
    for record in (
        FlightCommand(7, CommandMode.RATE, (0.1, -0.2, 0.3), 0.4, 0.5),
        FlightStatus(7, True, False, True, False, True, False, True, ("a fault",), 0.7),
        Battery(7, 16.5, 2.25),
    ):
        [route] = ROUTES[type(record)]
        assert route.read(route.write(record, FrameSettings())) == record


def test_telemetry_feeds_the_estimator_and_the_link_survives_a_replug(graph, board):
    diagnostics = graph.diagnostics()
    heard = {
        topic: graph.listen(kind, topic)
        for topic, kind in {
            "/flight/status": msg.FlightStatus,
            "/imu/data": sensor_msgs.Imu,
            "/imu/mag": sensor_msgs.MagneticField,
            "/imu/temperature": sensor_msgs.Temperature,
            "/baro/pressure": sensor_msgs.FluidPressure,
            "/gnss/fix": sensor_msgs.NavSatFix,
            "/gnss/velocity": TwistWithCovarianceStamped,
            "/gnss/time": sensor_msgs.TimeReference,
            "/battery": sensor_msgs.BatteryState,
            "/range": sensor_msgs.Range,
            "/airspeed": Vector3Stamped,
            "/airspeed/pressure": sensor_msgs.FluidPressure,
            "/flight/attitude": QuaternionStamped,
            "/flight/rc": sensor_msgs.Joy,
            "/flight/outputs": sensor_msgs.JointState,
            "/odometry": Odometry,
        }.items()
    }
    statuses, samples = heard["/flight/status"], heard["/imu/data"]
    port, started_ns = f"rosflight.port:={board.path}", time.time_ns()
    node = graph.start_node("rosflight", port, "rosflight.external_attitude:=true", *PATIENT)
    graph.start_node("imu", "estimator:=filter")
    graph.until(lambda: says(diagnostics, "rosflight: port", ERROR, "no such device", "Plug it in"))
    assert not graph.until(lambda: statuses)[-1].connected

    board.plug()
    graph.until(lambda: all(heard.values()) and board.count(messages.ExternalAttitude))
    graph.until(lambda: says(diagnostics, "rosflight: board", OK, "firmware 2.x", "disarmed"))
    first = {topic: them[0] for topic, them in heard.items()}
    assert xyz_of(first["/imu/data"].linear_acceleration) == pytest.approx(FORCE)
    assert xyz_of(first["/imu/mag"].magnetic_field) == pytest.approx(FIELD)
    assert xyz_of(first["/gnss/velocity"].twist.twist.linear) == pytest.approx(VELOCITY)
    assert first["/gnss/fix"].altitude == pytest.approx(PLACE.height_m, abs=1e-3)
    assert first["/imu/temperature"].temperature == pytest.approx(25, abs=1e-3)
    assert (first["/battery"].voltage, first["/battery"].current) == (16.5, -2.0)
    assert (first["/range"].range, first["/airspeed"].vector.x) == (-math.inf, 10.0)
    assert list(first["/flight/rc"].axes[:4]) == [0, 0, -1, 0]
    assert started_ns < stamps(samples)[-1] < time.time_ns()

    board.unplug()
    graph.until(lambda: says(diagnostics, "rosflight: port", ERROR) and not statuses[-1].connected)
    replugged_ns = time.time_ns()
    board.plug()
    graph.until(lambda: statuses[-1].connected and stamps(samples[-1:])[0] > replugged_ns)
    assert increasing(samples)
    assert graph.finish(node, signal.SIGINT) == 0


def test_services_and_commands(graph, board, tmp_path):
    def call(kind, name, /, **request):
        return graph.call(kind, f"/rosflight/{name}", **request)

    def motors():
        return np.mean(board.firmware.motors)

    board.plug()
    statuses = graph.listen(msg.FlightStatus, "/flight/status")
    node = graph.start_node("rosflight", f"rosflight.port:={board.path}", *PATIENT)
    graph.until(lambda: statuses and statuses[-1].connected)

    saved = str(tmp_path / "saved.yaml")
    assert call(srv.FlightParameterFile, "param_save_to_file", path=saved).success
    assert call(srv.SetFlightParameter, "param_set", name="RC_NUM_CHN", value=8.0).success
    assert call(srv.GetFlightParameter, "param_get", name="RC_NUM_CHN").value == 8
    assert (
        "changed 1 of" in call(srv.FlightParameterFile, "param_load_from_file", path=saved).message
    )
    assert call(srv.GetFlightParameter, "param_get", name="RC_NUM_CHN").value == 6
    assert (
        "mean RC_NUM_CHN" in call(srv.GetFlightParameter, "param_get", name="RC_NUM_CHNS").message
    )
    assert "full path" in call(srv.FlightParameterFile, "param_save_to_file", path="x").message

    # The service waits for a thousand samples, and the command loop goes on meanwhile.
    before, memory = board.count(messages.Offboard), board.firmware.memory
    assert call(Trigger, "calibrate_imu").success
    assert board.count(messages.Offboard) > before + 20
    assert call(Trigger, "param_write").success
    assert board.firmware.memory != memory

    publisher = graph.node.create_publisher(msg.FlightCommand, "/flight/command", 10)
    board.pilot = ScriptedPilot(time.time_ns())
    graph.until(lambda: statuses[-1].armed and not statuses[-1].pilot_has_control)
    assert motors() == pytest.approx(0.1)
    assert "armed" in call(Trigger, "reboot").message
    command = msg.FlightCommand(mode=msg.FlightCommand.PASS_THROUGH, throttle=0.4)
    graph.until(lambda: publisher.publish(command) or motors() == pytest.approx(0.4))
    command.throttle = math.nan
    graph.until(lambda: publisher.publish(command) or statuses[-1].descending)
    graph.until(lambda: motors() == pytest.approx(0.1))
    assert "flight controller: IMU offsets captured" in node.output
    assert graph.finish(node, signal.SIGTERM) == 0
