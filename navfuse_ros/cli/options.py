"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path | None, typer.Option(metavar="YAML", help="A file of settings.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change one setting.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
Truth = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A reference to measure errors against.")
]
Base = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A base station's RINEX, RTCM 3 or UBX.")
]
