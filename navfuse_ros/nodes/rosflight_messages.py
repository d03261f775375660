"""The bridge's records, to and from messages. Reading raises ValueError for a malformed one."""

import math
from typing import Any

from geometry_msgs.msg import Quaternion, QuaternionStamped, Vector3, Vector3Stamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import (
    BatteryState,
    FluidPressure,
    JointState,
    Joy,
    Range,
    Temperature,
    TimeReference,
)

from navfuse_ros import msg
from navfuse_ros.formats.messages import message_from_record
from navfuse_ros.nodes import fields
from navfuse_ros.nodes.message_classes import make
from navfuse_ros.records import rosflight
from navfuse_ros.records.flight import Battery, CommandMode, FlightCommand, FlightStatus
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.records.sensors import SensorRecord
from navfuse_ros.settings.graph import FrameSettings

_MODES = {getattr(msg.FlightCommand, mode.name): mode for mode in CommandMode}
_FLAGS = (
    "connected",
    "armed",
    "failsafe",
    "pilot_has_control",
    "rc_alive",
    "imu_alive",
    "descending",
)


def message_from_command(command: FlightCommand, frames: FrameSettings) -> msg.FlightCommand:
    x, y, z = map(float, command.axes)
    return msg.FlightCommand(
        header=fields.header(command.stamp_ns, frames.base_id),
        mode=getattr(msg.FlightCommand, command.mode.name),
        axes=Vector3(x=x, y=y, z=z),
        throttle=float(command.throttle),
        hover_throttle=float(command.hover_throttle),
    )


def command_from_message(message: msg.FlightCommand) -> FlightCommand:
    if message.mode not in _MODES:
        raise ValueError(f"there is no mode {message.mode}")
    return FlightCommand(
        fields.stamp_ns_of(message.header),
        _MODES[message.mode],
        (message.axes.x, message.axes.y, message.axes.z),
        message.throttle,
        message.hover_throttle or math.nan,
    )


def message_from_status(status: FlightStatus, frames: FrameSettings) -> msg.FlightStatus:
    return msg.FlightStatus(
        header=fields.header(status.stamp_ns, frames.base_id),
        throttle_limit=float(status.throttle_limit),
        errors=list(status.errors),
        **{name: bool(getattr(status, name)) for name in _FLAGS},
    )


def status_from_message(message: msg.FlightStatus) -> FlightStatus:
    return FlightStatus(
        fields.stamp_ns_of(message.header),
        throttle_limit=message.throttle_limit,
        errors=tuple(message.errors),
        **{name: getattr(message, name) for name in _FLAGS},
    )


def message_from_battery(battery: Battery, frames: FrameSettings) -> BatteryState:
    unmeasured = ("temperature", "charge", "capacity", "design_capacity", "percentage")
    return BatteryState(
        header=fields.header(battery.stamp_ns, frames.base_id),
        voltage=float(battery.voltage),
        current=-float(battery.current),  # The message counts charging as positive.
        present=True,
        **dict.fromkeys(unmeasured, math.nan),
    )


def battery_from_message(message: BatteryState) -> Battery:
    return Battery(fields.stamp_ns_of(message.header), message.voltage, -message.current)


def odometry_from_message(message: Odometry) -> LocalOdometry:
    motion = fields.motion_of(message.pose.pose, message.pose.covariance, message.twist)
    return LocalOdometry(fields.stamp_ns_of(message.header), motion)


def sensor(record: SensorRecord, _frames: FrameSettings) -> Any:
    return message_from_record(record, make)[2]


def attitude(record: rosflight.BoardAttitude, _frames: FrameSettings) -> QuaternionStamped:
    """It has no frame: its heading is tied to none."""
    x, y, z, w = record.orientation
    quaternion = Quaternion(x=x, y=y, z=z, w=w)
    return QuaternionStamped(header=fields.header(record.stamp_ns, ""), quaternion=quaternion)


def channels(record: rosflight.RcChannels, _frames: FrameSettings) -> Joy:
    axes = [(pulse_us - 1500) / 500 for pulse_us in record.pulses_us]
    return Joy(header=fields.header(record.stamp_ns, ""), axes=axes, buttons=[int(record.lost)])


def actuators(record: rosflight.ActuatorOutputs, _frames: FrameSettings) -> JointState:
    names = [f"output_{index}" for index in range(len(record.values))]
    return JointState(header=fields.header(record.stamp_ns, ""), name=names, effort=record.values)


def temperature(record: rosflight.ImuTemperature, frames: FrameSettings) -> Temperature:
    header = fields.header(record.stamp_ns, frames.base_id)
    return Temperature(header=header, temperature=record.celsius)


def airspeed(record: rosflight.Airspeed, frames: FrameSettings) -> Vector3Stamped:
    header = fields.header(record.stamp_ns, frames.base_id)
    return Vector3Stamped(header=header, vector=Vector3(x=record.indicated))


def dynamic_pressure(record: rosflight.DynamicPressure, frames: FrameSettings) -> FluidPressure:
    header = fields.header(record.stamp_ns, frames.base_id)
    return FluidPressure(header=header, fluid_pressure=record.pascals)


def ground_range(record: rosflight.GroundRange, frames: FrameSettings) -> Range:
    header = fields.header(record.stamp_ns, f"{frames.prefix}range_link")
    limits = {"min_range": record.nearest, "max_range": record.farthest}
    return Range(header=header, range=record.distance, **limits)


def gnss_time(record: rosflight.GnssTime, _frames: FrameSettings) -> TimeReference:
    message = TimeReference(header=fields.header(record.stamp_ns, ""), source="gnss")
    fields.set_stamp(message.time_ref, record.unix_ns)
    return message
