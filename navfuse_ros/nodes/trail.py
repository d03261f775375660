"""The whole track so far, in a bounded number of poses."""

import math

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

MAX_POSES = 500
_FIRST_SPACING = 0.25  # m


class Trail:
    """When it is full, the least distance between its poses doubles."""

    def __init__(self) -> None:
        self._poses: list[PoseStamped] = []
        self._spacing = _FIRST_SPACING

    def add(self, pose: PoseStamped) -> None:
        moved = math.dist(_point(pose), _point(self._poses[-1])) if self._poses else self._spacing
        if not self._spacing <= moved < math.inf:
            return
        self._poses.append(pose)
        if len(self._poses) >= MAX_POSES:
            crowded, self._poses = self._poses, []
            self._spacing *= 2
            for earlier in crowded:
                self.add(earlier)

    def path(self, present: PoseStamped) -> Path:
        """Return the track, ending at the present pose."""
        earlier = [pose for pose in self._poses if pose is not present]
        return Path(header=present.header, poses=[*earlier, present])


def _point(pose: PoseStamped) -> tuple[float, float, float]:
    position = pose.pose.position
    return position.x, position.y, position.z
