"""What a report says about a run, besides its trajectory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.navigation import Health
from navfuse_ros.report.flights import Outcome

GNSS_ALONE = "GNSS alone"


@dataclass(frozen=True)
class Timing:
    """The cost of one component's calls."""

    calls: int
    mean_s: float
    p99_s: float
    max_s: float


class Outline(NamedTuple):
    kind: Literal["obstacle", "overhead", "fence"]
    corners: Array  # m in `map`, n x 2


@dataclass(frozen=True, kw_only=True)
class RunInfo:
    title: str
    inputs: Sequence[str] = ()
    sensors: Mapping[str, object] = field(default_factory=dict)  # kind -> where it came from
    settings: Mapping[str, object] = field(default_factory=dict)  # those changed, by dotted name
    estimator: str = ""  # GNSS_ALONE where there is none
    simulated: bool = False
    warnings: Sequence[str] = ()
    health: Mapping[str, Sequence[Health]] = field(default_factory=dict)  # by node, at the end
    denied: Sequence[tuple[int, int]] = ()  # (start_ns, end_ns) of each spell without GNSS
    start_ns: int | None = None  # time 0 of the plots; else the trajectory's first row
    wall_s: float = 0.0
    timing: Mapping[str, Timing] = field(default_factory=dict)  # by component
    peak_memory_mb: float = 0.0
    flights: Sequence[Outcome] = ()  # of a closed-loop simulation; the first is the trajectory's
    scenery: Sequence[Outline] = ()
