"""Random signals with known spectra. All are float32, with unit variance and time on the last axis."""

import numpy as np
from scipy import fft

Shape = int | tuple[int, ...]


def _shaped(rng: np.random.Generator, shape: Shape, n_times: int, gain: np.ndarray) -> np.ndarray:
    """Gaussian noise whose amplitude spectrum is `gain`; only the bins in use are drawn."""
    lead = (shape,) if isinstance(shape, int) else shape
    used = np.flatnonzero(gain > 1e-4 * gain.max())
    spectrum = np.zeros((*lead, len(gain)), np.complex64)
    draws = rng.standard_normal((*lead, 2 * len(used)), dtype=np.float32).view(np.complex64)
    spectrum[..., used] = draws * gain[used].astype(np.float32)
    signal = fft.irfft(spectrum, n_times)
    return signal / signal.std(axis=-1, keepdims=True)


def coloured_noise(
    rng: np.random.Generator,
    shape: Shape,
    n_times: int,
    sfreq: float,
    *,
    exponent: float = 1.0,
    knee: float = 1.0,
) -> np.ndarray:
    """Noise (*shape, n_times) with power falling as 1 / f**exponent above `knee` Hz, and flat below.

    >>> brown = coloured_noise(np.random.default_rng(0), (), 10_000, 100, exponent=2)
    >>> print(brown.std().round(2), np.diff(brown).std() < 0.5)
    1.0 True
    """
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    return _shaped(rng, shape, n_times, (freqs > 0) * np.hypot(freqs, knee) ** (-exponent / 2))


def band_noise(
    rng: np.random.Generator, shape: Shape, n_times: int, sfreq: float, band: tuple[float, float]
) -> np.ndarray:
    """Noise (*shape, n_times) whose power is half its peak at the edges of `band`, in Hz.

    >>> alpha = band_noise(np.random.default_rng(0), (), 1000, 100, (8, 12))
    >>> bool(8 <= np.abs(fft.rfft(alpha)).argmax() / 10 <= 12)
    True
    """
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    offset = (freqs - (band[0] + band[1]) / 2) / ((band[1] - band[0]) / 2)
    return _shaped(rng, shape, n_times, (freqs > 0) * 2.0 ** (-(offset**4) / 2))


def slow_envelopes(
    rng: np.random.Generator, shape: Shape, n_times: int, sfreq: float, *, cutoff: float = 0.2
) -> np.ndarray:
    """Zero-mean Gaussian fluctuations (*shape, n_times) slower than `cutoff` Hz: logs of amplitude.

    >>> logs = slow_envelopes(np.random.default_rng(0), 3, 10_000, 100)
    >>> print(logs.shape, np.abs(np.diff(logs)).max() < 0.05)
    (3, 10000) True
    """
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    return _shaped(rng, shape, n_times, (freqs > 0) / np.sqrt(1 + (freqs / cutoff) ** 8))
