import dataclasses
import shutil

import numpy as np
import pytest
from sim.rtklib_oracle import solve

from navfuse_ros.errors import InputError
from navfuse_ros.geometry.earth import Geodetic, ecef_from_geodetic
from navfuse_ros.records.gnss import (
    BaseObservations,
    BaseStation,
    KeplerEphemeris,
    RoverObservations,
)
from navfuse_ros.records.sensors import ImuSample, Mounting, PositionFix, VelocityFix
from navfuse_ros.sim.drive import simulate_drive
from navfuse_ros.sim.raw_gnss.simulation import observe_along, standing
from navfuse_ros.sim.spec import Base, Canyon, Drive, Fault, Mask, RawGnss, Receiver

C = 299_792_458.0
STILL = standing(ecef_from_geodetic(Geodetic(-33.9, 151.2, 40.0)))
PERFECT = Receiver(
    code_sigma=0,
    phase_sigma=0,
    doppler_sigma=0,
    code_multipath=0,
    phase_multipath=0,
    system_bias_sigma=0,
    band_bias_sigma=0,
    clock_bias_walk=0,
    clock_drift_walk=0,
    slip_rate=0,
)
VACUUM = {"broadcast_errors": 0, "electron_content": 0, "ionosphere_gradient": 0, "troposphere": 0}
needs_rtklib = pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")


def driven(raw, duration_s=60, **drive):
    return simulate_drive(Drive(duration_s=duration_s, imu=None, raw_gnss=raw, **drive)).raw_gnss


def of_kind(simulation, kind=RoverObservations):
    return [record for _, record in simulation.records() if type(record) is kind]


def column(records, name):
    return np.concatenate([getattr(record, name) for record in records])


def series(simulation, name):
    """Return epochs by signals, for the signals that are tracked throughout."""
    epochs = of_kind(simulation)
    keys = [np.char.add(epoch.satellites, epoch.signals) for epoch in epochs]
    always = list(set.intersection(*map(set, keys)))
    records = epochs if hasattr(epochs[0], name) else simulation.truths()
    return np.array(
        [getattr(r, name)[np.isin(key, always)] for r, key in zip(records, keys, strict=True)]
    )


def rtklib_errors(folder, simulation, **options):
    options = {f"pos1-{name}": value for name, value in options.items()}
    ecef, quality, velocity = solve(folder, simulation.records(), options)
    truths = list(simulation.truths())
    errors = np.linalg.norm(ecef - [truth.ecef for truth in truths], axis=1)
    speeds = np.linalg.norm(velocity - [truth.velocity for truth in truths], axis=1)
    print(f"worst {errors.max():.3f} m, {speeds.max():.3f} m/s; {np.mean(quality == 1):.0%} fixed")
    return errors, speeds, quality == 1


@needs_rtklib
@pytest.mark.parametrize("system", "GEC")
@pytest.mark.parametrize(("electrons", "remedy"), [(0, "off"), (60, "dual-freq")])
def test_rtklib_finds_the_truth_without_errors(tmp_path, system, electrons, remedy):
    raw = RawGnss(systems=system, receiver=PERFECT, **VACUUM | {"electron_content": electrons})
    # Across the end of a GPS week, at which every system issues new ephemerides.
    simulation = driven(raw, start_ns=1_749_945_560 * 10**9)
    assert len({epoch.time.week for epoch in of_kind(simulation)}) == 2
    errors, speeds, _ = rtklib_errors(tmp_path, simulation, ionoopt=remedy, tropopt="off")
    # The interface documents' relativistic term takes the orbit for a plain ellipse.
    assert errors.max() < 0.05
    assert speeds.max() < 0.01


@needs_rtklib
def test_rtklib_single_point_has_a_real_receivers_error(tmp_path):
    errors, speeds, _ = rtklib_errors(tmp_path, driven(RawGnss()))
    assert 0.5 < np.sqrt(np.mean(errors**2)) < 5
    assert 0.02 < speeds.max() < 0.15


@needs_rtklib
def test_rtklib_fixes_the_integers(tmp_path):
    errors, _, fixed = rtklib_errors(tmp_path, driven(RawGnss(base=Base())), posmode="kinematic")
    print(f"worst fixed {errors[fixed].max():.3f} m")
    assert fixed.mean() > 0.9
    assert errors[fixed].max() < 0.04


def test_doppler_is_the_rate_of_the_phase():
    simulation = observe_along(STILL, RawGnss(receiver=PERFECT, broadcast_errors=0), 30)
    phases, dopplers = series(simulation, "phases"), series(simulation, "dopplers")
    misfit = (phases[2:] - phases[:-2]) / 2 * (1 + PERFECT.clock_drift) + dopplers[1:-1]
    assert np.abs(misfit).max() * 0.25 < 1e-4


def test_ionosphere_delays_the_code_and_advances_the_phase_alike():
    def observe(electrons):
        raw = RawGnss(receiver=PERFECT, electron_content=electrons, ionosphere_gradient=0)
        return of_kind(observe_along(STILL, raw, 1))[0]

    calm, charged = observe(0), observe(30)
    delays = charged.pseudoranges - calm.pseudoranges
    assert delays.min() > 1
    np.testing.assert_allclose((calm.phases - charged.phases) * C / calm.frequencies, delays, 1e-6)


def test_noise_has_its_size_and_multipath_lasts():
    def code_errors(**errors):
        noisy, clean = (
            observe_along(STILL, RawGnss(receiver=receiver), 600)
            for receiver in (dataclasses.replace(PERFECT, **errors), PERFECT)
        )
        difference = series(noisy, "pseudoranges") - series(clean, "pseudoranges")
        lasting = np.mean(difference[30:] * difference[:-30]) / np.mean(difference**2)
        return difference, series(noisy, "strengths"), lasting

    white, strengths, lasting = code_errors(code_sigma=0.5)
    assert np.std(white * 10 ** ((strengths - 45) / 20)) == pytest.approx(0.5, rel=0.03)
    assert abs(lasting) < 0.03
    assert code_errors(code_multipath=1)[2] == pytest.approx(np.exp(-30 / 60), abs=0.12)


@pytest.mark.parametrize("jumps", ["all", "code"])
def test_clock_jumps_by_a_millisecond(jumps):
    receiver = dataclasses.replace(PERFECT, clock_bias=4.98e-4, clock_jumps=jumps)
    simulation = observe_along(STILL, RawGnss(receiver=receiver), 10)
    wavelengths = C / series(simulation, "frequencies")
    code, phase = series(simulation, "pseudoranges"), series(simulation, "phases") * wavelengths
    assert np.round((code[-1] - code[0]) / C * 1e3).tolist() == [-1] * code.shape[1]
    assert (np.round((phase[-1] - phase[0]) / C * 1e3) == -(jumps == "all")).all()


def test_slips_are_whole_cycles_and_some_go_unflagged():
    receiver = dataclasses.replace(PERFECT, slip_rate=0.01, unflagged_share=0.25)
    slipping, clean = (observe_along(STILL, RawGnss(receiver=r), 300) for r in (receiver, PERFECT))
    offsets = series(slipping, "phases") - series(clean, "phases")
    np.testing.assert_allclose(np.diff(offsets - series(slipping, "cycles"), axis=0), 0, atol=1e-6)
    in_doubt, flagged = series(slipping, "half_cycles"), series(slipping, "slips")[1:]
    halves = np.round(2 * offsets) % 2 == 1
    assert 0.3 < halves[in_doubt].mean() < 0.7
    assert not halves[~in_doubt].any()
    jumped = np.abs(np.diff(offsets, axis=0)) > 0.75
    assert flagged[jumped].mean() == pytest.approx(0.75, abs=0.08)


def test_faults_show_in_the_code_alone():
    fault = Fault(spells=((10, 20),))
    faulty, sound = (driven(RawGnss(channels=10, bands=1, faults=f), 30) for f in ((fault,), ()))
    errors = series(faulty, "pseudoranges") - series(sound, "pseudoranges")
    assert errors.shape == (31, 10)
    assert (errors != 0).sum(axis=1).tolist() == [0] * 10 + [3] * 10 + [0] * 11
    assert 20 <= errors[errors != 0].min() <= errors.max() <= 100
    np.testing.assert_allclose(errors, series(faulty, "faults"), atol=1e-6)
    for name in ("strengths", "phases", "dopplers", "slips"):
        np.testing.assert_array_equal(series(faulty, name), series(sound, name))


def test_masks_and_outages_break_the_lock():
    raw = RawGnss(bands=1, masks=(Mask(spells=((5, 10),), satellites=3),), outages=((15, 20),))
    epochs = {(e.stamp_ns - Drive.start_ns) // 10**9: e for e in of_kind(driven(raw, 25))}
    assert sorted(epochs) == [*range(15), *range(20, 26)]
    assert {len(epochs[second].satellites) for second in range(5, 10)} == {3}
    assert set(epochs[10].satellites[~epochs[10].slips]) == set(epochs[9].satellites)
    assert epochs[20].slips.all()


def test_canyon_blocks_and_reflects():
    city, field = (
        driven(RawGnss(rate_hz=5, bands=1, receiver=PERFECT, canyon=canyon), 120, vehicle="cruise")
        for canyon in (Canyon(), None)
    )
    errors = {"pseudoranges": [], "dopplers": [], "strengths": []}
    for built, bare in zip(of_kind(city), of_kind(field), strict=True):
        seen = np.isin(bare.satellites, built.satellites)
        for name, values in errors.items():
            values.extend(getattr(built, name) - getattr(bare, name)[seen])
    detours = column(list(city.truths()), "detours")
    reflected, strengths = detours > 0, column(of_kind(city), "strengths")
    received = len(detours) / len(column(of_kind(field), "strengths"))
    sizes = np.percentile(detours[reflected], [50, 95]).round()
    print(f"{received:.0%} received, {reflected.mean():.0%} of them reflected; detours {sizes} m")
    assert 0.3 < received < 0.8
    assert 0.1 < reflected.mean() < 0.5
    np.testing.assert_allclose(errors["pseudoranges"], detours, atol=1e-6)
    assert not np.array(errors["dopplers"])[~reflected].any()
    assert np.std(np.array(errors["dopplers"])[reflected]) > 5
    assert np.mean(np.array(errors["strengths"])[reflected]) < -5
    assert np.percentile(strengths[reflected], 90) > np.percentile(strengths[~reflected], 10)


def test_drive_carries_raw_records_in_place_of_fixes():
    raw = RawGnss(rate_hz=4, antenna=(0, 0, 2), delay_s=0.1, base=Base(rate_hz=0.5, delay_s=1.5))
    simulation = simulate_drive(Drive(duration_s=20, raw_gnss=raw))
    arrivals = list(simulation.records())
    assert (np.diff([arrival_ns for arrival_ns, _ in arrivals]) >= 0).all()
    kinds = [type(record) for _, record in arrivals]
    assert {ImuSample, Mounting, KeplerEphemeris, BaseStation} <= set(kinds)
    assert not {PositionFix, VelocityFix} & set(kinds)
    for kind, count, delay_s in ((RoverObservations, 81, 0.1), (BaseObservations, 11, 1.5)):
        delays = [(at - record.stamp_ns) / 1e9 for at, record in arrivals if type(record) is kind]
        assert delays == pytest.approx([delay_s] * count, abs=1e-3)
    last = list(simulation.raw_gnss.truths())[-1]
    base_link = ecef_from_geodetic(Geodetic(*simulation.truth(last.stamp_ns).places[0]))
    assert np.linalg.norm(last.ecef - base_link) == pytest.approx(2, abs=1e-4)


def test_a_longer_run_begins_as_the_shorter_one_and_seeds_differ():
    short, long, other = (
        of_kind(observe_along(STILL, RawGnss(), duration_s, seed=seed))[5]
        for duration_s, seed in ((10, 1), (200, 1), (10, 2))
    )
    np.testing.assert_allclose(short.phases, long.phases, rtol=0, atol=1e-3)
    assert set(short.satellites) != set(other.satellites)


@pytest.mark.parametrize(
    ("raw", "start_ns", "phrase"),
    [(RawGnss(systems="GR"), Drive.start_ns, "systems"), (RawGnss(), 0, "start_ns")],
)
def test_impossible_requests_are_refused(raw, start_ns, phrase):
    with pytest.raises(InputError, match=phrase):
        observe_along(STILL, raw, 10, start_ns=start_ns)
