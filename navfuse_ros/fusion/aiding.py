"""From sensor records to measurements: screened, thinned, placed on the vehicle and weighted."""

import math
from collections import defaultdict

import numpy as np

from navfuse_ros.fusion.models.barometer import PressureHeight, pressure_height
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.models.compass import CompassHeading
from navfuse_ros.fusion.models.standing import Standing
from navfuse_ros.fusion.models.vehicle import GroundConstraint, Upright, WheelVelocity
from navfuse_ros.fusion.receiver import GnssRecord, Receiver
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.sample_faults import AidingRecord, fault_of
from navfuse_ros.fusion.screening import Screen
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.exchange import Stillness
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.sensors import (
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

AIDING_TYPES = (
    PositionFix,
    VelocityFix,
    GnssSolution,
    Ranges,
    Pressure,
    MagneticField,
    WheelOdometry,
)

# Each sensor's name, and the least time between the samples that are used. Faster ones add cost
# but no knowledge, since their errors are not independent.
_SENSORS: dict[type, tuple[str, int]] = {
    PositionFix: ("fix", nanoseconds(0.09)),
    VelocityFix: ("velocity", nanoseconds(0.09)),
    GnssSolution: ("gnss", nanoseconds(0.09)),
    Ranges: ("gnss", 0),
    Pressure: ("pressure", nanoseconds(0.18)),
    MagneticField: ("magnetic_field", nanoseconds(0.18)),
    WheelOdometry: ("wheels", nanoseconds(0.09)),
}
_CONSTRAINT_NS = nanoseconds(0.25)
_TURNING_WHEELS = 0.02  # m/s or rad/s


class Aiding:
    def __init__(self, settings: Settings, rig: Rig) -> None:
        self.screens: defaultdict[str, Screen] = defaultdict(Screen)
        self.wheels: WheelOdometry | None = None  # the newest
        self._settings, self._rig = settings, rig
        self._receiver = Receiver(settings)
        self._antenna_frame = ""
        self._used_ns: dict[str, int] = {}

    def measurements(self, record: AidingRecord) -> list[Measurement]:
        if isinstance(record, GnssSolution) and self._settings.gnss.coupling == "tight":
            return []
        sensor, spacing_ns = _SENSORS[type(record)]
        if not self.screens[sensor].passes(record.stamp_ns, fault_of(record)):
            return []
        if isinstance(record, WheelOdometry):
            self.wheels = record
        elif isinstance(record, GnssRecord) and self._receiver.gives_way(record):
            return []
        if 0 <= record.stamp_ns - self._used_ns.get(sensor, -math.inf) < spacing_ns:
            return []
        self._used_ns[sensor] = record.stamp_ns
        match record:
            case Pressure():
                height = pressure_height(record.pascals)
                return [PressureHeight(record.stamp_ns, height, self._settings.barometer.sigma)]
            case MagneticField():
                return [self._compass(record)]
            case WheelOdometry():
                return self._wheels(record)
            case _:
                return self._receiver.measurements(record, self._antenna(record))

    def wheels_at(self, stamp_ns: int) -> WheelOdometry | None:
        """Return the newest wheel record, unless it is stale."""
        fresh = self.wheels is not None and abs(stamp_ns - self.wheels.stamp_ns) < SECOND_NS
        return self.wheels if fresh else None

    def wheels_turn(self, stamp_ns: int) -> bool:
        wheels = self.wheels_at(stamp_ns)
        return wheels is not None and (
            max(np.abs(wheels.velocity).max(), abs(wheels.yaw_rate)) > _TURNING_WHEELS
        )

    def standing(self, stillness: Stillness) -> Measurement:
        return Standing(stillness.stamp_ns, stillness.mean_gyro, stillness.gyro_variance)

    def constraints(self, start_ns: int, end_ns: int) -> list[Measurement]:
        """Return the ground constraints that fall due in a span. Wheels already imply them."""
        stamp_ns = end_ns - end_ns % _CONSTRAINT_NS
        settings = self._settings
        if not settings.vehicle.ground or stamp_ns <= start_ns or settings.topics.imu == NONE:
            return []
        if self.wheels_at(stamp_ns):
            return []
        return [GroundConstraint(stamp_ns, self._rolling_sigma(), *self._wheel_mounting(""))]

    def _antenna(self, record: GnssRecord) -> Array:
        if not isinstance(record, VelocityFix):
            named = record.position if isinstance(record, GnssSolution) else record
            self._antenna_frame = named.frame
        if self._settings.topics.imu == NONE and self.wheels is None:
            return np.zeros(3)  # With no attitude there is no telling which way it points.
        return self._rig.antenna_in_imu(self._antenna_frame)

    def _compass(self, reading: MagneticField) -> Measurement:
        settings = self._settings.magnetometer
        mounting = self._rig.in_imu(reading.frame)
        field = reading.field if mounting is None else mounting.rotation @ reading.field
        stated = settings.declination_deg
        declination = None if stated is None else math.radians(stated)
        sigma = math.radians(settings.sigma_deg)
        return CompassHeading(reading.stamp_ns, field, sigma, declination)

    def _wheels(self, wheels: WheelOdometry) -> list[Measurement]:
        sigma = self._rolling_sigma()
        if wheels.variance is not None and 0 < wheels.variance[0] < math.inf:
            # Drivers fill the other axes with huge numbers to mean "not measured".
            sigma[0] = max(sigma[0], math.sqrt(wheels.variance[0]))
        mounting = self._wheel_mounting(wheels.frame)
        velocity = WheelVelocity(wheels.stamp_ns, sigma, *mounting, wheels.velocity)
        has_imu = self._settings.topics.imu != NONE
        return [velocity] if has_imu else [velocity, Upright(wheels.stamp_ns)]

    def _rolling_sigma(self) -> Array:
        vehicle = self._settings.vehicle
        return np.array([vehicle.wheel_sigma, vehicle.side_sigma, vehicle.vertical_sigma])

    def _wheel_mounting(self, frame: str) -> tuple[Array, Array | None]:
        pose = self._rig.in_imu(frame)
        if pose is None and self._rig.imu_is_mounted:
            pose = self._rig.imu_T_base
        return (np.zeros(3), None) if pose is None else (pose.translation, pose.rotation)
