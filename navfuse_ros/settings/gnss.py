"""Settings of positioning from raw GNSS observations."""

from dataclasses import dataclass

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Section, Triple, setting

SYSTEMS = "GRECJ"


@dataclass(frozen=True, kw_only=True)
class GnssSettings(Section):
    mode: str = setting(
        "rtk",
        "The best kind of solution to try for; it falls back as the data allow",
        choices=("single", "dgps", "rtk"),
    )
    coupling: str = setting(
        "tight",
        "tight gives the estimator each satellite's ranges; loose only the solution",
        choices=("tight", "loose"),
    )
    base_ecef: Triple | None = setting(
        None, "The base antenna's position; overrides the base's own", "m", (-7e6, 7e6), length=3
    )
    systems: str = setting(SYSTEMS, "G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS")
    elevation_mask_deg: float = setting(10.0, "Lower satellites are not used", "deg", (0, 80))
    max_base_age: float = setting(60.0, "Older base epochs are not used", "s", (0.1, 90))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.systems or set(self.systems) - set(SYSTEMS):
            raise InputError(
                f"setting gnss.systems is {self.systems!r}, but it must be one or more of the "
                f"letters {SYSTEMS}, such as GE"
            )
