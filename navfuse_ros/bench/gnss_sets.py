"""The real recordings of raw GNSS, their references, and RTKLIB's solutions of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navfuse_ros.bench.figure import data_folder
from navfuse_ros.formats.gnss.merge import raw_records
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.earth import Geodetic, ecef_from_geodetic, ecef_R_enu, geodetic_from_ecef
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.gnss import Flags, GnssSolution, Ranges, RawGnssRecord
from navfuse_ros.records.sensors import FixType
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings


@dataclass(frozen=True)
class Positions:
    """Positions at seconds of the GPS week."""

    times: Array
    ecef: Array
    fixed: Flags

    @staticmethod
    def of(solutions: list[GnssSolution]) -> "Positions":
        times = [GpsTime.from_unix_ns(s.stamp_ns).time_of_week_ns / SECOND_NS for s in solutions]
        ecef = [ecef_from_geodetic(s.position.place) for s in solutions]
        fixed = [s.position.fix == FixType.FIXED for s in solutions]
        return Positions(np.array(times), np.array(ecef), np.array(fixed))

    def errors(self, reference: "Positions") -> Array:
        """Return east, north and up; NaN where the reference is not fixed."""
        ecef = np.where(reference.fixed[:, None], reference.ecef, np.nan)
        nearest = np.abs(self.times[:, None] - reference.times).argmin(axis=1)
        offsets = self.ecef - ecef[nearest]
        if len(reference.times) > 1:
            offsets[np.abs(self.times - reference.times[nearest]) > 0.02] = np.nan
        return offsets @ ecef_R_enu(geodetic_from_ecef(self.ecef[0]))


@dataclass(frozen=True)
class DataSet:
    """A rover and its base. The coordinates are those that the recording's source gives."""

    name: str
    files: tuple[str, str, str]  # rover, base and navigation
    epochs: int
    base_ecef: Array
    rover_ecef: Array | None = None  # if it stands still

    def paths(self, data: Path) -> list[Path]:
        return [data_folder(data, self.name) / name for name in self.files]

    def records(self, data: Path) -> list[RawGnssRecord]:
        rover, base, nav = self.paths(data)
        return list(raw_records(rover, base, [nav]))

    def ranges(self, records: Iterable[RawGnssRecord], **changes: object) -> list[Ranges]:
        values = {"base_ecef": self.base_ecef.tolist(), **changes}
        processor = GnssProcessor(changed(Settings(), {f"gnss.{k}": v for k, v in values.items()}))
        return [
            r for record in records for r in processor.handle(record, 0) if isinstance(r, Ranges)
        ]

    def solve(self, records: Iterable[RawGnssRecord], **changes: object) -> list[GnssSolution]:
        return [r.solution for r in self.ranges(records, **changes) if r.solution]

    def reference(self, data: Path) -> Positions | None:
        if self.rover_ecef is not None:
            return Positions(np.zeros(1), self.rover_ecef[None], np.ones(1, dtype=bool))
        if not (path := data_folder(data, self.name) / "reference_derived.csv").exists():
            return None
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        return Positions(table[:, 0], table[:, 1:4], np.ones(len(table), dtype=bool))

    def peer(self, data: Path, run: str) -> Positions:
        path = data_folder(data, self.name) / "peer" / f"{run}.pos.gz"
        table = np.loadtxt(path, comments="%", usecols=range(1, 6))
        return Positions(table[:, 0], table[:, 1:4], table[:, 4] == 1)


NAGOYA = DataSet(
    "nagoya_static",
    ("rover.obs.gz", "base.obs.gz", "base.nav"),
    301,
    ecef_from_geodetic(Geodetic(35.134707705, 136.977577939, 104.853)),
    ecef_from_geodetic(Geodetic(35.13469901, 136.97757549, 104.8626)),
)
FUJISAWA = DataSet(
    "fujisawa_car",
    ("SEPT265G.21O.gz", "3034265G.21O.gz", "SEPT2650.21P"),
    360,
    np.array([-3959400.631, 3385704.533, 3667523.111]),
)
GEONET = DataSet(
    "geonet_rinex2",
    ("07590920.05o", "30400920.05o", "30400920.05n"),
    120,
    np.array([-3978241.958, 3382840.234, 3649900.853]),
    np.array([-3976219.1879, 3382371.6059, 3652511.1426]),
)
CARDEDEU = DataSet(
    "cardedeu_car",
    (
        "CARD00ESP_R_20203341240_20M_01S_MO.rnx.gz",
        "MARE00ESP_R_20203341240_20M_01S_MO.rnx.gz",
        "CARD00ESP_R_20203340900_15H_MN.rnx",
    ),
    1201,
    ecef_from_geodetic(Geodetic(41.528442315126, 2.434318899878, 86.764 + 0.077)),
)
