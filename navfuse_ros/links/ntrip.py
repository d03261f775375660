"""An NTRIP client, for versions 1 and 2.

No message quotes a caster's answer, since that could repeat the request and its password.
"""

import base64
import contextlib
import difflib
import re
import socket
import time
from collections.abc import Callable

from navfuse_ros.links.chunks import Dechunker
from navfuse_ros.links.link import LinkError
from navfuse_ros.links.tcp import Socket, authority, connect
from navfuse_ros.settings.streams import CasterAddress

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) +([0-9]{3})\b")
_MOUNT = re.compile(rb"^STR;([\w.+-]{1,100});", re.MULTILINE)
_LONGEST_LINE = 4096
_MOST_HEADERS = 100
_LONGEST_TABLE = 2**21
_LISTED_MOUNTS = 8
_REFUSAL_WAIT_S = 60.0  # casters ban clients that keep asking
_NOT_UNDERSTOOD = (400, 501, 505)


class _NotUnderstoodError(LinkError):
    def __init__(self) -> None:
        super().__init__(
            "it does not answer as an NTRIP caster. Check the port, and ntrip or ntrips."
        )


class Caster:
    """`password_remedy` says where the user is to put the password."""

    longest_delay_s = 10.0
    silence_remedy = (
        "The station may be down. A virtual station waits for the rover's position, which needs "
        "a solution and streams.gga_period above 0."
    )

    def __init__(self, address: CasterAddress, password: bytes, password_remedy: str) -> None:
        scheme = "ntrips" if address.tls else "ntrip"
        self.name = f"{scheme}://{authority(address.server)}/{address.mount}"
        self._address, self._password, self._password_remedy = address, password, password_remedy
        self._second_version = True

    def open(self, timeout_s: float) -> Socket:
        connected = connect(self._address.server, timeout_s, tls=self._address.tls)
        try:
            connected.sendall(self._request())
            chunked = self._read_answer(_Answer(connected, timeout_s))
        except OSError as error:
            connected.close()
            if isinstance(error, _NotUnderstoodError):
                # Most old casters answer a new request in their own way, but not all.
                self._second_version = not self._second_version
            raise
        return _ChunkedSocket(connected) if chunked else Socket(connected)

    def _request(self) -> bytes:
        address = self._address
        lines = [f"GET /{address.mount} HTTP/1.{int(self._second_version)}"]
        if self._second_version:
            host = authority(address.server)
            lines += [f"Host: {host}", "Ntrip-Version: Ntrip/2.0", "Connection: close"]
        lines.append("User-Agent: NTRIP navfuse/1")
        if address.user:
            token = base64.b64encode(address.user.encode(errors="replace") + b":" + self._password)
            lines.append(f"Authorization: Basic {token.decode()}")
        return "".join(f"{line}\r\n" for line in [*lines, ""]).encode()

    def _read_answer(self, answer: "_Answer") -> bool:
        """Read up to the stream's first byte, and return whether it comes in chunks."""
        status = answer.line()
        if status.startswith(b"ERROR - Bad Password"):
            raise self._refusal(401)
        if not (found := _STATUS.match(status)) or int(found[2]) in _NOT_UNDERSTOOD:
            raise _NotUnderstoodError
        if found[2] != b"200":
            raise self._refusal(int(found[2]))
        if found[1] == b"ICY":  # The data may follow at once.
            return False
        headers = answer.headers()
        chunked = b"chunked" in headers.get(b"transfer-encoding", b"")
        content = headers.get(b"content-type", b"")
        if found[1] == b"SOURCETABLE" or b"sourcetable" in content or not self._address.mount:
            raise self._missing_mount(answer.table(Dechunker().feed if chunked else bytes))
        if content.startswith(b"text/html"):
            raise _NotUnderstoodError
        return chunked

    def _refusal(self, code: int) -> LinkError:
        if code == 404:
            remedy = f"it has no stream {self._address.mount!r}. Leave that out to list its streams"
        elif code not in (401, 403):
            return LinkError(f"the caster answered with status {code}. Ask its operator.")
        elif not self._address.user:
            remedy = "it needs an account. Put USER@ before the host in the address"
        elif not self._password:
            remedy = f"no password is given. {self._password_remedy}"
        else:
            remedy = (
                "the user name or the password is wrong, or does not allow this stream. "
                f"{self._password_remedy}"
            )
        return LinkError(f"the caster refused with status {code}: {remedy}.", _REFUSAL_WAIT_S)

    def _missing_mount(self, table: bytes) -> LinkError:
        wanted, mounts = self._address.mount, [name.decode() for name in _MOUNT.findall(table)]
        listed = difflib.get_close_matches(wanted, mounts, _LISTED_MOUNTS, cutoff=0.0)
        cause = f"{wanted!r} is not on the air" if wanted else "the address names no stream"
        choice = f"End the address with one of its {len(mounts)}, such as {', '.join(listed)}."
        return LinkError(
            f"the caster sent its source table, as {cause}. {choice if mounts else 'It is empty.'}",
            _REFUSAL_WAIT_S,
        )


class _Answer:
    """The caster's answer, bounded in time and size. Lines take nothing that follows them."""

    def __init__(self, connected: socket.socket, timeout_s: float) -> None:
        self._socket, self._deadline = connected, time.monotonic() + timeout_s

    def line(self) -> bytes:
        line = bytearray()
        while not line.endswith(b"\n"):
            byte = self._receive(1)
            if not byte or len(line) > _LONGEST_LINE:
                raise _NotUnderstoodError
            line += byte
        return bytes(line.strip())

    def headers(self) -> dict[bytes, bytes]:
        headers: dict[bytes, bytes] = {}
        for _ in range(_MOST_HEADERS):
            name, colon, value = self.line().lower().partition(b":")
            if not (name or colon):
                return headers
            headers[name.strip()] = value.strip()
        raise _NotUnderstoodError

    def table(self, decode: Callable[[bytes], bytes]) -> bytes:
        table = bytearray()
        with contextlib.suppress(OSError):
            while len(table) < _LONGEST_TABLE and b"ENDSOURCETABLE" not in table[-64:]:
                if not (data := self._receive(2**16)):
                    break
                table += decode(data)
        return bytes(table)

    def _receive(self, size: int) -> bytes:
        if (left_s := self._deadline - time.monotonic()) > 0:
            self._socket.settimeout(left_s)
            with contextlib.suppress(TimeoutError, ConnectionResetError):
                return self._socket.recv(size)
        return b""


class _ChunkedSocket(Socket):
    def __init__(self, connected: socket.socket) -> None:
        super().__init__(connected)
        self._chunks = Dechunker()

    def receive(self) -> bytes:
        payload = self._chunks.feed(super().receive())
        if self._chunks.ended and not payload:
            raise LinkError("the caster ended the stream. Check its station, if that goes on.")
        return payload
