"""Claims A1-A5, each decided by the rule that its `reason` states."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmnlab.claims import Claim, Evidence, assess
from dmnlab.stats.group import above_zero, flipped, one_sample_t
from dmnlab.stats.outcomes import bootstrap_interval, detectable_d, estimate, excludes, false_positive_rates
from dmnlab.studies.samogin.group import MIN_SUBJECTS, Group
from dmnlab.studies.samogin.parameters import SIZES
from dmnlab.studies.samogin.sensitivity import FAIR_STRENGTH
from dmnlab.studies.samogin.subject import BANDS, in_band

_NAMES = list(BANDS)
_ALPHA = _NAMES.index("alpha")
_RIVALS = [band for band in range(5) if band != _ALPHA]
# Three links of the MPFC, then two of the PCC, in the order of PAIRS.
_LINK_BANDS = ("gamma", "gamma", "gamma", "beta", "beta")


class Finding(NamedTuple):
    """What one rule makes of a cohort. `contrast` has a value for each person, which the paper puts above 0."""

    value: float
    paper_test: bool
    calibrated_test: bool
    contrast: np.ndarray
    ours: str


def _wins(similarity: np.ndarray) -> int:
    return int((similarity[..., :5].mean(axis=0).argmax(axis=1) == _ALPHA).sum())


def _a1(group: Group) -> Finding:
    wins, rho, fair = (
        _wins(group.similarity),
        group.similarity.mean(axis=1),
        group.beyond_distance.mean(axis=1),
    )
    calibrated = above_zero(fair[:, [_ALPHA]] - np.c_[fair[:, _RIVALS], np.zeros(len(fair))]).all()
    rival = max(_RIVALS, key=lambda band: rho[:, band].mean())
    ours = (
        f"Alpha is the band most like fMRI for {wins} of the 4 seeds. Its maps correlate with fMRI at "
        f"{rho[:, _ALPHA].mean():.2f} on average, and those of the best other band, {_NAMES[rival]}, "
        f"at {rho[:, rival].mean():.2f}."
    )
    return Finding(wins, wins == 4, bool(calibrated), rho[:, _ALPHA] - rho[:, _RIVALS].mean(axis=1), ours)


def _peak(pairs: np.ndarray, freqs: np.ndarray) -> float:
    return float(freqs[pairs.mean(axis=(0, 1)).argmax()])


def _a2(group: Group) -> Finding:
    peak, near = _peak(group.pairs, group.freqs), (group.freqs >= 9) & (group.freqs <= 11)

    def height(spectra: np.ndarray) -> np.ndarray:
        return spectra[..., near].mean(axis=(1, 2)) - spectra[..., ~near].mean(axis=(1, 2))

    ours = (
        f"Connectivity is highest at {peak:g} Hz. At 9-11 Hz it is {group.pairs[..., near].mean():.3f} (Fisher z) "
        f"between the nodes, and {group.matched[..., near].mean():.3f} between matched pairs outside the network."
    )
    calibrated = bool(above_zero(height(group.pairs - group.matched)))
    return Finding(peak, 9 <= peak <= 11, calibrated, height(group.pairs), ours)


def _a3(group: Group) -> Finding:
    alpha = in_band(group.freqs, "alpha")
    count = int((group.pair_q()[:, alpha] < 0.001).any(axis=1).sum())
    fair = int(above_zero((group.pairs - group.matched)[..., alpha].mean(axis=2)).sum())
    ours = (
        f"In alpha, the paper's test finds {count} of the 6 pairs, and the comparison with matched pairs "
        f"outside the network finds {fair}."
    )
    return Finding(count, count == 6, fair == 6, group.excess()[..., alpha].mean(axis=(1, 2)), ours)


def _a4(group: Group) -> Finding:
    bands = [in_band(group.freqs, band) for band in _LINK_BANDS]
    q, p, excess = group.pair_q(), one_sample_t(group.pairs - group.matched).p, group.excess()
    found = [bool((q[link, band] < 0.01).any()) for link, band in enumerate(bands)]
    fair = sum(bool((p[link, band] < 0.05 / band.sum()).any()) for link, band in enumerate(bands))
    contrast = np.mean([excess[:, link, band].mean(axis=1) for link, band in enumerate(bands)], axis=0)
    ours = (
        f"The paper's test finds {sum(found[:3])} of the 3 MPFC links in gamma and {sum(found[3:])} of the 2 "
        f"PCC-angular links in beta. The comparison with matched pairs finds {fair} of these 5."
    )
    return Finding(sum(found), all(found), fair == 5, contrast, ours)


def _better(similarity: np.ndarray) -> int:
    rho = similarity.mean(axis=(0, 1))
    return int((rho[:5] > rho[5]).sum())


def _a5(group: Group) -> Finding:
    count, rho, fair = (
        _better(group.similarity),
        group.similarity.mean(axis=1),
        group.beyond_distance.mean(axis=1),
    )
    calibrated = above_zero(np.c_[fair[:, :5] - fair[:, 5:], fair[:, :5]]).all()
    ours = (
        f"{count} of the 5 bands {'is' if count == 1 else 'are'} more like fMRI than the full band, whose maps "
        f"correlate with fMRI at {rho[:, 5].mean():.2f}."
    )
    return Finding(count, count == 5, bool(calibrated), rho[:, :5].mean(axis=1) - rho[:, 5], ours)


class Rule(NamedTuple):
    """A claim, the function that tests it, and its two tests in words."""

    statement: str
    paper: str
    unit: str
    find: Callable[[Group], Finding]
    reason: str


RULES = {
    "A1": Rule(
        "Alpha maps resemble the fMRI maps most, for every seed", "alpha, for 4 of 4 seeds", "seeds of 4", _a1,
        "The paper's test: of the five bands, alpha has the highest mean Spearman correlation for each seed. "
        "Calibrated: with distance from the seed partialled out, and averaged over seeds, alpha's correlation is "
        "above zero and above each other band's (each one-sided p < 0.05).",
    ),
    "A2": Rule(
        "Node-pair connectivity peaks at 9-11 Hz", "9-11 Hz", "Hz", _a2,
        "The paper's test: the mean spectrum over pairs and people is highest at 9, 10 or 11 Hz. Calibrated: these "
        "frequencies stand further above the others than they do in matched pairs outside the network "
        "(one-sided p < 0.05).",
    ),
    "A3": Rule(
        "All six pairs are significant in alpha", "6 of 6 pairs", "pairs of 6", _a3,
        "The paper's test: every pair exceeds the baseline at some frequency of 8-12 Hz (FDR < 0.001 over pairs and "
        "frequencies). Calibrated: every pair exceeds its matched pairs in the mean over 8-12 Hz (each one-sided "
        "p < 0.05).",
    ),
    "A4": Rule(
        "Pairs differ above alpha: MPFC links in gamma, PCC-angular links in beta",
        "3 MPFC links in gamma, 2 PCC-angular links in beta", "links of 5", _a4,
        "The paper's test: each of the five links exceeds the baseline somewhere in its band (FDR < 0.01). "
        "Calibrated: each exceeds its matched pairs somewhere in its band (one-sided p < 0.05, Bonferroni over the "
        "band's frequencies).",
    ),
    "A5": Rule(
        "Each band resembles fMRI more than the full band does", "5 of 5 bands", "bands of 5", _a5,
        "The paper's test: averaged over seeds and people, each band's Spearman correlation is above the full "
        "band's. Calibrated: with distance from the seed partialled out, each is above zero and above the full "
        "band's (each one-sided p < 0.05). No simulation plants this, so no recording contradicts it.",
    ),
}  # fmt: skip
PLANTED = ("A1", "A2", "A3", "A4")
_CONTRADICTION = (
    " Contradicted only if the effect is under the bound, and the paper's test passes once a coupled rhythm as "
    "strong as the recorded one is added to the nodes."
)


def null_cohort(group: Group, rng: np.random.Generator) -> Group:
    """These people, with node pairs that are no different from matched pairs, and maps unlike fMRI."""
    excess, rho, fair = flipped(rng, group.pairs - group.matched, group.similarity, group.beyond_distance)
    return replace(group, pairs=group.matched + excess, similarity=rho, beyond_distance=fair)


def _false_positives(group: Group, rule: Rule) -> tuple[float, float]:
    return false_positive_rates(lambda rng: rule.find(null_cohort(group, rng))[1:3], n_cohorts=200)


def _interval(group: Group, name: str) -> tuple[float, float] | None:
    """A count of significant tests has none: resampling people inflates it."""
    if name == "A2":
        return bootstrap_interval(group.pairs.mean(axis=1, keepdims=True), lambda x: _peak(x, group.freqs))
    count = {"A1": _wins, "A5": _better}.get(name)
    return bootstrap_interval(group.similarity, count) if count else None


def judge(group: Group, evidence: Evidence, *, planted: bool = True) -> list[Claim]:
    """The five claims. `planted` is False for a null twin. Under three people, none is testable.

    >>> from dmnlab import stored
    >>> claims = judge(Group.from_arrays(stored.arrays("samogin-eyes-open")), "recorded")
    >>> claims[1].value, claims[1].unit, claims[1].outcome
    (10.0, 'Hz', 'robust')
    """
    paper, enough = SIZES["paper"], len(group) >= MIN_SUBJECTS
    bound = detectable_d(paper.n_subjects, length=float(np.median(group.seconds)) / paper.seconds)
    with_network, claims = group.added.get((FAIR_STRENGTH, True)), []
    for name, rule in RULES.items():
        found = rule.find(group)
        effect = estimate(found.contrast)
        sensitive = name in PLANTED and with_network is not None and rule.find(with_network).paper_test
        excluded = sensitive and excludes(effect, bound)
        ours, reason = found.ours, rule.reason + _CONTRADICTION * (name in PLANTED)
        if not enough:
            reason = f"A claim about a group needs {MIN_SUBJECTS} people. {reason}"
        elif with_network is not None and name in PLANTED and not found.paper_test:
            if not sensitive:
                ours += " In these recordings the paper's test misses the effect even when we add it."
            elif excluded and not found.calibrated_test:
                ours += " It is contradicted in these recordings, which do show the effect when we add it."
        claims.append(
            assess(
                name, rule.statement, rule.paper, ours=ours, value=found.value, evidence=evidence, reason=reason,
                paper_test=found.paper_test if enough else None,
                calibrated_test=found.calibrated_test if enough else None,
                excluded=excluded, planted=None if evidence == "recorded" else planted and name in PLANTED,
                unit=rule.unit, interval=_interval(group, name), n=len(group), d=effect.d, bound=bound,
                false_positives=_false_positives(group, rule) if enough else None,
            )
        )  # fmt: skip
    return claims
