"""The outcomes of the paper's ten claims."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from dmnlab.claims import Claim, Evidence, assess
from dmnlab.preprocessing.ieeg_labels import NETWORKS
from dmnlab.stats.outcomes import MIN_TO_CONTRADICT, bootstrap_interval, detectable_d, estimate, excludes
from dmnlab.studies.das.comparison import MIN_PEOPLE, TESTS, t_test
from dmnlab.studies.das.flips import Flips, flip
from dmnlab.studies.das.group import Group, across, directions, within
from dmnlab.studies.das.parameters import SIZES

# Differences that count as none in D8: a tenth of a decade of power (26%), and 0.05 of correlation.
MARGINS = {"power": 0.1, "high gamma": 0.05}
_TWO_KINDS = "two pairs within the DMN and two between it and other networks"
_TASK = "word lists"
_SIDES = "Slow PLV{} is {{a}} within the DMN and {{b}} between it and other networks"


class _Rule(NamedTuple):
    statement: str
    paper: str
    query: str  # which rows of `Group.table`
    sign: int  # what every one of them must show
    rule: str
    needs: str
    ours: str  # takes the means of the sides a and b
    n_paper: int = 27  # the paper's people with pairs within the DMN; 33 have a channel in it


_RULES = {
    "D1": _Rule(
        "Below 4 Hz, PLV is higher within the DMN than between it and other networks",
        "p < 0.001 in all three conditions",
        "family == 'networks' and network == 'DMN' and band == 'slow'",
        1,
        "Within exceeds between in every condition",
        _TWO_KINDS,
        _SIDES.format(""),
    ),
    "D2": _Rule(
        "From theta to gamma it is the reverse",
        "p < 0.01 in four bands and three conditions",
        "family == 'networks' and network == 'DMN' and band != 'slow'",
        -1,
        "Between exceeds within in each of the four bands, in every condition",
        _TWO_KINDS,
        "Over the four faster bands, PLV is {a} within the DMN and {b} between it and other networks",
    ),
    "D3": _Rule(
        "D1 holds without the hippocampus",
        "p < 0.001 in all three conditions",
        "family == 'no hippocampus' and band == 'slow'",
        1,
        "Within exceeds between in every condition, leaving out pairs with a hippocampal channel",
        f"{_TWO_KINDS}, outside the hippocampus",
        _SIDES.format(" without the hippocampus"),
    ),
    "D4": _Rule(
        "PLV within the DMN is higher in encoding and recall than at rest, in every band",
        "p < 0.01 in all ten comparisons",
        "family == 'task'",
        1,
        "Encoding and recall both exceed rest in all five bands",
        f"{_TASK} and two pairs within the DMN",
        "Over all bands, PLV within the DMN is {a} during the task and {b} at rest",
    ),
    "D5": _Rule(
        "Slow PLV is higher for remembered words, in encoding and in recall",
        "p < 0.001 in both",
        "family == 'memory'",
        1,
        "Remembered words exceed forgotten ones, and the time before a correct recall exceeds silence",
        f"{_TASK} with recalls, and two pairs within the DMN",
        "Slow PLV within the DMN is {a} when memory succeeds and {b} when it fails",
    ),
    "D6": _Rule(
        "The DMN sends more than it receives",
        "p < 0.001 in encoding and in recall",
        "family == 'direction' and condition != @skipped",
        1,
        "Outflow exceeds inflow in encoding and in recall. With no task it is tested at rest, which the "
        "paper infers and does not test",
        "two pairs between the DMN and other networks",
        "Phase transfer entropy is {a} bits out of the DMN and {b} bits into it",
        33,
    ),
    "D7": _Rule(
        "Its outflow is greatest at rest, then in encoding, then in recall",
        "p < 0.01 in all three comparisons",
        "family == 'outflow'",
        1,
        "Rest exceeds encoding and recall, and encoding exceeds recall",
        f"{_TASK} and two pairs between the DMN and other networks",
        "Outflow is {a} bits in the earlier condition of each comparison and {b} in the later",
        33,
    ),
    "D8": _Rule(
        "Neither band power nor high-gamma correlation differs between networks",
        "p > 0.05 throughout",
        "family in ('power', 'high gamma')",
        0,
        "The paper's test: no comparison of the DMN with the other networks has p < 0.05. The calibrated test "
        "is one of equivalence: in every comparison the 90% interval over people lies within 26% of power, "
        "or 0.05 of correlation. A difference surely beyond that contradicts the claim",
        "two channels in the DMN and two in other networks",
        "",
    ),
    "D9": _Rule(
        "Distance does not explain D1",
        "DMN pairs lie further apart, and PLV is unrelated to distance (r = -0.02)",
        "family == 'distance removed'",
        1,
        "D1 passes, and passes again once distance is regressed out. In place of that, the paper's test may "
        "find what the paper did: DMN pairs further apart, and no correlation of their PLV with distance",
        f"{_TWO_KINDS}, and ten in all",
        _SIDES.format(" with distance regressed out"),
    ),
    "D10": _Rule(
        "No other network shows both D1 and D2",
        "none of six; the frontoparietal network shows D1 alone",
        "family == 'networks' and network != 'DMN'",
        0,
        "The DMN passes D1 and D2, and no other network passes both. For the calibrated test, each other "
        f"network with {MIN_PEOPLE} people must fall significantly short of the DMN in some comparison",
        "two pairs within the DMN, two within another network, and two that leave each",
        "",
    ),
}


def network_summary(table: pd.DataFrame, rule: str = "both") -> pd.DataFrame:
    """The paper's supplementary table 6: whether each network shows D1 and D2 in every condition.

    >>> from dmnlab._examples import das
    >>> network_summary(das.atlas.table, "paper").iloc[0].tolist()
    ['DMN', 'yes', 'yes', 'no', 'yes']
    """
    rows = []
    for network in NETWORKS:
        own = table[(table.family == "networks") & (table.network == network)]
        signs, slow = directions(own, rule), (own.band == "slow").to_numpy()
        found = [(signs[slow] == 1).all(), (signs[~slow] == -1).all()]
        ours = ["too few pairs" if own.empty else "yes" if holds else "no" for holds in found]
        paper = {"DMN": ["yes", "yes"], "FPN": ["yes", "no"]}.get(network, ["no", "no"])
        rows.append([network, ours[0], paper[0], ours[1], paper[1]])
    return pd.DataFrame(rows, columns=["network", "D1", "D1 in the paper", "D2", "D2 in the paper"])


def coverage(pooled: Group) -> str:
    """A sentence on what the data offer the claims: a task, channels and pairs.

    >>> from dmnlab._examples import das
    >>> coverage(das.atlas)[:27]
    'The data have no word lists'
    """
    channels, pairs = pooled.channels, pooled.pairs
    return (
        f"The data have {'word lists' if 'encoding plv slow' in pairs else 'no word lists'}, "
        f"{(channels.network == 'DMN').sum():,} of {len(channels):,} channels in the DMN, "
        f"{within(pairs).sum():,} pairs within it and {across(pairs).sum():,} between it and other networks."
    )


def _all_show(rows: pd.DataFrame, sign: int) -> tuple[bool, bool | None]:
    """Whether every comparison is as claimed, by the paper's test and by the calibrated one."""
    paper, people = (bool((directions(rows, test) == sign).all()) for test in (TESTS[0], TESTS[3]))
    return paper, people if (rows["n people"] >= MIN_PEOPLE).all() else None


def _rates(null: Flips, rows: pd.DataFrame, signs: np.ndarray | int) -> tuple[float, float] | None:
    if not (rows["n people"] >= MIN_PEOPLE).all():
        return None
    paper, people = ((signs == found[rows.index].T).all(axis=1).mean() for found in (null.paper, null.people))
    return paper, people


def _raw_difference(people: np.ndarray) -> float:
    n_a, sum_a, n_b, sum_b = people.sum(axis=0)
    return float(np.mean(sum_a / n_a - sum_b / n_b)) if min(n_a.min(), n_b.min()) else np.nan


def _effect(
    make: Callable[..., Claim],
    spec: _Rule,
    group: Group,
    rows: pd.DataFrame,
    null: Flips,
    **tests: bool | None,
) -> Claim:
    """A claim that every one of `rows` differs in one direction. `tests` replaces the tests' results."""
    tests = dict(zip(("paper_test", "calibrated_test"), _all_show(rows, spec.sign), strict=True)) | tests
    found = estimate(spec.sign * t_test(group.people(rows).T)[0])
    bound = detectable_d(spec.n_paper, length=group.n_epochs / SIZES["paper"].lists)
    totals = np.transpose([group.people(rows, what) for what in ("n a", "sum a", "n b", "sum b")], (2, 0, 1))
    a, b, chance_a, chance_b = (
        f"{rows[name].mean():.3f}" for name in ("mean a", "mean b", "floor a", "floor b")
    )
    ours = f"{spec.ours.format(a=a, b=b)}, where chance gives {chance_a} and {chance_b}."
    if found.interval:
        mean, (low, high) = spec.sign * found.mean, sorted(spec.sign * np.array(found.interval))
        ours += (
            f" Above chance, the difference in {found.n} people is {mean:+.4f} ({low:+.4f} to {high:+.4f})."
        )
    if len(rows) > 1:
        paper, people = ((directions(rows, test) == spec.sign).sum() for test in (TESTS[0], TESTS[3]))
        ours += (
            f" Of {len(rows)} comparisons, the paper's test finds {paper} and the test of people {people}."
        )
    return make(
        ours=ours,
        value=_raw_difference(totals),
        unit="bits, as measured" if rows.band.iloc[0] == "broadband" else "PLV, as measured",
        interval=bootstrap_interval(totals[totals.any(axis=(1, 2))], _raw_difference)
        if found.n >= 5
        else None,
        reason=f"{spec.rule}. The paper's test ranks pairs' raw values, at q < 0.05. The calibrated test is a "
        f"t-test of people with {group.min_pairs} pairs a side, on values less chance, at two-sided p < 0.05.",
        excluded=excludes(found, bound),
        false_positives=_rates(null, rows, spec.sign),
        d=found.d,
        bound=bound,
        n=found.n,
        **tests,
    )


def _not_distance(
    make: Callable[..., Claim], spec: _Rule, group: Group, rows: pd.DataFrame, null: Flips, first: Claim
) -> Claim:
    paper, people = _all_show(rows, 1)
    inner = group.pairs.loc[within(group.pairs), ["distance_mm", "rest plv slow"]].dropna()
    r, p = stats.pearsonr(*inner.to_numpy().T) if (inner.nunique() > 2).all() else (np.nan, np.nan)
    apart = group.table.query("family == 'distance'")
    as_in_paper = directions(apart, "paper").tolist() == [1] and p > 0.05
    tests = {
        "paper_test": bool(first.paper_test and (paper or as_in_paper)),
        "calibrated_test": people and first.calibrated_test,
    }
    claim = _effect(make, spec, group, rows, null, **tests)
    checks = (
        f"DMN pairs are {apart['mean a'].mean():.0f} mm apart and the others {apart['mean b'].mean():.0f} mm"
    )
    checks += f"; within the DMN, PLV and distance have r = {r:.2f}" if np.isfinite(r) else ""
    return replace(claim, ours=f"{checks}. {claim.ours}")


def _no_difference(
    make: Callable[..., Claim], spec: _Rule, group: Group, rows: pd.DataFrame, null: Flips, rule: str
) -> Claim:
    margin, n = rows.family.map(MARGINS).to_numpy(float), rows["n people"].to_numpy(int)
    mean, error, _ = t_test(group.people(rows))
    half = stats.t.isf(0.05, n - 1)
    equal, differ = np.abs(mean) + half * error < margin, directions(rows, "paper") != 0
    beyond = (np.abs(mean) - stats.t.isf(0.025 / len(rows), n - 1) * error > margin) & (
        n >= MIN_TO_CONTRADICT
    )
    ours = f"The paper's test finds a difference in {differ.sum()} of {len(rows)} comparisons"
    rates = None
    if enough := bool(np.isfinite(error).all()):
        ours += f"; in people, {equal.sum()} of them are shown to be too small to matter"
        # The null of this claim is a true difference: one of just the margin, in the first comparison.
        shift = np.r_[margin[0], np.zeros(len(rows) - 1)]
        z = null.z[rows.index].T + shift / np.hypot(rows["sem a"], rows["sem b"]).to_numpy(float)
        inside = np.abs(null.mean[rows.index].T + shift) + half * null.error[rows.index].T < margin
        rates = (np.abs(z) < stats.norm.isf(0.025)).all(axis=1).mean(), inside.all(axis=1).mean()
    return make(
        ours=ours + ("." if (rows.family == "high gamma").any() else ". High gamma could not be tested."),
        value=(directions(rows, rule) != 0).sum(),
        unit="comparisons differ",
        reason=f"{spec.rule}.",
        paper_test=not differ.any(),
        calibrated_test=equal.all() if enough else None,
        excluded=beyond.any(),
        false_positives=rates,
        n=n.max(),
    )


def _unique(
    make: Callable[..., Claim], spec: _Rule, group: Group, rows: pd.DataFrame, null: Flips, rule: str
) -> Claim:
    def expected(some: pd.DataFrame) -> np.ndarray:
        return np.where(some.band == "slow", 1, -1)

    def with_both(test: str) -> list[str]:
        summary = network_summary(group.table, test)
        return summary.network[(summary.D1 == "yes") & (summary.D2 == "yes")].tolist()

    dmn = group.table.query("family == 'networks' and network == 'DMN'")
    target = dmn.set_index(["condition", "band"])["people's difference"]
    short = []
    for _, own in rows.groupby("network"):
        if (n := own["n people"].min()) >= MIN_PEOPLE:
            mean, error, _ = t_test(group.people(own))
            gap = expected(own) * (
                target.reindex(own.set_index(["condition", "band"]).index).to_numpy() - mean
            )
            short.append((gap > stats.t.isf(0.05 / len(own), n - 1) * error).any())
    by_paper, enough = with_both("paper"), dmn["n people"].min() >= MIN_PEOPLE and short
    others = [name for name in by_paper if name != "DMN"]
    ours = f"By the paper's test the DMN {'shows' if 'DMN' in by_paper else 'itself does not show'} both. Of "
    ours += f"{rows.network.nunique()} other networks with enough pairs, both appear in {', '.join(others) or 'none'}."
    rivals = set(with_both("both")) & set(rows.network[rows["n people"] >= MIN_TO_CONTRADICT])
    return make(
        ours=ours,
        value=len(set(with_both(rule)) - {"DMN"}),
        unit="other networks",
        reason=f"{spec.rule}.",
        paper_test=by_paper == ["DMN"],
        calibrated_test=with_both(TESTS[3]) == ["DMN"] and all(short) if enough else None,
        excluded=bool(rivals),
        false_positives=_rates(null, dmn, expected(dmn)),
        n=dmn["n people"].max(),
    )


def judge(
    pooled: Group,
    table: pd.DataFrame | None = None,
    evidence: Evidence = "planted",
    rule: str = "both",
    *,
    planted: bool = True,
) -> list[Claim]:
    """D1 to D10, from `pooled.table` unless some of its rows are given as `table`.

    A claim's `value` is its mean raw difference over pairs; for D8 and D10 it is the number of exceptions.
    With `rule="paper"` the paper's test alone sets the verdict; the outcome is the same. `planted` is False
    for a null twin, in which D8, the claim of no difference, is still true.

    >>> from dmnlab._examples import das
    >>> [claim.outcome for claim in judge(das.atlas, evidence="recorded") if claim.id in ("D4", "D6")]
    ['not-testable', 'fragile']
    """
    table, null = pooled.table if table is None else table, flip(pooled)
    has_task = "encoding plv slow" in pooled.pairs
    claims: list[Claim] = []
    for key, spec in _RULES.items():
        make = partial(
            assess, key, spec.statement, spec.paper, evidence=evidence, paper_test_alone=rule == "paper"
        )
        make = partial(make, planted=None if evidence == "recorded" else planted or key == "D8")
        rows = table.query(spec.query, local_dict={"skipped": "rest" if has_task else ""})
        if len(rows) < (2 if key == "D5" else 1) or (key == "D10" and claims[0].paper_test is None):
            claim = make(ours=f"This needs {spec.needs}.", value=None, reason=coverage(pooled))
        elif key == "D9":
            claim = _not_distance(make, spec, pooled, rows, null, claims[0])
        elif spec.sign:
            claim = _effect(make, spec, pooled, rows, null)
        else:
            claim = (_no_difference if key == "D8" else _unique)(make, spec, pooled, rows, null, rule)
        if claim.paper_test is not None and not has_task:
            claim = replace(claim, ours=f"{claim.ours} This is at rest only.")
        claims.append(claim)
    return claims
