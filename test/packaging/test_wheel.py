"""The wheel, built from the source distribution and used from outside the checkout."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("ament_package") or "ROS_DISTRO" in os.environ,
    reason="needs the environment that `make` sets up on x86-64 Linux",
)

KEPT_INTERFACES = {"EstimatorStatus", "FixType", "Geodetic", "Quantity", "TakeOff"}

USE_THE_PACKAGE = """
import sys, navfuse_ros, tf2_msgs.msg
from rclpy.serialization import serialize_message
from navfuse_ros.msg import EstimatorStatus
from navfuse_ros.srv import TakeOff
from navfuse_ros.nodes.profiles import load_profile

assert serialize_message(TakeOff.Request())
assert serialize_message(EstimatorStatus()) and serialize_message(tf2_msgs.msg.TFMessage())
for path in (navfuse_ros.__file__, tf2_msgs.__file__, load_profile("bag").rviz):
    assert str(path).startswith(sys.argv[1]), path
"""


def python(*arguments, **options):
    subprocess.run([sys.executable, *map(str, arguments)], check=True, **options)


def test_wheel_carries_sources_messages_and_shared_files(tmp_path):
    # A copy, since setuptools writes beside setup.py.
    source, prefix = tmp_path / "source", tmp_path / "prefix"
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "out")
    shutil.copytree(ROOT, source, ignore=left_out)
    # `make install` builds every interface, which takes minutes. A few show the packaging.
    for file in (*source.glob("msg/*.msg"), *source.glob("srv/*.srv")):
        if file.stem not in KEPT_INTERFACES:
            file.unlink()
    for generated in ("msg", "srv"):
        shutil.rmtree(source / "navfuse_ros" / generated, ignore_errors=True)
    python("-c", "from setuptools import build_meta; build_meta.build_sdist('..')", cwd=source)
    [sdist] = tmp_path.glob("*.tar.gz")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
    python("-m", "pip", "install", *offline, "--ignore-installed", "--prefix", prefix, sdist)

    site_packages = Path(sysconfig.get_path("platlib", "posix_prefix", {"platbase": prefix}))
    share = prefix / "share" / "navfuse_ros"
    for folder, installed in [
        *((name, share / name) for name in ("config", "launch", "msg", "rviz", "srv")),
        ("navfuse_ros", site_packages / "navfuse_ros"),
    ]:
        files = [
            p.relative_to(source / folder) for p in (source / folder).rglob("*") if p.is_file()
        ]
        assert [file for file in files if not (installed / file).is_file()] == []
    assert (prefix / "share/ament_index/resource_index/packages/navfuse_ros").is_file()
    for executable in ("bin/navfuse", "lib/navfuse_ros/imu", "lib/navfuse_ros/backend"):
        assert os.access(prefix / executable, os.X_OK)

    libraries = os.pathsep.join([str(prefix / "lib"), os.environ.get("LD_LIBRARY_PATH", "")])
    environment = os.environ | {"PYTHONPATH": str(site_packages), "LD_LIBRARY_PATH": libraries}
    python("-c", USE_THE_PACKAGE, prefix, cwd=tmp_path, env=environment)
