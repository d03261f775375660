import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.settings.declaration import changed, walk
from navfuse_ros.settings.sensors import ImuSettings
from navfuse_ros.settings.tree import Settings


def test_values_take_the_declared_type():
    settings = changed(Settings(), {"backend.lag": 7, "fix.antenna": [0, "1e-1", 2]})
    assert repr(settings.backend.lag) == "7.0"
    assert settings.fix.antenna == (0.0, 0.1, 2.0)
    assert settings.imu == ImuSettings()


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("imu.gyro_nois", 1, "Did you mean imu.gyro_noise"),
        ("backend.estimator", "filter", "Did you mean estimator"),
        ("estimator", "kalman", "one of smoother, filter"),
        ("imu.gyro_noise", -1, "from 1e-08 to 1 rad/s"),
        ("imu.gyro_noise", float("nan"), "a number"),
        ("imu.gyro_noise", True, "a number"),
        ("imu.gyro_noise", None, "a number"),
        ("vehicle.ground", "maybe", "true or false"),
        ("fix.antenna", [1, 2], "a list of 3 numbers"),
        ("fix.antenna", "123", "a list of 3 numbers"),
        ("map.origin", [-105, 40, 0], "latitude"),
    ],
)
def test_a_bad_setting_is_named_with_what_it_takes(name, value, words):
    with pytest.raises(InputError, match=words):
        changed(Settings(), {name: value})


def test_a_section_cannot_be_built_wrong():
    with pytest.raises(InputError, match="timeout"):
        ImuSettings(timeout=0)


def test_every_default_survives_its_own_check():
    defaults = {name: declared.default for name, declared, _ in walk(Settings())}
    assert changed(Settings(), defaults) == Settings()
