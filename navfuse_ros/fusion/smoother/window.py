"""The window of nodes, solved by iSAM2 over a fixed lag."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field

import gtsam
import numpy as np

from navfuse_ros.fusion.calibration import ANTENNA, AXLE, BAROMETER_OFFSET, ERROR_SIZE, FIX_ERROR
from navfuse_ros.fusion.smoother import variables
from navfuse_ros.fusion.smoother.motion_factors import motion_factors, prior_factor
from navfuse_ros.fusion.smoother.variables import Companion, Node
from navfuse_ros.fusion.state import Scene, carried, difference
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.inertial.layout import ATTITUDE, CALIBRATION, VELOCITY
from navfuse_ros.inertial.steps import COASTING, TIMING, StepBuffer

_ANGLE_STEP = 0.01  # rad: a variable is relinearised once it has moved this far
_LINEAR_STEP = 0.3  # m or m/s
_EXTRA_ITERATIONS = 2


class SolverError(RuntimeError):
    """The graph gave no usable solution."""


@dataclass(eq=False)
class Slot:
    """Where a factor is in the graph, so that it can be replaced while its nodes remain."""

    index: int | None = None


@dataclass
class Additions:
    """What one update adds to the graph."""

    factors: gtsam.NonlinearFactorGraph = field(default_factory=gtsam.NonlinearFactorGraph)
    values: gtsam.Values = field(default_factory=gtsam.Values)
    # When each variable was last of use. It is marginalised one lag later, so a landmark or an
    # ambiguity lives for as long as its source renews it here.
    stamps_ns: dict[int, int] = field(default_factory=dict)
    slots: dict[int, Slot] = field(default_factory=dict)  # by place in `factors`

    def replace(self, slot: Slot, factor: gtsam.NonlinearFactor) -> None:
        """Add a factor in place of the slot's, if it has one."""
        self.slots[self.factors.size()] = slot
        self.factors.add(factor)


class Window:
    def __init__(
        self, first: Node, steps: StepBuffer, scene: Scene, drift: Array, lag_ns: int
    ) -> None:
        self.nodes = [first]
        self.steps, self.scene, self.drift = steps, scene, drift
        self._lag_ns, self._start_ns = lag_ns, first.stamp_ns
        self._solved = first.index - 1
        self._predicted_from = first.state
        self._prediction = first.stamp_ns, first.state, first.covariance
        self.solver = gtsam.IncrementalFixedLagSmoother(1.5 * lag_ns * 1e-9, _solver_parameters())

    @property
    def is_coasting(self) -> bool:
        """Whether the step after the newest node follows the motion model."""
        return bool(self.steps.covering(self.nodes[-1].stamp_ns + 1)[1][TIMING, COASTING])

    def predict(self, stamp_ns: int) -> tuple[Array, Array]:
        """Return the state and covariance at an instant after the newest node."""
        newest = self.nodes[-1]
        start_ns, state, covariance = self._prediction
        if not (self._predicted_from is newest.state and start_ns <= stamp_ns):
            start_ns, state, covariance = newest.stamp_ns, newest.state, newest.covariance
        steps = self.steps.between(start_ns, stamp_ns)
        state, covariance = carried(state, covariance, steps, self.scene, self.drift)
        self._predicted_from, self._prediction = newest.state, (stamp_ns, state, covariance)
        return state, covariance

    def state(self, node: Node) -> Array:
        """Return the present estimate of a node."""
        return node.state if node.index >= self._solved else self._read(node)

    def values(self, companion: Companion) -> Array:
        """Return the present estimate of a companion."""
        return self.solver.calculateEstimateVector(companion.key)[: len(companion.values)]

    def covariance(self, nodes: Sequence[Node]) -> Array:
        """Return the joint covariance of the nodes' errors, each followed by its companion's."""
        starts: dict[int, int] = {}  # of each node and companion among the graph's tangents
        keys: list[int] = []
        picked: list[int] = []
        length = 0
        for node in nodes:
            parts = [(node.keys, ERROR_SIZE, ERROR_SIZE)]
            if companion := node.companion:
                parts.append(([companion.key], companion.width, len(companion.values)))
            for its_keys, width, used in parts:
                if its_keys[0] not in starts:
                    starts[its_keys[0]], length, keys = length, length + width, keys + its_keys
                picked += range(starts[its_keys[0]], starts[its_keys[0]] + used)
        covariance = self.solver.getISAM2().jointMarginalCovariance(keys).fullMatrix()
        for node in nodes:
            its = slice(starts[node.pose], starts[node.pose] + ERROR_SIZE)
            to_error = variables.error_from_tangent(self.state(node))
            covariance[its] = to_error @ covariance[its]
            covariance[:, its] = covariance[:, its] @ to_error.T
        return covariance[np.ix_(picked, picked)]

    def nodes_around(self, stamp_ns: int) -> tuple[Node, Node] | None:
        """Return the nodes before and at or after a stamp, or None if it is outside the window."""
        index = bisect.bisect_left(self.nodes, stamp_ns, key=lambda node: node.stamp_ns)
        return (self.nodes[index - 1], self.nodes[index]) if 0 < index < len(self.nodes) else None

    def extend(self, stamp_ns: int) -> Additions:
        """Append a node at the end of a step. Return its factors, for sources to add to."""
        before, additions = self.nodes[-1], Additions()
        after = Node(before.index + 1, stamp_ns, *self.predict(stamp_ns), before.companion)
        self.nodes.append(after)
        fresh = [after]
        if before.index > self._solved:
            additions.factors.add(prior_factor(before))
            fresh.append(before)
        for node in fresh:
            variables.insert(additions.values, node, node.state)
            additions.stamps_ns |= dict.fromkeys(node.keys, node.stamp_ns)
        steps = self.steps.between(before.stamp_ns, stamp_ns)
        for factor in motion_factors(before, after, steps, self.scene, self.drift):
            additions.factors.add(factor)
        return additions

    def solve(self, additions: Additions) -> None:
        """Update the graph, and store the newest node's state and covariance in it."""
        newest = self.nodes[-1]
        if newest.companion and additions.stamps_ns:
            additions.stamps_ns[newest.companion.key] = newest.stamp_ns
        # Marginalising re-eliminates the whole window, while other updates touch only its newest
        # end. Rounding the stamps makes variables leave in groups, so that it happens seldom.
        seconds = {
            key: (ns - self._start_ns) // self._lag_ns * self._lag_ns * 1e-9
            for key, ns in additions.stamps_ns.items()
        }
        replaced = [slot.index for slot in additions.slots.values() if slot.index is not None]
        self.solver.update(additions.factors, additions.values, seconds, replaced)
        if additions.slots:
            indices = self.solver.getISAM2Result().getNewFactorsIndices()
            for place, slot in additions.slots.items():
                slot.index = indices[place]
        previous, state = newest.state, self._read(newest)
        for _ in range(_EXTRA_ITERATIONS):
            moved = np.abs(difference(state, previous))
            if moved[ATTITUDE].max() < _ANGLE_STEP and moved[VELOCITY].max() < _LINEAR_STEP:
                break
            self.solver.update()
            previous, state = state, self._read(newest)

        newest.state = state
        covariance = self.covariance([newest])
        if not np.isfinite(state.sum() + covariance.sum()) or np.diag(covariance).min() <= 0:
            raise SolverError("the solution is not finite")
        newest.covariance = np.ascontiguousarray(covariance + covariance.T) / 2
        if newest.companion:
            newest.companion.values = self.values(newest.companion)
        self._solved = newest.index
        while not self.solver.getISAM2().valueExists(self.nodes[0].pose):
            del self.nodes[0]
        self.steps.forget_until(self.nodes[0].stamp_ns)

    def _read(self, node: Node) -> Array:
        solver = self.solver
        return variables.assemble(
            solver.calculateEstimatePose3(node.pose),
            solver.calculateEstimateVector(node.velocity),
            solver.calculateEstimateConstantBias(node.bias),
            solver.calculateEstimateVector(node.calibration),
        )


def _solver_parameters() -> gtsam.ISAM2Params:
    parameters = gtsam.ISAM2Params()
    # Cholesky squares the condition number, which steady calibrations already make large.
    parameters.setFactorization("QR")
    parameters.findUnusedFactorSlots = True  # Or else the factor list grows without bound.
    parameters.relinearizeSkip = 1
    calibration_steps = np.full(ERROR_SIZE, 0.05)
    calibration_steps[FIX_ERROR] = calibration_steps[BAROMETER_OFFSET] = 1e9  # these are linear
    calibration_steps[AXLE] = calibration_steps[ANTENNA] = _LINEAR_STEP
    thresholds = gtsam.ISAM2ThresholdMap()
    for symbol, steps in (
        (variables.POSE_SYMBOL, [_ANGLE_STEP] * 3 + [_LINEAR_STEP] * 3),
        (variables.VELOCITY_SYMBOL, [_LINEAR_STEP] * 3),
        (variables.BIAS_SYMBOL, [_LINEAR_STEP] * 3 + [_ANGLE_STEP] * 3),
        (variables.CALIBRATION_SYMBOL, calibration_steps[CALIBRATION]),
        *((symbol, [1e9] * width) for symbol, width in variables.COMPANION_SYMBOLS.items()),
    ):
        thresholds.insert((symbol, np.array(steps)))
    parameters.setRelinearizeThreshold(thresholds)
    return parameters
