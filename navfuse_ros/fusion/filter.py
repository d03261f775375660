"""The error-state Kalman filter, with rollback and replay (Hemann 2016, Zhao 2014)."""

import bisect
from collections import Counter
from dataclasses import dataclass, field

from navfuse_ros.fusion.alignment import align
from navfuse_ros.fusion.belief import Belief
from navfuse_ros.fusion.calibration import drift_array
from navfuse_ros.fusion.models.base import Instant, Measurement
from navfuse_ros.fusion.recovery import recover
from navfuse_ros.fusion.state import state_of
from navfuse_ros.fusion.update import update
from navfuse_ros.geometry.arrays import Array
from navfuse_ros.geometry.timescales import nanoseconds
from navfuse_ros.inertial.steps import StepBuffer
from navfuse_ros.records.exchange import StateEstimate
from navfuse_ros.records.navigation import Verdict
from navfuse_ros.settings.tree import Settings

_CHECKPOINT_NS = nanoseconds(0.25)
_SPARE_NS = nanoseconds(0.5)  # of history, so that it is trimmed seldom


@dataclass
class _Events:
    """What happens at the end of one step, and the belief after it."""

    measurements: list[Measurement] = field(default_factory=list)
    correction: StateEstimate | None = None
    belief: Belief | None = None


class Filter:
    """Gives the same result whenever a measurement arrives, within `filter.history`."""

    def __init__(self, start: Belief, settings: Settings) -> None:
        self.belief, self._start = start, start.copy()
        self.steps = StepBuffer(start.stamp_ns)
        self.dropped: Counter[str] = Counter()
        self._gate = settings.filter.gate
        self._history_ns = nanoseconds(settings.filter.history)
        self._patience_ns = nanoseconds(settings.filter.recovery_time)
        self._drift = drift_array(settings)
        self._stamps = [start.stamp_ns]  # of the events, in order
        self._events = [_Events(belief=start.copy())]
        self._waiting: list[tuple[int, Measurement]] = []  # each with the stamp it waits for
        self._unjudged: set[Measurement] = set()
        self._verdicts: list[Verdict] = []

    def advance(self, end_ns: int, step: Array) -> None:
        """Propagate through the next step, and apply the measurements that waited for it."""
        self.steps.append(end_ns, step)
        self.belief.advance(end_ns, step[None], self._drift)
        due = [m for stamp, m in self._waiting if stamp <= end_ns] if self._waiting else []
        if due:
            self._waiting = [entry for entry in self._waiting if entry[0] > end_ns]
            self._place(due)
        elif end_ns - self._stamps[-1] >= _CHECKPOINT_NS:
            self._events_at(end_ns).belief = self.belief.copy()
        if self._stamps[0] < end_ns - self._history_ns - _SPARE_NS:
            self._forget(end_ns - self._history_ns)

    def add(self, measurement: Measurement) -> None:
        """Apply a measurement at its own time: now, in the past, or when the IMU gets there."""
        # It also waits for its own stamp, so that no output depends on a later-stamped input.
        due_ns = max(measurement.stamp_ns, measurement.imu_stamp_ns(self.belief.states[0]))
        if due_ns > self.belief.stamp_ns + self._history_ns:
            self.dropped["ahead_of_imu"] += 1
        elif due_ns > self.belief.stamp_ns or self.steps.end_ns == self.steps.start_ns:
            self._waiting.append((due_ns, measurement))
        else:
            self._place([measurement])

    def correct(self, estimate: StateEstimate) -> bool:
        """Take a smoother's estimate of a past instant, and replay what has happened since.

        Return False if it is too old or of another epoch.
        """
        stamp_ns = estimate.stamp_ns
        if (
            estimate.epoch_ns != self.belief.epoch_ns
            or not self._stamps[0] < stamp_ns <= self.steps.end_ns
            or self.steps.covering(stamp_ns)[0] != stamp_ns
        ):
            return False
        events = self._events_at(stamp_ns)
        events.correction = estimate
        if events.belief is None:
            self._replay_from(stamp_ns)
        else:
            _adopt(events.belief, estimate)
            self._replay_from(stamp_ns + 1)
        return True

    def retract(self, stamp_ns: int) -> bool:
        """Take back the steps after a stamp. Return False if they are out of reach."""
        if stamp_ns < self._stamps[0]:
            return False
        index = bisect.bisect_right(self._stamps, stamp_ns)
        for events in self._events[index:]:
            self._waiting += [(stamp_ns + 1, measurement) for measurement in events.measurements]
        del self._stamps[index:], self._events[index:]
        self.steps.cut_after(stamp_ns)
        self._replay_from(stamp_ns + 1)
        return True

    def take_verdicts(self) -> list[Verdict]:
        """Return what was decided on each measurement's first use, since the last call."""
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def _place(self, measurements: list[Measurement]) -> None:
        placed = []
        for measurement in measurements:
            stamp_ns = measurement.imu_stamp_ns(self.belief.states[0])
            if stamp_ns < self._stamps[0]:
                self.dropped["too_late"] += 1
            elif stamp_ns > self.steps.end_ns:
                self._waiting.append((stamp_ns, measurement))
            else:
                placed.append(self.steps.covering(stamp_ns)[0])
                self._events_at(placed[-1]).measurements.append(measurement)
                self._unjudged.add(measurement)
        if placed:
            self._replay_from(min(placed))

    def _events_at(self, stamp_ns: int) -> _Events:
        index = bisect.bisect_left(self._stamps, stamp_ns)
        if index == len(self._stamps) or self._stamps[index] != stamp_ns:
            self._stamps.insert(index, stamp_ns)
            self._events.insert(index, _Events())
        return self._events[index]

    def _replay_from(self, stamp_ns: int) -> None:
        """Redo the events at and after a stamp."""
        first = bisect.bisect_left(self._stamps, stamp_ns)
        newest = self._events[-1]
        if stamp_ns == self.belief.stamp_ns and newest.correction is None:
            # Nothing lies in between, so only the measurements not yet applied need to be.
            self._apply([m for m in newest.measurements if m in self._unjudged])
            newest.belief = self.belief.copy()
            return
        checkpoint = self._events[first - 1].belief
        assert checkpoint is not None
        self.belief = checkpoint.copy()
        for event_ns, events in zip(self._stamps[first:], self._events[first:], strict=True):
            self._propagate_to(event_ns)
            self._apply(events.measurements)
            if events.correction is not None:
                _adopt(self.belief, events.correction)
            events.belief = self.belief.copy()
        self._propagate_to(self.steps.end_ns)

    def _propagate_to(self, stamp_ns: int) -> None:
        steps = self.steps.between(self.belief.stamp_ns, stamp_ns)
        self.belief.advance(stamp_ns, steps, self._drift)

    def _apply(self, measurements: list[Measurement]) -> None:
        belief = self.belief
        for measurement in measurements:
            at = Instant(*self.steps.covering(belief.stamp_ns))
            align(belief, measurement, at)
            rulings = update(belief, measurement, at, self._gate)
            for ruling in rulings:
                recover(belief, ruling, self._patience_ns, self._start)
            if measurement in self._unjudged:
                self._unjudged.remove(measurement)
                self._verdicts += [
                    Verdict(measurement.stamp_ns, "filter", r.channel, r.accepted, r.distance)
                    for r in rulings
                ]

    def _forget(self, stamp_ns: int) -> None:
        count = bisect.bisect_right(self._stamps, stamp_ns) - 1
        del self._stamps[:count], self._events[:count]
        self.steps.forget_until(self._stamps[0])


def _adopt(belief: Belief, estimate: StateEstimate) -> None:
    if estimate.epoch_ns == belief.epoch_ns:
        belief.adopt(state_of(estimate), estimate.covariance)
