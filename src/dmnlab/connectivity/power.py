"""Correlation of power, frequency by frequency, after the orthogonalisation of Hipp et al. 2012."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import ArrayLike
from scipy import signal

from dmnlab.errors import InputError

# Share of the mean power added before the log, so that a near-zero does not dominate the correlation.
FLOOR = 0.01
_MIN_WINDOWS = 10
_BLOCK = 128  # sources at a time: few enough to stay in the processor's cache


def short_time_spectra(
    data: np.ndarray, sfreq: float, freqs: ArrayLike, *, window_s: float = 2.0, good: np.ndarray | None = None
) -> np.ndarray:
    """Fourier coefficients (n_freqs, n_channels, n_windows) in Hamming windows that overlap by half.

    `data` is (n_channels, n_times) and `freqs` is in Hz. A sine of amplitude 1 gives a modulus of 1.
    Windows that hold a sample which is not `good` (n_times,) are left out.
    """
    freqs, length = np.asarray(freqs, dtype=float), round(window_s * sfreq)
    if freqs.max() >= sfreq / 2:
        raise InputError(f"{freqs.max():g} Hz is not below half the sampling rate of {sfreq:g} Hz.")
    starts = np.arange(0, data.shape[1] - length + 1, length // 2)
    if good is not None:
        starts = starts[[good[start : start + length].all() for start in starts]]
    if len(starts) < _MIN_WINDOWS:
        raise InputError(
            f"It is too short: {len(starts)} whole windows of {window_s:g} s, and {_MIN_WINDOWS} are needed."
        )
    taper = signal.get_window("hamming", length)
    waves = (
        np.exp(-2j * np.pi * np.outer(np.arange(length) / sfreq, freqs)) * (2 * taper / taper.sum())[:, None]
    )
    # A product with the wanted waves, so that any rate gives exactly the frequencies asked for.
    basis = waves.astype(np.complex64).view(np.float32)
    spectra = np.empty((len(freqs), len(data), len(starts)), np.complex64)
    for i, row in enumerate(data):
        windows = np.lib.stride_tricks.sliding_window_view(row.astype(np.float32), length)[starts]
        spectra[:, i] = (windows @ basis).view(np.complex64).T
    return spectra


def power_correlation(x: np.ndarray, y: np.ndarray, *, orthogonalise: bool = True) -> np.ndarray:
    """Fisher z of the correlation of log power between coefficients `x` and `y` (..., n_windows).

    With `orthogonalise`, each is compared with the part of the other that is at right angles to it, and
    the two values are averaged. This is the plain formula; `seed_power_maps` is the fast one.
    """

    def log_power(part: np.ndarray) -> np.ndarray:
        power = np.abs(part) ** 2
        logged = np.log(power + FLOOR * power.mean(axis=-1, keepdims=True))
        logged -= logged.mean(axis=-1, keepdims=True)
        return logged / np.linalg.norm(logged, axis=-1, keepdims=True)

    def fisher(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.arctanh((log_power(a) * log_power(b)).sum(axis=-1).clip(-0.999999, 0.999999))

    if not orthogonalise:
        return fisher(x, y)
    cross = np.imag(y * x.conj())
    return (fisher(x, cross / np.abs(x)) + fisher(y, cross / np.abs(y))) / 2


@intrinsic
def _bits(_context: Any, _value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(numba.int32))

    return numba.int32(numba.float32), build


_jit = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_f4 = np.float32


@numba.njit(inline="always")
def _log(value: float) -> float:
    """The natural log to 1e-6, in arithmetic that the compiler can vectorise, as it cannot libm's."""
    shifted = np.int32(_bits(value) - np.int32(0x3F3504F3))  # type: ignore[call-arg]
    exponent = _f4(np.int32(shifted >> 23))
    mantissa = _f4(np.int32((shifted & 0x7FFFFF) + 0x3504F3)) * _f4(2.0**-23)
    mantissa = max(mantissa, _f4(0.5) + _f4(0.5) * mantissa)  # now between sqrt(1/2) and sqrt(2)
    s = (mantissa - _f4(1)) / (mantissa + _f4(1))
    return exponent * _f4(0.6931472) + s * (_f4(2) + s * s * (_f4(0.6666667) + s * s * _f4(0.4)))


# In the loops below sources are the last axis, so that every inner loop is long and has no reduction.


@_jit
def _to_log(power: np.ndarray) -> np.ndarray:
    """Replace power (n_windows, n) by its centred log, with the floor; return the mean power."""
    n, width = power.shape
    mean, centre = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for t in range(n):
        for v in range(width):
            mean[v] += power[t, v] / _f4(n)
    scale = _f4(1) / np.maximum(mean, _f4(1e-30))
    for t in range(n):
        for v in range(width):
            logged = _log(power[t, v] * scale[v] + _f4(FLOOR))
            power[t, v] = logged
            centre[v] += logged / _f4(n)
    for t in range(n):
        for v in range(width):
            power[t, v] -= centre[v]
    return mean


@_jit
def _fisher(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Fisher z between the centred columns of `a` and those of `b`."""
    n, width = a.shape
    ab, aa, bb = np.zeros(width, np.float32), np.zeros(width, np.float32), np.zeros(width, np.float32)
    for t in range(n):
        for v in range(width):
            ab[v] += a[t, v] * b[t, v]
            aa[v] += a[t, v] * a[t, v]
            bb[v] += b[t, v] * b[t, v]
    for v in range(width):
        r = min(max(ab[v] / np.sqrt(aa[v] * bb[v] + _f4(1e-12)), _f4(-0.999999)), _f4(0.999999))
        ab[v] = _log((_f4(1) + r) / (_f4(1) - r)) / _f4(2)
    return ab


@_jit
def _log_power(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centred log power and inverse power (n_windows, n), and mean power (n,), of real and imaginary parts."""
    n, width = len(parts) // 2, parts.shape[1]
    power, inverse = np.empty((n, width), np.float32), np.empty((n, width), np.float32)
    for t in range(n):
        for v in range(width):
            power[t, v] = parts[t, v] * parts[t, v] + parts[n + t, v] * parts[n + t, v]
            inverse[t, v] = _f4(1) / max(power[t, v], _f4(1e-30))
    return power, inverse, _to_log(power)


@_jit
def _correlate(seeds: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    """Each column holds the real parts of all windows, then the imaginary parts."""
    n, width = len(targets) // 2, targets.shape[1]
    y_re, y_im = targets[:n], targets[n:]
    y_log, y_inverse, y_power = _log_power(targets)
    x_logs, x_inverse, _ = _log_power(seeds)
    x_log, y_part, x_part = np.empty_like(y_log), np.empty_like(y_log), np.empty_like(y_log)
    for s in range(seeds.shape[1]):
        for t in range(n):
            x_re, x_im, inverse, logged = seeds[t, s], seeds[n + t, s], x_inverse[t, s], x_logs[t, s]
            for v in range(width):
                cross = y_im[t, v] * x_re - y_re[t, v] * x_im
                y_part[t, v] = cross * cross * inverse
                x_part[t, v] = cross * cross * y_inverse[t, v]
            for v in range(width):
                x_log[t, v] = logged
        left = _to_log(y_part)
        _to_log(x_part)
        one, other = _fisher(x_log, y_part), _fisher(y_log, x_part)
        for v in range(width):
            # Of a copy of the seed only rounding errors are left.
            out[s, v] = (one[v] + other[v]) / 2 if left[v] > _f4(1e-9) * y_power[v] else 0


def seed_power_maps(spectra: np.ndarray, seeds: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Orthogonalised power correlation, as Fisher z (n_seeds, n_freqs, n_sources).

    `spectra` (n_freqs, n_channels, n_windows) are the sensors'; `seeds` (n_seeds, n_channels) and `kernel`
    (n_sources, n_channels) are spatial filters. The Fourier transform is linear, so no source time series
    is ever formed, and sources are taken in blocks. A source that is a copy of the seed gets 0.
    """
    if not np.isfinite(spectra).all():
        raise InputError(
            "The spectra hold NaN or infinity. Clean the data, and pass `good` to leave gaps out."
        )

    def unit(rows: np.ndarray) -> np.ndarray:  # squares of volts would underflow in single precision
        return (rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-30)).astype(np.float32)

    seeds, kernel = unit(seeds), unit(kernel)
    maps = np.empty((len(seeds), len(spectra), len(kernel)), np.float32)
    for f, coefficients in enumerate(spectra):
        parts = np.hstack([coefficients.real, coefficients.imag]).T
        parts = (parts / max(np.abs(parts).max(), 1e-30)).astype(np.float32)
        at_seeds = parts @ seeds.T
        for start in range(0, len(kernel), _BLOCK):
            _correlate(at_seeds, parts @ kernel[start : start + _BLOCK].T, maps[:, f, start : start + _BLOCK])
    return maps
