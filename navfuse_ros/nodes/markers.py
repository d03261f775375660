"""What RViz draws of obstacle avoidance."""

import math
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.nodes import fields
from navfuse_ros.records.avoidance import AvoidanceStatus
from navfuse_ros.settings.graph import FrameSettings

_RED, _AMBER = ColorRGBA(r=1.0, g=0.2, b=0.2, a=1.0), ColorRGBA(r=1.0, g=0.7, a=1.0)
_GREEN, _WHITE = ColorRGBA(g=0.9, b=0.3, a=1.0), ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
_HALF_TURN = np.linspace(-math.pi / 2, math.pi / 2, 13)
_LINE, _ARROW = Vector3(x=0.03), Vector3(x=0.05, y=0.15)
_LIFETIME = Duration(sec=1)


def avoidance(status: AvoidanceStatus, frames: FrameSettings) -> MarkerArray:
    """The arrows are as long as a second's flight."""
    header, start = fields.header(status.stamp_ns, frames.odom_id), status.position[:2]

    def drawn(name: str, kind: int, colour: ColorRGBA, points: Iterable[Array]) -> Marker:
        level = [fields.point((*point, status.position[2])) for point in points]
        scale = _ARROW if kind == Marker.ARROW else _LINE
        return Marker(
            header=header,
            ns=name,
            type=kind,
            color=colour,
            scale=scale,
            points=level,
            lifetime=_LIFETIME,
        )

    inner, outer = (
        _capsule(start, status.cushion_end, radius)
        for radius in (status.inner_radius, status.outer_radius)
    )
    return MarkerArray(
        markers=[
            drawn("inner cushion", Marker.LINE_STRIP, _RED, inner),
            drawn("outer cushion", Marker.LINE_STRIP, _AMBER, outer),
            drawn("wanted", Marker.ARROW, _WHITE, [start, start + status.wanted]),
            drawn("chosen", Marker.ARROW, _GREEN, [start, start + status.chosen]),
        ]
    )


def _capsule(start: Array, end: Array, radius: float) -> Array:
    angles = _HALF_TURN + math.atan2(end[1] - start[1], end[0] - start[0])
    cap = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.concatenate([end + cap, start - cap, end + cap[:1]])
