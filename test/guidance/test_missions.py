import math

import numpy as np
import pytest
from missions import ORIGIN, STAMP_OFFSET_NS, Craft, go

from navfuse_ros.guidance.mission import Mission
from navfuse_ros.records.avoidance import Manoeuvre
from navfuse_ros.records.flight import FlightCommand
from navfuse_ros.records.mission import (
    Action,
    Fence,
    Frame,
    Item,
    Mode,
    OperatorVelocity,
    Place,
    Plan,
    Progress,
    Verb,
)
from navfuse_ros.records.navigation import LocalOdometry
from navfuse_ros.records.sensors import FixType

TAKE_OFF, LAND, RETURN = Item(Action.TAKE_OFF), Item(Action.LAND), Item(Action.RETURN)
# A U that opens to the north. Home is in its western arm.
U_CORNERS = (-3, -10), (13, -10), (13, 5), (7, 5), (7, -5), (3, -5), (3, 5), (-3, 5)
U_FENCE = Fence(tuple(Place(*corner) for corner in U_CORNERS), ceiling=10)


def in_the_u(point):
    x, y, _ = point
    return -3 < x < 13 and -10 < y < 5 and not (3 < x < 7 and y > -5)


def test_a_mission_is_flown_in_map_with_its_speed_yaw_and_dwell():
    craft = Craft()
    craft.odom_in_map, craft.odom_yaw = np.array([20.0, -4.0, 3.0]), 2.0
    items = TAKE_OFF, go(26, -4, 6, speed=1, yaw=1.0, dwell=3), go(0, 5, frame=Frame.HOME), RETURN
    assert craft.arm().order(Verb.RUN, plan=Plan(items)).accepted
    craft.until(lambda: craft.status.item == 1).run(3)
    assert np.linalg.norm(craft.velocity) == pytest.approx(1, abs=0.01)
    assert craft.wanted.stamp_ns == STAMP_OFFSET_NS + craft.now_ns
    assert craft.status.route[:2] == pytest.approx(np.array([[26, -4, 6], [20, 1, 6]]))
    craft.until(lambda: craft.status.item == 2)
    assert np.array(craft.track[-50:]) == pytest.approx(np.tile([26, -4, 6], (50, 1)), abs=0.15)
    assert craft.yaw + craft.odom_yaw == pytest.approx(1.0, abs=0.01)
    craft.finish()
    assert craft.status.progress is Progress.DONE
    assert craft.in_map == pytest.approx([20, -4, 3], abs=0.02)
    assert craft.wanted.idle
    assert " ".join(craft.modes) == "disarmed ready taking_off mission returning landing ready"


@pytest.mark.parametrize(("frame", "height"), [(Frame.EARTH, 4), (Frame.ELLIPSOID, 1607)])
def test_a_latitude_and_longitude_are_reached(frame, height):
    craft = Craft()
    craft.odom_in_map = np.array([0.0, 0.0, 3.0])
    goal = go(ORIGIN.latitude_deg + 1e-4, ORIGIN.longitude_deg - 1e-4, height, frame)
    assert craft.take_off().order(Verb.GO_TO, item=goal).accepted
    # The lengths of a degree at 40 N, from tables, and 1.6 km further from the centre.
    expected = [-8.5394 * 1.00025, 11.1035 * 1.00025, 7]
    assert craft.finish().run(4).in_map == pytest.approx(expected, abs=0.005)


def test_a_late_heading_moves_the_goal_smoothly():
    craft = Craft()
    craft.heading_known, craft.odom_yaw = False, math.pi
    craft.take_off().order(Verb.GO_TO, item=go(15, 0, speed=5))
    assert craft.run(2).wanted.speed_limit == 2
    here = craft.in_map
    craft.heading_known, craft.odom_yaw = True, 0.0
    craft.odom_in_map = here - craft.position
    aims = np.array([craft.run(0.05).wanted.position for _ in range(100)])
    steps = np.linalg.norm(np.diff(aims, axis=0), axis=1)
    assert steps.max() < 0.1 * steps.sum()
    assert craft.finish().run(4).in_map == pytest.approx([15, 0, 2], abs=0.02)


def test_a_hold_follows_drift_but_not_a_jump_of_the_estimate():
    craft = Craft().take_off()
    craft.odom_in_map = np.array([0.3, 0.0, 0.0])
    assert craft.run(5).position == pytest.approx([-0.3, 0, 2], abs=0.01)
    craft.odom_in_map = np.array([50.0, 0.0, 0.0])
    assert craft.run(5).position == pytest.approx([-0.3, 0, 2], abs=0.01)


def test_home_stays_put_when_the_first_fix_lays_map_anew():
    craft = Craft()
    craft.fix = FixType.NONE
    craft.take_off().order(Verb.GO_TO, item=go(10, 0))
    craft.run(3)
    craft.fix, craft.odom_in_map, craft.odom_yaw = FixType.SINGLE, np.array([300.0, 0, 40]), 1.0
    assert craft.run(3).status.progress is Progress.PAUSED
    assert craft.order(Verb.RETURN).accepted
    assert craft.finish().position == pytest.approx([0, 0, 0], abs=0.02)


@pytest.mark.parametrize("located", [True, False])
def test_only_a_home_on_the_earth_outlives_a_restart_of_the_estimator(located):
    craft = Craft()
    craft.fix = FixType.SINGLE if located else FixType.NONE
    craft.take_off().silent.add(LocalOdometry)
    craft.run(1.5).silent.remove(LocalOdometry)
    craft.drift_variance, craft.origin = 0.0, ORIGIN._replace(height_m=1602.0)
    craft.position, craft.ground = np.zeros(3), -2.0
    home = craft.run(1).status.home
    assert home == pytest.approx([0, 0, -2], abs=1e-3) if located else home is None


def test_pause_resume_and_hold():
    craft = Craft().take_off()
    assert craft.order(Verb.LOAD, plan=Plan((go(0, 3), go(4, 0), go(20, 0)))).accepted
    assert craft.status.mode is Mode.HOLDING
    craft.order(Verb.RUN, first=1)
    craft.until(lambda: craft.position[0] > 8).order(Verb.PAUSE)
    craft.run(4)
    assert (craft.status.item, craft.status.progress) == (2, Progress.PAUSED)
    assert np.abs(craft.velocity).max() < 0.01
    assert craft.order(Verb.RESUME).accepted
    craft.until(lambda: craft.position[0] > 14).order(Verb.HOLD)
    assert craft.run(3).order(Verb.RESUME).reason == "nothing is paused"
    track = np.array(craft.track)
    assert np.diff(track[:, 0]).min() > -0.01
    assert not track[:, 1].any()


def test_a_second_take_off_climbs_from_the_ground_that_it_found():
    craft = Craft().take_off(5)
    craft.order(Verb.RUN, plan=Plan((go(5, 0), LAND, TAKE_OFF)))
    craft.ground = 3.0
    assert craft.finish().run(3).position == pytest.approx([5, 0, 5], abs=0.02)
    assert craft.status.home == pytest.approx([0, 0, 0])


REFUSALS = [
    (Verb.GO_TO, {"item": go(math.nan, 0, 2)}, "not a finite number"),
    (Verb.GO_TO, {"item": go(1, 0, math.inf)}, "not a finite number"),
    (Verb.GO_TO, {"item": go(1e300, 0)}, "beyond"),
    (Verb.GO_TO, {"item": go(1, 0, speed=math.nan)}, "speed is not a finite"),
    (Verb.GO_TO, {"item": go(1, 0, speed=0)}, "at least 0.05"),
    (Verb.GO_TO, {"item": go(1, 0, yaw=math.inf)}, "yaw is not a finite"),
    (Verb.GO_TO, {"item": go(1, 0, dwell=-1)}, "negative"),
    (Verb.GO_TO, {}, "needs a place"),
    (Verb.GO_TO, {"item": LAND}, "its item is land"),
    (Verb.LAND, {"item": Item(Action.LAND, dwell=2)}, "land takes no dwell"),
    (Verb.GO_TO, {"item": go(5, 0)}, "2.0 m outside the fence"),
    (Verb.GO_TO, {"item": go(0, 0, 11)}, "1.0 m outside the fence"),
    (Verb.GO_TO, {"item": go(10, 0)}, "path to the goal leaves the fence"),
    (Verb.GO_TO, {"item": go(2000, 0)}, "2000 m from home, beyond mission.max_range"),
    (Verb.GO_TO, {"item": go(0, 0, 130)}, "130.0 m above home"),
    (Verb.GO_TO, {"item": go(0, 0, -1)}, "-1.0 m above home"),
    (Verb.GO_TO, {"item": go(0, 1, dwell=900)}, "the battery has about 84"),
    (Verb.GO_TO, {"item": go(-105, 40, 2, Frame.EARTH)}, "not a latitude"),
    (Verb.TAKE_OFF, {}, "already flying"),
    (Verb.RUN, {}, "needs 1 to 1000 items"),
    (Verb.RUN, {"plan": Plan((LAND,)), "first": -1}, "from 0 to 0"),
    (Verb.RUN, {"plan": Plan((LAND, go(1, 1)))}, "item 2 of 2: the vehicle is on the ground"),
    (Verb.RUN, {"plan": Plan((go(9, 0),), Fence((Place(0, 0),), 8))}, "outside the fence"),
    (Verb.LOAD, {"plan": Plan((LAND, go(math.nan, 0)))}, "item 2 of 2"),
    (Verb.SET_FENCE, {"fence": Fence((Place(50, 0),), 5)}, "the vehicle is"),
    (Verb.SET_FENCE, {"fence": Fence((Place(0, 0),), 5)}, "route being flown leaves"),
    (Verb.SET_FENCE, {"fence": Fence((Place(0, 0),), math.nan)}, "not a finite"),
    (Verb.SET_FENCE, {"fence": Fence((Place(0, 0), Place(1, 1)))}, "3 to 100 corners"),
    (Verb.SET_FENCE, {"fence": Fence((Place(0, 0),) * 3)}, "encloses nothing"),
    (Verb.SET_FENCE, {"fence": Fence(floor=5, ceiling=4)}, "not below"),
    (Verb.SET_HOME, {"item": go(1, 1, 0)}, "Hold first"),
]


def test_a_refused_order_gives_its_reason_and_changes_nothing():
    craft, twin = Craft().take_off(), Craft().take_off()
    for each in craft, twin:
        assert each.order(Verb.SET_FENCE, fence=U_FENCE).accepted
        assert each.order(Verb.GO_TO, item=go(0, -8)).accepted
    for verb, fields, reason in REFUSALS:
        assert reason in craft.order(verb, **fields).reason
    assert np.array_equal(craft.finish().track, twin.finish().track)
    assert (craft.status.fence, craft.status.plan) == (U_FENCE, Plan())
    assert craft.status.progress is Progress.DONE


def test_what_is_refused_on_the_ground():
    craft = Craft()
    assert "flight_controller_lost" in craft.order(Verb.TAKE_OFF).reason
    assert "Only the pilot arms" in craft.run(1).order(Verb.TAKE_OFF).reason
    craft.arm()
    assert "Take off first" in craft.order(Verb.GO_TO, item=go(1, 1, 1)).reason
    assert "Take off first" in craft.order(Verb.FOLLOW).reason
    craft.clearance = 0.4
    assert "obstacle is 0.40 m away" in craft.run(0.1).order(Verb.TAKE_OFF).reason
    craft.manoeuvre = Manoeuvre.BLIND
    assert craft.run(0.1).order(Verb.TAKE_OFF).reason.endswith("no usable scan: no scan")
    assert craft.run(1).wanted.idle


def test_a_stated_origin_is_no_earth_fixed_estimate():
    craft = Craft()
    craft.fix = FixType.NONE
    reply = craft.take_off().order(Verb.GO_TO, item=go(40, -105, 3, Frame.EARTH))
    assert "needs an Earth-fixed estimate" in reply.reason


def test_a_return_goes_round_a_notch_in_the_fence():
    craft = Craft().arm()
    plan = Plan((TAKE_OFF, go(0, -8), go(10, -8), go(10, 3)), U_FENCE)
    assert craft.order(Verb.RUN, plan=plan).accepted
    assert craft.finish().order(Verb.RETURN).accepted
    assert craft.finish().position == pytest.approx([0, 0, 0], abs=0.02)
    assert all(map(in_the_u, craft.track))


def test_taking_off_and_landing_pass_through_the_floor():
    craft = Craft().arm()
    assert craft.order(Verb.SET_FENCE, fence=Fence(floor=3)).accepted
    assert "outside the fence" in craft.order(Verb.TAKE_OFF).reason
    plan = Plan((Item(Action.TAKE_OFF, height=4), go(3, 0), RETURN))
    assert craft.order(Verb.RUN, plan=plan).accepted
    assert craft.finish().status.progress is Progress.DONE


@pytest.mark.parametrize(
    ("manoeuvre", "reason"),
    [(Manoeuvre.BLOCKED, "obstacles block the way, 6.0 m"), (Manoeuvre.CLEAR, "no headway")],
)
def test_a_blocked_goal_is_given_up(manoeuvre, reason):
    craft = Craft().take_off()
    craft.wall, craft.manoeuvre, started_ns = 4.0, manoeuvre, craft.now_ns
    craft.order(Verb.GO_TO, item=go(10, 0))
    status = craft.finish().status
    assert (status.progress, status.mode) == (Progress.GIVEN_UP, Mode.HOLDING)
    assert reason in status.reason
    assert 30 < (craft.now_ns - started_ns) * 1e-9 < 35


def test_an_operator_is_obeyed_by_the_heading_as_far_as_the_fence():
    craft = Craft().take_off()
    craft.yaw, craft.odom_yaw = 0.5, math.pi / 2 - 0.5
    craft.order(Verb.SET_FENCE, fence=Fence((Place(0, 0),), 10, ceiling=6))
    forward_and_up = OperatorVelocity(0, np.array([3.0, 0.0, 1.0]))
    assert craft.run(1, forward_and_up).in_map == pytest.approx([0, 0, 2], abs=0.02)
    assert craft.order(Verb.FOLLOW).accepted
    assert craft.run(1.5, forward_and_up).map_R_odom @ craft.velocity == pytest.approx(
        [0, 3, 1], abs=0.01
    )
    craft.run(2, OperatorVelocity(0, np.full(3, math.nan)))
    assert np.abs(craft.velocity).max() < 0.1
    assert craft.run(10, forward_and_up).in_map == pytest.approx([0, 9.5, 5.5], abs=0.05)
    craft.run(1, OperatorVelocity(0, np.array([-1.0, 0.0, 0.0]), yaw_rate=0.2))
    assert craft.in_map[1] < 9
    assert craft.yaw == pytest.approx(0.7, abs=0.02)
    assert (craft.status.mode, craft.status.failsafes) == (Mode.FOLLOWING, ())


@pytest.mark.parametrize("silent", [set(), {FlightCommand}])
def test_restarted_in_the_air_it_holds(silent):
    craft = Craft().take_off()
    craft.order(Verb.GO_TO, item=go(30, 0))
    craft.run(3).silent |= silent
    craft.mission = Mission(craft.settings)
    assert not any(craft.run(0.05).wanted.idle for _ in range(100))
    assert craft.position == pytest.approx([6, 0, 2], abs=0.6)
    assert (craft.status.mode, craft.status.home) == (Mode.HOLDING, None)
    assert "home is unknown" in craft.order(Verb.RETURN).reason
    assert craft.order(Verb.SET_HOME, item=go(1, 0, 0)).accepted
    assert craft.order(Verb.RETURN).accepted
    assert craft.finish().position == pytest.approx([1, 0, 0], abs=0.02)


def test_restarted_on_the_ground_it_idles():
    craft = Craft().arm()
    craft.mission = Mission(craft.settings)
    assert all(craft.run(0.05).wanted.idle for _ in range(20))
    assert craft.status.home is not None


@pytest.mark.parametrize(("climb", "mode"), [(0.0, Mode.READY), (0.15, Mode.HOLDING)])
def test_it_holds_only_what_the_pilot_has_lifted(climb, mode):
    craft = Craft().arm()
    craft.set_link(pilot_has_control=True)
    craft.velocity[2], craft.throttle = climb, 0.5
    craft.run(8).set_link(pilot_has_control=False)
    assert craft.run(3).status.mode is mode
    assert craft.position[2] == pytest.approx(8 * climb, abs=0.1)


def test_a_landing_that_was_none_is_caught():
    craft = Craft().take_off(8)
    craft.ground = 6.0
    craft.order(Verb.LAND)
    craft.finish().ground = 0.0
    assert craft.run(3).status.mode is Mode.HOLDING
    assert craft.position[2] > 5


def test_a_landing_is_quick_until_near_the_ground_and_never_ends_in_the_air():
    craft = Craft().take_off(14)
    craft.order(Verb.LAND)
    assert craft.run(2).velocity[2] == pytest.approx(-1)
    craft.until(lambda: craft.position[2] < 0.1)
    assert (craft.velocity[2], craft.status.airborne) == (pytest.approx(-0.5), True)
    assert craft.finish(most_s=2).wanted.idle
