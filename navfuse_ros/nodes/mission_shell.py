"""The `mission` node: a shell that also takes orders, on a topic and as services."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from navfuse_ros import msg, srv
from navfuse_ros.errors import InputError
from navfuse_ros.formats.missions import read_mission
from navfuse_ros.guidance.mission import Mission
from navfuse_ros.nodes import mission_messages as messages
from navfuse_ros.nodes import topics
from navfuse_ros.nodes.runtime import Runtime
from navfuse_ros.nodes.shell import Shell
from navfuse_ros.records.component import Component
from navfuse_ros.records.mission import Action, Item, Order, Reply, Verb
from navfuse_ros.settings.tree import Settings


def _take_off(request: Any) -> Order:
    item = Item(Action.TAKE_OFF, **messages.numbers_of(request, ("height", "speed", "yaw")))
    return Order(0, Verb.TAKE_OFF, request.id, item)


def _go_to(request: Any) -> Order:
    numbers = messages.numbers_of(request, ("speed", "yaw", "radius"))
    item = Item(Action.GO_TO, messages.place_of(request.place), **numbers)
    return Order(0, Verb.GO_TO, request.id, item)


def _load(request: Any) -> Order:
    return Order(0, Verb.LOAD, plan=messages.plan_of(request.plan))


def _load_file(request: Any) -> Order:
    path = Path(request.path)
    # Reading a pipe or a device could hold the setpoints up for ever.
    if not path.is_file():
        raise InputError(f"{path} is not a file on the mission node's host. Give its full path.")
    return Order(0, Verb.LOAD, plan=read_mission(path))


def _run(request: Any) -> Order:
    plan = messages.only(request.plan, messages.plan_of)
    return Order(0, Verb.RUN, request.id, plan=plan, first=request.first)


def _set_fence(request: Any) -> Order:
    return Order(0, Verb.SET_FENCE, fence=messages.only(request.fence, messages.fence_of))


def _set_home(request: Any) -> Order:
    item = Item(Action.GO_TO, messages.only(request.place, messages.place_of))
    return Order(0, Verb.SET_HOME, item=item)


def _plain(verb: Verb, _request: Any) -> Order:
    return Order(0, verb)


_PLAIN = (Verb.PAUSE, Verb.RESUME, Verb.HOLD, Verb.LAND, Verb.RETURN, Verb.FOLLOW)
_SERVICES: dict[str, tuple[Any, Callable[[Any], Order]]] = {
    Verb.TAKE_OFF: (srv.TakeOff, _take_off),
    Verb.GO_TO: (srv.GoTo, _go_to),
    Verb.LOAD: (srv.LoadMission, _load),
    "load_file": (srv.LoadMissionFile, _load_file),
    Verb.RUN: (srv.RunMission, _run),
    Verb.SET_FENCE: (srv.SetFence, _set_fence),
    Verb.SET_HOME: (srv.SetHome, _set_home),
    **{verb: (Trigger, partial(_plain, verb)) for verb in _PLAIN},
}


class MissionShell(Shell):
    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        super().__init__(runtime, settings, Mission)

    def _connect(
        self, runtime: Runtime, component: Component
    ) -> tuple[Collection[type], Collection[type]]:
        self._ros_clock = runtime.node.get_clock()
        self._replies = self._watch.advertise(topics.ROUTES[Reply][0].channel)
        self._watch.subscribe(topics.ROUTES[Order][0].channel, self._take_order)
        self._subscribe(topics.OPERATOR_VELOCITY, messages.velocity_from_message)
        self._subscribe(topics.HEARTBEAT, messages.heartbeat_from_message)
        for name, (kind, read) in _SERVICES.items():
            runtime.node.create_service(kind, f"mission/{name}", partial(self._serve, read))
        return component.inputs, [kind for kind in component.outputs if kind is not Reply]

    def _take_order(self, message: msg.MissionOrder) -> None:
        try:
            order = messages.order_from_message(message)
        except ValueError as error:
            refusal = msg.MissionReply(verb=message.verb, id=message.id, reason=str(error))
            refusal.header.stamp = self._ros_clock.now().to_msg()
            self._replies.publish(refusal)
        else:
            self._obey(order)

    def _serve(self, read: Callable[[Any], Order], request: Any, response: Any) -> Any:
        try:
            order = read(request)
        except (ValueError, OSError, InputError) as error:
            response.message = str(error)
        else:
            reply = self._obey(order)
            response.success, response.message = reply.accepted, reply.reason
        return response

    def _obey(self, order: Order) -> Reply:
        now_ns = self._now_ns()
        records = self._component.handle(order, now_ns)
        self._publish(records)
        [reply] = (record for record in records if isinstance(record, Reply))
        self._replies.publish(messages.message_from_reply(reply, self._settings.frames))
        self._logger.info(f"{order.verb}: {reply.reason or 'accepted'}")
        return reply
