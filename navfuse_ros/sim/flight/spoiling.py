"""What faults do to a sensor's readings, and to the bytes on a line."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.sensors import PositionFix
from navfuse_ros.sim.flight import faults
from navfuse_ros.sim.flight.sensor import Arrival, Reading
from navfuse_ros.sim.globe import displaced

_MEASURED = (*(field for _, field in faults.QUANTITIES.values()), "place")


class Spoiler:
    """Applies one fault to the readings of its sensor."""

    def __init__(self, fault: faults.SensorFault, rng: np.random.Generator) -> None:
        self.fault, self._rng = fault, rng
        self._frozen: dict[type, Reading] = {}

    def spoil(self, arrival_ns: int, reading: Reading) -> list[Arrival]:
        match fault := self.fault:
            case faults.Freeze():
                first = self._frozen.setdefault(type(reading), reading)
                reading = replace(first, stamp_ns=reading.stamp_ns)
            case faults.Drop() if self._rng.random() < fault.share:
                return []
            case faults.Delay():
                arrival_ns += nanoseconds(fault.by_s)
            case faults.Repeat():
                return [(arrival_ns, reading)] * 2
            case faults.Corrupt() if self._rng.random() < fault.share:
                reading = self._corrupted(reading)
            case faults.Bias():
                reading = _biased(reading, fault)
            case faults.GnssJump() if isinstance(reading, PositionFix):
                reading = replace(reading, place=displaced(reading.place, fault.by))
        return [(arrival_ns, reading)]

    def _corrupted(self, reading: Any) -> Reading:
        """Spoil one number of a reading, or a tenth of those of a scan."""
        rng = self._rng
        field = str(rng.choice([name for name in _MEASURED if hasattr(reading, name)]))
        value = getattr(reading, field)
        numbers = np.array(value, dtype=float, ndmin=1)
        chosen = rng.integers(len(numbers), size=math.ceil(len(numbers) / 10))
        wild = rng.choice([-1, 1], len(chosen)) * 10 ** rng.uniform(-2, 6, len(chosen))
        numbers[chosen] = (math.nan, wild * math.inf, wild, wild)[rng.integers(4)]
        if isinstance(value, Geodetic):
            return replace(reading, place=Geodetic(*numbers.tolist()))
        return replace(reading, **{field: numbers if np.ndim(value) else numbers.item()})


def _biased(reading: Any, bias: faults.Bias) -> Reading:
    field = faults.QUANTITIES[bias.quantity][1]
    if not hasattr(reading, field):
        return reading
    value = getattr(reading, field)
    is_vector = np.ndim(value) and bias.quantity != "range"
    offset = bias.by * np.eye(3)["xyz".index(bias.axis)] if is_vector else bias.by
    return replace(reading, **{field: value + offset})


def garbled(data: bytes, share: float, rng: np.random.Generator) -> bytes:
    """Return the bytes with a share of them changed, lost or doubled, a third each."""
    line = bytearray(data)
    for at in np.flatnonzero(rng.random(len(data)) < share)[::-1].tolist():
        changed = line[at] ^ int(rng.integers(1, 256))
        line[at : at + 1] = ([changed], [], [line[at]] * 2)[rng.integers(3)]
    return bytes(line)
