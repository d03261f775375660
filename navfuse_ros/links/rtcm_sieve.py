"""Picks the sound RTCM 3 frames out of a stream. Anything else could be a command to a receiver."""

_PREAMBLE = b"\xd3"
_POLYNOMIAL = 0x1864CFB  # CRC-24Q


def _remainder(value: int) -> int:
    for _ in range(8):
        value = value << 1 ^ (_POLYNOMIAL if value & 0x800000 else 0)
    return value


_TABLE = [_remainder(byte << 16) for byte in range(256)]


def is_sound(frame: bytes) -> bool:
    """Return whether bytes end in the CRC-24Q of those before."""
    crc = 0
    for byte in frame:
        crc = (crc << 8 & 0xFFFFFF) ^ _TABLE[crc >> 16 ^ byte]
    return crc == 0


class RtcmSieve:
    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        data, frames, start = self._rest + data, [], 0
        while (start := data.find(_PREAMBLE, start)) >= 0:
            length = int.from_bytes(data[start + 1 : start + 3])
            end = start + length + 6
            if length < 1024 and end > len(data):
                break
            if length < 1024 and is_sound(data[start:end]):
                frames.append(data[start:end])
                start = end
            else:
                start += 1
        self._rest = data[start:] if start >= 0 else b""
        return frames
