"""What to start for a profile: shared by `navfuse up` and the launch files."""

import secrets
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from navfuse_ros import wiring
from navfuse_ros.errors import InputError
from navfuse_ros.formats.config import load_settings
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.topics import RAW_GNSS
from navfuse_ros.nodes.player import check_rate
from navfuse_ros.nodes.playlist import (
    raw_topics_stem,
    recorded_topics,
    standard_topics,
)
from navfuse_ros.nodes.profiles import DRIVERS, FLIGHT, Profile
from navfuse_ros.nodes.runtime import absolute_namespace
from navfuse_ros.nodes.topics import DIAGNOSTICS, PUBLISHED, SENSORS
from navfuse_ros.settings.declaration import changed, walk
from navfuse_ros.settings.graph import NONE, TopicSettings
from navfuse_ros.settings.streams import RAW_TOPICS, StreamSettings
from navfuse_ros.settings.tree import Settings

_USUAL_SCENARIO = "outage"


@dataclass(frozen=True)
class Plan:
    profile: Profile
    settings: Settings
    namespace: str  # with a leading slash
    nodes: tuple[str, ...]
    play_arguments: list[str]  # of `navfuse`; empty when nothing is played
    sim_parameters: dict[str, Any] = field(default_factory=dict)

    def parameters(self, node: str) -> dict[str, Any]:
        """Return a node's overrides."""
        changes = {name: v for name, declared, v in walk(self.settings) if v != declared.default}
        own = self.sim_parameters if node == "sim" else {}
        return changes | own | {"use_sim_time": self.profile.uses_sim_time}


def make_plan(
    profile: Profile,
    *,
    config: Path | None,
    overrides: Sequence[str],
    namespace: str,
    bags: Sequence[Path],
    rate: float = 1.0,
    loop: bool = False,
    scenario: str = "",
    seed: int = 0,
) -> Plan:
    if profile.plays_bag != bool(bags):
        raise InputError(
            f"profile {profile.name} plays a recording. Name one with --bag, or bag:= in a launch."
            if profile.plays_bag
            else f"profile {profile.name} reads live sensors. To play a recording, use profile bag."
        )
    if scenario and not profile.simulates:
        raise InputError(f"profile {profile.name} flies no scenario. For that, use profile sim.")
    check_rate(rate)
    namespace = absolute_namespace(namespace)
    scenario = scenario or _USUAL_SCENARIO
    base = _scenario_settings(scenario, seed) if profile.simulates else None
    settings = load_settings(config, overrides, base)
    prefix_given = any(text.lstrip().startswith("frames.prefix") for text in overrides)
    if namespace != "/" and not (settings.frames.prefix or prefix_given):
        # /tf is shared by all namespaces, so two vehicles would otherwise share their frames.
        settings = changed(settings, {"frames.prefix": namespace[1:] + "/"})
    if profile.simulates:
        return _simulation(profile, settings, namespace, {"scenario": scenario, "seed": seed})
    if not bags:
        settings = changed(settings, {"streams.enabled": True} if profile.raw_gnss else {})
        return Plan(profile, settings, namespace, _nodes(profile, settings), [])

    recording = Recording(bags, settings)
    # The vehicle's own settings may name its receiver, which has no part in a recording.
    settings = replace(settings, streams=StreamSettings(enabled=RAW_GNSS in recording.sensors))
    nodes = _nodes(profile, settings)
    stem = namespace.rstrip("/")
    arguments = ["play", *(str(bag.absolute()) for bag in bags), f"--rate={rate}"]
    arguments += ["--loop"] if loop else []
    arguments += [f"--wait-for={stem}/{node}" for node in nodes]
    arguments += [f"--config={config.absolute()}"] if config else []
    arguments += [f"--set={override}" for override in overrides]
    # What the nodes publish must not also come from the recording.
    published = [t if t.startswith("/") else f"{stem}/{t}" for t in (*PUBLISHED, DIAGNOSTICS.topic)]
    arguments += [f"--exclude={topic}" for topic in published]
    played = recorded_topics(bags, recording, published)
    raw_stem = raw_topics_stem(recording)
    if played is None or (settings.uses_raw_gnss and not raw_stem):
        played, raw_stem = standard_topics(recording), f"/{RAW_TOPICS}"
        arguments.append("--sensors-only")
    topics = {f"topics.{sensor}": played.get(sensor, NONE) for sensor in SENSORS.values()}
    topics["streams.topics"] = raw_stem or RAW_TOPICS
    return Plan(profile, changed(settings, topics), namespace, nodes, arguments)


def _scenario_settings(scenario: str, seed: int) -> Settings:
    from navfuse_ros.sim.flight.scenario_file import ScenarioFile

    return ScenarioFile(scenario).scenario(seed).settings


def _simulation(profile: Profile, settings: Settings, namespace: str, own: dict[str, Any]) -> Plan:
    # The settings may be a real vehicle's, whose flight controller and sensors must be left alone.
    port = Path(tempfile.gettempdir(), f"navfuse-sim-{secrets.token_hex(8)}")
    settings = replace(settings, streams=StreamSettings(), topics=TopicSettings())
    settings = changed(settings, {"rosflight.port": str(port)})
    nodes = _nodes(profile, settings)
    awaited = {"wait_for": others} if (others := [n for n in nodes if n != "sim"]) else {}
    return Plan(profile, settings, namespace, nodes, [], own | awaited)


def _nodes(profile: Profile, settings: Settings) -> tuple[str, ...]:
    usable = {
        *wiring.components(settings),
        *(() if profile.plays_bag else (*DRIVERS, *FLIGHT, "sim")),
    }
    nodes = tuple(node for node in profile.nodes if node in usable)
    if not nodes:
        raise InputError(
            f"profile {profile.name} has no node that these settings run. Add imu to its nodes."
        )
    return nodes
