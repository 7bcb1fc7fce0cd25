"""Surrogate recordings that keep volume conduction and local bursts, and lose coupling."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

_FIT_SAMPLES = 20_000


def phase_surrogate(data: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`data` (n_channels, n_times) with one random phase added to all channels at each frequency.

    Spectra and cross-spectra stay as they are, and so does leakage. Slow changes of amplitude are lost.
    """
    spectrum = fft.rfft(data)
    spectrum[..., 1:-1] *= np.exp(2j * np.pi * rng.random(spectrum.shape[-1] - 2)).astype(spectrum.dtype)
    return fft.irfft(spectrum, data.shape[-1])


def _unmix(white: np.ndarray, rng: np.random.Generator, n_steps: int = 30) -> np.ndarray:
    """The rotation (k, k) of symmetric FastICA. Gaussian components never converge, and any rotation serves."""
    rotation = np.linalg.qr(rng.standard_normal((len(white),) * 2))[0]
    for _ in range(n_steps):
        g = np.tanh(rotation.astype(white.dtype) @ white)
        step = g @ white.T - (white.shape[1] - np.vecdot(g, g))[:, None] * rotation
        # The step is nearly singular. The usual inverse square root then overflows, and this does not.
        left, _, right = np.linalg.svd(step)
        rotation = left @ right
    return rotation


def shifted_sources(
    data: np.ndarray, count: int, rng: np.random.Generator, *, n_sources: int = 80
) -> Iterator[np.ndarray]:
    """`count` surrogates of `data` (n_channels, n_times), after Shahbazi, Ewald, Ziehe and Nolte (2010).

    The data are unmixed into at most `n_sources` independent components, each is turned round in time by
    its own random amount, and they are mixed again. What they leave over becomes a `phase_surrogate`.

    >>> rng = np.random.default_rng(0)
    >>> data = np.array([[1, 0.5], [0.5, 1]]) @ rng.laplace(size=(2, 10_000))
    >>> print(np.corrcoef(next(shifted_sources(data, 1, rng)))[0, 1].round(1))  # the leakage stays
    0.8
    """
    sample = data[:, :: data.shape[1] // _FIT_SAMPLES + 1].astype(float)
    sample -= sample.mean(axis=1, keepdims=True)
    variance, modes = np.linalg.eigh(sample @ sample.T / sample.shape[1])
    k = min(n_sources, int(np.count_nonzero(variance > 1e-7 * variance[-1])))
    modes, spread = modes[:, -k:], np.sqrt(variance[-k:])
    rotation = _unmix(((modes / spread).T @ sample).astype(np.float32), rng)
    mixing = (modes * spread @ rotation.T).astype(data.dtype)
    sources = (rotation @ (modes / spread).T).astype(data.dtype) @ data
    rest = data - mixing @ sources
    for _ in range(count):
        shifted = np.array([np.roll(source, rng.integers(len(source))) for source in sources])
        yield mixing @ shifted + phase_surrogate(rest, rng)
