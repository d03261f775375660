"""A simulated flight: `ros2 launch navfuse_ros sim.launch.py scenario:=outage rviz:=true`."""

from launch import LaunchDescription
from navfuse_ros.nodes.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("sim")
