"""The `avoidance` node."""

from collections.abc import Collection
from functools import partial

from navfuse_ros.formats.lidar_messages import cloud_from_message
from navfuse_ros.guidance.avoidance import Avoidance
from navfuse_ros.nodes import flight_messages, topics
from navfuse_ros.nodes.goal_shell import GoalShell
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.records.component import Component
from navfuse_ros.records.flight import WantedSetpoint
from navfuse_ros.settings.tree import Settings


class AvoidanceShell(GoalShell):
    own_kind = WantedSetpoint

    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        super().__init__(runtime, settings, Avoidance)

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        velocity = partial(flight_messages.setpoint_from_twist, WantedSetpoint)
        self._take_goals(topics.WANTED_VELOCITY, velocity)
        self._subscribe(topics.CLOUD, cloud_from_message)
        return super()._connect(runtime, component)
