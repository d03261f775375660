"""MAVLink 1 frames, to and from messages."""

import binascii
from collections.abc import Iterator
from itertools import islice
from typing import Any

from navfuse_ros.rosflight.messages import LAYOUTS, TEXT, Layout, Message

_START = 0xFE
_HEADER, _CHECKSUM = 6, 2  # bytes
_BY_ID_AND_LENGTH = {(each.message_id, each.packing.size): each for each in LAYOUTS.values()}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ONE_BYTE = [bytes([byte]) for byte in range(256)]


def _checksum(body: bytes, extra: int) -> bytes:
    # CRC-16/MCRF4XX is the standard library's CRC-CCITT with every bit order reversed.
    crc = binascii.crc_hqx((body + _ONE_BYTE[extra]).translate(_MIRRORED), 0xFFFF)
    return crc.to_bytes(2, "big").translate(_MIRRORED)


class Encoder:
    def __init__(self) -> None:
        self._sequence = 0

    def frame(self, message: Message, system: int, component: int) -> bytes:
        _, message_id, extra, packing, fields = LAYOUTS[type(message)]
        payload = packing.pack(*(_flattened(message) if fields else message))
        body = bytes((len(payload), self._sequence, system, component, message_id)) + payload
        self._sequence = (self._sequence + 1) & 0xFF
        return b"\xfe" + body + _checksum(body, extra)


class Parser:
    """Looks again from the next byte after a false start, so damage costs only its own frame."""

    def __init__(self) -> None:
        self.frames = 0
        self.skipped = 0  # bytes that were in no sound frame
        self._rest = b""

    def feed(self, data: bytes) -> list[tuple[int, Message]]:
        """Return the sender's system id and the message of each frame that `data` completes."""
        data, found, at, used = self._rest + data, [], 0, 0
        while (at := data.find(_START, at)) >= 0 and at + _HEADER <= len(data):
            if layout := _BY_ID_AND_LENGTH.get((data[at + 5], data[at + 1])):
                end = at + _HEADER + data[at + 1] + _CHECKSUM
                if end > len(data):
                    break
                if _checksum(data[at + 1 : end - 2], layout.crc_extra) == data[end - 2 : end]:
                    found.append((data[at + 3], _decoded(layout, data, at + _HEADER)))
                    used, at = used + end - at, end
                    continue
            at += 1
        self._rest = data[at:] if at >= 0 else b""
        self.frames += len(found)
        self.skipped += len(data) - used - len(self._rest)
        return found


def _flattened(message: Message) -> list[Any]:
    flat: list[Any] = []
    for value in message:
        if isinstance(value, tuple):
            flat += value
        else:
            flat.append(value.encode() if isinstance(value, str) else value)
    return flat


def _decoded(layout: Layout, data: bytes, offset: int) -> Message:
    values = layout.packing.unpack_from(data, offset)
    if not layout.fields:
        return tuple.__new__(layout.kind, values)
    flat = iter(values)
    return layout.kind._make([_field(form, flat) for form in layout.fields])


def _field(form: str, flat: Iterator[Any]) -> Any:
    if form[-1] == TEXT:
        # What follows the NUL is whatever was in the board's memory.
        return next(flat).partition(b"\0")[0].decode("ascii", "replace")
    if len(form) == 1 or form[-1] == "s":
        return next(flat)
    return tuple(islice(flat, int(form[:-1])))
