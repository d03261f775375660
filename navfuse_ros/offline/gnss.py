"""Files of raw GNSS through the `gnss` component alone."""

import resource
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from navfuse_ros.errors import InputError
from navfuse_ros.formats.gnss.merge import raw_records
from navfuse_ros.formats.gnss.pos_writer import PosWriter
from navfuse_ros.formats.results import staged_results
from navfuse_ros.formats.trajectory import TrajectoryWriter, read_reference
from navfuse_ros.geometry.earth import TangentFrame
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.gnss import GnssSolution, RawGnssRecord
from navfuse_ros.records.navigation import Health, Level, Motion, Solution
from navfuse_ros.records.sensors import FixType
from navfuse_ros.report.log import RunLog
from navfuse_ros.report.run import GNSS_ALONE, RunInfo
from navfuse_ros.report.summary import Summary
from navfuse_ros.report.write import write_report
from navfuse_ros.settings.declaration import walk
from navfuse_ros.settings.tree import Settings


def solutions(processor: GnssProcessor, records: Iterable[RawGnssRecord]) -> Iterator[GnssSolution]:
    """Raises InputError if the processor refuses its input."""
    for record in records:
        outputs = processor.handle(record, 0)
        if problem := processor.refusal():
            raise InputError(problem)
        yield from (output for output in outputs if isinstance(output, GnssSolution))


def position_files(
    rover: Path,
    base: Path | None,
    nav: Sequence[Path],
    out: Path,
    settings: Settings,
    truth: Path | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Summary:
    """Write the results to `out`, all or none. `on_progress` is told the share that is done."""
    started = time.perf_counter()
    base = None if settings.gnss.mode == "single" else base
    inputs = [rover, *filter(None, [base]), *nav]
    records, processor, log = raw_records(rover, base, nav), GnssProcessor(settings), RunLog()
    reference = None if truth is None else read_reference(truth)
    with staged_results(out, [*inputs, *filter(None, [truth])]) as folder:
        kinds = _write(
            folder, solutions(processor, records), log, lambda: on_progress(records.progress)
        )
        health = processor.health(0)
        if not kinds:
            raise InputError(f"{rover} gave no position: {health[0].message}.")
        if base and kinds == {FixType.SINGLE}:
            raise InputError(f"{base} could not be used: {_unused_base(health[1])}.")
        info = RunInfo(
            title=rover.resolve().name,
            inputs=[path.resolve().name for path in inputs],
            sensors={"rover": rover.name} | ({"base": base.name} if base else {}),
            settings={name: value for name, d, value in walk(settings) if value != d.default},
            estimator=GNSS_ALONE,
            warnings=[*records.warnings, *_warnings(health)],
            health={"gnss": health},
            wall_s=time.perf_counter() - started,
            peak_memory_mb=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        )
        return write_report(folder, log, info, reference)


def _write(
    folder: Path, found: Iterable[GnssSolution], log: RunLog, on_step: Callable[[], None]
) -> set[FixType]:
    kinds, frame = set(), None
    with (
        TrajectoryWriter(folder / "trajectory.csv", folder / "trajectory.tum") as trajectory,
        PosWriter(folder / "solution.pos") as pos,
    ):
        for solution in found:
            frame = frame or TangentFrame(solution.position.place)
            trajectory.write(_row(solution, frame))
            pos.write(solution)
            log.origin = frame.origin
            log.add(solution)
            kinds.add(solution.position.fix)
            on_step()
    return kinds


def _row(solution: GnssSolution, frame: TangentFrame) -> Solution:
    fix, unknown = solution.position, np.full(3, np.nan)
    map_R_enu, covariance = frame.map_R_enu(fix.place), np.full((6, 6), np.nan)
    if fix.covariance is not None:
        covariance[:3, :3] = map_R_enu @ fix.covariance @ map_R_enu.T
    velocity = map_R_enu @ solution.velocity.velocity if solution.velocity else unknown
    pose = frame.position(fix.place), np.array([0.0, 0.0, 0.0, 1.0])
    motion = Motion(*pose, velocity, unknown, covariance, np.full((6, 6), np.nan))
    return Solution(solution.stamp_ns, motion, velocity, fix.place, fix.fix, has_attitude=False)


def _unused_base(health: Health) -> str:
    if health.level != Level.OK:
        return health.message
    return "it has no satellite and band in common with the rover. Name another base"


def _warnings(health: list[Health]) -> Iterator[str]:
    counts = health[0].values
    if missing := counts["epochs"] - counts["solved"]:
        yield f"{missing:.0f} of the rover's {counts['epochs']:.0f} epochs have no position."
    for part in health[1:]:
        if part.level != Level.OK:
            yield f"{part.message[0].upper()}{part.message[1:]}."
