"""The whole-trajectory solution (Zhao 2014), as a backward pass over what the window leaves.

Given the next node, a node owes nothing to later data. So it is enough to keep each node's
distribution given the next, and memory does not grow with the graph.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from navfuse_ros.fusion.calibration import ERROR_SIZE
from navfuse_ros.fusion.ranging.gaussian import regression
from navfuse_ros.fusion.smoother.variables import Node
from navfuse_ros.fusion.smoother.window import Window
from navfuse_ros.fusion.state import NOT_WANTED, Scene, carried, corrected, difference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import POSITION, VELOCITY


class Estimate(NamedTuple):
    state: Array
    companion: Array
    covariance: Array  # of both


@dataclass(frozen=True)
class Link:
    """A node given the next, and the steps between them."""

    start_ns: int
    ends_ns: NDArray[np.int64]
    steps: Array
    scene: Scene
    drift: Array
    before: Estimate  # its covariance is the one given `after`
    after: Estimate
    slope: Array

    @classmethod
    def newest(cls, window: Window) -> Self:
        first, second = window.nodes[-2:]
        joint, size = window.covariance([first, second]), ERROR_SIZE + _companion_size(first)
        later = joint[size:, size:]
        slope = regression(later, joint[size:, :size])
        span = first.stamp_ns, second.stamp_ns
        return cls(
            first.stamp_ns,
            window.steps.ends_between(*span).copy(),
            window.steps.between(*span).copy(),
            window.scene,
            window.drift,
            _estimate(window, first, joint[:size, :size] - slope @ joint[size:, :size]),
            _estimate(window, second, later),
            slope,
        )

    def earlier(self, after: Estimate) -> Estimate:
        """Return the first node's estimate, given the last word on the second."""
        change = difference(after.state, self.after.state), after.companion - self.after.companion
        error, before = self.slope @ np.concatenate(change), self.before
        return Estimate(
            corrected(before.state, error[:ERROR_SIZE]),
            before.companion + error[ERROR_SIZE:],
            before.covariance + self.slope @ after.covariance @ self.slope.T,
        )

    def between(
        self, before: Estimate, after: Estimate
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield the stamp, state, covariance and step at the end of each step.

        What the IMU's own path misses `after` by is spread over it with the least acceleration.
        """
        states = [before.state]
        for step in self.steps:
            states.append(carried(states[-1], NOT_WANTED, step[None], self.scene, self.drift)[0])
        miss, duration = (
            difference(after.state, states[-1]),
            (self.ends_ns[-1] - self.start_ns) / 1e9,
        )
        s = ((self.ends_ns - self.start_ns) * 1e-9 / duration)[:, None]
        errors, position, velocity = s * miss, miss[POSITION], miss[VELOCITY]
        errors[:, POSITION] = s**2 * ((3 - 2 * s) * position + (s - 1) * duration * velocity)
        errors[:, VELOCITY] = s * (6 * (1 - s) * position / duration + (3 * s - 2) * velocity)
        first, last = (end.covariance[:ERROR_SIZE, :ERROR_SIZE] for end in (before, after))
        for k, stamp_ns in enumerate(self.ends_ns.tolist()):
            covariance = first + s[k, 0] * (last - first)
            yield stamp_ns, corrected(states[k + 1], errors[k]), covariance, self.steps[k]


def _companion_size(node: Node) -> int:
    return len(node.companion.values) if node.companion else 0


def _estimate(window: Window, node: Node, covariance: Array) -> Estimate:
    values = window.values(node.companion) if node.companion else np.zeros(0)
    return Estimate(window.state(node), values, covariance)
