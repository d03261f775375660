"""The epochs and station of a RINEX observation file."""

from collections import ChainMap
from collections.abc import Iterable, Iterator

import numpy as np

from navfuse_ros.formats.gnss import rinex_epochs
from navfuse_ros.formats.gnss.rinex_columns import Rows, parse_lines
from navfuse_ros.formats.gnss.rinex_epochs import Block
from navfuse_ros.formats.gnss.rinex_header import Header
from navfuse_ros.formats.gnss.signals import EPOCH_OF_ROLE, Epoch, Role
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import GpsTime
from navfuse_ros.records.gnss import BaseStation, Flags, RawGnssRecord

_BATCH_LINES = 2000


class ObservationReader:
    """One pass. `channels` are GLONASS's, for the satellites that the header does not list."""

    def __init__(self, header: Header, role: Role, channels: dict[str, int], tally: Tally) -> None:
        self._header, self._role, self._tally = header, role, tally
        self._channels = ChainMap(header.channels, channels)
        self._station: Array | None = None
        self._is_header_new = True
        self._all_slipped = False
        self._slipped: set[str] = set()  # satellites, and signals as in "G071C", not yet reported
        self._halved: set[str] = set()  # signals
        self._malformed: set[str] = set()  # the satellites whose last line was

    def read(self, blocks: Iterable[Block], since: GpsTime) -> Iterator[RawGnssRecord]:
        """Raises ValueError for an event whose header lines leave the layout unknown."""
        batch: list[Block] = []
        size = 0
        for block in blocks:
            is_epoch = 0 <= block.flag <= rinex_epochs.POWER_FAILURE
            if is_epoch and block.time and block.time >= since:
                batch.append(block)
                size += len(block.lines) + 1
            if batch and (not is_epoch or size >= _BATCH_LINES):
                yield from self._records(batch)
                batch, size = [], 0
            if not is_epoch:
                self._take_event(block)
        yield from self._records(batch)

    def _take_event(self, block: Block) -> None:
        if block.flag == rinex_epochs.CUT:
            self._tally.is_cut = True
        elif block.flag == rinex_epochs.SLIP_REPORT:
            self._slipped |= {line[:3].replace(" ", "0") for line in block.lines}
        else:
            if block.flag == rinex_epochs.DAMAGED:
                self._lose_epoch()
            if block.flag == rinex_epochs.MOVING and self._role == "base":
                self._tally.note("the base antenna is marked as moving, but is taken as fixed.")
            self._header.read(block.lines)
            self._is_header_new = True

    def _lose_epoch(self) -> None:
        self._tally.counts["corrupt"] += 1
        self._all_slipped = True  # its loss-of-lock indicators are lost with it

    def _records(self, batch: list[Block]) -> Iterator[RawGnssRecord]:
        lines = [line for block in batch for line in block.lines]
        rows, malformed = parse_lines(lines, self._header, self._channels, self._tally)
        self._tally.check_frequencies(rows.frequencies)
        line_starts = np.cumsum([0, *(len(block.lines) for block in batch)])
        row_starts = np.searchsorted(rows.lines, line_starts)
        for index, block in enumerate(batch):
            assert block.time
            bad = np.flatnonzero(malformed[line_starts[index] : line_starts[index + 1]])
            if not self._is_trusted({block.lines[line][:3] for line in bad}):
                continue
            self._all_slipped |= block.flag == rinex_epochs.POWER_FAILURE
            own = slice(row_starts[index], row_starts[index + 1])
            if own.stop > own.start:
                self._tally.counts["epochs"] += 1
                yield from self._new_station(block.time)
                yield self._epoch(block.time, Rows._make(column[own] for column in rows))

    def _is_trusted(self, malformed: set[str]) -> bool:
        """The lines after a damaged one may be another epoch's, unless the writer is to blame."""
        is_habit = malformed <= self._malformed
        self._malformed = malformed
        if not is_habit:
            self._lose_epoch()
        elif malformed:
            self._tally.counts["corrupt"] += len(malformed)
            self._slipped |= {name.replace(" ", "0") for name in malformed}
        return is_habit

    def _new_station(self, time: GpsTime) -> Iterator[BaseStation]:
        if self._role == "base" and self._is_header_new:
            self._is_header_new = False
            ecef = self._header.antenna_ecef
            if ecef is not None and (self._station is None or (ecef != self._station).any()):
                self._station = ecef
                yield BaseStation(time.unix_ns(), ecef, surveyed=False)

    def _epoch(self, time: GpsTime, rows: Rows) -> Epoch:
        codes, phases, dopplers, strengths = rows.values.T.copy()
        has_phase = ~np.isnan(phases)
        halves = (rows.indicators & 2 > 0) & has_phase
        slips = (rows.indicators & 1 > 0) | self._all_slipped
        self._all_slipped = False
        if self._slipped or self._halved or halves.any() or (slips & ~has_phase).any():
            slips = self._carried(rows, slips, halves, has_phase)
        return EPOCH_OF_ROLE[self._role](
            time.unix_ns(), time, rows.satellites, rows.signals, rows.frequencies,
            codes, phases, dopplers, strengths, slips & has_phase, halves,
        )  # fmt: skip

    def _carried(self, rows: Rows, slips: Flags, halves: Flags, has_phase: Flags) -> Flags:
        """Keep a slip until there is a phase to report it on, and count a half cycle's change."""
        keys = np.char.add(rows.satellites, rows.signals)
        slips = slips | [key in self._slipped or key[:3] in self._slipped for key in keys.tolist()]
        slips |= halves != [key in self._halved for key in keys.tolist()]
        present = {*keys[has_phase].tolist(), *rows.satellites.tolist()}
        self._slipped = self._slipped - present | set(keys[slips & ~has_phase].tolist())
        self._halved = self._halved - present | set(keys[halves].tolist())
        return slips
