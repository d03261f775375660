"""Where the smoother's factors come from."""

import math
from collections import Counter, defaultdict
from typing import ClassVar, NamedTuple, Protocol

import gtsam
import numpy as np

from navfuse_ros.fusion.aiding import AIDING_TYPES, Aiding
from navfuse_ros.fusion.calibration import TIME_OFFSET
from navfuse_ros.fusion.gating import Track, judge, remember
from navfuse_ros.fusion.models.base import Instant, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import WheelVelocity
from navfuse_ros.fusion.rig import Rig
from navfuse_ros.fusion.smoother.motion_factors import carried
from navfuse_ros.fusion.smoother.variables import Node, error_factor
from navfuse_ros.fusion.smoother.window import Additions, Window
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.matrices import whitener
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial.steps import reversed_steps
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch
from navfuse_ros.records.navigation import Verdict
from navfuse_ros.settings.tree import Settings

_MOST_WAITING = 2000
_LARGEST_MARGIN_S = 0.05


class FactorSource(Protocol):
    """Turns one family of records into factors. A new sensor is one more of these."""

    inputs: ClassVar[tuple[type, ...]]

    def take(self, record: Record) -> None:
        """Keep a record of a type in `inputs` until the window reaches it."""

    def wanted_stamps(self, window: Window) -> list[int]:
        """Return the instants, on the IMU's clock, at which it would like a node."""

    def contribute(self, window: Window, additions: Additions) -> list[Verdict]:
        """Add the factors and variables for what is due by the newest node, after gating it.

        After a restart or a solver failure `window` is a new object, with an empty graph.
        """


class _Term(NamedTuple):
    measurement: Measurement
    at: Instant
    steps: Array  # from the node to the measurement
    rows: list[int]
    weight: Array


class ModelSource:
    """Brings the filter's measurement models into the graph, as one factor for each node."""

    inputs: ClassVar[tuple[type, ...]] = (*AIDING_TYPES, InertialBatch)

    def __init__(self, settings: Settings, rig: Rig) -> None:
        self.aiding = Aiding(settings, rig)
        self.tracks: dict[str, Track] = {}
        self.counts: Counter[str] = Counter()
        self._gate = settings.filter.gate
        self._keep_ns = nanoseconds(settings.filter.history + settings.backend.delay)
        self._waiting: list[Measurement] = []

    def take(self, record: Record) -> None:
        if isinstance(record, InertialBatch):
            self._waiting += map(self.aiding.standing, record.stillness)
            self._waiting += self.aiding.constraints(record.start_ns, record.stamp_ns)
            near = [m for m in self._waiting if abs(m.stamp_ns - record.stamp_ns) < self._keep_ns]
            self._waiting = near
        elif isinstance(record, AIDING_TYPES):
            self._waiting += self.aiding.measurements(record)
            del self._waiting[:-_MOST_WAITING]

    def wanted_stamps(self, window: Window) -> list[int]:
        # A little after each fix: the filter, whose time offset may differ a little, then agrees
        # that the fix lies before the node, and neither loses it nor counts it twice.
        node = window.nodes[-1]
        doubt = math.sqrt(node.covariance[TIME_OFFSET, TIME_OFFSET])
        margin_ns = nanoseconds(round(min(2 * doubt, _LARGEST_MARGIN_S), 3))
        kinds = (AntennaPosition, WheelVelocity) if window.is_coasting else AntennaPosition
        return [
            m.imu_stamp_ns(node.state) + margin_ns for m in self._waiting if isinstance(m, kinds)
        ]

    def contribute(self, window: Window, additions: Additions) -> list[Verdict]:
        newest = window.nodes[-1]
        timed = sorted(
            ((m.imu_stamp_ns(newest.state), m) for m in self._waiting), key=lambda pair: pair[0]
        )
        self._waiting = [m for stamp_ns, m in timed if stamp_ns > newest.stamp_ns]
        verdicts: list[Verdict] = []
        terms: defaultdict[int, list[_Term]] = defaultdict(list)
        for stamp_ns, measurement in timed:
            # What is older than the window is in its prior already, or is lost.
            if stamp_ns <= newest.stamp_ns and window.node_before(stamp_ns) is not None:
                at = Instant(*window.steps.covering(stamp_ns))
                node = window.node_near(at.stamp_ns)
                if term := self._gated(measurement, at, node, window, verdicts):
                    terms[node.index].append(term)
        for node in window.nodes:
            if node.index in terms:
                additions.factors.add(_factor(node, terms[node.index], window))
        return verdicts

    def _gated(
        self,
        measurement: Measurement,
        at: Instant,
        node: Node,
        window: Window,
        verdicts: list[Verdict],
    ) -> _Term | None:
        scene, before = window.scene, window.node_before(at.stamp_ns)
        assert before is not None
        if node is window.nodes[-1] and node.stamp_ns == at.stamp_ns:
            state, covariance = node.state, node.covariance
        else:
            state, covariance = window.predict(before, at.stamp_ns)
        if not measurement.applies(state, covariance, scene):
            return None
        model = measurement.linearize(state, scene, at)
        ruled = judge(measurement, model, state, covariance, scene, self.tracks, self._gate)
        remember(self.tracks, ruled.rulings, at.stamp_ns)
        for channel, accepted, distance, _ in ruled.rulings:
            verdicts.append(Verdict(measurement.stamp_ns, "smoother", channel, accepted, distance))
            self.counts["accepted" if accepted else "rejected"] += 1
        if not ruled.rows:
            return None

        noise = ruled.noise
        if node.stamp_ns <= at.stamp_ns:
            steps = window.steps.between(node.stamp_ns, at.stamp_ns).copy()
        else:
            steps = reversed_steps(window.steps.between(at.stamp_ns, node.stamp_ns))
        if len(steps):
            jacobian = model.jacobian[ruled.rows]
            noise = (
                noise + jacobian @ carried(node.state, steps, scene, window.drift)[2] @ jacobian.T
            )
        return _Term(
            measurement, at._replace(step=at.step.copy()), steps, ruled.rows, whitener(noise)
        )


def _factor(node: Node, terms: list[_Term], window: Window) -> gtsam.NonlinearFactor:
    scene, drift = window.scene, window.drift

    def evaluate(states: list[Array]) -> tuple[Array, list[Array]]:
        errors, jacobians = [], []
        for measurement, at, steps, rows, weight in terms:
            if len(steps):
                state, sensitivity, _ = carried(states[0], steps, scene, drift)
                residual, jacobian, _ = measurement.linearize(state, scene, at)
                jacobian = jacobian @ sensitivity
            else:
                residual, jacobian, _ = measurement.linearize(states[0], scene, at)
            errors.append(-weight @ residual[rows])
            jacobians.append(weight @ jacobian[rows])
        return np.concatenate(errors), [np.concatenate(jacobians)]

    return error_factor([node], sum(len(term.rows) for term in terms), evaluate)
