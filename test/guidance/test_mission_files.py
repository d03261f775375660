import math
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from navfuse_ros.errors import InputError
from navfuse_ros.formats.missions import mission_from_node, read_mission
from navfuse_ros.formats.yaml_nodes import compose, descendant
from navfuse_ros.records.mission import Action, Fence, Frame, Item, Place, Plan

MANUAL = (Path(__file__).parents[2] / "docs" / "missions.md").read_text()
EXAMPLE = re.search(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)[1]
HOME = Frame.HOME


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_example(tmp_path, encoding):
    path = tmp_path / "mission.yaml"
    path.write_text(EXAMPLE, encoding, newline="\r\n")
    corners = (-10, -10), (40, -10), (40, 30), (-10, 30)
    assert read_mission(path) == Plan(
        (
            Item(Action.TAKE_OFF, height=3),
            Item(Action.GO_TO, Place(20, 0, 5, HOME), speed=2),
            Item(Action.GO_TO, Place(20, 20, None, HOME), speed=1, yaw=math.pi / 2, dwell=5),
            Item(Action.GO_TO, Place(40.0001, -105.0001, 5, Frame.EARTH), speed=2, radius=1),
            Item(Action.RETURN, speed=2),
        ),
        Fence(tuple(Place(x, y, None, HOME) for x, y in corners), ceiling=20),
        "Round the yard",
    )


def test_a_block_needs_no_format_and_keeps_its_lines():
    text = "seed: 1\nmission:\n  fence: {centre: [1, 2], radius: 010}\n  items: [Take_Off, land]\n"
    plan = mission_from_node(descendant(compose(text, "s"), "mission"), "s")
    assert plan == Plan((Item(Action.TAKE_OFF), Item(Action.LAND)), Fence((Place(1, 2),), 10))
    with pytest.raises(InputError, match="s, line 4: an item"):
        mission_from_node(descendant(compose(text.replace("land", "x"), "s"), "mission"), "s")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2\nnovelty: 1", "line 1: .* upgrade navfuse"),
        ("format: 1", "", "format is not stated"),
        ("[20, 0, 5]", "[20, .nan, 5]", "line 10: a coordinate is not a finite"),
        ("[20, 0, 5]", "[20, 0,5]", "line 10: .* decimal comma"),
        ("[20, 0, 5]", "[20]", "line 10: a place must be a list of 2 to 3"),
        ("dwell", "dwel", "line 14: 'dwel' .* Did you mean dwell?"),
        ("dwell: 5", "dwell: -5", "dwell is negative"),
        ("speed: 1", "speed: 1,5", "speed is not a finite"),
        ("speed: 1", "speed: 0", "Give a number above 0"),
        ("- go_to: [20, 20]", "  go_to: [20, 20]", "line 11: 'go_to' is given twice"),
        ("- return", "- land: [1, 2]", "land takes no value"),
        ("- return", "- {land: , dwell: 1}", "'dwell' has no meaning here"),
        ("40.0001, -105.0001", "-105.0001, 40.0001", "latitude, then longitude"),
        ("frame: earth", "frame: gps", "Choose from map, home, earth, ellipsoid"),
        ("ceiling: 20", "radius: 20", "shape is unclear"),
        ("ceiling: 20", "ceiling: 20\n  floor: 20", "floor is not below"),
        (EXAMPLE, "", "holds no mission"),
        (EXAMPLE, "format: 1\nitems: [" + "land, " * 1001 + "]", "1 to 1000 entries"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    path = tmp_path / "mission.yaml"
    path.write_text(EXAMPLE.replace(old, new))
    with pytest.raises(InputError, match=f"mission.yaml.*{message}"):
        read_mission(path)


@given(st.integers(0, len(EXAMPLE)), st.integers(0, 30), st.text("[]{}:,-~&*? \n0e", max_size=4))
def test_damage_gives_a_plan_or_an_input_error(start, length, insert):
    try:
        node = compose(EXAMPLE[:start] + insert + EXAMPLE[start + length :], "file")
        items = mission_from_node(node, "file").items
    except InputError as error:
        items = str(error).startswith("file")
    assert items
