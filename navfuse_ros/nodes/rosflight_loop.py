"""The bridge in a thread of its own, which waits for nothing of ROS's."""

import threading
import time
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import TypeVar

from rclpy.node import Node

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.links.link import Link
from navfuse_ros.links.serial_port import SerialPort
from navfuse_ros.nodes.clock import SteadyTime
from navfuse_ros.records.component import Record
from navfuse_ros.records.flight import FlightCommand
from navfuse_ros.records.navigation import Health, Level
from navfuse_ros.records.rosflight import BytesToSend, ReceivedBytes
from navfuse_ros.rosflight.bridge import Bridge
from navfuse_ros.rosflight.companion.procedures import Procedures
from navfuse_ros.settings.streams import SerialAddress
from navfuse_ros.settings.tree import Settings

ResultT = TypeVar("ResultT")

_SILENCE_S = 3.0  # after which the port is opened again
_POLL_S = 0.005
_CLOCK_STEP_NS = 1_000_000
_LATE_NS = 50_000_000  # half of the firmware's usual timeout


class BridgeLoop:
    """`deliver` is given the bridge's records from that thread, and must return at once.

    It is also told when simulated time has gone back.
    """

    def __init__(
        self, node: Node, settings: Settings, deliver: Callable[[list[Record], bool], None]
    ) -> None:
        self._settings, self._deliver = settings, deliver
        self._bridge, self._time = Bridge(settings), SteadyTime(node)
        self._period_ns = nanoseconds(1 / settings.rosflight.command_rate)
        self._ticked_ns: int | None = None
        self._next_tick_ns = self._longest_gap_ns = self._to_stamp_ns = 0
        self._lock, self._woken, self._closing = threading.Lock(), threading.Event(), False
        address = SerialAddress(settings.rosflight.port, settings.rosflight.baud)
        self._link = Link(SerialPort(address), _SILENCE_S, self._woken.set)
        self._thread = threading.Thread(target=self._run, name="command loop", daemon=True)
        self._thread.start()

    def handle(self, record: Record) -> None:
        with self._lock:
            now_ns = self._now_ns()
            if isinstance(record, FlightCommand) and not record.stamp_ns:
                record = replace(record, stamp_ns=now_ns + self._to_stamp_ns)
            self._bridge.handle(record, now_ns)

    def perform(self, start: Callable[[Procedures], Generator[None, None, ResultT]]) -> ResultT:
        """Run one of the bridge's procedures to its end, in the caller's thread."""
        bridge = self._bridge
        procedure = start(bridge.procedures)
        while not self._closing and bridge is self._bridge:
            with self._lock:
                try:
                    next(procedure)
                except StopIteration as end:
                    return end.value
            time.sleep(_POLL_S)
        raise InputError("the bridge stopped before it had finished. Try again.")

    def health(self) -> list[Health]:
        if not self._thread.is_alive():
            raise RuntimeError("the command loop has died")
        with self._lock:
            parts = self._bridge.health(self._now_ns())
            gap_ns, self._longest_gap_ns = self._longest_gap_ns, 0
        status = self._link.status
        counts = {
            name: getattr(status, name) for name in ("openings", "received", "sent", "unsent")
        }
        text = f"{self._link.name}: {status.problem or ('open' if status.is_open else 'opening')}"
        parts.append(Health("port", Level.ERROR if status.problem else Level.OK, text, counts))
        late = gap_ns > max(_LATE_NS, 2 * self._period_ns)
        text = "it is late, and the pilot's stick may take the throttle. Unload this host."
        level, values = Level.WARN if late else Level.OK, {"longest_gap_ms": gap_ns / 1e6}
        return [*parts, Health("loop", level, text if late else "on time", values)]

    def close(self) -> None:
        self._closing = True
        self._woken.set()
        self._thread.join()
        self._link.close()

    def _run(self) -> None:
        while not self._closing:
            self._woken.clear()
            data = self._link.read()
            with self._lock:
                now_ns = self._now_ns()
                received = ReceivedBytes(now_ns + self._to_stamp_ns, data)
                records = self._bridge.handle(received, now_ns)
                if now_ns >= self._next_tick_ns:
                    records += self._tick(now_ns)
                wait_ns = min(self._next_tick_ns - self._now_ns(), self._period_ns)
            if records:
                self._deliver(records, False)
            self._woken.wait(wait_ns / SECOND_NS)

    def _tick(self, now_ns: int) -> list[Record]:
        if self._ticked_ns:
            self._longest_gap_ns = max(self._longest_gap_ns, now_ns - self._ticked_ns)
        self._ticked_ns = now_ns
        self._next_tick_ns = now_ns - now_ns % self._period_ns + self._period_ns
        records = self._bridge.tick(now_ns)
        for record in records:
            if isinstance(record, BytesToSend):
                self._link.write(record.data)
        return records

    def _now_ns(self) -> int:
        if self._time.advance():
            self._bridge, self._next_tick_ns, self._ticked_ns = Bridge(self._settings), 0, None
            self._deliver([], True)
        if not self._time.simulated:
            self._follow_host_clock()
        return self._time.now_ns

    def _follow_host_clock(self) -> None:
        """The host's two clocks are slewed together, so they part only when one is set."""
        before_ns, wall_ns, after_ns = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        change_ns = wall_ns - after_ns - self._to_stamp_ns
        if after_ns - before_ns < _CLOCK_STEP_NS / 10 and abs(change_ns) > _CLOCK_STEP_NS:
            self._to_stamp_ns += change_ns
            self._deliver([], change_ns < 0)
