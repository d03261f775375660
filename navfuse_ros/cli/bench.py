"""`navfuse bench`."""

import importlib
import inspect
from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.errors import InputError

# Each is the function of its name in this module of `bench`. It yields figures, and is given the
# real recordings if it has a parameter `data`.
_MODULES = {
    "outages": "outages",
    "consistency": "statistics",
    "heading": "statistics",
    "speed": "speed",
    "walk": "walk",
    "masked": "masked",
    "faults": "reflections",
    "streets": "reflections",
    "coupling": "speed",
    "avoidance": "avoidance",
    "control": "control",
    "rosflight": "rosflight",
    "gnss": "gnss",
    "fixes": "fixes",
    "simulator": "simulator",
}


def bench(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help=f"{', '.join(_MODULES)}; all if none is named."),
    ] = None,
    data: Annotated[
        Path, typer.Option(envvar="NAVFUSE_DATA", metavar="DIR", help="The real recordings.")
    ] = Path("../shared/data"),
) -> None:
    """Measure the figures of the manual, and print them as a table."""
    for name in names or []:
        if name not in _MODULES:
            raise InputError(f"no benchmark is called {name!r}. Choose from {', '.join(_MODULES)}.")
    print("| Figure | Measured | Data |\n|---|---|---|")
    for name in names or _MODULES:
        measure = getattr(importlib.import_module(f"navfuse_ros.bench.{_MODULES[name]}"), name)
        for figure in (
            measure(data) if "data" in inspect.signature(measure).parameters else measure()
        ):
            print(f"| {' | '.join(figure)} |", flush=True)
