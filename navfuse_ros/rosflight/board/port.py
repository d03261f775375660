"""What a board has yet to send."""

from collections import deque
from collections.abc import Mapping

from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.board.parameters import NAMES
from navfuse_ros.rosflight.codes import Severity, packed_parameter
from navfuse_ros.rosflight.framing import Encoder

_COMPONENT = 250
_MOST_HELD_LINES = 25
_LISTED_A_STEP = 8


class Port:
    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._parameters = parameters
        self._encoder = Encoder()
        self._frames: list[bytes] = []
        self._lines: deque[messages.StatusText] = deque(maxlen=_MOST_HELD_LINES)
        self._unlisted: tuple[str, ...] = ()
        self.companion_heard = False  # until then the log is held back

    def send(self, message: messages.Message, component: int = _COMPONENT) -> None:
        system = int(self._parameters["SYS_ID"]) & 0xFF
        self._frames.append(self._encoder.frame(message, system, component))

    def log(self, severity: Severity, text: str) -> None:
        self._lines.append(messages.StatusText(severity, text))

    def send_parameter(self, name: str) -> None:
        value, kind = packed_parameter(self._parameters[name])
        self.send(messages.ParamValue(value, len(NAMES), NAMES.index(name), name, kind), 0)

    def list_parameters(self) -> None:
        self._unlisted = NAMES

    def drain(self) -> bytes:
        if self._unlisted:
            for name in self._unlisted[:_LISTED_A_STEP]:
                self.send_parameter(name)
            self._unlisted = self._unlisted[_LISTED_A_STEP:]
        while self._lines and self.companion_heard:
            self.send(self._lines.popleft())
        frames, self._frames = self._frames, []
        return b"".join(frames)
