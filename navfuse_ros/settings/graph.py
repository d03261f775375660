"""Settings that name topics and frames."""

from dataclasses import dataclass

from navfuse_ros.settings.declaration import Section, setting

AUTO = "auto"
NONE = "none"


@dataclass(frozen=True, kw_only=True)
class TopicSettings(Section):
    """Where each sensor is found.

    `auto` chooses by message type in a bag, and is the standard name on the live graph. `none`
    says that the vehicle has no such sensor.
    """

    imu: str = setting(AUTO, "sensor_msgs/Imu")
    fix: str = setting(AUTO, "sensor_msgs/NavSatFix")
    velocity: str = setting(
        AUTO, "GNSS velocity, east-north-up: TwistWithCovarianceStamped or TwistStamped"
    )
    pressure: str = setting(AUTO, "sensor_msgs/FluidPressure")
    magnetic_field: str = setting(AUTO, "sensor_msgs/MagneticField")
    wheels: str = setting(AUTO, "nav_msgs/Odometry, of which the twist is used")
    raw_gnss: str = setting(
        AUTO, "In a recording, the rover's raw observations: navfuse's, RXM-RAWX or bytes"
    )


@dataclass(frozen=True, kw_only=True)
class FrameSettings(Section):
    prefix: str = setting("", "Put before odom, base and map, such as 'rover1/'")
    map: str = setting("map", "The Earth-fixed frame")
    odom: str = setting("odom", "The frame that never jumps")
    base: str = setting("base_link", "The vehicle's frame")

    @property
    def map_id(self) -> str:
        return self.prefix + self.map

    @property
    def odom_id(self) -> str:
        return self.prefix + self.odom

    @property
    def base_id(self) -> str:
        return self.prefix + self.base
