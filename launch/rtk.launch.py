"""The estimator on raw GNSS: `ros2 launch navfuse_ros rtk.launch.py rover:=ADDRESS base:=...`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("rtk")
