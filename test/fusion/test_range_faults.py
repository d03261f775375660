from dataclasses import replace

import numpy as np
import pytest
from estimation import ESTIMATORS, distances, health
from ranging import ALONE, coupled

from navfuse_ros.bench.reflections import FAULTY_SKY, NAIVE, horizontal_rms, raw_trial
from navfuse_ros.sim.spec import Base, Canyon, RawGnss

WINDOW_ALONE = {"ranges.switches": False}


def faulty(start_s, end_s, sizes):
    """Lengthen the codes of the first satellites."""

    def change(ranges, t):
        errors = dict(zip(sorted(set(ranges.satellites)), sizes, strict=False))
        longer = np.array([errors.get(name, 0.0) for name in ranges.satellites])
        return {"codes": ranges.codes + longer} if start_s <= t < end_s else {}

    return change


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_switches_cut_the_error_of_faults_fivefold(estimator):
    def error(changes):
        return horizontal_rms(raw_trial(FAULTY_SKY, {"estimator": estimator, **changes}, 1, 45))

    assert 5 * error({}) < error(NAIVE)


@pytest.mark.parametrize("end_s", [22, 30])
def test_switches_single_out_the_faults_and_come_back(end_s):
    run = coupled(ALONE, change=faulty(12, end_s + 0.5, (20, 45, 100)))
    switches = run.pipeline.components["imu"]._running[0].belief.skies[0].switches
    names = sorted({name.split()[0] for name in switches})
    for name, switch in switches.items():
        if end_s == 30 and name.split()[0] in names[:3]:
            assert switch < 0.2 or ("rate" not in name and switch < 0.35)
        else:
            assert switch > 0.7


def test_faults_from_the_first_epoch_are_found_without_a_prediction():
    run = coupled(replace(ALONE, channels=14), change=faulty(0, 99, (30, 60, 100)))
    assert distances(run, 2).max() < 6


def test_window_tests_take_faults_out_again():
    change = faulty(14.5, 18.5, (30, 60))
    clean, naive, tested = (
        coupled(ALONE, "smoother", settings, its_change)
        for settings, its_change in ((NAIVE, None), (NAIVE, change), (WINDOW_ALONE, change))
    )
    harm, left = (
        np.linalg.norm((run.position_errors - clean.position_errors)[-1]) for run in (naive, tested)
    )
    assert left < harm / 5
    assert health(tested, "backend", "ranges").values["revised"] >= 4
    assert health(tested, "backend", "smoother").values["rebuilds"] == 0


def test_window_tests_leave_clean_data_alone():
    assert "revised" not in health(coupled(ALONE, "smoother"), "backend", "ranges").values


def test_a_single_band_receiver_keeps_its_place_among_buildings():
    raw = RawGnss(bands=1, rate_hz=2, canyon=Canyon(spells=((15, 60),)), base=Base())
    run = raw_trial(raw, {}, 2, 50)
    assert horizontal_rms(run) < 2.0
    assert health(run, "imu", "ranges").values["switched_off"] > 100
