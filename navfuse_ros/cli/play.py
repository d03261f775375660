"""`navfuse play`: publish a recording, without `ros2 bag`."""

import os
from pathlib import Path
from typing import Annotated

import typer


def play(
    inputs: Annotated[
        list[Path], typer.Argument(metavar="BAG...", help="Bags, or any input that replay reads")
    ],
    rate: Annotated[float, typer.Option(help="Multiplies the recorded pace")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Play for ever")] = False,
    wait: Annotated[bool, typer.Option(help="Start only once something subscribes")] = True,
    wait_for: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Wait for this navfuse node too")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="TOPIC", help="Leave this topic out")
    ] = None,
    sensors_only: Annotated[
        bool,
        typer.Option(
            "--sensors-only",
            help="Play just the sensors that replay would use, on the standard topics",
        ),
    ] = False,
    config: Annotated[Path | None, typer.Option(help="Settings that choose those sensors")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change one setting")
    ] = None,
) -> None:
    """Publish a recording with /clock."""
    from navfuse_ros.nodes.environment import require_ros

    require_ros()
    from navfuse_ros.formats.config import load_settings
    from navfuse_ros.nodes.player import Player, check_rate
    from navfuse_ros.nodes.playlist import open_playlist
    from navfuse_ros.nodes.runtime import ros_runtime

    check_rate(rate)
    excluded = {"/" + topic.lstrip("/") for topic in exclude or []}
    settings = load_settings(config, overrides or [])
    playlist = open_playlist(inputs, settings, excluded, sensors_only=sensors_only)
    said: set[str] = set()

    def warn() -> None:
        for warning in playlist.warnings:
            if warning not in said:
                said.add(warning)
                typer.echo(f"warning: {warning}", err=True)

    with ros_runtime(f"navfuse_play_{os.getpid()}") as runtime:
        player = Player(runtime, playlist, rate, wait_for or [])
        warn()
        if wait or wait_for:
            typer.echo(f"waiting for {' and '.join(wait_for or ['a subscriber'])}", err=True)
            player.await_subscribers()
        sent = player.play()
        warn()
        while loop and sent and not runtime.stopped:
            player.drain()
            sent += player.play()
        player.drain()
    typer.echo(f"played {sent} messages")
