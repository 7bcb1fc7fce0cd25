"""One comparison, tested four ways: pairs or people as the unit, raw values or less their chance level."""

from typing import NamedTuple

import numpy as np
from scipy import stats

# The first is the paper's, and the last the calibrated one.
TESTS = ("pairs, raw", "people, raw", "pairs, corrected", "people, corrected")
MIN_PEOPLE = 5
# What is known of each person in a comparison: see `compare_sides`.
PERSON = ("difference", "pull", "n a", "sum a", "n b", "sum b")


class Side(NamedTuple):
    """Values of pairs or channels, each (n,): whose it is (from 0), as measured, and less its chance level.

    `corrected` is NaN for a row that has no value or is not on this side.
    """

    person: np.ndarray
    raw: np.ndarray
    corrected: np.ndarray

    def at(self, rows: np.ndarray) -> "Side":
        return Side(self.person[rows], self.raw[rows], self.corrected[rows])


def t_test(differences: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean over the last axis (people, NaN for none), its standard error, and the two-sided p.

    The last two are NaN under `MIN_PEOPLE`.
    """
    known = np.isfinite(differences)
    n, values = known.sum(axis=-1), np.where(known, differences, 0)
    mean = values.sum(axis=-1) / np.where(n > 0, n, np.nan)
    squares = (known * (values - mean[..., None]) ** 2).sum(axis=-1)
    error = np.sqrt(squares / np.where((n >= MIN_PEOPLE) & (squares > 0), n * (n - 1), np.nan))
    return mean, error, 2 * stats.t.sf(np.abs(mean) / error, n - 1)


def _rank_test(a: np.ndarray, b: np.ndarray, paired: bool) -> tuple[float, float]:
    """The sign of a - b by ranks, and the two-sided p of Wilcoxon's or Mann and Whitney's test."""
    if not paired:
        test = stats.mannwhitneyu(a, b, method="asymptotic")
        return np.sign(test.statistic - len(a) * len(b) / 2), test.pvalue
    if not (a != b).any():
        return 0.0, 1.0
    test = stats.wilcoxon(a, b, method="asymptotic", alternative="greater")
    return np.sign(test.zstatistic), 2 * stats.norm.sf(abs(test.zstatistic))


def _pulls(a: Side, b: Side, paired: bool, n_people: int) -> np.ndarray:
    """What each person adds to the rank test's z, once the difference between the sides is taken out."""
    if paired:
        centred = a.raw - b.raw - np.median(a.raw - b.raw)
        person, scores = a.person, np.sign(centred) * stats.rankdata(np.abs(centred))
        scores, variance = scores - scores.mean(), (scores**2).sum()
    else:
        n_a, n_b = len(a.raw), len(b.raw)
        ranks = np.split(stats.rankdata(np.r_[a.raw - np.median(a.raw), b.raw - np.median(b.raw)]), [n_a])
        scores = np.r_[n_b * (ranks[0] - ranks[0].mean()), -n_a * (ranks[1] - ranks[1].mean())] / (n_a + n_b)
        person, variance = np.r_[a.person, b.person], n_a * n_b * (n_a + n_b + 1) / 12
    return np.bincount(person, scores, n_people) / np.sqrt(max(variance, 1))


def compare_sides(
    a: Side, b: Side, n_people: int, *, paired: bool = False, minimum: int = 1
) -> tuple[dict[str, float], np.ndarray] | None:
    """A summary of a - b, and the `PERSON` values of everybody, (6, n_people). None under two values a side.

    The summary has each side's mean and `floor`, and `sign TEST` and a two-sided `p TEST` for all `TESTS`.
    A person's `difference` is that of their two corrected means, NaN under `minimum` values a side; the
    tests of people are t-tests on such differences. `sum` adds raw values, and `pull` is as in `_pulls`.
    """
    in_a, in_b = np.isfinite(a.corrected), np.isfinite(b.corrected)
    a, b = (a.at(in_a & in_b), b.at(in_a & in_b)) if paired else (a.at(in_a), b.at(in_b))
    if min(len(a.raw), len(b.raw)) < 2:
        return None
    row: dict[str, float] = {}
    totals, means = [], []
    for name, side in (("a", a), ("b", b)):
        n, floor = len(side.raw), (side.raw - side.corrected).mean()
        row |= {f"n {name}": n, f"mean {name}": side.raw.mean(), f"floor {name}": floor}
        row[f"sem {name}"] = side.raw.std(ddof=1) / np.sqrt(n)
        count, *sums = (np.bincount(side.person, w, n_people) for w in (None, side.raw, side.corrected))
        totals += [count, sums[0]]
        means.append(np.array(sums) / np.where(count >= minimum, count, np.nan))
    differences = means[0] - means[1]
    mean, _, p = t_test(differences)
    row |= {"n people": np.isfinite(differences[1]).sum(), "people's difference": mean[1]}
    for k, kind in enumerate(("raw", "corrected")):
        row[f"sign pairs, {kind}"], row[f"p pairs, {kind}"] = _rank_test(a[k + 1], b[k + 1], paired)
        row[f"sign people, {kind}"], row[f"p people, {kind}"] = np.sign(mean[k]), p[k]
    return row, np.array([differences[1], _pulls(a, b, paired, n_people), *totals])
