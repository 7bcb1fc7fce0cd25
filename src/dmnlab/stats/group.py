"""Tests across subjects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


class TTest(NamedTuple):
    """t values and their one-sided p values."""

    t: np.ndarray
    p: np.ndarray


def one_sample_t(values: ArrayLike) -> TTest:
    """Test that the mean over the first axis (subjects) is above zero.

    NaN with fewer than two subjects, and where all subjects have the same value.

    >>> print(*np.round(one_sample_t([1, 2, 3]), 3))
    3.464 0.037
    """
    values = np.asarray(values, dtype=float)
    n = len(values)
    if n < 2:
        return TTest(np.full(values.shape[1:], np.nan), np.full(values.shape[1:], np.nan))
    error = values.std(axis=0, ddof=1) / np.sqrt(n)
    t = values.mean(axis=0) / np.where(error > 0, error, np.nan)
    return TTest(t, stats.t.sf(t, n - 1))


def fdr(p: ArrayLike) -> np.ndarray:
    """Benjamini-Hochberg adjusted p values over all entries. NaN stays NaN and is not counted.

    >>> fdr([0.01, 0.04, np.nan]).tolist()
    [0.02, 0.04, nan]
    """
    p = np.asarray(p, dtype=float)
    adjusted, tested = np.full(p.shape, np.nan), np.isfinite(p)
    if tested.any():
        adjusted[tested] = stats.false_discovery_control(p[tested])
    return adjusted


def above_zero(values: ArrayLike) -> np.ndarray:
    """Where the mean over the first axis (subjects) is above zero, at one-sided p < 0.05."""
    return np.asarray(one_sample_t(values).p < 0.05)


def margin(values: ArrayLike, level: float = 0.95) -> np.ndarray:
    """Half the width of the t interval of the mean over the first axis. NaN marks a subject with no value."""
    known = np.ma.masked_invalid(np.asarray(values, dtype=float))
    n = known.count(axis=0)
    error = np.sqrt(((known - known.mean(axis=0)) ** 2).sum(axis=0) / np.where(n > 1, n * (n - 1), np.nan))
    return stats.t.isf((1 - level) / 2, n - 1) * np.ma.filled(error, np.nan)


def flipped(rng: np.random.Generator, *arrays: np.ndarray) -> list[np.ndarray]:
    """A null cohort from `arrays` (n_subjects, ...): each person's departure from the mean, with a random sign.

    A person has one sign throughout, which keeps the dependence between their values.
    """
    signs = rng.choice([-1, 1], len(arrays[0]))
    return [((values - values.mean(axis=0)).T * signs).T for values in arrays]


def exceedance(observed: np.ndarray | float, null: np.ndarray) -> np.ndarray:
    """One-sided permutation p values, given draws on the first axis of `null`."""
    return (1 + (null >= observed).sum(axis=0)) / (1 + len(null))
