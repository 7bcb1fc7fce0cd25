"""Geweke's spectral Granger causality between a seed and many targets, from bivariate autoregressions."""

import warnings
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dmnlab.connectivity import _lwr
from dmnlab.errors import InputError

Covariance = Literal["unbiased", "biased"]

# What happened to a pair. From "too short" on there is no model, and both flows are zero.
STATUS = ("fitted", "refitted", "too short", "constant", "collinear")
_FITTED, _REFITTED, _TOO_SHORT, _CONSTANT, _COLLINEAR = range(5)


class Granger(NamedTuple):
    """Flows from and to the seed, (n_targets, n_freqs) in nats, and each pair's index into `STATUS`."""

    outflow: np.ndarray
    inflow: np.ndarray
    status: np.ndarray


class BandGranger(NamedTuple):
    """Flows summed over a band and averaged over seeds, (n_targets,) in nats, and a count per `STATUS`.

    `reversed_flow` is outflow minus inflow of the same samples played backwards.
    """

    outflow: np.ndarray
    inflow: np.ndarray
    reversed_flow: np.ndarray
    counts: np.ndarray


def shortest_segment(order: int) -> int:
    """The fewest samples that are fitted: an equation has `2 * order` weights and loses `order` samples."""
    return 3 * order + 3


def _check(sfreq: float, freqs: ArrayLike, order: int, covariance: str) -> np.ndarray:
    freqs = np.atleast_1d(np.asarray(freqs, float))
    if not isinstance(order, int | np.integer) or order < 1:
        raise InputError(f"The model order must be a whole number of at least 1, not {order!r}.")
    if not 0 < sfreq < np.inf:
        raise InputError(f"The sampling rate must be a positive number of Hz, not {sfreq!r}.")
    if freqs.ndim != 1 or not len(freqs) or not np.all((freqs >= 0) & (freqs <= sfreq / 2)):
        raise InputError(f"Give a list of frequencies from 0 to {sfreq / 2:g} Hz, half the sampling rate.")
    if covariance not in ("unbiased", "biased"):
        raise InputError(f"`covariance` is 'unbiased' or 'biased', not {covariance!r}.")
    return freqs


def _fit(
    x: np.ndarray, y: np.ndarray, cycles: np.ndarray, order: int, covariance: str, n_rows: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each column of `x`, the flows (n_rows, n_freqs, n) to the columns of `y`, and their status.

    Both arrays are (n_times, ...), contiguous, and overwritten.
    """
    (n_times, n), dtype = y.shape, y.dtype
    if n_times < shortest_segment(order):
        for _ in range(x.shape[1]):
            yield np.zeros((n_rows, len(cycles), n), dtype), np.full(n, _TOO_SHORT, np.uint8)
        return
    eps = float(np.finfo(dtype).eps)
    floor = eps**0.7  # an error variance below this share of the signal's is rounding noise
    own, auto = np.empty((order + 1, x.shape[1]), dtype), np.empty((order + 1, n), dtype)
    tiny = max(8 * eps, n_times * float(np.finfo(float).eps))  # the rounding of a mean
    _lwr.standardise(x, own, tiny)
    _lwr.standardise(y, auto, tiny)
    lags = np.arange(-order, order + 1)
    terms = (n_times - np.abs(lags) * (covariance == "unbiased")).astype(dtype)[:, None]
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(x.T, ((0, 0), (order, order))), n_times, axis=1)
    cross = ((shifted / terms).reshape(-1, n_times) @ y).reshape(x.shape[1], len(lags), n)
    own, auto = np.ascontiguousarray((own / terms[order:]).T), auto / terms[order:]
    angle = 2 * np.pi * np.outer(cycles, lags[order:])
    cos, sin = np.cos(angle).astype(dtype), np.sin(angle).astype(dtype)
    constant, shrink = auto[0] == 0, terms / dtype.type(n_times)

    def solve(seed: np.ndarray, auto: np.ndarray, cross: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        out, margin = np.empty((n_rows, len(cycles), auto.shape[1]), dtype), np.empty(auto.shape[1], dtype)
        _lwr.power_ratios(
            seed, np.ascontiguousarray(auto), np.ascontiguousarray(cross), cos, sin, out, margin
        )
        return out, np.flatnonzero(~(margin > floor))

    for seed, between in zip(own, cross, strict=True):
        ratio, failed = solve(seed, auto, between)
        status = np.zeros(n, np.uint8)
        if len(failed) and covariance == "unbiased":
            # Dividing by N - k can give covariances that no process has; dividing by N never does.
            status[failed] = _REFITTED
            ratio[..., failed], again = solve(
                seed * shrink[order:, 0], auto[:, failed] * shrink[order:], between[:, failed] * shrink
            )
            failed = failed[again]
        status[failed] = np.where(constant[failed] | (seed[0] == 0), _CONSTANT, _COLLINEAR)
        ratio[..., failed] = 1
        yield np.log(ratio, out=ratio), status


def _columns(seeds: ArrayLike, targets: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.atleast_2d(seeds), np.atleast_2d(targets)
    if x.ndim != 2 or y.ndim != 2 or x.shape[1] != y.shape[1]:
        raise InputError(f"Seed {x.shape} and targets {y.shape} need the same samples, on the last axis.")
    if x.dtype.kind not in "fiub" or y.dtype.kind not in "fiub":
        raise InputError("Granger causality needs real signals, not analytic ones or text.")
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise InputError(
            "The signals hold NaN or infinity. Cut those samples out, and fit each stretch alone."
        )
    dtype = np.float32 if x.dtype == y.dtype == np.float32 else np.float64
    return np.array(x.T, dtype, order="C"), np.array(y.T, dtype, order="C")


def spectral_granger(
    seed: ArrayLike,
    targets: ArrayLike,
    sfreq: float,
    freqs: ArrayLike,
    *,
    order: int = 8,
    covariance: Covariance = "unbiased",
) -> Granger:
    """Granger causality from a seed (n_times,) to each target (n_targets, n_times) and back, at `freqs` Hz.

    Means are removed, and each pair gets its own model by the Levinson-Wiggins-Robinson recursion. Two
    float32 inputs are computed in float32. `covariance="unbiased"` divides lag k by N - k, as nitime does;
    a pair for which that describes no possible process is fitted again with N, and marked "refitted".
    A pair that is too short, constant or collinear gets zeros, its `status`, and a `RuntimeWarning`. A target
    that differs from the seed by a few percent or less is imprecise in float32: give it in float64.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> flows = spectral_granger(x, np.roll(x, 1) + noise, 100, [10], order=2)
    >>> print(f"{flows.outflow[0, 0]:.1f} {flows.inflow[0, 0]:.1f}")  # log 2, and nothing
    0.7 0.0
    """
    freqs = _check(sfreq, freqs, order, covariance)
    x, y = _columns(seed, targets)
    if x.shape[1] != 1:
        raise InputError(f"The seed must be one time course, and it has shape {np.shape(seed)}.")
    flows, status = next(_fit(x, y, freqs / sfreq, order, covariance, 2))
    counts = np.bincount(status, minlength=len(STATUS))
    if counts[_TOO_SHORT:].any():
        lost = ", ".join(f"{n} {why}" for n, why in zip(counts[2:], STATUS[2:], strict=True) if n)
        warnings.warn(f"Pairs with no model, given zero flow: {lost}. See `.status`.", RuntimeWarning, 2)
    return Granger(flows[0].T, flows[1].T, status)


def band_granger(
    seeds: ArrayLike,
    targets: ArrayLike,
    sfreq: float,
    freqs: ArrayLike,
    *,
    order: int = 8,
    covariance: Covariance = "unbiased",
    groups: int = 1,
) -> list[BandGranger]:
    """`spectral_granger` summed over `freqs` and averaged over seeds (n_seeds, n_times), with its reversal.

    The seeds fall into `groups` equal runs, and each run gives one result; work on the targets is shared.
    Pairs with no model add zero and are counted, without a warning.

    >>> x, noise = np.random.default_rng(0).standard_normal((2, 20_000))
    >>> (found,) = band_granger(x, np.roll(x, 1) + noise, 100, [8, 10, 12], order=2)
    >>> print(f"{found.outflow[0]:.0f} {found.reversed_flow[0]:.0f}")  # three times log 2, and its reverse
    2 -2
    """
    freqs = _check(sfreq, freqs, order, covariance)
    x, y = _columns(seeds, targets)
    if groups < 1 or x.shape[1] % groups or not x.shape[1]:
        raise InputError(f"{x.shape[1]} seeds do not fall into {groups} equal groups.")
    size = x.shape[1] // groups
    total, counts = np.zeros((groups, 4, y.shape[1]), y.dtype), np.zeros((groups, len(STATUS)), int)
    for i, (flows, status) in enumerate(_fit(x, y, freqs / sfreq, order, covariance, 4)):
        total[i // size] += flows.sum(axis=1)
        counts[i // size] += np.bincount(status, minlength=len(STATUS))
    return [BandGranger(t[0], t[1], t[2] - t[3], n) for t, n in zip(total / size, counts, strict=True)]


def model_granger(weights: ArrayLike, noise: ArrayLike, sfreq: float, freqs: ArrayLike) -> np.ndarray:
    """The exact spectra (2, n_freqs), first to second and back, of a known process.

    The process is z(t) = sum over k of `weights[k - 1]` z(t - k) + e(t), where e has covariance `noise`.

    >>> model_granger([[[0, 0], [1, 0]]], np.eye(2), 100, [10]).round(3).tolist()  # log 2, and nothing
    [[0.693], [0.0]]
    """
    weights, noise = np.asarray(weights, float), np.asarray(noise, float)
    turn = np.exp(-2j * np.pi * np.outer(np.asarray(freqs) / sfreq, np.arange(1, len(weights) + 1)))
    transfer = np.linalg.inv(np.eye(2) - np.einsum("fk,kij->fij", turn, weights))
    power = np.einsum("fij,jk,fik->if", transfer, noise, transfer.conj()).real
    flows = []
    for i, j in ((0, 1), (1, 0)):
        received = (noise[i, i] - noise[i, j] ** 2 / noise[j, j]) * np.abs(transfer[:, j, i]) ** 2
        flows.append(np.log(power[j] / (power[j] - received)))
    return np.array(flows)


def order_criteria(pair: np.ndarray, max_order: int) -> np.ndarray:
    """AIC and BIC per sample (2, max_order) of Yule-Walker models of a pair (2, n_times), from order 1."""
    pair = pair - pair.mean(axis=1, keepdims=True)
    n = pair.shape[1]
    if n <= 2 * max_order or np.linalg.matrix_rank(pair) < 2:
        raise InputError(
            f"Orders up to {max_order} need two distinct signals of over {2 * max_order} samples."
        )
    lagged = np.concatenate([np.pad(pair, ((0, 0), (k, max_order - k))) for k in range(max_order + 1)])
    # In the Cholesky factor of a block Toeplitz matrix, diagonal block p is the error of the order-p model.
    log_det = 2 * np.log(np.diag(np.linalg.cholesky(lagged @ lagged.T / n))).reshape(-1, 2).sum(axis=1)[1:]
    return log_det + np.outer([2, np.log(n)], 4 * np.arange(1, max_order + 1) / n)
