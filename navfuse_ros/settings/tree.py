"""The whole tree of settings."""

from dataclasses import dataclass, field

from navfuse_ros.settings.aiding import (
    BarometerSettings,
    FixSettings,
    MagnetometerSettings,
    StillnessSettings,
    VehicleSettings,
)
from navfuse_ros.settings.control import ControllerSettings
from navfuse_ros.settings.declaration import Section, setting
from navfuse_ros.settings.estimation import BackendSettings, FilterSettings, MapSettings
from navfuse_ros.settings.gnss import GnssSettings
from navfuse_ros.settings.graph import FrameSettings, TopicSettings
from navfuse_ros.settings.guidance import AvoidanceSettings, FailsafeSettings, MissionSettings
from navfuse_ros.settings.ranges import RangeSettings
from navfuse_ros.settings.rosflight import RosflightSettings
from navfuse_ros.settings.sensors import ImuSettings
from navfuse_ros.settings.streams import StreamSettings


@dataclass(frozen=True, kw_only=True)
class Settings(Section):
    estimator: str = setting(
        "smoother",
        "smoother runs the backend beside the imu node; filter runs the imu node alone",
        choices=("smoother", "filter"),
    )
    imu: ImuSettings = field(default_factory=ImuSettings)
    gnss: GnssSettings = field(default_factory=GnssSettings)
    fix: FixSettings = field(default_factory=FixSettings)
    ranges: RangeSettings = field(default_factory=RangeSettings)
    stillness: StillnessSettings = field(default_factory=StillnessSettings)
    vehicle: VehicleSettings = field(default_factory=VehicleSettings)
    barometer: BarometerSettings = field(default_factory=BarometerSettings)
    magnetometer: MagnetometerSettings = field(default_factory=MagnetometerSettings)
    map: MapSettings = field(default_factory=MapSettings)
    filter: FilterSettings = field(default_factory=FilterSettings)
    backend: BackendSettings = field(default_factory=BackendSettings)
    avoidance: AvoidanceSettings = field(default_factory=AvoidanceSettings)
    mission: MissionSettings = field(default_factory=MissionSettings)
    failsafe: FailsafeSettings = field(default_factory=FailsafeSettings)
    controller: ControllerSettings = field(default_factory=ControllerSettings)
    rosflight: RosflightSettings = field(default_factory=RosflightSettings)
    streams: StreamSettings = field(default_factory=StreamSettings)
    topics: TopicSettings = field(default_factory=TopicSettings)
    frames: FrameSettings = field(default_factory=FrameSettings)

    @property
    def uses_raw_gnss(self) -> bool:
        """Whether the `gnss` component runs."""
        return self.streams.enabled or bool(self.streams.sources)
