import numpy as np
import pytest
from estimation import ESTIMATORS, altered, distances, health, of_type, seconds, trial
from hypothesis import given
from hypothesis import strategies as st

from navfuse_ros.fusion.screening import Screen
from navfuse_ros.records.navigation import Localization, Solution, Verdict
from navfuse_ros.records.sensors import FixType, ImuSample, PositionFix, Pressure, VelocityFix
from navfuse_ros.sim.spec import Barometer, Gnss, Imu, Magnetometer, Wheels

OUTAGE = Gnss(outages=((30, 99),))


def estimated(run, name):
    return next(q for q in of_type(run, Localization)[-1].quantities if q.name == name)


def assert_found(run, name, truth, tolerance):
    quantity = estimated(run, name)
    assert quantity.value == pytest.approx(truth, abs=tolerance)
    assert (np.abs(quantity.value - truth) < 3.5 * quantity.sigma).all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("offset_s", [-0.15, 0.2])
def test_time_offset_and_velocity_delay_are_found(estimator, offset_s):
    gnss = Gnss(sigma=0.02, velocity_latency_s=0.125)
    run = trial(estimator, imu=Imu(stamp_offset_s=offset_s), gnss=gnss, duration_s=40)
    assert_found(run, "time_offset", -offset_s, 0.02)
    assert_found(run, "velocity_delay", 0.125, 0.02)
    assert distances(run, 25).max() < 0.15


def test_map_can_keep_the_imu_clock_when_it_is_the_fixes_that_are_stamped_late():
    def late(arrivals):
        for kind in (PositionFix, VelocityFix):
            arrivals = altered(kind, 0, 99, lambda r: {"stamp_ns": r.stamp_ns + 10**8})(arrivals)
        return arrivals

    drive = {"edit": late, "gnss": Gnss(sigma=0.02, delay_s=0.1)}
    assert distances(trial(settings={"map.clock": "imu"}, **drive), 20).mean() < 0.2
    assert distances(trial(**drive), 20).mean() > 0.5


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_ground_constraint_finds_its_mounting_and_cuts_the_drift(estimator):
    drive = {"imu": Imu(rpy_deg=(3, 7, 175), position=(1.5, 0, 0.5)), "publish_mounting": False}
    drive |= {"gnss": Gnss(antenna=(1.5, 0, 0.5), outages=((30, 99),)), "duration_s": 70}
    held = trial(estimator, {"vehicle.ground": True}, **drive)
    free = trial(**drive)
    # The output is the IMU, 1.6 m from the truth's base_link.
    assert distances(held)[-1] - 1.6 < (distances(free)[-1] - 1.6) / 2
    assert_found(held, "axle_offset", -1.5, 0.3)


def test_a_wrongly_stated_mounting_angle_is_refined():
    stated = {"vehicle.ground": True, "imu.rpy_deg": (0, 0, 0)}
    run = trial(settings=stated, imu=Imu(rpy_deg=(0, 0, 4)), duration_s=40)
    assert_found(run, "vehicle_yaw", np.radians(-4), np.radians(0.6))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_wheels_learn_their_scale_and_carry_an_outage(estimator):
    run = trial(estimator, wheels=Wheels(scale_error=0.04), gnss=OUTAGE, duration_s=60)
    assert_found(run, "wheel_scale", 0.04, 0.005)
    assert distances(run)[-1] < 2.5
    assert run.position_nees[-1] < 14


@pytest.mark.parametrize("rpy_deg", [(90, 0, 0), (0, 0, 135), (180, 0, -90)])
def test_wheels_find_their_direction_with_no_mounting(rpy_deg):
    drive = {"imu": Imu(rpy_deg=rpy_deg), "publish_mounting": False, "duration_s": 50}
    run = trial(wheels=Wheels(), gnss=OUTAGE, **drive)
    assert distances(run)[-1] < 2.5


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_barometer_holds_the_height_through_an_outage(estimator):
    drive = {"vehicle": "multirotor", "speed": 5, "gnss": OUTAGE, "duration_s": 100}
    run = trial(estimator, barometer=Barometer(), imu=Imu(rate_hz=50), **drive)
    sigma = np.sqrt(run.pose_covariances[-1, 2, 2])
    assert abs(run.position_errors[-1, 2]) < 3 * sigma < 2


def test_a_step_in_pressure_is_ridden_out():
    step = altered(Pressure, 15, 99, lambda p: {"pascals": p.pascals + 300})
    run = trial("smoother", edit=step, barometer=Barometer())
    assert np.abs(run.position_errors[run.times > 10, 2]).max() < 0.7
    assert [v for v in of_type(run, Verdict) if v.channel == "barometer"][-1].accepted


def test_a_magnetic_disturbance_is_rejected_or_harmless():
    compass = Magnetometer(disturbances=((15, 25),), disturbance_size=4e-5)
    run = trial("smoother", magnetometer=compass, vehicle="multirotor", speed=5)
    assert np.degrees(np.abs(run.attitude_errors[run.times > 15])).max() < 2
    verdicts = [v for v in of_type(run, Verdict) if v.channel == "compass"]
    assert not any(v.accepted for v in verdicts if 16 < seconds(v) < 24)
    assert all(v.accepted for v in verdicts if seconds(v) > 26)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_with_no_imu_fixes_alone_give_a_track_and_no_attitude(estimator):
    run = trial(estimator, imu=None)
    assert distances(run, 5).mean() < 0.5
    assert run.position_nees[run.times > 5].mean() < 5
    assert not any(solution.has_attitude for solution in of_type(run, Solution))
    assert of_type(run, Localization)[-1].source == estimator


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_with_no_imu_wheels_give_heading_and_carry_an_outage(estimator):
    run = trial(estimator, imu=None, wheels=Wheels(), gnss=OUTAGE, duration_s=40)
    assert abs(np.degrees(run.attitude_errors[-1, 2])) < 3
    assert distances(run)[-1] < 6
    assert run.position_nees[-1] < 14


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_imu_dropout_is_bridged_with_no_jump_and_keeps_the_biases(estimator):
    run = trial(estimator, imu=Imu(dropouts=((15, 15.15), (20, 24))), duration_s=45)
    assert np.diff(run.times).max() < 0.35
    assert distances(run, 10).max() < 1.2
    assert np.degrees(np.abs(run.attitude_errors[-1])).max() < 2
    biases = [(seconds(o), o.quantities[0].value) for o in of_type(run, Localization)]
    during = np.array([bias for t, bias in biases if 21 < t < 24])
    assert np.ptp(during, axis=0).max() < 1e-4


def test_fixes_with_no_height_still_hold_the_track():
    flat = altered(PositionFix, 0, 99, lambda f: {"place": f.place._replace(height_m=np.nan)})
    run = trial("smoother", edit=flat)
    assert np.abs(run.position_errors[run.times > 10, :2]).max() < 0.7
    assert run.pose_covariances[-1, 2, 2] > 100**2


def test_output_stops_when_every_sensor_has():
    run = trial(imu=Imu(dropouts=((10, 25),)), gnss=Gnss(outages=((10, 25),)))
    assert not ((run.times > 15.1) & (run.times < 24.9)).any()
    assert run.times[-1] > 29.9


def test_bad_samples_are_dropped_counted_and_harmless():
    def spoil(arrivals):
        old = None
        for number, (now_ns, record) in enumerate(arrivals):
            yield now_ns, record
            if isinstance(record, ImuSample) and number % 100 < 2:
                stamp_ns, frame = record.stamp_ns, record.frame
                yield now_ns, record
                yield now_ns, ImuSample(stamp_ns + 1, record.gyro * np.nan, record.accel, frame)
                yield now_ns, ImuSample(stamp_ns + 2, record.gyro, record.accel * 1e30, frame)
                yield now_ns, ImuSample(stamp_ns - 10**8, record.gyro, record.accel, frame)
                yield now_ns, ImuSample(stamp_ns + 10**15, record.gyro, record.accel, frame)
            if isinstance(record, PositionFix):
                if old:
                    yield now_ns, old
                old, nowhere = record, record.place._replace(latitude_deg=np.nan)
                yield now_ns, PositionFix(record.stamp_ns + 1, nowhere, None)
                yield now_ns, PositionFix(record.stamp_ns + 2, record.place, None, FixType.NONE)

    spoiled, clean = trial("smoother", edit=spoil, duration_s=12), trial("smoother", duration_s=12)
    np.testing.assert_array_equal(spoiled.position_errors, clean.position_errors)
    counts = health(spoiled, "imu", "imu samples").values
    causes = ("repeated", "not_finite", "impossible", "out_of_order", "stamp_leap")
    assert {counts[cause] for cause in causes} == {counts["repeated"]} != {0}
    counts = health(spoiled, "imu", "fix samples").values
    assert counts["not_finite"] == counts["no_fix"] == counts["out_of_order"] + 1 == counts["used"]


@pytest.mark.parametrize(
    "covariance", [None, np.full((3, 3), np.nan), -np.eye(3), np.ones((3, 3)), 1e300 * np.eye(3)]
)
def test_an_unusable_covariance_does_no_harm(covariance):
    run = trial("smoother", edit=altered(PositionFix, 8, 99, lambda _: {"covariance": covariance}))
    assert distances(run, 8).max() < 2
    assert health(run, "backend", "smoother").values["rebuilds"] == 0


@given(st.lists(st.integers(0, 9 * 10**8), max_size=40), st.booleans())
def test_the_screen_passes_exactly_the_stamps_that_set_a_record(stamps_ns, confirm):
    screen = Screen(confirm_leaps=confirm)
    passed = [stamp for stamp in stamps_ns if screen.passes(stamp, None)]
    assert passed == [s for i, s in enumerate(stamps_ns) if s > max(stamps_ns[:i], default=-1)]


@pytest.mark.parametrize("confirm", [False, True])
def test_a_wild_stamp_does_not_shut_out_the_rest_but_a_rewind_is_noticed(confirm):
    screen = Screen(confirm_leaps=confirm)
    stamps_ns = [tenths * 10**8 for tenths in range(100, 130)]
    screen.passes(stamps_ns[0], None)
    screen.passes(10**18, None)
    assert all(screen.passes(stamp, None) for stamp in stamps_ns[1:])
    assert not screen.rewound
    assert not any(screen.passes(stamp, None) for stamp in stamps_ns[:12])
    assert screen.rewound
