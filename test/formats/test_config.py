from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import load_settings, save_settings
from navfuse_ros.settings.declaration import changed, walk
from navfuse_ros.settings.tree import Settings

VALUES = {"estimator": "filter", "imu.gyro_noise": 1e-3, "imu.position": (1.0, 0.0, 0.5)}
NESTED = "format: 1\nestimator: filter\nimu:\n  gyro_noise: 1e-3\n  position: [1, 0, .5]\n"
DOTTED = "estimator: filter\nimu.gyro_noise: 0.001\nimu.position: [1, 0, 0.5]\ntopics:\n"
ROS = """
rover:
  imu:
    ros__parameters: {estimator: filter, use_sim_time: true}
/**:
  ros__parameters:
    estimator: smoother
    imu: {gyro_noise: 0.001, position: [1.0, 0.0, 0.5]}
camera:
  ros__parameters: {exposure: 3}
"""
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


def load(folder, text, *overrides):
    (folder / "c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_settings(folder / "c.yaml", overrides)


@pytest.mark.parametrize(
    "text", [NESTED, DOTTED, ROS, NESTED.encode("utf-16"), "\ufeff" + NESTED.replace("\n", "\r\n")]
)
def test_forms_agree(tmp_path, text):
    assert load(tmp_path, text) == changed(Settings(), VALUES)


def test_an_empty_file_changes_nothing(tmp_path):
    assert load(tmp_path, "") == load(tmp_path, "---\n# nothing\n") == Settings()


@pytest.mark.parametrize(
    ("override", "name", "value"),
    [
        ("imu.estimator=smoother", "estimator", "smoother"),
        ("backend.imu.timeout=2", "imu.timeout", 2.0),
        ("imu.checks=off", "imu.checks", False),
        ("imu.position=[010, 2, 3]", "imu.position", (10, 2, 3)),
        ("imu.position=null", "imu.position", None),
        ("frames.prefix=007", "frames.prefix", "007"),
        ("frames.base=no", "frames.base", "no"),
        ("frames.base='a b'", "frames.base", "a b"),
        ("frames.prefix=", "frames.prefix", ""),
    ],
)
def test_overrides_win(tmp_path, override, name, value):
    assert {n: v for n, _, v in walk(load(tmp_path, NESTED, override))}[name] == value


@pytest.mark.parametrize("override", ["estimator", "=1", "imu.timeout=[", "imu.timeout=", "no=1"])
def test_bad_overrides(override):
    with pytest.raises(InputError, match="--set"):
        load_settings(None, [override])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("imu:\n  gyro_nois: 1\n", "line 2: unknown setting.*imu.gyro_noise"),
        ("\nimu: {timeout: 99}\n", "line 2: .*0.01 to 5"),
        ("imu:\n  timeout: 0,5\n", "line 2: .*'0,5'"),
        ("estimator: filter\nestimator: filter\n", "line 2: .*line 1"),
        ("imu.timeout: 1\nimu:\n  timeout: 1\n", "line 3: .*line 1"),
        (ROS + "backend:\n  ros__parameters: {estimator: smoother}\n", "line 12: .*line 4"),
        ("other:\n  ros__parameters: {estimator: filter}\n", "only for other"),
        ("future: 1\nformat: 2\n", "line 2: .*upgrade"),
        ("imu:\n\ttimeout: 1\n", "line 2: not valid YAML"),
        ("estimator:filter\n", "no settings"),
        (BOMB, "aliases"),
        ("a: &a {b: *a}", "aliases"),
        (5000 * "[", "deep"),
        (100_000 * "# a\n", "characters long"),
        (bytes(range(1, 256)), "not YAML"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"c.yaml.*{message}"):
        load(tmp_path, text)


@given(st.integers(0, len(ROS)), st.integers(0, 9), st.text("[]{}:,&*!?<- \n'\"a1", max_size=6))
def test_any_edit_is_read_or_refused(tmp_path_factory, start, length, text):
    with suppress(InputError):
        load(tmp_path_factory.mktemp("edit"), ROS[:start] + text + ROS[start + length :])


def test_saved_settings_load(tmp_path):
    values = VALUES | {"imu.gyro_noise": np.float64(1e-5), "frames.prefix": "no"}
    save_settings(tmp_path / "c.yaml", values, "Measured\nat rest")
    text = (tmp_path / "c.yaml").read_text()
    assert text.startswith("# Measured\n# at rest\nformat: 1\n")
    assert yaml.safe_load(text)["imu"] == {"gyro_noise": 1e-5, "position": [1, 0, 0.5]}
    assert load_settings(tmp_path / "c.yaml", []) == changed(Settings(), values)
