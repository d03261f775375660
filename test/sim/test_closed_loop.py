"""`navfuse sim`: the whole stack flies the simulated aircraft."""

import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from navfuse_ros.cli.main import app
from navfuse_ros.errors import InputError
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.trajectory import read_reference
from navfuse_ros.offline.closed_loop import Flight
from navfuse_ros.records.flight import FlightCommand
from navfuse_ros.records.mission import Order, Reply, Verb
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.flight.scenario_file import ScenarioFile
from navfuse_ros.wiring import FlightPipeline

HOP = """\
format: 1
title: <hop>
sensors: {imu: {rate_hz: 200}, gnss: {preset: rtk, outages: [[7, 9]]}, scanner: {beams: 180}}
wind: {velocity: [{uniform: [1, 2]}, 0, 0]}
settings: {estimator: filter}
mission: {items: [take_off: 1, go_to: [3, 0, 1], land]}
"""


@pytest.fixture
def sim(tmp_path):
    def run(text, *options):
        (tmp_path / "hop.yaml").write_text(text)
        arguments = ["sim", str(tmp_path / "hop.yaml"), "--out", str(tmp_path / "out"), *options]
        printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
        return printed, json.loads((tmp_path / "out" / "summary.json").read_text())

    return run


def flight_of(tmp_path, text):
    (tmp_path / "flight.yaml").write_text(text)
    scenario = ScenarioFile(tmp_path / "flight.yaml").scenario()
    return Flight(scenario, FlightPipeline(scenario.settings))


def test_a_mission_is_flown_on_the_estimate_and_recorded(sim, tmp_path):
    printed, summary = sim(HOP, "--record", "--set", "mission.speed=1.5")
    out, [flight] = tmp_path / "out", summary["flights"]
    assert "completed: 1 of 1" in printed
    assert summary["settings"]["mission.speed"] == 1.5
    truth = read_reference(out / "truth.csv")
    np.testing.assert_allclose(truth.positions[-1], [3, 0, 0.12], atol=0.3)
    assert 0.2 < flight["hardest_landing_m_s"] < 0.8
    assert flight["error_95_m"] == pytest.approx(summary["errors"]["position_m"]["p95"], abs=0.01)
    assert flight["error_95_m"] < 0.15
    [gap] = summary["gaps"]
    assert (gap["start_ns"], gap["end_ns"]) == tuple(truth.stamps_ns[[140, 180]])
    assert "&lt;hop&gt;" in (out / "report.html").read_text()
    sensors = Recording([out / "bag"], Settings()).sensors
    assert {"imu", "fix", "velocity", "pressure", "magnetic_field"} <= sensors.keys()


def test_a_run_of_a_campaign_is_the_same_alone(sim, tmp_path):
    brief = HOP + "duration_s: 4\n"
    printed, campaign = sim(brief, "--seed", "3", "--runs", "2")
    assert "timed out: 2 of 2" in printed
    with (tmp_path / "out" / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["seed"], row["reason"]) for row in rows] == [
        ("3", "at item 1"),
        ("4", "at item 1"),
    ]
    assert rows[0]["wind.velocity.0"] != rows[1]["wind.velocity.0"]
    assert sim(brief, "--seed", "4")[1]["flights"] == campaign["flights"][1:]


def test_a_flight_with_no_estimate_still_has_its_report(sim):
    _, summary = sim(HOP + "duration_s: 1\nfaults: [link_cut: {at_s: 0}]\n")
    assert (summary["flights"][0]["ending"], summary["trajectory"]["rows"]) == ("refused", 0)


def test_a_stalled_controller_is_silent_and_the_bridge_lands(tmp_path):
    flight = flight_of(tmp_path, HOP + "faults: [stall: {at_s: 6, component: controller}]\n")
    commanded = [
        flight.aircraft.time_s
        for moment in flight.moments()
        if any(isinstance(record, FlightCommand) for record in moment.records)
    ]
    outcome = flight.outcome()
    assert commanded[-1] == pytest.approx(6, abs=0.02)
    assert (outcome.ending, outcome.failsafes[0]) == ("given_up", "commands_lost")
    assert flight.aircraft.plant.on_ground
    assert 0.2 < outcome.hardest_landing_m_s < 1.2


def test_a_component_that_wakes_is_given_what_it_missed():
    pipeline = FlightPipeline(Settings(estimator="filter"))
    pipeline.stall({"mission"}, 0)
    assert not any(isinstance(r, Reply) for r in pipeline.feed(Order(0, Verb.HOLD, "late"), 1))
    assert [r.id for r in pipeline.stall(set(), 3) if isinstance(r, Reply)] == ["late"]


@pytest.mark.parametrize(
    ("fault", "ending"),
    [
        ("appear: {at_s: 1, obstacles: [cylinder: {centre: [0.5, 0], radius: 0.2}]}", "collided"),
        ("weak_motor: {at_s: 5.5, strength: 0}", "crashed"),
    ],
)
def test_a_mishap_ends_the_run(tmp_path, fault, ending):
    flight = flight_of(tmp_path, HOP + f"faults: [{fault}]\n")
    assert sum(1 for _ in flight.moments()) < 8 * 200
    assert flight.outcome().ending == ending


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 1\n", "hop.yaml has nothing to fly"),
        (HOP + "faults: [stall: {at_s: 1, component: backend}]", "hop.yaml.*stalls backend"),
    ],
)
def test_what_cannot_be_flown_is_refused_and_leaves_nothing(sim, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sim(text)
    assert not (tmp_path / "out").exists()
