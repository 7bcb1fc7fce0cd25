"""Correlation of slow amplitude envelopes, after static orthogonalisation (Brookes et al. 2012).

Filtering, the analytic signal, source projection and orthogonalisation are all linear. So the first two
are done once, on the sensors, at the few samples a second that a narrow band needs, and the time
courses of the sources never exist all at once.
"""

import numba
import numpy as np
from scipy import fft

from dmnlab.errors import InputError

STEP_S = 0.5  # envelopes are averaged over two steps
_EDGE_HZ = 1.0
_CHUNK = 256


def band_gain(freqs: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """The band-pass filter's gain: 1 within `band`, falling to 0 over 1 Hz on either side."""
    outside = np.clip(np.maximum(band[0] - freqs, freqs - band[1]) / _EDGE_HZ, 0, 1)
    return np.where(outside < 1, np.cos(np.pi / 2 * outside) ** 2, 0)


def samples_per_step(band: tuple[float, float]) -> int:
    """Complex samples in half a second: enough for the band, and for its envelope's ripple to average out."""
    return int(np.ceil(1.6 * (band[1] - band[0] + 2 * _EDGE_HZ) * STEP_S))


def band_analytic(
    data: np.ndarray, sfreq: float, band: tuple[float, float], good: np.ndarray | None = None
) -> np.ndarray:
    """The analytic signal of one band of `data` (n_channels, n_times), at the band's own rate.

    Returns complex64 (n_channels, n_steps, samples_per_step), a step being half a second. Every channel
    is shifted down by the same frequency, which changes neither amplitudes nor phase differences. Steps
    with, or next to, a sample that is not `good` (n_times,) are left out.

    >>> analytic = band_analytic(3 * np.sin(2 * np.pi * 10 * np.arange(1000) / 100)[None], 100, (8, 12))
    >>> print(analytic.shape, np.abs(analytic).mean().round(2))
    (1, 20, 5) 3.0
    """
    if not _EDGE_HZ <= band[0] < band[1] <= sfreq / 2 - _EDGE_HZ:
        raise InputError(f"The band {band} must rise, and lie between 1 Hz and {sfreq / 2 - _EDGE_HZ:g} Hz.")
    n_steps, per_step = int(data.shape[-1] / sfreq / STEP_S + 1e-9), samples_per_step(band)
    if data.ndim != 2 or n_steps < 4 or not np.isfinite(data).all():
        raise InputError(f"Give finite data (n_channels, n_times) of 2 s or more; got shape {data.shape}.")
    n_times, n_out = round(n_steps * STEP_S * sfreq), n_steps * per_step
    gain = band_gain(fft.rfftfreq(n_times, 1 / sfreq), band)
    bins = np.flatnonzero(gain)
    # Half a sample's advance centres the samples within their steps.
    weight = gain[bins] * np.exp(1j * np.pi * np.arange(len(bins)) / n_out) * 2 * n_out / n_times
    blocks = np.split(data[:, :n_times], range(8, len(data), 8))  # a few rows stay in the processor's cache
    spectrum = np.vstack([fft.rfft(block.astype(np.float32))[:, bins] for block in blocks])
    analytic = fft.ifft(spectrum * weight.astype(np.complex64), n_out).reshape(len(data), n_steps, per_step)
    if good is None:
        return analytic
    spoilt = (np.flatnonzero(~good) / sfreq / STEP_S).astype(int)
    return analytic[:, ~np.isin(np.arange(n_steps), [spoilt - 1, spoilt, spoilt + 1])]


def band_covariance(analytic: np.ndarray) -> np.ndarray:
    """The covariance (n_channels, n_channels) of the real band-passed signals.

    >>> band_covariance(np.array([[2, 2j], [2j, -2]])).tolist()  # a quarter of a cycle apart
    [[2.0, 0.0], [0.0, 2.0]]
    """
    parts = np.ascontiguousarray(analytic, np.complex128).reshape(len(analytic), -1).view(float)
    return parts @ parts.T / parts.shape[1]


def project(matrix: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    """Apply a real `matrix` (..., n_channels) to analytic signals (n_channels, ...), in real arithmetic.

    >>> project(np.array([[1, -1]]), np.array([[3 + 1j], [1 + 1j]])).tolist()
    [[(2+0j)]]
    """
    parts = np.ascontiguousarray(analytic, np.complex64).reshape(len(analytic), -1).view(np.float32)
    product = matrix.reshape(-1, len(analytic)).astype(np.float32) @ parts
    return product.view(np.complex64).reshape(*matrix.shape[:-1], *analytic.shape[1:])


@numba.njit(cache=True, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
def _envelopes(signals: np.ndarray, beta: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """Windowed envelopes (n, n_steps - 1) of `signals - beta @ seed`, centred and of unit length; NaN if flat.

    `signals` are (n, n_directions, per_step, 2, n_steps): the real parts, and then the imaginary ones.
    """
    n = signals.shape[4]
    windows = np.empty((len(signals), n - 1), np.float32)
    steps, power = np.empty(n, np.float32), np.empty(n, np.float32)
    for i in range(len(signals)):
        steps[:] = 0
        for sample in range(signals.shape[2]):
            if signals.shape[1] == len(seed) == 1:  # the usual case takes one pass
                row, weight, part = signals[i, 0, sample], beta[i, 0, 0], seed[0, sample]
                for t in range(n):
                    real, imag = row[0, t] - weight * part[0, t], row[1, t] - weight * part[1, t]
                    steps[t] += np.sqrt(real * real + imag * imag)
                continue
            power[:] = 0
            for direction in range(signals.shape[1]):
                row = signals[i, direction, sample]
                for j in range(len(seed)):
                    row = row - beta[i, direction, j] * seed[j, sample]
                for t in range(n):
                    power[t] += row[0, t] * row[0, t] + row[1, t] * row[1, t]
            for t in range(n):
                steps[t] += np.sqrt(power[t])
        out, total, square = windows[i], np.float32(0), np.float32(0)
        for t in range(n - 1):
            out[t] = steps[t] + steps[t + 1]
            total += out[t]
        for t in range(n - 1):
            out[t] -= total / np.float32(n - 1)
            square += out[t] * out[t]
        out *= np.float32(1) / np.sqrt(square) if square > 0 else np.float32(np.nan)
    return windows


def seed_correlation(kernel: np.ndarray, seeds: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    """Envelope correlation (n_seeds, n_points) of each seed with each point, the seed regressed out first.

    Parameters
    ----------
    kernel, seeds : (n_points, n_channels) and (n_seeds, n_channels)
        Spatial filters. With a middle axis of directions, the envelope is the vector's norm, and all of
        the seed's directions are regressed out.
    analytic : (n_channels, n_steps, samples_per_step)
        From `band_analytic`.

    A point whose signal is the seed's own has nothing left to correlate, and gives NaN.

    Examples
    --------
    >>> waves = np.random.default_rng(0).standard_normal((3, 30_000))
    >>> waves[:2] *= 1.2 + np.sin(np.arange(30_000) / 200)  # two of them wax and wane together
    >>> r = seed_correlation(np.eye(3)[1:], np.eye(3)[:1], band_analytic(waves, 100, (8, 12)))
    >>> (r > 0.5).tolist()
    [[True, False]]
    """
    if not kernel.shape[-1] == seeds.shape[-1] == len(analytic):
        raise InputError(f"Filters {kernel.shape} and {seeds.shape} do not fit {len(analytic)} channels.")
    kernel, seeds = (k[:, None] if k.ndim == 2 else k for k in (kernel, seeds))
    cov = band_covariance(analytic)
    # Order one everywhere, since squared teslas underflow single precision; steps last, for fast sums.
    unit = np.sqrt(np.trace(cov)) or 1.0
    cov, seeds = cov / unit**2, _unit_rows(seeds)
    parts = (np.stack([analytic.real.mT, analytic.imag.mT], axis=2) / float(unit)).astype(
        np.float32, order="C"
    )

    def signals_of(filters: np.ndarray) -> np.ndarray:
        product = filters.reshape(-1, len(cov)).astype(np.float32) @ parts.reshape(len(cov), -1)
        return product.reshape(*filters.shape[:2], *parts.shape[1:])

    seed_signals = signals_of(seeds)
    nothing = np.empty((0, 0, 0), np.float32), seed_signals[0, :0]
    seed_envelopes = _envelopes(seed_signals, *nothing)
    # A filter times this gives its regression weights on each seed's directions.
    regress = cov @ seeds.mT @ np.linalg.pinv(seeds @ cov @ seeds.mT, 1e-8, hermitian=True)
    result = np.empty((len(seeds), len(kernel)), np.float32)
    for start in range(0, len(kernel), _CHUNK):
        rows = _unit_rows(kernel[start : start + _CHUNK])
        signals = signals_of(rows) if len(seeds) > 1 else None
        for i, seed in enumerate(seeds):
            beta = rows.reshape(-1, len(cov)) @ regress[i]
            left = rows - (beta @ seed).reshape(rows.shape)
            if signals is None:
                envelopes = _envelopes(signals_of(left), *nothing)
            else:  # several seeds share the one large product
                envelopes = _envelopes(
                    signals, beta.reshape(*rows.shape[:2], -1).astype(np.float32), seed_signals[i]
                )
            own = np.einsum("nkc,nkc->n", left, left) < 1e-9
            result[i, start : start + _CHUNK] = np.where(own, np.nan, envelopes @ seed_envelopes[i])
    return result


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    length = np.sqrt((rows.astype(float) ** 2).sum(axis=(1, 2), keepdims=True))
    return rows / np.where(length > 0, length, 1)


def envelope_connectome(kernel: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    """`seed_correlation` between all rows of `kernel`, averaged over both directions; NaN on the diagonal."""
    directed = seed_correlation(kernel, kernel, analytic)
    return (directed + directed.T) / 2
