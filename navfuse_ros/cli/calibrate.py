"""`navfuse calibrate`: measure a sensor, and write the settings that describe it."""

import math
from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.cli.options import Config, Out, Overrides
from navfuse_ros.errors import InputError

calibrate = typer.Typer(help="Measure a sensor and write its settings.", no_args_is_help=True)


@calibrate.command()
def imu(
    recording: Annotated[Path, typer.Argument(metavar="INPUT", help="A log of the IMU at rest.")],
    out: Out,
    config: Config = None,
    overrides: Overrides = None,
    start: Annotated[float, typer.Option(min=0, help="Seconds to leave out at the start.")] = 0.0,
    end: Annotated[
        float | None, typer.Option(min=0, help="Where to stop, in seconds from the first sample.")
    ] = None,
) -> None:
    """Measure white noise and bias walk from the Allan deviation of a resting IMU."""
    from navfuse_ros.formats.config import load_settings, save_settings
    from navfuse_ros.formats.messages import SENSOR_TYPES
    from navfuse_ros.formats.recording import Recording
    from navfuse_ros.formats.results import staged_results
    from navfuse_ros.records.sensors import ImuSample
    from navfuse_ros.report.imu_noise import measure_noise, plot_allan
    from navfuse_ros.report.resting_log import read_resting_log
    from navfuse_ros.settings.declaration import changed, walk
    from navfuse_ros.settings.tree import Settings

    settings = load_settings(config, overrides or [])
    others = {f"topics.{sensor}": "none" for sensor in SENSOR_TYPES if sensor != "imu"}
    others["topics.raw_gnss"] = "none"
    source = Recording([recording], changed(settings, others))
    with staged_results(out, [recording, *([config] if config else [])]) as folder:
        samples = (record for _, record in source if isinstance(record, ImuSample))
        try:
            log = read_resting_log(samples, settings.imu, start, math.inf if end is None else end)
            noise = measure_noise(log)
        except InputError as error:
            raise InputError(f"{recording}: {error}") from error
        title = f"{recording.name}: {noise.curve.duration_s:.0f} s at {log.rate_hz:.1f} Hz"
        warnings = [f"warning: {warning}" for warning in source.warnings + noise.warnings]
        text = "\n".join([title, "", noise.table, "", *warnings])
        # The settings given are kept, so that the file serves alone for an IMU in other units.
        defaults = {name: value for name, _, value in walk(Settings())}
        given = {name: value for name, _, value in walk(settings) if value != defaults[name]}
        save_settings(folder / "imu.yaml", given | noise.settings, text)
        plot_allan(folder / "allan.png", noise, title)
    typer.echo(text)
    typer.echo(f"Wrote {out / 'imu.yaml'}, for --config, and {out / 'allan.png'}.")
