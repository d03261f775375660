"""The component on simulated observations, whose truth is known."""

import functools
from dataclasses import fields, replace
from datetime import UTC, datetime

import numpy as np
import pytest

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import ecef_from_geodetic, ecef_R_enu
from navfuse_ros.geometry.timescales import SECOND_NS, GpsTime
from navfuse_ros.gnss.processor import GnssProcessor
from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    GnssSolution,
    KeplerEphemeris,
    Observations,
    Ranges,
    RoverObservations,
)
from navfuse_ros.records.navigation import Level
from navfuse_ros.settings.gnss import GnssSettings
from navfuse_ros.settings.tree import Settings
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.spec import Base, Drive, Mask, RawGnss, Receiver

RTK = RawGnss(base=Base(), channels=12, receiver=Receiver(slip_rate=0))
COLUMNS = [field.name for field in fields(Observations)[2:]]


@functools.cache
def simulated(raw, duration_s, start_ns):
    drive = Drive(duration_s=duration_s, start_ns=start_ns, imu=None, raw_gnss=raw)
    simulation = simulate_drive(drive).raw_gnss
    return list(simulation.records()), list(simulation.truths())


class Run:
    """`change` is given each record and its second, and returns one to use, or None."""

    def __init__(self, raw=RTK, change=None, duration_s=24, start_ns=Drive.start_ns, **settings):
        arrivals, self.truths = simulated(raw, duration_s, start_ns)
        self.processor = GnssProcessor(Settings(gnss=GnssSettings(**settings)))
        self.outputs, self.epochs = [], []
        for self.now_ns, given in arrivals:
            record = change(given, round((self.now_ns - start_ns) / 1e9)) if change else given
            outputs = self.processor.handle(record, self.now_ns) if record else []
            self.outputs += outputs
            if isinstance(given, RoverObservations):
                self.epochs.append(next((r for r in outputs if isinstance(r, Ranges)), None))
        self.solved = [(r.solution, t) for r, t in self.pairs() if r.solution]
        self.kinds = np.array(
            [r.solution.position.fix if r and r.solution else "" for r in self.epochs]
        )

    def pairs(self):
        return [pair for pair in zip(self.epochs, self.truths, strict=True) if pair[0]]

    def health(self, part):
        return next(h for h in self.processor.health(self.now_ns) if h.part == part)

    def check(self):
        """No fix may be wrong, and no solution far outside its covariance."""
        for solution, truth in self.solved:
            fix = solution.position
            error = (ecef_from_geodetic(fix.place) - truth.ecef) @ ecef_R_enu(fix.place)
            assert error @ np.linalg.solve(fix.covariance, error) < 25
            assert fix.fix != "fixed" or np.linalg.norm(error) < 0.08
        return self


def rover(edit):
    return lambda r, t: replace(r, **edit(r, t)) if isinstance(r, RoverObservations) else r


def without(kind, start_s=-np.inf, end_s=np.inf):
    return lambda r, t: None if isinstance(r, kind) and start_s <= t < end_s else r


def tracks(ranges):
    return dict(zip(zip(ranges.satellites, ranges.groups, strict=True), ranges.tracks, strict=True))


def within_groups(ranges, values):
    result = values.copy()
    for group in set(ranges.groups):
        result[ranges.groups == group] -= np.mean(values[ranges.groups == group])
    return result


@pytest.mark.parametrize(
    ("mode", "kind"), [("rtk", "fixed"), ("dgps", "dgps"), ("single", "single")]
)
def test_each_mode_gives_its_kind_at_the_true_time(mode, kind):
    run = Run(mode=mode).check()
    assert set(run.kinds[3:]) == {kind}
    assert [type(r) for r in run.outputs[:2]] == [GnssSolution, Ranges]
    for solution, truth in run.solved:
        assert abs(solution.stamp_ns - truth.stamp_ns) <= 1000
        error = solution.velocity.velocity - truth.velocity @ ecef_R_enu(solution.position.place)
        assert error @ np.linalg.solve(solution.velocity.covariance, error) < 25
    assert run.health("solution").level == Level.OK


def test_loose_coupling_gives_no_ranges():
    assert {type(r) for r in Run(coupling="loose").outputs} == {GnssSolution}


def test_ranges_obey_their_equations():
    scaled = []
    for r, truth in Run().pairs()[3:]:
        offsets = r.positions - truth.ecef
        distances = np.linalg.norm(offsets, axis=1)
        rates = r.rates - np.sum(offsets * (r.velocities - truth.velocity), axis=1) / distances
        assert r.differential
        assert np.isfinite(r.integers).all()
        codes = within_groups(r, r.codes - distances)
        phases = within_groups(r, r.phases - distances - r.wavelengths * r.integers)
        scaled.append(
            [codes / r.code_sigmas, phases / r.phase_sigmas, (rates - rates.mean()) / r.rate_sigmas]
        )
    sizes = np.sqrt(np.mean(np.hstack(scaled) ** 2, axis=1))
    assert (sizes > 0.25).all()
    assert (sizes < 1.2).all()


def test_velocity_without_doppler_is_that_of_the_middle_of_the_step():
    run = Run(change=rover(lambda r, _: {"dopplers": np.nan * r.dopplers})).check()
    assert run.solved[0][0].velocity is None
    for (_, before), (solution, after) in zip(run.solved, run.solved[1:], strict=False):
        assert abs(solution.velocity.stamp_ns - (before.stamp_ns + after.stamp_ns) // 2) < 10_000
        mean = (after.ecef - before.ecef) @ ecef_R_enu(solution.position.place)
        np.testing.assert_allclose(solution.velocity.velocity, mean, atol=0.03)


@pytest.mark.parametrize("cycles", [(1, 0), (1, 1), (9, 7), (0.5, 0), (-1e6, 3)])
def test_an_unflagged_slip_ends_the_track_and_not_the_fix(cycles):
    clean = Run().epochs[10]
    satellite = next(s for s in clean.satellites if s[0] == "G")

    def slip(r, t):
        return {
            "phases": r.phases
            + (t >= 15) * (r.satellites == satellite) * np.where(r.frequencies > 1.5e9, *cycles)
        }

    run = Run(change=rover(slip)).check()
    before, after = tracks(run.epochs[14]), tracks(run.epochs[15])
    ended = {key for key in before if before[key] != after[key]}
    assert (satellite, "G1CC") in ended
    assert {name for name, _ in ended} == {satellite}
    assert set(run.kinds[3:]) == {"fixed"}


def test_a_half_cycle_in_doubt_is_not_fixed_and_its_end_is_a_slip():
    def doubt(r, t):
        rows = (np.arange(len(r.phases)) == 0) & (t < 15)
        return {"half_cycles": rows, "phases": r.phases + 0.5 * rows}

    run = Run(change=rover(doubt), elevation_mask_deg=0).check()
    before, after = run.epochs[14:16]
    assert not before.fixable[0]
    assert np.isnan(before.integers[0])
    assert np.flatnonzero(before.tracks != after.tracks).tolist() == [0]
    assert np.isfinite(run.epochs[-1].integers).all()


def test_a_slip_in_a_base_epoch_that_is_not_used_still_counts():
    def flag(r, _):
        hit = isinstance(r, BaseObservations) and round((r.stamp_ns - Drive.start_ns) / 1e8) == 105
        return replace(r, slips=np.ones_like(r.slips)) if hit else r

    run = Run(replace(RTK, base=Base(rate_hz=2)), flag, duration_s=12).check()
    assert not set(run.epochs[10].tracks) & set(run.epochs[11].tracks)


@pytest.mark.parametrize("jumps", ["all", "code"])
def test_jumps_of_the_clock_break_no_track(jumps):
    receiver = Receiver(slip_rate=0, clock_jumps=jumps, clock_bias=4.8e-4, clock_drift=2e-6)
    raw = replace(RTK, receiver=receiver)
    codes = [
        r.pseudoranges[0]
        for _, r in simulated(raw, 24, Drive.start_ns)[0]
        if isinstance(r, RoverObservations)
    ]
    assert np.abs(np.diff(codes)).max() > 2e5
    run = Run(raw).check()
    assert tracks(run.epochs[3]) == tracks(run.epochs[-1])
    assert set(run.kinds[3:]) == {"fixed"}


@pytest.mark.parametrize("count", [1, 3])
def test_a_few_satellites_keep_their_tracks_and_integers(count):
    run = Run(
        replace(RTK, masks=(Mask(spells=((10, 30),), satellites=count),)), duration_s=35
    ).check()
    first, last = run.epochs[11], run.epochs[29]
    assert set(run.kinds[11:30]) == {""}
    assert len(set(last.satellites)) == count
    assert set(last.tracks) <= set(run.epochs[9].tracks)
    assert np.isfinite(last.integers).all()
    np.testing.assert_array_equal(first.integers, last.integers)
    assert set(run.kinds[32:]) == {"fixed"}


def test_it_recovers_from_a_long_silence():
    run = Run(replace(RTK, outages=((10, 130),)), duration_s=140).check()
    assert set(run.kinds[-5:]) == {"fixed"}


def test_a_slow_late_base_is_used_with_its_age():
    run = Run(replace(RTK, base=Base(rate_hz=0.2, delay_s=2.5)), duration_s=40).check()
    assert set(run.kinds[:3]) == {"single"}
    assert np.mean(run.kinds[10:] == "fixed") > 0.9
    assert {round(solution.base_age) for solution, _ in run.solved[5:]} == {3, 4, 5, 6, 7}


def test_it_falls_back_while_the_base_is_away():
    run = Run(change=without(BaseObservations, 8, 18), max_base_age=2.5).check()
    assert set(run.kinds[10:18]) == {"single"}
    assert not run.epochs[10].differential
    assert not set(run.epochs[9].tracks) & set(run.epochs[10].tracks)
    assert run.kinds[-1] == "fixed"


def test_other_signals_and_large_biases_at_the_base_do_no_harm():
    def other_make(r, _):
        if not isinstance(r, BaseObservations):
            return r
        odd = (r.frequencies < 1.5e9) & np.array([int(s[1:]) % 2 == 1 for s in r.satellites])
        signals = np.where(odd, [signal[0] + "X" for signal in r.signals], r.signals)
        codes = r.pseudoranges - 70 * np.char.startswith(r.satellites, "E")
        return replace(r, signals=signals, phases=r.phases + 0.25 * odd, pseudoranges=codes)

    run = Run(replace(RTK, channels=20), other_make).check()
    assert set(run.kinds[5:]) == {"fixed"}
    last = run.epochs[-1]
    assert np.isfinite(last.integers[np.char.startswith(last.satellites, "E")]).mean() > 0.8


def test_a_code_that_is_a_millisecond_off_is_left_out_from_the_start():
    wrong = rover(
        lambda r, _: {
            "pseudoranges": r.pseudoranges + 299_792.458 * (r.satellites == r.satellites[4])
        }
    )
    assert set(Run(change=wrong).check().kinds[5:]) == {"fixed"}


@pytest.mark.parametrize(
    "start_ns",
    [
        GpsTime.from_week(2048, -12 * SECOND_NS).unix_ns(),
        (int(datetime(2017, 1, 1, tzinfo=UTC).timestamp()) - 12) * SECOND_NS,
    ],
    ids=["week rollover", "leap second"],
)
def test_the_calendar_breaks_nothing(start_ns):
    run = Run(start_ns=start_ns).check()
    assert set(run.kinds[5:]) == {"fixed"}
    assert set(tracks(run.epochs[10]).values()) & set(tracks(run.epochs[14]).values())


def test_a_base_position_that_is_far_off_is_refused_and_never_used():
    moved = lambda r, _: replace(r, ecef=r.ecef + 25) if isinstance(r, BaseStation) else r  # noqa: E731
    run = Run(change=moved).check()
    assert set(run.kinds) == {"single"}
    assert "m from where the base's own observations put it" in run.processor.refusal()
    assert "--base-ecef" in run.processor.refusal()


def test_a_missing_base_position_is_awaited_and_then_refused():
    assert Run(change=without(BaseStation)).processor.refusal() is None
    run = Run(change=without(BaseStation), duration_s=70).check()
    assert set(run.kinds) == {"single"}
    assert "has not given its position" in run.processor.refusal()


def test_an_approximate_base_position_is_used_with_a_warning():
    run = Run(change=lambda r, _: replace(r, surveyed=False) if isinstance(r, BaseStation) else r)
    assert run.kinds[-1] == "fixed"
    assert run.health("base").level == Level.WARN
    assert "relative" in run.health("base").message


def test_ephemerides_of_another_day_are_refused():
    def older(r, _):
        is_ephemeris = isinstance(r, KeplerEphemeris)
        return (
            replace(r, orbit_time=GpsTime(r.orbit_time.ns - 86_400 * SECOND_NS))
            if is_ephemeris
            else r
        )

    run = Run(change=older, duration_s=70)
    assert not run.outputs
    assert "Give navigation data of the same hours" in run.processor.refusal()


def test_health_says_what_is_awaited():
    assert "rover's observations" in GnssProcessor(Settings()).health(0)[0].message
    assert "ephemerides" in Run(change=without(KeplerEphemeris)).health("solution").message
    assert "4 satellites" in Run(replace(RTK, channels=3)).health("solution").message
    assert Run(change=without(RoverObservations, 10)).health("solution").level == Level.ERROR


def test_old_epochs_are_ignored_until_they_show_a_rewind():
    run = Run()
    again = [
        r for _, r in simulated(RTK, 24, Drive.start_ns)[0] if isinstance(r, RoverObservations)
    ]
    for count, record in enumerate(again[:3], 1):
        assert not run.processor.handle(record, run.now_ns)
        assert run.processor.stamps_rewound() == (count == 3)


@pytest.mark.parametrize("seed", range(6))
def test_damaged_epochs_raise_nothing_and_mislead_nobody(seed):
    rng = np.random.default_rng(seed)

    def damage(r, t):
        if not isinstance(r, Observations) or t >= 18 or rng.random() < 0.4:
            return r
        count = len(r.phases)
        rows = rng.integers(count, size=rng.choice([0, 1, 6, count, count + 5]))
        columns = {name: getattr(r, name)[rows] for name in COLUMNS}
        for name in ("frequencies", "pseudoranges", "phases", "dopplers", "strengths"):
            columns[name][rng.random(len(rows)) < 0.05] = rng.choice([np.nan, np.inf, 0, -1, 1e300])
        columns["signals"][rng.random(len(rows)) < 0.05] = rng.choice(["", "9", "??"])
        return replace(r, **columns)

    assert Run(change=damage).check().kinds[-1] == "fixed"


def test_unknown_systems_are_refused():
    with pytest.raises(InputError, match="letters GRECJ"):
        GnssSettings(systems="GPS")
