"""`navfuse sim`."""

from collections import Counter
from typing import Annotated

import typer

from navfuse_ros.cli.options import Out, Overrides


def sim(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A YAML file, or a built-in name such as hover or cylinders."
        ),
    ],
    out: Out,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the first run.")] = 0,
    runs: Annotated[int, typer.Option(metavar="N", min=1, help="Each with the next seed.")] = 1,
    record: Annotated[
        bool, typer.Option("--record", help="Also write the first run's sensors to bag/.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Fly a scenario in closed loop, and write the estimate, the truth and a report."""
    from navfuse_ros.cli.console import print_summary, progress_bar
    from navfuse_ros.offline.simulate import simulate

    with progress_bar("Flying") as show:
        seeds = range(seed, seed + runs)
        summary = simulate(scenario, out, seeds, overrides or [], show, record=record)
    for ending, count in Counter(flight["ending"] for flight in summary["flights"]).most_common():
        print(f"{ending.replace('_', ' ')}: {count} of {runs}")
    print_summary(summary, out)
