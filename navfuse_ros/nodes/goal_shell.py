"""A shell that takes goals of standard types as well as setpoints."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar

from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.nodes import flight_messages, topics
from navfuse_ros.nodes.inputs import receive
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.nodes.shell import Shell
from navfuse_ros.records.component import Component, Record
from navfuse_ros.records.flight import Setpoint
from navfuse_ros.records.navigation import LocalOdometry


class GoalShell(Shell):
    """While setpoints of `own_kind` come, other goals are dropped: two sources would alternate."""

    own_kind: ClassVar[type[Setpoint]]

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        self._odometry: LocalOdometry | None = None
        self._busy_until_ns = 0
        self._own_channel = topics.ROUTES[self.own_kind][0].channel
        self._subscribe(self._own_channel, self._read_setpoint)
        return super()._connect(runtime, component)

    def _take_goals(self, channel: topics.Channel, read: Callable[..., Record]) -> None:
        self._watch.subscribe(channel, partial(self._take_goal, channel.topic, read))

    def _read_setpoint(self, message: Any) -> Record:
        settings = self._settings
        setpoint = flight_messages.setpoint_from_message(self.own_kind, settings.frames, message)
        self._busy_until_ns = self._now_ns() + nanoseconds(settings.controller.setpoint_timeout)
        return setpoint

    def _take_goal(self, topic: str, read: Callable[..., Record], message: Any) -> None:
        busy, odometry = self._now_ns() < self._busy_until_ns, self._odometry
        if busy or odometry is None:
            cause = f"{self._own_channel.topic} is in use" if busy else "there is no odometry"
            self._logger.warning(f"{topic} is ignored while {cause}", throttle_duration_sec=10)
        else:
            placed = partial(read, self._settings.frames, odometry=odometry)
            receive(self._logger, placed, self._handle, message)

    def _handle(self, record: Record) -> None:
        if type(record) is LocalOdometry:
            self._odometry = record
        super()._handle(record)

    def _reset(self, cause: str, *, rewound: bool) -> None:
        self._odometry, self._busy_until_ns = None, 0
        super()._reset(cause, rewound=rewound)
