"""Fields of any width from a string of bits, most significant first."""

from collections.abc import Iterable
from typing import Self


class Bits:
    def __init__(self, value: int, length: int) -> None:
        self._value, self._left = value, length

    @classmethod
    def of_bytes(cls, data: bytes) -> Self:
        return cls(int.from_bytes(data), 8 * len(data))

    @classmethod
    def joined(cls, pieces: Iterable[tuple[int, int]]) -> Self:
        """Join the lowest bits of numbers, each given with how many of them count."""
        value = length = 0
        for piece, width in pieces:
            value, length = value << width | piece & (1 << width) - 1, length + width
        return cls(value, length)

    def peek(self, start: int, width: int) -> int:
        """Return a field that lies ahead. Raises ValueError if it lies beyond the end."""
        if start + width > self._left:
            raise ValueError("the message is too short")
        return self._value >> self._left - start - width & (1 << width) - 1

    def take(self, width: int) -> int:
        value = self.peek(0, width)
        self._left -= width
        return value

    def column(self, count: int, width: int) -> list[int]:
        block, mask = self.take(count * width), (1 << width) - 1
        return [block >> width * index & mask for index in reversed(range(count))]


def signed(value: int, width: int) -> int:
    return value - (value >> width - 1 << width)


def measured(value: int, width: int, scale: float) -> float:
    """Scale a signed number, of which RTCM's most negative one means "none"."""
    return float("nan") if value == 1 << width - 1 else signed(value, width) * scale
