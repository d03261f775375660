"""What a bag says about a topic."""

from dataclasses import dataclass

RAW_GNSS = "raw_gnss"  # a sensor that is spread over several topics or files


@dataclass(frozen=True, slots=True)
class Qos:
    """What one publisher offered."""

    reliable: bool = True
    transient_local: bool = False
    depth: int = 10


@dataclass(frozen=True, slots=True)
class Topic:
    name: str  # with a leading slash
    type_name: str  # spelled as in ROS 2, such as "sensor_msgs/msg/Imu"
    count: int = 0  # of messages
    qos: tuple[Qos, ...] = ()  # empty where not recorded; a ROS 1 latch is transient local
    encoding: str = "cdr"  # "ros1", or whatever else an MCAP channel declares
    definition: str = ""  # empty in old ROS 2 bags
