"""Keeps a file's epochs in order of time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from navfuse_ros.formats.gnss.signals import Epoch
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.records.gnss import RawGnssRecord

_MAX_HELD = 1000  # records between two epochs


def in_order(records: Iterable[RawGnssRecord], tally: Tally) -> Iterator[RawGnssRecord]:
    """Drop and count repeated and misdated epochs, and pass their slips on to the next.

    One epoch is held back, since a wild time in the future would otherwise end the file.
    """
    passed_ns = -1
    held: Epoch | None = None
    after: list[RawGnssRecord] = []  # what came after `held`
    slipped: set[str] = set()
    for record in records:
        if not isinstance(record, Epoch):
            after.append(record)
        elif record.time.ns <= passed_ns or (held and record.time == held.time):
            slipped |= _dropped(record, tally)
            continue
        elif held and record.time < held.time:
            slipped |= _dropped(held, tally)
            held = None
        if isinstance(record, Epoch) or not held or len(after) > _MAX_HELD:
            if held:
                passed_ns = held.time.ns
                yield held
            yield from after
            held, after = None, []
        if isinstance(record, Epoch):
            held, slipped = _with_slips(record, slipped), set()
    yield from [held, *after] if held else after


def _dropped(epoch: Epoch, tally: Tally) -> set[str]:
    tally.counts["epochs"] -= 1
    tally.counts["unordered"] += 1
    return set(np.char.add(epoch.satellites, epoch.signals)[epoch.slips].tolist())


def _with_slips(epoch: Epoch, slipped: set[str]) -> Epoch:
    if not slipped:
        return epoch
    more = np.isin(np.char.add(epoch.satellites, epoch.signals), list(slipped))
    return replace(epoch, slips=epoch.slips | more & ~np.isnan(epoch.phases))
