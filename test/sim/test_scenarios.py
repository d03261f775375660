import math
import random
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import kstest

from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import load_settings
from navfuse_ros.records.mission import Action
from navfuse_ros.records.sensors import FixType
from navfuse_ros.sim.flight import faults
from navfuse_ros.sim.flight.airframe import AIRFRAMES
from navfuse_ros.sim.flight.obstacles import Cylinder, CylinderField
from navfuse_ros.sim.flight.receiver import RECEIVERS
from navfuse_ros.sim.flight.scenario_file import ScenarioFile, built_in_scenarios
from navfuse_ros.sim.flight.wind import WINDS
from navfuse_ros.sim.flight.world import World
from navfuse_ros.sim.spec import PERFECT_IMU

FULL = """\
format: 1
title: "1:30 <b>"
duration_s: 1e2
origin: [-33.5, 151, 010]
vehicle: {preset: hexacopter, mass: 4.5, battery: {charge: 0.5}}
wind: jackson
sensors:
  imu: {errors: perfect}
  gnss: {preset: rtk, fix: float, outages: [[10, 20]]}
  magnetometer: off
  scanner:
world:
  - cylinder_field
  - cylinder: {centre: [1, 2], radius: {uniform: [0.2, 0.4]}}
faults:
  - stall: {at_s: 5, for_s: 2, component: controller}
  - appear: {at_s: 9, obstacles: [wall: {start: [0, 3], end: [4, 3]}]}
mission:
  speed: {uniform: [1, 5]}
  items: [take_off: 3, go_to: [{uniform: [4, 6]}, 0, 3], land]
settings:
  estimator: filter
  imu: {gyro_noise: 1e-3}
firmware: {RC_MAX_THR: 0.9, TAKE_MIN_THR: 0}
start: {position: [5, 5, 0]}
"""


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "flight.yaml").write_text(text, encoding=encoding)
        return ScenarioFile(tmp_path / "flight.yaml")

    return write


def test_a_file_changes_only_what_it_names(written):
    scenario = written(FULL).scenario(7)
    hexacopter, sensors = AIRFRAMES["hexacopter"], scenario.sensors
    assert (scenario.title, scenario.duration_s, scenario.seed) == ("1:30 <b>", 100, 7)
    pack = replace(hexacopter.battery, charge=0.5)
    assert scenario.vehicle == replace(hexacopter, mass=4.5, battery=pack)
    assert scenario.wind == WINDS["jackson"]
    assert (sensors.imu.rate_hz, sensors.imu.errors) == (400, PERFECT_IMU)
    assert sensors.gnss == replace(RECEIVERS["rtk"], fix=FixType.FLOAT, outages=((10, 20),))
    assert (sensors.magnetometer, sensors.scanner.beams) == (None, 720)
    radius = scenario.drawn["world.1.cylinder.radius"]
    assert scenario.world == (CylinderField(), Cylinder(centre=(1, 2), radius=radius))
    assert [scenario.stalled(t) for t in (4.9, 5, 7)] == [set(), {"controller"}, set()]
    assert isinstance(scenario.faults[1], faults.Appear)
    assert [item.action for item in scenario.mission.items] == ["take_off", "go_to", "land"]
    assert scenario.firmware == {"RC_MAX_THR": 0.9, "TAKE_MIN_THR": 0}
    settings = load_settings(None, ["estimator=smoother"], scenario.settings)
    assert (scenario.settings.estimator, settings.estimator) == ("filter", "smoother")
    assert (settings.imu.gyro_noise, settings.map.origin) == (1e-3, (-33.5, 151, 10))


def test_random_numbers_are_uniform_independent_and_repeatable(written):
    file = written(FULL)
    goals = [file.scenario(seed).mission.items[1] for seed in range(100)]
    speeds, places = [goal.speed for goal in goals], [goal.place.x for goal in goals]
    assert kstest(speeds, "uniform", (1, 4)).pvalue > 0.001
    assert abs(np.corrcoef(speeds, places)[0, 1]) < 0.3
    fewer = written(FULL.replace("{uniform: [0.2, 0.4]}", "0.3"))
    assert fewer.scenario(5).mission == file.scenario(5).mission


def test_the_way_it_is_saved_makes_no_difference(written):
    expected = written(FULL).scenario()
    text = FULL.replace("\n", "\r\n").replace("vehicle", "Vehicle").replace("jackson", "JACKSON")
    assert written(text.replace("format: 1", "format: 1.0"), "utf-16").scenario() == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nrovers: 3", "line 1: only `format: 1`.*upgrade"),
        ("format: 1\n", "", "line 1: the format is missing. Add"),
        ("wind:", "wnid:", "line 6: 'wnid' .*Did you mean wind?"),
        ("wind: jackson", "wind: gale", "line 6: 'gale' .*Choose from calm, breeze"),
        ("wind: jackson", "wind: calm\nwind: calm", "line 7: wind is given twice"),
        ("mass: 4.5", "mass: -1", "line 5: mass is '-1', but it must be a number from .* kg"),
        ("mass: 4.5", "mass: .nan", "line 5: mass is"),
        ("mass: 4.5", "mass: 4,5", "line 5: '5' .*decimal"),
        ("mass: 4.5", "mass: 450", "line 5: inertia is too small"),
        ("mass: 4.5", "mass: 0.045", "line 5: mass is too small"),
        ("mass: 4.5", "rotors: 5", "line 5: rotors is 5, but it must be 4, 6 or 8"),
        ("mass: 4.5", "rotors: {uniform: [4, 8]}", "line 5: rotors .* whole number"),
        ("[-33.5, 151, 010]", "[151, -33.5, 0]", "line 4: origin must be a latitude"),
        ("errors: perfect", "rate_hz: 20", "line 8: .*rate_hz of 100 to 2000"),
        ("imu: {errors: perfect}", "imu: off", "line 8: imu must be `name: value` lines"),
        ("[[10, 20]]", "[10, 20]", "line 9: a spell of outages .* a list of 2 numbers"),
        ("[[10, 20]]", "[[20, 10]]", "line 9: .*must end after it starts"),
        ("centre: [1, 2], ", "", "line 14: cylinder has no centre. Add it"),
        ("[0.2, 0.4]", "[-0.2, 0.4]", "line 14: radius is '-0.2'"),
        ("[0.2, 0.4]", "[0.4, 0.2]", "line 14: this range runs backwards"),
        ("  - cylinder_field", "  - sphere", "line 13: 'sphere' .*Choose from cylinder, box"),
        ("controller}", "controler}", "line 16: .*Did you mean controller?"),
        ("stall: {", "freeze: {sensor: magnetometer, at_s: 1} #", "line 16: .*which is off"),
        ("stall: {", "weak_motor: {at_s: 1, motor: 7, strength: 0} #", "line 16: .*from 1 to 6"),
        ("take_off: 3", "take_off: high", "line 20: take_off is not a finite number"),
        ("estimator: filter", "estimater: filter", "line 22: unknown setting"),
        ("  estimator: filter\n  imu: {gyro_noise: 1e-3}", "  - 3", "line 22: settings must be"),
        ("RC_MAX_THR", "RC_MAX_THRO", "line 24: .*Did you mean rc_max_thr?"),
        ("TAKE_MIN_THR: 0", "TAKE_MIN_THR: 0.5", "line 24: TAKE_MIN_THR .* a whole number"),
        ("[5, 5, 0]", "[5, 5, 2]", "line 25: a flight starts disarmed"),
        ("  scanner:", "\tscanner:", "line 11: not valid YAML"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(written, old, new, message):
    assert old in FULL
    with pytest.raises(InputError, match=f"flight.yaml, {message}"):
        written(FULL.replace(old, new))


def test_the_manuals_example_is_a_scenario(written):
    manual = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    [example] = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert written(example).scenario().sensors.scanner.beams == 1081


def test_an_unknown_name_lists_the_built_in_scenarios():
    with pytest.raises(InputError, match=r"no scenario cylinder\. .*closed_door, cylinders"):
        ScenarioFile("cylinder")


def test_no_damage_to_a_file_raises_anything_but_an_input_error(written):
    rng, words = random.Random(0), re.split(r"([\w.]+)", FULL)
    strays = ["", "[]", "{}", "[[1]]", "{a: 1}", "~", "-1", "1e999", "? [a]", "&a x", *words[1::2]]
    for _ in range(100):
        damaged = words.copy()
        damaged[rng.randrange(1, len(words), 2)] = rng.choice(strays[: rng.choice([10, 200])])
        with suppress(InputError):
            assert math.isfinite(written("".join(damaged)).scenario().duration_s)


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_has_its_start_and_its_goals_in_the_clear(name):
    scenario = ScenarioFile(name).scenario(1)
    world = World(scenario.world, scenario.seed)
    goals = [item.place for item in scenario.mission.items if item.action is Action.GO_TO]
    for point in [scenario.start.position, *((goal.x, goal.y, goal.z) for goal in goals)]:
        assert world.clearance(np.array(point), scenario.vehicle.radius) > 0.5
