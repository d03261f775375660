"""Orders and the mission's reports, to and from messages. A malformed one raises ValueError."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import lru_cache
from typing import Any, TypeVar

from geometry_msgs.msg import Point32, PolygonStamped, PoseStamped, TwistStamped
from nav_msgs.msg import Path
from std_msgs.msg import Empty

from navfuse_ros import msg
from navfuse_ros.nodes import fields
from navfuse_ros.records.mission import (
    Action,
    Failsafe,
    Fence,
    Frame,
    Heartbeat,
    Item,
    MissionStatus,
    Mode,
    OperatorVelocity,
    Order,
    Place,
    Plan,
    Progress,
    Reply,
    Verb,
)
from navfuse_ros.settings.graph import FrameSettings

ValueT = TypeVar("ValueT")
NameT = TypeVar("NameT", bound=StrEnum)

_ITEM_NUMBERS = ("height", "speed", "yaw", "radius")
_FENCE_NUMBERS = ("radius", "floor", "ceiling")


def only(field: Sequence[Any], read: Callable[[Any], ValueT]) -> ValueT | None:
    """Return the value of an optional field."""
    return read(field[0]) if len(field) else None


def _optional(value: ValueT | None, write: Callable[[ValueT], Any]) -> list[Any]:
    return [] if value is None else [write(value)]


def _named(kind: type[NameT], name: str) -> NameT:
    try:
        return kind(name)
    except ValueError:
        what = kind.__name__.lower()
        raise ValueError(f"there is no {what} {name[:40]!r}. Use {' or '.join(kind)}") from None


def numbers_of(message: Any, names: Sequence[str]) -> dict[str, Any]:
    return {name: only(getattr(message, name), float) for name in names}


def _number_fields(record: Item | Fence, names: Sequence[str]) -> dict[str, list[float]]:
    return {name: _optional(getattr(record, name), float) for name in names}


def place_of(message: msg.Place) -> Place:
    return Place(message.x, message.y, only(message.z, float), _named(Frame, message.frame))


def _place(place: Place) -> msg.Place:
    z = _optional(place.z, float)
    return msg.Place(frame=place.frame.value, x=float(place.x), y=float(place.y), z=z)


def _item_of(message: msg.MissionItem) -> Item:
    action, place = _named(Action, message.action), only(message.place, place_of)
    return Item(action, place, dwell=message.dwell, **numbers_of(message, _ITEM_NUMBERS))


def _item(item: Item) -> msg.MissionItem:
    return msg.MissionItem(
        action=item.action.value,
        place=_optional(item.place, _place),
        dwell=float(item.dwell),
        **_number_fields(item, _ITEM_NUMBERS),
    )


def fence_of(message: msg.Fence) -> Fence:
    return Fence(tuple(map(place_of, message.points)), **numbers_of(message, _FENCE_NUMBERS))


def _fence(fence: Fence) -> msg.Fence:
    points = list(map(_place, fence.points))
    return msg.Fence(points=points, **_number_fields(fence, _FENCE_NUMBERS))


def plan_of(message: msg.MissionPlan) -> Plan:
    return Plan(tuple(map(_item_of, message.items)), only(message.fence, fence_of), message.name)


@lru_cache(maxsize=1)  # Every status repeats it, and a long one is slow to build.
def _plan(plan: Plan) -> msg.MissionPlan:
    items, fence = list(map(_item, plan.items)), _optional(plan.fence, _fence)
    return msg.MissionPlan(name=plan.name, items=items, fence=fence)


def order_from_message(message: msg.MissionOrder) -> Order:
    return Order(
        fields.stamp_ns_of(message.header),
        _named(Verb, message.verb),
        message.id,
        only(message.item, _item_of),
        only(message.plan, plan_of),
        message.first,
        only(message.fence, fence_of),
    )


def message_from_order(order: Order, _frames: FrameSettings) -> msg.MissionOrder:
    return msg.MissionOrder(
        header=fields.header(order.stamp_ns, ""),
        verb=order.verb.value,
        id=order.id,
        item=_optional(order.item, _item),
        plan=_optional(order.plan, _plan),
        first=order.first,
        fence=_optional(order.fence, _fence),
    )


def reply_from_message(message: msg.MissionReply) -> Reply:
    stamp_ns, verb = fields.stamp_ns_of(message.header), _named(Verb, message.verb)
    return Reply(stamp_ns, verb, message.id, message.accepted, message.reason)


def message_from_reply(reply: Reply, _frames: FrameSettings) -> msg.MissionReply:
    return msg.MissionReply(
        header=fields.header(reply.stamp_ns, ""),
        verb=reply.verb.value,
        id=reply.id,
        accepted=reply.accepted,
        reason=reply.reason,
    )


def status_from_message(message: msg.MissionStatus) -> MissionStatus:
    return MissionStatus(
        stamp_ns=fields.stamp_ns_of(message.header),
        mode=_named(Mode, message.mode),
        airborne=message.airborne,
        failsafes=tuple(_named(Failsafe, name) for name in message.failsafes),
        order_id=message.order_id,
        progress=_named(Progress, message.progress),
        reason=message.reason,
        plan=plan_of(message.plan),
        item=only(message.item, int),
        route=fields.rows_of(message.route),
        fence=only(message.fence, fence_of),
        fence_outline=fields.rows_of(message.fence_outline)[:, :2],
        home=only(message.home, fields.xyz_of),
        charge=message.charge,
    )


def message_from_status(status: MissionStatus, frames: FrameSettings) -> msg.MissionStatus:
    return msg.MissionStatus(
        header=fields.header(status.stamp_ns, frames.map_id),
        mode=status.mode.value,
        airborne=bool(status.airborne),
        failsafes=[failsafe.value for failsafe in status.failsafes],
        order_id=status.order_id,
        progress=status.progress.value,
        reason=status.reason,
        plan=_plan(status.plan),
        item=_optional(status.item, int),
        route=list(map(fields.point, status.route)),
        fence=_optional(status.fence, _fence),
        fence_outline=list(map(fields.point, status.fence_outline)),
        home=_optional(status.home, fields.point),
        charge=float(status.charge),
    )


def route(status: MissionStatus, frames: FrameSettings) -> Path:
    path = Path(header=fields.header(status.stamp_ns, frames.map_id))
    for position in status.route:
        path.poses.append(PoseStamped(header=path.header))
        fields.set_xyz(path.poses[-1].pose.position, position)
    return path


def fence_outline(status: MissionStatus, frames: FrameSettings) -> PolygonStamped:
    message = PolygonStamped(header=fields.header(status.stamp_ns, frames.map_id))
    z = 0.0 if status.home is None else float(status.home[2])
    message.polygon.points = [Point32(x=x, y=y, z=z) for x, y in status.fence_outline.tolist()]
    return message


def velocity_from_message(message: TwistStamped) -> OperatorVelocity:
    velocity = fields.xyz_of(message.twist.linear)
    return OperatorVelocity(fields.stamp_ns_of(message.header), velocity, message.twist.angular.z)


def heartbeat_from_message(_message: Empty) -> Heartbeat:
    return Heartbeat(0)
