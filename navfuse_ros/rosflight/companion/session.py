"""The conversation with a board: whether it is there, what it is, and what is to be sent."""

from collections import deque
from typing import TypeAlias

from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.codes import Action, Fault
from navfuse_ros.rosflight.companion.clock import BoardClock
from navfuse_ros.rosflight.companion.table import ParameterTable
from navfuse_ros.rosflight.framing import Encoder
from navfuse_ros.settings.rosflight import RosflightSettings

AnyStatus: TypeAlias = messages.Status | messages.Status13

NEVER_NS = -(2**62)
_SYSTEM, _COMPONENT = 1, 50  # as rosflight_io
_SILENCE_NS = SECOND_NS // 2
_STATUS_SILENCE_NS = 3 * SECOND_NS  # firmware 1.3 can be set to send it rarely
_TIMESYNC_NS = SECOND_NS // 10


class Session:
    """`status` is None while there is no board. Its layout tells the firmware's version."""

    def __init__(self, settings: RosflightSettings) -> None:
        self.clock = BoardClock(nanoseconds(settings.max_round_trip))
        self.table = ParameterTable()
        self.status: AnyStatus | None = None
        self.is_old = False  # firmware 1.3
        self.version = ""
        self.system = 1
        self.now_ns = 0  # of the latest tick
        self.connections = 0
        self.acks: dict[int, bool] = {}
        self.log: deque[str] = deque(maxlen=100)
        self._encoder = Encoder()
        self._frames: list[bytes] = []
        self._heard_ns = self._status_ns = self._timesync_ns = self._heartbeat_ns = NEVER_NS

    @property
    def armed(self) -> bool:
        return bool(self.status and self.status.armed)

    @property
    def rc_lost(self) -> bool:
        return bool(self.status and self.status.error_code & Fault.RC_LOST.value)

    @property
    def ready(self) -> bool:
        """Whether enough is known to say what a command will do."""
        return self.status is not None and self.table.complete

    def hear(self, now_ns: int) -> None:
        self._heard_ns = now_ns

    def take(self, system: int, message: messages.Message, now_ns: int) -> None:
        match message:
            case messages.Status() | messages.Status13():
                if self.status is None:
                    self.start_again()
                self.status, self.system, self._status_ns = message, system, now_ns
                self.is_old = isinstance(message, messages.Status13)
            case messages.Timesync(board_ns, asked_ns) if board_ns > 0:
                self.clock.take(asked_ns, board_ns, now_ns)
            case messages.ParamValue():
                self.table.take(message)
                self.system = system
            case messages.CommandAck(action, success):
                self.acks[action] = bool(success)
            case messages.Version(version):
                self.version = version
            case messages.StatusText(_, text):
                self.log.append(text)

    def start_again(self) -> None:
        """The board is back, or has restarted, and nothing that is known of it need hold."""
        self.connections += 1
        self.clock.reset()
        self.table.read_again()
        self.version, self._heartbeat_ns = "", NEVER_NS

    def tick(self, now_ns: int) -> None:
        self.now_ns = now_ns
        if now_ns - self._heard_ns > _SILENCE_NS or now_ns - self._status_ns > _STATUS_SILENCE_NS:
            self.status = None
        if self.status is None:
            self._frames.clear()
        elif now_ns - self._timesync_ns >= _TIMESYNC_NS or not self.clock.is_set:
            self._timesync_ns = now_ns
            self.send(messages.Timesync(0, now_ns))

    def keep_house(self) -> None:
        """Send what is in no hurry."""
        if self.status is None:
            return
        if self.now_ns - self._heartbeat_ns >= SECOND_NS:
            self._heartbeat_ns = self.now_ns
            self.send(messages.Heartbeat())
            if not self.version and not self.armed:  # An armed board refuses every command.
                self.send(messages.Command(Action.SEND_VERSION))
        for request in self.table.requests(self.system, self.now_ns):
            self.send(request)

    def send(self, message: messages.Message) -> None:
        self._frames.append(self._encoder.frame(message, _SYSTEM, _COMPONENT))

    def drain(self) -> bytes:
        frames, self._frames = self._frames, []
        return b"".join(frames)
