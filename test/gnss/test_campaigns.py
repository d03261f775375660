"""Short forms of `navfuse bench fixes`."""

from dataclasses import replace

import numpy as np

from navfuse_ros.bench.fixes import CITY, OUTSIDE, SLIPPERY, campaign
from navfuse_ros.sim.spec import Base, Fault, RawGnss


def test_slips_and_multipath_give_no_wrong_fix():
    errors = campaign(SLIPPERY, 60, range(3))
    assert errors.fixed.mean() > 0.95
    assert errors.sizes[errors.fixed].max() < 0.1
    assert 0.5 < np.mean(errors.squares) < 4
    assert 1 < np.mean(errors.velocity_squares) < 4


def test_a_long_baseline_in_a_stormy_ionosphere_is_honest():
    raw = RawGnss(base=Base(baseline=(2e4, 1.5e4, 300)), systems="GE", ionosphere_gradient=8e-6)
    errors = campaign(raw, 40, range(2))
    assert np.mean(errors.squares > OUTSIDE) < 0.05
    assert not (errors.sizes[errors.fixed] > 0.1).any()


def test_a_city_on_one_band_gives_no_wrong_fix_and_honest_floats():
    errors = campaign(replace(CITY, rate_hz=2), 60, range(4))
    assert np.isfinite(errors.squares).mean() > 0.98
    assert errors.fixed.any()
    assert errors.sizes[errors.fixed].max() < 0.2
    assert np.nanmedian(errors.sizes) < 4
    assert np.mean(errors.squares > OUTSIDE) < 0.15


def test_three_faulty_satellites_of_ten_are_left_out():
    raw = RawGnss(bands=1, channels=10, faults=(Fault(spells=((10, 40),)),))
    errors = campaign(raw, 40, range(4))
    assert np.percentile(errors.sizes, 95) < 8
    assert np.mean(errors.squares > OUTSIDE) < 0.05
