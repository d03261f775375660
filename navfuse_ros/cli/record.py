"""`navfuse record`: write the live graph to a bag, without `ros2 bag`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from navfuse_ros.errors import InputError


def record(
    out: Annotated[Path, typer.Option(help="The bag's folder, which must not exist yet")],
    topics: Annotated[
        list[str] | None, typer.Argument(metavar="[TOPIC]...", help="All, if none is named")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds to record; else until Ctrl-C")
    ] = None,
    storage: Annotated[str, typer.Option(help="mcap or sqlite3")] = "mcap",
) -> None:
    """Record topics to a ROS 2 bag."""
    from navfuse_ros.nodes.environment import require_ros

    require_ros()
    from navfuse_ros.formats.bag_writer import BagWriter
    from navfuse_ros.nodes.recorder import Recorder, absolute_topics
    from navfuse_ros.nodes.runtime import ros_runtime

    if duration is not None and not duration > 0:
        raise InputError(f"--duration is {duration:g}, but it must be above 0 seconds.")
    named = absolute_topics(topics or [])
    # The writer closes inside the runtime, where a second Ctrl-C cannot cut it short.
    with ros_runtime(f"navfuse_record_{os.getpid()}") as runtime, BagWriter(out, storage) as writer:
        recorder = Recorder(runtime, writer, named)
        recorder.record(duration)
    counts = recorder.counts
    silent = [topic for topic in named if not counts[topic]]
    if silent or not counts:
        typer.echo(
            f"warning: nothing came on {', '.join(silent) or 'any topic'}. Check the names, "
            "ROS_DOMAIN_ID and ROS_AUTOMATIC_DISCOVERY_RANGE.",
            err=True,
        )
    typer.echo(f"recorded {counts.total()} messages on {len(counts)} topics to {out}")
