"""A real multirotor: `ros2 launch navfuse_ros flight.launch.py config:=vehicle.yaml`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("flight")
