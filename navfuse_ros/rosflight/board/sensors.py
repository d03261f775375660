"""From readings in ROS's axes and units to the messages that a board sends."""

import math
from collections.abc import Mapping

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.geoid import egm96
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.flight import Battery
from navfuse_ros.records.sensors import FixType, ImuSample, PositionFix, VelocityFix
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.air import indicated_airspeed, pressure_altitude
from navfuse_ros.rosflight.axes import other_body, other_world
from navfuse_ros.rosflight.board.calibration import Calibrations
from navfuse_ros.rosflight.codes import ZERO_CELSIUS

_FIX_CODES = {FixType.NONE: 0, FixType.FLOAT: 6, FixType.FIXED: 7}
_THREE_DIMENSIONAL = 3


class Sensors:
    def __init__(self, parameters: Mapping[str, float], calibrations: Calibrations) -> None:
        self._parameters, self._calibrations = parameters, calibrations
        self.kelvin = ZERO_CELSIUS + 25
        self._volts, self._amperes = parameters["BATT_VOLT_MAX"], 0.0

    def imu(self, sample: ImuSample, time_us: int) -> messages.SmallImu:
        parameters, kelvin = self._parameters, self.kelvin
        p, q, r = gyro = other_body(*sample.gyro.tolist())
        x, y, z = other_body(*sample.accel.tolist())
        self._calibrations.accel.add((x, y, z, kelvin))
        self._calibrations.gyro.add(gyro)
        return messages.SmallImu(
            time_us,
            x - parameters["ACC_X_BIAS"] - parameters["ACC_X_TEMP_COMP"] * kelvin,
            y - parameters["ACC_Y_BIAS"] - parameters["ACC_Y_TEMP_COMP"] * kelvin,
            z - parameters["ACC_Z_BIAS"] - parameters["ACC_Z_TEMP_COMP"] * kelvin,
            p - parameters["GYRO_X_BIAS"],
            q - parameters["GYRO_Y_BIAS"],
            r - parameters["GYRO_Z_BIAS"],
            kelvin,
        )

    def barometer(self, pascals: float) -> messages.SmallBaro:
        self._calibrations.baro.add([pascals])
        return messages.SmallBaro(pressure_altitude(pascals), pascals, self.kelvin)

    def pitot(self, pascals: float) -> messages.DiffPressure:
        self._calibrations.pitot.add([pascals])
        pascals -= self._parameters["DIFF_PRESS_BIAS"]
        return messages.DiffPressure(indicated_airspeed(pascals), pascals, self.kelvin)

    def battery(self, reading: Battery) -> messages.BatteryStatus:
        parameters = self._parameters
        self._volts += (1 - parameters["BATT_VOLT_LPF"]) * (reading.voltage - self._volts)
        self._amperes += (1 - parameters["BATT_CURR_LPF"]) * (reading.current - self._amperes)
        return messages.BatteryStatus(self._volts, self._amperes)


def gnss_message(fix: PositionFix, velocity: VelocityFix | None, time_us: int) -> messages.Gnss:
    """With no velocity, it is NaN. An accuracy that is not known is zero."""
    latitude, longitude, height = fix.place
    if fix.fix is not FixType.NONE and (geoid := egm96()):
        height -= geoid(latitude, longitude)
    seconds, nanos = divmod(fix.stamp_ns, SECOND_NS)
    speeds = other_world(*velocity.velocity.tolist()) if velocity else (math.nan,) * 3
    east, north, up = _sigmas(fix.covariance)
    speed_sigma = max(_sigmas(velocity.covariance if velocity else None))
    accuracies, code = (
        (max(east, north), up, speed_sigma),
        _FIX_CODES.get(fix.fix, _THREE_DIMENSIONAL),
    )
    return messages.Gnss(
        seconds, latitude, longitude, time_us, nanos, height, *speeds, *accuracies, code, 0
    )


def _sigmas(covariance: Array | None) -> list[float]:
    return [0.0] * 3 if covariance is None else (covariance.diagonal() ** 0.5).tolist()
