"""`navfuse up`: the live nodes, without `ros2 launch`."""

import os
from pathlib import Path
from typing import Annotated

import typer


def up(
    profile: Annotated[
        str,
        typer.Argument(help="live, rtk, gnss, bag, rosflight, flight, sim, or a profile's file"),
    ],
    config: Annotated[Path | None, typer.Option(help="A YAML file of settings")] = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change one setting")
    ] = None,
    namespace: Annotated[str, typer.Option(help="Of the nodes; also prefixes the frames")] = "",
    bag: Annotated[
        list[Path] | None, typer.Option(help="The recording to play; repeat for several files")
    ] = None,
    rate: Annotated[float, typer.Option(help="Multiplies the recorded pace")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Play the recording for ever")] = False,
    scenario: Annotated[
        str, typer.Option(help="What profile sim flies: a built-in name or a file; else outage")
    ] = "",
    seed: Annotated[int, typer.Option(min=0, help="Of the scenario")] = 0,
    network: Annotated[
        bool, typer.Option("--network", help="Let other hosts see the nodes and send to them")
    ] = False,
) -> None:
    """Run the nodes, one process each, and restart any that dies."""
    from navfuse_ros.nodes.environment import DISCOVERY_RANGE, require_ros

    require_ros()
    from navfuse_ros.nodes.commands import children_of
    from navfuse_ros.nodes.plan import make_plan
    from navfuse_ros.nodes.profiles import load_profile
    from navfuse_ros.nodes.supervisor import supervise

    plan = make_plan(
        load_profile(profile),
        config=config,
        overrides=overrides or [],
        namespace=namespace,
        bags=bag or [],
        rate=rate,
        loop=loop,
        scenario=scenario,
        seed=seed,
    )
    # Not left to the environment: sourcing ROS sets SUBNET without the user having asked for it.
    os.environ[DISCOVERY_RANGE] = "SUBNET" if network else "LOCALHOST"
    raise typer.Exit(supervise(children_of(plan), lambda text: typer.echo(f"up: {text}", err=True)))
