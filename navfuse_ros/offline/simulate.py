"""A scenario in closed loop: the first run in full, and the outcome of every run."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.bag_writer import BagWriter
from navfuse_ros.formats.config import load_settings
from navfuse_ros.formats.results import staged_results
from navfuse_ros.formats.trajectory import TrajectoryWriter, read_reference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import SECOND_NS, nanoseconds
from navfuse_ros.offline.closed_loop import Flight, Moment
from navfuse_ros.offline.run import Run
from navfuse_ros.offline.scenery import outlines
from navfuse_ros.records.mission import MissionStatus
from navfuse_ros.records.navigation import Solution
from navfuse_ros.records.sensors import PositionFix, SensorRecord
from navfuse_ros.report.flights import Ending, Outcome, write_outcomes
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.summary import Summary
from navfuse_ros.sim.flight.faults import SENSORS
from navfuse_ros.sim.flight.scenario import Scenario
from navfuse_ros.sim.flight.scenario_file import ScenarioFile
from navfuse_ros.wiring import FlightPipeline, warm_up

_MOST_WARNINGS = 10  # about flights; runs.csv has them all


def simulate(
    name_or_path: str,
    out: Path,
    seeds: range,
    overrides: Sequence[str] = (),
    on_progress: Callable[[float], None] = lambda _: None,
    *,
    record: bool = False,
) -> Summary:
    """Write the results to `out`, all or none. `on_progress` is told the share that is done."""
    file = ScenarioFile(name_or_path)

    def scenario_of(seed: int) -> Scenario:
        scenario = file.scenario(seed)
        return replace(scenario, settings=load_settings(None, overrides, scenario.settings))

    def watched(flight: Flight) -> Iterator[Moment]:
        scenario = flight.aircraft.scenario
        try:
            for moment in flight.moments():
                if moment.truth:
                    share = flight.aircraft.time_s / scenario.duration_s
                    on_progress((seeds.index(scenario.seed) + share) / len(seeds))
                yield moment
        except InputError as error:
            raise InputError(f"{file.path}, seed {scenario.seed}: {error}") from None

    first = scenario_of(seeds[0])
    if not first.mission.items:
        raise InputError(f"{file.path} has nothing to fly. Add `mission:`, with its `items:`.")
    with staged_results(out, [file.path]) as folder:
        warm_up()
        run = _FirstRun(folder, first)
        run.write(watched(run.flight), record=record)
        outcomes = [run.flight.outcome()]
        for scenario in map(scenario_of, seeds[1:]):
            flight = Flight(scenario, FlightPipeline(scenario.settings))
            deque(watched(flight), maxlen=0)
            outcomes.append(flight.outcome())
        write_outcomes(folder / "runs.csv", outcomes)
        info = RunInfo(
            title=first.title,
            inputs=[file.path.name],
            sensors={name: "simulated" for name in SENSORS if getattr(first.sensors, name)},
            simulated=True,
            warnings=_warnings(outcomes),
            denied=run.gaps(),
            start_ns=run.flight.aircraft.start_ns,
            wall_s=run.wall_s,
            flights=outcomes,
            scenery=outlines(run.flight.aircraft.world, run.fence),
        )
        return run.report(info, read_reference(folder / "truth.csv") if run.overlaps else None)


class _FirstRun(Run):
    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self._scenario = scenario
        self._fixes_ns: list[int] = []
        self.wall_s = 0.0
        self.fence: Array = np.zeros((0, 2))
        self.overlaps = False  # whether there is an estimate to compare with a row of truth
        super().__init__(folder, scenario.settings)

    def write(self, moments: Iterator[Moment], *, record: bool) -> None:
        folder = self._folder
        with ExitStack() as files:
            paths = folder / "trajectory.csv", folder / "trajectory.tum"
            trajectory = files.enter_context(TrajectoryWriter(*paths))
            truths = files.enter_context(TrajectoryWriter(folder / "truth.csv"))
            bag = files.enter_context(BagWriter(folder / "bag")) if record else None
            for self._now_ns, records, truth in moments:
                if truth:
                    truths.write(truth)
                    self.overlaps = self._end_ns > 0
                for each in records:
                    self._log.add(each)
                    if isinstance(each, Solution):
                        trajectory.write(each)
                        self._end_ns = each.stamp_ns
                    elif isinstance(each, PositionFix):
                        self._fixes_ns.append(each.stamp_ns)
                    elif isinstance(each, MissionStatus):
                        self.fence = each.fence_outline
                    if bag and isinstance(each, SensorRecord):
                        bag.write_record(each, self._now_ns)
        self.wall_s = time.perf_counter() - self._started

    def gaps(self) -> list[tuple[int, int]]:
        """Return the spells of more than a second, and three periods, in which no fix was made."""
        if (gnss := self._scenario.sensors.gnss) is None:
            return []
        period_ns = nanoseconds(1 / gnss.rate_hz)
        longest_ns = max(SECOND_NS, 3 * period_ns, 2 * nanoseconds(gnss.delay_s))
        spans = pairwise([*sorted(self._fixes_ns), self._now_ns])
        return [(start + period_ns, end) for start, end in spans if end - start > longest_ns]

    def _wire(self) -> FlightPipeline:
        pipeline = FlightPipeline(self._settings, self._stopwatch.add)
        self.flight = Flight(self._scenario, pipeline)
        return pipeline


def _warnings(outcomes: Sequence[Outcome]) -> list[str]:
    return [
        f"Seed {each.seed}: {each.ending.replace('_', ' ')} after {each.duration_s:.0f} s: "
        f"{each.reason.rstrip('.')}."
        for each in outcomes
        if each.ending is not Ending.COMPLETED
    ][:_MOST_WARNINGS]
