"""`navfuse replay`."""

from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.cli.options import Base, Config, Out, Overrides, Truth


def replay(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...", help="ROS 1 or 2 bags, IMU CSV, RTKLIB .pos, RINEX, UBX, RTCM 3."
        ),
    ],
    out: Out,
    config: Config = None,
    overrides: Overrides = None,
    deny_gnss: Annotated[
        list[str] | None,
        typer.Option(metavar="START:END", help="Withhold GNSS; seconds from the first sample."),
    ] = None,
    truth: Truth = None,
    base: Base = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Also write smoothed.csv, which uses later data too.")
    ] = False,
) -> None:
    """Run recordings through the estimator, and write a trajectory and a report."""
    from navfuse_ros.cli.console import print_summary, progress_bar
    from navfuse_ros.formats.config import load_settings
    from navfuse_ros.offline.denial import parse_spans
    from navfuse_ros.offline.replay import replay_files

    settings = load_settings(config, overrides or [])
    spans = parse_spans(deny_gnss or [])
    with progress_bar("Replaying") as show:
        summary = replay_files(inputs, out, settings, spans, truth, show, base=base, smooth=smooth)
    print_summary(summary, out)
