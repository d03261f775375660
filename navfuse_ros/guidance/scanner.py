"""The range sensor: where it is, which way it looks, and whether it can be believed."""

import math
from collections import deque

import numpy as np

from navfuse_ros.fusion.rig import Rig
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.pose import Pose
from navfuse_ros.geometry.rotations import matrix_from_vector
from navfuse_ros.guidance import sweep
from navfuse_ros.guidance.odometry import Body, yaw_of
from navfuse_ros.guidance.sweep import BEARINGS, LEVEL, RANGE, SIGHT, STEP, Sweep
from navfuse_ros.records.lidar import Cloud, Scan
from navfuse_ros.records.sensors import Mounting
from navfuse_ros.settings.tree import Settings

_LOST_BEARINGS = 2  # in a row, with no valid beam, that are taken to be as their neighbours
_LONGEST_SWEEP_S = 1.0
_LONGEST_RANGE = 1e3  # m


class Unusable(Exception):
    """Its message says why a scan is of no use, and the remedy."""


class Scanner:
    def __init__(self, settings: Settings) -> None:
        self.centre, self.half_view = 0.0, math.pi  # rad, of its view in `base_link`
        self._settings, self._frames = settings.avoidance, settings.frames
        self._rig = Rig(settings)
        self._mounts: dict[str, Pose] = {}
        self._track: deque[Body] = deque()
        self._last_ns: int | None = None
        # A cloud does not state its field of view, so that is learned from its returns.
        self._view, self._slopes = np.zeros((BEARINGS, 6)), np.zeros(2)

    def mount(self, mounting: Mounting) -> None:
        self._rig.add(mounting)
        self._mounts.clear()

    def follow(self, body: Body) -> None:
        track, span_ns = self._track, self._settings.timeout * 1e9
        track.append(body)
        while not 0 <= body.stamp_ns - track[0].stamp_ns <= span_ns:
            track.popleft()

    def sweep(self, record: Scan | Cloud) -> Sweep:
        if record.stamp_ns == self._last_ns:
            raise Unusable("the scans repeat one stamp. Check the scanner's driver")
        self._last_ns = record.stamp_ns
        base_T_sensor = self._mount(record.frame)
        platform = self._platform(record.stamp_ns, base_T_sensor)
        if isinstance(record, Scan):
            return self._of_scan(record, platform, base_T_sensor.rotation)
        return self._of_cloud(record, platform, base_T_sensor.rotation)

    def _mount(self, frame: str) -> Pose:
        if frame not in self._mounts:
            pose = self._rig.mount(frame or self._frames.base)
            if pose is None:
                raise Unusable(
                    f"no static transform joins {frame!r} to {self._frames.base_id}. Publish one"
                )
            self._mounts[frame] = pose
        return self._mounts[frame]

    def _platform(self, stamp_ns: int, base_T_sensor: Pose) -> Array:
        if not self._track:
            raise Unusable("there is no odometry by which to place the scans")
        lag = (self._track[-1].stamp_ns - stamp_ns) * 1e-9
        if abs(lag) > self._settings.timeout:
            raise Unusable(
                f"the scans' stamps are {abs(lag):.1f} s {'behind' if lag > 0 else 'ahead of'} "
                "the odometry's. Stamp both by one clock"
            )
        body = next((b for b in reversed(self._track) if b.stamp_ns <= stamp_ns), self._track[0])
        ahead = (stamp_ns - body.stamp_ns) * 1e-9
        rotation, rate = body.rotation, body.motion.angular_velocity
        platform = np.empty((7, 3))
        platform[sweep.VELOCITY], platform[sweep.RATE] = body.velocity, rotation @ rate
        platform[sweep.BASE] = base = body.position + ahead * body.velocity
        rotation = rotation @ matrix_from_vector(ahead * rate)
        platform[:3] = rotation @ base_T_sensor.rotation
        platform[sweep.SENSOR] = base + rotation @ base_T_sensor.translation
        return platform

    def _of_scan(self, scan: Scan, platform: Array, base_R_sensor: Array) -> Sweep:
        settings, count = self._settings, len(scan.ranges)
        span, duration = scan.angle_increment * (count - 1), scan.time_increment * count
        if not (
            0 <= scan.range_min < scan.range_max
            and 0 < abs(span) < 2 * math.tau
            and abs(scan.angle_min) < 2 * math.tau
        ):
            raise Unusable("the scans' angles or range limits are impossible. Check the driver")
        pace = scan.time_increment if abs(duration) < _LONGEST_SWEEP_S else 0.0
        table = sweep.scan_table(
            platform,
            np.ascontiguousarray(scan.ranges, float),
            (float(scan.angle_min), float(scan.angle_increment), float(pace)),
            (float(scan.range_min), min(float(scan.range_max), _LONGEST_RANGE)),
            settings.half_height,
            settings.own_radius,
        )
        if not table[:, SIGHT].any():
            raise Unusable("no beam of the scans is valid. Check the scanner")
        sweep.bridge_gaps(table, max(_LOST_BEARINGS, int(abs(scan.angle_increment) / STEP) + 1))
        resolved = settings.thinnest / abs(scan.angle_increment)
        np.minimum(table[:, SIGHT], resolved, out=table[:, SIGHT])
        middle = scan.angle_min + span / 2
        x, y, _ = (base_R_sensor @ np.array([math.cos(middle), math.sin(middle), 0.0])).tolist()
        self.centre, self.half_view = math.atan2(y, x), abs(span) / 2
        return Sweep(platform, table)

    def _of_cloud(self, cloud: Cloud, platform: Array, base_R_sensor: Array) -> Sweep:
        settings, points = self._settings, np.ascontiguousarray(cloud.points, float).reshape(-1, 3)
        times = np.zeros(len(points))
        if cloud.times is not None and len(cloud.times) == len(points):
            times = np.where(np.abs(cloud.times) < _LONGEST_SWEEP_S, cloud.times, times)
        sweep.widen_view(self._view, self._slopes, base_R_sensor, points, settings.own_radius)
        sweep.bridge_gaps(self._view, sweep.CLOUD_GAP)
        in_view = self._view[:, SIGHT] > 0
        if not in_view.any():
            raise Unusable("the clouds have never held a point. Check the sensor")
        self.centre = float(np.angle(np.exp(1j * STEP * np.flatnonzero(in_view)).sum()))
        self.half_view = in_view.sum() * STEP / 2
        table = sweep.cloud_table(
            platform, points, times, settings.half_height, settings.own_radius
        )
        turn = round(yaw_of(platform[:3] @ base_R_sensor.T) / STEP)
        reach = np.roll(in_view, turn) * min(self._view[:, SIGHT].max(), _LONGEST_RANGE)
        table[:, SIGHT] = table[:, LEVEL] = np.minimum(reach, table[:, RANGE])
        return Sweep(platform, table, (self._slopes[0], self._slopes[1]))
