"""Phase-amplitude coupling: a spline model of amplitude against phase (Kramer and Eden 2013)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from dmnlab.errors import InputError

N_BINS = 100
PHASES = (np.arange(N_BINS) + 0.5) * 2 * np.pi / N_BINS - np.pi
_FINE = 10 * N_BINS


class Coupling(NamedTuple):
    """Fitted amplitude over `PHASES` relative to its mean, (n_bands, 100), and its depth, (n_bands,).

    The depth is the curve's standard deviation. `surrogates` (n_bands, n_surrogates) are the depths after
    moving the amplitude in time, round a circle, by at least a tenth of the recording.
    """

    curves: np.ndarray
    depth: np.ndarray
    surrogates: np.ndarray


def spline_basis(phase: np.ndarray, n_controls: int = 20) -> np.ndarray:
    """The periodic cardinal spline basis (n, n_controls), of tension 0.5, with a control point at -pi."""
    position = (np.asarray(phase) + np.pi) / (2 * np.pi) * n_controls
    left = np.floor(position).astype(int)
    blend = 0.5 * np.array([[-1, 3, -3, 1], [2, -5, 4, -1], [-1, 0, 1, 0], [0, 2, 0, 0]])
    basis = np.zeros((len(position), n_controls))
    for k, weight in enumerate((np.vander(position - left, 4) @ blend).T):
        basis[np.arange(len(position)), (left + k - 1) % n_controls] += weight
    return basis


def analytic_band(data: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """The analytic signal of the Fourier components of `data` (..., n_times) within `band`, in Hz.

    >>> t = np.arange(200) / 100
    >>> waves = 2 * np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * t)
    >>> print(np.abs(analytic_band(waves, 100, (8, 12))).max().round(3))
    2.0
    """
    n = data.shape[-1]
    if not 0 < band[0] < band[1] <= sfreq / 2 or (band[1] - band[0]) * n < 2 * sfreq:
        raise InputError(f"{n} samples at {sfreq:g} Hz do not resolve {band[0]:g}-{band[1]:g} Hz.")
    freqs = fft.rfftfreq(n, 1 / sfreq)
    return fft.ifft(2 * fft.rfft(data) * ((freqs >= band[0]) & (freqs < band[1])), n)


def _fit(count: np.ndarray, total: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Weights (n_fits, n_controls) of gamma regressions with a log link, from sums within phase bins."""
    solver = np.linalg.pinv(basis.T * count @ basis)  # with this link the information matrix never changes
    weights = np.repeat(np.log(total.sum(axis=1, keepdims=True) / count.sum()), basis.shape[1], axis=1)
    for _ in range(50):
        step = (total * np.exp(-weights @ basis.T) - count) @ basis @ solver
        weights += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-6:
            break
    return weights


def spline_coupling(
    phases: Sequence[np.ndarray] | np.ndarray,
    amplitude: np.ndarray,
    *,
    n_controls: int = 20,
    n_surrogates: int = 200,
    seed: int = 0,
) -> Coupling:
    """Model `amplitude` on each of `phases` (radians); all are (n_times,), or (n_signals, n_times) to pool.

    Phase is rounded to a thousandth of a cycle, after which the fit needs only a sum per bin.

    >>> phase = np.random.default_rng(0).uniform(-np.pi, np.pi, 5000)
    >>> curve = spline_coupling([phase], 2 + np.cos(phase - 1)).curves[0]
    >>> print(PHASES[curve.argmax()].round(1), curve.max().round(1))
    1.0 1.5
    """
    amplitude = np.atleast_2d(amplitude).astype(float)
    n = amplitude.shape[1]
    if n < 10 * n_controls or not np.isfinite(amplitude).all() or amplitude.min() < 0 or not amplitude.any():
        raise InputError(
            f"The amplitude needs {10 * n_controls} finite samples, none negative, not all zero."
        )
    shifts = [0, *np.random.default_rng(seed).integers(n // 10, n - n // 10, n_surrogates)]
    twice = np.tile(amplitude, 2)
    basis = spline_basis((np.arange(_FINE) + 0.5) * 2 * np.pi / _FINE - np.pi, n_controls)
    curves = []
    for phase in map(np.atleast_2d, phases):
        if phase.shape != amplitude.shape or not np.isfinite(phase).all():
            raise InputError(f"Each phase must be finite, with the amplitude's shape {amplitude.shape}.")
        bins = np.floor((phase.ravel() + np.pi) / (2 * np.pi) * _FINE).astype(np.intp) % _FINE
        total = np.array([np.bincount(bins, twice[:, s : s + n].ravel(), _FINE) for s in shifts])
        weights = _fit(np.bincount(bins, minlength=_FINE), total, basis)
        curves.append(np.exp(weights @ spline_basis(PHASES, n_controls).T))
    relative = np.array(curves) / np.mean(curves, axis=-1, keepdims=True)
    depth = relative.std(axis=-1)
    return Coupling(relative[:, 0], depth[:, 0], depth[:, 1:])


def top_phase_test(curves: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Pool the top 5% of bins of `curves` (n_subjects, 100): counts per bin, chi-square and its p value.

    This is Tang et al.'s test. It wrongly takes neighbouring bins of a smooth curve as independent.

    >>> top_phase_test(np.tile(np.cos(PHASES - 1), (10, 1)))[1]  # ten people who peak at one phase
    950.0
    """
    counts = np.bincount(np.argsort(curves, axis=1)[:, -N_BINS // 20 :].ravel(), minlength=N_BINS)
    chi_square = float(N_BINS * counts.var() / counts.mean())
    return counts, chi_square, float(special.chdtrc(N_BINS - 1, chi_square))
