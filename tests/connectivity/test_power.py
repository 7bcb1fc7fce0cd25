import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from dmnlab.connectivity.power import power_correlation, seed_power_maps, short_time_spectra
from dmnlab.errors import InputError


def complex_noise(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def test_spectra_equal_scipys_and_skip_gaps():
    data = np.random.default_rng(0).standard_normal((3, 4000))
    theirs = 2 * signal.stft(data, 200, "hamming", 400, boundary=None, padded=False)[2][:, 2:162:2]
    np.testing.assert_allclose(
        short_time_spectra(data, 200, np.arange(1, 81)), theirs.swapaxes(0, 1), atol=1e-5
    )
    data[:, 1000] = np.nan
    kept = short_time_spectra(data, 200, np.arange(1, 81), good=np.isfinite(data[0]))
    np.testing.assert_allclose(kept, np.delete(theirs, [4, 5], axis=2).swapaxes(0, 1), atol=1e-5)


def test_an_odd_rate_gives_the_frequency_asked_for():
    wave = np.sin(2 * np.pi * 37 * np.arange(9000) / 499.7)[None]
    np.testing.assert_allclose(np.abs(short_time_spectra(wave, 499.7, [37])), 1, atol=2e-3)


def test_formula_equals_projection_and_scipys_correlation():
    x, y = complex_noise(np.random.default_rng(1), 2, 200)

    def one_way(a, b):
        powers = np.abs([a, b - (b * a.conj()).real / np.abs(a) ** 2 * a]) ** 2
        return np.arctanh(stats.pearsonr(*np.log(powers + 0.01 * powers.mean(axis=1, keepdims=True)))[0])

    assert power_correlation(x, y) == pytest.approx((one_way(x, y) + one_way(y, x)) / 2)


def test_leakage_is_removed_and_coupling_kept():
    rng = np.random.default_rng(2)
    a, b = complex_noise(rng, 2, 20_000)
    assert power_correlation(a + 0.5 * b, b + 0.5 * a, orthogonalise=False) > 0.4
    assert abs(power_correlation(a + 0.5 * b, b + 0.5 * a)) < 0.03
    shared = np.exp(0.6 * rng.standard_normal(20_000))
    assert power_correlation(shared * a, shared * b) > 0.3


@settings(derandomize=True, deadline=None, max_examples=12)
@given(n_windows=st.integers(10, 140), n_sources=st.integers(3, 600), decade=st.integers(-14, 6))
def test_fast_maps_equal_the_formula_in_any_unit(n_windows, n_sources, decade):
    rng = np.random.default_rng(n_windows)
    spectra = complex_noise(rng, 2, 9, n_windows) * np.exp(rng.standard_normal(n_windows)) * 10.0**decade
    seeds, kernel = rng.standard_normal((2, 9)), rng.standard_normal((n_sources, 9)) * 10.0**-decade
    plain = power_correlation((seeds @ spectra).swapaxes(0, 1)[:, :, None], kernel @ spectra)
    np.testing.assert_allclose(seed_power_maps(spectra, seeds, kernel), plain, atol=2e-4)


def test_degenerate_input_is_defined_or_refused():
    rng = np.random.default_rng(3)
    spectra, seed = complex_noise(rng, 2, 9, 50), rng.standard_normal((1, 9))
    assert not seed_power_maps(spectra, seed, np.vstack([-2 * seed, 0 * seed])).any()
    with pytest.raises(InputError, match="NaN"):
        seed_power_maps(spectra * np.nan, seed, seed)
    with pytest.raises(InputError, match="too short"):
        short_time_spectra(np.ones((1, 900)), 100, [10])
    with pytest.raises(InputError, match="half the sampling rate"):
        short_time_spectra(np.ones((1, 9000)), 100, [50])


def test_all_pairs_computed_once_equal_those_computed_twice():
    rng = np.random.default_rng(4)
    spectra, kernel = complex_noise(rng, 2, 9, 70), rng.standard_normal((6, 9))
    twice = seed_power_maps(spectra, kernel.copy(), kernel)
    assert twice.any()
    np.testing.assert_allclose(seed_power_maps(spectra, kernel, kernel), twice, atol=1e-5)
