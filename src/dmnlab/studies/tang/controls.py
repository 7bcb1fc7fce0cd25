"""Experiments on bare signals: what crosstalk does, and how often each test rejects a true null."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, stats

from dmnlab.cache import cached
from dmnlab.connectivity.envelope_spectrogram import envelope_spectrogram, narrow_bands
from dmnlab.connectivity.granger import band_granger, model_granger
from dmnlab.connectivity.pac import spline_coupling, top_phase_test
from dmnlab.simulation.signals import band_noise, slow_envelopes
from dmnlab.simulation.tang_pairs import SFREQ, driven_pair, driven_weights, observe
from dmnlab.sources.cortex import template_cortex
from dmnlab.stats.cluster import cluster_test
from dmnlab.stats.group import exceedance
from dmnlab.studies.tang.parameters import band_freqs

_ALPHA_HZ = band_freqs((8, 12))


def orthogonalise(pair: np.ndarray, method: str) -> np.ndarray:
    """`pair` (2, n_times) with no zero-lag correlation, by "regression" of the first out of the second,
    or by the "symmetric" change that moves both least."""
    if method == "regression":
        return np.array([pair[0], pair[1] - pair[1] @ pair[0] / (pair[0] @ pair[0]) * pair[0]])
    left, _, right = np.linalg.svd(pair / pair.std(axis=1, keepdims=True), full_matrices=False)
    return left @ right


def crosstalk_sweep(seed: int = 0, lag: int = 2, n_times: int = 37_500) -> pd.DataFrame:
    """Alpha flow of a driven pair against crosstalk: exact, as measured, and after each orthogonalisation.

    >>> clean = crosstalk_sweep().iloc[0]  # with no crosstalk
    >>> print(round(clean["mixed"] / clean["true"], 1))
    1.0
    """
    rng = np.random.default_rng(seed)
    pair = driven_pair(rng, n_times, lag=lag)
    exact = np.subtract(*model_granger(driven_weights(lag=lag), np.eye(2), SFREQ, _ALPHA_HZ).sum(axis=1))
    rows = []
    for crosstalk in np.arange(7) / 10:
        mixed = observe(pair, rng, crosstalk)
        row = {"crosstalk": crosstalk, "true": exact}
        for name in ("mixed", "regression", "symmetric"):
            x, y = mixed if name == "mixed" else orthogonalise(mixed, name)
            (found,) = band_granger(x, y, SFREQ, _ALPHA_HZ)
            row[name] = float(found.outflow[0] - found.inflow[0])
        rows.append(row)
    return pd.DataFrame(rows)


def _envelope_tests(rng: np.random.Generator) -> tuple[float, float]:
    n = int(300 * SFREQ)
    waves = band_noise(rng, 2, n, SFREQ, (8, 12)) * np.exp(0.5 * slow_envelopes(rng, 2, n, SFREQ, cutoff=0.1))
    bands = narrow_bands(waves, SFREQ, np.array([10]))
    found = envelope_spectrogram(bands[:, :1], bands[:, 1:], n_draws=99, seed=int(rng.integers(2**31)))
    return exceedance(found.r, found.shuffled).item(), exceedance(found.r, found.shifted).item()


def _direction_tests(pair: np.ndarray) -> np.ndarray:
    """Two-sided p of the flow by nitime's estimator, of ours less its reversal, and of ours as it is."""
    rows = []
    for x, y in pair.reshape(2, -1, 100).swapaxes(0, 1):
        (theirs,), (ours,) = (
            band_granger(x, y, SFREQ, _ALPHA_HZ, covariance=c) for c in ("unbiased", "biased")
        )
        flow = ours.outflow - ours.inflow
        rows.append(np.r_[theirs.outflow - theirs.inflow, flow - ours.reversed_flow, flow])
    return stats.ttest_1samp(rows, 0).pvalue


def _unequal_noise(rng: np.random.Generator) -> np.ndarray:
    return _direction_tests(observe(driven_pair(rng, 40 * 100)[[0, 0]], rng, noise=(0.2, 1.0)))


def _unequal_rhythms(rng: np.random.Generator) -> np.ndarray:
    return _direction_tests(driven_pair(rng, 40 * 100, coupling=0.0))


def _cluster_tests(rng: np.random.Generator, memory: float) -> tuple[float, float]:
    mesh = template_cortex(256).adjacency
    values = signal.lfilter([1], [1, -memory], rng.standard_normal((300, 256)) @ mesh, axis=0)
    first, second = (cluster_test(values, mesh, n_permutations=99, block=block).p.min() for block in (1, 10))
    return first, second


def _nesting_tests(rng: np.random.Generator) -> tuple[float, float]:
    phases = rng.uniform(-np.pi, np.pi, (29, 1000))
    found = spline_coupling(phases, rng.rayleigh(size=1000), n_surrogates=19, seed=int(rng.integers(2**31)))
    return top_phase_test(found.curves)[2], float(
        exceedance(found.depth.mean(), found.surrogates.mean(axis=0))
    )


@cached
def false_positive_rates(n_repeats: int, seed: int = 0) -> pd.DataFrame:
    """How often the paper's tests and ours reject at 5% when nothing is there, with 95% intervals.

    `whose` is "paper", "ours", or "mixed" for the paper's test on our estimator of Granger causality.

    >>> false_positive_rates(5).iloc[0, :3].tolist()
    ['independent, slowly waxing rhythms', 'paper', 'shuffled envelopes']
    """
    flows = ("flow, by nitime's estimator", "flow less its time reversal", "flow, by our estimator")
    flips = ("flip segments", "flip blocks")
    cases: dict[str, tuple[tuple[str, ...], Callable[[np.random.Generator], Any]]] = {
        "independent, slowly waxing rhythms": (("shuffled envelopes", "circular shifts"), _envelope_tests),
        "one source, seen at two noise levels": (flows, _unequal_noise),
        "smooth maps, independent segments": (flips, lambda rng: _cluster_tests(rng, 0.0)),
        "smooth maps, segments correlated 0.3": (flips, lambda rng: _cluster_tests(rng, 0.3)),
        "29 people, gamma unrelated to phase": (("chi-square of top bins", "surrogates"), _nesting_tests),
        "independent rhythms, one sharper": (flows, _unequal_rhythms),
    }
    rows = []
    for number, (data, (names, test)) in enumerate(cases.items()):
        rng = np.random.default_rng([seed, number])
        rejected = (np.array([test(rng) for _ in range(n_repeats)]) <= 0.05).sum(axis=0)
        for whose, name, count in zip(("paper", "ours", "mixed"), names, rejected, strict=False):
            low, high = stats.binomtest(int(count), n_repeats).proportion_ci()
            rows.append((data, whose, name, count / n_repeats, low, high))
    return pd.DataFrame(rows, columns=["null data", "whose", "test", "rate", "low", "high"])
