"""What a board does with each message from its companion."""

import math

from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.board.loops import TRIMS, Loops
from navfuse_ros.rosflight.board.parameters import NAMES
from navfuse_ros.rosflight.board.stack import Stack
from navfuse_ros.rosflight.codes import Action, Severity, unpacked_parameter

_VERSION = "v2-navfuse-software"


class Requests:
    def __init__(self, stack: Stack, memory: bytes) -> None:
        self._stack, self._parameters = stack, stack.server.values
        self.memory = memory
        self.reboot = False

    def serve(self, message: messages.Message, now_us: int) -> None:
        stack = self._stack
        match message:
            case messages.Offboard() if math.isfinite(sum(message.u)):
                stack.commands.take_offboard(message, now_us // 1000)
            case messages.ExternalAttitude() if 0.5 < math.hypot(*message) < 2:
                stack.estimator.take_external(message)
            case messages.Timesync(tc1=0):
                stack.port.send(messages.Timesync(now_us * 1000, message.ts1))
            case messages.Heartbeat():
                stack.port.companion_heard = True
            case messages.AuxCommand():
                stack.mixer.take_auxiliary(message)
            case messages.Command(action):
                done = not stack.states.armed and self._act(action)
                stack.port.send(messages.CommandAck(action, done))
            case messages.ParamRequestList(system) if system == self._parameters["SYS_ID"]:
                stack.port.list_parameters()
            case messages.ParamRequestRead(index, system) if system == self._parameters["SYS_ID"]:
                name = NAMES[index] if 0 <= index < len(NAMES) else message.param_id * (index < 0)
                if name in self._parameters:
                    stack.port.send_parameter(name)
            case messages.ParamSet(_, system) if system == self._parameters["SYS_ID"]:
                self._set(message)

    def _set(self, request: messages.ParamSet) -> None:
        name, value = request.param_id, unpacked_parameter(request.param_value, request.param_type)
        if value is None or type(value) is not type(self._parameters.get(name)):
            return
        if name == "PRIMARY_MIXER" and self._stack.states.armed:
            self._stack.port.log(Severity.ERROR, "Cannot change the mixer while armed")
        elif math.isfinite(value):
            self._stack.server.set(name, value)

    def _act(self, action: int) -> bool:
        stack, done = self._stack, True
        match action:
            case Action.RC_CALIBRATION:
                self._trim()
            case Action.ACCEL_CALIBRATION:
                stack.calibrations.start_imu()
            case Action.GYRO_CALIBRATION:
                stack.calibrations.start_gyro()
            case Action.BARO_CALIBRATION:
                stack.calibrations.start_baro()
            case Action.AIRSPEED_CALIBRATION:
                stack.calibrations.start_pitot()
            case Action.READ_PARAMS:
                done = stack.server.load(self.memory)
                stack.check_parameters()
            case Action.WRITE_PARAMS:
                self.memory = stack.server.save()
            case Action.SET_PARAM_DEFAULTS:
                stack.server.load_defaults()
                stack.check_parameters()
            case Action.REBOOT | Action.REBOOT_TO_BOOTLOADER:
                self.reboot = True
            case Action.SEND_VERSION:
                stack.port.send(messages.Version(_VERSION))
            case _:
                done = False
        return done

    def _trim(self) -> None:
        """Make the torques that the pilot's trimmed sticks ask for in hover the new zero."""
        level, still = (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
        pilot = self._stack.commands.pilot
        torques = Loops(self._parameters).run(pilot, level, still, 1.0, armed=False)
        for name, torque in zip(TRIMS, torques[:3], strict=True):
            self._stack.server.set(name, torque)
        self._stack.port.log(Severity.WARNING, "Please zero out trims on your transmitter")
