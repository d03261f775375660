import numpy as np
import pytest

from navfuse_ros.inertial.allan import allan_deviation, fit_noise


def resting(seed, rate_hz, duration_s, white, walk):
    noise, steps = np.random.default_rng(seed).normal(size=(2, round(rate_hz * duration_s), 3))
    return 9.8 + white * rate_hz**0.5 * noise + np.cumsum(steps, axis=0) * walk / rate_hz**0.5


def fits(readings, rate_hz):
    curve = allan_deviation(readings, 1 / rate_hz)
    return [fit_noise(curve, axis) for axis in range(readings.shape[1])]


def test_deviation_matches_its_definition():
    readings = resting(0, 10, 30, 0.1, 0.05)
    curve = allan_deviation(readings, 0.1)
    assert curve.taus[[0, -1]] == pytest.approx([0.1, 5.0])
    for tau, deviation in zip(curve.taus, curve.deviations, strict=True):
        size = round(tau * 10)
        means = np.array([readings[i : i + size].mean(axis=0) for i in range(301 - size)])
        expected = np.sqrt(np.mean((means[size:] - means[:-size]) ** 2, axis=0) / 2)
        np.testing.assert_allclose(deviation, expected, rtol=1e-9)


@pytest.mark.parametrize("rate_hz", [20, 200])
@pytest.mark.parametrize(("white", "walk"), [(2e-4, 2e-5), (4e-3, 1e-3)])
def test_recovers_density_and_walk(rate_hz, white, walk):
    for fit in fits(resting(1, rate_hz, 3600, white, walk), rate_hz):
        assert fit.white == pytest.approx(white, rel=0.1)
        assert walk / 1.5 < fit.walk < walk * 1.5


@pytest.mark.parametrize(("duration_s", "walk"), [(60, 2e-5), (3600, 0.0)])
def test_a_walk_that_does_not_show_is_not_invented(duration_s, walk):
    for seed in range(10):
        for fit in fits(resting(seed, 10, duration_s, 2e-4, walk), 10):
            assert fit.white == pytest.approx(2e-4, rel=0.15)
            assert fit.walk is None


def test_flicker_noise_is_not_taken_for_a_walk():
    spectrum = np.fft.rfft(np.random.default_rng(2).normal(size=(36_000, 3)), axis=0)
    spectrum[1:] /= np.sqrt(np.fft.rfftfreq(36_000)[1:, None])
    flicker = 2e-5 * np.fft.irfft(spectrum, axis=0)
    for fit in fits(resting(3, 10, 3600, 2e-4, 0) + flicker, 10):
        assert fit.floor == pytest.approx(2e-5 * np.sqrt(4 * np.log(2)), rel=0.25)
        assert fit.walk is None


def test_the_sensors_low_pass_filter_does_not_lower_the_density():
    raw = resting(4, 200, 600, 2e-4, 0)
    filtered = sum(raw[k : len(raw) - 5 + k] for k in range(5)) / 5
    for fit in fits(filtered, 200):
        assert fit.white == pytest.approx(2e-4, rel=0.05)
