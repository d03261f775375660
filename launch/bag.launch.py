"""The estimator on a recording: `ros2 launch navfuse_ros bag.launch.py bag:=drive rviz:=true`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("bag")
