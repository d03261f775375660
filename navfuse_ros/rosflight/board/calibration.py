"""The board's own calibrations, each an average while it stands still."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import STANDARD_GRAVITY
from navfuse_ros.rosflight.air import pressure_altitude
from navfuse_ros.rosflight.board.attitude import AttitudeFilter
from navfuse_ros.rosflight.board.parameters import ParameterServer
from navfuse_ros.rosflight.board.states import Event, StateMachine
from navfuse_ros.rosflight.codes import ACCEL_BIASES, GYRO_BIASES, SLOPES, Fault, Severity

_IMU_SAMPLES = 1001
_SETTLING, _PRESSURE_SAMPLES = 128, 127


class Average:
    """Gathers samples once started, and hands them over when it has enough."""

    def __init__(self, count: int, finish: Callable[[Array], None]) -> None:
        self._count, self._finish = count, finish
        self._samples: list[Sequence[float]] = []
        self.running = False

    def start(self) -> None:
        self._samples, self.running = [], True

    def add(self, sample: Sequence[float]) -> None:
        if self.running:
            self._samples.append(sample)
            if len(self._samples) == self._count:
                self.running = False
                self._finish(np.array(self._samples))


class Calibrations:
    """The limits and the log lines are a real board's. Companions tell the outcome by the log."""

    def __init__(
        self,
        server: ParameterServer,
        states: StateMachine,
        estimator: AttitudeFilter,
        log: Callable[[Severity, str], None],
    ) -> None:
        self._server, self._states, self._estimator, self._log = server, states, estimator, log
        self.gyro = Average(_IMU_SAMPLES, self._finish_gyro)
        self.accel = Average(_IMU_SAMPLES, self._finish_accel)  # x, y, z and temperature
        self.baro = Average(_SETTLING + _PRESSURE_SAMPLES, self._finish_baro)
        self.pitot = Average(_SETTLING + _PRESSURE_SAMPLES, self._finish_pitot)
        self.baro.start()
        self.pitot.start()

    def start_gyro(self) -> None:
        self._start(self.gyro, GYRO_BIASES)

    def start_imu(self) -> None:
        self.start_gyro()
        self._start(self.accel, ACCEL_BIASES)

    def start_baro(self) -> None:
        self._start(self.baro, ["BARO_BIAS"])

    def start_pitot(self) -> None:
        self._start(self.pitot, ["DIFF_PRESS_BIAS"])

    def _start(self, average: Average, names: Sequence[str]) -> None:
        self._set(names, [0.0] * len(names))
        average.start()

    def _set(self, names: Sequence[str], values: Sequence[float]) -> None:
        for name, value in zip(names, values, strict=True):
            self._server.set(name, value)

    def _finish_gyro(self, samples: Array) -> None:
        bias = samples.mean(axis=0).tolist()
        if math.hypot(*bias) < 1.0:
            self._set(GYRO_BIASES, bias)
            self._estimator.bias = (0.0, 0.0, 0.0)
            self._states.happen(Event.CALIBRATED)
        else:
            self._states.happen(Event.CALIBRATION_FAILED)
            self._log(Severity.ERROR, "Too much movement for gyro cal")

    def _finish_accel(self, samples: Array) -> None:
        slopes = np.array([self._server.values[name] for name in SLOPES])
        mean = samples.mean(axis=0)
        bias = (mean[:3] + np.array([0, 0, STANDARD_GRAVITY]) - slopes * mean[3]).tolist()
        if np.linalg.norm(np.ptp(samples[:, :3], axis=0)) > 1.0:
            self._log(Severity.ERROR, "Too much movement for IMU cal")
        elif not math.hypot(*bias) < 3.0:
            self._log(Severity.ERROR, f"large accel bias: norm = {math.hypot(*bias):.3f}")
        else:
            self._estimator.reset()
            self._set(ACCEL_BIASES, bias)
            self._log(Severity.INFO, "IMU offsets captured")
            self._states.flag(Fault.UNCALIBRATED_IMU, False)

    def _finish_baro(self, samples: Array) -> None:
        if samples[_SETTLING:].var() < 25:
            pascals = float(samples[_SETTLING:].mean())
            self._set(["BARO_BIAS", "GROUND_LEVEL"], [pascals, pressure_altitude(pascals)])
            self._log(Severity.INFO, "Baro ground pressure cal successful!")
        else:
            self._log(Severity.ERROR, "Too much movement for barometer ground pressure cal")
            self.baro.start()

    def _finish_pitot(self, samples: Array) -> None:
        if samples[_SETTLING:].var() < 100:
            self._server.set("DIFF_PRESS_BIAS", float(samples[_SETTLING:].mean()))
            self._log(Severity.INFO, "Airspeed Cal Successful!")
        else:
            self._log(Severity.ERROR, "Too much movement for diff pressure cal")
            self.pitot.start()
