"""How simulated flights ended."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path


class Ending(StrEnum):
    COMPLETED = "completed"
    GIVEN_UP = "given_up"  # by the mission, or set aside by a failsafe
    REFUSED = "refused"  # the mission never began
    TIMED_OUT = "timed_out"
    COLLIDED = "collided"  # with an obstacle
    CRASHED = "crashed"  # on the ground


@dataclass(frozen=True, kw_only=True)
class Outcome:
    seed: int
    ending: Ending
    reason: str
    failsafes: tuple[str, ...]  # each that was raised in the air, in that order
    duration_s: float
    least_clearance_m: float  # from the propellers' tips; inf with no obstacles
    hardest_landing_m_s: float
    error_95_m: float  # of the estimated position; NaN if it was never tied to the Earth
    drawn: Mapping[str, float]  # the scenario's random numbers


def write_outcomes(path: Path, outcomes: Sequence[Outcome]) -> None:
    rows = [vars(each) | {"failsafes": " ".join(each.failsafes), **each.drawn} for each in outcomes]
    with path.open("w", encoding="utf-8", newline="") as file:
        names = [name for name in rows[0] if name != "drawn"]
        writer = csv.DictWriter(file, names, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({name: _cell(value) for name, value in row.items()})


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}" if math.isfinite(value) else ""
    return value
