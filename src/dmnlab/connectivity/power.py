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
_LANES = 64  # the numbers that one round of a vectorised loop takes
_BLOCK = 256  # sources at a time: few enough to stay in the processor's cache


def short_time_spectra(
    data: np.ndarray, sfreq: float, freqs: ArrayLike, *, window_s: float = 2.0, good: np.ndarray | None = None
) -> np.ndarray:
    """Fourier coefficients (n_freqs, n_channels, n_windows) in Hamming windows that overlap by half.

    `data` is (n_channels, n_times) and `freqs` is in Hz. A sine of amplitude 1 gives a modulus of 1.
    Windows that hold a sample which is not `good` (n_times,) are left out.

    >>> wave = np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    >>> np.abs(short_time_spectra(wave[None], 100, [10, 20]))[:, 0, 0].round(2).tolist()
    [1.0, 0.0]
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
def _recast(_context: Any, value: Any) -> Any:
    """The same 32 bits, read as an integer if they were a float, and the reverse."""
    other = numba.int32 if value == numba.float32 else numba.float32

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(value), build


_jit = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_f4, _i4 = np.float32, np.int32
# The best polynomial for log(1 + u) / u, from u = -1/3 to 1/3, highest power first.
_SERIES = tuple(map(_f4, (0.23482617, -0.27846976, 0.33108610, -0.49898744, 1.00003434)))


@_jit
def _log(value: Any) -> np.floating:
    """The natural log to 1e-5, in arithmetic that the compiler can vectorise, as it cannot libm's."""
    bits: Any = _recast(value)  # type: ignore[call-arg]
    exponent = _i4(_i4(bits - _i4(0x3F2AAAAB)) & _i4(-0x800000))  # leaves a mantissa from 2/3 to 4/3
    u = _recast(_i4(bits - exponent)) - _f4(1)  # type: ignore[call-arg]
    a, b, c, d, e = _SERIES
    return _f4(exponent) * _f4(0.69314718 / 2**23) + u * (e + u * (d + u * (c + u * (b + u * a))))


# Below, a row holds one source's `n` windows. It is padded with zeros to a multiple of _LANES, and what the
# padding adds to a sum is taken out again.


@_jit
def _log_power(parts: np.ndarray, n: int) -> np.ndarray:
    """From real and imaginary parts (m, 2, width): log power, centred and of unit length, and inverse power."""
    out = np.zeros_like(parts)
    for v in range(len(parts)):
        re, im, logs, inverse = parts[v, 0], parts[v, 1], out[v, 0], out[v, 1]
        total = mean = square = _f4(0)
        for t in range(len(re)):
            total += re[t] * re[t] + im[t] * im[t]
        scale = _f4(n) / max(total, _f4(1e-30))
        for t in range(len(re)):
            power = re[t] * re[t] + im[t] * im[t]
            logs[t], inverse[t] = _log(power * scale + _f4(FLOOR)), _f4(1) / max(power, _f4(1e-30))
            mean += logs[t]
        mean = (mean - _f4(len(re) - n) * _log(_f4(FLOOR))) / _f4(n)
        for t in range(len(re)):
            logs[t] = logs[t] - mean if t < n else _f4(0)
            square += logs[t] * logs[t]
        scale = _f4(1) / np.sqrt(max(square, _f4(1e-6)))
        for t in range(len(re)):
            logs[t] *= scale
    return out


@_jit
def _correlate(x: np.ndarray, y: np.ndarray, n: int, triangle: bool) -> np.ndarray:
    """Pearson's r both ways (2, n_x, n_y) from parts (.., 2, width); in a `triangle`, only above the diagonal."""
    x_power, y_power, width = _log_power(x, n), _log_power(y, n), x.shape[2]
    r, empty = np.zeros((2, len(x), len(y)), np.float32), _log(_f4(FLOOR))
    pad, cross = _f4(width - n) * empty, np.empty(width, np.float32)
    for v in range(len(y)):
        whole = _f4(0)
        for t in range(width):
            whole += y[v, 0, t] * y[v, 0, t] + y[v, 1, t] * y[v, 1, t]
        for s in range(v if triangle else len(x)):
            a = b = _f4(0)
            for t in range(width):
                cross[t] = (y[v, 1, t] * x[s, 0, t] - y[v, 0, t] * x[s, 1, t]) ** 2
                a += cross[t] * x_power[s, 1, t]
                b += cross[t] * y_power[v, 1, t]
            if a <= _f4(1e-9) * whole:  # of a copy of the seed only rounding errors are left
                continue
            a, b = _f4(n) / a, _f4(n) / b
            sum_y = sum_x = -pad
            square_y = square_x = -pad * empty
            with_x = with_y = _f4(0)
            for t in range(width):
                of_y = _log(cross[t] * x_power[s, 1, t] * a + _f4(FLOOR))
                of_x = _log(cross[t] * y_power[v, 1, t] * b + _f4(FLOOR))
                sum_y += of_y
                sum_x += of_x
                square_y += of_y * of_y
                square_x += of_x * of_x
                with_x += of_y * x_power[s, 0, t]
                with_y += of_x * y_power[v, 0, t]
            r[0, s, v] = with_x / np.sqrt(max(square_y - sum_y * sum_y / _f4(n), _f4(1e-6)))
            r[1, s, v] = with_y / np.sqrt(max(square_x - sum_x * sum_x / _f4(n), _f4(1e-6)))
    return r


def seed_power_maps(spectra: np.ndarray, seeds: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Orthogonalised power correlation, as Fisher z (n_seeds, n_freqs, n_sources).

    `spectra` (n_freqs, n_channels, n_windows) are the sensors'; `seeds` (n_seeds, n_channels) and `kernel`
    (n_sources, n_channels) are spatial filters. The Fourier transform is linear, so no source time series
    is ever formed, and sources are taken in blocks. A source that is a copy of the seed gets 0. For all pairs,
    give one array as both: each pair is then computed once.

    >>> spectra = np.random.default_rng(0).standard_normal((1, 3, 500, 2)) @ [1, 1j]
    >>> spectra[:, :2] *= np.exp(np.sin(np.arange(500)))  # two channels wax and wane together
    >>> (seed_power_maps(spectra, np.eye(3)[:1], np.eye(3))[0, 0] > 0.3).tolist()
    [False, True, False]
    """
    if not np.isfinite(spectra).all():
        raise InputError(
            "The spectra hold NaN or infinity. Clean the data, and pass `good` to leave gaps out."
        )

    def unit(rows: np.ndarray) -> np.ndarray:  # squares of volts would underflow in single precision
        return (rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-30)).astype(np.float32)

    def project(filters: np.ndarray, parts: np.ndarray) -> np.ndarray:
        out = np.empty((len(filters), 2, n + -n % _LANES), np.float32)
        out[..., n:] = 0
        np.matmul(filters, parts, out=out[..., :n].swapaxes(0, 1))
        return out

    all_pairs, n = seeds is kernel, spectra.shape[2]
    seeds, kernel = unit(seeds), unit(kernel)
    blocks = np.array_split(kernel, 1 if all_pairs else -(-len(kernel) // _BLOCK))
    maps = np.empty((len(seeds), len(spectra), len(kernel)), np.float32)
    for f, coefficients in enumerate(spectra):
        parts = np.array([coefficients.real, coefficients.imag])
        parts = (parts / max(np.abs(parts).max(), 1e-30)).astype(np.float32, copy=False)
        at_seeds = project(seeds, parts)
        r = np.dstack([_correlate(at_seeds, project(block, parts), n, all_pairs) for block in blocks])
        z = np.arctanh(r.clip(-0.999999, 0.999999)).mean(axis=0)
        maps[:, f] = z + z.T if all_pairs else z
    return maps
