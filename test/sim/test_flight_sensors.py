"""The stepped sensors and their faults, against the truth and the project's own strapdown."""

import math
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from estimation import steps_of
from pygeomag import GeoMag
from scipy.spatial.transform import Rotation

from navfuse_ros.fusion import state as states
from navfuse_ros.fusion.calibration import drift_array
from navfuse_ros.geometry.earth import TangentFrame
from navfuse_ros.inertial import layout
from navfuse_ros.records.flight import Battery
from navfuse_ros.records.lidar import Scan
from navfuse_ros.records.sensors import (
    FixType,
    ImuSample,
    MagneticField,
    PositionFix,
    Pressure,
    VelocityFix,
)
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight import faults
from navfuse_ros.sim.flight.airframe import Start
from navfuse_ros.sim.flight.multirotor import Multirotor
from navfuse_ros.sim.flight.obstacles import Box, Wall
from navfuse_ros.sim.flight.receiver import RECEIVERS
from navfuse_ros.sim.flight.scanner import Scanner
from navfuse_ros.sim.flight.sensor import Site
from navfuse_ros.sim.flight.sensors import Sensors, SensorSuite
from navfuse_ros.sim.flight.spoiling import garbled
from navfuse_ros.sim.flight.wind import WINDS, Air
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.spec import (
    ORIGIN,
    PERFECT_IMU,
    START_NS,
    Barometer,
    Gnss,
    Imu,
    ImuErrors,
    Magnetometer,
)

FRAME = TangentFrame(ORIGIN)
BARE = Sensors(barometer=None, magnetometer=None, battery=None, gnss=None, scanner=None)
ASKEW = Imu(rate_hz=400, errors=PERFECT_IMU, position=(0.1, -0.05, 0.04), rpy_deg=(170, 25, -80))
EXACT_GNSS = Gnss(rate_hz=5, sigma=0, velocity_sigma=0, antenna=(0.2, 0.1, 0.3))
MIXER = np.array([[-1, -1, -1], [-1, 1, 1], [1, 1, -1], [1, -1, 1]])


def weave(plant, t):
    """Return outputs that take off after a second, and then bank, pitch and turn."""
    up = plant.in_base((0.35 * math.sin(1.3 * t) + 0.1, 0.3 * math.sin(0.9 * t), 1.0))
    x, y, z = plant.inertial_rate.tolist()
    torques = [-0.3 * up[1] - 0.04 * x, 0.3 * up[0] - 0.04 * y, 0.05 * (0.8 - z)]
    lift = 0.42 + 0.03 * (8 - plant.position[2]) - 0.05 * plant.velocity[2]
    return (lift + MIXER @ torques) * (t > 1)


def record(sensors, seconds, flying=False, start=None, troubles=(), denied=(), seed=0):
    """Return (arrival in s, reading) by type, and the true motion at every step."""
    plant, air = Multirotor(start=start or Start()), Air(WINDS["breeze"], seed)
    world = World([Wall(start=(6, -9), end=(6, 9))])
    suite = SensorSuite(sensors, Site(plant, world, World(denied), seed, START_NS), troubles)
    readings, truth, rate = defaultdict(list), {}, sensors.imu.rate_hz
    for step in range(round(seconds * rate)):
        now_ns = START_NS + round(step * 1e9 / rate)
        for reading in suite.read(now_ns):
            readings[type(reading)].append((step / rate, reading))
        if flying:
            truth[now_ns] = plant.motion()
            plant.step(weave(plant, step / rate), 1 / rate, air.at(step / rate))
    return SimpleNamespace(readings=readings, truth=truth, plant=plant, suite=suite)


def column(run, kind, field):
    return np.array([getattr(reading, field) for _, reading in run.readings[kind]])


def seconds_of(run, kind):
    return (column(run, kind, "stamp_ns") - START_NS) / 1e9


def point_of(motion, arm):
    """Return the position and velocity of a point on the vehicle."""
    turn = Rotation.from_quat(motion.orientation)
    swing = np.cross(motion.angular_velocity, arm)
    return motion.position + turn.apply(arm), turn.apply(motion.velocity + swing)


@pytest.fixture(scope="module")
def flight():
    sensors = Sensors(
        imu=ASKEW,
        barometer=Barometer(sigma=0, drift=0, offset=0),
        magnetometer=Magnetometer(sigma=0),
        gnss=replace(EXACT_GNSS, velocity_latency_s=0.25),
        scanner=None,
    )
    return record(sensors, 30, flying=True)


def test_the_strapdown_integrates_the_perfect_imu_to_the_truth(flight):
    def true_state(stamp_ns):
        motion, state = flight.truth[stamp_ns], np.zeros((states.STATE_ROWS, 3))
        mounting = Rotation.from_quat(flight.suite.mountings[0].orientation)
        state[:3] = (Rotation.from_quat(motion.orientation) * mounting).as_matrix()
        state[[layout.POSITION_ROW, layout.VELOCITY_ROW]] = point_of(motion, ASKEW.position)
        return state

    # From just after lift-off, whose jolt is too sharp for samples at 400 Hz.
    stamps_ns, steps = steps_of(SimpleNamespace(records=lambda: flight.readings[ImuSample][600:]))
    scene, drift = states.Scene.at(ORIGIN, None), drift_array(Settings())
    state = states.carried(true_state(stamps_ns[0]), states.CERTAIN, steps, scene, drift)[0]
    error = states.difference(true_state(stamps_ns[-1]), state)
    print(f"{np.linalg.norm(error[layout.POSITION]):.3f} m after {len(steps) / 400:.1f} s")
    assert np.linalg.norm(flight.plant.position) > 50
    # Leaving out the Earth's turn would cost 2 m and 2 mrad.
    assert np.linalg.norm(error[layout.POSITION]) < 0.03
    assert np.linalg.norm(error[layout.ATTITUDE]) < 2e-5


def test_exact_fixes_are_of_the_antenna_and_their_velocity_lags(flight):
    for _, fix in flight.readings[PositionFix]:
        position, _ = point_of(flight.truth[fix.stamp_ns], EXACT_GNSS.antenna)
        np.testing.assert_allclose(FRAME.position(fix.place), position, atol=1e-5)
    for (_, fix), (_, speed) in zip(
        *map(flight.readings.get, (PositionFix, VelocityFix)), strict=True
    ):
        earlier = flight.truth[max(speed.stamp_ns - 250_000_000, START_NS)]
        _, velocity = point_of(earlier, EXACT_GNSS.antenna)
        np.testing.assert_allclose(FRAME.map_R_enu(fix.place) @ speed.velocity, velocity, atol=1e-9)


def test_the_barometer_reads_the_standard_atmosphere(flight):
    for _, pressure in flight.readings[Pressure]:
        height = FRAME.geodetic(flight.truth[pressure.stamp_ns].position).height_m
        altitude = 44_330.77 * (1 - (pressure.pascals / 101_325) ** 0.190263)
        assert altitude == pytest.approx(height, abs=0.01)


def test_the_magnetometer_turns_with_the_imu(flight):
    model = GeoMag(base_year=2025).calculate(glat=40, glon=-105.25, alt=1.6, time=2025.46)
    mounting = Rotation.from_euler("xyz", ASKEW.rpy_deg, degrees=True)
    for _, reading in flight.readings[MagneticField]:
        turn = Rotation.from_quat(flight.truth[reading.stamp_ns].orientation) * mounting
        np.testing.assert_allclose(
            turn.apply(reading.field) * 1e9, [model.y, model.x, -model.z], atol=2
        )


def test_each_sensor_keeps_its_rate_and_delay():
    run = record(Sensors(barometer=Barometer(rate_hz=30)), 2.2)
    expected = {
        ImuSample: (400, 0),
        Pressure: (30, 0),
        MagneticField: (100, 0),
        Battery: (10, 0),
        PositionFix: (5, 0.1),
        VelocityFix: (5, 0.1),
        Scan: (40, 0.025),
    }
    for kind, (rate_hz, delay_s) in expected.items():
        stamps = seconds_of(run, kind)[: 2 * rate_hz]
        np.testing.assert_allclose(stamps, np.arange(2 * rate_hz) / rate_hz, atol=0.0025)
        arrivals = [arrival for arrival, _ in run.readings[kind]]
        np.testing.assert_allclose(arrivals - seconds_of(run, kind), delay_s, atol=1e-9)
    assert [m.child for m in run.suite.mountings] == ["imu_link", "gnss_link", "laser"]
    assert column(run, Battery, "voltage").mean() == pytest.approx(16.79, abs=0.02)


def test_the_imu_has_its_noise_and_its_bias_walks_on_across_blocks():
    def errors(**chosen):
        imu = Imu(rate_hz=400, errors=replace(PERFECT_IMU, **chosen))
        return column(record(replace(BARE, imu=imu), 10), ImuSample, "accel")

    assert errors(accel_noise=4e-3).std(axis=0) == pytest.approx(4e-3 * 20, rel=0.05)
    steps = np.diff(errors(accel_bias_walk=0.02, accel_bias_sigma=1), axis=0)
    assert steps.std(axis=0) == pytest.approx(0.02 / 20, rel=0.05)
    assert abs(steps).max() < 5 * 0.02 / 20


def test_dropouts_and_a_stamp_offset_are_those_of_a_drive():
    imu = Imu(errors=ImuErrors(), dropouts=((0.2, 0.5),), stamp_offset_s=0.06)
    stamps = seconds_of(record(replace(BARE, imu=imu), 1), ImuSample)
    np.testing.assert_allclose(stamps, np.r_[0:20, 50:100] / 100 + 0.06)


@pytest.mark.parametrize(("name", "fix"), [("single", FixType.SINGLE), ("rtk", FixType.FIXED)])
def test_a_receiver_errs_as_its_covariance_says_and_slowly(name, fix):
    gnss = replace(RECEIVERS[name], rate_hz=50, markov_time_s=0.1, velocity=False)
    run = record(replace(BARE, imu=Imu(), gnss=gnss), 80)
    fixes = [reading for _, reading in run.readings[PositionFix]]
    errors = np.array([FRAME.position(f.place) for f in fixes]) - run.plant.position_of(
        gnss.antenna
    )
    errors /= np.sqrt(np.diag(fixes[0].covariance))
    slow_share = gnss.markov_sigma**2 / (gnss.markov_sigma**2 + gnss.sigma**2)
    assert np.mean(errors**2, axis=0) == pytest.approx(1, abs=0.15)
    assert np.mean(errors[5:] * errors[:-5]) == pytest.approx(slow_share / math.e, abs=0.06)
    assert fixes[0].fix == fix


def test_outliers_have_their_size_and_share():
    gnss = replace(EXACT_GNSS, rate_hz=100, outlier_share=0.2, velocity=False)
    run = record(replace(BARE, imu=Imu(), gnss=gnss), 8)
    places = [FRAME.position(fix.place) for _, fix in run.readings[PositionFix]]
    sizes = np.linalg.norm(np.array(places) - run.plant.position_of(gnss.antenna), axis=1)
    np.testing.assert_allclose(sizes[sizes > 1e-5], 30, atol=1e-3)
    assert np.mean(sizes > 1) == pytest.approx(0.2, abs=0.05)


def test_there_are_no_fixes_in_an_outage_or_a_denied_zone():
    gnss = replace(EXACT_GNSS, outages=((0.3, 0.9),))
    zone = Box(centre=(0, 0), size=(100, 100, 3), bottom=2)
    run = record(replace(BARE, gnss=gnss), 5, flying=True, denied=[zone])
    heights = {s: point_of(run.truth[s], gnss.antenna)[0][2] for s in list(run.truth)[::80]}
    open_sky = [s for s, z in heights.items() if not 2 < z < 5 and not 3e8 < s - START_NS < 9e8]
    assert column(run, PositionFix, "stamp_ns").tolist() == open_sky
    assert len(open_sky) < len(heights) - 4


SMALL = Sensors(scanner=Scanner(beams=30))
SPELL = {"at_s": 0.4, "for_s": 0.6}
VALUES = {
    "imu": (ImuSample, "accel"),
    "barometer": (Pressure, "pascals"),
    "magnetometer": (MagneticField, "field"),
    "battery": (Battery, "voltage"),
    "gnss": (PositionFix, "place"),
    "scanner": (Scan, "ranges"),
}


@pytest.fixture(scope="module")
def sound():
    return record(SMALL, 1.6)


def in_spell(run, kind):
    return (seconds_of(run, kind) > 0.399) & (seconds_of(run, kind) < 0.999)


@pytest.mark.parametrize("sensor", faults.SENSORS)
def test_a_fault_changes_its_own_sensor_in_its_own_spell(sound, sensor):
    kind, field = VALUES[sensor]
    values, stamps, hit = column(sound, kind, field), seconds_of(sound, kind), in_spell(sound, kind)

    def spoiled(fault, **options):
        run = record(SMALL, 1.6, troubles=[fault(sensor=sensor, **SPELL, **options)])
        for name, other in VALUES.items():
            if name != sensor:
                np.testing.assert_array_equal(column(run, *other), column(sound, *other))
        return run

    frozen = spoiled(faults.Freeze)
    np.testing.assert_array_equal(seconds_of(frozen, kind), stamps)
    assert (column(frozen, kind, field)[hit] == values[hit][0]).all()
    np.testing.assert_array_equal(column(frozen, kind, field)[~hit], values[~hit])
    np.testing.assert_array_equal(seconds_of(spoiled(faults.Drop), kind), stamps[~hit])
    np.testing.assert_array_equal(seconds_of(spoiled(faults.Repeat), kind), stamps.repeat(1 + hit))
    late = {r.stamp_ns: t for t, r in spoiled(faults.Delay, by_s=0.3).readings[kind]}
    delays = [late[r.stamp_ns] - t for t, r in sound.readings[kind]]
    np.testing.assert_allclose(delays, 0.3 * hit, atol=1e-9)
    changed = column(spoiled(faults.Corrupt, share=1), kind, field) != values
    changed = changed.reshape(len(hit), -1).any(axis=1)
    assert changed[hit].any()
    assert not changed[~hit].any()


def test_corruption_is_of_every_kind_and_drops_have_their_share():
    troubles = [faults.Corrupt(sensor="imu", at_s=0), faults.Drop(sensor="imu", at_s=0, share=0.25)]
    run = record(BARE, 5, troubles=troubles)
    numbers = np.hstack([column(run, ImuSample, "gyro"), column(run, ImuSample, "accel")])
    assert len(numbers) == pytest.approx(1500, abs=60)
    for kind in (np.isnan(numbers), np.isinf(numbers), np.isfinite(numbers) & (abs(numbers) > 100)):
        assert kind.sum() == pytest.approx(37, abs=20)


@pytest.mark.parametrize(
    ("quantity", "kind", "field", "offset"),
    [
        ("gyro", ImuSample, "gyro", (0, 2, 0)),
        ("pressure", Pressure, "pascals", 2),
        ("gnss_velocity", VelocityFix, "velocity", (0, 2, 0)),
        ("range", Scan, "ranges", 2),
    ],
)
def test_a_bias_is_added(sound, quantity, kind, field, offset):
    run = record(SMALL, 1.6, troubles=[faults.Bias(quantity=quantity, by=2, axis="y", **SPELL)])
    expected = column(sound, kind, field)
    expected[in_spell(sound, kind)] += offset
    np.testing.assert_array_equal(column(run, kind, field), expected)


def test_gnss_jumps_and_comes_back(sound):
    run = record(SMALL, 1.6, troubles=[faults.GnssJump(by=(50, -20, 5), **SPELL)])
    before, after = (
        [FRAME.position(f.place) for _, f in r.readings[PositionFix]] for r in (sound, run)
    )
    expected = np.outer(in_spell(sound, PositionFix), (50, -20, 5))
    np.testing.assert_allclose(np.subtract(after, before), expected, atol=1e-3)


def test_line_noise_changes_loses_and_doubles_bytes():
    rng = np.random.default_rng(0)
    outcomes = [garbled(b"U", 0.3, rng) for _ in range(5000)]
    shares = [np.mean([outcome == kind for outcome in outcomes]) for kind in (b"U", b"", b"UU")]
    assert shares == pytest.approx([0.7, 0.1, 0.1], abs=0.02)
