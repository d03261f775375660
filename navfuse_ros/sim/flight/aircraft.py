"""A whole aircraft as its companion computer meets it: a serial line and a few sensors."""

import math

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.navigation import Solution
from navfuse_ros.records.sensors import PositionFix, VelocityFix
from navfuse_ros.rosflight import firmware
from navfuse_ros.sim.flight import faults
from navfuse_ros.sim.flight.crew import SafetyPilot, firmware_memory, stick_to_hover
from navfuse_ros.sim.flight.multirotor import Multirotor
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.sensor import Reading, Site
from navfuse_ros.sim.flight.sensors import SensorSuite
from navfuse_ros.sim.flight.spoiling import garbled
from navfuse_ros.sim.flight.wind import Air
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.sampling import seeded
from navfuse_ros.sim.spec import START_NS


class Aircraft:
    """Plant, sensors, flight controller and pilot, stepped at the IMU's rate.

    Its stamps begin at `start_ns`. The flight controller's own clock begins there at zero.
    """

    def __init__(self, scenario: Scenario, start_ns: int = START_NS) -> None:
        self.scenario, seed = scenario, scenario.seed
        self.start_ns = self.now_ns = start_ns
        self.step_ns = round(SECOND_NS / scenario.sensors.imu.rate_hz)
        self.plant = plant = Multirotor(scenario.vehicle, scenario.start, scenario.place)
        self.world = World(scenario.world, seed)
        self.firmware = firmware.Firmware(firmware_memory(plant, scenario.firmware), start_ns)
        hover_stick = stick_to_hover(plant, scenario.firmware)
        self.pilot = SafetyPilot(scenario.pilot, scenario.faults, hover_stick, start_ns)
        self.least_clearance = math.inf  # m, from the propellers' tips to an obstacle
        site = Site(plant, self.world, World(scenario.gnss_denied, seed), seed, start_ns)
        self._sensors = SensorSuite(scenario.sensors, site, scenario.faults)
        self.mountings = self._sensors.mountings
        self._air = Air(scenario.wind, seed)
        self._radius = scenario.vehicle.radius
        self._noises = seeded(seed, "line to the board"), seeded(seed, "line from the board")
        self._cut, self._noise_share = False, 0.0
        self._faults_at_s, self._next_change_s = -math.inf, 0.0

    @property
    def time_s(self) -> float:
        return (self.now_ns - self.start_ns) / SECOND_NS

    @property
    def collided(self) -> bool:
        """Whether it has ever touched an obstacle. It flies on, through it."""
        return self.least_clearance < 0

    def step(self, written: bytes = b"") -> tuple[bytes, list[Reading]]:
        """Take what the companion has written since the last step, and move `now_ns` on.

        Return what reaches the companion at the new `now_ns`: bytes, and its own sensors' records.
        """
        plant, time_s = self.plant, self.time_s
        if time_s >= self._next_change_s:
            self._apply_faults(time_s)
        plant.step(self.firmware.motors, self.step_ns / SECOND_NS, self._air.at(time_s))
        self.now_ns += self.step_ns
        clearance = self.world.clearance(plant.position, self._radius)
        self.least_clearance = min(self.least_clearance, clearance)
        received = self._carried(written, 0)
        board: list[firmware.Reading] = [*self.pilot.frames(self.now_ns, received)]
        companion: list[Reading] = []
        gnss_on_board = self.scenario.sensors.gnss_on_board
        for reading in self._sensors.read(self.now_ns):
            if isinstance(reading, Scan) or (
                not gnss_on_board and isinstance(reading, (PositionFix, VelocityFix))
            ):
                companion.append(reading)
            else:
                board.append(reading)
        sent = self.firmware.step(self.now_ns, board, received)
        return self._carried(sent, 1), companion

    def truth(self) -> Solution:
        return self.plant.solution(self.now_ns)

    def _carried(self, data: bytes, direction: int) -> bytes:
        if self._cut:
            return b""
        if self._noise_share:
            return garbled(data, self._noise_share, self._noises[direction])
        return data

    def _apply_faults(self, time_s: float) -> None:
        """Bring about what holds at this time. The sensors and the pilot see to their own."""
        self._cut, self._noise_share, self.plant.strengths[:] = False, 0.0, 1.0
        changes = [math.inf]
        for fault in self.scenario.faults:
            match fault:
                case faults.Appear() if self._faults_at_s < fault.at_s <= time_s:
                    self.world.add(fault.obstacles)
                case faults.LinkCut() if fault.holds(time_s):
                    self._cut = True
                case faults.LineNoise() if fault.holds(time_s):
                    self._noise_share += fault.share
                case faults.WeakMotor() if fault.holds(time_s):
                    self.plant.strengths[fault.motor - 1] *= fault.strength
            changes += (
                [fault.at_s, fault.end_s] if isinstance(fault, faults.Spell) else [fault.at_s]
            )
        self._faults_at_s = time_s
        self._next_change_s = min(change for change in changes if change > time_s)
