"""What can be merged as a rover, a base or a source of ephemerides."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import RawGnssRecord

NEVER = GpsTime(2**63)


class GnssInput(ABC):
    """Iterate for the records. Each pass reads them again."""

    def __init__(self, path: Path, near: GpsTime | None = None) -> None:
        self.path, self.near = path, near
        self.name = str(path)  # for messages
        self.channels: dict[str, int] = {}  # GLONASS's, for those that the input does not give
        self.is_navigation = False  # it holds ephemerides only
        self.is_log = True  # it may hold both epochs and ephemerides
        self.is_dated = True  # without `near`
        self._tally = Tally()

    @abstractmethod
    def records(self, since: GpsTime) -> Iterator[RawGnssRecord]:
        """Leave out the epochs before a time, which is faster than reading them."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """How much has been read, from 0 to 1."""

    @property
    def counts(self) -> Counter[str]:
        """Of "epochs" and "ephemerides", and of "corrupt", "undated" and "unordered" ones."""
        return self._tally.counts

    @property
    def warnings(self) -> list[str]:
        """Complete after a whole pass."""
        return [f"{self.name}: {warning}" for warning in self._tally.warnings]

    def __iter__(self) -> Iterator[RawGnssRecord]:
        return self.records(GpsTime(0))
