"""The `sim` node: a scenario's aircraft, with its flight controller behind a pseudo-terminal."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from navfuse_ros.errors import InputError
from navfuse_ros.formats.messages import message_from_record
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.nodes import fields, outputs, topics
from navfuse_ros.nodes.diagnostics import Diagnostics, qos_health
from navfuse_ros.nodes.inputs import Inputs
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.nodes.publishing import Publishers
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.nodes.sim_markers import world_markers
from navfuse_ros.nodes.sim_pace import Pace
from navfuse_ros.offline.operator import Operator
from navfuse_ros.records.component import Record
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.mission import MissionStatus, Order, Reply
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.records.sensors import PositionFix, VelocityFix
from navfuse_ros.rosflight.terminal import PseudoTerminal
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.aircraft import Aircraft
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.scenario_file import ScenarioFile

PARAMETERS = ("scenario", "seed", "wait_for")
_SLICE_NS = SECOND_NS // 100
_LOOK_NS = SECOND_NS // 20


class SimShell:
    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        node, self._frames = runtime.node, settings.frames
        self._logger = node.get_logger()
        scenario, awaited = _parameters(node)
        if scenario.stalling:
            self._logger.warning("stall faults are left out. Stop a node's process instead.")
        self._aircraft = Aircraft(scenario)
        self._operator = Operator(scenario.mission) if scenario.mission.items else None
        self._terminal = PseudoTerminal(Path(settings.rosflight.port))
        runtime.cleanup.callback(self._terminal.close)
        self._data, self._readings = b"", list[Record]()
        self._next_look_ns, self._solids_drawn, self._ending = 0, -1, ""

        watch, diagnostics = QosWatch(node), Diagnostics(node)
        # Otherwise they come through the flight controller, and the bridge publishes them.
        fixes = () if scenario.sensors.gnss_on_board else (PositionFix, VelocityFix)
        self._publishers = Publishers((Scan, Order, *fixes), settings, watch, runtime.soon)
        self._clock, self._truth, self._world = map(
            watch.advertise, (topics.CLOCK, topics.TRUTH, topics.WORLD)
        )
        watch.advertise(topics.TF_STATIC).publish(self._mountings())
        self._pace = Pace(node, watch, awaited)
        if self._operator:
            Inputs(node, (MissionStatus, Reply), settings, watch, self._hear)
        runtime.every(_SLICE_NS / SECOND_NS, self._advance)
        runtime.every(1.0, lambda: diagnostics.report([*self._health(), qos_health(watch)]))
        self._logger.info("ready")

    def _mountings(self) -> TFMessage:
        mountings = [replace(m, parent=self._frames.base_id) for m in self._aircraft.mountings]
        messages = [message_from_record(mounting, make)[2] for mounting in mountings]
        return TFMessage(transforms=[message.transforms[0] for message in messages])

    def _advance(self) -> None:
        aircraft = self._aircraft
        if not self._pace.allows(aircraft.now_ns):
            return
        # These are a slice old, so that they cannot overtake the /clock of their making.
        self._terminal.write(self._data)
        self._publishers.publish(self._readings)
        self._data, self._readings = b"", []
        end_ns = aircraft.now_ns + _SLICE_NS
        while aircraft.now_ns < end_ns:
            data, readings = aircraft.step(self._terminal.read())
            self._data += data
            self._readings += readings
        clock = Clock()
        fields.set_stamp(clock.clock, aircraft.now_ns)
        self._clock.publish(clock)
        if aircraft.now_ns >= self._next_look_ns:
            self._next_look_ns = aircraft.now_ns + _LOOK_NS
            self._look()

    def _look(self) -> None:
        aircraft, operator = self._aircraft, self._operator
        if self._truth.get_subscription_count():
            self._truth.publish(outputs.global_odometry(aircraft.truth(), self._frames))
        if len(aircraft.world.solids) != self._solids_drawn:
            self._solids_drawn = len(aircraft.world.solids)
            self._world.publish(world_markers(aircraft.world, self._frames))
        if operator and operator.is_finished(aircraft.now_ns):
            self._stand_down(": ".join(filter(None, operator.verdict())))
        elif operator:
            self._publishers.publish(operator.orders(aircraft.now_ns))

    def _hear(self, record: MissionStatus | Reply) -> None:
        if not self._operator:
            return
        if isinstance(record, MissionStatus) or record.id == "scenario":
            self._operator.hear(record, self._aircraft.now_ns)
        elif record.accepted:
            self._stand_down("left to another operator")

    def _stand_down(self, ending: str) -> None:
        self._operator, self._ending = None, f"the scenario's mission: {ending}"
        self._logger.info(self._ending)

    def _health(self) -> Iterator[Health]:
        aircraft = self._aircraft
        values = {
            "time_s": aircraft.time_s,
            "least_clearance_m": aircraft.least_clearance,
            "hardest_landing_m_s": aircraft.plant.hardest_landing,
        }
        if self._pace.absent:
            text = f"waiting for {' and '.join(sorted(self._pace.absent))}"
            yield Health("aircraft", Level.WARN, text, values)
        elif aircraft.collided or aircraft.plant.crashed:
            text = "it has touched an obstacle" if aircraft.collided else "it has crashed"
            yield Health("aircraft", Level.ERROR, text, values)
        else:
            yield Health("aircraft", Level.OK, self._ending or "sound", values)


def _parameters(node: Node) -> tuple[Scenario, list[str]]:
    name, seed, awaited = (node.get_parameter_or(each).value for each in PARAMETERS)
    if not (
        isinstance(name, str) and isinstance(seed or 0, int) and isinstance(awaited or [], list)
    ):
        raise InputError(
            "give a name or a file as the parameter `scenario`, and optionally a whole number as "
            "`seed` and a list of nodes as `wait_for`. `navfuse up sim` does so."
        )
    return ScenarioFile(name).scenario(seed or 0), awaited or []
