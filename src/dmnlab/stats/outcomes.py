"""What a claim's outcome rests on: an estimate over people, what it excludes, and a test's error rate."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from dmnlab.stats.group import margin, one_sample_t

# The interval of a mean assumes that people's values are normal, which fewer people cannot vouch for.
MIN_TO_CONTRADICT = 10


class Estimate(NamedTuple):
    """A mean over `n` people with its 95% interval, and the one-sided `p` that it is above zero.

    `d` is the mean in standard deviations over people (Cohen's d), followed by its 95% interval.
    With fewer than three people, or no spread, `interval` and `d` are None and `p` is NaN.
    """

    n: int
    mean: float
    interval: tuple[float, float] | None
    p: float
    d: tuple[float, float, float] | None


def _d_limit(d: float, n: int, tail: float) -> float:
    """The true d under which a share `tail` of studies of `n` people see less than `d`."""
    t, spread = d * np.sqrt(n), np.sqrt(1 + n * d**2 / (2 * (n - 1)))
    # The noncentral t's distribution, summed over quantiles of the sample's SD: SciPy's gives NaN in its tails.
    sd = np.sqrt(stats.chi2.ppf((np.arange(400) + 0.5) / 400, n - 1) / (n - 1))
    centre = optimize.brentq(
        lambda nc: special.ndtr(t * sd - nc).mean() - tail, t - 20 * spread, t + 20 * spread
    )
    return float(centre / np.sqrt(n))


def estimate(values: ArrayLike) -> Estimate:
    """The estimate from one value a person, (n_people,), signed so that the claim expects it above zero.

    NaN marks a person who has no value; `n` counts the others.

    >>> found = estimate([0.1, 0.3, 0.2, 0.4])
    >>> round(found.mean, 2), round(found.p, 3)
    (0.25, 0.015)
    """
    given = np.asarray(values, dtype=float)
    known = given[np.isfinite(given)]
    n, mean = len(known), float(known.mean()) if len(known) else np.nan
    if n < 3 or np.ptp(known) == 0:
        return Estimate(n, mean, None, np.nan, None)
    half, d, p = float(margin(known)), mean / float(known.std(ddof=1)), float(one_sample_t(known).p)
    return Estimate(n, mean, (mean - half, mean + half), p, (d, _d_limit(d, n, 0.975), _d_limit(d, n, 0.025)))


@functools.cache
def detectable_d(n_paper: int, alpha: float = 0.05, power: float = 1 / 3, *, length: float = 1.0) -> float:
    """The d that a two-sided t-test of `n_paper` people finds with this power (Simonsohn 2015).

    `length` is that of our recordings over the paper's. Noise falls with the root of the duration, so in
    shorter ones the same effect is fewer standard deviations.

    >>> round(detectable_d(19), 2)
    0.37
    """
    critical = stats.t.isf(alpha / 2, n_paper - 1) / np.sqrt(n_paper)
    return _d_limit(critical, n_paper, 1 - power) * min(length, 1.0) ** 0.5


def excludes(found: Estimate, bound: float) -> bool:
    """Whether the people's effect is smaller than a d of `bound`, at one-sided p < 0.05.

    >>> nothing = [-1, 1] * 50
    >>> excludes(estimate(nothing), 0.3), excludes(estimate(nothing[:10]), 0.3)
    (True, False)
    """
    if found.d is None or found.n < MIN_TO_CONTRADICT:
        return False
    return _d_limit(found.d[0], found.n, 0.05) < bound


def bootstrap_interval(
    people: ArrayLike, statistic: Callable[[np.ndarray], Any], *, n_draws: int = 1000, seed: int = 0
) -> tuple[float, float] | None:
    """The 95% percentile interval of `statistic(people)`, people on the first axis; None under five people."""
    people, rng = np.asarray(people), np.random.default_rng(seed)
    if len(people) < 5:
        return None
    draws = [statistic(people[rng.integers(len(people), size=len(people))]) for _ in range(n_draws)]
    low, high = np.nanquantile(np.asarray(draws, dtype=float), [0.025, 0.975], method="inverted_cdf")
    return float(low), float(high)


def false_positive_rates(
    tests: Callable[[np.random.Generator], tuple[Any, Any]], *, n_cohorts: int = 1000, seed: int = 0
) -> tuple[float, float]:
    """How often the paper's test and the calibrated one pass. `tests` draws one null cohort and tries both."""
    rng = np.random.default_rng(seed)
    paper, calibrated = np.mean([[bool(passed) for passed in tests(rng)] for _ in range(n_cohorts)], axis=0)
    return float(paper), float(calibrated)
