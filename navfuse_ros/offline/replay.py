"""Recordings through the estimator."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from navfuse_ros.errors import InputError
from navfuse_ros.formats.recording import Recording
from navfuse_ros.formats.results import staged_results
from navfuse_ros.formats.trajectory import read_reference
from navfuse_ros.offline.run import Run
from navfuse_ros.records.component import Record
from navfuse_ros.report.run import RunInfo
from navfuse_ros.report.summary import Summary
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.graph import NONE
from navfuse_ros.settings.tree import Settings

_BLOCK = 200  # records


def replay_files(
    inputs: Sequence[Path],
    out: Path,
    settings: Settings,
    denied: Sequence[tuple[float, float]] = (),
    truth: Path | None = None,
    on_progress: Callable[[float], None] = lambda _: None,
    *,
    base: Path | None = None,
    smooth: bool = False,
) -> Summary:
    """Write the results to `out`, all or none. `on_progress` is told the share that is done."""
    recording = Recording(inputs, settings, base)
    sensors = recording.sensors
    if sensors.keys().isdisjoint({"imu", "fix", "raw_gnss", "wheels"}):
        raise InputError(
            f"{inputs[0]} has no source of motion, only {', '.join(sensors)}. Add an input with an "
            "IMU, GNSS or wheel odometry."
        )
    if "imu" not in sensors:
        settings = changed(settings, {"topics.imu": NONE})
    settings = changed(settings, {"streams.enabled": "raw_gnss" in sensors})
    reference = None if truth is None else read_reference(truth)
    with staged_results(out, [*inputs, *filter(None, [truth, base])]) as folder:
        run = Run(folder, settings, denied)
        source = sensors.get("imu") or ", ".join(sensors.values())
        if source not in (path.name for path in inputs):
            source = f"{', '.join(map(str, inputs))}, {source}"
        passes = 2 if smooth else 1
        run.estimate(recording, source, lambda _: on_progress(recording.progress / passes))
        if smooth:
            run.smooth(_watched(recording, lambda: on_progress((1 + recording.progress) / 2)))
        info = RunInfo(
            title=inputs[0].resolve().name,
            inputs=[path.resolve().name for path in inputs],
            sensors=sensors,
            warnings=recording.warnings,
        )
        return run.report(info, reference)


def _watched(recording: Recording, on_block: Callable[[], None]) -> Iterator[tuple[int, Record]]:
    for count, arrival in enumerate(recording):
        if count % _BLOCK == 0:
            on_block()
        yield arrival
