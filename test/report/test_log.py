import pickle

from navfuse_ros.records.navigation import Verdict
from navfuse_ros.report.log import RunLog, Tally
from navfuse_ros.report.thinning import Thinned


def test_counts_stay_exact_while_memory_stays_bounded():
    log = RunLog()
    for index in range(100_000):
        log.add(Verdict((index - 50) * 250_000_000, "filter", "barometer", index % 1000 != 7, 1.0))
    log.add(Verdict(0, "smoother", "barometer", False, 9.0))
    assert log.channels["filter", "barometer"].total() == Tally(99_900, 100)
    assert log.channels["smoother", "barometer"].total() == Tally(0, 1)
    assert len(pickle.dumps(log.channels["filter", "barometer"])) < 30_000


def test_thinning_is_even_and_keeps_both_ends():
    thinned = Thinned(10)
    for item in range(100):
        thinned.add(item)
    assert thinned.items() == [0, 16, 32, 48, 64, 80, 96, 99]
