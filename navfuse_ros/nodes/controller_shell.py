"""The `controller` node."""

import time
from collections.abc import Collection
from functools import partial

import numpy as np

from navfuse_ros.control.controller import Controller
from navfuse_ros.nodes import flight_messages, topics
from navfuse_ros.nodes.goal_shell import GoalShell
from navfuse_ros.nodes.parameters import allow_change
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.records.component import Component
from navfuse_ros.records.flight import FlightStatus, Setpoint
from navfuse_ros.records.navigation import LocalOdometry, Motion
from navfuse_ros.settings.declaration import changed
from navfuse_ros.settings.tree import Settings

_LAW = "controller.law"
_STEP_NS = 10_000_000


class ControllerShell(GoalShell):
    own_kind = Setpoint

    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        super().__init__(runtime, settings, partial(Controller, clock=time.perf_counter))

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        velocity = partial(flight_messages.setpoint_from_twist, Setpoint)
        self._take_goals(topics.COMMAND_VELOCITY, velocity)
        self._take_goals(topics.COMMAND_POSE, flight_messages.route_from_pose)
        self._take_goals(topics.COMMAND_TRAJECTORY, flight_messages.route_from_trajectory)
        allow_change(runtime.node, _LAW, self._switch_law)
        return super()._connect(runtime, component)

    def _switch_law(self, law: str) -> None:
        assert isinstance(self._component, Controller)
        self._component.switch_law(law)
        self._settings = changed(self._settings, {_LAW: law})  # so that it outlives a reset
        self._logger.info(f"the law is now {law}")


def warm_up() -> None:
    """Fly a moment by every law, so that none loads or compiles its kernels in the air."""
    controller, still, exact = Controller(Settings()), np.zeros(3), np.zeros((6, 6))
    motion = Motion(still, np.array([0.0, 0.0, 0.0, 1.0]), np.full(3, 2.0), still, exact, exact)
    flying = FlightStatus(0, True, True, False, False, True, True, False)
    controller.handle(flying, 0)
    for index, law in enumerate(3 * list(controller.blend.laws)):
        now_ns = index * _STEP_NS
        controller.switch_law(law)
        controller.handle(Setpoint(now_ns, np.ones(3), still), now_ns)
        controller.handle(LocalOdometry(now_ns, motion), now_ns)
