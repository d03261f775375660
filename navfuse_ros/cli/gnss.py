"""`navfuse gnss`."""

import gc
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.cli.options import Base, Config, Out, Overrides, Truth


class Mode(StrEnum):
    SINGLE = "single"
    DGPS = "dgps"
    RTK = "rtk"


def gnss(
    rover: Annotated[Path, typer.Argument(metavar="ROVER", help="RINEX, UBX or RTCM 3.")],
    out: Out,
    base: Base = None,
    nav: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Ephemerides, unless the other files hold them."),
    ] = None,
    base_ecef: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="The base antenna's position in metres."),
    ] = None,
    mode: Annotated[
        Mode | None, typer.Option(help="The best solution to try for; rtk by default.")
    ] = None,
    config: Config = None,
    overrides: Overrides = None,
    truth: Truth = None,
) -> None:
    """Position from raw GNSS alone, forward in time, and write a trajectory and a report."""
    # The libraries' objects never become garbage, and are slow to walk again and again.
    gc.disable()
    from navfuse_ros.cli.console import print_summary, progress_bar
    from navfuse_ros.errors import InputError
    from navfuse_ros.formats.config import load_settings
    from navfuse_ros.offline.gnss import position_files
    from navfuse_ros.settings.declaration import changed

    gc.freeze()
    gc.enable()
    if base is None and (base_ecef or mode in (Mode.DGPS, Mode.RTK)):
        option = "--base-ecef" if base_ecef else f"--mode {mode}"
        raise InputError(f"{option} needs a base station. Give --base its observations.")
    given = {"gnss.base_ecef": base_ecef, "gnss.mode": mode and mode.value}
    settings = load_settings(config, overrides or [])
    settings = changed(settings, {name: value for name, value in given.items() if value})
    with progress_bar("Positioning") as show:
        summary = position_files(rover, base, nav or [], out, settings, truth, show)
    print_summary(summary, out)
