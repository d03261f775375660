"""The rows of RTCM 3's multiple signal messages, MSM4 to MSM7."""

import math
from itertools import compress, product

from navfuse_ros.formats.gnss.bits import Bits, measured
from navfuse_ros.formats.gnss.locks import Row
from navfuse_ros.formats.gnss.signals import (
    CHANNEL_OFFSET,
    GLONASS_CHANNELS,
    SYSTEM_NAMES,
    frequency,
)
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.gnss.orbits import LIGHT_SPEED

_LIGHT_MS = LIGHT_SPEED / 1000  # m
_NO_RANGE = 255
_MAX_CELLS = 64

# RINEX's name of each signal number, from 1.
_SIGNALS = {
    system: names.split()
    for system, names in {
        "G": "- 1C 1P 1W - - - 2C 2P 2W - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
        "R": "- 1C 1P - - - - 2C 2P - - - - - - - - - - - - - - - - - - - - - - -",
        "E": "- 1C 1A 1B 1X 1Z - 6C 6A 6B 6X 6Z - 7I 7Q 7X - 8I 8Q 8X - 5I 5Q 5X - - - - - - - -",
        "J": "- 1C - - - - - - 6S 6L 6X - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
        "C": "- 2I 2Q 2X - - - 6I 6Q 6X - - - 7I 7Q 7X - - - - - 5D 5P 5X 7D - - - - 1D 1P 1X",
    }.items()
}


def msm_rows(
    system: str, level: int, station: int, bits: Bits, channels: dict[str, int], tally: Tally
) -> list[Row]:
    """`bits` begin after the multiple message bit. Raises ValueError if they are malformed."""
    bits.take(18)
    satellites = [f"{system}{n:02}" for n in compress(range(1, 65), bits.column(64, 1))]
    signals = list(compress(range(32), bits.column(32, 1)))
    if len(satellites) * len(signals) > _MAX_CELLS:
        raise ValueError("too many cells")
    present = bits.column(len(satellites) * len(signals), 1)
    cells = list(compress(product(satellites, signals), present))
    rough = _rough(satellites, level, bits, channels)
    rows = []
    for (satellite, index), fine in zip(cells, _fine(len(cells), level, bits), strict=True):
        signal = _SIGNALS[system][index]
        if signal == "-":
            tally.unused.add(f"{SYSTEM_NAMES[system]} signal {index + 1}")
            continue
        (distance, rate), (code, phase, lock_s, half, strength, fine_rate) = rough[satellite], fine
        carrier = frequency(system, signal[0], channels.get(satellite))
        per_metre = carrier / LIGHT_SPEED
        measures = distance + code, (distance + phase) * per_metre, -(rate + fine_rate) * per_metre
        arc = station, half  # to resolve the half cycle, a receiver may move the phase
        rows.append(Row(satellite, signal, carrier, *measures, strength, bool(half), lock_s, arc))
    return rows


def _rough(
    satellites: list[str], level: int, bits: Bits, channels: dict[str, int]
) -> dict[str, tuple[float, float]]:
    """Return each satellite's range and range rate, and note GLONASS's channels."""
    count, has_rates = len(satellites), level % 2
    wholes = bits.column(count, 8)
    if has_rates:
        for satellite, extra in zip(satellites, bits.column(count, 4), strict=True):
            if satellite[0] == "R" and extra - CHANNEL_OFFSET in GLONASS_CHANNELS:
                channels[satellite] = extra - CHANNEL_OFFSET
    distances = [
        math.nan if whole in (0, _NO_RANGE) else (whole + part / 1024) * _LIGHT_MS
        for whole, part in zip(wholes, bits.column(count, 10), strict=True)
    ]
    rates = _measures(bits, count, 14, 1.0) if has_rates else count * [math.nan]
    return dict(zip(satellites, zip(distances, rates, strict=True), strict=True))


def _fine(count: int, level: int, bits: Bits) -> list[tuple[float, ...]]:
    """Return each cell's code, phase, lock time, half-cycle flag, strength and range rate."""
    if level >= 6:
        codes = _measures(bits, count, 20, _LIGHT_MS * 2**-29)
        phases = _measures(bits, count, 24, _LIGHT_MS * 2**-31)
        locks = [_fine_lock_ms(index) / 1000 for index in bits.column(count, 10)]
        halves = bits.column(count, 1)
        strengths = [value / 16 or math.nan for value in bits.column(count, 10)]
    else:
        codes = _measures(bits, count, 15, _LIGHT_MS * 2**-24)
        phases = _measures(bits, count, 22, _LIGHT_MS * 2**-29)
        locks = [0.016 * 2**index if index else 0.0 for index in bits.column(count, 4)]
        halves = bits.column(count, 1)
        strengths = [float(value) or math.nan for value in bits.column(count, 6)]
    rates = _measures(bits, count, 15, 1e-4) if level % 2 else count * [math.nan]
    return list(zip(codes, phases, locks, halves, strengths, rates, strict=True))


def _measures(bits: Bits, count: int, width: int, scale: float) -> list[float]:
    return [measured(value, width, scale) for value in bits.column(count, width)]


def _fine_lock_ms(index: int) -> int:
    doublings = max(index // 32 - 1, 0)
    return index - 32 * doublings << doublings
