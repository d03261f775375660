"""The bridge, a flight controller and a simulated vehicle, stepped together."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from navfuse_ros.records.flight import CommandMode, FlightCommand, FlightStatus
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.rosflight.firmware import Firmware, prepared
from navfuse_ros.rosflight.pilot import ScriptedPilot
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.airframe import Airframe
from navfuse_ros.sim.flight.multirotor import Multirotor
from navfuse_ros.sim.flight.sensor import Site
from navfuse_ros.sim.flight.sensors import Sensors, SensorSuite
from navfuse_ros.sim.flight.wind import WINDS, Air
from navfuse_ros.sim.flight.world import World

START_NS, STEP_NS = 1_800_000_000 * 10**9, 2_500_000
LEVEL = (0.0, 0.0, 0.0)


def settings_with(**changes):
    return changed(Settings(), {f"rosflight.{name}": value for name, value in changes.items()})


class Rig:
    def __init__(
        self, *, parameters=None, pilot=None, airframe=None, sensors=None, wind="calm", **settings
    ):
        self.now_ns = START_NS
        self.plant, self.air = Multirotor(airframe or Airframe()), Air(WINDS[wind], 1)
        site = Site(self.plant, World(), World(), 1, START_NS)
        self.sensors = SensorSuite(Sensors(scanner=None, **sensors or {}), site)
        self.firmware = Firmware(prepared(**parameters or {}), START_NS)
        self.pilot = ScriptedPilot(START_NS, **pilot or {})
        self.bridge = Bridge(settings_with(**settings))
        self.hover = self.plant.hover_output()
        self.plugged = True
        self.spoil = lambda readings: readings
        self.records, self.sent, self.status = [], [], None
        self._unsent = b""

    @property
    def time_s(self):
        return (self.now_ns - START_NS) / 1e9

    @property
    def rpy_deg(self):
        return Rotation.from_quat(self.plant.orientation).as_euler("xyz", degrees=True)

    def run(self, seconds, controller=None, watch=None):
        """`controller` returns records for the bridge. Return what `watch` saw, at 100 Hz."""
        seen = []
        for _ in range(round(seconds * 100)):
            for record in controller(self) if controller else ():
                self.bridge.handle(record, self.now_ns)
            self._take(self.bridge.tick(self.now_ns))
            for _ in range(4):
                self._step()
            if watch:
                seen.append(watch(self))
        return np.array(seen)

    def perform(self, procedure):
        while True:
            try:
                next(procedure)
            except StopIteration as end:
                return end.value
            self.run(0.01)

    def command(self, throttle, axes=LEVEL, mode=CommandMode.ANGLE, hover=math.nan):
        return [FlightCommand(self.now_ns, mode, axes, throttle, hover)]

    def climbing(self, speed, axes=LEVEL, mode=CommandMode.ANGLE, told=1.0):
        """A command that holds a vertical speed. `told` scales the hover throttle in it."""
        throttle = max(self.hover * (1 + 0.4 * (speed - self.plant.velocity[2])), 0.1)
        return self.command(throttle, axes, mode, told * self.hover)

    def take_off(self, height=6.0):
        self.run(2.5, lambda rig: rig.command(0.0))
        while self.plant.position[2] < height:
            assert self.time_s < 20
            self.run(0.1, lambda rig: rig.climbing(3.0))
        self.run(1.0, lambda rig: rig.climbing(0.0))
        return self

    def odometry(self):
        return [LocalOdometry(self.now_ns, self.plant.motion())]

    def latest(self, kind):
        return next(record for record in reversed(self.records) if type(record) is kind)

    def health(self, part):
        return next(each for each in self.bridge.health(self.now_ns) if each.part == part)

    def _step(self):
        readings = self.spoil([*self.sensors.read(self.now_ns), *self.pilot.frames(self.now_ns)])
        data, self._unsent = self.firmware.step(self.now_ns, readings, self._unsent), b""
        if self.plugged:
            self._take(self.bridge.handle(ReceivedBytes(self.now_ns, data), self.now_ns))
        self.plant.step(self.firmware.motors, STEP_NS / 1e9, self.air.at(self.time_s))
        self.now_ns += STEP_NS

    def _take(self, records):
        self.records += records
        for record in records:
            if type(record) is BytesToSend and self.plugged:
                self._unsent += record.data
                self.sent.append(record.data)
            elif type(record) is FlightStatus:
                self.status = record
