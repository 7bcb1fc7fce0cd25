"""The slow amplitude of every source, without ever forming the sources' signals."""

import numba
import numpy as np
from scipy import fft

from dmnlab.errors import InputError

_SOURCES_AT_ONCE = 512


def band_limit(data: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """`data` (..., n_times) within `band`, in Hz, as float32: zero phase, with edges 1 Hz wide."""
    freqs = fft.rfftfreq(data.shape[-1], 1 / sfreq)
    inside = np.minimum(freqs - band[0], band[1] - freqs)
    gain = np.sin(np.pi / 2 * np.clip(inside + 0.5, 0, 1)).astype(np.float32) ** 2
    return fft.irfft(fft.rfft(np.asarray(data, np.float32)) * gain, data.shape[-1])


@numba.njit(cache=True, fastmath=True)
def _products(kernel: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The upper triangle of K'K for each source's (3, r) kernel, in the first rows of `out`."""
    n, _, r = kernel.shape
    for v in range(n):
        x, y, z, row, at = kernel[v, 0], kernel[v, 1], kernel[v, 2], out[v], 0
        for i in range(r):
            a, b, c = x[i], y[i], z[i]
            # Unsigned indices cannot count from the end, so the loop vectorises.
            for j in range(np.uint64(i), np.uint64(r)):
                row[np.uint64(at - i) + j] = a * x[j] + b * y[j] + c * z[j]
            at += r - i
    return out[:n]


def source_envelopes(kernel: np.ndarray, data: np.ndarray, window: int, *, loss: float = 1e-3) -> np.ndarray:
    """The root mean square of each source's vector norm in windows, (n_sources, n_windows).

    `kernel` is (n_sources, 3, n_channels), `data` (n_channels, n_times), and `window` in samples; samples
    after the last whole window are not used. The mean of |Kx|² in a window is trace(K'K C), for the
    window's covariance C. Directions that together hold under `loss` of the sources' power are dropped.

    >>> data = np.array([[3.0, 3, 0, 0], [4, -4, 0, 0], [0, 0, 2, 2]])
    >>> source_envelopes(np.eye(3)[None], data, 2).round(3).tolist()
    [[5.0, 2.0]]
    """
    n_windows = data.shape[1] // window
    if kernel.shape[1:] != (3, len(data)) or not n_windows:
        raise InputError(f"A kernel {kernel.shape} and windows of {window} do not fit data {data.shape}.")
    # Tiny SI units would underflow in float32 once squared.
    units = float(np.abs(kernel).max()), float(np.abs(data).max())
    if not 0 < units[0] * units[1] < np.inf:
        raise InputError("The data or the kernel are all zero, or not finite.")
    flat = (kernel.reshape(-1, len(data)) / units[0]).astype(np.float32, copy=False)
    data = (data[:, : n_windows * window] / units[1]).astype(np.float32, copy=False)

    gain, axes = np.linalg.eigh((flat.T @ flat).astype(float))
    seen = gain > 1e-7 * gain[-1]
    gain, axes = np.sqrt(gain[seen]), axes[:, seen]
    power, turn = np.linalg.eigh((axes * gain).T @ (data @ data.T) @ (axes * gain))
    turn = turn[:, np.cumsum(power) > loss * power.sum()]
    reduced = (flat @ (axes / gain @ turn).astype(np.float32)).reshape(len(kernel), 3, -1)
    windows = ((axes * gain @ turn).T.astype(np.float32) @ data).reshape(-1, n_windows, window).swapaxes(0, 1)

    i, j = np.triu_indices(turn.shape[1])
    covariances = np.array([(part @ part.T)[i, j] for part in windows]).T
    covariances[i != j] *= 2
    buffer = np.empty((_SOURCES_AT_ONCE, len(i)), np.float32)
    blocks = np.split(reduced, range(_SOURCES_AT_ONCE, len(kernel), _SOURCES_AT_ONCE))
    total = np.vstack([_products(block, buffer) @ covariances for block in blocks])
    return np.sqrt(total.clip(0) / window) * np.float32(units[0] * units[1])
