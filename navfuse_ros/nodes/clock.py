"""The steady time that components are given."""

import time

from rclpy.node import Node

# Several publishers of /clock, or a reordered message, step it back by less than this.
_JITTER_NS = 100_000_000


class SteadyTime:
    """Simulated time if the node uses it, which is 0 before the first /clock; else the host's."""

    def __init__(self, node: Node) -> None:
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self._ros_clock = node.get_clock()
        self.now_ns = 0

    def advance(self) -> bool:
        """Bring `now_ns` up to date, and return whether the clock has jumped back."""
        read_ns = self._ros_clock.now().nanoseconds if self.simulated else time.monotonic_ns()
        jumped = bool(read_ns < self.now_ns - _JITTER_NS)
        self.now_ns = read_ns if jumped else max(read_ns, self.now_ns)
        return jumped
