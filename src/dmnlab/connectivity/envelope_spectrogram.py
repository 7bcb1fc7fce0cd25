"""Orthogonalised power correlation between two regions, for every pair of narrow bands."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from dmnlab.errors import InputError

RATE = 2  # Hz: the envelope of a band 1 Hz wide holds nothing faster than 1 Hz


class Spectrogram(NamedTuple):
    """Mean Pearson r (first region's band, second region's band), and (n_draws, ...) of each null."""

    r: np.ndarray
    shuffled: np.ndarray
    shifted: np.ndarray


def narrow_bands(data: np.ndarray, sfreq: float, lows: np.ndarray) -> np.ndarray:
    """Analytic signals (n_bands, n, 2 x seconds) of `data` (n, n_times), from `lows` to `lows` + 1 Hz.

    Each band is moved down to 0 Hz. That changes neither its envelope nor the phase between two signals.

    >>> wave = np.sin(2 * np.pi * 10.5 * np.arange(1000) / 100)
    >>> (np.abs(narrow_bands(wave[None], 100, np.arange(9, 12))).mean(axis=(1, 2)) > 1).tolist()
    [False, True, False]
    """
    seconds = int(data.shape[-1] / sfreq)
    if seconds < 8 or max(lows) + 1 > sfreq / 2:
        raise InputError(
            f"Bands up to {max(lows) + 1:g} Hz need 8 s of data at {2 * max(lows) + 2:g} Hz or more."
        )
    spectrum = fft.rfft(data[:, : round(seconds * sfreq)])
    bins = np.rint(np.asarray(lows)[:, None] * seconds).astype(int) + np.arange(seconds)
    return fft.ifft(spectrum[:, bins].transpose(1, 0, 2), RATE * seconds)


def _log_scores(power: np.ndarray) -> np.ndarray:
    """Log power, in place, with zero mean and unit length along time."""
    power += 1e-6 * power.mean(axis=-1, keepdims=True) + np.finfo(power.dtype).tiny
    np.log(power, out=power)
    power -= power.mean(axis=-1, keepdims=True)
    length = np.sqrt(np.einsum("...t,...t->...", power, power))
    power *= np.divide(1, length, out=np.zeros_like(length), where=length > 1e-2)[..., None]
    return power


def _one_way(seeds: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scores (n_bands, n_seeds, n_times) of each seed, and the mean of the others orthogonalised to it."""
    partners = np.empty(seeds.shape, seeds.real.dtype)
    for band, (x, y) in enumerate(zip(seeds, others, strict=True)):
        turn = x / np.maximum(np.abs(x), np.finfo(partners.dtype).tiny)
        across = turn.real.copy()[:, None] * y.imag.copy() - turn.imag.copy()[:, None] * y.real.copy()
        partners[band] = _log_scores(np.square(across, out=across)).mean(axis=1)
    return _log_scores(np.abs(seeds) ** 2), partners


def envelope_spectrogram(
    first: np.ndarray, second: np.ndarray, *, n_draws: int = 200, seed: int = 0
) -> Spectrogram:
    """Correlate log power over all pairs of sources and of bands, given `narrow_bands` of two regions.

    A signal is orthogonalised to its partner at its own frequency, where leakage acts (Hipp et al. 2012),
    and both directions are averaged. The nulls put the second region's samples in a random order, which
    destroys their autocorrelation, or move them round a circle, which keeps it.

    >>> waves = np.random.default_rng(0).standard_normal((2, 30_000)) * (1.1 + np.sin(np.arange(30_000) / 300))
    >>> bands = narrow_bands(waves, 100, np.array([10]))
    >>> found = envelope_spectrogram(bands[:, :1], bands[:, 1:])
    >>> bool(found.r > found.shuffled.max())
    True
    """
    (x, y_across), (y, x_across) = _one_way(first, second), _one_way(second, first)
    # A mean of correlations is linear in the scores, so all pairs collapse into one product.
    left = np.concatenate([x / (2 * x.shape[1]), x_across / (2 * y.shape[1])], axis=1)
    right = np.concatenate([y_across, y], axis=1)
    n_bands, _, n = left.shape
    rng = np.random.default_rng(seed)
    spectra = fft.rfft(left).transpose(2, 0, 1).copy() @ fft.rfft(right).conj().transpose(2, 1, 0).copy()
    by_shift = fft.irfft(spectra, n, axis=0)
    rows, columns = left.transpose(0, 2, 1).reshape(n_bands, -1), right.transpose(2, 1, 0).copy()
    shuffled = np.array([rows @ columns[rng.permutation(n)].reshape(-1, n_bands) for _ in range(n_draws)])
    return Spectrogram(by_shift[0].copy(), shuffled, by_shift[rng.integers(n // 10, n - n // 10, n_draws)])
