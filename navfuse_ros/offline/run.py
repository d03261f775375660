"""One pass of a stream of records through the estimator, with its trajectory and report."""

import gc
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.trajectory import Reference, TrajectoryWriter
from navfuse_ros.offline.denial import Denial
from navfuse_ros.offline.stopwatch import Stopwatch
from navfuse_ros.records.component import Record
from navfuse_ros.records.navigation import Health, Level, Localization, Solution, Verdict
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.summary import Summary
from navfuse_ros.report.write import write_report
from navfuse_ros.settings.declaration import walk
from navfuse_ros.settings.tree import Settings
from navfuse_ros.wiring import Pipeline, warm_up

_BLOCK = 200  # records
_MOSTLY = 0.8


class Run:
    def __init__(
        self, folder: Path, settings: Settings, denied: Sequence[tuple[float, float]] = ()
    ) -> None:
        self._started = time.perf_counter()
        self._folder, self._settings = folder, settings
        self._denial, self._log, self._stopwatch = Denial(denied), RunLog(), Stopwatch()
        self._pipeline = self._wire()
        self._now_ns = self._end_ns = 0
        self._smoothed_share: float | None = None

    def estimate(
        self,
        arrivals: Iterable[tuple[int, Record]],
        source: str,
        on_progress: Callable[[int], None],
    ) -> None:
        """Write the trajectory. `source` names the IMU's file or topic in an error."""
        warm_up()
        # The libraries' own objects never become garbage, and are slow to walk again and again.
        gc.freeze()
        rows, stream = 0, iter(arrivals)
        paths = self._folder / "trajectory.csv", self._folder / "trajectory.tum"
        try:
            with TrajectoryWriter(*paths) as trajectory:
                # In blocks, so that reading, estimating and writing each run with warm caches.
                while block := list(islice(stream, _BLOCK)):
                    solutions = self._solutions(block, source)
                    for solution in solutions:
                        trajectory.write(solution)
                        rows, self._end_ns = rows + 1, solution.stamp_ns
                    on_progress(self._now_ns)
        finally:
            gc.unfreeze()
        parts = {part.part: part for part in self._health()["imu"]}
        troubles = {name: part.message for name, part in parts.items() if part.level != Level.OK}
        if (
            "timing" in troubles
            and self._log.origin is None
            and {"fix samples", "gnss samples"} & set(parts)
        ):
            raise InputError(f"{source}: no fix could be used. {troubles['timing']}.")
        if not rows:
            raise InputError(
                f"{source}: the input ended with the estimator {'; '.join(troubles.values())}."
            )

    def smooth(self, arrivals: Iterable[tuple[int, Record]]) -> None:
        """After `estimate`, go over the same arrivals again and write smoothed.csv."""
        from navfuse_ros.offline.smoothing import smooth  # It needs GTSAM, as a filter does not.

        kept = (arrival for arrival in arrivals if not self._denial.withholds(arrival[1]))
        path = self._folder / "smoothed.csv"
        self._smoothed_share = smooth(kept, self._settings, self._log.start_heading, path)

    def report(self, info: RunInfo, reference: Reference | None) -> Summary:
        """Write the summary and the report, adding what the run knows to `info`."""
        health, spans_ns = self._health(), self._denial.spans_ns
        warnings = [*info.warnings, *_warnings(health)]
        if any(start_ns > self._end_ns for start_ns, _ in spans_ns):
            warnings.append("A --deny-gnss span begins after the end of the recording.")
        if self._smoothed_share is not None and self._smoothed_share < _MOSTLY:
            warnings.append(
                f"Only {self._smoothed_share:.0%} of smoothed.csv is smoothed. Where the heading "
                "is not known, its rows are the filter's."
            )
        denied = [
            (start, min(end, self._end_ns)) for start, end in spans_ns if start < self._end_ns
        ]
        info = replace(
            info,
            settings={n: value for n, d, value in walk(self._settings) if value != d.default},
            estimator=self._settings.estimator,
            warnings=warnings,
            health=health,
            denied=[*info.denied, *denied],
            start_ns=info.start_ns or self._denial.first_ns,
            wall_s=info.wall_s or time.perf_counter() - self._started,
            timing=self._stopwatch.timings(),
            peak_memory_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        )
        return write_report(self._folder, self._log, info, reference)

    def _wire(self) -> Pipeline:
        return Pipeline(self._settings, self._stopwatch.add)

    def _solutions(self, block: list[tuple[int, Record]], source: str) -> list[Solution]:
        solutions = []
        for self._now_ns, record in block:
            if not self._denial.withholds(record):
                for output in self._pipeline.feed(record, self._now_ns):
                    if isinstance(output, Solution):
                        solutions.append(output)
                    elif isinstance(output, (Localization, Verdict)):
                        self._log.add(output)
                self._raise_refusal(source)
        return solutions

    def _health(self) -> dict[str, list[Health]]:
        return {name: part.health(self._now_ns) for name, part in self._pipeline.components.items()}

    def _raise_refusal(self, source: str) -> None:
        for name, component in self._pipeline.components.items():
            if problem := component.refusal():
                raise InputError(problem if name == "gnss" else f"{source}: {problem}")


def _warnings(health: dict[str, list[Health]]) -> list[str]:
    """Return what a user should hear even without opening the report."""
    warnings = []
    for part in (part for parts in health.values() for part in parts):
        values = part.values
        if "used" in values and sum(values.values()) > values["used"]:
            warnings.append(f"{part.part}: {part.message}.")
        elif part.part in ("timing", "base") and part.level != Level.OK:
            warnings.append(f"{part.message}.")
        if values.get("hypotheses", 1) > 1:
            warnings.append("The heading was not found: it takes a turn or a change of speed.")
        if count := values.get("recoveries"):
            warnings.append(f"Times a rejected sensor was believed after all: {count:.0f}.")
        if count := values.get("rebuilds"):
            warnings.append(f"Solver failures after which the graph was rebuilt: {count:.0f}.")
    return warnings
