"""Where the smoother's factors come from."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import ClassVar, NamedTuple, Protocol

import gtsam
import numpy as np

from navfuse_ros.fusion.aiding import Aiding
from navfuse_ros.fusion.calibration import TIME_OFFSET
from navfuse_ros.fusion.gating import Track, judge, remember
from navfuse_ros.fusion.models.base import Instant, Measurement
from navfuse_ros.fusion.models.gnss import AntennaPosition
from navfuse_ros.fusion.models.vehicle import WheelVelocity
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.smoother.variables import Node, error_factor
from navfuse_ros.fusion.smoother.window import Additions, Window
from navfuse_ros.fusion.state import CERTAIN, carried, carried_with_jacobian
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.matrices import congruence, whitener
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.records.component import Record
from navfuse_ros.records.exchange import InertialBatch
from navfuse_ros.records.navigation import Verdict
from navfuse_ros.settings.tree import Settings

_MOST_WAITING = 2000
_LARGEST_MARGIN_S = 0.05


class FactorSource(Protocol):
    """Turns one family of records into factors. A new sensor is one more of these."""

    inputs: ClassVar[tuple[type, ...]]

    def take(self, record: Record | Measurement) -> None:
        """Keep a record or a measurement of a type in `inputs` until the window reaches it."""

    def wanted_stamps(self, window: Window) -> list[int]:
        """Return the instants, on the IMU's clock, at which it would like a node."""

    def contribute(self, window: Window, additions: Additions) -> list[Verdict]:
        """Add the factors and variables for what is due by the newest node, after gating it.

        After a restart or a solver failure `window` is a new object, with an empty graph.
        """

    def review(self, window: Window, additions: Additions) -> None:
        """Replace the factors that the solution has shown to be wrongly weighted, if any."""
        return


def stamps_after(measurements: Iterable[Measurement], window: Window) -> list[int]:
    """Return an instant a little after each measurement by the GNSS clock.

    The filter, whose time offset may differ a little, then agrees that the measurement lies before
    a node at that instant, and neither loses it nor counts it twice.
    """
    node = window.nodes[-1]
    doubt = math.sqrt(node.covariance[TIME_OFFSET, TIME_OFFSET])
    margin_ns = nanoseconds(round(min(2 * doubt, _LARGEST_MARGIN_S), 3))
    return [measurement.imu_stamp_ns(node.state) + margin_ns for measurement in measurements]


class _Term(NamedTuple):
    measurement: Measurement
    at: Instant
    steps: Array  # from the node to the measurement
    rows: list[int]
    weight: Array


class ModelSource(FactorSource):
    """Brings the filter's measurement models into the graph, as one factor for each node."""

    inputs: ClassVar[tuple[type, ...]] = (Measurement, InertialBatch)

    def __init__(self, settings: Settings, aiding: Aiding) -> None:
        self._aiding = aiding
        self.tracks: dict[str, Track] = {}
        self.counts: Counter[str] = Counter()
        self._gate = settings.filter.gate
        self._keep_ns = nanoseconds(settings.filter.history + settings.backend.delay)
        self._waiting: list[Measurement] = []

    def take(self, record: Record | Measurement) -> None:
        if isinstance(record, InertialBatch):
            self._waiting += map(self._aiding.standing, record.stillness)
            self._waiting += self._aiding.constraints(record.start_ns, record.stamp_ns)
            near = [m for m in self._waiting if abs(m.stamp_ns - record.stamp_ns) < self._keep_ns]
            self._waiting = near
        elif isinstance(record, Measurement) and not isinstance(record, RangeEpoch):
            self._waiting.append(record)
            del self._waiting[:-_MOST_WAITING]

    def wanted_stamps(self, window: Window) -> list[int]:
        kinds = (AntennaPosition, WheelVelocity) if window.is_coasting else AntennaPosition
        return stamps_after((m for m in self._waiting if isinstance(m, kinds)), window)

    def contribute(self, window: Window, additions: Additions) -> list[Verdict]:
        newest = window.nodes[-1]
        timed = sorted(
            ((m.imu_stamp_ns(newest.state), m) for m in self._waiting), key=lambda pair: pair[0]
        )
        self._waiting = [m for stamp_ns, m in timed if stamp_ns > newest.stamp_ns]
        verdicts: list[Verdict] = []
        terms: defaultdict[Node, list[_Term]] = defaultdict(list)
        for stamp_ns, measurement in timed:
            # What is older than the window is in its prior already, or is lost.
            if around := window.nodes_around(stamp_ns):
                at = Instant(*window.steps.covering(stamp_ns))
                node = min(around, key=lambda node: abs(node.stamp_ns - at.stamp_ns))
                # The later node's covariance is the wider, and so gives the safer gate.
                term = self._gated(measurement, at, node, around[1].covariance, window, verdicts)
                if term:
                    terms[node].append(term)
        for node, its_terms in terms.items():
            additions.factors.add(_factor(node, its_terms, window))
        return verdicts

    def _gated(
        self,
        measurement: Measurement,
        at: Instant,
        node: Node,
        covariance: Array,
        window: Window,
        verdicts: list[Verdict],
    ) -> _Term | None:
        steps, scene = window.steps.leading(node.stamp_ns, at.stamp_ns), window.scene
        state, motion_noise = carried(window.state(node), CERTAIN, steps, scene, window.drift)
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

        noise = ruled.noise + congruence(model.jacobian[ruled.rows], motion_noise)
        return _Term(
            measurement, at._replace(step=at.step.copy()), steps, ruled.rows, whitener(noise)
        )


def _factor(node: Node, terms: list[_Term], window: Window) -> gtsam.NonlinearFactor:
    scene, drift = window.scene, window.drift

    def evaluate(states: list[Array]) -> tuple[Array, list[Array]]:
        errors, jacobians = [], []
        for measurement, at, steps, rows, weight in terms:
            state, sensitivity = carried_with_jacobian(states[0], steps, scene, drift)
            residual, jacobian, _ = measurement.linearize(state, scene, at)
            errors.append(-weight @ residual[rows])
            jacobians.append(weight @ jacobian[rows] @ sensitivity)
        return np.concatenate(errors), [np.concatenate(jacobians)]

    return error_factor([node], sum(len(term.rows) for term in terms), evaluate)
