import numpy as np
import pytest
from estimation import ESTIMATORS, altered, distances, health, of_type, trial

from navfuse_ros.fusion.navigator import Navigator
from navfuse_ros.geometry.rotations import matrix_from_vector
from navfuse_ros.records.navigation import Localization, Solution
from navfuse_ros.records.sensors import ImuSample, MagneticField
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Drive, Gnss, Imu, Magnetometer
from navfuse_ros.wiring import Pipeline


def angle_errors_deg(run, start_s):
    return np.degrees(np.linalg.norm(run.attitude_errors[run.times >= start_s], axis=1))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("heading_deg", [180, -157.5, -90, 22.5, 112])
def test_any_heading_error_is_gone_within_five_seconds_of_brisk_motion(estimator, heading_deg):
    run = trial(estimator, heading_deg=heading_deg, rest_s=5, duration_s=13)
    assert angle_errors_deg(run, 0)[0] == pytest.approx(abs(heading_deg), abs=2)
    assert angle_errors_deg(run, 10).max() < 2.5


@pytest.mark.parametrize(
    "drive",
    [
        {"reverse": True},
        {"rest_s": 0},
        {"rest_s": 0, "vehicle": "multirotor", "speed": 6},
        {"imu": Imu(rpy_deg=(90, 0, 0))},
        {"imu": Imu(rpy_deg=(0, 90, 0)), "rest_s": 0},
        {"imu": Imu(rpy_deg=(180, 10, -130), position=(1, 0.4, 0.3))},
        {"gnss": Gnss(outages=((0, 12),))},
        {"start_ns": 0},
    ],
    ids=str,
)
def test_it_starts_however_the_vehicle_moves_and_the_imu_is_mounted(drive):
    run = trial("smoother", **drive)
    assert angle_errors_deg(run, 25).max() < 2
    assert distances(run, 25).max() < 0.7
    assert of_type(run, Localization)[-1].source == "smoother"


def test_with_no_mounting_base_link_is_the_imu():
    run = trial(imu=Imu(rpy_deg=(90, 0, 0)), publish_mounting=False)
    assert angle_errors_deg(run, 25) == pytest.approx(90, abs=2)
    assert distances(run, 25).max() < 0.7


def test_mounting_in_the_settings_serves_like_static_transforms():
    drive = {"imu": Imu(rpy_deg=(90, 20, 45), position=(1, 0, 0.3)), "duration_s": 12}
    drive["gnss"] = Gnss(antenna=(0, 0.5, 1.5))
    stated = {
        "imu.rpy_deg": (90, 20, 45),
        "imu.position": (1, 0, 0.3),
        "fix.antenna": (0, 0.5, 1.5),
    }
    by_settings = trial(settings=stated, publish_mounting=False, **drive)
    np.testing.assert_allclose(
        by_settings.position_errors, trial(**drive).position_errors, atol=1e-6
    )


def test_a_long_wait_invents_no_heading():
    run = trial(rest_s=150, duration_s=160, heading_deg=160, imu=Imu(rate_hz=50))
    parked = run.times < 150
    assert np.degrees(np.sqrt(run.pose_covariances[parked, 5, 5].min())) > 45
    assert angle_errors_deg(run, 156).max() < 3


def test_it_says_what_it_is_waiting_for():
    navigator, said = Navigator(Settings(estimator="filter")), []
    arrivals = simulate_drive(Drive(duration_s=10, gnss=Gnss(outages=((0, 3),)))).records()
    for now_ns, record in arrivals:
        message = navigator.health(now_ns)[0].message.partition(";")[0]
        if message not in said:
            said.append(message)
        navigator.handle(record, now_ns)
    awaited = ["IMU samples", "to find gravity", "position fix", "show the heading", "navigating"]
    assert len(said) == len(awaited)
    assert all(words in message for words, message in zip(awaited, said, strict=True))


def test_gravity_against_the_stated_mounting_stops_the_start():
    def outcome(**settings):
        pipeline = Pipeline(changed(Settings(), {"imu.rpy_deg": (180, 0, 0), **settings}))
        arrivals = simulate_drive(Drive(duration_s=3)).records()
        outputs = [output for now_ns, r in arrivals for output in pipeline.feed(r, now_ns)]
        return pipeline.components["imu"].refusal(), any(isinstance(o, Solution) for o in outputs)

    problem, started = outcome()
    assert "imu.rpy_deg" in problem
    assert not started
    assert outcome(**{"imu.checks": False}) == (None, True)


def test_scale_settings_make_g_and_degrees_usable():
    def convert(sample):
        return {"gyro": np.degrees(sample.gyro), "accel": sample.accel / 9.80665}

    scales = {"imu.gyro_scale": np.radians(1), "imu.accel_scale": 9.80665}
    run = trial(settings=scales, edit=altered(ImuSample, 0, 99, convert), duration_s=12)
    np.testing.assert_allclose(run.position_errors, trial(duration_s=12).position_errors, atol=1e-6)


@pytest.mark.parametrize("heading_deg", [0, 90, 180, -90])
def test_a_compass_gives_the_heading_at_rest(heading_deg):
    run = trial(magnetometer=Magnetometer(), heading_deg=heading_deg, rest_s=99, duration_s=5)
    assert angle_errors_deg(run, 3).max() < 4
    assert of_type(run, Localization)[-1].heading_known


def test_a_compass_that_points_backwards_is_overruled_in_motion():
    turn = matrix_from_vector(np.array([0, 0, np.pi]))
    backwards = altered(MagneticField, 0, 99, lambda m: {"field": turn @ m.field})
    run = trial("smoother", edit=backwards, magnetometer=Magnetometer(), duration_s=45)
    assert angle_errors_deg(run, 0)[100] > 170
    assert angle_errors_deg(run, 35).max() < 3
    assert health(run, "imu", "estimate").values["recoveries"] >= 1
