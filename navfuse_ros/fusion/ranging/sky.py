"""The states that ranges need beside the vehicle's, and how they pass from epoch to epoch.

    code  = range + clock + its group's offset + its signal's slow error
    rate  = range rate + drift
    phase = range + clock + its track's ambiguity

With a base, the clock is new at each epoch, which is the same as double differencing with the full
covariance. Without, it follows its drift (Jackson 2019). An ambiguity with a flat prior carries the
information of Zhao's (2014) integer-free track, and of time-differenced phase.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE, RangeEpoch
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.gnss.table import middle
from navfuse_ros.records.gnss import Flags

CLOCK, DRIFT = 0, 1
MEMORY_NS = 30 * SECOND_NS  # for which an unseen signal, or a whole sky, is kept

_OFFSET = " offset"  # ends the name of a group
_MOST_UNSEEN = 12  # signals and groups
_CLOCK_PSD, _DRIFT_PSD = 0.1**2, 0.3**2  # m^2/s and m^2/s^3: a temperature-compensated crystal
_UNKNOWN_DRIFT = 1e3  # m/s
_CODE_CLOCK_PSD = 0.3**2  # m^2/s, by which all codes may wander from the phases
_GROUP_PSD = 0.01**2  # m^2/s
_LONE_PHASE_PSD = 0.006**2  # m^2/s: the ionosphere's change and the satellite's clock
_WIND_UP_PSD = 0.2**2  # cycles^2/s: turning the antenna adds the same cycles to every band
_LARGEST_CODE_SURPRISE = 30.0  # m beyond the prediction's doubt; more is a jump of the clock

# The share of a stated sigma that changes slowly, and for how many seconds it lasts.
_SLOW_CODE = {False: (0.8, 3600.0), True: (0.6, 60.0)}
SLOW_PHASE = (0.7, 120.0)


@dataclass(frozen=True)
class Held:
    integers: Mapping[str, float] = field(default_factory=dict)  # less one for each group
    slipped: frozenset[str] = frozenset()  # tracks that GNSS alone wrongly takes for unbroken
    confirmed_ns: float = -math.inf  # when integers last fitted the estimate


@dataclass(frozen=True)
class Trouble:
    chance: float = 0.4  # that a satellite is reflected; a guess at first
    direct: frozenset[str] = frozenset()  # the tracks that have agreed with a whole sky


@dataclass(frozen=True, eq=False)
class Sky:
    """Its covariance is kept with the vehicle's, after it."""

    stamp_ns: int = 0
    differential: bool = False
    names: tuple[str, ...] = ()  # "clock", "drift", then groups, signals and tracks
    values: Array = field(default_factory=lambda: np.zeros(0))  # m, and m/s for the drift
    seen_ns: Mapping[str, int] = field(default_factory=dict)  # of the groups and signals
    switches: Mapping[str, float] = field(default_factory=dict)  # of the codes and rates
    held: Held = field(default_factory=Held)
    trouble: Trouble = field(default_factory=Trouble)
    counts: Counter[str] = field(default_factory=Counter)

    def valued(self, values: Array) -> "Sky":
        return replace(self, values=values) if self.names else self


class Passage(NamedTuple):
    """new values = matrix @ old values + offset + noise. The rows predict design @ new values."""

    names: tuple[str, ...]
    seen_ns: dict[str, int]
    matrix: Array
    offset: Array
    noise: Array
    design: Array
    columns: list[int]  # of each phase's ambiguity
    group_columns: list[int]


def white_sigmas(epoch: RangeEpoch) -> Array:
    """Return the part of each row's sigma that the sky's states do not stand for."""
    sigmas = epoch.sigmas.copy()
    sigmas[epoch.blocks[CODE]] *= math.sqrt(1 - _SLOW_CODE[epoch.differential][0] ** 2)
    if epoch.differential:
        sigmas[epoch.blocks[PHASE]] *= math.sqrt(1 - SLOW_PHASE[0] ** 2)
    return sigmas


def elapsed_s(sky: Sky, epoch: RangeEpoch) -> float:
    """Return the time since the sky's epoch, or infinity if this one must start afresh."""
    elapsed_ns = epoch.stamp_ns - sky.stamp_ns
    follows = sky.differential == epoch.differential and 0 < elapsed_ns <= MEMORY_NS
    return elapsed_ns * 1e-9 if follows and sky.names else math.inf


def repetition(elapsed: float, lifetime: float) -> float:
    """Return by how much a Gauss-Markov error's variance must grow to be taken for white noise."""
    return 1 / math.tanh(elapsed / (2 * lifetime))


def passage(sky: Sky, epoch: RangeEpoch, residual: Array, wide: float) -> Passage:
    """Return how the sky reaches an epoch. New states fit their rows, within a sigma of `wide`."""
    codes, rates, phases = epoch.blocks
    elapsed = elapsed_s(sky, epoch)
    old = {name: i for i, name in enumerate(sky.names)} if elapsed < math.inf else {}
    code_groups = [group + _OFFSET for group in epoch.groups[codes]]
    groups = list(dict.fromkeys(code_groups))
    seen_ns = dict.fromkeys([*groups, *epoch.names[codes]], epoch.stamp_ns)
    unseen = [name for name in sky.seen_ns if name in old and name not in seen_ns]
    for name in sorted(unseen, key=lambda name: -sky.seen_ns[name])[:_MOST_UNSEEN]:
        if epoch.stamp_ns - sky.seen_ns[name] <= MEMORY_NS:
            seen_ns[name] = sky.seen_ns[name]
    names = ("clock", "drift", *seen_ns, *epoch.names[phases])
    place = {name: i for i, name in enumerate(names)}
    size, columns = len(names), [place[name] for name in epoch.names[phases]]

    design, rows = np.zeros((len(residual), size)), np.arange(len(residual))
    design[codes, CLOCK] = design[phases, CLOCK] = design[rates, DRIFT] = 1.0
    design[rows[codes], [place[group] for group in code_groups]] = 1.0
    design[rows[codes], [place[signal] for signal in epoch.names[codes]]] = 1.0
    design[rows[phases], columns] = 1.0
    matrix = np.zeros((size, len(sky.names)))
    kept = [name for name in names if name in old]
    matrix[[place[name] for name in kept], [old[name] for name in kept]] = 1.0
    offset, noise = np.zeros(size), np.zeros((size, size))
    group_columns = [place[name] for name in seen_ns if name.endswith(_OFFSET)]
    step = Passage(names, seen_ns, matrix, offset, noise, design, columns, group_columns)
    _add_drift(step, epoch, elapsed if old else 0.0)

    def begin(column: int, fitted: slice | Flags, sigma: float = wide) -> None:
        surprise = residual[fitted] - design[fitted] @ (matrix @ sky.values + step.offset)
        step.offset[column] += middle(surprise)
        step.noise[column, column] += sigma**2

    if not old:
        begin(DRIFT, rates, wide if rates.stop > rates.start else _UNKNOWN_DRIFT)
    if epoch.differential or not old:
        unknown = design[:, 2:] @ [name not in old for name in names[2:]]
        # The rows with the fewest new states say best where the clock is.
        begin(CLOCK, (design[:, CLOCK] > 0) & (unknown == unknown[design[:, CLOCK] > 0].min()))
    for group in groups:
        if group not in old:
            begin(place[group], design[:, place[group]] > 0)
    fresh = np.array([name not in old for name in epoch.names[phases]], dtype=bool)
    surprises = residual[phases] - design[phases] @ (matrix @ sky.values + step.offset)
    renew(step, fresh, surprises, wide)
    return step


def slow_errors(step: Passage, epoch: RangeEpoch, values: Array) -> Array:
    """Return the slow error of each code."""
    return values[[step.names.index(name) for name in epoch.names[epoch.blocks[CODE]]]]


def renew(step: Passage, tracks: Flags, surprises: Array, wide: float) -> None:
    """Let the ambiguities of the flagged phases start again."""
    columns = np.array(step.columns, dtype=int)[tracks]
    step.offset[columns] += surprises[tracks]
    step.noise[columns, columns] += wide**2


def allow_jumps(
    step: Passage, epoch: RangeEpoch, surprises: Array, variances: Array, wide: float
) -> bool:
    """Free a clock that all rows of a kind put elsewhere, as when a receiver steps it by 1 ms.

    The codes and the phases need not step together. Return whether any was freed.
    """
    phase_clock, drift, code_clock = np.zeros((3, len(step.names)))
    phase_clock[CLOCK] = drift[DRIFT] = code_clock[step.group_columns] = 1.0
    phase_clock -= code_clock
    lasting = np.zeros(len(surprises), dtype=bool)
    lasting[epoch.blocks[PHASE]] = step.noise.diagonal()[step.columns] < wide**2
    jumped = False
    for rows, direction, slack in (
        (epoch.blocks[CODE], code_clock, _LARGEST_CODE_SURPRISE),
        (epoch.blocks[RATE], drift, 0.0),
        (lasting, phase_clock, 0.0),
    ):
        limits = 4 * np.sqrt(variances[rows]) + slack
        if len(limits) and (np.abs(surprises[rows]) > limits).all():
            step.offset[:] += middle(surprises[rows]) * direction
            step.noise[:] += wide**2 * np.outer(direction, direction)
            jumped = True
    return jumped


def _add_drift(step: Passage, epoch: RangeEpoch, dt: float) -> None:
    matrix, noise, codes = step.matrix, step.noise, epoch.blocks[CODE]
    matrix[CLOCK] = 0.0 if epoch.differential else matrix[CLOCK] + dt * matrix[DRIFT]
    noise[:2, :2] = _DRIFT_PSD * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    noise[CLOCK, CLOCK] += _CLOCK_PSD * dt
    groups = step.group_columns
    noise[np.ix_(groups, groups)] = (_CODE_CLOCK_PSD + _GROUP_PSD * np.eye(len(groups))) * dt

    sigmas = dict(zip(epoch.names[codes], epoch.sigmas[codes].tolist(), strict=True))
    share, lifetime = _SLOW_CODE[epoch.differential]
    decay, typical = math.exp(-dt / lifetime), middle(epoch.sigmas[codes])
    for column, name in enumerate(step.seen_ns, 2):
        if column not in groups:
            left = decay**2 if matrix[column].any() else 0.0
            noise[column, column] = (share * sigmas.get(name, typical)) ** 2 * (1 - left)
            matrix[column] *= decay

    slow = SLOW_PHASE[0] * epoch.sigmas[epoch.blocks[PHASE]]
    psd = 2 * slow**2 / SLOW_PHASE[1] if epoch.differential else _LONE_PHASE_PSD
    # What all bands share of the wind-up is taken up by the clock.
    turned = epoch.wavelengths - middle(epoch.wavelengths)
    noise[np.ix_(step.columns, step.columns)] = _WIND_UP_PSD * dt * np.outer(turned, turned)
    noise[step.columns, step.columns] += psd * dt
