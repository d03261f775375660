import contextlib
import fcntl
import importlib.util
import tempfile
from pathlib import Path

import pytest

# Where there is no ROS, as on a Mac, the offline tests still run.
collect_ignore_glob = [] if importlib.util.find_spec("rclpy") else ["test_*.py"]

# Higher ones use ports that Linux hands out to other programs.
DOMAINS = range(40, 100)


@contextlib.contextmanager
def own_domain():
    """Hold a DDS domain that no other test on this host uses, in this run or in another."""
    for domain in DOMAINS:
        with Path(tempfile.gettempdir(), f"navfuse-domain-{domain}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("every DDS domain of the tests is taken")


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS graph of the test's own, with a node in this process to watch it."""
    from nodes.harness import Graph

    from navfuse_ros.nodes.runtime import ros_runtime
    from navfuse_ros.wiring import warm_up

    warm_up()  # so that the nodes do not all compile at once
    with own_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
        with (
            ros_runtime("observer") as runtime,
            contextlib.closing(Graph(runtime, tmp_path)) as own,
        ):
            yield own


@pytest.fixture(scope="session")
def drive_bag(tmp_path_factory):
    """Half a minute of a car with every sensor: long enough for the backend to start solving."""
    from nodes.harness import write_drive

    from navfuse_ros.sim import spec

    drive = spec.Drive(
        seed=3,
        duration_s=30,
        rest_s=3,
        imu=spec.Imu(position=(0.4, 0.1, 0.3), rpy_deg=(90, 0, 30)),
        gnss=spec.Gnss(antenna=(-0.5, 0.0, 1.2)),
        barometer=spec.Barometer(),
        magnetometer=spec.Magnetometer(),
        wheels=spec.Wheels(),
    )
    return write_drive(tmp_path_factory.mktemp("drive") / "bag", drive)


@pytest.fixture(scope="session")
def short_bag(tmp_path_factory):
    """Four seconds of a car at rest, with the clock starting at zero."""
    from nodes.harness import write_drive

    from navfuse_ros.sim.spec import Drive

    return write_drive(tmp_path_factory.mktemp("short") / "bag", Drive(duration_s=4, start_ns=0))
