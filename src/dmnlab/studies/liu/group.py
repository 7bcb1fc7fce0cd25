"""The cohort: group maps, the concatenated analysis, and the test that includes the matching."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from dmnlab.anatomy.tissues import hindbrain
from dmnlab.cache import cached
from dmnlab.stats.group import fdr, margin, one_sample_t
from dmnlab.stats.ica import Kind, correlation_maps, principal_components, repeated_ica, zscore
from dmnlab.stats.matching import similarity
from dmnlab.stats.tfce import tfce_test
from dmnlab.studies.liu.parameters import Settings
from dmnlab.studies.liu.subject import NARROW, SPACES, Findings, Matches, advantage

FOUND_Q = 0.05


class GroupMap(NamedTuple):
    """The mean z score and its corrected p value (n_sources,), and the mean's r with its template."""

    mean: np.ndarray
    p: np.ndarray
    r: float


class Design(NamedTuple):
    """Everybody's alpha DMN (n_subjects, n_sources), and its r and `r_spun` (n_subjects,).

    `shared` (n_spins,) is the group's r with each spun DMN if one ICA served everybody, and else zero.
    """

    maps: np.ndarray
    r: np.ndarray
    r_spun: np.ndarray
    shared: np.ndarray


def is_found(gains: np.ndarray) -> np.ndarray:
    """Which networks' advantages (n_subjects, m) are above zero, at a false discovery rate of FOUND_Q."""
    return fdr(one_sample_t(gains).p) <= FOUND_Q


def widened(values: np.ndarray, shared_error: float) -> tuple[np.ndarray, float]:
    """`values` (n,) spread about their mean until its standard error includes an error that all of them
    share, and the factor that took."""
    error = stats.sem(values) if len(values) > 1 else 0.0
    factor = float(np.hypot(error, shared_error) / error) if error else 1.0
    return values.mean() + factor * (values - values.mean()), factor


def in_template(p: np.ndarray, template: np.ndarray, alpha: float) -> bool:
    """The paper's test of a network: a significant source where the template is at half its peak or more."""
    return bool((p[template >= template.max() / 2] < alpha).any())


@cached
def _corrected_p(maps: np.ndarray, edges: np.ndarray, n_permutations: int, seed: int) -> np.ndarray:
    graph = sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(maps.shape[1],) * 2)
    return tfce_test(maps, graph, n_permutations=n_permutations, seed=seed).p


@cached
def _all_in_surrogates(maps: np.ndarray, s: Settings, alpha: float, n_permutations: int) -> float:
    """Of 20 cohorts drawn from `maps` (n_subjects, n_surrogates, m, n), the share with every network."""
    rng, adjacency, passed = np.random.default_rng(s.seed), s.grid.adjacency(), []
    for draw in range(20):
        cohort = maps[np.arange(len(maps)), rng.integers(maps.shape[1], size=len(maps))]
        tests = (
            tfce_test(own, adjacency, n_permutations=n_permutations, seed=draw)
            for own in cohort.swapaxes(0, 1)
        )
        passed.append(
            all(in_template(t.p, own, alpha) for t, own in zip(tests, s.templates.maps, strict=True))
        )
    return float(np.mean(passed))


@cached
def concatenated(envelopes: list[np.ndarray], order: int, settings: Settings) -> Design:
    """One temporal ICA of everybody's envelopes end to end, and each person's map of its DMN."""
    s, space = settings, settings.space_of(len(envelopes[0]))
    joined = np.concatenate(envelopes, axis=1, dtype=np.float32)
    found = repeated_ica(
        principal_components(joined, at_most=order), order, "temporal", n_runs=s.n_runs, seed=s.seed
    )
    courses = found.courses[space.match(found.maps)[0][:, s.dmn]]  # for the DMN, and for each spun copy
    edges, maps, r = np.cumsum([own.shape[1] for own in envelopes])[:-1], [], []
    for part, own in zip(np.split(courses, edges, axis=1), np.split(joined, edges, axis=1), strict=True):
        picked = zscore(correlation_maps(zscore(part), own))
        maps.append(picked[0])
        r.append((picked * space.targets[:, s.dmn]).mean(axis=1))
    spun = np.array(r)[:, 1:]
    return Design(np.array(maps), np.array(r)[:, 0], spun.mean(axis=1), spun.mean(axis=0))


class Group:
    """Results of a cohort. Each test is run when first asked for, and cached.

    >>> from dmnlab._examples import liu
    >>> group = Group(liu.people, liu.settings)
    >>> group.r("alpha", "temporal").shape, len(group.networks("spatial")), group.can_threshold
    ((2, 14), 14, False)
    """

    def __init__(
        self,
        results: Iterable[Matches],
        settings: Settings,
        *,
        n_permutations: int = 5000,
        alpha: float = 0.01,
    ) -> None:
        self.results: list[Any] = list(results)  # the designs need each to be a Result
        self.settings = settings
        self.n_permutations, self.alpha = n_permutations, alpha
        self.names = settings.templates.names

    @property
    def can_threshold(self) -> bool:
        """Whether there are enough sign patterns for any p value to fall below `alpha`."""
        return min(2 ** len(self.results), self.n_permutations) * self.alpha > 1

    def maps(self, band: str, kind: Kind) -> np.ndarray:
        """Everybody's matched maps, (n_subjects, n_templates, n_sources)."""
        return np.array([result.networks[band, kind].maps for result in self.results], np.float32)

    def surrogate_maps(self, band: str, kind: Kind) -> np.ndarray:
        """The same in everybody's first surrogate."""
        return np.array([result.shams[0][band, kind].maps for result in self.results], np.float32)

    def r(self, band: str, kind: Kind) -> np.ndarray:
        """The maps' correlations with the templates, (n_subjects, n_templates)."""
        return np.array([result.networks[band, kind].r for result in self.results])

    def advantage(self, band: str, kind: Kind) -> np.ndarray:
        """What is left of `r` when surrogates and spun templates are allowed for, (n_subjects, n_templates)."""
        key = band, kind
        return np.array(
            [advantage(one.networks[key], [s[key] for s in one.shams if key in s]) for one in self.results]
        )

    def test(self, maps: np.ndarray, template: int) -> GroupMap:
        """TFCE of `maps` (n_subjects, n_sources) against zero. With too few people every p is 1."""
        mean, p, space = maps.mean(axis=0), np.ones(maps.shape[1]), self.settings.space_of(maps.shape[1])
        if self.can_threshold:
            edges = np.array(space.adjacency.nonzero())
            p = _corrected_p(maps, edges, self.n_permutations, self.settings.seed)
        return GroupMap(mean, p, similarity([mean], space.targets[0, [template]]).item())

    def networks(self, kind: Kind) -> dict[str, GroupMap]:
        """The group map of every network, in the full band (Figures 4 and 5)."""
        maps = self.maps("full", kind)
        return {name: self.test(maps[:, k], k) for k, name in enumerate(self.names)}

    def marked(self, kind: Kind) -> np.ndarray:
        """Which networks pass the paper's test, (n_templates,)."""
        pairs = zip(self.networks(kind).values(), self.settings.templates.maps, strict=True)
        return np.array([in_template(found.p, template, self.alpha) for found, template in pairs])

    def marked_in_surrogates(self, kind: Kind) -> float:
        """How often all networks pass the paper's test in cohorts of surrogates."""
        maps = np.array([[sham["full", kind].maps for sham in result.shams] for result in self.results])
        return _all_in_surrogates(
            maps, self.settings, self.alpha, min(self.n_permutations, round(2 / self.alpha))
        )

    def dmn_by_band(self) -> dict[str, GroupMap]:
        """The DMN by temporal ICA in the five narrow bands (Figure 3)."""
        dmn = self.settings.dmn
        return {band: self.test(self.maps(band, "temporal")[:, dmn], dmn) for band in NARROW}

    def _designs(self, people: Sequence[Findings]) -> dict[tuple[str, str], Design]:
        s = self.settings
        designs: dict[tuple[str, str], Design] = {}
        for space in SPACES:
            own = [r.whole_brain if space == "brain" else r.networks["alpha", "temporal"] for r in people]
            order = int(np.median([found.n_components for found in own]))
            designs[space, "concatenated"] = concatenated([r.alpha[space] for r in people], order, s)
            parts = zip(*((one.maps[s.dmn], one.r[s.dmn], one.r_spun[s.dmn]) for one in own), strict=True)
            maps, r, r_spun = (np.array(part, np.float32) for part in parts)
            designs[space, "individual"] = Design(maps, r, r_spun, np.zeros(1))
        return designs

    @functools.cached_property
    def designs(self) -> dict[tuple[str, str], Design]:
        """The alpha DMN by source space and by what ICA saw (Figure 2), each on its own grid."""
        return self._designs(self.results)

    @functools.cached_property
    def surrogate_designs(self) -> dict[tuple[str, str], Design]:
        """The same in everybody's first surrogate."""
        return self._designs([result.sham for result in self.results])

    def design_advantage(self, key: tuple[str, str]) -> tuple[np.ndarray, float]:
        """The DMN's advantage (n_subjects,) in a design, and the error that the people share.

        A joint ICA is lucky or unlucky for everybody at once. Its matches to spun templates show by how much.
        """
        own, sham = self.designs[key], self.surrogate_designs[key]
        return own.r - own.r_spun - sham.r + sham.r_spun, float(np.std(own.shared - sham.shared))

    def against_surrogates(self, kind: Kind) -> pd.DataFrame:
        """For each network: its matches' mean r in data and surrogates, their advantage with half the width
        of its 95% interval, and whether the network is found."""
        gains, own = self.advantage("full", kind), [result.networks["full", kind] for result in self.results]
        return pd.DataFrame(
            {
                "network": self.names,
                "r": self.r("full", kind).mean(axis=0),
                "r_surrogate": np.mean([result.surrogates[kind] for result in self.results], axis=(0, 1)),
                "advantage": gains.mean(axis=0),
                "margin": margin(gains),
                "stability": np.mean([found.stability for found in own], axis=0),
                "q": fdr(one_sample_t(gains).p),
                "found": is_found(gains),
            }
        )

    def _cerebral(self) -> np.ndarray:
        return ~np.logical_or(*hindbrain(*self.settings.grid.points.T))

    def coverage(self, kind: Kind) -> tuple[float, float]:
        """Per cent of the cerebral sources that are significant in at least one map, and in at least two."""
        cerebral = self._cerebral()
        count = np.sum([found.p[cerebral] < self.alpha for found in self.networks(kind).values()], axis=0)
        return 100 * float(np.mean(count >= 1)), 100 * float(np.mean(count >= 2))

    def own_coverage(self, kind: Kind) -> np.ndarray:
        """The same (n_subjects, 2) in each person, where a map holds the sources above half its peak."""
        maps = self.maps("full", kind)
        count = (maps >= maps.max(axis=2, keepdims=True) / 2).sum(axis=1)[:, self._cerebral()]
        return 100 * np.c_[(count >= 1).mean(axis=1), (count >= 2).mean(axis=1)]

    def people(self) -> dict[str, np.ndarray]:
        """Each person's small results, to be stored. Their DMN maps are in tenths of a z score."""
        arrays = {"names": np.array(self.names), "points": self.settings.grid.points.astype(np.float32)}
        for band, kind in self.results[0].shams[0]:
            arrays[f"r_{band}_{kind}"] = self.r(band, kind).astype(np.float32)
            arrays[f"advantage_{band}_{kind}"] = self.advantage(band, kind).astype(np.float32)
        for name, maps in (("dmn", self.maps), ("dmn_surrogate", self.surrogate_maps)):
            tenths = 10 * maps("full", "temporal")[:, self.settings.dmn]
            arrays[name] = tenths.round().clip(-127, 127).astype(np.int8)
        return arrays


def combine(
    results: Iterable[Matches], settings: Settings, *, n_permutations: int = 5000, alpha: float = 0.01
) -> Group:
    """The group of these people.

    >>> from dmnlab._examples import liu
    >>> list(combine(liu.people, liu.settings).dmn_by_band())
    ['delta', 'theta', 'alpha', 'beta', 'gamma']
    """
    return Group(results, settings, n_permutations=n_permutations, alpha=alpha)
