"""A flight controller in software that speaks and behaves as ROSflight 2.x does on a multirotor."""

from collections.abc import Iterable
from typing import TypeAlias

from navfuse_ros.records.flight import Battery
from navfuse_ros.records.rosflight import DynamicPressure, GroundRange, ImuTemperature, RcChannels
from navfuse_ros.records.sensors import ImuSample, MagneticField, PositionFix, Pressure, VelocityFix
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.axes import other_body
from navfuse_ros.rosflight.board.parameters import prepared
from navfuse_ros.rosflight.board.requests import Requests
from navfuse_ros.rosflight.board.sensors import gnss_message
from navfuse_ros.rosflight.board.stack import Stack
from navfuse_ros.rosflight.codes import ZERO_CELSIUS
from navfuse_ros.rosflight.framing import Parser

__all__ = ["Firmware", "Reading", "prepared"]

Reading: TypeAlias = (
    ImuSample
    | RcChannels
    | Pressure
    | MagneticField
    | PositionFix
    | VelocityFix
    | Battery
    | GroundRange
    | DynamicPressure
    | ImuTemperature
)


class Firmware:
    """`memory` holds the saved parameters. With none given it is `prepared()`: a quad X.

    Its outputs, in ROS's axes and seen from above:

    | Output | Motor                | Spin          |
    | 0      | front right (+x, -y) | anticlockwise |
    | 1      | rear right (-x, -y)  | clockwise     |
    | 2      | rear left (-x, +y)   | anticlockwise |
    | 3      | front left (+x, +y)  | clockwise     |

    `prepared(PRIMARY_MIXER=4)` is a hex X and 6 an octo X, numbered the same way round.
    `board.mixer.AIRFRAMES` has them all.
    """

    def __init__(self, memory: bytes | None = None, boot_ns: int = 0) -> None:
        self._boot(prepared() if memory is None else memory, boot_ns)

    @property
    def motors(self) -> list[float]:
        """Each motor's output, from 0 to 1."""
        return self._stack.mixer.motors

    @property
    def armed(self) -> bool:
        return self._stack.states.armed

    @property
    def memory(self) -> bytes:
        """What would be left after the power was cut."""
        return self._requests.memory

    def step(self, now_ns: int, readings: Iterable[Reading], received: bytes = b"") -> bytes:
        """Take what has come since the last step, and return the bytes for the companion.

        Each IMU sample runs the loops and sets `motors`. Readings are of the vehicle's axes, and
        stamped on the clock of `now_ns`. A fix is sent with the velocity of the same step.
        """
        stack, now_us = self._stack, (now_ns - self._boot_ns) // 1000
        if received:
            for _, message in self._parser.feed(received):
                self._requests.serve(message, now_us)
        samples, fix, velocity = [], None, None
        for reading in readings:
            if isinstance(reading, ImuSample):
                samples.append(reading)
            elif isinstance(reading, RcChannels):
                stack.take_rc(reading, now_us // 1000)
            elif isinstance(reading, PositionFix):
                fix = reading
            elif isinstance(reading, VelocityFix):
                velocity = reading
            else:
                self._pass_on(reading)
        for sample in samples:
            stack.take_imu(sample, self._time_us(sample.stamp_ns))
        if fix:
            stack.port.send(gnss_message(fix, velocity, self._time_us(fix.stamp_ns)))
        stack.report(now_us // 1000)
        sent = stack.port.drain()
        if self._requests.reboot:
            self._boot(self.memory, now_ns)
        return sent

    def _boot(self, memory: bytes, boot_ns: int) -> None:
        self._boot_ns, self._parser = boot_ns, Parser()
        self._stack = Stack(memory)
        self._requests = Requests(self._stack, memory)

    def _time_us(self, stamp_ns: int) -> int:
        return max(stamp_ns - self._boot_ns, 0) // 1000

    def _pass_on(self, reading: Reading) -> None:
        sensors, send = self._stack.sensors, self._stack.port.send
        match reading:
            case MagneticField():
                send(messages.SmallMag(*other_body(*reading.field.tolist())))
            case Pressure():
                send(sensors.barometer(reading.pascals))
            case Battery():
                send(sensors.battery(reading))
            case GroundRange():
                send(messages.SmallRange(reading.distance, reading.farthest, reading.nearest))
            case DynamicPressure():
                send(sensors.pitot(reading.pascals))
            case ImuTemperature():
                sensors.kelvin = reading.celsius + ZERO_CELSIUS
