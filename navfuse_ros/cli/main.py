"""The `navfuse` command. Each subcommand imports what it needs, so that `--help` is quick."""

import os
import sys

import typer

from navfuse_ros.cli.bench import bench
from navfuse_ros.cli.calibrate import calibrate
from navfuse_ros.cli.demo import demo
from navfuse_ros.cli.doctor import doctor
from navfuse_ros.cli.gnss import gnss
from navfuse_ros.cli.play import play
from navfuse_ros.cli.record import record
from navfuse_ros.cli.replay import replay
from navfuse_ros.cli.settings import settings
from navfuse_ros.cli.sim import sim
from navfuse_ros.cli.up import up
from navfuse_ros.errors import InputError

app = typer.Typer(
    help="Navigation from IMU and GNSS, live on ROS 2 or from recordings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo, replay, gnss, sim, up, play, record, doctor, settings, bench):
    app.command()(command)
app.add_typer(calibrate, name="calibrate")


def main() -> None:
    """Exit with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    # Threads only slow the small matrices here. This has to be said before numpy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="navfuse")
    except InputError as error:
        print(f"navfuse: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"navfuse: {error}", file=sys.stderr)
        sys.exit(1)
