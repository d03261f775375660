"""Rules about imports that import-linter cannot state."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "navfuse_ros"


@pytest.mark.parametrize("source", sorted((PACKAGE / "sim").rglob("*.py")), ids=lambda p: p.name)
def test_simulator_takes_only_the_place_type_from_the_earth_model(source):
    imported = {
        f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for node in ast.walk(ast.parse(source.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    earth = "navfuse_ros.geometry.earth"
    assert {name for name in imported if name.startswith(earth)} <= {f"{earth}.Geodetic"}


def test_without_ros_a_live_command_says_what_to_install():
    without_ros = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from navfuse_ros.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", without_ros, "up", "live"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 2
    assert "needs ROS 2" in result.stderr
