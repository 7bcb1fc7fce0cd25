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
    spectrum = fft.rfft(data[:, :n_times].astype(np.float32))[:, bins] * weight.astype(np.complex64)
    analytic = fft.ifft(spectrum, n_out).reshape(len(data), n_steps, per_step)
    if good is None:
        return analytic
    spoilt = (np.flatnonzero(~good) / sfreq / STEP_S).astype(int)
    return analytic[:, ~np.isin(np.arange(n_steps), [spoilt - 1, spoilt, spoilt + 1])]


def band_covariance(analytic: np.ndarray) -> np.ndarray:
    """The covariance (n_channels, n_channels) of the real band-passed signals."""
    parts = np.ascontiguousarray(analytic, np.complex128).reshape(len(analytic), -1).view(float)
    return parts @ parts.T / parts.shape[1]


def project(matrix: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    """Apply a real `matrix` (..., n_channels) to analytic signals (n_channels, ...), in real arithmetic."""
    parts = np.ascontiguousarray(analytic, np.complex64).reshape(len(analytic), -1).view(np.float32)
    product = matrix.reshape(-1, len(analytic)).astype(np.float32) @ parts
    return product.view(np.complex64).reshape(*matrix.shape[:-1], *analytic.shape[1:])


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _step_sums(signals: np.ndarray, beta: np.ndarray, seed: np.ndarray, steps: np.ndarray) -> None:
    """Add the amplitudes of `signals - beta @ seed` within each step to `steps`, a row at a time."""
    n_steps = steps.shape[1]
    power, left = np.empty(n_steps, np.float32), np.empty(2 * n_steps, np.float32)
    for i in range(len(signals)):
        for sample in range(signals.shape[2]):
            for t in range(n_steps):
                power[t] = 0
            for direction in range(signals.shape[1]):
                row = signals[i, direction, sample]
                for j in range(len(seed)):
                    weight, part = beta[i, direction, j], seed[j, sample]
                    for t in range(len(left)):
                        left[t] = row[t] - weight * part[t]
                    row = left
                for t in range(n_steps):
                    power[t] += row[2 * t] * row[2 * t] + row[2 * t + 1] * row[2 * t + 1]
            for t in range(n_steps):
                steps[i, t] += np.sqrt(power[t])


def _standard_envelope(signals: np.ndarray, less: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
    """Windowed envelopes, centred and of unit length, of (n, n_directions, per_step, n_steps).

    `less` holds weights (n, n_directions, m) and the m signals to subtract with them first.
    """
    beta, seed = less or (np.empty((0, 0, 0)), signals[0, :0])
    steps = np.zeros((len(signals), signals.shape[3]), np.float32)
    _step_sums(signals.view(np.float32), beta.astype(np.float32), seed.view(np.float32), steps)
    windows = steps[:, 1:] + steps[:, :-1]
    windows -= windows.mean(axis=1, keepdims=True)
    length = np.linalg.norm(windows, axis=1, keepdims=True)
    return windows / np.where(length > 0, length, np.nan)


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
    """
    if not kernel.shape[-1] == seeds.shape[-1] == len(analytic):
        raise InputError(f"Filters {kernel.shape} and {seeds.shape} do not fit {len(analytic)} channels.")
    kernel, seeds = (k[:, None] if k.ndim == 2 else k for k in (kernel, seeds))
    cov = band_covariance(analytic)
    # Order one everywhere, since squared teslas underflow single precision; steps last, for fast sums.
    unit = np.sqrt(np.trace(cov)) or 1.0
    cov, analytic = cov / unit**2, np.ascontiguousarray((analytic / float(unit)).transpose(0, 2, 1))
    seeds = _unit_rows(seeds).astype(float)
    seed_signals = project(seeds, analytic)
    seed_envelopes = _standard_envelope(seed_signals)
    # A filter times this gives its regression weights on the seed's directions.
    regress = [cov @ seed.T @ np.linalg.pinv(seed @ cov @ seed.T, 1e-8, hermitian=True) for seed in seeds]

    result = np.empty((len(seeds), len(kernel)), np.float32)
    for start in range(0, len(kernel), _CHUNK):
        rows = _unit_rows(kernel[start : start + _CHUNK])
        signals = project(rows, analytic) if len(seeds) > 1 else None
        for i, seed in enumerate(seeds):
            beta = (rows.reshape(-1, len(cov)) @ regress[i]).reshape(*rows.shape[:2], -1)
            left = rows - beta @ seed
            if signals is None:
                envelopes = _standard_envelope(project(left, analytic))
            else:  # several seeds share the one large product
                envelopes = _standard_envelope(signals, (beta, seed_signals[i]))
            r = envelopes @ seed_envelopes[i]
            result[i, start : start + _CHUNK] = np.where((left**2).sum(axis=(1, 2)) > 1e-9, r, np.nan)
    return result


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    length = np.sqrt((rows.astype(float) ** 2).sum(axis=(1, 2), keepdims=True))
    return rows / np.where(length > 0, length, 1)


def envelope_connectome(kernel: np.ndarray, analytic: np.ndarray) -> np.ndarray:
    """`seed_correlation` between all rows of `kernel`, averaged over both directions; NaN on the diagonal."""
    directed = seed_correlation(kernel, kernel, analytic)
    return (directed + directed.T) / 2
