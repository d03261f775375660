"""A stream that a thread of its own keeps open."""

import contextlib
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

_MOST_UNREAD = 2**20  # bytes
_MOST_UNSENT = 2**16
_STALE_S = 1.0  # what could not be sent for this long is no longer true
_FIRST_DELAY_S = 0.25
_WAKE_S = 0.5


class LinkError(OSError):
    """The cause and the remedy. The next attempt waits at least `wait_s`."""

    def __init__(self, message: str, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class Connection(Protocol):
    """Open, and not blocking. Every failure is an OSError, and so is the end of the stream."""

    def fileno(self) -> int: ...

    def holds_unread(self) -> bool:
        """Return whether there is data to receive that the descriptor does not show."""

    def receive(self) -> bytes: ...

    def send(self, data: bytes) -> int:
        """Return how many bytes were taken."""

    def close(self) -> None: ...


class Endpoint(Protocol):
    name: str  # for people; holds no secret
    longest_delay_s: float  # between attempts
    silence_remedy: str

    def open(self, timeout_s: float) -> Connection: ...


@dataclass(frozen=True, slots=True)
class LinkStatus:
    is_open: bool = False
    problem: str = ""  # the latest failure, until data comes again
    openings: int = 0
    received: int = 0  # bytes, as are the rest
    sent: int = 0
    unread: int = 0  # dropped, as nobody read them
    unsent: int = 0  # dropped, as they could not be sent in time


class Link:
    """Opens its endpoint again, ever less often, when it fails or is silent for `timeout_s`.

    Nothing written is kept for a later connection. The link's thread calls `on_data` whenever
    there is more to read.
    """

    def __init__(
        self, endpoint: Endpoint, timeout_s: float, on_data: Callable[[], None] = lambda: None
    ) -> None:
        self.name, self._on_data = endpoint.name, on_data
        self.status = LinkStatus()
        self._endpoint, self._timeout_s = endpoint, timeout_s
        self._lock = threading.RLock()
        self._inbox = bytearray()
        self._outbox: deque[tuple[float, bytes]] = deque()  # with the time of writing
        self._queued = 0
        self._closing = threading.Event()
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)
        self._thread.start()

    def read(self) -> bytes:
        """Return what has come since the last call."""
        with self._lock:
            data, self._inbox = self._inbox, bytearray()
        return bytes(data)

    def write(self, message: bytes) -> None:
        """Send it whole, or drop it whole. When too much is waiting, the oldest goes."""
        with self._lock:
            self._outbox.append((time.monotonic(), message))
            self._queued += len(message)
            while self._outbox and (self._queued > _MOST_UNSENT or not self.status.is_open):
                self._count(unsent=len(self._pop()))
        self._ring()

    def close(self) -> None:
        self._closing.set()
        self._ring()
        # A name lookup cannot be interrupted. The thread tidies up after it by itself.
        self._thread.join(_WAKE_S)

    def _ring(self) -> None:
        with contextlib.suppress(OSError):
            self._rope.send(b"!")

    def _run(self) -> None:
        delay_s, longest_s = _FIRST_DELAY_S, self._endpoint.longest_delay_s
        with self._bell, self._rope:
            while not self._closing.is_set():
                started, received = time.monotonic(), self.status.received
                least_s = self._attempt()
                if self.status.received > received and time.monotonic() - started > longest_s:
                    delay_s = _FIRST_DELAY_S
                self._closing.wait(max(delay_s, least_s))
                delay_s = min(2 * delay_s, longest_s)

    def _attempt(self) -> float:
        """Serve one connection until it fails, and return the least wait that its failure asks."""
        problem, least_s = "", 0.0
        try:
            with contextlib.closing(self._endpoint.open(self._timeout_s)) as connection:
                with self._lock:
                    self._count(openings=1)
                    self.status = replace(self.status, is_open=True)
                self._serve(connection)
        except LinkError as error:
            problem, least_s = str(error), error.wait_s
        except OSError as error:
            problem = f"the stream broke: {error.strerror or error}. Check the cable or network."
        with self._lock:
            self.status = replace(self.status, is_open=False, problem=problem)
            while self._outbox:
                self._count(unsent=len(self._pop()))
        return least_s

    def _serve(self, connection: Connection) -> None:
        heard, rest = time.monotonic(), b""
        while not self._closing.is_set():
            left_s = heard + self._timeout_s - time.monotonic()
            if left_s <= 0:
                remedy = self._endpoint.silence_remedy
                raise LinkError(f"it is open, but nothing came for {self._timeout_s:g} s. {remedy}")
            writers = [connection] if rest or self._outbox else []
            sources: list[Connection | socket.socket] = [connection, self._bell]
            held = connection.holds_unread()
            wait_s = 0.0 if held else min(left_s, _WAKE_S)
            readable, writable, _ = select.select(sources, writers, [], wait_s)
            if self._bell in readable:
                self._bell.recv(4096)
            if (held or connection in readable) and (data := connection.receive()):
                heard = time.monotonic()
                self._keep(data)
                self._on_data()
            if writable and (rest := rest or self._next_message()):
                sent = connection.send(rest)
                rest = rest[sent:]
                self._count(sent=sent)

    def _keep(self, data: bytes) -> None:
        with self._lock:
            self._inbox += data
            excess = max(len(self._inbox) - _MOST_UNREAD, 0)
            del self._inbox[:excess]
            self._count(received=len(data), unread=excess)
            self.status = replace(self.status, problem="")

    def _next_message(self) -> bytes:
        with self._lock:
            while self._outbox and time.monotonic() - self._outbox[0][0] > _STALE_S:
                self._count(unsent=len(self._pop()))
            return self._pop() if self._outbox else b""

    def _pop(self) -> bytes:
        _, message = self._outbox.popleft()
        self._queued -= len(message)
        return message

    def _count(self, **more: int) -> None:
        with self._lock:
            totals = {name: getattr(self.status, name) + count for name, count in more.items()}
            self.status = replace(self.status, **totals)
