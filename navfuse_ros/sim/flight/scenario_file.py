"""Scenario files, and those that are built in."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import values_from_node
from navfuse_ros.formats.missions import mission_from_node
from navfuse_ros.formats.yaml_nodes import compose_file, descendant
from navfuse_ros.rosflight.board.parameters import DEFAULTS
from navfuse_ros.settings.declaration import Declaration, changed
from navfuse_ros.sim.flight.airframe import AIRFRAMES, Airframe
from navfuse_ros.sim.flight.receiver import RECEIVERS
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.spec_reader import SpecReader, is_blank
from navfuse_ros.sim.flight.wind import WINDS, Wind
from navfuse_ros.sim.sampling import ANTENNA_FRAME, IMU_FRAME, seeded
from navfuse_ros.sim.spec import PERFECT_IMU, Gnss, ImuErrors

FORMAT = 1
_FOLDER = Path(__file__).with_name("scenarios")
_PRESETS: dict[type, dict[str, Any]] = {
    Airframe: AIRFRAMES,
    Wind: WINDS,
    Gnss: RECEIVERS,
    ImuErrors: {"consumer": ImuErrors(), "perfect": PERFECT_IMU},
}
_KEYS = [
    "format",
    *(f.name for f in dataclasses.fields(Scenario) if f.name not in ("seed", "drawn")),
]
_PARAMETERS = {kind: Declaration(0, "", kind, limits=(-1e9, 1e9)) for kind in (int, float)}
_FRAMES = {"rosflight.imu_frame": IMU_FRAME, "rosflight.antenna_frame": ANTENNA_FRAME}
_BOUNDS = Declaration((), "", tuple, length=2)


def built_in_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.yaml"))}


class ScenarioFile:
    """A built-in scenario or a file. Any number in it may be `{uniform: [least, most]}`."""

    def __init__(self, name_or_path: str | Path) -> None:
        built_in = built_in_scenarios()
        self.path = built_in.get(str(name_or_path), Path(name_or_path))
        if not self.path.suffix and not self.path.exists():
            raise InputError(
                f"there is no scenario {self.path}. Name a YAML file, or {', '.join(built_in)}."
            )
        self._reader = SpecReader(str(self.path), _PRESETS)
        root = compose_file(self.path)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{self.path} holds no scenario. Begin with `format: {FORMAT}`.")
        self._root = root
        self._check_format()
        # Every range is tried at its ends and within, before a campaign begins.
        self._scenario(0, lambda _: 0.0)
        self._scenario(0, lambda _: 1.0)
        self.scenario()

    def scenario(self, seed: int = 0) -> Scenario:
        """Return the flight of one seed. Each random number has a stream of its own."""
        if seed < 0:
            raise InputError(f"the seed is {seed}. Give a whole number from 0.")
        return self._scenario(seed, lambda name: seeded(seed, f"scenario {name}").random())

    def _check_format(self) -> None:
        # A newer format is named as such, before any of its keys is called unknown.
        stated = [value for key, value in self._root.value if str(key.value).lower() == "format"]
        if not stated:
            raise self._reader.error(self._root, f"the format is missing. Add `format: {FORMAT}`")
        if str(stated[0].value) not in (f"{FORMAT}", f"{FORMAT}.0"):
            problem = f"only `format: {FORMAT}` can be read. For a newer one, upgrade navfuse"
            raise self._reader.error(stated[0], problem)

    def _scenario(self, seed: int, share_of: Callable[[str], float]) -> Scenario:
        drawn: dict[str, float] = {}
        root = self._settled(self._root, "", share_of, drawn)
        given = self._reader.entries(root, "a scenario", _KEYS)
        usual = {"title": self.path.stem, "seed": seed, "drawn": drawn}
        mission, settings = given.pop("mission", None), given.pop("settings", None)
        if parameters := given.pop("firmware", None):
            usual["firmware"] = self._parameters(parameters)
        if mission and not is_blank(mission):
            usual["mission"] = mission_from_node(mission, str(self.path))
        scenario: Scenario = self._reader.build(Scenario, root, given, usual)
        if settings and not is_blank(settings) and not isinstance(settings, yaml.MappingNode):
            raise self._reader.error(settings, "settings must be lines like `estimator: filter`")
        # With one origin, the estimate and the truth are in the same `map`.
        values = {"map.origin": scenario.origin, **_FRAMES} | values_from_node(settings, self.path)
        try:
            return dataclasses.replace(scenario, settings=changed(scenario.settings, values))
        except InputError as error:
            raise self._reader.error(settings or root, str(error)) from None

    def _parameters(self, node: yaml.Node) -> dict[str, float]:
        given = self._reader.entries(node, "firmware", [name.lower() for name in DEFAULTS])
        return {
            name: self._reader.declared(_PARAMETERS[type(default)], name, given[name.lower()])
            for name, default in DEFAULTS.items()
            if name.lower() in given
        }

    def _settled(
        self, node: yaml.Node, name: str, share_of: Callable[[str], float], drawn: dict[str, float]
    ) -> yaml.Node:
        """Return a copy of a tree with a number in place of each range, and note it in `drawn`."""
        marks = node.start_mark, node.end_mark
        if (bounds := descendant(node, "uniform")) and len(node.value) == 1:
            least, most = self._bounds(bounds)
            drawn[name] = number = min(least + (most - least) * share_of(name), most)
            return yaml.ScalarNode("tag:yaml.org,2002:float", repr(number), *marks)

        def below(key: object, child: yaml.Node) -> yaml.Node:
            return self._settled(child, f"{name}.{key}".lstrip(".").lower(), share_of, drawn)

        if isinstance(node, yaml.MappingNode):
            pairs = [(key, below(key.value, value)) for key, value in node.value]
            return yaml.MappingNode(node.tag, pairs, *marks)
        if isinstance(node, yaml.SequenceNode):
            items = [below(index, item) for index, item in enumerate(node.value)]
            return yaml.SequenceNode(node.tag, items, *marks)
        return node

    def _bounds(self, node: yaml.Node) -> tuple[float, float]:
        least, most = self._reader.declared(_BOUNDS, "uniform", node)
        if least > most:
            raise self._reader.error(node, "this range runs backwards. Put the least first")
        return least, most
