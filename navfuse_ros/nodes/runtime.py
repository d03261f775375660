"""A process's connection to ROS: one node, its executor, and stopping on a signal."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from types import FrameType

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from navfuse_ros.errors import InputError

try:
    # Half the cost a message, and it serves topics in the order in which messages arrived.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor

_POLL_S = 0.1


class Runtime:
    """Made by `ros_runtime`. SIGINT and SIGTERM only set `stopped`, so no callback is cut short."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.stopped = False
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._executor = Executor(context=node.context)
        self._executor.add_node(node)
        self.cleanup = contextlib.ExitStack()  # what is put here is closed before the node

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """Call back on the steady clock, which goes on when simulated time is paused."""
        self.node.create_timer(period_s, callback, clock=self._steady_clock)

    def soon(self, callback: Callable[[], None]) -> None:
        """Call back once, after the messages that have arrived by now."""
        self._executor.create_task(callback)

    def spin(self) -> None:
        """Run callbacks until a signal comes."""
        while not self.stopped:
            self._executor.spin_once(_POLL_S)

    def wait(self, duration_s: float) -> None:
        """Run callbacks for that long, or until a signal comes."""
        end = time.monotonic() + duration_s
        while not self.stopped and (left_s := end - time.monotonic()) > 0:
            self._executor.spin_once(min(left_s, _POLL_S))

    def drain(self) -> None:
        """Run the callbacks of the messages that have arrived by now, even after a signal."""
        task = self._executor.create_task(lambda: None)
        while not task.done():
            self._executor.spin_once(_POLL_S)

    def stop(self, _signal: int = 0, _frame: FrameType | None = None) -> None:
        self.stopped = True

    def close(self) -> None:
        self.cleanup.close()
        self._executor.remove_node(self.node)
        self._executor.shutdown()
        self.node.destroy_node()


def absolute_namespace(namespace: str) -> str:
    """Check a namespace, which may be empty, and return it with a leading slash."""
    absolute = "/" + namespace.strip("/")
    try:
        validate_namespace(absolute)
    except InvalidNamespaceException:
        raise InputError(
            f"{namespace!r} is not a ROS namespace. Use letters, digits and _, starting with a "
            "letter, such as rover1."
        ) from None
    return absolute


def namespace_arguments(namespace: str) -> list[str]:
    return ["--ros-args", "-r", f"__ns:={absolute_namespace(namespace)}"]


@contextlib.contextmanager
def ros_runtime(name: str, arguments: Sequence[str] = ()) -> Iterator[Runtime]:
    """Join the ROS graph as one node. Parameter overrides in `arguments` are all declared."""
    with contextlib.ExitStack() as cleanup:
        context = rclpy.Context()
        try:
            rclpy.init(
                args=list(arguments),
                context=context,
                signal_handler_options=SignalHandlerOptions.NO,
            )
        except RuntimeError as error:
            cause = str(error).partition(", at ")[0]
            raise InputError(
                f"ROS cannot start: {cause}. Check the arguments after --ros-args, and "
                "ROS_DOMAIN_ID."
            ) from None
        cleanup.callback(context.try_shutdown)
        runtime = Runtime(
            Node(name, context=context, automatically_declare_parameters_from_overrides=True)
        )
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                cleanup.callback(signal.signal, number, signal.signal(number, runtime.stop))
        cleanup.callback(runtime.close)
        yield runtime
