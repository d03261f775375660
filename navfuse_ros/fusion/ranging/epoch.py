"""One epoch of ranges as a measurement, and the part of its model that is geometry."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from navfuse_ros.fusion.models.base import Instant, Linearized, Measurement
from navfuse_ros.fusion.models.gnss import Locating, antenna_motion
from navfuse_ros.fusion.state import Scene
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.records.gnss import Flags
from navfuse_ros.settings.ranges import RangeSettings

CODE, RATE, PHASE = range(3)


class View(NamedTuple):
    """An epoch as seen from a state."""

    model: Linearized
    by_antenna: Array  # the Jacobian by the antenna's position and velocity
    speed: float  # m/s


@dataclass(frozen=True, eq=False)
class RangeEpoch(Locating):
    """A table with a row for each code, then each range rate, then each phase.

    `linearize` leaves in its residual the clocks and all else that the `Sky` holds.
    """

    differential: bool
    blocks: tuple[slice, slice, slice]  # the rows of each kind
    satellites: list[str]
    groups: list[str]
    names: list[str]  # of a code's signal, a rate's satellite, a phase's track
    positions: Array  # m, of the satellites in ECEF
    velocities: Array  # m/s
    measured: Array  # m or m/s
    sigmas: Array
    wavelengths: Array  # m; this and the next two are of the phases alone
    fixable: Flags
    integers: Array  # NaN where GNSS alone has not fixed one
    antenna_in_imu: Array
    wobble: Array  # sigmas of the antenna's position and velocity about the IMU's account of them
    alone: tuple[Measurement, ...]  # what GNSS alone makes of it, to start from
    settings: RangeSettings

    channels: ClassVar = {}

    def linearize(self, state: Array, scene: Scene, at: Instant) -> Linearized:
        return self.view(state, scene, at).model

    def view(self, state: Array, scene: Scene, at: Instant) -> View:
        assert scene.frame is not None
        later = (self.stamp_ns - at.stamp_ns) * 1e-9
        motion, jacobian = antenna_motion(state, at.step, scene.earth, self.antenna_in_imu, later)
        ecef_R_map, rates = scene.frame.ecef_R_map, self.blocks[RATE]
        offsets = (self.positions - scene.frame.origin_in_ecef) @ ecef_R_map - motion[0]
        predicted = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        sights = offsets / predicted[:, None]
        relative = self.velocities[rates] @ ecef_R_map - motion[1]
        speeds = np.einsum("ij,ij->i", sights[rates], relative)

        by_antenna = np.zeros((len(predicted), 6))
        by_antenna[:, :3], by_antenna[rates, 3:] = -sights, -sights[rates]
        across = relative - speeds[:, None] * sights[rates]
        by_antenna[rates, :3] = -across / predicted[rates, None]
        predicted[rates] = speeds
        shaken = by_antenna * self.wobble
        model = Linearized(self.measured - predicted, by_antenna @ jacobian, shaken @ shaken.T)
        return View(model, by_antenna, math.hypot(*motion[1]))
