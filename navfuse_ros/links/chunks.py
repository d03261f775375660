"""HTTP's chunked transfer coding (RFC 9112, section 7.1), undone as the bytes come."""

import re

from navfuse_ros.links.link import LinkError

_SIZE_LINE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(;.*)?")
_LONGEST_LINE = 1024


class Dechunker:
    def __init__(self) -> None:
        self.ended = False
        self._line = b""
        self._left = 0  # of the present chunk

    def feed(self, data: bytes) -> bytes:
        """Return the payload so far, without waiting for its chunk to be whole."""
        payload = bytearray()
        while data and not self.ended:
            if self._left:
                part, data = data[: self._left], data[self._left :]
                payload += part
                self._left -= len(part)
                continue
            part, newline, data = data.partition(b"\n")
            self._line += part
            if newline or len(self._line) > _LONGEST_LINE:
                self._start_chunk()
        return bytes(payload)

    def _start_chunk(self) -> None:
        line, self._line = self._line.rstrip(b"\r"), b""
        if not line:  # It ends the chunk before.
            return
        if len(line) > _LONGEST_LINE or not (found := _SIZE_LINE.fullmatch(line)):
            raise LinkError("the caster's chunks are damaged. Tell its operator, if that goes on.")
        self._left = int(found[1], 16)
        self.ended = not self._left
