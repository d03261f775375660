"""What the commands that make results show in the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from navfuse_ros.report.summary import Summary


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows a share from 0 to 1. Off a terminal it shows nothing."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(title, total=1.0)
        yield lambda share: progress.update(task, completed=share)


def print_summary(summary: Summary, out: Path) -> None:
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    track = summary["trajectory"]
    print(f"{track['rows']} poses over {track['duration_s']:.0f} s and {track['distance_m']:.0f} m")
    if track["first_fixed_ns"] is not None:
        print(f"fixed: {100 * track['fix_share']['fixed']:.1f} %")
    if errors := summary["errors"]:
        horizontal = errors["horizontal_m"]
        print(
            f"horizontal error: median {horizontal['median']:.2f} m, RMS {horizontal['rms']:.2f} m"
        )
    if (gap_error := summary["mean_gap_end_error_m"]) is not None:
        print(f"mean horizontal error at the ends of the GNSS gaps: {gap_error:.2f} m")
    print(f"report: {out / 'report.html'}")
