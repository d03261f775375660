"""A profile as a launch description. Importable only where launch_ros is installed."""

from functools import partial
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from launch import Action, LaunchContext, LaunchDescription
from navfuse_ros.errors import InputError
from navfuse_ros.nodes.plan import Plan, make_plan
from navfuse_ros.nodes.profiles import Profile, load_profile

_PACKAGE = "navfuse_ros"
_BAD_INPUT = 2
_SETTINGS = {"estimator": "estimator", "rover": "streams.rover", "base": "streams.base"}
_SWITCH = ["true", "false"]


def launch_description(profile_name: str) -> LaunchDescription:
    profile = load_profile(profile_name)
    argument = DeclareLaunchArgument
    arguments = [
        argument("config", default_value="", description="A YAML file of settings"),
        argument("namespace", default_value="", description="Of the nodes; prefixes the frames"),
        argument("estimator", default_value="", description="smoother or filter; else as config"),
        argument("rviz", default_value="false", choices=_SWITCH, description="Start RViz 2"),
    ]
    if profile.plays_bag:
        arguments += [
            argument("bag", description="The recording to play"),
            argument("rate", default_value="1", description="Multiplies the recorded pace"),
            argument("loop", default_value="false", choices=_SWITCH, description="Play for ever"),
        ]
    elif profile.simulates:
        arguments += [
            argument("scenario", default_value="", description="A built-in name or a file"),
            argument("seed", default_value="0", description="Of all that is random"),
        ]
    else:
        arguments += [
            argument("rover", default_value="", description="The receiver's raw stream"),
            argument("base", default_value="", description="The base station's stream"),
        ]
    return LaunchDescription([*arguments, OpaqueFunction(function=partial(_actions, profile))])


def _actions(profile: Profile, context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    plan = _plan(profile, given)
    actions = [
        Node(
            package=_PACKAGE,
            executable=node,
            name=node,
            namespace=plan.namespace,
            parameters=[_parameters(plan, node)],
            output="screen",
            respawn=True,
            respawn_delay=0.5,
            on_exit=_stop_on_bad_input,
        )
        for node in plan.nodes
    ]
    if given["rviz"] == "true":
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=plan.namespace,
                arguments=["-d", str(profile.rviz), "-f", plan.settings.frames.map_id],
                parameters=[{"use_sim_time": profile.uses_sim_time}],
            )
        )
    if plan.play_arguments:
        actions.append(_player(plan, stay=given["rviz"] == "true"))
    return actions


def _parameters(plan: Plan, node: str) -> dict[str, object]:
    return {k: list(v) if isinstance(v, tuple) else v for k, v in plan.parameters(node).items()}


def _plan(profile: Profile, given: dict[str, str]) -> Plan:
    bag = given["bag"] if profile.plays_bag else ""
    try:
        rate = float(given["rate"]) if bag else 1.0
    except ValueError:
        raise InputError(f"rate is {given['rate']!r}, but it must be a number.") from None
    scenario, seed = (given["scenario"], given["seed"]) if profile.simulates else ("", "0")
    if not seed.isdecimal():
        raise InputError(f"seed is {seed!r}, but it must be a whole number.")
    return make_plan(
        profile,
        config=Path(given["config"]).expanduser() if given["config"] else None,
        overrides=[f"{name}={given[key]}" for key, name in _SETTINGS.items() if given.get(key)],
        namespace=given["namespace"],
        bags=[Path(bag).expanduser()] if bag else [],
        rate=rate,
        loop=bool(bag) and given["loop"] == "true",
        scenario=scenario,
        seed=int(seed),
    )


def _player(plan: Plan, *, stay: bool) -> Action:
    # Not a Node action, which would append --ros-args to a command that has its own options.
    return ExecuteProcess(
        cmd=[ExecutableInPackage("navfuse", _PACKAGE), *plan.play_arguments],
        name="play",
        output="screen",
        on_exit=None if stay else Shutdown(reason="the recording has ended"),
    )


def _stop_on_bad_input(event: ProcessExited, _context: LaunchContext) -> list[Action]:
    return [Shutdown(reason="a node refused its input")] if event.returncode == _BAD_INPUT else []
