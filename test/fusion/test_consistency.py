import pytest

from navfuse_ros.bench.statistics import ESTIMATORS, NEES_BOUNDS, mean_position_nees


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_position_nees_of_fifty_runs_is_inside_its_chi_square_bounds(estimator):
    low, high = NEES_BOUNDS
    assert all(low < nees < high for nees in mean_position_nees(estimator))
