"""Profiles: which nodes run, and where their data comes from."""

from dataclasses import dataclass
from pathlib import Path

import yaml

from navfuse_ros.errors import InputError
from navfuse_ros.formats.installed import share_folder
from navfuse_ros.formats.yaml_nodes import compose_file

FORMAT = 1
DRIVERS = ("rosflight",)  # nodes that only make sense live
FLIGHT = ("mission", "avoidance", "controller")
NODES = (*DRIVERS, "gnss", "imu", "backend", *FLIGHT, "sim")
_SOURCES = ("sensors", "bag", "receiver", "scenario")
_KEYS = ("format", "source", "nodes", "rviz")


@dataclass(frozen=True)
class Profile:
    name: str
    plays_bag: bool
    simulates: bool
    raw_gnss: bool  # whether it is expected even when no source is set
    nodes: tuple[str, ...]
    rviz: Path

    @property
    def uses_sim_time(self) -> bool:
        return self.plays_bag or self.simulates


def load_profile(name: str) -> Profile:
    """Read a profile that comes with navfuse, or the file of this name."""
    built_in = {file.stem: file for file in (share_folder() / "config").glob("*.yaml")}
    path = built_in.get(name, Path(name))
    if not path.is_file():
        raise InputError(
            f"there is no profile {name!r}. Use {' or '.join(sorted(built_in))}, or name a file."
        )
    root = compose_file(path)
    pairs = root.value if isinstance(root, yaml.MappingNode) else []
    entries = {str(key.value): value for key, value in pairs}
    if "format" in entries and entries["format"].value != str(FORMAT):
        raise InputError(f"{path}: this navfuse reads only `format: {FORMAT}`. Upgrade navfuse.")
    if sorted(entries) != sorted(_KEYS):
        raise InputError(
            f"{path} is not a profile, which has exactly the keys {', '.join(_KEYS)}. "
            "Give a file of settings with --config."
        )
    source, nodes, rviz = (entries[key].value for key in _KEYS[1:])
    if source not in _SOURCES:
        raise InputError(f"{path}: source must be {' or '.join(_SOURCES)}.")
    if not isinstance(entries["nodes"], yaml.SequenceNode) or not isinstance(rviz, str):
        raise InputError(f"{path}: nodes must be a list, such as [imu], and rviz a file's name.")
    names = tuple(dict.fromkeys(str(node.value) for node in nodes))
    if unknown := [name for name in names if name not in NODES]:
        raise InputError(f"{path}: there is no node {unknown[0]!r}. Use {' or '.join(NODES)}.")
    if ("sim" in names) != (source == "scenario"):
        raise InputError(f"{path}: the node sim and `source: scenario` go together.")
    own_layout = path.parent / rviz
    return Profile(
        name,
        plays_bag=source == "bag",
        simulates=source == "scenario",
        raw_gnss=source == "receiver",
        nodes=names,
        rviz=own_layout if own_layout.is_file() else share_folder() / "rviz" / rviz,
    )
