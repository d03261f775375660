"""The flight stack: what a board does with each IMU sample and each RC frame."""

import math

from navfuse_ros.records.rosflight import RcChannels
from navfuse_ros.records.sensors import ImuSample
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.board.arming import Arming
from navfuse_ros.rosflight.board.attitude import AttitudeFilter
from navfuse_ros.rosflight.board.calibration import Calibrations
from navfuse_ros.rosflight.board.commands import CommandManager
from navfuse_ros.rosflight.board.loops import Loops
from navfuse_ros.rosflight.board.mixer import Mixer
from navfuse_ros.rosflight.board.parameters import ParameterServer
from navfuse_ros.rosflight.board.port import Port
from navfuse_ros.rosflight.board.sensors import Sensors
from navfuse_ros.rosflight.board.states import State, StateMachine
from navfuse_ros.rosflight.codes import ACCEL_BIASES, GYRO_BIASES, Fault, Severity
from navfuse_ros.rosflight.sticks import CHANNELS, read_sticks, read_switch

_SAMPLES_AN_OUTPUT = 8
_STATUS_MS, _HEARTBEAT_MS = 100, 1000
_QUADROTOR = 2  # MAVLink's type, which a board gives for every multirotor
_MS_WRAP = 2**32


class Stack:
    def __init__(self, memory: bytes) -> None:
        self.server = ParameterServer(self._changed)
        self._parameters = parameters = self.server.values
        self.port = Port(parameters)
        if not self.server.load(memory):
            self.port.log(Severity.WARNING, "Unable to load parameters; using default values")
        self.states = StateMachine()
        self.estimator = AttitudeFilter(parameters)
        self.calibrations = Calibrations(self.server, self.states, self.estimator, self.port.log)
        self.sensors = Sensors(parameters, self.calibrations)
        self.commands = CommandManager(parameters)
        self.mixer = Mixer(parameters)
        self._arming = Arming(parameters, self.states, self.port.log)
        self._loops = Loops(parameters)
        self._imu_us: int | None = None
        self._samples = 0
        self._reported: tuple[int, ...] = ()
        self._status_ms = self._heartbeat_ms = 0  # when each is next due
        self.check_parameters()
        biased = any(parameters[name] for name in GYRO_BIASES + ACCEL_BIASES)
        self.states.flag(Fault.UNCALIBRATED_IMU, not biased)

    def check_parameters(self) -> None:
        self._choose_mixer()
        self._check_failsafe()

    def take_imu(self, sample: ImuSample, time_us: int) -> None:
        imu, estimator, armed = self.sensors.imu(sample, time_us), self.estimator, self.states.armed
        dt = 0.0 if self._imu_us is None else (time_us - self._imu_us) * 1e-6
        self._imu_us = time_us
        self.states.flag(Fault.TIME_GOING_BACKWARDS, dt < 0)
        if dt > 0 and math.isfinite(sum(imu)):
            estimator.update(imu[4:7], imu[1:4], time_us * 1e-6, dt)
            self.states.flag(Fault.UNHEALTHY_ESTIMATOR, not estimator.healthy)
            command = self.commands.merged
            inputs = self._loops.run(command, estimator.down, estimator.rate, dt, armed=armed)
            self.mixer.mix(inputs, armed=armed)
        send, time_ms = self.port.send, time_us // 1000
        send(imu)
        send(messages.AttitudeQuaternion(time_ms % _MS_WRAP, *estimator.attitude, *estimator.rate))
        if self._samples % _SAMPLES_AN_OUTPUT == 0:
            send(messages.OutputRaw(time_ms, self.mixer.outputs(armed=armed)))
        self._samples += 1

    def take_rc(self, frame: RcChannels, now_ms: int) -> None:
        parameters, pulses = self._parameters, frame.pulses_us
        self.port.send(messages.RcRaw(now_ms % _MS_WRAP, pulses + (0,) * (18 - CHANNELS)))
        used = pulses[: max(int(parameters["RC_NUM_CHN"]), 1)]
        lost = frame.lost or min(used) < 750 or max(used) > 2250
        self.states.flag(Fault.RC_LOST, lost)
        if lost:
            self._arming.interrupt(now_ms)
            if self.states.failsafe:
                self.commands.take_failsafe()
            return
        sticks = read_sticks(pulses, parameters)
        self._arming.watch(sticks, read_switch(pulses, parameters, "RC_ARM_CHN"), now_ms)
        if self.states.state is State.CALIBRATING and not self.calibrations.gyro.running:
            self.calibrations.start_gyro()
        angle_switch = read_switch(pulses, parameters, "RC_ATT_CTRL_CHN")
        self.commands.take_sticks(sticks, angle_switch, now_ms)

    def report(self, now_ms: int) -> None:
        """Send the heartbeat and the status when they are due, and the status when it changes."""
        states, commands = self.states, self.commands
        if now_ms >= self._heartbeat_ms:
            self._heartbeat_ms = now_ms - now_ms % _HEARTBEAT_MS + _HEARTBEAT_MS
            self.port.send(messages.Heartbeat(type=_QUADROTOR))
        news = commands.override, states.armed, states.failsafe, states.faults
        if now_ms >= self._status_ms or news != self._reported:
            self._status_ms, self._reported = now_ms - now_ms % _STATUS_MS + _STATUS_MS, news
            flags = states.armed, states.failsafe, commands.offboard
            mode = commands.merged[0][0]
            self.port.send(messages.Status(commands.override, 0, 0, *flags, states.faults, mode))

    def _changed(self, name: str) -> None:
        if name == "PRIMARY_MIXER":
            self._choose_mixer()
        elif name == "FAILSAFE_THR":
            self._check_failsafe()
        self.port.send_parameter(name)

    def _choose_mixer(self) -> None:
        valid = self.mixer.choose()
        self.states.flag(Fault.INVALID_MIXER, not valid)
        if not valid:
            self.port.log(Severity.ERROR, "Invalid mixer choice for primary mixer")

    def _check_failsafe(self) -> None:
        self.states.flag(Fault.INVALID_FAILSAFE, not 0 <= self._parameters["FAILSAFE_THR"] <= 1)
