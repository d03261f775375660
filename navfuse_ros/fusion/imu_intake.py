"""Scaling, screening and checking IMU samples before they are used."""

import math

from navfuse_ros.fusion.screening import Screen
from navfuse_ros.inertial.units import UnitCheck
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.settings.sensors import ImuSettings

# Far beyond any vehicle, yet wide enough for wrong units to reach the check that names them.
_IMPOSSIBLE_RATE = 4000.0
_IMPOSSIBLE_FORCE = 20_000.0
# Beyond the range of the IMUs that navigate: 2000 deg/s and 32 g on every axis at once.
_LARGEST_RATE = 70.0
_LARGEST_FORCE = 550.0


class ImuIntake:
    def __init__(self, settings: ImuSettings) -> None:
        self.screen = Screen(confirm_leaps=True)
        self._settings = settings
        self._units = UnitCheck()

    @property
    def problem(self) -> str | None:
        return self._units.problem

    def check_again(self) -> None:
        self._units = UnitCheck()

    def take(self, sample: ImuSample) -> ImuSample | None:
        """Return the sample in SI units, or None if it is dropped."""
        settings = self._settings
        if settings.gyro_scale != 1 or settings.accel_scale != 1:
            gyro, accel = sample.gyro * settings.gyro_scale, sample.accel * settings.accel_scale
            sample = ImuSample(sample.stamp_ns, gyro, accel, sample.frame)
        rate, force = math.hypot(*sample.gyro.tolist()), math.hypot(*sample.accel.tolist())
        if settings.checks and rate < _IMPOSSIBLE_RATE and force < _IMPOSSIBLE_FORCE:
            self._units.add(sample)
        fault = None
        if not math.isfinite(rate + force):
            fault = "not_finite"
        elif rate > _LARGEST_RATE or force > _LARGEST_FORCE:
            fault = "impossible"
        return sample if self.screen.passes(sample.stamp_ns, fault) else None
