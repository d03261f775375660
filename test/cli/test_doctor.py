import importlib.util
import os
import subprocess
import sys
from dataclasses import replace

import pytest
from nodes.conftest import own_domain

from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.records.sensors import PositionFix
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive

NAVFUSE = [sys.executable, "-m", "navfuse_ros.cli"]


def doctor(*arguments, env=None):
    command = [*NAVFUSE, "doctor", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, env=env)


def write_bag(path, duration_s=5, fix_ahead_ns=0, log_ahead_ns=0):
    with BagWriter(path) as bag:
        for arrival_ns, record in simulate_drive(Drive(duration_s=duration_s)).records():
            ahead_ns = fix_ahead_ns if isinstance(record, PositionFix) else 0
            stamped = replace(record, stamp_ns=record.stamp_ns + ahead_ns)
            bag.write_record(stamped, arrival_ns + log_ahead_ns)
    return path


def test_another_log_clock_is_only_a_warning(tmp_path):
    result = doctor(write_bag(tmp_path / "[bold]bag", log_ahead_ns=60 * 10**9))
    assert result.returncode == 0
    assert "100.0 Hz" in result.stdout
    assert "warning [bold]bag: its stamps are 60.00 s behind its log times" in result.stdout
    assert result.stdout.endswith("Usable, with 1 warning.\n")


def test_fixes_in_gps_time_exit_with_cause_and_remedy(tmp_path):
    result = doctor(write_bag(tmp_path / "bag", fix_ahead_ns=18 * 10**9))
    assert result.returncode == 2
    (message,) = result.stderr.splitlines()
    assert "GPS time is 18 s ahead of UTC: have both drivers stamp in UTC" in message


def test_the_husky_bag_is_usable_with_its_imu_on_its_side(data):
    result = doctor(data / "bags/ros1_husky_gps_imu/test1.bag")
    assert result.returncode == 0
    for words in ("11865", "30.0 Hz", "2.5 Hz", "+y up", "no warnings"):
        assert words in result.stdout


@pytest.mark.skipif(not importlib.util.find_spec("tf2_msgs"), reason="needs ROS 2")
def test_the_live_graph(tmp_path):
    bag = write_bag(tmp_path / "bag", duration_s=40)
    with own_domain() as domain:
        env = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(tmp_path)}
        with subprocess.Popen([*NAVFUSE, "play", bag], env=env) as player:
            try:
                # The player may still be starting during the first look.
                looks = (doctor("--duration", 3, env=env) for _ in range(8))
                result = next(look for look in looks if look.returncode == 0)
            finally:
                player.terminate()
    assert "/imu/data" in result.stdout
    assert "this computer's clock" in result.stdout
