"""`navfuse demo`."""

from pathlib import Path

from navfuse_ros.cli.options import Out


def demo(out: Out = Path("out/demo")) -> None:
    """Replay a generated drive with two GNSS outages. Needs no data and no set-up."""
    from navfuse_ros.cli.console import print_summary, progress_bar
    from navfuse_ros.offline.demo import run_demo

    with progress_bar("Driving") as show:
        summary = run_demo(out, show)
    print_summary(summary, out)
