"""Finds the UBX and RTCM 3 frames in a stream of bytes, among text and damage."""

import re
from itertools import accumulate
from typing import NamedTuple

from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.links.rtcm_sieve import is_sound

_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03]|\Z)")
_NOT_TEXT = re.compile(rb"[^\t\n\r -~]")
_UBX = 0xB5
_UBX_HEAD, _RTCM_HEAD = 6, 3
_MAX_UBX_PAYLOAD = 16 + 32 * 255  # the longest RXM-RAWX


class Frame(NamedTuple):
    is_ubx: bool
    number: int  # RTCM's message number, or UBX's class and id as in 0x0215
    payload: bytes


def ubx_checksum(body: bytes) -> bytes:
    return bytes([sum(body) % 256, sum(accumulate(body)) % 256])


class Framer:
    """Counts each stretch of damage once. It holds back less than one frame."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._rest = b""
        self._has_begun = False  # a stream may be joined in the middle of a frame
        self._is_lost = False

    def feed(self, data: bytes) -> list[Frame]:
        data, position = self._rest + data, 0
        frames: list[Frame] = []
        while True:
            found = _START.search(data, position)
            start = found.start() if found else len(data)
            if self._has_begun and _NOT_TEXT.search(data, position, start):
                self._lose()
            end = start + _length(data[start : start + _UBX_HEAD])
            if end > len(data):
                self._rest = data[start:]
                return frames
            if frame := _checked(data[start:end]):
                frames.append(frame)
                position, self._has_begun, self._is_lost = end, True, False
            else:
                position = start + 1
                self._lose()

    def finish(self) -> tuple[list[Frame], bool]:
        """Return the frames that a false start still hides, and whether the end is cut off."""
        frames, is_cut = [], False
        while self._rest:
            rest, self._rest = self._rest[1:], b""
            was_lost, self._is_lost = self._is_lost, True
            found = self.feed(rest)
            self._tally.counts["corrupt"] += bool(found) and not was_lost
            frames += found
            is_cut = not found
        return frames, is_cut

    def _lose(self) -> None:
        self._tally.counts["corrupt"] += not self._is_lost
        self._is_lost = True


def _length(head: bytes) -> int:
    """Return a frame's length, or more than there is of `head` if that does not tell yet."""
    if len(head) < _UBX_HEAD:  # no frame is shorter
        return _UBX_HEAD
    if head[0] != _UBX:
        return _RTCM_HEAD + int.from_bytes(head[1:3]) + 3
    payload = int.from_bytes(head[4:], "little")
    return _UBX_HEAD + payload + 2 if payload <= _MAX_UBX_PAYLOAD else _UBX_HEAD


def _checked(data: bytes) -> Frame | None:
    if data[0] != _UBX:
        payload = data[_RTCM_HEAD:-3]
        return Frame(False, int.from_bytes(payload[:2]) >> 4, payload) if is_sound(data) else None
    if len(data) > _UBX_HEAD and ubx_checksum(data[2:-2]) == data[-2:]:
        return Frame(True, int.from_bytes(data[2:4]), data[_UBX_HEAD:-2])
    return None
