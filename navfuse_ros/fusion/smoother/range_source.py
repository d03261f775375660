"""Ranges in the smoother: an epoch at each node, with the sky's states as one more variable."""

from collections import Counter
from typing import ClassVar

from navfuse_ros.fusion.models.base import Instant
from navfuse_ros.fusion.ranging.assimilation import assimilate
from navfuse_ros.fusion.ranging.epoch import RangeEpoch
from navfuse_ros.fusion.ranging.gaussian import VEHICLE
from navfuse_ros.fusion.ranging.sky import MEMORY_NS, Sky
from navfuse_ros.fusion.smoother import variables
from navfuse_ros.fusion.smoother.range_factors import Sighting, passage_factor, ties_factor
from navfuse_ros.fusion.smoother.range_review import revised_switches
from navfuse_ros.fusion.smoother.sources import FactorSource, stamps_after
from navfuse_ros.fusion.smoother.window import Additions, Window
from navfuse_ros.fusion.state import CERTAIN, carried, carried_with_jacobian
from navfuse_ros.geometry.matrices import congruence
from navfuse_ros.records.navigation import Verdict
from navfuse_ros.settings.tree import Settings

_MOST_WAITING = 200
_REVIEW_PERIOD = 3  # nodes


class RangeSource(FactorSource):
    """The sky's variables form a chain, so a track's information outlives the window."""

    inputs: ClassVar[tuple[type, ...]] = (RangeEpoch,)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._waiting: list[RangeEpoch] = []
        self._window: Window | None = None
        self._sky = Sky()
        self._sightings: list[Sighting] = []
        self._revisions = 0
        self.channels: set[str] = set()  # those that it has ruled on

    @property
    def counts(self) -> Counter[str]:
        return self._sky.counts + Counter(revised=self._revisions)

    def take(self, record: object) -> None:
        if isinstance(record, RangeEpoch):
            self._waiting = [*self._waiting[-_MOST_WAITING:], record]

    def wanted_stamps(self, window: Window) -> list[int]:
        return stamps_after(self._waiting, window)

    def contribute(self, window: Window, additions: Additions) -> list[Verdict]:
        before, node = window.nodes[-2:]
        if window is not self._window:
            self._window, self._sightings = window, []
        if node.companion and node.stamp_ns - self._sky.stamp_ns > MEMORY_NS:
            node.companion, node.covariance = None, node.covariance[VEHICLE, VEHICLE].copy()
        timed = [(epoch.imu_stamp_ns(node.state), epoch) for epoch in self._waiting]
        self._waiting = [epoch for stamp_ns, epoch in timed if stamp_ns > node.stamp_ns]
        # The phases of the last epoch hold nearly all that the ones before it could add.
        due = [pair for pair in timed if before.stamp_ns < pair[0] <= node.stamp_ns]
        if not due or window.scene.frame is None:
            return []
        return self._add(window, additions, Instant(*window.steps.covering(due[-1][0])), due[-1][1])

    def review(self, window: Window, additions: Additions) -> None:
        oldest = window.nodes[0].index
        self._sightings = [
            sighting for sighting in self._sightings if sighting.node.index >= oldest
        ]
        due = window.nodes[-1].index % _REVIEW_PERIOD == 0
        if not (due and window is self._window and self._settings.ranges.window_tests):
            return
        for sighting, switches in revised_switches(self._sightings, window):
            sighting.weights = sighting.weights._replace(switches=switches)
            additions.replace(sighting.slot, sighting.factor(window))
            self._revisions += 1

    def _add(
        self, window: Window, additions: Additions, at: Instant, epoch: RangeEpoch
    ) -> list[Verdict]:
        node, scene, before = window.nodes[-1], window.scene, window.nodes[-1].companion
        steps = window.steps.leading(node.stamp_ns, at.stamp_ns)
        state, sensitivity = carried_with_jacobian(node.state, steps, scene, window.drift)
        view = epoch.view(state, scene, at)
        motion_noise = carried(node.state, CERTAIN, steps, scene, window.drift)[1]
        model = view.model._replace(
            jacobian=view.model.jacobian @ sensitivity,
            noise=view.model.noise + congruence(view.model.jacobian, motion_noise),
        )
        sky = self._sky.valued(before.values) if before else Sky(counts=self._sky.counts)
        gate = self._settings.filter.gate
        result = assimilate(epoch, view._replace(model=model), sky, node.covariance, gate)
        self._sky = result.sky
        self.channels |= {ruling.channel for ruling in result.rulings}

        node.companion = after = variables.Companion.at(node, result.sky.values)
        additions.values.insert(after.key, after.padded(result.sky.values))
        additions.factors.add(passage_factor(before, after, result.step))
        if len(result.ties.targets):
            additions.factors.add(ties_factor(after, result.ties))
        at = at._replace(step=at.step.copy())
        sighting = Sighting(epoch, node, after, at, steps, result.step, result.weights)
        additions.replace(sighting.slot, sighting.factor(window))
        self._sightings.append(sighting)
        return [
            Verdict(epoch.stamp_ns, "smoother", ruling.channel, ruling.accepted, ruling.distance)
            for ruling in result.rulings
        ]
