"""The two tests of each claim, on arrays with people on the first axis and the compared conditions on the second.

Maps come as `peaks.digest`, and `edge` is regional mPFC-PMC connectivity. "Lost" means less than half is left.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import ttest_ind_from_stats

from dmnlab.stats import anova
from dmnlab.stats.group import above_zero, one_sample_t
from dmnlab.stats.outcomes import false_positive_rates
from dmnlab.studies.sjogard.group import KEY_EDGE, crossing
from dmnlab.studies.sjogard.models import SWEEPS
from dmnlab.studies.sjogard.peaks import TARGETS, bright, level, peaked

MNE, LCMV = 0, 1
_NULL_COHORTS = 200


class Tests(NamedTuple):
    """Whether the paper's test passes, and what the calibrated one needs.

    That is a local peak wherever the claim says that a map shows a node (`peaks`), and each of `parts`, one
    value a person, above zero at one-sided p < 0.05. As all must pass, no correction is needed. The first
    part is the claim's main contrast.
    """

    paper: bool | np.ndarray
    parts: Sequence[np.ndarray]
    peaks: bool = True

    @property
    def calibrated(self) -> bool:
        """Whether the calibrated test passes."""
        return self.peaks and all(map(above_zero, self.parts))


def null_rates(rule: Callable[..., Tests], *arrays: np.ndarray) -> tuple[float, float]:
    """How often each test passes once the conditions have equal means and each person's are shuffled."""
    centred = [a - a.mean(axis=0) + a.mean(axis=(0, 1)) for a in arrays]
    people, conditions = np.indices(arrays[0].shape[:2])

    def tests(rng: np.random.Generator) -> tuple[bool, bool]:
        order = rng.permuted(conditions, axis=1)
        found = rule(*(a[people, order] for a in centred))
        return bool(found.paper), found.calibrated

    return false_positive_rates(tests, n_cohorts=_NULL_COHORTS)


def method_effect(values: np.ndarray, system: np.ndarray) -> anova.Effect:
    """The paper's main effect of reconstruction on `values` (n, 2, ...); `system` (n,) labels the people."""
    groups = [values[system == name] for name in np.unique(system)]
    if len(groups) != 2 or min(map(len, groups)) < 2:
        groups = [values]
    return anova.contrast([group[:, m] for group in groups for m in (MNE, LCMV)], [1, -1] * len(groups))


def interaction(edge: np.ndarray) -> tuple[anova.Effect, np.ndarray]:
    """The paper's interaction on `edge` (n, 2 conditions, 2 methods), and how much more each loses with LCMV."""
    cells = list(edge.reshape(-1, 4).T)
    return anova.contrast(cells, [1, -1, -1, 1]), edge.reshape(-1, 4) @ [-1, 1, 1, -1]


def rest(maps: np.ndarray, edge: np.ndarray, system: np.ndarray, threshold: float) -> Tests:
    """S1. The conditions are the two methods."""
    gap = edge[:, MNE] - edge[:, LCMV]
    differ = method_effect(edge, system).p < threshold and gap.mean() > 0
    gone = not peaked(maps[:, LCMV])
    return Tests(differ and bright(maps[:, MNE]) and gone, [gap], gone and peaked(maps[:, MNE]))


def rest_checks(
    maps: np.ndarray, edges: np.ndarray, nears: np.ndarray, system: np.ndarray, threshold: float
) -> list[bool]:
    """S1's checks with each seed (n, 2, seeds, ...), set of regions (n, 2, sets) and estimate (n, 2, 2)."""
    seeds = [bright(mne) and not peaked(lcmv) for mne, lcmv in maps.transpose(2, 1, 0, 3)]
    higher = (edges[:, MNE] - edges[:, LCMV]).mean(axis=0) > 0
    regions = higher & (method_effect(edges, system).p < threshold)
    return [*seeds, *regions, *above_zero(nears[:, MNE] - nears[:, LCMV])]


def rest_varied(
    maps: np.ndarray, edges: np.ndarray, nears: np.ndarray, system: np.ndarray, threshold: float
) -> Tests:
    """S10. Its main contrast is the mean over the sets of regions."""
    gaps = edges[:, MNE] - edges[:, LCMV]
    parts = [gaps.mean(axis=1), *gaps.T, *(nears[:, MNE] - nears[:, LCMV]).T]
    peaks = all(peaked(mne) and not peaked(lcmv) for mne, lcmv in maps.transpose(2, 1, 0, 3))
    return Tests(all(rest_checks(maps, edges, nears, system, threshold)), parts, peaks)


def dampened(at_rest: np.ndarray, in_noise: np.ndarray, system: np.ndarray) -> Tests:
    """S3, from global connectivity (n, 2 methods)."""
    parts = [values[:, MNE] - values[:, LCMV] for values in (in_noise, at_rest)]
    return Tests(method_effect(at_rest, system).p < 0.05 and all(part.mean() > 0 for part in parts), parts)


def _interacts(edge: np.ndarray, threshold: float) -> tuple[bool, np.ndarray]:
    effect, loss = interaction(edge)
    return bool(effect.p < threshold and loss.mean() > 0), loss


def point(maps: np.ndarray, edge: np.ndarray, threshold: float) -> Tests:
    """S4, from (n, without and with coupling, 2 methods, ...)."""
    before, after = maps[:, 0, LCMV], maps[:, 1, LCMV]
    shown = [(maps[:, 0, MNE], "PMC"), (maps[:, 1, MNE], "PMC"), (before, "PMC")]
    shown += [(after, node) for node in TARGETS[1:]]
    differ, loss = _interacts(edge, threshold)
    parts = [loss, level(before) / 2 - level(after)]
    parts += [level(after, node) - level(before, node) / 2 for node in TARGETS[1:]]
    gone = not peaked(after)
    paper = differ and gone and all(bright(*each) for each in shown)
    return Tests(paper, parts, gone and all(peaked(*each) for each in shown))


def late_loss(curves: np.ndarray) -> Tests:
    """S5, from the mean in the PMC's region, (n, the point model's correlations, 2 methods)."""
    mne, lcmv = curves.T
    early = lcmv[1 : SWEEPS["point"].index(0.6) + 1]
    steady = [*(early - 0.8 * lcmv[0]), *(mne[1:] - 0.8 * mne[0]), *(1.2 * mne[0] - mne[1:])]
    vanishes = one_sample_t(lcmv[0]).p < 0.01 and lcmv[-1].mean() < lcmv[0].mean() / 5
    return Tests(vanishes and all(part.mean() > 0 for part in steady), [lcmv[0] / 2 - lcmv[-1], *steady])


def extended(maps: np.ndarray, edge: np.ndarray, threshold: float) -> Tests:
    """S6, from (n, without and with synchrony, 2 methods, ...)."""
    before, after = maps[:, 0, LCMV], maps[:, 1, LCMV]
    differ, loss = _interacts(edge, threshold)
    gone = not peaked(after)
    paper = differ and gone and all(map(bright, (before, maps[:, 0, MNE], maps[:, 1, MNE])))
    parts = [loss, level(before) - level(after), level(maps[:, 1, MNE]) - 0.8 * level(maps[:, 0, MNE])]
    return Tests(paper, parts, gone and peaked(before))


def falls_below(pmc: np.ndarray, network: np.ndarray) -> Tests:
    """S7, from LCMV's means in the regions, (n, the extended model's correlations)."""
    sweep, lead = SWEEPS["extended"], pmc - network
    at = crossing(sweep, lead.mean(axis=0))
    paper = at is not None and 0.15 <= at <= 0.45 and one_sample_t(pmc[:, 0]).p < 0.01
    return Tests(paper, [lead[:, 0], -lead[:, sweep.index(0.6)], pmc[:, 0]])


def needs_boost(maps: np.ndarray) -> Tests:
    """S8, from (n, with and without the boost, 2 methods, ...)."""
    boosted, plain = maps[:, 0], maps[:, 1]
    gone = not any(peaked(plain[:, m]) for m in (MNE, LCMV))
    shown = gone and all(peaked(boosted[:, m]) for m in (MNE, LCMV))
    return Tests(shown, [level(boosted[:, LCMV]) / 2 - level(plain[:, LCMV])], shown)


def one_sided(maps: np.ndarray) -> Tests:
    """S9, from LCMV's maps (n, without and with coupling, ...)."""
    before, after = maps[:, 0], maps[:, 1]
    shown = [*((before, node) for node in TARGETS), (after, "right TPJ")]
    gone = not any(peaked(after, node) for node in TARGETS[:2])
    pmc, left, right = (level(before, node) / 2 - level(after, node) for node in TARGETS)
    paper = gone and all(bright(*each) for each in shown)
    return Tests(paper, [pmc, left, -right], gone and all(peaked(*each) for each in shown))


class Systems(NamedTuple):
    """S2's tests: the paper's, equivalence, and whether the systems differ by more than its margin."""

    paper: bool
    equivalent: bool
    different: bool


def systems(regional: np.ndarray, overall: np.ndarray, second: np.ndarray, threshold: float) -> Systems:
    """S2, from connectivity (n, 2 methods, 703) and (n, 2 methods); `second` (n,) marks one system's people.

    The margin of equivalence on the mPFC-PMC edge is half of the difference between the methods there.
    """
    edges, whole = (
        anova.between_anova(*a[~second].swapaxes(0, 1), *a[second].swapaxes(0, 1))
        for a in (regional, overall)
    )
    passed = any((effect.p < threshold).any() for effect in (edges.a, edges.interaction))
    paper = not passed and min(float(whole.a.p), float(whole.interaction.p)) >= 0.025
    key = regional[..., KEY_EDGE]
    margin, signed = (key[:, [MNE]] - key[:, [LCMV]]) / 4, np.hstack([key, -key])
    groups = (signed + margin)[~second], (signed - margin)[second]
    moments = [
        moment for each in groups for moment in (each.mean(axis=0), each.std(axis=0, ddof=1), len(each))
    ]
    p = ttest_ind_from_stats(*moments, equal_var=False, alternative="greater").pvalue
    return Systems(paper, bool((p < 0.05).all()), bool((1 - p < 0.05 / len(p)).any()))


def systems_null_rates(
    regional: np.ndarray, overall: np.ndarray, second: np.ndarray, threshold: float
) -> tuple[float, float]:
    """How often S2's tests pass when the systems differ by just the margin, on the mPFC-PMC edge alone."""
    own = [
        a - np.where(second.reshape(-1, *[1] * (a.ndim - 1)), a[second].mean(axis=0), a[~second].mean(axis=0))
        for a in (regional, overall)
    ]
    means = np.tile(regional.mean(axis=0), (len(second), 1, 1))
    means[second, :, KEY_EDGE] += (means[0, MNE, KEY_EDGE] - means[0, LCMV, KEY_EDGE]) / 2

    def tests(rng: np.random.Generator) -> tuple[bool, bool]:
        signs = rng.choice([-1, 1], (len(second), 1))
        return systems(means + signs[..., None] * own[0], signs * own[1], second, threshold)[:2]

    return false_positive_rates(tests, n_cohorts=_NULL_COHORTS)
