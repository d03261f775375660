"""An even sample of a stream of unknown length."""

from typing import Generic, TypeVar

ItemT = TypeVar("ItemT")


class Thinned(Generic[ItemT]):
    """Keeps every nth item and the latest, doubling n to stay within an even `limit`."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._kept: list[ItemT] = []
        self._latest: list[ItemT] = []
        self._stride = 1
        self._seen = 0

    def add(self, item: ItemT) -> None:
        self._latest = [item]
        if self._seen % self._stride == 0:
            if len(self._kept) == self._limit:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
            self._kept.append(self._latest.pop())
        self._seen += 1

    def items(self) -> list[ItemT]:
        return self._kept + self._latest
