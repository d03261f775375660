"""What RViz draws of the simulated world."""

import math

from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from navfuse_ros.nodes import fields
from navfuse_ros.settings.graph import FrameSettings
from navfuse_ros.sim.flight.obstacles import Cylinder
from navfuse_ros.sim.flight.world import World

_GREY = ColorRGBA(r=0.6, g=0.65, b=0.7, a=0.6)


def world_markers(world: World, frames: FrameSettings) -> MarkerArray:
    markers = []
    for index, solid in enumerate(world.solids):
        marker = Marker(header=fields.header(0, frames.map_id), ns="world", id=index, color=_GREY)
        if isinstance(solid, Cylinder):
            marker.type, size = Marker.CYLINDER, (2 * solid.radius, 2 * solid.radius, solid.height)
        else:
            marker.type, size, half_yaw = Marker.CUBE, solid.size, math.radians(solid.yaw_deg) / 2
            marker.pose.orientation.z = math.sin(half_yaw)
            marker.pose.orientation.w = math.cos(half_yaw)
        marker.scale = Vector3(x=float(size[0]), y=float(size[1]), z=float(size[2]))
        marker.pose.position = fields.point((*solid.centre, solid.bottom + size[2] / 2))
        markers.append(marker)
    return MarkerArray(markers=markers)
