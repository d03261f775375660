from dataclasses import replace

import numpy as np
import pytest
from estimation import ESTIMATORS, distances, health, of_type, trial
from ranging import ALONE, ANTENNA, RTK, STEADY, coupled, fixes, ranged, unfixed
from scipy.stats import chi2

from navfuse_ros.fusion.ranging.sky import DRIFT
from navfuse_ros.records.exchange import StateEstimate
from navfuse_ros.records.gnss import GnssSolution, Ranges
from navfuse_ros.records.navigation import Localization
from navfuse_ros.records.sensors import PositionFix
from navfuse_ros.sim.spec import Gnss, Mask

NARROWED = replace(RTK, masks=(Mask(spells=((20, 40),), satellites=3),))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fixed_phases_give_centimetres(estimator):
    run = coupled(RTK, estimator)
    assert fixes(run, 15) == {"fixed"}
    assert distances(run, 15).max() < 0.1
    assert np.degrees(np.abs(run.attitude_errors[-1])).max() < 1.0
    found = {each.name: each.value for each in of_type(run, Localization)[-1].quantities}
    assert abs(found["time_offset"][0]) < 0.01


@pytest.mark.parametrize("raw", [ALONE, RTK], ids=["alone", "float"])
def test_phases_hold_the_shape_of_the_track(raw):
    def wander(change):
        run = coupled(raw, settings={"ranges.fixing": False}, change=change)
        return np.diff(run.position_errors[run.times > 18][::100], 2, axis=0).std()

    def codes_alone(ranges, _):
        return {"phases": ranges.phases * np.nan, "rates": ranges.rates * np.nan}

    def with_phases(ranges, _):
        return {"rates": ranges.rates * np.nan, **unfixed(ranges)}

    assert wander(with_phases) < min(0.05, wander(codes_alone) / 3)


def test_a_constant_in_each_track_and_in_the_clock_changes_nothing():
    def shifted(ranges, _):
        phases = ranges.phases + 1234.567 * ranges.tracks
        return {"phases": phases, "codes": ranges.codes + 3e5}

    errors = coupled(ALONE, change=shifted).position_errors
    np.testing.assert_allclose(errors, coupled(ALONE).position_errors, atol=1e-4)


@pytest.mark.parametrize("stepping", ["codes", "phases", "codes phases"])
def test_a_millisecond_step_of_the_clock_is_harmless(stepping):
    def stepped(ranges, t):
        return {name: getattr(ranges, name) + 299_792.458 * (t > 20) for name in stepping.split()}

    run = coupled(ALONE, change=stepped)
    np.testing.assert_allclose(run.position_errors, coupled(ALONE).position_errors, atol=0.05)
    counts = health(run, "imu", "ranges").values
    assert (counts["clock_jumps"], counts.get("slips", 0)) == (1, 0)


def test_the_clocks_drift_is_found_from_phases_as_doppler_gives_it():
    def drift(change):
        belief = coupled(ALONE, change=change).pipeline.components["imu"]._running[0].belief
        return belief.skies[0].values[DRIFT]

    assert drift(None) == pytest.approx(STEADY.clock_drift * 299_792_458, abs=3)
    assert drift(lambda r, _: {"rates": r.rates * np.nan}) == pytest.approx(drift(None), abs=0.4)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_three_satellites_still_help_and_the_fix_returns_at_once(estimator):
    tight = coupled(NARROWED, estimator, duration_s=45)
    loose = coupled(NARROWED, estimator, {"gnss.coupling": "loose"}, duration_s=45)
    end = tight.times.searchsorted(39.5)
    tight_sigmas, loose_sigmas = (
        np.linalg.eigvalsh(run.pose_covariances[end, :3, :3]) ** 0.5 for run in (tight, loose)
    )
    assert tight_sigmas[1] < loose_sigmas[1] / 3
    assert tight.position_nees[end] < chi2.ppf(0.999, 3)
    assert fixes(tight, 22, 39) == {"float"}
    assert fixes(tight, 42) == {"fixed"}


def test_the_smoother_agrees_with_the_filter_on_tracks_much_longer_than_its_window():
    runs = [
        coupled(RTK, estimator, {"backend.lag": 3, "ranges.fixing": False}, unfixed, duration_s=45)
        for estimator in ESTIMATORS
    ]
    assert health(runs[1], "backend", "smoother").values["nodes"] <= 7
    assert health(runs[1], "backend", "smoother").values["factor_slots"] < 80
    assert len(of_type(runs[1], StateEstimate)) > 30
    sigmas = [np.sqrt(run.pose_covariances[-1, :3, :3].diagonal()) for run in runs]
    # The smoother starts from the filter's position, and so counts the first slow errors twice.
    assert (sigmas[0] / 2**0.5 < sigmas[1]).all()
    assert (sigmas[1] < 1.05 * sigmas[0]).all()
    assert (np.abs(runs[0].position_errors - runs[1].position_errors)[-1] < sigmas[0]).all()
    assert (sigmas[1] < np.sqrt(runs[1].pose_covariances[1500, :3, :3].diagonal())).all()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_estimator_finds_integers_by_itself(estimator):
    sky = replace(RTK, channels=None)
    run = coupled(sky, estimator, change=unfixed, duration_s=20)
    assert fixes(run, 15) == {"fixed"}
    assert distances(run, 15).max() < 0.1
    idle = coupled(sky, estimator, {"ranges.fixing": False}, unfixed, duration_s=20)
    assert fixes(idle) == {"float"}


def test_the_imu_refixes_a_single_band_that_could_not_fix_alone():
    sky = replace(RTK, channels=None)
    first_band = ranged(sky, duration_s=25)[1]
    assert any(isinstance(r, Ranges) and np.isfinite(r.integers).any() for _, r in first_band)

    def all_slipped(ranges, t):
        phases = np.where(ranges.wavelengths < 0.2, ranges.phases, np.nan)
        phases += ranges.wavelengths * (ranges.tracks % 7)
        return (
            {"phases": phases, "tracks": ranges.tracks + 10**6, **unfixed(ranges)} if t > 20 else {}
        )

    run = coupled(sky, change=all_slipped, duration_s=25)
    assert fixes(run, 22) == {"fixed"}
    assert distances(run, 22).max() < 0.1


def test_the_imu_finds_a_slip_among_three_satellites():
    def slipped(ranges, t):
        hit = (ranges.satellites == min(ranges.satellites)) & (t > 22.5)
        return {"phases": ranges.phases + 3 * ranges.wavelengths * hit} if t < 39.5 else {}

    clean, run = (coupled(NARROWED, change=change, duration_s=45) for change in (None, slipped))
    assert "slips" not in health(clean, "imu", "ranges").values
    assert health(run, "imu", "ranges").values["slips"] >= 2
    np.testing.assert_allclose(run.position_errors[2300], clean.position_errors[2300], atol=0.1)


def test_wrong_integers_from_gnss_alone_are_not_believed():
    def wrong(ranges, t):
        return {"integers": ranges.integers + ranges.tracks % 3} if t > 18 else {}

    run = coupled(RTK, change=wrong)
    assert distances(run, 15).max() < 0.1
    assert fixes(run, 15) == {"fixed"}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_lasting_jump_of_all_ranges_is_resisted_and_then_believed(estimator):
    def moved(ranges, t):
        sights = ranges.positions / np.linalg.norm(ranges.positions, axis=1)[:, None]
        longer = 50 * sights[:, 0] * (t > 20)
        return {"codes": ranges.codes + longer, "phases": ranges.phases + longer}

    run = coupled(replace(ALONE, channels=None), estimator, change=moved, duration_s=35)
    assert distances(run, 20, 24).max() < 5
    assert abs(distances(run, 30).mean() - 50) < 10


@pytest.mark.parametrize("raw", [ALONE, RTK], ids=["alone", "rtk"])
def test_covariance_is_not_too_small(raw):
    runs = [coupled(raw, duration_s=16, seed=seed) for seed in range(1, 9)]
    total = sum(run.position_nees[-1] for run in runs)
    assert total < chi2.ppf(0.995, 3 * len(runs))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_unsound_ranges_are_left_out(estimator):
    def spoiled(ranges, t):
        names = ("codes", "phases", "rates", "code_sigmas", "phase_sigmas", "rate_sigmas")
        names += ("positions", "velocities", "wavelengths", "integers")
        name, value = names[round(t) % 10], (np.nan, np.inf, 1e300)[round(t) // 10 % 3]
        column = getattr(ranges, name).copy()
        column[:: 1 if round(t) == 10 else 3] = value
        return {name: column} if t > 8 else {}

    run = coupled(RTK, estimator, change=spoiled, duration_s=39)
    assert distances(run, 15).max() < 0.3
    assert health(run, "imu", "gnss samples").values["no_satellite"] == 1


@pytest.mark.parametrize(("sigma", "used"), [(2.0, "ranges"), (0.02, "fixes")])
def test_a_receivers_own_fixes_are_used_only_if_they_know_more(sigma, used):
    receiver = Gnss(sigma=sigma, antenna=ANTENNA)
    gnss_records = [a for a in ranged(ALONE)[1] if isinstance(a[1], Ranges | GnssSolution)]

    def with_ranges(arrivals):
        return sorted([*arrivals, *gnss_records], key=lambda arrival: arrival[0])

    def without_fixes(arrivals):
        return with_ranges(a for a in arrivals if not isinstance(a[1], PositionFix))

    run = trial(edit=with_ranges, gnss=receiver)
    alone = trial(edit=without_fixes if used == "ranges" else None, gnss=receiver)
    sigmas = [np.sqrt(r.pose_covariances[-1, :3, :3].diagonal()) for r in (run, alone)]
    np.testing.assert_allclose(*sigmas, rtol=0.25)


def test_ranges_serve_with_no_imu():
    run = trial(
        "smoother", imu=None, raw_gnss=replace(RTK, rate_hz=2, receiver=STEADY), duration_s=20
    )
    at_epochs = np.abs(run.times * 2 - np.round(run.times * 2)) < 0.01
    errors = run.position_errors[at_epochs & (run.times > 10)]
    assert np.abs(np.linalg.norm(errors, axis=1) - np.linalg.norm(ANTENNA)).max() < 0.15
