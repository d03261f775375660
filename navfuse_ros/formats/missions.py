"""Mission files: a plan and its fence, in YAML. Whether it can be flown is the vehicle's to say."""

import difflib
import math
from itertools import pairwise
from pathlib import Path

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.yaml_nodes import compose_file
from navfuse_ros.records.mission import (
    ITEM_FIELDS,
    MAX_CORNERS,
    MAX_ITEMS,
    Action,
    Fence,
    Frame,
    Item,
    Place,
    Plan,
)

FORMAT = 1
_KEYS = {
    "place": "frame",
    "height": Action.TAKE_OFF,
    "yaw": "yaw_deg",
}  # where not the field's name
_ITEM_FORMS = "`- take_off: HEIGHT`, `- go_to: [X, Y, Z]`, `- land` or `- return`"


def read_mission(path: Path) -> Plan:
    root = compose_file(path)
    if root is None:
        raise InputError(f"{path} holds no mission. Write `format: {FORMAT}` and `items:`.")
    return _Reader(str(path)).plan(root, needs_format=True)


def mission_from_node(node: yaml.Node, source: str) -> Plan:
    """Read a block of a file that has a format number of its own. `source` names it in errors."""
    return _Reader(source).plan(node, needs_format=False)


def _is_empty(node: yaml.Node) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


class _Reader:
    def __init__(self, source: str) -> None:
        self._source = source

    def plan(self, node: yaml.Node, *, needs_format: bool) -> Plan:
        # A newer format is named as such, before any of its keys is called unknown.
        fields = self._mapping(node, "a mission")
        if "format" in fields and self._number(fields, "format") != FORMAT:
            raise self._error(
                fields["format"],
                f"this navfuse reads only `format: {FORMAT}`. For a newer format, upgrade navfuse",
            )
        self._allow(node, ("format", "name", "frame", "speed", "fence", "items"))
        if needs_format and "format" not in fields:
            raise self._error(node, f"the format is not stated. Begin with `format: {FORMAT}`")
        if "items" not in fields:
            raise self._error(node, f"there is no `items:`. List under it {_ITEM_FORMS}")
        frame, speed = self._frame(fields, Frame.MAP), self._positive(fields, "speed")
        items = self._list(fields["items"], "items", 1, MAX_ITEMS)
        name = fields.get("name")
        if name is not None and not isinstance(name, yaml.ScalarNode):
            raise self._error(name, "the name is not text. Put it in quotes")
        return Plan(
            tuple(self._item(item, frame, speed) for item in items),
            self._fence(fields["fence"], frame) if "fence" in fields else None,
            name.value if name else "",
        )

    def _item(self, node: yaml.Node, frame: Frame, speed: float | None) -> Item:
        if isinstance(node, yaml.ScalarNode):
            bare = yaml.ScalarNode("tag:yaml.org,2002:null", "", node.start_mark)
            node = yaml.MappingNode("", [(node, bare)], node.start_mark)
        fields = self._mapping(node, "an item")
        actions = [action for action in Action if action in fields]
        if len(actions) != 1:
            raise self._error(node, f"an item needs exactly one action. Write {_ITEM_FORMS}")
        action, argument = actions[0], fields[actions[0]]
        self._allow(node, (action, *(_KEYS.get(name, name) for name in ITEM_FIELDS[action])))
        place = height = None
        if action is Action.GO_TO:
            place = self._place(argument, self._frame(fields, frame), 3)
        elif action is Action.TAKE_OFF:
            height = None if _is_empty(argument) else self._positive(fields, action)
        elif not _is_empty(argument):
            raise self._error(argument, f"{action} takes no value. Put a go_to before it")
        yaw_deg, dwell = self._number(fields, "yaw_deg"), self._number(fields, "dwell") or 0.0
        if dwell < 0:
            raise self._error(fields["dwell"], "dwell is negative. Give the seconds to stay")
        travels = action in (Action.GO_TO, Action.RETURN)
        return Item(
            action,
            place,
            height,
            self._positive(fields, "speed") or (speed if travels else None),
            None if yaw_deg is None else math.radians(yaw_deg),
            dwell,
            self._positive(fields, "radius"),
        )

    def _fence(self, node: yaml.Node, frame: Frame) -> Fence:
        fields = self._mapping(node, "the fence")
        self._allow(node, ("frame", "polygon", "centre", "radius", "floor", "ceiling"))
        frame, points = self._frame(fields, frame), []
        shape = fields.keys() & {"polygon", "centre", "radius"}
        if shape == {"polygon"}:
            points = self._list(fields["polygon"], "polygon", 3, MAX_CORNERS)
        elif shape == {"centre", "radius"}:
            points = [fields["centre"]]
        elif shape:
            raise self._error(
                node, "the shape is unclear. Give `polygon`, or `centre` and `radius`"
            )
        floor, ceiling = self._number(fields, "floor"), self._number(fields, "ceiling")
        if floor is not None and ceiling is not None and floor >= ceiling:
            raise self._error(fields["floor"], "the floor is not below the ceiling. Lower it")
        places = tuple(self._place(point, frame, 2) for point in points)
        return Fence(places, self._positive(fields, "radius"), floor, ceiling)

    def _place(self, node: yaml.Node, frame: Frame, most: int) -> Place:
        entries = self._list(node, "a place", 2, most)
        x, y, *z = (self._finite(entry, "a coordinate") for entry in entries)
        unspaced = {a.end_mark.index + 1 == b.start_mark.index for a, b in pairwise(entries)}
        if len(unspaced) > 1:
            raise self._error(
                node, "a comma here may be a decimal comma. Write 2.5, and a space after each comma"
            )
        if frame.is_geodetic and (abs(x) > 90 or abs(y) > 360):
            raise self._error(
                node, f"{x:g}, {y:g} is not on the Earth. Give latitude, then longitude, in degrees"
            )
        return Place(x, y, z[0] if z else None, frame)

    def _frame(self, fields: dict[str, yaml.Node], default: Frame) -> Frame:
        if "frame" not in fields:
            return default
        try:
            return Frame(str(fields["frame"].value).lower())
        except ValueError:
            problem = f"there is no such frame. Choose from {', '.join(Frame)}"
            raise self._error(fields["frame"], problem) from None

    def _positive(self, fields: dict[str, yaml.Node], key: str) -> float | None:
        number = self._number(fields, key)
        if number is not None and number <= 0:
            raise self._error(fields[key], f"{key} is {number:g}. Give a number above 0")
        return number

    def _number(self, fields: dict[str, yaml.Node], key: str) -> float | None:
        return self._finite(fields[key], key) if key in fields else None

    def _finite(self, node: yaml.Node, name: str) -> float:
        # From the spelling, since YAML 1.1 reads 010 as 8, 1:30 as 90 and 1e3 as text.
        try:
            number = float(node.value)
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise self._error(node, f"{name} is not a finite number. Write one such as 2.5")
        return number

    def _list(self, node: yaml.Node, name: str, least: int, most: int) -> list[yaml.Node]:
        if not isinstance(node, yaml.SequenceNode) or not least <= len(node.value) <= most:
            count = least if least == most else f"{least} to {most}"
            raise self._error(node, f"{name} must be a list of {count} entries. Check the commas")
        return node.value

    def _mapping(self, node: yaml.Node, name: str) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node, f"this is not {name}. Write `name: value` lines")
        fields: dict[str, yaml.Node] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a name. Write `name: value` lines")
            if key.value.lower() in fields:
                raise self._error(key, f"{key.value!r} is given twice. Is a `- ` missing?")
            fields[key.value.lower()] = value
        return fields

    def _allow(self, node: yaml.Node, known: tuple[str, ...]) -> None:
        for key, _ in node.value:
            if key.value.lower() not in known:
                close = difflib.get_close_matches(key.value.lower(), known, n=1)
                hint = (
                    f"Did you mean {close[0]}?"
                    if close
                    else f"Choose from {', '.join(sorted({*known}))}"
                )
                raise self._error(key, f"{key.value[:40]!r} has no meaning here. {hint}")

    def _error(self, node: yaml.Node, problem: str) -> InputError:
        ending = "" if problem.endswith("?") else "."
        return InputError(f"{self._source}, line {node.start_mark.line + 1}: {problem}{ending}")
