"""The header lines of RINEX 2, 3 and 4 files, which event records can repeat."""

from collections.abc import Iterable

import numpy as np

from navfuse_ros.formats.gnss.signals import EARTH_RADIUS, GLONASS_CHANNELS
from navfuse_ros.formats.gnss.tally import Tally
from navfuse_ros.formats.gnss.times import TimeScales
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import ecef_R_enu, geodetic_from_ecef

FIRST_LABEL = "RINEX VERSION / TYPE"
LAST_LABEL = "END OF HEADER"
ANY_SYSTEM = ""  # RINEX 2 has one list of types

_SCALES = {
    "GPS": "G", "GAL": "G", "QZS": "G", "IRN": "G", "GLO": "R", "UTC": "R", "BDT": "C", "BDS": "C",
}  # fmt: skip


def number(text: str) -> float:
    """Read a Fortran real, of which a blank one is zero."""
    value = float(text.upper().replace("D", "E")) if text.strip() else 0.0
    if not abs(value) < 1e12:
        raise ValueError(f"{text.strip()} is too large")
    return value


class Header:
    def __init__(self, tally: Tally) -> None:
        self.version = 0.0
        self.kind = ""  # "O" for observations, "N" for navigation; in RINEX 2 "G" for GLONASS's
        self.scale = "G"  # the system by whose time the epochs go
        self.types: dict[str, list[str]] = {}  # by system
        self.divisors: dict[tuple[str, str], int] = {}  # by system and type, or "" for all types
        self.squared_bands: set[str] = set()  # of GPS, tracked at half the wavelength
        self.channels: dict[str, int] = {}
        self.klobuchar: dict[str, list[float]] = {}  # "A" for alpha and "B" for beta
        self.scales = TimeScales(tally)
        self._tally = tally
        self._marker = np.zeros(3)
        self._antenna_enu = np.zeros(3)
        self._type_counts: dict[str, int] = {}
        self._continued = ("", 1)  # the system and divisor of the line before

    @property
    def antenna_ecef(self) -> Array | None:
        if not EARTH_RADIUS[0] < np.linalg.norm(self._marker) < EARTH_RADIUS[1]:
            return None
        return self._marker + ecef_R_enu(geodetic_from_ecef(self._marker)) @ self._antenna_enu

    def read(self, lines: Iterable[str]) -> None:
        """Raises ValueError for a line without which the body would be misread."""
        for line in lines:
            label, text = line[60:80].strip(), line[:60]
            try:
                self._read_layout(label, text)
            except (ValueError, KeyError):
                raise ValueError(f"the header line {line.strip()!r} is unreadable") from None
            try:
                self._read_extras(label, text)
            except ValueError:
                self._tally.note(f"the header's {label} is unreadable and is not used.")
        for system, types in self.types.items():
            if len(types) != self._type_counts[system]:
                raise ValueError(
                    f"the header announces {self._type_counts[system]} observation types but "
                    f"lists {len(types)}: {' '.join(types)}"
                )

    def _read_layout(self, label: str, text: str) -> None:
        if label == FIRST_LABEL:
            self.version, self.kind = float(text[:20]), text[20].upper()
            self.scale = text[40] if text[40] in "RC" else "G"
        elif label == "TIME OF FIRST OBS" and text[48:51].strip():
            self.scale = _SCALES[text[48:51]]
        elif label in ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV"):
            if text[:6].strip():
                system = text[0].strip()
                self._continued = system, 1
                self.types[system], self._type_counts[system] = [], int(text[1:6])
            self.types[self._continued[0]] += text[6:].split()
        elif label == "SYS / SCALE FACTOR":
            if text[0] != " ":
                self._continued = text[0], max(int(text[1:6]), 1)
            system, divisor = self._continued
            self.divisors |= {(system, name): divisor for name in text[10:].split() or [""]}

    def _read_extras(self, label: str, text: str) -> None:
        if label == "APPROX POSITION XYZ":
            self._marker = np.zeros(3)
            self._marker = _vector(text)
        elif label == "ANTENNA: DELTA H/E/N":
            self._antenna_enu = _vector(text)[[1, 2, 0]]
        elif label == "WAVELENGTH FACT L1/2":
            factors = {"1": text[:6], "2": text[6:12]}
            self.squared_bands |= {band for band, factor in factors.items() if number(factor) == 2}
        elif label == "GLONASS SLOT / FRQ #":
            for start in range(4, 60, 7):
                if text[start] == "R" and int(text[start + 3 : start + 6]) in GLONASS_CHANNELS:
                    satellite = text[start : start + 3].replace(" ", "0")
                    self.channels[satellite] = int(text[start + 3 : start + 6])
        elif label == "LEAP SECONDS" and text[24:27] not in ("BDS", "BDT"):
            self.scales.state_leap_seconds(int(number(text[:6])))
        elif label in ("ION ALPHA", "ION BETA"):
            self.klobuchar[label[4]] = _numbers(text[2:], 12, 4)
        elif label == "IONOSPHERIC CORR" and text[:4] in ("GPSA", "GPSB"):
            self.klobuchar[text[3]] = _numbers(text[5:], 12, 4)


def _numbers(text: str, width: int, count: int) -> list[float]:
    return [number(text[index * width : (index + 1) * width]) for index in range(count)]


def _vector(text: str) -> Array:
    """People edit these lines by hand, and seldom keep to the columns."""
    words = text.split()
    return np.array([number(word) for word in words] if len(words) == 3 else _numbers(text, 14, 3))
