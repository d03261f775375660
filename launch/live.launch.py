"""The estimator on live sensors: `ros2 launch navfuse_ros live.launch.py config:=robot.yaml`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("live")
