"""Settings of the estimators themselves."""

from dataclasses import dataclass

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Section, Triple, setting


@dataclass(frozen=True, kw_only=True)
class MapSettings(Section):
    origin: Triple | None = setting(
        None,
        "Latitude, longitude and ellipsoidal height of map's origin; else the first fix",
        "deg, deg, m",
        (-1e5, 1e5),
        length=3,
    )
    start_heading_deg: float | None = setting(
        None,
        "base_link's heading at the start, anticlockwise from east, if known to 10 degrees",
        "deg",
        (-360, 360),
    )
    clock: str = setting(
        "gnss",
        "Whose stamps are right when GNSS and IMU differ; odom always keeps the IMU's",
        choices=("gnss", "imu"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.origin is not None and (abs(self.origin[0]) > 90 or abs(self.origin[1]) > 360):
            raise InputError(
                f"setting map.origin is {list(self.origin)}, but it must be latitude (-90 to 90), "
                "longitude (-360 to 360) and height, in that order"
            )


@dataclass(frozen=True, kw_only=True)
class FilterSettings(Section):
    history: float = setting(3.0, "How late a measurement or a correction may be", "s", (1, 60))
    gate: float = setting(
        8.0, "Mahalanobis distance beyond which a measurement is rejected", "", (3, 1e6)
    )
    recovery_time: float = setting(
        5.0, "How long GNSS is rejected before the estimate is taken to be wrong", "s", (0.5, 1e4)
    )


@dataclass(frozen=True, kw_only=True)
class BackendSettings(Section):
    lag: float = setting(
        10.0, "Least length of the smoother's window; it grows to twice this", "s", (1, 120)
    )
    interval: float = setting(1.0, "Typical time between states in the window", "s", (0.05, 2))
    delay: float = setting(
        0.3, "Least wait for a state's measurements; late sensors lengthen it", "s", (0, 2)
    )
    timeout: float = setting(
        2.0, "Silence of the backend after which the imu node publishes map -> odom", "s", (0.2, 60)
    )
