"""From a GNSS receiver's fixes, or from the `gnss` component's output, to measurements."""

import math

import numpy as np

from navfuse_ros.fusion.fix_noise import FixNoise
from navfuse_ros.fusion.models.base import Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition, AntennaVelocity
from navfuse_ros.fusion.ranging.selection import Selection
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_from_geodetic
from navfuse_ros.geometry.matrices import whitener
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.sensors import FixType, PositionFix, VelocityFix
from navfuse_ros.settings.tree import Settings

GnssRecord = PositionFix | VelocityFix | GnssSolution | Ranges

_NO_HEIGHT_SIGMA = 1e4  # m
_CORRECTED_SIGMA = 0.3  # m: a receiver that states less has corrections of its own
_SILENCE_NS = 3 * SECOND_NS


class Receiver:
    """Fixes and raw observations are taken to be of one antenna, so only one kind is used.

    The raw kind is, unless it has no base while the receiver's own fixes are corrected.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.fix
        self._selection = Selection(settings)
        self._fix_noise = FixNoise()
        self._height = settings.map.origin[2] if settings.map.origin else 0.0
        self._raw_ns = self._corrected_ns = -math.inf

    def gives_way(self, record: GnssRecord) -> bool:
        stamp_ns = record.stamp_ns
        if isinstance(record, PositionFix | VelocityFix):
            stated = record.covariance if isinstance(record, PositionFix) else None
            if stated is not None and 0 < stated[0, 0] < _CORRECTED_SIGMA**2:
                self._corrected_ns = stamp_ns
            return abs(stamp_ns - self._raw_ns) < _SILENCE_NS
        if isinstance(record, Ranges):
            has_base = record.differential
        else:
            has_base = record.position.fix != FixType.SINGLE
        if not has_base and abs(stamp_ns - self._corrected_ns) < _SILENCE_NS:
            self._raw_ns = -math.inf
            return True
        self._raw_ns = stamp_ns
        return False

    def measurements(self, record: GnssRecord, antenna_in_imu: Array) -> list[Measurement]:
        match record:
            case PositionFix():
                return [self._position(record, antenna_in_imu)]
            case VelocityFix():
                return [self._velocity(record, antenna_in_imu)]
            case GnssSolution():
                velocity = (
                    [self._velocity(record.velocity, antenna_in_imu)] if record.velocity else []
                )
                return [self._position(record.position, antenna_in_imu), *velocity]
            case Ranges():
                if not self._selection.is_due(record.stamp_ns):
                    return []
                alone = (
                    self.measurements(record.solution, antenna_in_imu) if record.solution else []
                )
                return [self._selection.epoch(record, antenna_in_imu, tuple(alone))]

    def _position(self, fix: PositionFix, antenna_in_imu: Array) -> Measurement:
        settings = self._settings
        covariance = _usable_covariance(
            fix.covariance, settings.default_sigma, settings.least_sigma
        )
        if math.isnan(fix.place.height_m):  # NavSatFix's way to say that it has no height
            covariance = np.diag([*covariance.diagonal()[:2], _NO_HEIGHT_SIGMA**2])
        else:
            self._height = fix.place.height_m
        ecef = ecef_from_geodetic(fix.place._replace(height_m=self._height))
        white, slow_sigma = self._fix_noise.split(fix.stamp_ns, ecef, covariance)
        return AntennaPosition(fix.stamp_ns, ecef, white, slow_sigma, antenna_in_imu, fix.fix)

    def _velocity(self, fix: VelocityFix, antenna_in_imu: Array) -> Measurement:
        settings = self._settings
        covariance = _usable_covariance(
            fix.covariance, settings.default_velocity_sigma, settings.least_velocity_sigma
        )
        return AntennaVelocity(fix.stamp_ns, fix.velocity, covariance, antenna_in_imu)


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
