"""`navfuse bench`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.bench.figure import Figure
from navfuse_ros.errors import InputError


def bench(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="outages, consistency, heading, speed; or all."),
    ] = None,
    data: Annotated[
        Path, typer.Option(envvar="NAVFUSE_DATA", metavar="DIR", help="The real recordings.")
    ] = Path("../shared/data"),
) -> None:
    """Measure the figures of the manual, and print them as a table."""
    from navfuse_ros.bench.outages import outages
    from navfuse_ros.bench.speed import speed
    from navfuse_ros.bench.statistics import consistency, heading

    benchmarks: dict[str, Callable[[], Iterator[Figure]]] = {
        "outages": partial(outages, data),
        "consistency": consistency,
        "heading": heading,
        "speed": speed,
    }
    for name in names or []:
        if name not in benchmarks:
            raise InputError(
                f"no benchmark is called {name!r}. Choose from {', '.join(benchmarks)}."
            )
    print("| Figure | Measured | Data |\n|---|---|---|")
    for name in names or benchmarks:
        for figure in benchmarks[name]():
            print(f"| {' | '.join(figure)} |", flush=True)
