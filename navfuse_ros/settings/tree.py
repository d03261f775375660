"""The whole tree of settings."""

from dataclasses import dataclass, field

from navfuse_ros.settings.declaration import Section, setting
from navfuse_ros.settings.graph import FrameSettings, TopicSettings
from navfuse_ros.settings.sensors import ImuSettings


@dataclass(frozen=True, kw_only=True)
class Settings(Section):
    estimator: str = setting(
        "smoother",
        "smoother runs the backend beside the imu node; filter runs the imu node alone",
        choices=("smoother", "filter"),
    )
    imu: ImuSettings = field(default_factory=ImuSettings)
    topics: TopicSettings = field(default_factory=TopicSettings)
    frames: FrameSettings = field(default_factory=FrameSettings)
