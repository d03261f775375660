"""The board's clock, in terms of the companion's."""

from collections import deque

from navfuse_ros.geometry.timescales import SECOND_NS

_FIRST_ANSWERS = 5  # the quickest of them sets the clock
_REMEMBERED = 50  # round trips: five seconds
_SLACK_NS = 300_000
_JUMP_NS = 50_000_000
_LEAST_GAIN = 0.03
_MOST_SKEW = 3e-4  # crystals are within a third of this


class BoardClock:
    """Follows offset and skew by the quick round trips alone.

    An answer was made at some time during its round trip, so a slow one may be wrong by half of it.
    """

    def __init__(self, longest_trip_ns: int) -> None:
        self._longest_trip_ns = longest_trip_ns
        self.rejected = 0
        self.reset()

    def reset(self) -> None:
        self.is_set = False
        self.skew = 0.0
        self._trips_ns: deque[int] = deque(maxlen=_REMEMBERED)
        self._board_ns = self._own_ns = 0  # one instant on both clocks
        self._used = 0
        self._pulled_back = False

    @property
    def round_trip_ns(self) -> int:
        """The quickest of late."""
        return min(self._trips_ns, default=0)

    def take(self, asked_ns: int, board_ns: int, now_ns: int) -> None:
        trip_ns = now_ns - asked_ns
        if not 0 <= trip_ns <= self._longest_trip_ns:
            self.rejected += 1
            return
        own_ns = now_ns - trip_ns // 2
        if self.is_set and abs(own_ns - self._convert(board_ns)) > trip_ns // 2 + _JUMP_NS:
            self.reset()
        self._trips_ns.append(trip_ns)
        quickest_ns = self.round_trip_ns
        if not self.is_set:
            if trip_ns == quickest_ns:
                self._board_ns, self._own_ns = board_ns, own_ns
            self.is_set = len(self._trips_ns) >= _FIRST_ANSWERS
        elif trip_ns > 1.5 * quickest_ns + _SLACK_NS:
            self.rejected += 1
        else:
            self._follow(board_ns, own_ns)

    def own_ns(self, board_ns: int, arrival_ns: int) -> int | None:
        """Convert the stamp of something that has arrived. None while the clock is not set."""
        if not self.is_set:
            return None
        own_ns = self._convert(board_ns)
        if own_ns <= arrival_ns:
            return own_ns
        # Nothing arrives before it is made, which shows what uneven round trips have hidden.
        if own_ns - arrival_ns > _JUMP_NS:
            self.reset()
            return None
        self._own_ns -= own_ns - arrival_ns
        self._pulled_back = True
        return arrival_ns

    def _convert(self, board_ns: int) -> int:
        since_ns = board_ns - self._board_ns
        return self._own_ns + since_ns + round(since_ns * self.skew)

    def _follow(self, board_ns: int, own_ns: int) -> None:
        self._used += 1
        expected_ns, since_ns = self._convert(board_ns), board_ns - self._board_ns
        error_ns = own_ns - expected_ns
        # After a long wait the answer is worth more than the prediction.
        gain = min(max(1 / (self._used + 1), _LEAST_GAIN * since_ns / (SECOND_NS / 10)), 0.5)
        # Answers that pull against the arrivals would wind the skew up.
        opposed, self._pulled_back = self._pulled_back and error_ns > 0, False
        if 1 / (self._used + 1) <= _LEAST_GAIN and since_ns > 0 and not opposed:
            skew = self.skew + gain**2 / 2 * error_ns / since_ns
            self.skew = min(max(skew, -_MOST_SKEW), _MOST_SKEW)
        self._board_ns, self._own_ns = board_ns, expected_ns + round(gain * error_ns)
