"""The numbers that ROSflight's messages hold, and how a parameter's value travels."""

import struct
from enum import IntEnum, IntFlag


class Action(IntEnum):
    """What a `Command` asks for."""

    RC_CALIBRATION = 0
    ACCEL_CALIBRATION = 1
    GYRO_CALIBRATION = 2
    BARO_CALIBRATION = 3
    AIRSPEED_CALIBRATION = 4
    READ_PARAMS = 5
    WRITE_PARAMS = 6
    SET_PARAM_DEFAULTS = 7
    REBOOT = 8
    REBOOT_TO_BOOTLOADER = 9
    SEND_VERSION = 10


class Mode(IntEnum):
    PASS_THROUGH = 0
    RATE = 1
    ANGLE = 2


class Severity(IntEnum):
    ERROR = 3
    WARNING = 4
    INFO = 6


class Fault(IntFlag):
    INVALID_MIXER = 0x01
    IMU_NOT_RESPONDING = 0x02
    RC_LOST = 0x04
    UNHEALTHY_ESTIMATOR = 0x08
    TIME_GOING_BACKWARDS = 0x10
    UNCALIBRATED_IMU = 0x20
    BUFFER_OVERRUN = 0x40
    INVALID_FAILSAFE = 0x80


class Override:
    """The bits of `Status.rc_override`. Those of pitch and yaw follow that of roll."""

    ATTITUDE_SWITCH = 0x001
    THROTTLE_SWITCH = 0x002
    ROLL_STICK = 0x004
    THROTTLE_STICK = 0x020
    NO_ROLL_COMMAND = 0x040
    NO_THROTTLE_COMMAND = 0x200


INT32, REAL32 = 6, 9
_PARAMETER_FORMATS = {INT32: "<i", REAL32: "<f"}


def packed_parameter(value: float) -> tuple[bytes, int]:
    """Return a value's bytes and type. An int is not converted: it lies in the float's place."""
    kind = INT32 if isinstance(value, int) else REAL32
    return struct.pack(_PARAMETER_FORMATS[kind], value), kind


def unpacked_parameter(data: bytes, kind: int) -> float | None:
    """Return an int or a float, or None for a type that ROSflight does not use."""
    return struct.unpack(_PARAMETER_FORMATS[kind], data)[0] if kind in _PARAMETER_FORMATS else None


GYRO_BIASES = ("GYRO_X_BIAS", "GYRO_Y_BIAS", "GYRO_Z_BIAS")
ACCEL_BIASES = ("ACC_X_BIAS", "ACC_Y_BIAS", "ACC_Z_BIAS")
SLOPES = ("ACC_X_TEMP_COMP", "ACC_Y_TEMP_COMP", "ACC_Z_TEMP_COMP")  # of those, by temperature
ZERO_CELSIUS = 273.15  # K
