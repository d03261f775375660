"""The entry point of every node's process."""

import gc
import os
import signal
import sys
from collections.abc import Callable

from navfuse_ros.errors import InputError


def main(name: str) -> int:
    """Run the node of this name with the command line's ROS arguments; return the exit status."""
    # Threaded BLAS slows small solves on a busy machine. It reads these when numpy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Outside the runtime there is nothing to tidy, and an exception in an import is a traceback.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    try:
        if name in ("rosflight", "controller", "avoidance", "mission", "sim"):
            _run_flight(name)
        else:
            _run(name)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    return 0


def _run_flight(name: str) -> None:
    from navfuse_ros.nodes.parameters import declare_settings
    from navfuse_ros.nodes.runtime import ros_runtime

    shell, own_parameters = _flight_shell(name)
    with ros_runtime(name, sys.argv) as runtime:
        settings = declare_settings(runtime.node, own_parameters)
        # A full collection of all that has been imported would hold the commands up.
        gc.collect()
        gc.freeze()
        shell(runtime, settings)
        runtime.spin()


def _flight_shell(name: str) -> tuple[Callable[..., object], tuple[str, ...]]:
    """Import and warm up only what this node needs. Return also its own parameters' names."""
    if name == "rosflight":
        from navfuse_ros.nodes.rosflight_shell import RosflightShell

        return RosflightShell, ()
    if name == "controller":
        from navfuse_ros.nodes import controller_shell

        controller_shell.warm_up()
        return controller_shell.ControllerShell, ()
    if name == "avoidance":
        from navfuse_ros.guidance.avoidance import warm_up
        from navfuse_ros.nodes.avoidance_shell import AvoidanceShell

        warm_up()
        return AvoidanceShell, ()
    if name == "mission":
        from navfuse_ros.nodes.mission_shell import MissionShell

        return MissionShell, ()
    from navfuse_ros.nodes import sim_shell

    return sim_shell.SimShell, sim_shell.PARAMETERS


def _run(name: str) -> None:
    from navfuse_ros import wiring
    from navfuse_ros.nodes.parameters import declare_settings
    from navfuse_ros.nodes.runtime import ros_runtime
    from navfuse_ros.nodes.shell import Shell
    from navfuse_ros.settings.declaration import changed

    if name == "gnss":
        from navfuse_ros.nodes.gnss_shell import GnssShell

        shell: type[Shell] = GnssShell
    else:
        shell = Shell
        # The first start compiles for long, and stays interruptible only outside the runtime.
        wiring.warm_up()
    with ros_runtime(name, sys.argv) as runtime:
        settings = declare_settings(runtime.node)
        # Starting that node is reason enough to expect raw GNSS.
        wanted = changed(settings, {"streams.enabled": True}) if name == "gnss" else settings
        components = wiring.components(wanted)
        if name not in components:
            raise InputError(
                f"estimator {settings.estimator} has no {name} node; it runs "
                f"{' and '.join(components)}. Change `estimator`, or do not start this node."
            )
        shell(runtime, settings, components[name])
        runtime.spin()
