import itertools

import numpy as np
import pytest

from navfuse_ros.gnss.integers import Candidates, resolve, search
from navfuse_ros.gnss.lattice import reduced


def ambiguity_covariance(rng, size, position_m, phase_m=0.004):
    """That of one epoch on L1, whose position is known to `position_m`."""
    directions = rng.normal(size=(size + 1, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    geometry = position_m * (directions[1:] - directions[0])
    return (geometry @ geometry.T + phase_m**2 * (np.eye(size) + 1)) / 0.19**2


def drawn(rng, covariance):
    truth = rng.integers(-(10**7), 10**7, len(covariance)).astype(float)
    return truth, truth + np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))


def test_search_equals_brute_force_where_rounding_fails():
    rng, rounding_failures = np.random.default_rng(0), 0
    for size in [1, 2, 3, 4, 5, 6] * 35:
        covariance = ambiguity_covariance(rng, size, 0.08, 0.012)
        _, floats = drawn(rng, covariance)
        vectors, distances = search(floats, covariance, count=3)
        # This box holds every vector that is as near as the last one found.
        reach = np.sqrt(distances[-1] * covariance.diagonal()) + 1e-6
        axes = map(np.arange, np.ceil(floats - reach), floats + reach)
        grid = np.array(list(itertools.product(*axes)))
        squares = np.sum((grid - floats) @ np.linalg.inv(covariance) * (grid - floats), axis=1)
        np.testing.assert_array_equal(vectors, grid[np.argsort(squares)[:3]])
        np.testing.assert_allclose(distances, np.sort(squares)[:3], rtol=1e-5)
        rounding_failures += (np.round(floats) != vectors[0]).any()
    assert rounding_failures > 50


@pytest.mark.parametrize("size", [1, 5, 20, 60])
def test_reduction_is_unimodular_and_flattens_the_conditional_variances(size):
    covariance = ambiguity_covariance(np.random.default_rng(size), size, 2.0)
    transform, root = reduced(covariance)
    assert (transform == np.round(transform)).all()
    assert abs(np.linalg.det(transform)) == pytest.approx(1)
    np.testing.assert_allclose(root @ root.T, transform @ covariance @ transform.T, atol=1e-7)
    assert root.diagonal().max() < 5 * root.diagonal().min()


@pytest.mark.parametrize(("position_m", "least_share"), [(0.15, 0.8), (0.4, 0.1), (1.5, 0.0)])
def test_accepted_integers_are_right(position_m, least_share):
    rng, whole, wrong = np.random.default_rng(1), 0, 0
    for _ in range(300):
        covariance = ambiguity_covariance(rng, 8, position_m)
        truth, floats = drawn(rng, covariance)
        if resolution := resolve(floats, covariance):
            whole += len(resolution.values) == 8
            wrong += (resolution.combinations @ truth != resolution.values).any()
    assert wrong <= 1
    assert whole >= 300 * least_share


def test_a_vague_ambiguity_is_left_out_of_a_partial_fix():
    resolution = resolve(np.array([3.02, 7.4, -1.97]), np.diag([0.03, 0.8, 0.03]) ** 2)
    assert not resolution.combinations[:, 1].any()
    assert len(resolution.values) == 2
    np.testing.assert_array_equal(resolution.combinations @ [3, 0, -2], resolution.values)


def test_floats_that_their_covariance_cannot_explain_are_refused():
    floats, covariance = np.array([0.3, 1.25, -0.3, 2.2, 0.28]), 0.02**2 * np.eye(5)
    assert resolve(floats, covariance) is None
    assert Candidates(floats, covariance).contradicted()
    assert not Candidates(floats / 100, covariance).contradicted()


@pytest.mark.parametrize(
    ("floats", "covariance"),
    [
        ([], np.zeros((0, 0))),
        ([np.nan], [[1e-4]]),
        ([0.0, 0.0], np.ones((2, 2))),
        ([0.0], [[1e12]]),
    ],
)
def test_unusable_problems_give_no_fix(floats, covariance):
    assert resolve(np.array(floats), np.array(covariance)) is None
