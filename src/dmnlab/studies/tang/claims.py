"""Claims T1 to T6. Each pair of tests is one function, which null cohorts go through just as the cohort does."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from dmnlab.claims import Claim, Evidence, assess
from dmnlab.connectivity.pac import N_BINS, PHASES, top_phase_test
from dmnlab.stats import outcomes
from dmnlab.stats.group import above_zero, exceedance, flipped
from dmnlab.studies.tang.controls import crosstalk_sweep
from dmnlab.studies.tang.group import (
    ALPHA,
    Group,
    bonferroni,
    fmri_relation,
    peak_hz,
    places,
    reach,
    significant,
)
from dmnlab.studies.tang.parameters import ALPHA_LOWS, ENVELOPE_LOWS, FINGERPRINT, POWER_FREQS, SLOW_BANDS

N_PAPER = 29
SPECIFIC = 0.25  # a map is specific if it covers less than this share of the rest of the cortex
_THETA = SLOW_BANDS.index((3.0, 4.0))
_Tests = tuple[Any, Any]  # whether the paper's test passes, and whether the calibrated one does
_Fields = dict[str, Any]


def _above(values: np.ndarray) -> bool:
    """Whether every column's mean over people, of whom there must be three, is above zero."""
    return len(values) >= 3 and bool(above_zero(values).all())


def _fields(passed: _Tests, contrast: np.ndarray, null: Callable[[np.random.Generator], _Tests]) -> _Fields:
    """What every claim says of its tests, given each person's main contrast and a maker of null cohorts."""
    found, bound = outcomes.estimate(contrast), outcomes.detectable_d(N_PAPER)
    return {
        "paper_test": bool(passed[0]),
        "calibrated_test": bool(passed[1]),
        "excluded": outcomes.excludes(found, bound),
        "false_positives": outcomes.false_positive_rates(null, n_cohorts=300) if found.n >= 3 else None,
        "d": found.d,
        "bound": bound,
        "n": found.n,
    }


def _t1(group: Group) -> _Fields:
    found, people = group.envelopes, list(group.results.values())
    each, leakage = np.array([r.envelopes.r for r in people]), np.array([r.leakage for r in people])
    alpha = np.ix_(ALPHA_LOWS - ENVELOPE_LOWS[0], ALPHA_LOWS - ENVELOPE_LOWS[0])
    leaked = np.einsum("psii->ps", leakage) / len(ALPHA_LOWS)
    own = np.array(list(found.alpha.values()))
    excess = own - leaked.mean(axis=1)

    def tests(r: np.ndarray, excess: np.ndarray) -> _Tests:
        in_alpha = all(8 < hz < 12 for hz in peak_hz(r))
        return (
            in_alpha and r.max() > found.shuffle_limit.flat[r.argmax()],
            in_alpha and r.max() > found.shift_limit and _above(excess),
        )

    def null(rng: np.random.Generator) -> _Tests:
        r = np.mean([rng.choice(one.envelopes.shifted) for one in people], axis=0)
        draws = np.arange(len(people)), rng.integers(leaked.shape[1], size=len(people))
        r[alpha] = leakage[draws].mean(axis=0)
        return tests(r, leaked[draws] - leaked.mean(axis=1))

    return _fields(tests(found.r, excess), excess, null) | {
        "ours": "The envelopes are most correlated at {:g} Hz in the PCC and {:g} Hz in the ACC. ".format(
            *found.peak_hz
        )
        + f"From 8 to 12 Hz the mean r is {own.mean():.3f}, and leakage alone would give {leaked.mean():.3f}.",
        "value": np.mean(found.peak_hz),
        "unit": "Hz",
        "interval": outcomes.bootstrap_interval(
            each, lambda r: np.mean(peak_hz(r.mean(axis=0))), n_draws=300
        ),
        "reason": "Paper's test: the mean spectrogram peaks within 8-12 Hz in both regions, above 95% of shuffles. "
        "Calibrated: that peak is above the largest cell of 95% of circular shifts, and people's 8-12 Hz "
        "correlation exceeds that of surrogates which keep leakage (one-sided p < 0.05). Null cohorts are made "
        "of those surrogates.",
    }


def _t2(group: Group, fmri: Mapping[str, float]) -> _Fields:
    table, r, p = fmri_relation(group, fmri)
    n = len(table)
    if np.isnan(r):
        return {
            "ours": f"The number of people with both MEG and fMRI is {n}, which is too few.",
            "value": None,
            "reason": "Needs MEG and fMRI of four or more people; recorded fMRI comes in through `fmri`.",
            "n": n,
        }
    values = table[["MEG", "fMRI"]].to_numpy(float).T
    (meg, bold), ranks = stats.zscore(values, axis=1), stats.zscore(stats.rankdata(values, axis=1), axis=1)
    by_chance = np.random.default_rng(1).permuted(np.tile(ranks[1], (1999, 1)), axis=1) @ ranks[0]
    critical = stats.beta.isf(ALPHA / 2, n / 2 - 1, n / 2 - 1, -1, 2)  # Pearson's r under the null

    def tests(order: np.ndarray) -> _Tests:
        observed = ranks[1, order] @ ranks[0] - 1e-9  # the margin keeps ties
        return np.mean(meg * bold[order]) > critical, exceedance(observed, by_chance) < ALPHA / 2

    return _fields(tests(np.arange(n)), meg * bold, lambda rng: tests(rng.permutation(n))) | {
        "ours": f"Across {n} people, the MEG and the fMRI connectivity correlate at r = {r:.2f} (p = {p:.2g}).",
        "value": r,
        "unit": "Pearson's r",
        "interval": tuple(stats.pearsonr(meg, bold).confidence_interval()),
        "reason": "Paper's test: Pearson's r between 8-12 Hz envelope correlation and BOLD correlation is "
        "positive at two-sided p < 0.05. Calibrated: so is the correlation of ranks, by permutation. Null "
        "cohorts pair people's MEG with other people's fMRI.",
    }


def _t3(group: Group) -> _Fields:
    people = list(group.results.values())
    n, where = len(people), places(len(people[0].maps["PCC"].t))
    forwards, backwards = (
        np.array([significant(getattr(r, k)) for r in people]) for k in ("maps", "backwards")
    )
    pcc, acc = (np.array([r.controlled[seed].t for r in people]) for seed in ("PCC", "ACC"))
    net = (pcc[:, where["ACC"]].mean(axis=1) - acc[:, where["PCC"]].mean(axis=1)) / 2
    contrasts = np.column_stack([net, net - (pcc - acc)[:, where["elsewhere"]].mean(axis=1) / 2])

    def tests(signs: np.ndarray) -> _Tests:
        ahead = signs.ravel() > 0
        most, spread = reach(forwards[ahead].sum(axis=0) + backwards[~ahead].sum(axis=0), n, where)
        return min(most[:2]) > n / 2 >= max(most[2:]) and max(spread[:2]) < SPECIFIC, _above(
            signs * contrasts
        )

    most, spread = reach(forwards.sum(axis=0), n, where)
    passed = tests(np.ones((n, 1)))
    return _fields(passed, net, lambda rng: tests(rng.choice([-1, 1], (n, 1)))) | {
        "ours": f"The paper's test finds flow from the PCC to the ACC in {most[0]} of {n} people and the opposite "
        f"in {max(most[2:])}; in most people the PCC's outflow covers {spread[0]:.0%} of the rest of the cortex. "
        f"With time reversal as a control, the flow runs from the PCC to the ACC in {np.sum(net > 0)} of {n}, "
        f"which is {'reliable over people and specific to these regions' if passed[1] else 'not clear evidence'}.",
        "value": most[0] / n,
        "unit": "share of people",
        "interval": tuple(stats.binomtest(int(most[0]), n).proportion_ci()),
        "reason": "Paper's test: more than half the people share an ACC vertex in the PCC's outflow and a PCC "
        "vertex in the ACC's inflow, no more than half do so the other way, and the maps are specific, which we "
        f"read as covering under {SPECIFIC:.0%} of the rest of the cortex. Calibrated: over people, flow less its "
        "time reversal runs from the PCC to the ACC, and more so than elsewhere (one-sided p < 0.05 each). Null "
        "cohorts play each recording forwards or backwards at random.",
    }


def _signed_means(decibels: np.ndarray) -> np.ndarray:
    """Each person's mean change (n, 3) in the paper's three bands, positive where it has the paper's sign."""
    return np.transpose([sign * decibels[:, _within(band)].mean(axis=1) for band, sign in FINGERPRINT])


def _within(band: tuple[int, int]) -> np.ndarray:
    return (band[0] <= POWER_FREQS) & (band[1] >= POWER_FREQS)


def _bands_found(scores: np.ndarray) -> int:
    """How many of the three bands have a significant change of the paper's sign, and none of the other."""
    if len(scores) < 3:
        return 0
    signs = np.sign(scores.mean(axis=0)) * (bonferroni(scores) < ALPHA)
    return sum(sign in signs[_within(b)] and -sign not in signs[_within(b)] for b, sign in FINGERPRINT)


def _t4(group: Group) -> _Fields:
    scores, n = group.power.scores, len(group.power.scores)
    if n < 3:
        return {
            "ours": f"The number of people with a cluster of strong influence is {n}, which is too few.",
            "value": None,
            "reason": "Needs three people with clusters in the ACC.",
            "n": n,
        }
    excess, found = _signed_means(group.beyond_selection), _bands_found(scores)
    selected = group.selection.scores.mean(axis=0) if len(group.selection.scores) else 0

    def null(rng: np.random.Generator) -> _Tests:
        by_chance, beyond = flipped(rng, scores, excess)
        return _bands_found(selected + by_chance) == 3, _above(beyond)

    changes = [group.power.decibels[:, _within(band)].mean() for band, _ in FINGERPRINT]
    return _fields((found == 3, _above(excess)), excess.mean(axis=1), null) | {
        "ours": "During strong influence the ACC's power changes by {:+.2f} dB at 1-7 Hz, {:+.2f} dB at 13-16 Hz "
        "and {:+.2f} dB at 30-55 Hz. ".format(*changes)
        + f"The paper's test finds its change in {found} of these three bands.",
        "value": found,
        "unit": "bands of three",
        "interval": outcomes.bootstrap_interval(scores, _bands_found, n_draws=300),
        "reason": "Paper's test: each band has a change of the paper's sign and none of the other (Bonferroni over "
        "37). Calibrated: each band's mean change goes beyond that found with seeds from another time (one-sided "
        "p < 0.05). Null cohorts have the change that selection alone makes, and people's departures from the mean "
        "with random signs.",
    }


def _peaks(curves: np.ndarray) -> np.ndarray:
    """Where the mean of `curves` (n, 100) peaks in each half of the cycle, in units of pi."""
    halves = curves.mean(axis=0).reshape(2, -1)
    return PHASES.reshape(2, -1)[[0, 1], halves.argmax(axis=1)] / np.pi


def _t5(group: Group) -> _Fields:
    people = [result.coupling for result in group.results.values()]
    n, surrogates = len(people), np.array([one.surrogates for one in people])
    excess = np.array([one.depth for one in people]) - surrogates.mean(axis=2)

    def coupled(curves: np.ndarray) -> list[int]:
        return [k for k in range(len(SLOW_BANDS)) if top_phase_test(curves[:, k])[2] < 0.01]

    def tests(curves: np.ndarray, excess: np.ndarray) -> _Tests:
        placed = np.all(np.abs(np.abs(_peaks(curves[:, _THETA])) - 0.5) < 0.25)
        beyond = excess[:, [_THETA]] - excess * (np.arange(len(SLOW_BANDS)) != _THETA)
        return placed and coupled(curves) == [_THETA], placed and _above(beyond)

    def null(rng: np.random.Generator) -> _Tests:
        turned = (np.arange(N_BINS) + rng.integers(N_BINS, size=(*excess.shape, 1))) % N_BINS
        draws = surrogates[np.arange(n), :, rng.integers(surrogates.shape[2], size=n)]
        return tests(np.take_along_axis(group.curves, turned, axis=2), draws - surrogates.mean(axis=2))

    bands = " and ".join("{:g}-{:g} Hz".format(*SLOW_BANDS[k]) for k in coupled(group.curves))
    theta = group.curves[:, _THETA]
    return _fields(tests(group.curves, excess), excess[:, _THETA], null) | {
        "ours": f"By the paper's test, gamma amplitude follows the phase of {bands or 'no slow band'}. "
        + "Over the 3-4 Hz cycle it is largest at {:.2f} pi and {:.2f} pi.".format(*_peaks(theta)),
        "value": top_phase_test(theta)[1],  # no interval: people drawn twice would inflate a chi-square
        "unit": "chi-square",
        "reason": "Both tests need the mean curve to peak within pi/4 of plus and minus pi/2. Paper's test: the "
        "chi-square of the top bins has p < 0.01 at 3-4 Hz and in no other band. Calibrated: over people, the "
        "modulation at 3-4 Hz exceeds that of its surrogates, and by more than in each other band (one-sided "
        "p < 0.05 each). Null cohorts turn each curve by a random angle, and take a surrogate's modulation.",
    }


def _t6(sweep: pd.DataFrame) -> _Fields:
    row = sweep[np.isclose(sweep["crosstalk"], 0.4)].iloc[0]
    errors = [row[name] / row["true"] - 1 for name in ("mixed", "regression", "symmetric")]
    return {
        "ours": "We do not have the paper's model. In a model of our own, crosstalk changes the flow by {:+.0%}; "
        "the error is {:+.0%} after regression, and {:+.0%} after a symmetric correction.".format(*errors),
        "value": errors[0],
        "unit": "relative error",
        "reason": "The claim is about a simulation in the paper's supplement. Ours (two sources, a lag of 16 ms, "
        "crosstalk of 0.4) illustrates the question, and its answer depends on the lag.",
    }


def judge(
    group: Group,
    fmri: Mapping[str, float] | None = None,
    crosstalk: pd.DataFrame | None = None,
    evidence: Evidence = "planted",
    *,
    planted: bool | None = None,
) -> list[Claim]:
    """All six claims. `planted` says whether a simulation holds the effects. T6 reports `crosstalk_sweep`.

    >>> from dmnlab._examples import tang
    >>> judge(tang.group)[1].ours
    'The number of people with both MEG and fMRI is 0, which is too few.'
    """
    rows = [
        ("ACC-PCC envelope correlation is strongest at 10 Hz", "peak at 10 Hz", _t1(group)),
        ("It correlates with fMRI connectivity across people", "r = 0.39", _t2(group, fmri or {})),
        (
            "Alpha influence runs from the PCC to the ACC, specifically, and not back",
            "28 and 29 of 29 people",
            _t3(group),
        ),
        (
            "Strong influence goes with less 13-16 Hz, and more 1-7 and 30-55 Hz, power in the ACC",
            "all three bands",
            _t4(group),
        ),
        (
            "ACC gamma follows the 3-4 Hz phase, peaking near plus and minus pi/2, and no other slow band",
            "chi-square 141.1",
            _t5(group),
        ),
    ]
    claims = [
        assess(f"T{i}", statement, paper, evidence=evidence, planted=planted, **fields)
        for i, (statement, paper, fields) in enumerate(rows, 1)
    ]
    last = "Crosstalk biases Granger causality, and orthogonalising restores it"
    sweep = crosstalk_sweep() if crosstalk is None else crosstalk
    return [*claims, assess("T6", last, "restored", evidence="planted", **_t6(sweep))]
