from dataclasses import replace

import numpy as np
import pytest
from estimation import numerical_jacobian, steps_of, true_state
from hypothesis import given
from hypothesis import strategies as st
from ranging import ANTENNA, RTK, ranged

from navfuse_ros.fusion.calibration import ERROR_SIZE, TIME_OFFSET
from navfuse_ros.fusion.models.base import Instant
from navfuse_ros.fusion.ranging.assimilation import assimilate
from navfuse_ros.fusion.ranging.epoch import CODE, PHASE, RATE
from navfuse_ros.fusion.ranging.gaussian import SKY, VEHICLE, conditioned, with_vehicle
from navfuse_ros.fusion.ranging.selection import Selection
from navfuse_ros.fusion.ranging.sky import Sky
from navfuse_ros.fusion.ranging.switches import chain_switches, next_switches
from navfuse_ros.fusion.state import Scene, corrected
from navfuse_ros.geometry.earth import Geodetic
from navfuse_ros.inertial.layout import POSITION
from navfuse_ros.records.gnss import Ranges
from navfuse_ros.settings.ranges import RangeSettings
from navfuse_ros.settings.tree import Settings


@pytest.fixture(scope="module")
def moment():
    """An epoch under way, with the true state, its scene and its instant."""
    simulation, arrivals = ranged(RTK)
    ranges = [record for _, record in arrivals if isinstance(record, Ranges)][20]
    stamps_ns, steps = steps_of(simulation)
    index = stamps_ns.searchsorted(ranges.stamp_ns)
    at = Instant(int(stamps_ns[index]), steps[index - 1])
    scene = Scene.at(Geodetic(*simulation.drive.origin), None)
    return ranges, true_state(simulation, at.stamp_ns), scene, at


def epoch_of(ranges, **settings):
    selection = Selection(Settings(ranges=RangeSettings(**settings)))
    return selection.epoch(ranges, np.array(ANTENNA), ())


def test_at_the_truth_only_clocks_and_whole_cycles_are_left(moment):
    epoch = epoch_of(moment[0])
    residual, groups = epoch.linearize(*moment[1:]).residual, np.array(epoch.groups)
    assert np.ptp(residual[epoch.blocks[RATE]]) < 0.25
    assert np.isfinite(epoch.integers).sum() > 10
    residual[epoch.blocks[PHASE]] -= epoch.integers * epoch.wavelengths
    for kind, limit in ((CODE, 5.0), (PHASE, 0.05)):
        for group in set(groups):
            its = residual[epoch.blocks[kind]][groups[epoch.blocks[kind]] == group]
            assert not (its[:, None] - its > limit).any()


def test_jacobian_matches_differences(moment):
    ranges, state, scene, at = moment
    error = np.random.default_rng(1).normal(size=ERROR_SIZE) * 0.05
    error[TIME_OFFSET] = 0.03
    epoch, state = epoch_of(ranges), corrected(state, error)
    numeric = numerical_jacobian(lambda s: -epoch.linearize(s, scene, at).residual, state, 1e-3)
    np.testing.assert_allclose(epoch.linearize(state, scene, at).jacobian, numeric, atol=2e-4)


def test_clock_states_give_what_double_differences_with_their_covariance_give(moment):
    ranges, state, scene, at = moment
    nothing = ranges.rates * np.nan
    epoch = epoch_of(replace(ranges, rates=nothing, phases=nothing), switches=False)
    model, by_antenna, _ = view = epoch.view(state, scene, at)
    prior = 1e-12 * np.eye(ERROR_SIZE)
    prior[POSITION, POSITION] = 25 * np.eye(3)
    result = assimilate(epoch, view, Sky(), prior, 8.0)

    unit, groups = np.eye(len(epoch.groups)), epoch.groups
    between = np.array([row - unit[groups.index(g)] for row, g in zip(unit, groups, strict=True)])
    between = between[between.any(axis=1)]
    slow = [result.step.names.index(name) for name in epoch.names]
    shares = result.step.design[:, slow]
    noise = result.weights.noise() + shares @ result.step.noise[np.ix_(slow, slow)] @ shares.T
    jacobian, weight = between @ by_antenna[:, :3], np.linalg.inv(between @ noise @ between.T)
    covariance = np.linalg.inv(np.eye(3) / 25 + jacobian.T @ weight @ jacobian)
    np.testing.assert_allclose(result.covariance[POSITION, POSITION], covariance, atol=1e-3)
    expected = covariance @ jacobian.T @ weight @ between @ model.residual
    np.testing.assert_allclose(result.error[POSITION], expected, atol=1e-3)


def test_replacing_the_vehicle_equals_measuring_it():
    rng = np.random.default_rng(2)
    root = rng.normal(size=(ERROR_SIZE + 7, 60)) * np.logspace(-5, 3, ERROR_SIZE + 7)[:, None]
    joint, jacobian = root @ root.T, np.zeros((4, ERROR_SIZE + 7))
    jacobian[:, VEHICLE] = rng.normal(size=(4, ERROR_SIZE))
    error, after, _ = conditioned(joint, jacobian, rng.normal(size=4), np.eye(4))
    shift, replaced = with_vehicle(joint, error[VEHICLE], after[VEHICLE, VEHICLE])
    np.testing.assert_allclose(shift, error[SKY], rtol=1e-6)
    np.testing.assert_allclose(replaced, after, rtol=1e-6)


@given(st.lists(st.floats(0, 1e4), min_size=1, max_size=12), st.floats(0.1, 5))
def test_switches_minimise_their_cost(squared, dt):
    squared, unit = np.array(squared), np.eye(len(squared))
    rows = np.vstack([np.diag(squared**0.5), 3 * unit, (6 / dt) ** 0.5 * np.diff(unit, axis=0)])
    targets = np.zeros(len(rows))
    targets[len(unit) : 2 * len(unit)] = 3
    best = np.linalg.lstsq(rows, targets, rcond=None)[0]
    found = chain_switches(squared[:, None], dt * np.arange(len(unit)))[:, 0]
    np.testing.assert_allclose(found, best, atol=1e-9)
    assert ((found > 0) & (found <= 1 + 1e-12)).all()
    before = best[-2:-1] if len(best) > 1 else np.array([np.nan])
    np.testing.assert_allclose(next_switches(squared[-1:], before, dt), best[-1:], atol=1e-9)


def test_a_gap_breaks_a_chain_of_switches():
    found = chain_switches(np.array([[900.0], [np.nan], [0.0]]), np.arange(3.0))
    np.testing.assert_allclose(found[[0, 2], 0], [9 / 909, 1.0])


def test_selection_is_bounded_and_keeps_to_its_satellites(moment):
    ranges, selection = moment[0], Selection(Settings(ranges=RangeSettings(satellites=4)))
    first = selection.epoch(ranges, np.zeros(3), ())
    rivals = np.where(np.isin(ranges.satellites, first.satellites), 1.0, 0.8)
    second = selection.epoch(replace(ranges, code_sigmas=rivals), np.zeros(3), ())
    assert len(set(first.satellites)) == 4
    assert set(second.names) == set(first.names)


def test_epochs_are_thinned_by_the_clock_and_not_by_the_first_one_seen():
    def taken(first):
        selection = Selection(Settings())
        return {k for k in range(first, 30) if selection.is_due(k * 10**8 - 2 * 10**6)}

    assert taken(0) - {0} == taken(3) - {3} == {5, 10, 15, 20, 25}
