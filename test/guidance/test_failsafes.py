import math
from pathlib import Path

import numpy as np
import pytest
from missions import Craft, go

from navfuse_ros.guidance.failsafes import MOVING_VERBS, TABLE, Response
from navfuse_ros.guidance.mission import Mission
from navfuse_ros.records.avoidance import AvoidanceStatus, Manoeuvre
from navfuse_ros.records.flight import FlightStatus
from navfuse_ros.records.mission import Failsafe, Fence, Heartbeat, Mode, Place, Progress, Verb
from navfuse_ros.records.navigation import Level, Localization, LocalOdometry


def link(**changes):
    return lambda craft: craft.set_link(**changes)


def world(**changes):
    return lambda craft: vars(craft).update(changes)


def silence(*kinds):
    return world(silent=set(kinds))


# A cause of each row, its cure, and when it must take effect, in s.
CASES = [
    ("pilot_override", link(pilot_has_control=True), link(pilot_has_control=False), 0),
    ("flight_controller_lost", link(connected=False, armed=False),
     link(connected=True, armed=True), 0),
    ("flight_controller_lost", link(failsafe=True), link(failsafe=False), 0),
    ("flight_controller_lost", silence(FlightStatus), silence(), 0.5),
    ("estimate_stale", silence(LocalOdometry), silence(), 0.5),
    ("estimate_stale", world(drift_variance=math.nan), world(drift_variance=1.0), 0.5),
    ("commands_lost", link(descending=True), link(descending=False), 0),
    ("battery_critical", world(voltage=13.4), world(voltage=16.0), 5.7),
    ("velocity_uncertain", world(velocity_sigma=1.1), world(velocity_sigma=0.7), 0),
    ("position_lost", world(sigma=6), world(sigma=1), 20),
    ("scan_lost", world(manoeuvre=Manoeuvre.BLIND), world(manoeuvre=Manoeuvre.CLEAR), 20),
    ("position_uncertain", world(sigma=6), world(sigma=3.9), 0),
    ("position_uncertain", silence(Localization), silence(), 3),
    ("scan_stale", world(manoeuvre=Manoeuvre.BLIND), world(manoeuvre=Manoeuvre.CLEAR), 0),
    ("scan_stale", silence(AvoidanceStatus), silence(), 0.5),
    ("fence_breach", world(position=np.array([0.0, 45.0, 5.0])), world(), 0),
    ("battery_low", world(voltage=14.3), world(voltage=15.4), 5.7),
    ("rc_lost", link(rc_alive=False), link(rc_alive=True), 0),
    ("station_lost", silence(Heartbeat), silence(), 5),
]  # fmt: skip
ROWS = {row.failsafe: row for row in TABLE}
MODES = {
    Response.YIELD: Mode.YIELDING,
    Response.DESCEND: Mode.LANDING,
    Response.HOLD: Mode.HOLDING,
    Response.LAND: Mode.LANDING,
    Response.RE_ENTER: Mode.GOING,
    Response.RETURN: Mode.RETURNING,
}


def under_way(changes=None):
    craft = Craft(changes)
    craft.silent.clear()
    craft.take_off(5).order(Verb.SET_FENCE, fence=Fence((Place(0, 0),), 40))
    assert craft.order(Verb.GO_TO, item=go(30, 0)).accepted
    return craft.run(3)


def test_every_failsafe_has_a_row_and_a_case():
    assert list(ROWS) == list(Failsafe)
    assert {case[0] for case in CASES} == set(Failsafe)


def test_the_manual_prints_the_table():
    lines = []
    for priority, row in enumerate(TABLE, 1):
        obeys = "all" if row.obeys == MOVING_VERBS else ", ".join(row.obeys) or "none"
        cells = priority, f"`{row.failsafe}`", row.cause, row.response, row.recovery, obeys
        lines.append(f"| {' | '.join(map(str, cells))} |")
    manual = (Path(__file__).parents[2] / "docs" / "missions.md").read_text()
    assert "|\n{}\n\n".format("\n".join(lines)) in manual


@pytest.mark.parametrize(("failsafe", "cause", "cure", "delay_s"), CASES)
def test_each_row(failsafe, cause, cure, delay_s):
    craft, row = under_way(), ROWS[failsafe]
    cause(craft)
    started_ns = craft.now_ns
    craft.until(lambda: failsafe in craft.status.failsafes)
    assert (craft.now_ns - started_ns) * 1e-9 == pytest.approx(delay_s, abs=0.25)
    assert (craft.status.failsafes[0], craft.status.mode) == (failsafe, MODES[row.response])
    assert craft.mission.health(craft.now_ns)[1].level is Level.ERROR
    for verb in set(MOVING_VERBS) - set(row.obeys):
        assert craft.order(verb).reason.startswith(failsafe)

    wanted = craft.run(2).wanted
    assert not wanted.idle
    sinks = row.response in (Response.DESCEND, Response.LAND)
    assert wanted.velocity.tolist() == [0, 0, -0.5 if sinks else 0]
    if row.response in (Response.YIELD, Response.DESCEND):
        assert np.isnan(wanted.position).all()
    elif row.response is Response.HOLD:
        assert wanted.position == pytest.approx(craft.position, abs=0.05)

    cure(craft)
    craft.until(lambda: not craft.status.failsafes, most_s=3)
    if row.response is Response.HOLD:
        assert craft.finish().status.progress is Progress.DONE
        return
    assert craft.status.progress is Progress.PAUSED
    assert craft.status.reason == row.cause
    craft.until(lambda: craft.status.mode in (Mode.HOLDING, Mode.READY))
    assert craft.status.airborne == (row.response not in (Response.LAND, Response.RETURN))
    assert (np.linalg.norm(craft.position) < 0.05) == (row.response is Response.RETURN)
    if craft.status.airborne:
        assert craft.order(Verb.RESUME).accepted
        assert craft.finish().position[0] == pytest.approx(30, abs=0.3)


def test_sag_and_spikes_are_no_low_battery_and_a_rebound_is_no_recovery():
    craft = under_way()
    for voltage, seconds in (13.0, 4), (15.0, 1.5), (13.0, 4), (15.0, 2), (90.0, 0.1), (0.0, 8):
        craft.voltage = voltage
        assert not craft.run(seconds).status.failsafes
    craft.voltage = 14.3
    craft.run(7).voltage = 15.0
    assert craft.run(5).status.failsafes == (Failsafe.BATTERY_LOW,)


def test_it_returns_while_the_charge_still_gets_it_home():
    craft = under_way({"mission.endurance": 70.0}).finish()
    assert not craft.run(7).status.failsafes
    craft.voltage = 14.9
    assert craft.run(7).status.failsafes == (Failsafe.BATTERY_LOW,)


@pytest.mark.parametrize(("voltage", "cells"), [(12.6, 3), (14.0, 4), (21.0, 6), (50.4, 12)])
def test_the_cells_are_guessed(voltage, cells):
    craft = Craft()
    craft.voltage = voltage
    assert craft.run(1).mission.health(craft.now_ns)[2].values["cells"] == cells


def test_an_uncertainty_near_its_limit_does_not_flicker():
    craft = under_way()
    craft.sigma = 5.1
    craft.run(1).sigma = 4.9
    assert craft.run(1).status.failsafes == (Failsafe.POSITION_UNCERTAIN,)


def test_a_return_is_taken_up_again_after_what_outranks_it():
    craft = under_way().finish()
    craft.voltage = 14.3
    assert craft.run(7).status.mode is Mode.RETURNING
    craft.set_link(pilot_has_control=True)
    craft.run(1).position = np.array([0.0, 45.0, 5.0])
    craft.set_link(pilot_has_control=False)
    craft.manoeuvre = Manoeuvre.BLIND
    craft.run(2).manoeuvre = Manoeuvre.CLEAR
    craft.run(10).voltage = 13.4
    craft.until(lambda: not craft.status.airborne)
    assert " ".join(craft.modes).endswith("yielding holding going holding returning landing ready")
    assert 5 < craft.position[1] < 25


def test_an_operator_overrules_a_return_but_not_the_next_failsafe():
    craft = under_way()
    craft.voltage = 14.3
    assert craft.run(7).order(Verb.HOLD).accepted
    assert craft.run(3).status.mode is Mode.HOLDING
    craft.silent.add(Heartbeat)
    assert craft.run(6).status.mode is Mode.RETURNING


def test_a_landing_is_not_given_up_for_a_return_or_a_hold():
    craft = under_way()
    craft.order(Verb.LAND)
    craft.set_link(rc_alive=False)
    craft.manoeuvre = Manoeuvre.BLIND
    assert craft.finish().status.progress is Progress.DONE
    assert craft.position[0] > 5


@pytest.mark.parametrize("home_is", ["unknown", "blocked"])
def test_a_return_that_cannot_be_made_is_a_landing(home_is):
    craft = Craft().take_off()
    craft.order(Verb.GO_TO, item=go(-8, 0))
    craft.finish().wall = -6.0
    if home_is == "unknown":
        craft.mission = Mission(craft.settings)
    craft.run(1).set_link(rc_alive=False)
    craft.until(lambda: not craft.status.airborne)
    assert craft.position[0] < -5


def test_with_no_station_and_no_scanner_neither_is_missed():
    craft = Craft({"avoidance.enabled": False})
    craft.silent.add(AvoidanceStatus)
    assert not craft.take_off().run(6).status.failsafes


def test_disarming_ends_the_task():
    craft = under_way()
    craft.set_link(armed=False)
    assert craft.run(0.1).wanted.idle
    assert (craft.status.mode, craft.status.progress) == (Mode.DISARMED, Progress.GIVEN_UP)
