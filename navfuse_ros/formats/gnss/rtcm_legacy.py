"""The rows of RTCM 3's messages from before MSM: 1002 and 1004 of GPS, 1010 and 1012 of GLONASS."""

import math

import numpy as np

from navfuse_ros.formats.gnss.bits import Bits, measured
from navfuse_ros.formats.gnss.locks import Row
from navfuse_ros.formats.gnss.signals import CHANNEL_OFFSET, GLONASS_CHANNELS, frequency
from navfuse_ros.gnss.orbits import LIGHT_SPEED

_FIRST_SIGNALS = ("1C", "1P")
_SECOND_SIGNALS = {"G": ("2X", "2P", "2D", "2W"), "R": ("2C", "2P", "2P", "2P")}
_LAST_SATELLITE = 32  # SBAS's follow
_CODE_STEP, _PHASE_STEP = 0.02, 0.0005  # m
_ROLLOVER_CYCLES = 1500
_LOCKS_S = np.interp(
    range(128), (0, 24, 48, 72, 96, 120, 126, 127), (0, 24, 72, 168, 360, 744, 936, 937)
).tolist()


class LegacyReader:
    """Notes GLONASS's channels in `channels`."""

    def __init__(self, channels: dict[str, int]) -> None:
        self._channels = channels
        self._leads: dict[tuple[str, str], float] = {}  # of the phase over the code, in cycles

    def rows(self, system: str, has_two_bands: bool, station: int, bits: Bits) -> list[Row]:
        """`bits` begin after the synchronous message flag. Raises ValueError if too short."""
        count, _ = bits.take(5), bits.take(4)
        rows = []
        for _ in range(count):
            rows += self._satellite(system, has_two_bands, station, bits)
        return [row for row in rows if 0 < int(row.satellite[1:]) <= _LAST_SATELLITE]

    def _satellite(self, system: str, has_two_bands: bool, station: int, bits: Bits) -> list[Row]:
        satellite, signal = f"{system}{bits.take(6):02}", _FIRST_SIGNALS[bits.take(1)]
        is_glonass = system == "R"
        if is_glonass and (channel := bits.take(5) - CHANNEL_OFFSET) in GLONASS_CHANNELS:
            self._channels[satellite] = channel
        remainder = bits.take(24 + is_glonass) * _CODE_STEP
        lead, lock = bits.take(20), bits.take(7)
        # The code comes modulo one light millisecond, or two for GLONASS.
        code = remainder + bits.take(8 - is_glonass) * (1 + is_glonass) * LIGHT_SPEED / 1000
        bands = [(signal, 0.0, lead, lock, bits.take(8))]
        if has_two_bands:
            signal = _SECOND_SIGNALS[system][bits.take(2)]
            difference = measured(bits.take(14), 14, _CODE_STEP)
            bands.append((signal, difference, bits.take(20), bits.take(7), bits.take(8)))
        rows = []
        for signal, difference, lead, lock, strength in bands:
            carrier = frequency(system, signal[0], self._channels.get(satellite))
            per_metre = carrier / LIGHT_SPEED
            cycles = self._unrolled(satellite, signal, measured(lead, 20, _PHASE_STEP) * per_metre)
            measures = code + difference, code * per_metre + cycles, math.nan
            quality = strength / 4 or math.nan, False, _LOCKS_S[lock]
            rows.append(Row(satellite, signal, carrier, *measures, *quality, station))
        return rows if code else []

    def _unrolled(self, satellite: str, signal: str, lead: float) -> float:
        """The sender keeps the phase near the code by steps of 1500 cycles."""
        if not math.isnan(lead):
            before = self._leads.get((satellite, signal), lead)
            lead += _ROLLOVER_CYCLES * round((before - lead) / _ROLLOVER_CYCLES)
            self._leads[satellite, signal] = lead
        return lead
