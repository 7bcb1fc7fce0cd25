"""The rule behind each of the paper's claims."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from dmnlab.claims import Claim, Evidence, assess
from dmnlab.stats.group import above_zero, flipped
from dmnlab.stats.ica import Kind, zscore
from dmnlab.stats.outcomes import detectable_d, estimate, excludes, false_positive_rates
from dmnlab.studies.liu.controls import FAIR, STRENGTHS
from dmnlab.studies.liu.group import FOUND_Q, Design, Group, is_found, widened
from dmnlab.studies.liu.subject import KINDS, NARROW

_N_PAPER, _N_NULLS, _LEAST_PEOPLE = 19, 300, 3
_AGREE, _DISAGREE = 0.99, 0.95
_PAPER = {
    "L1": ("Temporal ICA of 1-80 Hz envelopes finds all 14 networks", "14 of 14"),
    "L2": ("Spatial ICA of 1-80 Hz envelopes finds all 14 networks", "14 of 14"),
    "L3": ("A cortical source space recovers the DMN better than the whole brain", "by eye"),
    "L4": ("Per-subject ICA does better than concatenation", "by eye"),
    "L5": ("Alpha is the best band for the DMN; no band is best for every network", "by eye"),
    "L6": (
        "Spatial maps cover less and overlap less than temporal ones",
        "40% against 77.8%; 4.6% against 39.1%",
    ),
    "L7": ("Downsampling envelopes to 1 Hz raises correlation between homologous areas", "one example"),
    "L8": ("Hilbert and moving-average envelopes agree", "r = 0.995 and 0.997"),
}
_ADVANTAGE = "a match's r less that in surrogates, less the same difference for spun templates"
Fields = dict[str, Any]
Test = Callable[[np.ndarray], Any]


def _all_above(values: np.ndarray) -> bool:
    """Whether every column of `values` (n_subjects, ...) is above zero, each at one-sided p < 0.05."""
    return bool(above_zero(values).all())


def _tested(
    values: np.ndarray,
    calibrated: Test,
    main: np.ndarray,
    paper: Callable[[np.random.Generator], Any],
    factor: float = 1.0,
) -> Fields:
    """The calibrated test of `values`, the size of the `main` contrast, and both tests' false-positive rates.

    `paper` draws a null cohort and says whether the paper's test passes in it. `main` was `widened` by `factor`.
    """
    found, bound = estimate(main), detectable_d(_N_PAPER)
    d = tuple(factor * value for value in found.d) if found.d else None
    fields: Fields = {"d": d, "bound": bound, "excluded": excludes(found, bound / factor)}
    if len(values) >= _LEAST_PEOPLE:
        fields["calibrated_test"] = bool(calibrated(values))
        fields["false_positives"] = false_positive_rates(
            lambda rng: (paper(rng), calibrated(*flipped(rng, values))), n_cohorts=_N_NULLS
        )
    return fields


def _mean(values: np.ndarray, unit: str) -> Fields:
    return {"value": values.mean(), "interval": estimate(values).interval, "unit": unit}


def _everything_found(gains: np.ndarray) -> bool:
    return bool(is_found(gains).all())


def _all_networks(group: Group, kind: Kind) -> Fields:
    gains, names, marked = group.advantage("full", kind), np.array(group.names), group.marked(kind)
    found = is_found(gains)
    word, fewer = ("only ", names[found]) if found.mean() < 0.5 else ("all but ", names[~found])
    listed = f" ({word}{', '.join(fewer)})" if len(fewer) else ""
    ours = f"Matches are better than chance for {found.sum()} of the {len(names)} networks{listed}."
    fields = _tested(gains, _everything_found, gains.mean(axis=1), lambda _: False)
    if group.can_threshold:
        ours = f"The paper's test marks {marked.sum()} maps. {ours}"
        if "false_positives" in fields:
            fields["false_positives"] = group.marked_in_surrogates(kind), fields["false_positives"][1]
    return fields | {
        "ours": ours,
        "value": found.sum(),
        "unit": "networks",
        "paper_test": marked.all(),
        "reason": f"The paper's test: every group map has a source at p < {group.alpha:g} (TFCE) in its template's "
        f"core; its false-positive rate is over 20 cohorts of surrogates. Calibrated: every network's advantage "
        f"({_ADVANTAGE}) is above zero, by t-tests at a false discovery rate of {FOUND_Q}. The effect size is "
        "that of a person's mean advantage.",
    }


class _GroupMaps:
    """The r between a template and the mean of people's `maps` (n_subjects, n), for any weights of the people."""

    def __init__(self, maps: np.ndarray, template: np.ndarray) -> None:
        maps = maps - maps.mean(axis=1, keepdims=True)
        self._along, self._gram = maps @ zscore(template) / maps.shape[1], maps @ maps.T / maps.shape[1]

    def r(self, weights: np.ndarray | None = None) -> float:
        weights = np.ones(len(self._along)) if weights is None else weights
        return float(weights @ self._along / np.sqrt(weights @ self._gram @ weights))


def _resampled(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.multinomial(n, np.full(n, 1 / n))


def _better_design(group: Group, rival: tuple[str, str], ours: str, theirs: str) -> Fields:
    s, keys = group.settings, (("cortex", "individual"), rival)
    data, shams = ([designs[key] for key in keys] for designs in (group.designs, group.surrogate_designs))
    # Both on the larger grid, where a map from grey matter is zero elsewhere, as the template is.
    width = data[1].maps.shape[1]
    template = s.space_of(width).targets[0, s.dmn]

    def padded(design: Design) -> _GroupMaps:
        return _GroupMaps(np.pad(design.maps, ((0, 0), (0, width - design.maps.shape[1]))), template)

    (first, second), nulls = (padded(design).r() for design in data), [padded(sham) for sham in shams]
    (own, _), (other, shared_error) = map(group.design_advantage, keys)
    lead, factor = widened(own - other, shared_error)

    def by_eye(rng: np.random.Generator) -> bool:
        weights = _resampled(len(own), rng)
        return nulls[0].r(weights) > nulls[1].r(weights)

    return {
        **_tested(np.c_[lead, own], _all_above, lead, by_eye, factor),
        **_mean(lead, "difference in r"),
        "paper_test": first > second,
        "ours": f"The group map resembles the DMN at r = {first:.2f} {ours}, and at {second:.2f} {theirs}. "
        f"With each design's chance level taken off, a person's r is {own.mean():+.2f} {ours}, and "
        f"{other.mean():+.2f} {theirs}.",
        "reason": f"The paper's test: the alpha DMN's group map correlates better with its template {ours} than "
        f"{theirs}; its false-positive rate is over cohorts of surrogates. Calibrated: the DMN's advantage "
        f"({_ADVANTAGE}) is above zero, and above the other design's (one-sided t-tests, p < 0.05). "
        "A joint ICA's error, which all people share, is estimated from the spun templates and added.",
    }


def _band_contrasts(gains: np.ndarray, dmn: int) -> np.ndarray:
    """From advantages (n_subjects, 5 bands, m): the DMN's in alpha, that less its four others, and for every
    other network each of these bands less alpha."""
    alpha, others = gains[:, NARROW.index("alpha")], np.delete(gains, NARROW.index("alpha"), axis=1)
    elsewhere = np.delete(others - alpha[:, None], dmn, axis=2).reshape(len(gains), -1)
    return np.c_[alpha[:, dmn], alpha[:, [dmn]] - others[..., dmn], elsewhere]


def _alpha_is_best(contrasts: np.ndarray) -> bool:
    return _all_above(contrasts[:, :5]) and bool(is_found(contrasts[:, 5:]).any())


def _best_band(group: Group) -> Fields:
    dmn, templates, alpha = group.settings.dmn, group.settings.templates.maps, NARROW.index("alpha")
    data, nulls = (
        [list(map(_GroupMaps, maps(band, "temporal").swapaxes(0, 1), templates)) for band in NARROW]
        for maps in (group.maps, group.surrogate_maps)
    )

    def best(maps: list[list[_GroupMaps]], network: int, weights: np.ndarray | None) -> int:
        return int(np.argmax([band[network].r(weights) for band in maps]))

    def by_eye(maps: list[list[_GroupMaps]], weights: np.ndarray | None = None) -> bool:
        return best(maps, dmn, weights) == alpha and any(
            best(maps, k, weights) != alpha for k in range(len(templates))
        )

    gains = np.stack([group.advantage(band, "temporal") for band in NARROW], axis=1)
    contrasts, winner, left = _band_contrasts(gains, dmn), best(data, dmn, None), gains[..., dmn].mean(axis=0)
    main = contrasts[:, 1:5].mean(axis=1)
    return {
        **_tested(contrasts, _alpha_is_best, main, lambda rng: by_eye(nulls, _resampled(len(gains), rng))),
        **_mean(group.r("alpha", "temporal")[:, dmn], "r with the DMN, in alpha"),
        "paper_test": by_eye(data),
        "ours": f"The group map resembles the DMN most in {NARROW[winner]} (r = {data[winner][dmn].r():.2f}). "
        f"With the chance level taken off, a person's r is {left[alpha]:+.2f} in alpha, and "
        f"{np.delete(left, alpha).max():+.2f} in the best other band.",
        "reason": "The paper's test: of five bands, the DMN's group map is most like its template in alpha, and "
        "some network's in another; its false-positive rate is over cohorts of surrogates. Calibrated: the DMN's "
        f"advantage in alpha ({_ADVANTAGE}) is above zero and above each other band's (p < 0.05), and some "
        f"network's is higher in another band (false discovery rate {FOUND_Q}). The effect size is that of alpha "
        "against the other bands' mean.",
    }


def _narrower(group: Group) -> Fields:
    spatial, temporal = group.coverage("spatial"), group.coverage("temporal")
    less = group.own_coverage("temporal") - group.own_coverage("spatial")
    gains = [group.advantage("full", kind).mean(axis=1) for kind in ("temporal", "spatial")]
    ours = "One person's spatial maps cover {:.0f}%, and their temporal ones {:.0f}%.".format(
        *(group.own_coverage(kind)[:, 0].mean() for kind in ("spatial", "temporal"))
    )
    if group.can_threshold:
        ours = (
            f"Spatial group maps cover {spatial[0]:.0f}% of the cerebrum and overlap in {spatial[1]:.0f}%; "
            f"temporal ones, {temporal[0]:.0f}% and {temporal[1]:.0f}%. {ours}"
        )
    values = np.c_[less, *gains]
    return {
        **_tested(values, _all_above, less[:, 0], lambda rng: (flipped(rng, less)[0].mean(axis=0) > 0).all()),
        "value": spatial[0] if group.can_threshold else None,
        "unit": "% covered by spatial maps",
        "paper_test": spatial[0] < temporal[0] and spatial[1] < temporal[1],
        "ours": ours,
        "reason": "The paper's test: fewer cerebral sources are significant in one group map, and fewer in two, "
        "with spatial ICA; its false-positive rate is that of comparing two such numbers with no test. Calibrated: "
        "the same holds of people's own maps, cut at half their peak, and both kinds' maps hold networks at all, "
        "with a mean advantage above zero (one-sided t-tests, p < 0.05).",
    }


def _downsampling(group: Group) -> Fields:
    r = np.array([result.homologous for result in group.results])
    sham = np.array([result.sham.homologous for result in group.results])
    rise, chance = r[..., 1] - r[..., 0], sham[..., 1] - sham[..., 0]

    def example(rng: np.random.Generator) -> bool:
        return bool((_resampled(len(r), rng) @ chance > 0).all())

    return {
        **_tested(np.c_[rise, rise - chance], _all_above, (rise - chance).mean(axis=1), example),
        **_mean(rise.mean(axis=1), "rise in r"),
        "paper_test": (rise.mean(axis=0) > 0).all(),
        "ours": f"The left-right correlation goes from {r[..., 0].mean():.2f} to {r[..., 1].mean():.2f}. In "
        f"surrogates, which have leakage alone, it goes from {sham[..., 0].mean():.2f} to {sham[..., 1].mean():.2f}.",
        "reason": "The paper's test: in both areas the mean left-right correlation is higher at 1 Hz than at the "
        "full rate; its false-positive rate is over cohorts of surrogates. Calibrated: in both areas it rises, and "
        "by more than in surrogates (one-sided t-tests, p < 0.05).",
    }


def _agreement(group: Group) -> Fields:
    r = np.array([result.agreement for result in group.results])
    spare = np.arctanh(r.clip(max=1 - 1e-9)) - np.arctanh(_AGREE)
    worse, means = spare.mean(axis=0).argmin(), r.mean(axis=0)
    found = estimate(spare[:, worse])
    limit = np.arctanh(_DISAGREE) - np.arctanh(_AGREE)
    return {
        **_tested(
            spare, _all_above, spare[:, worse], lambda rng: (flipped(rng, spare)[0].mean(axis=0) > 0).all()
        ),
        **_mean(r[:, means.argmin()], "r"),
        "bound": limit * found.d[0] / found.mean if found.d else None,
        "excluded": excludes(estimate(spare[:, worse] - limit), 0.0),
        "paper_test": means.min() >= _AGREE,
        "ours": f"The two envelopes correlate at {means[0]:.4f} on the left and {means[1]:.4f} on the right.",
        "reason": f"The paper's test: at 1 Hz the two alpha envelopes have a mean r of {_AGREE} or more, in both "
        f"middle temporal areas. Calibrated: an equivalence test, that Fisher's z is above that of {_AGREE} in both "
        f"(p < 0.05). Null cohorts lie on that limit, and an r under {_DISAGREE} contradicts. It needs no networks.",
    }


def could_show(
    added: Iterable[Mapping[tuple[str, str], np.ndarray]], dmn: int, strength: float = FAIR
) -> set[str]:
    """The claims whose effect is found when networks of this strength are added, from `add_networks`.

    >>> found = np.random.default_rng(0).normal(1, 0.1, (5, len(STRENGTHS), 14))  # every band alike
    >>> sorted(could_show([{(b, k): one for b in (*NARROW, "full") for k in KINDS} for one in found], dmn=0))
    ['L1', 'L2', 'L3', 'L4', 'L6']
    """
    people, at = list(added), STRENGTHS.index(strength)
    if len(people) < _LEAST_PEOPLE:
        return set()
    gains = {key: np.array([person[key][at] for person in people]) for key in people[0]}
    bands = np.stack([gains[band, "temporal"] for band in NARROW], axis=1)
    shown = {
        "L1": _everything_found(gains["full", "temporal"]),
        "L2": _everything_found(gains["full", "spatial"]),
        # No design can be the better one where there is no DMN to be had.
        **dict.fromkeys(("L3", "L4"), _all_above(gains["alpha", "temporal"][:, dmn])),
        "L5": _alpha_is_best(_band_contrasts(bands, dmn)),
        "L6": _all_above(np.transpose([gains["full", kind].mean(axis=1) for kind in KINDS])),
    }
    return {name for name, found in shown.items() if found}


def judge(
    group: Group, evidence: Evidence, *, effect: float = 1.0, sensitive: Iterable[str] = ()
) -> list[Claim]:
    """Claims L1 to L8. `effect` is a simulation's. L1 to L6 can be contradicted only if they are `sensitive`.

    >>> from dmnlab._examples import liu
    >>> [claim.outcome for claim in judge(liu.group, "planted")] == 8 * ["not-testable"]  # two people are too few
    True
    """
    rules = [
        _all_networks(group, "temporal"),
        _all_networks(group, "spatial"),
        _better_design(group, ("brain", "individual"), "from grey matter", "from the whole brain"),
        _better_design(group, ("cortex", "concatenated"), "from each person's own ICA", "from a joint one"),
        _best_band(group),
        _narrower(group),
        _downsampling(group),
        _agreement(group),
    ]
    n, claims, sensitive = len(group.results), [], set(sensitive)
    for name, fields in zip(_PAPER, rules, strict=True):
        if n < _LEAST_PEOPLE or (name <= "L6" and not group.can_threshold):
            # L1 to L6 were read off thresholded group maps.
            why = f"for a group map to reach p < {group.alpha:g}" if name <= "L6" else "for a test"
            fields |= {
                "paper_test": None,
                "calibrated_test": None,
                "false_positives": None,
                "excluded": False,
            }
            fields["ours"] += f" There are too few people {why}."
        elif name <= "L6":
            fields["reason"] += (
                " It can be contradicted only where added networks show that it could be found."
            )
            fields["excluded"] &= name in sensitive
        passes = fields["paper_test"] and fields["calibrated_test"]
        if fields["excluded"] and not fields["paper_test"] and evidence == "recorded":
            fields["ours"] += (
                " In these recordings, an effect of the size that the paper could detect is ruled out."
            )
        # The simulation plants networks, and no winner between two methods.
        of_method = name in ("L3", "L4", "L6")
        planted: bool | None = bool(effect) and not of_method
        if evidence == "recorded" or name == "L8" or (of_method and effect and passes):
            planted = None
        claims.append(assess(name, *_PAPER[name], evidence=evidence, n=n, planted=planted, **fields))
    return claims
