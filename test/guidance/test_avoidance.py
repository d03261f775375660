import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse_ros.guidance.avoidance import Avoidance
from navfuse_ros.records.avoidance import Manoeuvre
from navfuse_ros.records.flight import Setpoint, WantedSetpoint
from navfuse_ros.records.lidar import Cloud, Scan
from navfuse_ros.records.navigation import Level, LocalOdometry, Motion
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.obstacles import Box, Cylinder, Wall
from navfuse_ros.sim.flight.scanner import Scanner, SimulatedScanner
from navfuse_ros.sim.flight.world import World

NAN, STILL = math.nan, np.zeros(3)
POLE = Cylinder(centre=(3, 0), radius=0.3)


def wall(x):
    return Wall(start=(x + 0.1, -30), end=(x + 0.1, 30))


def goal(x, y, z=2.0, **more):
    return WantedSetpoint(0, np.array([x, y, z], float), STILL, **{"speed_limit": 2.0, **more})


def velocity(x, y, z=0.0, **more):
    return WantedSetpoint(0, np.full(3, NAN), np.array([x, y, z], float), **more)


class Stand:
    """Holds the component at whatever pose and twist a test sets."""

    def __init__(self, *obstacles, changes=None, **scanner):
        self.avoidance = Avoidance(changed(Settings(), changes or {}))
        self.world, self.spec = World(obstacles), Scanner(**{"sigma": 0.0, **scanner})
        self.now_ns, self.position, self.rpy_deg = 0, np.array([0.0, 0.0, 2.0]), (0, 0, 0)
        self.velocity, self.rate, self.variance = STILL, STILL, 0.0
        turn = Rotation.from_euler("xyz", self.spec.rpy_deg, degrees=True).as_quat()
        self.send(Mounting(0, "base_link", "laser", np.array(self.spec.position), turn))

    def send(self, record):
        return self.avoidance.handle(record, self.now_ns)

    def move(self, seconds=0.1):
        self.now_ns += round(seconds * 1e9)
        self.orientation = Rotation.from_euler("xyz", self.rpy_deg, degrees=True).as_quat()
        twist = Rotation.from_quat(self.orientation).inv().apply(self.velocity), self.rate
        spreads = self.variance * np.eye(6), np.zeros((6, 6))
        self.send(
            LocalOdometry(self.now_ns, Motion(self.position, self.orientation, *twist, *spreads))
        )
        return self

    def scan(self):
        scanner = SimulatedScanner(self.spec, self.world, 0)
        return scanner.scan(self.now_ns, self.position, self.orientation)

    def look(self, spoil=lambda scan: scan):
        self.send(spoil(self.move().scan()))
        return self

    def cloud(self, half_view_deg=180):
        azimuth, elevation = np.radians(np.mgrid[-half_view_deg:half_view_deg:0.5, -15:16:2])
        flat = np.cos(elevation)
        rays = np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)], -1)
        rays = rays.reshape(-1, 3)
        ranges = self.move().world.cast(self.position, self.orientation, rays, 50)
        self.send(Cloud(self.now_ns, rays * np.nan_to_num(ranges, posinf=0)[:, None], None))
        return self

    def ask(self, wanted):
        (setpoint,) = self.send(wanted)
        assert type(setpoint) is Setpoint
        return setpoint

    @property
    def status(self):
        self.now_ns += 100_000_000
        return self.avoidance.tick(self.now_ns)[-1]


def assert_same(setpoint, wanted):
    np.testing.assert_equal(astuple(setpoint)[1:], astuple(wanted)[1:])


@pytest.mark.parametrize(
    "wanted",
    [
        goal(20, 8, yaw=0.3),
        goal(0.01, -0.02),
        goal(2.1, 0, yaw=0.0, speed_limit=1.0),
        velocity(1, 1, 0.5, yaw=0.5),
    ],
)
def test_a_clear_way_passes_unchanged(wanted):
    stand = Stand(Cylinder(centre=(4, -2), radius=0.3), Box(centre=(3.2, 0), size=(0.2, 0.2, 5)))
    if wanted.position[0] > 10:
        stand.position = np.array([5.0, 3.0, 2.0])
    assert_same(stand.look().ask(wanted), wanted)
    assert stand.status.manoeuvre is Manoeuvre.CLEAR


def test_switched_off_it_passes_everything_and_needs_nothing():
    stand, wanted = Stand(changes={"avoidance.enabled": False}), goal(9, 0)
    assert_same(stand.ask(wanted), wanted)
    assert stand.status.manoeuvre is Manoeuvre.OFF
    assert stand.avoidance.health(0)[0].level is Level.OK


def test_a_goal_behind_a_pole_becomes_a_velocity_round_it():
    stand = Stand(POLE).look()
    setpoint = stand.ask(goal(9, 0, 3))
    np.testing.assert_equal(setpoint.position, [NAN, NAN, 3])
    x, y, _ = setpoint.velocity
    assert 3 * abs(y) / math.hypot(x, y) > 0.3 + 0.7
    assert 1 < math.hypot(x, y) <= 2
    assert setpoint.yaw == pytest.approx(math.atan2(y, x))
    status = stand.status
    assert (status.manoeuvre, status.clearance) == ("steering", pytest.approx(2.7, abs=0.01))
    assert [*status.wanted, *status.chosen, *status.cushion_end] == pytest.approx(
        [2, 0, x, y, 4 * x, 4 * y]
    )


@pytest.mark.parametrize("rpy_deg", [(0, 0, 90), (180, 0, 40), (0, 3, -60)])
def test_returns_are_placed_by_the_mounting_and_the_attitude(rpy_deg):
    pole = Cylinder(centre=(1.5, 2), radius=0.3)
    stand = Stand(pole, rpy_deg=rpy_deg, position=(0.3, -0.1, -0.1))
    stand.rpy_deg = 4, -3, 50 - rpy_deg[2]
    obstacles = stand.look().status.obstacles
    assert len(obstacles) > 8
    assert np.hypot(*(obstacles - pole.centre).T) == pytest.approx(0.3, abs=1e-6)
    facing = stand.ask(goal(0, -9)).yaw + math.radians(rpy_deg[2])
    assert math.sin(facing) == pytest.approx(-1, abs=1e-4)


def test_a_slow_sweep_is_straightened():
    stand = Stand(wall(3))
    stand.velocity, stand.rate = np.array([2.0, 0, 0]), np.array([0, 0, 1.0])
    angles, times = np.linspace(1, -1, 200), np.arange(200) * 5e-4
    ranges = (3 - 2 * times) / np.cos(angles + times)
    stand.move().send(Scan(stand.now_ns, 1.0, angles[1] - 1, 5e-4, 0.1, 30, ranges))
    assert stand.status.obstacles[:, 0] == pytest.approx(3, abs=0.01)


def test_the_ground_under_a_tilted_scanner_is_no_obstacle_but_ends_the_sight():
    stand = Stand()
    stand.position, stand.rpy_deg = np.array([0, 0, 1.0]), (0, 20, 0)
    setpoint = stand.look().ask(goal(30, 0, 1, speed_limit=5.0))
    assert not len(stand.status.obstacles)
    assert setpoint.position[0] == 30
    assert 1 < setpoint.speed_limit < 2


def readings(value, beams=slice(300, 420)):
    def spoil(scan):
        scan.ranges[beams] = value
        return scan

    return spoil


@pytest.mark.parametrize(
    ("spoil", "manoeuvre", "forward"),
    [
        (readings(math.inf), "clear", 2),
        (readings(31.0), "clear", 2),
        (readings(NAN, slice(356, 363)), "clear", 2),
        (readings(NAN), "slowed", 0.3),
        (readings(0.0), "slowed", 0.3),
        (readings(-math.inf), "repelling", -0.3),
        (readings(NAN, slice(None)), "blind", 0),
    ],
)
def test_rep_117(spoil, manoeuvre, forward):
    stand = Stand().look(spoil)
    assert stand.ask(velocity(2, 0)).velocity == pytest.approx([forward, 0, 0], abs=0.01)
    assert stand.status.manoeuvre == manoeuvre


def test_the_vehicles_own_legs_can_be_masked():
    stand = Stand(changes={"avoidance.own_radius": 0.4}).look(readings(0.2, slice(20, 26)))
    assert stand.ask(velocity(2, 0)).velocity[0] == 2


def test_it_looks_before_it_goes_and_creeps_if_it_may_not_look():
    stand = Stand().look()
    turning = stand.ask(goal(-9, 0))
    assert (math.cos(turning.yaw), *turning.velocity) == pytest.approx([-1, 0, 0, 0])
    assert np.isnan(turning.position[:2]).all()
    assert abs(stand.ask(goal(-9, 0, yaw=0.0)).yaw) == pytest.approx(math.radians(140))
    creeping = stand.ask(velocity(-3, 0, yaw=0.0))
    assert (creeping.yaw, *creeping.velocity) == pytest.approx([0, -0.3, 0, 0])


def test_free_space_is_believed_for_a_while_and_at_its_own_height():
    stand, backwards = Stand(), velocity(-3, 0, yaw=0.0)
    stand.rpy_deg = 0, 0, 180
    stand.look().rpy_deg = 0, 0, 0
    assert stand.look().ask(backwards).velocity[0] == -3
    stand.position = np.array([0, 0, 4.0])
    assert stand.look().ask(backwards).velocity[0] == pytest.approx(-0.3)
    stand.position = np.array([0, 0, 2.0])
    assert stand.move(10).look().ask(backwards).velocity[0] == pytest.approx(-0.3)


def test_memory_comes_nearer_with_drift_and_fades():
    stand = Stand(POLE).look()
    for yaw_deg in np.arange(75, 110, 0.3):
        stand.rpy_deg = 0, 0, yaw_deg
        stand.look()
    assert stand.status.clearance == pytest.approx(2.7, abs=0.02)
    stand.variance = 0.2**2
    assert stand.look().status.clearance == pytest.approx(2.5, abs=0.02)
    assert stand.move(60).look().status.clearance == math.inf


@pytest.mark.parametrize("sense", [Stand.look, Stand.cloud])
def test_what_has_gone_is_seen_through(sense):
    stand = Stand(POLE, wall(20))
    assert sense(stand).status.clearance < 3
    stand.world = World([wall(20)])
    assert sense(stand).status.clearance < 3  # one miss proves nothing
    assert sense(stand.move(1)).status.clearance > 19


def test_momentum_towards_a_wall_is_braked_whatever_is_wanted():
    stand = Stand(wall(4))
    for speed, manoeuvre in (2.0, "clear"), (3.0, "braking"):
        stand.velocity = np.array([speed, 0, 0])
        assert stand.look().ask(goal(0.2, 0)).velocity[0] <= 0
        assert stand.status.manoeuvre == manoeuvre


def test_a_stale_scan_stops_all_but_a_descent():
    stand = Stand().look()
    assert stand.move(0.3).ask(velocity(1, 0)).velocity[0] == 1
    stop, status = stand.move(0.3).avoidance.tick(stand.now_ns)
    assert not stop.velocity.any()
    assert "avoidance.enabled=false" in status.reason
    assert stand.ask(velocity(1, 1, -0.5)).velocity.tolist() == [0, 0, -0.5]
    assert not stand.ask(velocity(0, 0, 1)).velocity.any()
    assert np.isnan(stand.ask(goal(5, 0, 3)).position).all()
    np.testing.assert_equal(stand.ask(goal(5, 0, 1)).position, [NAN, NAN, 1])
    assert stand.look().ask(velocity(1, 0)).velocity[0] == 1


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"stamp_ns": 100_000_000}, "repeat one stamp"),
        ({"stamp_ns": 10**18}, "ahead of the odometry's"),
        ({"frame": "lidar"}, "no static transform joins 'lidar'"),
        ({"angle_increment": NAN}, "impossible"),
        ({"range_max": 0.0}, "impossible"),
        ({"ranges": np.zeros(0)}, "no beam"),
    ],
)
def test_an_unusable_scan_is_a_stale_one_and_says_why(change, reason):
    stand = Stand().look()
    for _ in range(7):
        stand.look(lambda scan: replace(scan, **change))
        if reason.startswith("ahead"):
            change["stamp_ns"] += 1
    assert not stand.ask(velocity(1, 0)).velocity.any()
    assert reason in stand.avoidance.health(stand.now_ns)[0].message


def test_a_silent_planner_gets_one_stop_and_then_only_protection():
    stand = Stand().look()
    stand.ask(velocity(1, 0))
    for unsound in velocity(NAN, 0), goal(math.inf, 0), goal(1, 0, speed_limit=NAN):
        assert stand.send(unsound) == []
    (stop,) = stand.send(stand.move(0.6).scan())
    assert not stop.velocity.any()
    assert stand.send(stand.move().scan()) == []
    stand.world = World([wall(0.6)])
    assert stand.send(stand.move().scan())[0].velocity[0] < -0.2


def test_an_idle_vehicle_is_never_pushed():
    stand, idle = Stand(wall(0.5)).look(), velocity(0, 0, idle=True)
    assert_same(stand.ask(idle), idle)
    assert stand.send(stand.move(1).scan()) == []


def test_a_cloud_is_sliced_about_the_vehicle_and_its_floor_is_left_out():
    low = Box(centre=(0, -5), size=(1, 1, 1.2))
    beam = Box(centre=(-5, 0), size=(1, 1, 1), bottom=2.8)
    stand = Stand(POLE, low, beam)
    assert np.hypot(*(stand.cloud().status.obstacles - POLE.centre).T) == pytest.approx(0.3)
    assert stand.ask(velocity(-2, 0)).velocity[0] == -2
    stand.position = np.array([0, 0, 0.15])
    assert stand.cloud().status.clearance == pytest.approx(2.7, abs=0.01)


def test_a_clouds_field_of_view_is_learned():
    stand = Stand().cloud(half_view_deg=50)
    assert stand.ask(velocity(2, 0)).velocity[0] == 2
    turning = stand.ask(goal(0, 9))
    assert (turning.yaw, *turning.velocity) == pytest.approx([math.pi / 2, 0, 0, 0], abs=0.02)


def test_a_low_obstacle_is_kept_when_it_sinks_under_a_clouds_lowest_ray():
    stand = Stand(Box(centre=(3, 0), size=(0.2, 1, 1.65)), wall(20))
    for x in np.arange(0, 2.05, 0.1):
        stand.position = np.array([x, 0, 2.0])
        stand.cloud()
    assert stand.status.clearance == pytest.approx(0.9, abs=0.02)
