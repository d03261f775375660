"""The companion's copy of the board's parameters."""

from navfuse_ros.rosflight import messages
from navfuse_ros.rosflight.codes import unpacked_parameter

_WINDOW = 8  # requests under way: the whole list at once can overflow a board's queue
_RETRY_NS = 100_000_000
_MOST = 2048


class ParameterTable:
    """While it is being read again, the old values stay in use."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.complete = False  # whether every value has been read at least once
        self._indices: dict[str, int] = {}
        self._count = 0
        self._wanted = {0}
        self._asked_ns: dict[int, int] = {}

    @property
    def current(self) -> bool:
        return not self._wanted

    def is_current(self, name: str) -> bool:
        return name in self._indices and self._indices[name] not in self._wanted

    def read_again(self, *names: str) -> None:
        """Doubt these values, or all of them if none is named."""
        indices = [self._indices[name] for name in names if name in self._indices]
        self._wanted.update(indices if names else range(self._count))

    def take(self, message: messages.ParamValue) -> None:
        index, count = message.param_index, message.param_count
        if not index < count <= _MOST:
            return
        if count != self._count:  # the first answer, or other firmware
            self.values.clear()
            self._indices.clear()
            self._count, self._wanted, self.complete = count, set(range(count)), False
        value = unpacked_parameter(message.param_value, message.param_type)
        if value is not None:
            self.values[message.param_id], self._indices[message.param_id] = value, index
        self._wanted.discard(index)
        self._asked_ns.pop(index, None)
        self.complete |= not self._wanted

    def requests(self, system: int, now_ns: int) -> list[messages.ParamRequestRead]:
        if not self._wanted:
            return []
        self._asked_ns = {i: at for i, at in self._asked_ns.items() if now_ns - at < _RETRY_NS}
        indices = sorted(self._wanted - self._asked_ns.keys())[: _WINDOW - len(self._asked_ns)]
        self._asked_ns |= dict.fromkeys(indices, now_ns)
        return [messages.ParamRequestRead(index, system) for index in indices]
