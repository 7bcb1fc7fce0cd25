"""The paper's claims, each with its outcome. `rules` holds the tests."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dmnlab import stored
from dmnlab.anatomy.grid import Grid
from dmnlab.claims import Claim, Evidence, assess, read_claims
from dmnlab.stats.group import one_sample_t
from dmnlab.stats.outcomes import bootstrap_interval, detectable_d, estimate, excludes
from dmnlab.studies.sjogard import group, rules
from dmnlab.studies.sjogard.group import KEY_EDGE, Group
from dmnlab.studies.sjogard.models import ENDS, SWEEPS, Key, ModelResult
from dmnlab.studies.sjogard.parameters import Parameters
from dmnlab.studies.sjogard.peaks import TARGETS, digest, level, peaked
from dmnlab.studies.sjogard.pipeline import METHODS, Connectome
from dmnlab.studies.sjogard.rules import LCMV, MNE

_MAPS = (
    " A node is bright if the 12 mm around it are in the map's top fifth, and above zero at p < 0.01. It is a "
    "peak if it is also higher than each of its six neighbours, 24 mm away along the axes."
)
# Statement, what the paper reports, what `value` measures, and our rule.
_CLAIMS = {
    "S1": (
        "At rest, MNE shows mPFC-PMC coupling and LCMV loses it",
        "F(1,56) = 27.4",
        "F, reconstruction",
        "The paper's test: the PMC is bright with MNE and no peak with LCMV, and the regional mPFC-PMC edge is "
        "higher with MNE at the Bonferroni level. Calibrated: the PMC is a peak with MNE alone, and the edge "
        "is higher with MNE in a paired t-test." + _MAPS,
    ),
    "S2": (
        "The MEG system has no effect, and no interaction",
        "F(1,56) ≤ 2.4",
        "largest F",
        "The paper's test: neither effect passes the Bonferroni level on any edge, or p < 0.025 on global "
        "connectivity. Calibrated: an equivalence test shows that, with each method, the systems differ on "
        "the mPFC-PMC edge by less than half as much as the methods do.",
    ),
    "S3": (
        "Global connectivity is lower with LCMV, even in pure noise",
        "F(1,56) = 37.2 at rest; MNE twice LCMV in pure noise",
        "r, MNE less LCMV in pure noise",
        "The paper's test: the connectome's mean is lower with LCMV at rest (ANOVA, p < 0.05), and on average "
        "when independent sources are added to each person's recorded empty room. Calibrated: paired t-tests "
        "of both.",
    ),
    "S4": (
        "Point model: both methods see the PMC without linear coupling; with it LCMV loses the PMC and "
        "keeps the TPJs",
        "interaction F(1,56) = 43.2",
        "F, interaction",
        "The paper's test: the PMC is bright in all maps but LCMV's coupled one, where it is no peak and both "
        "TPJs are bright; and the interaction on the regional mPFC-PMC edge passes the Bonferroni level. "
        "Calibrated: those bright nodes are peaks, and paired t-tests show the interaction, that LCMV's PMC "
        "loses over half of its correlation, and that each TPJ keeps over half." + _MAPS,
    ),
    "S5": (
        "That loss sets in near a PMC-TPJ correlation of 0.6; MNE stays flat",
        "steady up to about 0.6, and gone at 0.7",
        "PMC-TPJ correlation at which a fifth is lost",
        "The paper's test reads the mean curves: LCMV's mean in the PMC's region starts above zero (p < 0.01), "
        "keeps four fifths up to 0.6 and under a fifth at the model's limit, and MNE's never changes by a "
        "fifth. Calibrated: paired t-tests of each step, and that over half is lost at the limit.",
    ),
    "S6": (
        "Extended model: synchrony within the PMC makes LCMV lose it; reconstruction and synchrony interact",
        "interaction F(1,56) = 36.1",
        "F, interaction",
        "The paper's test: the PMC is bright in all maps but LCMV's synchronous one, where it is no peak; and "
        "the interaction on the regional mPFC-PMC edge passes the Bonferroni level. Calibrated: LCMV has a "
        "peak there only without synchrony, and paired t-tests show the interaction, that LCMV's correlation "
        "falls, and that MNE keeps four fifths of its own." + _MAPS,
    ),
    "S7": (
        "There LCMV falls below the network's mean near a correlation of 0.3",
        "about 0.3",
        "correlation within the PMC",
        "The paper's test reads the mean curves: LCMV's mean in the PMC's region starts above zero (p < 0.01) "
        "and above its mean over the PMC and TPJs, and falls below that between 0.15 and 0.45. Calibrated: "
        "paired t-tests that it is above at 0 and below at 0.6.",
    ),
    "S8": (
        "A point-like PMC is invisible without its depth boost",
        "absent from both maps",
        "times the amplitude of a TPJ",
        "The paper's test: with both methods the PMC is a peak when boosted, and none at the TPJs' variance. "
        "Calibrated: that, and a paired t-test that LCMV's PMC loses over half of its correlation." + _MAPS,
    ),
    "S9": (
        "One-sided coupling removes the PMC and that TPJ only",
        "right TPJ alone remains",
        "nodes left",
        "The paper's test: with LCMV all three nodes are bright uncoupled; when the PMC copies the left TPJ, "
        "the right TPJ is bright and the other two are no peaks. Calibrated: the bright nodes are peaks, and "
        "paired t-tests show that those two lose over half of their correlation and the right TPJ does not."
        + _MAPS,
    ),
    "S10": (
        "S1 survives moved seeds, changed regions, a 2 mm grid and vector-norm envelopes",
        "F(1,56) ≥ 33.4 for all regions",
        "checks passed, of 15",
        "Each of S1's tests is repeated: for the maps with six moved seeds, and for the edge with seven changes "
        "of regions. Both also need MNE above LCMV around the PMC (paired, p < 0.05) on a 2 mm grid and with "
        "vector norms.",
    ),
}
_FEWEST = 3
_TOO_FEW = f"It takes {_FEWEST} people or more."
_MODELS: Evidence = "paper-simulation"
_MODEL_IDS = [f"S{i}" for i in range(4, 10)]
_interval = partial(bootstrap_interval, n_draws=300)


def _claim(id: str, **found: Any) -> Claim:
    statement, paper, unit, rule = _CLAIMS[id]
    return assess(id, statement, paper, **{"unit": unit, "reason": rule} | found)


def untestable(id: str, evidence: Evidence, why: str, planted: bool | None = None) -> Claim:
    """A claim that these data cannot test."""
    return _claim(id, ours=why, value=None, evidence=evidence, planted=planted)


def _tested(id: str, rule: Callable[..., rules.Tests], arrays: Sequence[np.ndarray], **found: Any) -> Claim:
    """The data contradict a claim if they exclude its main contrast, or turn one of its parts round.

    `d` is that of the main contrast, or of the part that contradicts the claim.
    """
    tests, bound = rule(*arrays), detectable_d(15 if id in _MODEL_IDS else 30)
    turned = [estimate(part) for part in tests.parts if one_sample_t(-part).p < 0.05 / len(tests.parts)]
    main = estimate(tests.parts[0])
    excluded = [each for each in (main, *turned) if excludes(each, bound)]
    main = excluded[0] if excluded and not tests.paper else main
    found |= {
        "paper_test": bool(tests.paper),
        "calibrated_test": tests.calibrated,
        "excluded": bool(excluded),
    }
    return _claim(
        id, d=main.d, bound=bound, n=main.n, false_positives=rules.null_rates(rule, *arrays), **found
    )


def _split(cells: Sequence[Sequence[Connectome]]) -> tuple[np.ndarray, np.ndarray]:
    """Global (n, n_cells) and regional (n, n_cells, 703) connectivity."""
    overall, regional = zip(*map(group.edges, cells), strict=True)
    return np.stack(overall, axis=1), np.stack(regional, axis=1)


def _peak(maps: np.ndarray) -> str:
    return f"{'a' if peaked(maps) else 'no'} peak, r = {level(maps).mean():z.2f}"


def _systems(
    rest: Group, regional: np.ndarray, overall: np.ndarray, system: np.ndarray, **about: Any
) -> Claim:
    if rest.test is None or "system" not in rest.test.paper:
        return untestable("S2", why="It takes two systems, with two people or more in each.", **about)
    effects, threshold = [rest.test.paper[f] for f in ("system", "interaction")], rest.test.threshold
    count = int(np.any([effect.p < threshold for effect in effects], axis=0).sum())
    second, key = system == system[-1], regional[..., KEY_EDGE]
    found = rules.systems(regional, overall, second, threshold)
    apart = np.abs(key[second].mean(axis=0) - key[~second].mean(axis=0)).max()
    lowest = min(float(rest.test.overall[factor].p) for factor in ("system", "interaction"))
    ours = (
        f"The system matters on {count} of {regional.shape[-1]} edges, and for global connectivity p = "
        f"{lowest:.2g}. On the mPFC-PMC edge the systems differ by up to {apart:z.2f}, and the methods by "
        f"{rest.test.mne_minus_lcmv:z.2f}."
    )
    return _claim(
        "S2", ours=ours, value=max(np.nanmax(effect.F) for effect in effects), n=len(system),
        paper_test=found.paper, calibrated_test=found.equivalent, excluded=found.different and len(system) >= 10,
        false_positives=rules.systems_null_rates(regional, overall, second, threshold), **about,
    )  # fmt: skip


def _dampening(rest: Group, overall: np.ndarray, system: np.ndarray, evidence: Evidence) -> Claim:
    rooms = np.array([bool(result.pure_noise) for result in rest.results])
    if evidence != "recorded" or rooms.sum() < _FEWEST:
        why = (
            f"It takes recorded empty rooms, of {_FEWEST} people or more. In steady Gaussian noise, which is "
            "what we can simulate, neither method finds any envelope correlation."
        )
        return untestable("S3", _MODELS, why)
    noise = np.array([[r.pure_noise[m] for m in METHODS] for r in rest.results if r.pure_noise])
    gap = estimate(noise[:, MNE] - noise[:, LCMV])
    ours = (
        "Global connectivity in these recordings is {:z.3f} with MNE and {:z.3f} with LCMV. In their empty rooms, "
        "with independent sources added, it is {:z.3f} and {:z.3f}."
    ).format(*overall[rooms].mean(axis=0), *noise.mean(axis=0))
    rule = partial(rules.dampened, system=system[rooms])
    found = {"ours": ours, "value": gap.mean, "interval": gap.interval, "evidence": _MODELS}
    return _tested("S3", rule, [overall[rooms], noise], **found)


def _rest_claims(rest: Group, evidence: Evidence, planted: bool | None) -> list[Claim]:
    results, about = rest.results, {"evidence": evidence, "planted": planted}
    system = np.array([result.system for result in results])
    split = [
        _split([[r.connectomes[m][kind] for r in results] for m in METHODS])
        for kind in results[0].connectomes["MNE"]
    ]
    overall, regional = split[0]
    third = _dampening(rest, overall, system, evidence)
    if rest.test is None or len(results) < _FEWEST:
        return [third, *(untestable(id, evidence, _TOO_FEW, planted) for id in ("S1", "S2", "S10"))]
    maps = np.array([digest(np.nan_to_num([r.maps[m] for m in METHODS]), rest.grid) for r in results])
    edges = np.stack([each[..., KEY_EDGE] for _, each in split], axis=-1)
    nears = np.array(
        [[[r.near_pmc[m][k] for k in ("2 mm", "vector norm")] for m in METHODS] for r in results]
    )
    given: dict[str, Any] = {"system": system, "threshold": rest.test.threshold}

    def f(people: np.ndarray) -> float:
        return float(rules.method_effect(edges[people, :, 0], system[people]).F)

    everyone, gap = np.arange(len(results)), rest.test.mne_minus_lcmv
    ours = (
        f"At the PMC, MNE's map has {_peak(maps[:, MNE, 0])}, and LCMV's has {_peak(maps[:, LCMV, 0])}. The "
        f"regional mPFC-PMC edge is {abs(gap):.2f} {'higher' if gap > 0 else 'lower'} with MNE "
        f"(F = {f(everyone):.1f})."
    )
    found = {"ours": ours, "value": f(everyone), "interval": _interval(everyone, f)}
    first = _tested("S1", partial(rules.rest, **given), [maps[:, :, 0], edges[..., 0]], **found, **about)

    checks, n_seeds = rules.rest_checks(maps, edges, nears, **given), maps.shape[2]
    seeds, regions, others = checks[1:n_seeds], checks[n_seeds + 1 : -2], checks[-2:]
    ours = (
        f"The maps pass with {sum(seeds)} of {len(seeds)} moved seeds, and the edge with {sum(regions)} of "
        f"{len(regions)} other sets of regions. Of the 2 mm grid and the vector norm, "
        f"{('neither keeps', 'one keeps', 'both keep')[sum(others)]} MNE above LCMV."
    )
    found = {"ours": ours, "value": sum(seeds + regions + others)}
    tenth = _tested("S10", partial(rules.rest_varied, **given), [maps, edges, nears], **found, **about)
    return [first, _systems(rest, regional, overall, system, **about), third, tenth]


def judge_models(results: Sequence[ModelResult], grid: Grid) -> list[Claim]:
    """S4 to S9, from everyone's `analyse_model`.

    >>> from dmnlab._examples import sjogard
    >>> judge_models(sjogard.models, sjogard.grid)[0].ours
    'It takes 3 people or more.'
    """
    planted = results[0].planted
    if len(results) < _FEWEST:
        return [untestable(id, _MODELS, _TOO_FEW, planted) for id in _MODEL_IDS]
    tested = partial(_tested, evidence=_MODELS, planted=planted)

    def digests(*keys: Key) -> np.ndarray:
        return digest(
            np.nan_to_num([[[r.maps[key][m] for m in METHODS] for key in keys] for r in results]), grid
        )

    def change(maps: np.ndarray, nodes: Sequence[str]) -> str:
        return "from {:z.2f} to {:z.2f}".format(
            *np.mean([level(maps, node).mean(axis=0) for node in nodes], axis=0)
        )

    claims = []
    for id, rule, model in zip(("S4", "S6"), (rules.point, rules.extended), SWEEPS, strict=True):
        maps = digests(*ENDS[model])
        cells = [[r.connectomes[key][m] for r in results] for key in ENDS[model] for m in METHODS]
        edge = _split(cells)[1][..., KEY_EDGE].reshape(-1, 2, 2)
        f = float(rules.interaction(edge)[0].F)
        ours = (
            f"Linear correlation takes LCMV's r at the PMC {change(maps[:, :, LCMV], ['PMC'])}, and MNE's "
            f"{change(maps[:, :, MNE], ['PMC'])}; the interaction is F = {f:.1f}. At the TPJs, LCMV's r goes "
            f"{change(maps[:, :, LCMV], TARGETS[1:])}."
        )
        tpjs = np.mean([level(maps[:, :, LCMV], node).mean(axis=0) for node in TARGETS[1:]], axis=0)
        ours += " So it loses them too." if planted and tpjs[1] < tpjs[0] / 2 else ""
        interval = _interval(edge, lambda drawn: rules.interaction(drawn)[0].F)
        ruled = partial(rule, threshold=group.model_test(results, model).threshold)
        claims.append(tested(id, ruled, [maps, edge], ours=ours, value=f, interval=interval))

    def onset(curves: np.ndarray) -> float | None:
        lcmv = curves[..., LCMV].mean(axis=0)
        return group.crossing(SWEEPS["point"], lcmv - 0.8 * lcmv[0])

    curves = np.stack([group.sweep_curves(results, grid, "point", m)["PMC"] for m in METHODS], axis=-1)
    mne, lcmv = curves.mean(axis=0).T
    ours = (
        f"LCMV's r in the PMC's region is {lcmv[0]:z.2f} without coupling, {lcmv[SWEEPS['point'].index(0.6)]:z.2f} "
        f"at 0.6 and {lcmv[-1]:z.2f} at the model's limit. MNE's stays between {mne.min():z.2f} and {mne.max():z.2f}."
    )
    interval = _interval(curves, onset) if onset(curves) else None
    claims.append(tested("S5", rules.late_loss, [curves], ours=ours, value=onset(curves), interval=interval))

    def meets(lead: np.ndarray) -> float | None:
        return group.crossing(SWEEPS["extended"], lead.mean(axis=0))

    pmc, network = group.sweep_curves(results, grid, "extended", "LCMV").values()
    at, above = meets(pmc - network), pmc[:, 0].mean() > network[:, 0].mean()
    ours = f"With no synchrony LCMV's r is {pmc[:, 0].mean():z.2f} in the PMC and "
    ours += f"{network[:, 0].mean():z.2f} in the network. "
    ours += (
        f"The PMC falls below at {at:z.2f}."
        if at
        else f"The PMC is {'never below' if above else 'below from the start'}."
    )
    interval = _interval(pmc - network, meets) if at else None
    claims.append(tested("S7", rules.falls_below, [pmc, network], ours=ours, value=at, interval=interval))

    maps, boost = digests(("point", 0.0), "PMC not boosted"), estimate([r.boost for r in results])
    ours = (
        f"Without the boost, LCMV's map has {_peak(maps[:, 1, LCMV])}, at the PMC, and MNE's has "
        f"{_peak(maps[:, 1, MNE])}. With it, LCMV's has {_peak(maps[:, 0, LCMV])}, and "
        f"MNE's has {_peak(maps[:, 0, MNE])}."
    )
    claims.append(
        tested("S8", rules.needs_boost, [maps], ours=ours, value=boost.mean, interval=boost.interval)
    )

    maps = digests(("point", 0.0), "one-sided")[:, :, LCMV]
    ours = "When the PMC copies the left TPJ, LCMV's r goes {} at the PMC, {} at the left TPJ, and {} at the right."
    ours = ours.format(*(change(maps, [node]) for node in TARGETS))
    left = sum(peaked(maps[:, 1], node) for node in TARGETS)
    claims.append(tested("S9", rules.one_sided, [maps], ours=ours, value=left))
    return sorted(claims, key=lambda claim: claim.id)


def stored_models(p: Parameters) -> list[Claim]:
    """S4 to S9 as the book's run at the paper's size found them, labelled so. A null run takes none.

    >>> [claim.id for claim in stored_models(Parameters())]
    ['S4', 'S5', 'S6', 'S7', 'S8', 'S9']
    """
    if p.effect == 0:
        why = "The models were not run, and the stored ones are no null. Set `controls` to `run`."
        return [untestable(id, _MODELS, why, planted=False) for id in _MODEL_IDS]
    return [
        replace(claim, ours=f"{claim.ours} From the book's stored run sjogard-paper.")
        for claim in read_claims(stored.folder("sjogard-paper"))
        if claim.id in _MODEL_IDS
    ]


def judge(rest: Group, evidence: Evidence, models: Sequence[Claim] = (), planted: bool = True) -> list[Claim]:
    """S1 to S3 and S10 from the resting cohort, in order with the claims about the `models`.

    `planted` says whether a simulated cohort holds the effect.

    >>> from dmnlab._examples import sjogard
    >>> [claim.id for claim in judge(sjogard.group, "planted")]
    ['S1', 'S2', 'S3', 'S10']
    """
    found = _rest_claims(rest, evidence, None if evidence == "recorded" else planted)
    return sorted([*found, *models], key=lambda claim: int(claim.id[1:]))
