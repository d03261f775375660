"""What the ROSflight link costs: the flight controller in software, the bridge and the parser."""

import time
from collections.abc import Iterator

import numpy as np

from navfuse_ros.bench.figure import Figure
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.records.flight import CommandMode, FlightCommand
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes
from navfuse_ros.records.sensors import ImuSample, MagneticField, Pressure
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.rosflight.firmware import Firmware, Reading
from navfuse_ros.rosflight.framing import Parser
from navfuse_ros.rosflight.pilot import ScriptedPilot
from navfuse_ros.settings.tree import Settings

_STEP_NS, _STEPS = 2_500_000, 24_000


def rosflight() -> Iterator[Figure]:
    """A minute, armed and commanded, with the sensors at a board's rates."""
    firmware, pilot, bridge = Firmware(), ScriptedPilot(), Bridge(Settings())
    rng, up = np.random.default_rng(0), np.array([0.0, 0.0, STANDARD_GRAVITY])
    uplink, downlink, firmware_s, bridge_s = b"", [], 0.0, 0.0
    for step in range(_STEPS):
        now_ns, (gyro, shake) = step * _STEP_NS, rng.normal(0, 0.01, (2, 3))
        readings: list[Reading] = [ImuSample(now_ns, gyro, up + shake), *pilot.frames(now_ns)]
        readings += [MagneticField(now_ns, 1e-6 * up)] * (step % 4 == 0)
        readings += [Pressure(now_ns, 1e5)] * (step % 8 == 0)
        started = time.thread_time()
        downlink.append(firmware.step(now_ns, readings, uplink))
        between = time.thread_time()
        made = bridge.handle(ReceivedBytes(now_ns, downlink[-1]), now_ns)
        if step % 4 == 0:
            bridge.handle(FlightCommand(now_ns, CommandMode.RATE, (0.0, 0.0, 0.0), 0.4), now_ns)
            made = bridge.tick(now_ns)
        firmware_s += between - started
        bridge_s += time.thread_time() - between
        uplink = b"".join(record.data for record in made if isinstance(record, BytesToSend))
    for what, seconds in (("Flight controller in software", firmware_s), ("Bridge", bridge_s)):
        yield Figure(f"{what}, each IMU sample", f"{1e6 * seconds / _STEPS:.0f} us", "simulated")
    parser, started = Parser(), time.thread_time()
    for data in downlink:
        parser.feed(data)
    rate = parser.frames / (time.thread_time() - started)
    yield Figure("MAVLink parser", f"{round(rate, -3):,.0f} frames a second", "simulated")
