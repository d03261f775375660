"""Stands in for the person at the ground station of a simulated flight."""

from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.records.mission import (
    Failsafe,
    MissionStatus,
    Mode,
    Order,
    Plan,
    Progress,
    Reply,
    Verb,
)
from navfuse_ros.report.flights import Ending

_RETRY_NS = SECOND_NS // 2
_PATIENCE_NS = 20 * SECOND_NS  # with refusals, once armed


class Operator:
    """Orders the mission until it is accepted, and resumes it in the air when failsafes clear."""

    def __init__(self, plan: Plan) -> None:
        self.failsafes: dict[Failsafe, None] = {}  # an ordered set
        self._plan = plan
        self._status: MissionStatus | None = None
        self._begun = self._flown = False
        self._refusal = "the mission node never reported"
        self._next_order_ns = 0
        self._armed_ns: int | None = None

    def hear(self, record: MissionStatus | Reply, now_ns: int) -> None:
        if isinstance(record, Reply):
            self._begun, self._refusal = self._begun or record.accepted, record.reason
            return
        self._status = record
        if record.mode is Mode.READY and self._armed_ns is None:
            self._armed_ns = now_ns
        if record.airborne:
            self._flown = True
            self.failsafes |= dict.fromkeys(record.failsafes)

    def orders(self, now_ns: int) -> list[Order]:
        status = self._status
        if status is None or now_ns < self._next_order_ns or self.is_finished(now_ns):
            return []
        self._next_order_ns = now_ns + _RETRY_NS
        if not self._begun:
            return [Order(now_ns, Verb.RUN, "scenario", plan=self._plan)]
        waits = status.mode is Mode.HOLDING or not self._flown
        if status.progress is Progress.PAUSED and waits and not status.failsafes:
            return [Order(now_ns, Verb.RESUME, "scenario")]
        return []

    def is_finished(self, now_ns: int) -> bool:
        """Whether nothing more is to be seen. A vehicle that gave up in the air is watched on."""
        status = self._status
        if status is None or not self._begun:
            return self._armed_ns is not None and now_ns - self._armed_ns > _PATIENCE_NS
        set_aside = status.progress is Progress.PAUSED and self._flown
        over = set_aside or status.progress is Progress.GIVEN_UP
        return status.progress is Progress.DONE or (over and not status.airborne)

    def verdict(self) -> tuple[Ending, str]:
        status = self._status
        if status is None or not self._begun:
            return Ending.REFUSED, self._refusal
        if status.progress is Progress.DONE:
            return Ending.COMPLETED, ""
        if status.progress is Progress.UNDER_WAY:
            return Ending.TIMED_OUT, f"at item {(status.item or 0) + 1}"
        return Ending.GIVEN_UP, status.reason
