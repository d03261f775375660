"""Shared by the tests of tight coupling."""

import functools
from dataclasses import replace

import numpy as np
from estimation import seconds

from navfuse_ros.bench.trial import run_trial
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.gnss import Ranges
from navfuse_ros.records.navigation import Solution
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Drive, RawGnss, Receiver

ANTENNA = (0.8, -0.3, 1.0)
STEADY = Receiver(slip_rate=0)
ALONE = RawGnss(antenna=ANTENNA, channels=10, receiver=STEADY)
RTK = replace(ALONE, base=Base())


@functools.cache
def ranged(raw, duration_s=30, seed=0):
    """Return a simulation, and its arrivals with the gnss component's output for the raw ones."""
    simulation = simulate_drive(Drive(seed=seed, duration_s=duration_s, raw_gnss=raw))
    processor, arrivals = GnssProcessor(Settings()), []
    for now_ns, record in simulation.records():
        is_raw = isinstance(record, processor.inputs)
        arrivals += [
            (now_ns, r) for r in (processor.handle(record, now_ns) if is_raw else [record])
        ]
    return simulation, arrivals


def coupled(raw, estimator="filter", settings=None, change=None, **drive):
    """`change` is given each Ranges and its time, and returns the fields to replace."""
    simulation, arrivals = ranged(raw, **drive)

    def edited(record):
        fields = change(record, seconds(record)) if change and isinstance(record, Ranges) else None
        return replace(record, **fields) if fields else record

    chosen = changed(Settings(), {"estimator": estimator, **(settings or {})})
    return run_trial(simulation, chosen, [(now_ns, edited(r)) for now_ns, r in arrivals])


def unfixed(ranges, _=None):
    return {"integers": ranges.integers * np.nan}


def fixes(run, start_s=0, end_s=np.inf):
    kinds = np.array([row.fix for row in run.outputs if isinstance(row, Solution)])
    return set(kinds[(run.times >= start_s) & (run.times < end_s)].tolist())
