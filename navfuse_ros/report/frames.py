"""Brings a reference into the trajectory's `map`, by the Earth or by a rigid fit."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.pose import Pose

if TYPE_CHECKING:
    from pyproj import Transformer


@cache
def _cartesian() -> "Transformer":
    from pyproj import Transformer  # Only a report with a reference waits for this.

    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def ecef_of(places: Array) -> Array:
    latitude, longitude, height = places.T.tolist()
    return np.column_stack(_cartesian().transform(longitude, latitude, height))


def ecef_R_enu_of(places: Array) -> Array:
    """Return a stack of matrices whose columns are east, north and up."""
    latitude, longitude = np.radians(places[:, :2]).T
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(places))])
    up = np.cos(latitude)[:, None] * np.column_stack([east[:, 1], -east[:, 0], east[:, 2]])
    up[:, 2] = np.sin(latitude)
    return np.stack([east, np.cross(up, east), up], axis=2)


def tangent_frame_of(places: Array, positions: Array) -> Pose | None:
    """Return `ecef_T_frame` if the positions are these places in an east-north-up frame."""
    known = np.flatnonzero(np.isfinite(places + positions).all(axis=1))
    if not len(known):
        return None
    some = known[np.linspace(0, len(known) - 1, 20).astype(int)]
    ecef, positions = ecef_of(places[some]), positions[some]
    nearest = int(np.argmin(np.linalg.norm(positions, axis=1)))
    origin = places[some[[nearest]]]
    for _ in range(10):
        rotation = ecef_R_enu_of(origin)[0]
        translation = ecef[nearest] - rotation @ positions[nearest]
        x, y, z = translation.tolist()
        longitude, latitude, height = _cartesian().transform(x, y, z, direction="INVERSE")
        origin = np.array([[latitude, longitude, height]])
    misfit = np.abs(positions @ rotation.T + translation - ecef).max()
    return Pose(rotation, translation) if misfit < 0.1 else None


def rigid_fit(targets: Array, sources: Array) -> tuple[Pose, bool]:
    """Return the least-squares `target_T_source`, and whether the points determine its rotation.

    Points along one line leave the rotation about that line open.
    """
    target_mean, source_mean = targets.mean(axis=0), sources.mean(axis=0)
    left, spreads, right = np.linalg.svd((targets - target_mean).T @ (sources - source_mean))
    rotation = left @ np.diag([1.0, 1.0, np.linalg.det(left @ right)]) @ right
    pose = Pose(rotation, target_mean - rotation @ source_mean)
    misfit = np.sum((sources @ rotation.T + pose.translation - targets) ** 2)
    return pose, bool(spreads[1] > 10 * misfit + 1e-9 * spreads[0])
