"""From sensor records to measurements: screened, thinned, placed on the vehicle and weighted."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from navfuse_ros.fusion.fix_noise import FixNoise
from navfuse_ros.fusion.models.barometer import PressureHeight, pressure_height
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.models.compass import CompassHeading
from navfuse_ros.fusion.models.gnss import AntennaPosition, AntennaVelocity
from navfuse_ros.fusion.models.standing import Standing
from navfuse_ros.fusion.models.vehicle import GroundConstraint, Upright, WheelVelocity
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.screening import Screen
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic
from navfuse_ros.geometry.matrices import whitener
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.records.exchange import Stillness
from navfuse_ros.records.sensors import (
    FixType,
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
    WheelOdometry,
)
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

AidingRecord = PositionFix | VelocityFix | Pressure | MagneticField | WheelOdometry
AIDING_TYPES = (PositionFix, VelocityFix, Pressure, MagneticField, WheelOdometry)

# Each sensor's name, and the least time between the samples that are used. Faster ones add cost
# but no knowledge, since their errors are not independent.
_SENSORS: dict[type, tuple[str, int]] = {
    PositionFix: ("fix", nanoseconds(0.09)),
    VelocityFix: ("velocity", nanoseconds(0.09)),
    Pressure: ("pressure", nanoseconds(0.18)),
    MagneticField: ("magnetic_field", nanoseconds(0.18)),
    WheelOdometry: ("wheels", nanoseconds(0.09)),
}
_CONSTRAINT_NS = nanoseconds(0.25)
_NO_HEIGHT_SIGMA = 1e4  # m
_TURNING_WHEELS = 0.02  # m/s or rad/s


class Aiding:
    def __init__(self, settings: Settings, rig: Rig) -> None:
        self.screens: defaultdict[str, Screen] = defaultdict(Screen)
        self.wheels: WheelOdometry | None = None  # the newest
        self._settings, self._rig = settings, rig
        self._fix_noise = FixNoise()
        self._antenna_frame = ""
        self._height = settings.map.origin[2] if settings.map.origin else 0.0
        self._used_ns: dict[str, int] = {}

    def measurements(self, record: AidingRecord) -> list[Measurement]:
        sensor, spacing_ns = _SENSORS[type(record)]
        if not self.screens[sensor].passes(record.stamp_ns, _fault(record)):
            return []
        if isinstance(record, WheelOdometry):
            self.wheels = record
        if 0 <= record.stamp_ns - self._used_ns.get(sensor, -math.inf) < spacing_ns:
            return []
        self._used_ns[sensor] = record.stamp_ns
        match record:
            case PositionFix():
                return [self._position(record)]
            case VelocityFix():
                return [self._velocity(record)]
            case Pressure():
                height = pressure_height(record.pascals)
                return [PressureHeight(record.stamp_ns, height, self._settings.barometer.sigma)]
            case MagneticField():
                return [self._compass(record)]
            case WheelOdometry():
                return self._wheels(record)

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

    def _antenna(self) -> Array:
        if self._settings.topics.imu == NONE and self.wheels is None:
            return np.zeros(3)  # With no attitude there is no telling which way it points.
        return self._rig.antenna_in_imu(self._antenna_frame)

    def _position(self, fix: PositionFix) -> Measurement:
        settings = self._settings.fix
        self._antenna_frame = fix.frame
        covariance = _usable_covariance(
            fix.covariance, settings.default_sigma, settings.least_sigma
        )
        if math.isnan(fix.place.height_m):  # NavSatFix's way to say that it has no height
            covariance = np.diag([*covariance.diagonal()[:2], _NO_HEIGHT_SIGMA**2])
        else:
            self._height = fix.place.height_m
        ecef = ecef_from_geodetic(fix.place._replace(height_m=self._height))
        white, slow_sigma = self._fix_noise.split(fix.stamp_ns, ecef, covariance)
        return AntennaPosition(fix.stamp_ns, ecef, white, slow_sigma, self._antenna(), fix.fix)

    def _velocity(self, fix: VelocityFix) -> Measurement:
        settings = self._settings.fix
        covariance = _usable_covariance(
            fix.covariance, settings.default_velocity_sigma, settings.least_velocity_sigma
        )
        return AntennaVelocity(fix.stamp_ns, fix.velocity, covariance, self._antenna())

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


def _fault(record: AidingRecord) -> str | None:
    numbers: Iterable[float]
    match record:
        case PositionFix():
            if record.fix == FixType.NONE:
                return "no_fix"
            latitude, longitude, height = record.place
            numbers = latitude, longitude
            # Receivers with no fix often report 0, 0 under a status that says they have one.
            possible = abs(latitude) <= 90 and abs(longitude) <= 360 and not abs(height) > 1e5
            possible = possible and (latitude, longitude) != (0, 0)
        case VelocityFix():
            numbers, possible = record.velocity, np.abs(record.velocity).max() < 1e3
        case Pressure():
            numbers, possible = (record.pascals,), 5e3 < record.pascals < 1.2e5
        case MagneticField():
            numbers, possible = record.field, 0 < np.abs(record.field).max() < 1e6
        case WheelOdometry():
            numbers = (*record.velocity.tolist(), record.yaw_rate)
            possible = max(map(abs, numbers)) < 200
    if not all(map(math.isfinite, numbers)):
        return "not_finite"
    return None if possible else "impossible"


def _usable_covariance(stated: Array | None, default_sigma: float, least_sigma: float) -> Array:
    variances = [] if stated is None else stated.diagonal().tolist()
    if stated is None or not all(0 <= variance < math.inf for variance in variances):
        return np.diag([default_sigma**2, default_sigma**2, (2 * default_sigma) ** 2])
    variances = [min(max(variance, least_sigma**2), 1e8) for variance in variances]
    covariance: Array = (stated + stated.T) / 2
    covariance.flat[::4] = variances
    # Correlations that are not finite, or so strong that they leave nothing, are left out.
    strengths = whitener(covariance).diagonal().tolist()
    sound = all(s * s * variance < 1e3 for s, variance in zip(strengths, variances, strict=True))
    return covariance if sound else np.diag(variances)
