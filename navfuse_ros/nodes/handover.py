"""Keeps the topics of `Localization` whole while the nodes take turns to publish them."""

from navfuse_ros import msg
from navfuse_ros.geometry.timescales import SECOND_NS
from navfuse_ros.nodes import fields
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.topics import PATH, STATUS
from navfuse_ros.nodes.trail import Trail
from navfuse_ros.records.navigation import Localization

# A stamp further ahead than this is from before a rewind, and must not block the present.
_HORIZON_NS = 5 * SECOND_NS
_PATH_PERIOD_NS = SECOND_NS


class Handover:
    """Follows the status topic, whoever publishes it, for its latest stamps and for the path."""

    def __init__(self, watch: QosWatch) -> None:
        self._path_publisher = watch.advertise(PATH)
        watch.subscribe(STATUS, self._follow)
        self.rewind()

    def rewind(self) -> None:
        self._latest: msg.EstimatorStatus | None = None
        self._trail = Trail()
        self._path_ns: int | None = None
        self._admitted_ns: int | None = None

    def admits(self, localization: Localization) -> bool:
        """Return whether this node may publish it: whether it is newer than the last status."""
        if self._latest is not None:
            leads_ns = (
                fields.stamp_ns_of(self._latest.header) - localization.stamp_ns,
                fields.stamp_ns_of(self._latest.pose.header) - localization.solution.stamp_ns,
            )
            if any(0 <= lead_ns < _HORIZON_NS for lead_ns in leads_ns):
                return False
        self._admitted_ns = localization.stamp_ns
        return True

    def _follow(self, status: msg.EstimatorStatus) -> None:
        stamp_ns = fields.stamp_ns_of(status.header)
        if self._latest is not None:
            lead_ns = fields.stamp_ns_of(self._latest.header) - stamp_ns
            if 0 <= lead_ns < _HORIZON_NS:
                return
            if lead_ns > 0 or status.origin != self._latest.origin:
                self._trail, self._path_ns = Trail(), None
        self._latest = status
        self._trail.add(status.pose)
        if self._path_ns is None or stamp_ns - self._path_ns >= _PATH_PERIOD_NS:
            self._path_ns = stamp_ns
            is_own = self._admitted_ns is not None and stamp_ns <= self._admitted_ns
            if is_own and self._path_publisher.get_subscription_count():
                self._path_publisher.publish(self._trail.path(status.pose))
