"""Publishers for the records of the types that a component makes."""

from collections.abc import Callable, Collection, Sequence

from navfuse_ros.formats.gnss_messages import LASTING
from navfuse_ros.nodes.handover import Handover
from navfuse_ros.nodes.qos_watch import QosWatch
from navfuse_ros.nodes.topics import UNORDERED, routes_with
from navfuse_ros.records.component import Record
from navfuse_ros.records.navigation import Localization
from navfuse_ros.settings.tree import Settings


class Publishers:
    """The stamps of each record type strictly increase: a record that would break that is dropped.

    Those of `UNORDERED` are passed on as they came. A record is converted only for topics that
    have a subscriber, or that keep it for a later one.
    """

    def __init__(
        self,
        record_types: Collection[type],
        settings: Settings,
        watch: QosWatch,
        soon: Callable[[Callable[[], None]], None],
    ) -> None:
        self._frames, self._soon = settings.frames, soon
        self._held: Localization | None = None
        known = routes_with(settings.streams.topics)
        routes = {kind: known[kind] for kind in record_types if kind in known}
        channels = {route.channel.topic: route.channel for row in routes.values() for route in row}
        publishers = {topic: watch.advertise(channel) for topic, channel in channels.items()}
        self._writers = {
            kind: [(publishers[route.channel.topic], route.write) for route in row]
            for kind, row in routes.items()
        }
        self._handover = Handover(watch) if Localization in routes else None
        self._latest_ns: dict[type, int] = {}

    def publish(self, records: Sequence[Record]) -> None:
        # The filter's localization goes ahead of the batch of the same stamp, so that the backend
        # hears that the stamp is taken before it solves for it. The smoother's waits behind the
        # messages that came while it was solving, which show whether the filter has taken over.
        for record in records:
            if type(record) is Localization:
                if record.source == "filter":
                    self._publish(record)
                else:
                    if self._held is None:
                        self._soon(self._release)
                    self._held = record
        for record in records:
            if type(record) is not Localization:
                self._publish(record)

    def rewind(self) -> None:
        """Let stamps start again from the past."""
        self._latest_ns.clear()
        self._held = None
        if self._handover:
            self._handover.rewind()

    def _release(self) -> None:
        held, self._held = self._held, None
        if held is not None:
            self._publish(held)

    def _publish(self, record: Record) -> None:
        writers = self._writers.get(type(record))
        if writers and self._admits(record):
            for publisher, write in writers:
                if publisher.get_subscription_count() or type(record) in LASTING:
                    message = write(record, self._frames)
                    if message is not None:
                        publisher.publish(message)

    def _admits(self, record: Record) -> bool:
        if type(record) in UNORDERED:
            return True
        latest_ns = self._latest_ns.get(type(record))
        if latest_ns is not None and record.stamp_ns <= latest_ns:
            return False
        if self._handover and type(record) is Localization and not self._handover.admits(record):
            return False
        self._latest_ns[type(record)] = record.stamp_ns
        return True
