"""The board's streams as records, in ROS's axes and units and on the companion's clock."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import Battery
from navfuse_ros.records.navigation import Level
from navfuse_ros.records.rosflight import (
    ActuatorOutputs,
    Airspeed,
    BoardAttitude,
    BoardLog,
    DynamicPressure,
    GroundRange,
    ImuTemperature,
    RcChannels,
)
from navfuse_ros.records.sensors import ImuSample, MagneticField, Pressure
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.axes import down_in_body, other_body, ros_orientation
from navfuse_ros.rosflight.codes import ZERO_CELSIUS, Severity
from navfuse_ros.rosflight.companion.gnss import GnssReader
from navfuse_ros.rosflight.companion.session import NEVER_NS, Session
from navfuse_ros.rosflight.companion.temperature import Sweep
from navfuse_ros.rosflight.companion.vertical import Vertical
from navfuse_ros.rosflight.sticks import CHANNELS
from navfuse_ros.settings.tree import Settings

_MS_NS, _MS_WRAP = 1_000_000, 2**32
_RESTART_US = 200_000  # by which the board's time must go back
_TEMPERATURE_NS = SECOND_NS // 10
_IMU_SILENCE_NS = SECOND_NS // 10
_SAME_LOOP_NS = 20_000_000
_MOST_FORCE = 1e3  # m/s^2, beyond any accelerometer
_MOST_FIELD = 1e-2  # tesla, beyond any compass
_PRESSURE_STEP = 50.0  # Pa


class Telemetry:
    """Stamped streams wait until the clock is set. What is not finite is dropped and counted."""

    def __init__(self, settings: Settings, session: Session) -> None:
        self._session = session
        self._frame = settings.rosflight.imu_frame or settings.frames.base_id
        self.gnss = GnssReader(settings.rosflight)
        self.vertical = Vertical()
        self.sweep: Sweep | None = None
        self.attitude: messages.AttitudeQuaternion | None = None
        self.attitude_ns = self.rc_ns = NEVER_NS  # on the steady clock
        self.pulses_us: tuple[int, ...] = ()
        self.imu_us = 0  # on the board's
        self.unusable = 0
        self.field_is_unscaled = False
        self._imu_arrival_ns = self._imu_stamp_ns = self._temperature_ns = NEVER_NS
        self._now_ns = self._to_stamp_ns = 0
        self._old_pascals = math.nan
        self.readers: dict[type, Callable[[Any], list[Record]]] = {
            messages.SmallImu: self._imu,
            messages.AttitudeQuaternion: self._attitude,
            messages.RcRaw: self._rc,
            messages.OutputRaw: self._outputs,
            messages.SmallMag: self._compass,
            messages.SmallBaro: self._barometer,
            messages.DiffPressure: self._pitot,
            messages.SmallRange: self._range,
            messages.BatteryStatus: self._battery,
            messages.Gnss: self._gnss,
            messages.Gnss13: self._gnss,
        }

    def arrive(self, stamp_ns: int, now_ns: int) -> None:
        """Say when the messages that follow arrived, on both of the companion's clocks."""
        if stamp_ns - now_ns < self._to_stamp_ns - _SAME_LOOP_NS:  # The stamps were set back.
            self._imu_stamp_ns = self._temperature_ns = NEVER_NS
        self._now_ns, self._to_stamp_ns = now_ns, stamp_ns - now_ns

    def stamp_ns(self, now_ns: int) -> int:
        return now_ns + self._to_stamp_ns

    def imu_alive(self, now_ns: int) -> bool:
        return now_ns - self._imu_arrival_ns <= _IMU_SILENCE_NS

    def log(self, message: messages.Message) -> list[Record]:
        stamp_ns = self.stamp_ns(self._now_ns)
        match message:
            case messages.StatusText(severity, text):
                level = Level.WARN if severity == Severity.WARNING else Level.OK
                return [
                    BoardLog(stamp_ns, Level.ERROR if severity <= Severity.ERROR else level, text)
                ]
            case messages.HardError(code, address, count):
                text = (
                    f"it has crashed and restarted: error {code:#x} at {address:#x}, {count} in all"
                )
                return [BoardLog(stamp_ns, Level.ERROR, text)]
        return []

    def _converted(self, board_ns: int) -> int | None:
        own_ns = self._session.clock.own_ns(board_ns, self._now_ns)
        return None if own_ns is None else own_ns + self._to_stamp_ns

    def _board_ns(self, time_ms: int) -> int:
        """Undo the wrap after 49 days."""
        turns = round((self.imu_us / 1000 - time_ms) / _MS_WRAP)
        return (time_ms + turns * _MS_WRAP) * _MS_NS

    def _unstamped(self) -> int:
        """A board sends a reading as it takes it, so the IMU sample before it dates it best."""
        arrival_ns = self.stamp_ns(self._now_ns)
        follows_imu = self._now_ns - self._imu_arrival_ns < _SAME_LOOP_NS
        return self._imu_stamp_ns if follows_imu and self._session.clock.is_set else arrival_ns

    def _usable(self, *values: float, plausible: bool = True) -> bool:
        usable = plausible and math.isfinite(sum(values))
        self.unusable += not usable
        return usable

    def _imu(self, imu: messages.SmallImu) -> list[Record]:
        time_us, x, y, z, p, q, r, temperature = imu
        if time_us < self.imu_us - _RESTART_US:
            self._session.start_again()
        dt, self.imu_us = (time_us - self.imu_us) * 1e-6, time_us
        if not self._usable(p, q, r, plausible=math.hypot(x, y, z) < _MOST_FORCE):
            return []
        self._imu_arrival_ns = self._now_ns
        self.vertical.take_accel(x, y, z, dt)
        if self.sweep:
            self.sweep.add(imu)
        stamp_ns = self._converted(time_us * 1000)
        if stamp_ns is None or stamp_ns <= self._imu_stamp_ns:
            return []
        self._imu_stamp_ns = stamp_ns
        gyro, accel = np.array(other_body(p, q, r)), np.array(other_body(x, y, z))
        records: list[Record] = [ImuSample(stamp_ns, gyro, accel, self._frame)]
        if stamp_ns - self._temperature_ns >= _TEMPERATURE_NS and math.isfinite(temperature):
            self._temperature_ns = stamp_ns
            # Firmware 1.3 passes on whichever unit its board's driver uses.
            celsius = temperature - ZERO_CELSIUS * (temperature > 150)
            records.append(ImuTemperature(stamp_ns, celsius))
        return records

    def _attitude(self, message: messages.AttitudeQuaternion) -> list[Record]:
        attitude = message[1:5]
        if not self._usable(*message[5:], plausible=0.9 < math.hypot(*attitude) < 1.1):
            return []
        self.vertical.down = down_in_body(attitude)
        stamp_ns = self._converted(self._board_ns(message.time_boot_ms))
        if stamp_ns is None:
            return []
        self.attitude, self.attitude_ns = message, stamp_ns - self._to_stamp_ns
        return [BoardAttitude(stamp_ns, ros_orientation(attitude))]

    def _rc(self, message: messages.RcRaw) -> list[Record]:
        self.pulses_us, self.rc_ns = message.channels[:CHANNELS], self._now_ns
        stamp_ns = self._converted(self._board_ns(message.time_boot_ms))
        lost = self._session.rc_lost
        return [] if stamp_ns is None else [RcChannels(stamp_ns, self.pulses_us, lost)]

    def _outputs(self, message: messages.OutputRaw) -> list[Record]:
        stamp_ns = self._converted(self._board_ns(message.stamp))
        return [] if stamp_ns is None else [ActuatorOutputs(stamp_ns, message.values)]

    def _compass(self, message: messages.SmallMag) -> list[Record]:
        if not self._usable(*message):
            return []
        self.field_is_unscaled = math.hypot(*message) > _MOST_FIELD
        field = MagneticField(self._unstamped(), np.array(other_body(*message)), self._frame)
        return [] if self.field_is_unscaled else [field]

    def _barometer(self, message: messages.SmallBaro) -> list[Record]:
        pascals, table = message.pressure, self._session.table
        if self._session.status is None or not self._usable(pascals, plausible=pascals > 0):
            return []
        if self._session.is_old:
            # Firmware 1.3 takes off a bias, which it changes unannounced some seconds after boot.
            if abs(pascals - self._old_pascals) > _PRESSURE_STEP:
                table.read_again("BARO_BIAS")
            self._old_pascals = pascals
            if not table.is_current("BARO_BIAS"):
                return []
            pascals += table.values["BARO_BIAS"]
        self.vertical.take_pressure(pascals)
        return [Pressure(self._unstamped(), pascals)]

    def _pitot(self, message: messages.DiffPressure) -> list[Record]:
        speed, pascals, stamp_ns = message.velocity, message.diff_pressure, self._unstamped()
        if not self._usable(speed, pascals):
            return []
        return [Airspeed(stamp_ns, speed), DynamicPressure(stamp_ns, pascals)]

    def _range(self, message: messages.SmallRange) -> list[Record]:
        distance, farthest, nearest, _ = message
        if distance < nearest or distance > farthest:
            distance = math.copysign(math.inf, distance - nearest)
        return [GroundRange(self._unstamped(), distance, nearest, farthest)]

    def _battery(self, message: messages.BatteryStatus) -> list[Record]:
        usable = self._usable(message.battery_voltage)
        return [Battery(self._unstamped(), *message)] if usable else []

    def _gnss(self, message: messages.Gnss | messages.Gnss13) -> list[Record]:
        stamp_ns = self._converted(message.rosflight_timestamp * 1000)
        return [] if stamp_ns is None else self.gnss.records(message, stamp_ns)
