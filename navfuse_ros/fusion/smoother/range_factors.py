"""The factors of an epoch of ranges.

GTSAM's own GNSS factors take one satellite each, with no time offset and no shared noise.
"""

from dataclasses import dataclass, field

import gtsam
import numpy as np

from navfuse_ros.fusion.models.base import Instant
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.ranging.fixing import Ties
from navfuse_ros.fusion.ranging.gaussian import whitener
from navfuse_ros.fusion.ranging.sky import Passage
from navfuse_ros.fusion.ranging.weighing import Weights
from navfuse_ros.fusion.smoother.variables import Companion, Node, error_factor, linear_factor
from navfuse_ros.fusion.smoother.window import Slot, Window
from navfuse_ros.fusion.state import carried_with_jacobian
from navfuse_ros.geometry.arrays import Array


@dataclass(eq=False)
class Sighting:
    """An epoch in the graph."""

    epoch: RangeEpoch
    node: Node
    sky: Companion
    at: Instant
    steps: Array  # from the node to the epoch
    passage: Passage
    weights: Weights
    slot: Slot = field(default_factory=Slot)

    def factor(self, window: Window) -> gtsam.NonlinearFactor:
        epoch, at, steps, scene, drift = self.epoch, self.at, self.steps, window.scene, window.drift
        weight, design = whitener(self.weights.noise()), self.sky.padded(self.passage.design)
        by_sky = weight @ design

        def evaluate(states: list[Array]) -> tuple[Array, list[Array]]:
            state, sensitivity = carried_with_jacobian(states[0], steps, scene, drift)
            residual, jacobian, _ = epoch.linearize(state, scene, at)
            return weight @ (design @ states[1] - residual), [
                weight @ jacobian @ sensitivity,
                by_sky,
            ]

        return error_factor([self.node], len(weight), evaluate, [self.sky.key])


def passage_factor(
    before: Companion | None, after: Companion, step: Passage
) -> gtsam.NonlinearFactor:
    size = len(step.offset)
    weight = np.eye(after.width)  # The padding is held at zero.
    weight[:size, :size] = whitener(step.noise)
    matrices = {after.key: weight}
    if before is not None:
        matrices[before.key] = -weight[:, :size] @ before.padded(step.matrix)
    return linear_factor(matrices, weight[:, :size] @ step.offset)


def ties_factor(sky: Companion, ties: Ties) -> gtsam.NonlinearFactor:
    weight = whitener(ties.noise)
    return linear_factor({sky.key: sky.padded(weight @ ties.matrix)}, weight @ ties.targets)
