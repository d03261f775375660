"""`navfuse demo`."""

from pathlib import Path

from navfuse_ros.cli.options import Out
from navfuse_ros.cli.sim import sim


def demo(out: Out = Path("out/demo")) -> None:
    """Fly a simulated mission among obstacles and through a GNSS outage. Needs no set-up."""
    sim("outage", out)
