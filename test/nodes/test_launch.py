"""The launch files under the real `ros2 launch`, which the ROS wheels do not include."""

import os
import re
import shutil
import signal

import pytest
from nav_msgs.msg import Odometry

pytest.importorskip("launch_ros", reason="launch_ros comes only with an installed ROS")
ROS2 = shutil.which("ros2")
pytestmark = pytest.mark.skipif(ROS2 is None, reason="the ros2 command is not on PATH")


def launch(graph, *arguments):
    return graph.start(ROS2, "launch", "navfuse_ros", *arguments)


def test_bag_launch_needs_no_configuration(graph, short_bag):
    odometry = graph.listen(Odometry, "/odometry")
    process = launch(graph, "bag.launch.py", f"bag:={short_bag}", "rate:=2")
    assert graph.finish(process) == 0
    assert len(odometry) > 200
    assert "[backend]: ready" in process.output
    assert "process has died" not in process.output


def test_live_launch_takes_its_arguments_and_restarts_a_node(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text("topics: {imu: xsens}\nimu: {rpy_deg: [180, 0, 0]}\n")
    diagnostics = graph.diagnostics()
    arguments = f"config:={tmp_path / 'robot.yaml'}", "namespace:=r1", "estimator:=filter"
    process = launch(graph, "live.launch.py", *arguments)
    assert "/r1/xsens" in graph.until(lambda: diagnostics.get("r1/imu: topics.imu")).message
    [pid] = re.findall(r"process started with pid \[(\d+)\]", process.output)
    os.kill(int(pid), signal.SIGKILL)
    graph.until(lambda: process.output.count("[r1.imu]: ready") == 2)
    assert graph.finish(process, signal.SIGINT) == 0


def test_launch_ends_when_a_node_refuses_its_settings(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text("topics: {wheels: odometry}\n")
    process = launch(graph, "live.launch.py", f"config:={tmp_path / 'robot.yaml'}")
    graph.finish(process)
    assert "navfuse itself publishes" in process.output
