"""Bridge and estimator: `ros2 launch navfuse_ros rosflight.launch.py config:=robot.yaml`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("rosflight")
