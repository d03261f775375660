"""The parameters that this flight controller acts on, and their storage.

Names, types and defaults are those of ROSflight 2.x. An int default makes an int parameter.
"""

import struct
import zlib
from collections.abc import Callable, Mapping

from navfuse_ros.errors import InputError

DEFAULTS: dict[str, float] = {
    "SYS_ID": 1,
    "PID_ROLL_RATE_P": 0.07, "PID_ROLL_RATE_I": 0.0, "PID_ROLL_RATE_D": 0.0,
    "PID_PITCH_RATE_P": 0.07, "PID_PITCH_RATE_I": 0.0, "PID_PITCH_RATE_D": 0.0,
    "PID_YAW_RATE_P": 0.25, "PID_YAW_RATE_I": 0.0, "PID_YAW_RATE_D": 0.0,
    "PID_ROLL_ANG_P": 0.15, "PID_ROLL_ANG_I": 0.0, "PID_ROLL_ANG_D": 0.05,
    "PID_PITCH_ANG_P": 0.15, "PID_PITCH_ANG_I": 0.0, "PID_PITCH_ANG_D": 0.05,
    "X_EQ_TORQUE": 0.0, "Y_EQ_TORQUE": 0.0, "Z_EQ_TORQUE": 0.0, "PID_TAU": 0.05,
    "MOTOR_IDLE_THR": 0.1, "FAILSAFE_THR": -1.0, "ARM_SPIN_MOTORS": 1, "PRIMARY_MIXER": 255,
    "FILT_INIT_T": 3000, "FILT_ACC_KP": 0.5, "FILT_KI": 0.01, "FILT_EXT_KP": 1.5,
    "FILT_ACC_MARGIN": 0.1, "FILT_QUAD_INT": 1, "FILT_USE_ACC": 1,
    "ARM_CAL_GYRO": 0, "GYRO_XY_LPF": 0.3, "GYRO_Z_LPF": 0.3, "ACC_LPF": 0.5,
    "GYRO_X_BIAS": 0.0, "GYRO_Y_BIAS": 0.0, "GYRO_Z_BIAS": 0.0,
    "ACC_X_BIAS": 0.0, "ACC_Y_BIAS": 0.0, "ACC_Z_BIAS": 0.0,
    "ACC_X_TEMP_COMP": 0.0, "ACC_Y_TEMP_COMP": 0.0, "ACC_Z_TEMP_COMP": 0.0,
    "BARO_BIAS": 0.0, "GROUND_LEVEL": 1387.0, "DIFF_PRESS_BIAS": 0.0,
    "RC_X_CHN": 0, "RC_Y_CHN": 1, "RC_Z_CHN": 3, "RC_F_CHN": 2, "RC_NUM_CHN": 6,
    "RC_ATT_OVRD_CHN": 4, "RC_THR_OVRD_CHN": 4, "RC_ATT_CTRL_CHN": -1, "RC_ARM_CHN": -1,
    "SWITCH_5_DIR": 1, "SWITCH_6_DIR": 1, "SWITCH_7_DIR": 1, "SWITCH_8_DIR": 1,
    "RC_OVRD_DEV": 0.1, "RC_OVRD_LAG_T": 1000, "TAKE_MIN_THR": 1, "RC_MAX_THR": 0.7,
    "RC_ATT_MODE": 1, "RC_MAX_ROLL": 0.786, "RC_MAX_PITCH": 0.786, "RC_MAX_ROLLRATE": 3.14159,
    "RC_MAX_PITCHRATE": 3.14159, "RC_MAX_YAWRATE": 1.507, "RC_ARM_THRESHOLD": 0.15,
    "OFFBOARD_TIMEOUT": 100,
    "BATT_VOLT_MAX": 25.0, "BATT_VOLT_LPF": 0.995, "BATT_CURR_LPF": 0.995,
}  # fmt: skip

# For 1.5 kg on 0.225 m arms with 30 ms motors: the rate loops cross over near 22 rad/s.
_QUADROTOR: dict[str, float] = {
    "PRIMARY_MIXER": 2, "FAILSAFE_THR": 0.48,
    "PID_ROLL_RATE_P": 0.22, "PID_ROLL_RATE_I": 0.2, "PID_ROLL_RATE_D": 0.003,
    "PID_PITCH_RATE_P": 0.22, "PID_PITCH_RATE_I": 0.2, "PID_PITCH_RATE_D": 0.003,
    "PID_YAW_RATE_P": 1.0, "PID_YAW_RATE_I": 0.3, "PID_TAU": 0.01,
    "PID_ROLL_ANG_P": 1.4, "PID_ROLL_ANG_I": 0.6, "PID_ROLL_ANG_D": 0.2,
    "PID_PITCH_ANG_P": 1.4, "PID_PITCH_ANG_I": 0.6, "PID_PITCH_ANG_D": 0.2,
    "BATT_VOLT_LPF": 0.0, "BATT_CURR_LPF": 0.0,
    "GYRO_X_BIAS": 1e-12,  # a board counts as calibrated if any bias is not zero
}  # fmt: skip

NAMES = tuple(DEFAULTS)
_VALUES = struct.Struct("<" + "".join("i" if type(v) is int else "f" for v in DEFAULTS.values()))
# Values that were saved under other names or types would be read as the wrong ones.
_VERSION = zlib.crc32(" ".join([*NAMES, _VALUES.format]).encode())
_HEADER = struct.pack("<2I", _VERSION, _VALUES.size)


def prepared(**changes: float) -> bytes:
    """Return the memory of a calibrated quad X that is ready to arm, with these changes."""
    if unknown := changes.keys() - DEFAULTS.keys():
        raise InputError(
            f"the flight controller in software has no parameter {min(unknown)}. "
            f"It has {', '.join(NAMES)}."
        )
    values = DEFAULTS | _QUADROTOR | changes
    try:
        return _stored({name: type(DEFAULTS[name])(value) for name, value in values.items()})
    except (struct.error, OverflowError, ValueError):
        raise InputError(f"a parameter among {changes} does not fit in 32 bits.") from None


def _stored(values: Mapping[str, float]) -> bytes:
    body = _HEADER + _VALUES.pack(*(values[name] for name in NAMES))
    return body + zlib.crc32(body).to_bytes(4, "little")


class ParameterServer:
    """`values` is one dictionary for good, so the other parts keep it and read it as they run."""

    def __init__(self, on_change: Callable[[str], None]) -> None:
        self._on_change = on_change
        self.values: dict[str, float] = {}
        self.load_defaults()

    def set(self, name: str, value: float) -> None:
        if type(value) is float:
            (value,) = struct.unpack("f", struct.pack("f", value))
        if value != self.values[name]:
            self.values[name] = value
            self._on_change(name)

    def save(self) -> bytes:
        return _stored(self.values)

    def load(self, memory: bytes) -> bool:
        """Return False, and change nothing, if the version, length or checksum is wrong."""
        body, checksum = memory[:-4], int.from_bytes(memory[-4:], "little")
        whole = len(body) == len(_HEADER) + _VALUES.size and body.startswith(_HEADER)
        if not whole or zlib.crc32(body) != checksum:
            return False
        self.values.update(zip(NAMES, _VALUES.unpack_from(body, len(_HEADER)), strict=True))
        return True

    def load_defaults(self) -> None:
        self.load(_stored(DEFAULTS))
