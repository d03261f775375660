"""The filter's algebra against the textbook's."""

import numpy as np
import pytest

from navfuse_ros.gnss.screening import screen
from navfuse_ros.gnss.square_root import SquareRootFilter


def started(sigmas):
    estimate = SquareRootFilter(0)
    estimate.propagate(np.zeros(0, bool), np.zeros(0), np.diag(sigmas))
    return estimate


def measure(estimate, design, values):
    estimate.update(estimate.spread(design), values - design @ estimate.mean)


def test_it_equals_a_covariance_filter_as_states_come_and_go():
    rng = np.random.default_rng(0)
    estimate, mean, covariance = started(np.full(8, 3.0)), np.zeros(8), 9 * np.eye(8)
    for _ in range(20):
        transition = np.eye(len(mean))
        transition[:2, :2] = [[1, 0], [0.5, 1]]
        estimate.transform_leading(transition[:2, :2])
        kept = np.append([True, True], rng.random(len(mean) - 2) > 0.2)
        decays, new = rng.uniform(0.5, 1, kept.sum()), rng.integers(3)
        noise_root = np.triu(rng.normal(size=2 * (kept.sum() + new,)))
        estimate.propagate(kept, decays, noise_root)
        transition = np.pad(decays[:, None] * transition[kept], ((0, new), (0, 0)))
        mean = transition @ mean
        covariance = transition @ covariance @ transition.T + noise_root.T @ noise_root

        design, values = rng.normal(size=(4, len(mean))), rng.normal(size=4)
        measure(estimate, design, values)
        gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.eye(4))
        mean, covariance = (
            mean + gain @ (values - design @ mean),
            covariance - gain @ design @ covariance,
        )
        np.testing.assert_allclose(estimate.mean, mean, atol=1e-8)
        np.testing.assert_allclose(estimate.root.T @ estimate.root, covariance, atol=1e-8)
        assert not np.tril(estimate.root, -1).any()


def test_it_keeps_its_digits_at_a_condition_number_of_1e12():
    estimate, difference = started(np.full(2, 1e3)), np.array([[1.0, -1.0]])
    for _ in range(100):
        measure(estimate, 1e3 * difference, np.array([250.0]))
    assert np.linalg.norm(estimate.spread(difference)) == pytest.approx(1e-4, rel=1e-4)
    assert difference @ estimate.mean == pytest.approx(0.25, abs=1e-6)


def test_a_free_clock_equals_double_differences_whatever_their_reference():
    rng = np.random.default_rng(1)
    directions, values, sigmas = rng.normal(size=(7, 3)), rng.normal(size=7), rng.uniform(1, 3, 7)
    estimate = started(np.array([10, 10, 10, 1e5]))
    measure(estimate, np.column_stack([directions, np.ones(7)]) / sigmas[:, None], values / sigmas)
    for reference in (0, 4):
        less = np.delete(np.eye(7) - np.eye(7)[reference], reference, axis=0)
        weighted = directions.T @ less.T @ np.linalg.inv(less @ np.diag(sigmas**2) @ less.T) @ less
        covariance = np.linalg.inv(weighted @ directions + np.eye(3) / 100)
        np.testing.assert_allclose(estimate.mean[:3], covariance @ weighted @ values, atol=1e-5)
        np.testing.assert_allclose((estimate.root.T @ estimate.root)[:3, :3], covariance, atol=1e-5)


def satellites(count, bands):
    """Return the covariance of their innovations with position and clock free, and their rows."""
    design = np.column_stack([np.random.default_rng(2).normal(size=(count, 3)), np.ones(count)])
    design = np.repeat(design, bands, axis=0)
    return 1e6 * design @ design.T + np.eye(count * bands), np.repeat(np.eye(count), bands, axis=1)


def test_screening_finds_faults_and_their_sizes():
    covariance, _ = satellites(14, 1)
    faults = 40 * np.eye(14)[2] - 25 * np.eye(14)[9]
    noise = np.linalg.cholesky(covariance) @ np.random.default_rng(3).normal(size=14)
    screened = screen(covariance, noise + faults)
    np.testing.assert_array_equal(screened.kept, faults == 0)
    np.testing.assert_allclose(screened.faults, faults, atol=6)


def test_a_slip_on_all_bands_of_a_satellite_is_laid_to_it():
    covariance, slips = satellites(7, 3)
    np.testing.assert_array_equal(
        screen(covariance, 50 * slips[3], slips=slips).kept, slips[3] == 0
    )


def test_a_slip_that_cannot_be_placed_ends_every_suspect():
    covariance, slips = satellites(5, 1)
    assert not screen(covariance, 200 * slips[3], slips=slips).kept.any()
