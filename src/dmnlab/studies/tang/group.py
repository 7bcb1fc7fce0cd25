"""The group step: the tests behind the paper's three figures, each beside a stricter one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from dmnlab.connectivity.pac import top_phase_test
from dmnlab.sources.cortex import cingulate_labels, template_cortex
from dmnlab.stats.cluster import ClusterTest, cluster_test
from dmnlab.stats.group import exceedance, one_sample_t
from dmnlab.studies.tang.parameters import ALPHA_LOWS, ENVELOPE_LOWS, POWER_FREQS, SLOW_BANDS, Settings
from dmnlab.studies.tang.subject import Contrast, Result

ALPHA = 0.05
FEWEST_TO_POOL = 6  # n people's signs can reach no two-sided p below 2 / 2**n
# Seed, direction, and the region in which to look. The first two are PCC to ACC.
LINKS = (
    ("PCC", "outflow", "ACC"),
    ("ACC", "inflow", "PCC"),
    ("ACC", "outflow", "PCC"),
    ("PCC", "inflow", "ACC"),
)
Maps = dict[tuple[str, str], np.ndarray]


class Envelopes(NamedTuple):
    """The mean spectrogram, p values of each cell, and the family-wise p of its peak under shifts."""

    r: np.ndarray
    p_shuffle: np.ndarray
    p_shift: np.ndarray
    peak_hz: tuple[float, float]
    peak_p: float
    alpha: dict[str, float]  # each person's mean r on the diagonal from 8 to 12 Hz
    shuffle_limit: np.ndarray  # for each cell, the r that 5% of shuffles exceed
    shift_limit: float  # the r that the largest cell exceeds in 5% of shifts


class Power(NamedTuple):
    """Scores and decibels (n_people_with_clusters, 37), and the mean score's two-sided Bonferroni p."""

    scores: np.ndarray
    decibels: np.ndarray
    p: np.ndarray


@dataclass
class Group:
    """A cohort's results."""

    results: Mapping[str, Result]
    envelopes: Envelopes
    conjunction: Maps  # (seed, direction): for each vertex, the people in whom it is significant
    controlled: Maps
    links: pd.DataFrame
    power: Power
    selection: Power
    beyond_selection: np.ndarray  # (n_people_with_clusters, 37) dB: each contrast less its own control
    curves: np.ndarray  # (n_people, 6, 100)
    nesting: pd.DataFrame


def peak_hz(r: np.ndarray) -> tuple[float, float]:
    """The middles of the PCC's and the ACC's band at the largest cell of a spectrogram."""
    row, column = ENVELOPE_LOWS[list(np.unravel_index(r.argmax(), r.shape))] + 0.5
    return float(row), float(column)


def _envelopes(results: Mapping[str, Result], settings: Settings) -> Envelopes:
    each = [result.envelopes for result in results.values()]
    r, rng = np.mean([one.r for one in each], axis=0), np.random.default_rng(settings.seed)
    shuffled, shifted = np.zeros((2, settings.n_permutations, *r.shape), np.float32)
    for one in each:  # a cohort's permutation takes one of each person's own, at random
        draws = rng.integers(len(one.shuffled), size=settings.n_permutations)
        shuffled += one.shuffled[draws] / len(each)
        shifted += one.shifted[draws] / len(each)
    band = np.isin(ENVELOPE_LOWS, ALPHA_LOWS)
    alpha = {name: float(np.diag(one.r)[band].mean()) for name, one in zip(results, each, strict=True)}
    largest = shifted.max(axis=(1, 2))
    return Envelopes(
        r,
        exceedance(r, shuffled),
        exceedance(r, shifted),
        peak_hz(r),
        float(exceedance(r.max(), largest)),
        alpha,
        np.quantile(shuffled, 1 - ALPHA, axis=0),
        float(np.quantile(largest, 1 - ALPHA)),
    )


def places(n_vertices: int) -> dict[str, np.ndarray]:
    """The vertices of the "PCC", of the "ACC", and "elsewhere"."""
    labels = cingulate_labels(n_vertices)
    return labels | {"elsewhere": np.setdiff1d(np.arange(n_vertices), np.concatenate([*labels.values()]))}


def significant(maps: Mapping[str, ClusterTest]) -> np.ndarray:
    """For each of `LINKS`, the vertices (4, n_vertices) where one person's flow is significant."""
    signs = {"outflow": 1, "inflow": -1}
    return np.array([(maps[seed].p < ALPHA) & (signs[way] * maps[seed].t > 0) for seed, way, _ in LINKS])


def reach(counts: np.ndarray, n: int, where: Mapping[str, np.ndarray]) -> tuple[list[int], list[float]]:
    """For the conjunctions (4, n_vertices) of `n` people: each one's largest count in its other region, and
    the share of the rest of the cortex where most people are significant."""
    most = [int(row[where[region]].max()) for row, (*_, region) in zip(counts, LINKS, strict=True)]
    return most, (counts[:, where["elsewhere"]] > n / 2).mean(axis=1).tolist()


def bonferroni(scores: np.ndarray) -> np.ndarray:
    """Two-sided p that each column of `scores` (n_people, n_tests) has mean zero, times the number of tests."""
    p = one_sample_t(scores).p
    return np.minimum(2 * np.minimum(p, 1 - p) * scores.shape[1], 1)


def _power(contrasts: Sequence[Contrast | None]) -> Power:
    scores, decibels = (np.reshape([c[k] for c in contrasts if c], (-1, len(POWER_FREQS))) for k in (0, 1))
    return Power(scores, decibels, bonferroni(scores))


def _nesting(results: Sequence[Result], curves: np.ndarray) -> pd.DataFrame:
    depth = np.mean([result.coupling.depth for result in results], axis=0)
    # People share a seed, so each one's surrogates are turned by a different number of places.
    null = np.mean([np.roll(r.coupling.surrogates, i, axis=1) for i, r in enumerate(results)], axis=0)
    tests = [top_phase_test(curves[:, band]) for band in range(len(SLOW_BANDS))]
    return pd.DataFrame(
        {
            "phase band (Hz)": [f"{low:g}-{high:g}" for low, high in SLOW_BANDS],
            "chi-square": [test[1] for test in tests],
            "p (chi-square)": [test[2] for test in tests],
            "depth": depth,
            "depth by chance": null.mean(axis=1),
            "p (surrogates)": exceedance(depth, null.T),
        }
    )


def combine(results: Mapping[str, Result], settings: Settings) -> Group:
    """Pool the people, given each one's `analyse_subject` by name.

    >>> from dmnlab._examples import tang
    >>> combine(tang.results, tang.settings).conjunction["PCC", "outflow"].shape
    (512,)
    """
    people, links = list(results.values()), pd.DataFrame(LINKS, columns=["seed", "direction", "region"])
    maps = []
    for field, test in (("maps", "paper's test"), ("controlled", "time-reversal control")):
        counts = np.sum([significant(getattr(r, field)) for r in people], axis=0)
        maps.append({link[:2]: row for link, row in zip(LINKS, counts, strict=True)})
        links[f"people ({test})"], links[f"share of the rest ({test})"] = reach(
            counts, len(people), places(settings.n_vertices)
        )
    paper, controlled = maps
    beyond = [
        r.contrast.decibels - (r.selection.decibels if r.selection else 0) for r in people if r.contrast
    ]
    curves = np.array([r.coupling.curves for r in people])
    return Group(
        results,
        _envelopes(results, settings),
        paper,
        controlled,
        links,
        _power([r.contrast for r in people]),
        _power([r.selection for r in people]),
        np.reshape(beyond, (-1, len(POWER_FREQS))),
        curves,
        _nesting(people, curves),
    )


def across_people(group: Group, settings: Settings, seed: str, *, controlled: bool) -> ClusterTest:
    """The mean of the people's flow t maps, and cluster p values with the person as the unit.

    A conjunction needs each person to be significant alone, so this finds weaker effects. With fewer than
    `FEWEST_TO_POOL` people nothing can be significant, and every p is 1.
    """
    maps = np.array([(r.controlled if controlled else r.maps)[seed].t for r in group.results.values()])
    p = np.ones(maps.shape[1])
    if len(maps) >= FEWEST_TO_POOL:
        adjacency = template_cortex(settings.n_vertices).adjacency
        p = cluster_test(maps, adjacency, n_permutations=settings.n_permutations, seed=settings.seed).p
    return ClusterTest(maps.mean(axis=0), p)


def fmri_relation(group: Group, fmri: Mapping[str, float]) -> tuple[pd.DataFrame, float, float]:
    """The people with both scores, and Pearson's r between them with its two-sided p; NaN under four.

    >>> from dmnlab._examples import tang
    >>> table, r, p = fmri_relation(tang.group, {"sim-02": 0.4})
    >>> table["subject"].tolist(), r
    (['sim-02'], nan)
    """
    rows = [(name, meg, fmri[name]) for name, meg in group.envelopes.alpha.items() if name in fmri]
    table = pd.DataFrame(rows, columns=["subject", "MEG", "fMRI"])
    if len(table) < 4 or min(table["MEG"].nunique(), table["fMRI"].nunique()) < 2:
        return table, np.nan, np.nan
    test = stats.pearsonr(table["MEG"], table["fMRI"])
    return table, float(test.statistic), float(test.pvalue)
