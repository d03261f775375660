"""Settings of obstacle avoidance, missions and failsafes."""

from dataclasses import dataclass

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import Section, setting


def _require_order(section: Section, prefix: str, lesser: str, greater: str) -> None:
    low, high = getattr(section, lesser), getattr(section, greater)
    if low >= high:
        raise InputError(
            f"setting {prefix}.{lesser} is {low:g}, but it must be less than "
            f"{prefix}.{greater}, which is {high:g}"
        )


@dataclass(frozen=True, kw_only=True)
class AvoidanceSettings(Section):
    enabled: bool = setting(True, "Off, every setpoint passes and no scanner is needed")
    inner_radius: float = setting(
        0.7, "No path comes nearer to an obstacle: the vehicle's radius plus 0.2", "m", (0.05, 10)
    )
    outer_radius: float = setting(1.2, "Obstacles within this bend the path", "m", (0.1, 20))
    half_height: float = setting(
        0.5, "Returns further above or below base_link are not obstacles", "m", (0.05, 10)
    )
    own_radius: float = setting(
        0.0, "Returns this near to base_link are the vehicle's own parts", "m", (0, 10)
    )
    thinnest: float = setting(
        0.05, "Space is not known to be free where beams are further apart", "m", (0.001, 10)
    )
    look_ahead: float = setting(4.0, "Travel time for which a path must be free", "s", (0.5, 20))
    latency: float = setting(0.15, "The scanner's period and delay together", "s", (0, 5))
    blind_speed: float = setting(0.3, "Speed into space that has not been seen", "m/s", (0, 5))
    memory: float = setting(60.0, "How long an obstacle out of view is kept", "s", (0, 3600))
    timeout: float = setting(0.5, "Age at which a scan or a setpoint is stale", "s", (0.05, 5))

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_order(self, "avoidance", "inner_radius", "outer_radius")
        _require_order(self, "avoidance", "own_radius", "inner_radius")


@dataclass(frozen=True, kw_only=True)
class MissionSettings(Section):
    speed: float = setting(2.0, "Speed of an item that names none", "m/s", (0.1, 30))
    climb_speed: float = setting(
        1.0, "Speed of a take-off, and of a landing until 10 m above home", "m/s", (0.1, 10)
    )
    land_speed: float = setting(0.5, "Speed of touching down", "m/s", (0.2, 2))
    take_off_height: float = setting(2.0, "Climb of a take-off that names none", "m", (0.5, 500))
    return_height: float = setting(2.0, "Least height above home of a return", "m", (0.5, 500))
    arrival_radius: float = setting(
        0.3, "Distance within which a place is reached, unless its item names one", "m", (0.02, 50)
    )
    max_range: float = setting(1000.0, "No goal is further from home", "m", (1, 1e5))
    max_height: float = setting(120.0, "No goal is higher above home", "m", (0.5, 1e4))
    min_height: float = setting(0.0, "No goal is lower; negative is below home", "m", (-1e4, 1e4))
    endurance: float = setting(900.0, "Flight time on a full battery", "s", (10, 1e5))
    blocked_time: float = setting(
        30.0, "A goal is given up after this long without getting nearer", "s", (10, 3600)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_order(self, "mission", "min_height", "max_height")


@dataclass(frozen=True, kw_only=True)
class FailsafeSettings(Section):
    timeout: float = setting(
        0.5,
        "Age at which odometry, flight status or an operator's velocity is stale",
        "s",
        (0.15, 5),
    )
    position_sigma: float = setting(
        5.0, "Horizontal standard deviation in map beyond which it holds", "m", (0.01, 1e4)
    )
    velocity_sigma: float = setting(
        1.0, "Standard deviation of the velocity beyond which it lands", "m/s", (0.01, 100)
    )
    patience: float = setting(
        20.0, "How long it holds for an estimate or a scan before it lands", "s", (1, 3600)
    )
    station_timeout: float = setting(
        5.0, "Silence of the ground station after which it returns; 0 never does", "s", (0, 3600)
    )
    fence_tolerance: float = setting(0.5, "How far outside the fence is a breach", "m", (0, 100))
    battery_cells: int = setting(0, "Cells in series; 0 guesses from the voltage", "", (0, 24))
    battery_low: float = setting(3.6, "Voltage of a cell at which it returns", "V", (1, 4.2))
    battery_critical: float = setting(3.4, "Voltage of a cell at which it lands", "V", (1, 4.2))
    battery_delay: float = setting(5.0, "A shorter dip of the voltage is sag", "s", (0, 60))

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_order(self, "failsafe", "battery_critical", "battery_low")
