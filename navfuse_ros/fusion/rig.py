"""Where the sensors sit on the vehicle, from settings and static transforms."""

import math

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.rotations import matrix_from_quaternion, matrix_from_rpy
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.tree import Settings

_MAX_FRAMES = 10_000


class Rig:
    """Every node takes its mounting from here. What is not stated is taken to be at the IMU."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._parents: dict[str, tuple[str, Pose]] = {}
        self.imu_frame = ""
        self._refresh()

    def add(self, mounting: Mounting) -> None:
        usable = np.isfinite(mounting.translation).all() and (
            0.5 < np.linalg.norm(mounting.orientation) < 2
        )
        if usable and (len(self._parents) < _MAX_FRAMES or mounting.child in self._parents):
            pose = Pose(matrix_from_quaternion(mounting.orientation), mounting.translation)
            self._parents[mounting.child] = mounting.parent, pose
            self._refresh()

    def name_imu(self, frame: str) -> None:
        """Say which frame the IMU reports in."""
        if frame != self.imu_frame:
            self.imu_frame = frame
            self._refresh()

    def mount(self, frame: str) -> Pose | None:
        """Return a frame's pose in `base_link`, or None if no static transforms join them."""
        frames = self._settings.frames
        return self._between(frames.base_id, frame) or self._between(frames.base, frame)

    def in_imu(self, frame: str) -> Pose | None:
        """Return a frame's pose in the IMU's, or None if it is not known."""
        base_T_frame = self.mount(frame)
        if base_T_frame is not None and self.imu_is_mounted:
            return self.imu_T_base @ base_T_frame
        return self._between(self.imu_frame, frame)

    def antenna_in_imu(self, frame: str) -> Array:
        if (stated := self._settings.fix.antenna) is not None:
            return self.imu_T_base.translation + self.imu_T_base.rotation @ np.array(stated)
        pose = self.in_imu(frame)
        return np.zeros(3) if pose is None else pose.translation

    def _refresh(self) -> None:
        imu = self._settings.imu
        found = self.mount(self.imu_frame)
        self.imu_is_mounted = not (found is None and imu.rpy_deg is None and imu.position is None)
        self.imu_is_mounted |= self._settings.topics.imu == "none"
        found = found or Pose.identity()
        base_T_imu = Pose(
            matrix_from_rpy(*map(math.radians, imu.rpy_deg)) if imu.rpy_deg else found.rotation,
            np.array(imu.position) if imu.position else found.translation,
        )
        self.imu_T_base = base_T_imu.inverse()

    def _between(self, first: str, second: str) -> Pose | None:
        if not first or not second:
            return None
        first_root, root_T_first = self._root(first)
        second_root, root_T_second = self._root(second)
        return root_T_first.inverse() @ root_T_second if first_root == second_root else None

    def _root(self, frame: str) -> tuple[str, Pose]:
        pose, seen = Pose.identity(), {frame}
        while frame in self._parents and self._parents[frame][0] not in seen:
            frame, parent_T_frame = self._parents[frame]
            pose = parent_T_frame @ pose
            seen.add(frame)
        return frame, pose
