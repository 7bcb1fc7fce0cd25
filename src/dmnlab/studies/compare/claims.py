"""Claims C1-C9. No paper makes them: they are what theory leads one to expect.

The first test of each is of the papers' kind: z against surrogates that slide one signal in time. The calibrated
one compares each person with themselves in the state `nothing`, which has the same leakage.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmnlab.claims import Claim, assess
from dmnlab.simulation.compare import STATES
from dmnlab.stats.group import one_sample_t
from dmnlab.stats.outcomes import bootstrap_interval, estimate, false_positive_rates
from dmnlab.studies.compare.group import THRESHOLD, Group, pooled_z
from dmnlab.studies.compare.measures import METHODS, SPECTRUM_BANDS
from dmnlab.studies.compare.subject import INSTRUMENTS

KINDS = ["alpha envelope", "slow synchrony", "alpha synchrony", "alpha drive", "nested gamma"]
_PLV, _POWER = 0, 1
_NAMES = [f"{method.label} by {method.instrument}" for method in METHODS.values()]
_DIRECTED = np.array([method.says == "direction" for method in METHODS.values()])


class _Finding(NamedTuple):
    """`contrasts` (n_people, k) must be above zero for the calibrated test: all of them, or any if not `every`."""

    ours: str
    value: float
    passes: Any
    contrasts: np.ndarray
    every: bool = True

    @property
    def tests(self) -> tuple[bool, bool]:
        p = one_sample_t(self.contrasts).p
        calibrated = p.max() < 0.05 if self.every else np.any(p < 0.05 / len(p))
        return bool(self.passes), bool(calibrated)

    @property
    def deciding(self) -> np.ndarray:
        """The contrast on which the calibrated test turns."""
        t = np.nan_to_num(one_sample_t(self.contrasts).t)
        return self.contrasts[:, t.argmin() if self.every else t.argmax()]


def _excess(readings: np.ndarray) -> np.ndarray:
    return readings[..., 0] - readings[..., 1]


def _cells(group: Group, state: str, methods: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """These methods' z in a state, and each person's response (n_people, k): the excess over `nothing`."""
    readings = group.readings[:, :, [list(METHODS).index(name) for name in methods]]
    here = readings[:, list(STATES).index(state)]
    return pooled_z(here), _excess(here) - _excess(readings[:, 0])


def _listed(chosen: np.ndarray) -> str:
    *others, last = np.array(_NAMES)[chosen].tolist()
    return f"{', '.join(others)} and {last}" if others else last


def _c1(group: Group) -> _Finding:
    z, responses = zip(*(_cells(group, m.made_for, [name]) for name, m in METHODS.items()), strict=True)
    found = np.concatenate(z) > THRESHOLD
    ours = f"Of the {len(found)} methods, {found.sum()} find their own kind of coupling."
    ours += "" if found.all() else f" It is missed by {_listed(~found)}."
    return _Finding(ours, found.sum(), found.all(), np.hstack(responses))


def _c2(group: Group) -> _Finding:
    z, responses = map(np.array, zip(*(_cells(group, kind, list(METHODS)) for kind in KINDS), strict=True))
    true = [[method.says in STATES[kind].true for method in METHODS.values()] for kind in KINDS]
    counts = ((z > THRESHOLD) & true).sum(axis=0)
    # Not finding a kind proves nothing, so the best method's response to one must be shown to be small.
    best = list(METHODS.values())[counts.argmax()]
    own = responses[..., counts.argmax()]
    strongest = own[KINDS.index(best.made_for)]
    contrasts = np.minimum(strongest, strongest / 2 - own).T[:, np.not_equal(KINDS, best.made_for)]
    ours = f"The method that finds most, {_NAMES[counts.argmax()]}, finds {counts.max()} of the {len(KINDS)} kinds."
    return _Finding(ours, counts.max(), 0 < counts.max() < len(KINDS), contrasts, every=False)


def _peaks(group: Group, cases: Sequence[tuple[str, int]]) -> _Finding:
    texts, right, contrasts = [], 0, []
    for instrument, measure in cases:
        each, expected = group.spectra[:, INSTRUMENTS.index(instrument), :, measure], (0, 2)[measure]
        readings = each[:, group.states.index("slow + envelope")]
        best = _excess(readings).mean(axis=0).argmax()
        clear = pooled_z(readings)[best] > THRESHOLD
        right += bool(clear and best == expected)
        where = "peaks at {:g}-{:g} Hz".format(*SPECTRUM_BANDS[best]) if clear else "has no clear peak"
        texts.append(f"{('PLV', 'power correlation')[measure]} by {instrument} {where}")
        response = _excess(readings) - _excess(each[:, 0])
        contrasts.append(response[:, [expected]] - response * (np.arange(len(SPECTRUM_BANDS)) != expected))
    return _Finding(
        f"In the same brain, {'; '.join(texts)}.", right, right == len(cases), np.hstack(contrasts)
    )


def _c5(group: Group) -> _Finding:
    methods = ["power", "mne", "lcmv"]
    (z, delayed), (_, prompt) = (
        _cells(group, state, methods) for state in ("alpha drive", "alpha synchrony")
    )
    contrasts, seen = np.hstack([delayed, delayed / 2 - prompt]), z > THRESHOLD
    if not seen.any():
        return _Finding("None of the three methods finds even the delayed wave.", np.nan, False, contrasts)
    columns = np.array([list(METHODS).index(name) for name in methods])[seen]
    excess = dict(zip(STATES, _excess(group.readings).mean(axis=0)[:, columns], strict=True))
    ratio = excess["alpha synchrony"] / excess["alpha drive"]
    kept = ", ".join(f"{_NAMES[k]} keeps {share:.0%}" for k, share in zip(columns, ratio, strict=True))
    ours = f"When the shared wave has no delay, {kept} of what it finds with a delay."
    return _Finding(ours, ratio.max(), seen.all() and ratio.max() < 0.5, contrasts)


def _fooled(group: Group, state: str, methods: Sequence[str]) -> _Finding:
    z, responses = _cells(group, state, methods)
    k = list(METHODS).index(methods[int(z.argmax())])
    ours = (
        f"In this state {_NAMES[k]} reaches z = {z.max():.1f}. "
        f"With no coupling at all it has z = {pooled_z(group.readings[:, 0, k]):.1f}."
    )
    return _Finding(ours, z.max(), z.max() > THRESHOLD, responses, every=False)


def _c8(group: Group) -> _Finding:
    found = _fooled(group, "loud bystander", ["ica", "power", "mne", "lcmv"])
    return found._replace(passes=found.passes and _cells(group, "loud bystander", ["plv"])[0][0] <= THRESHOLD)


def _c9(null: Group) -> _Finding:
    z = pooled_z(null.readings)
    false = np.where(_DIRECTED, np.abs(z), z) > THRESHOLD
    bias = (_excess(null.readings) / null.readings[..., 2]).mean(axis=1)
    ours = f"The null twin gives {false.sum()} false reports in {false.size} tests"
    ours += f", from {_listed(false.sum(axis=0) > 0)}." if false.any() else "."
    return _Finding(ours, false.sum(), not false.any(), np.hstack([1 - bias, 1 + bias[:, _DIRECTED]]))


def _redrawn(readings: np.ndarray, bias: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`readings` with each value drawn from its chance level, `bias` spreads above it."""
    drawn = readings.copy()
    drawn[..., 0] = readings[..., 1] + readings[..., 2] * (bias + rng.standard_normal(readings.shape[:-1]))
    return drawn


def _unlinked(group: Group, null: Group, rng: np.random.Generator) -> Group:
    """A cohort with no coupling, in which each method keeps the bias that it has in the null twin."""
    bias, by_band = (_excess(each) / each[..., 2] for each in (null.readings, null.spectra))
    return replace(
        group,
        readings=_redrawn(group.readings, bias.mean(axis=(0, 1)), rng),
        spectra=_redrawn(group.spectra, by_band.mean(axis=(0, 2))[:, None], rng),
    )


def _biased(null: Group, rng: np.random.Generator) -> Group:
    """A twin of which C9 is just false: one method lies a whole spread above chance."""
    return replace(null, readings=_redrawn(null.readings, rng.permutation(np.eye(len(METHODS))[0]), rng))


_REPORT = f"z above {THRESHOLD:g}"
_PEAKS = f"In the state `slow + envelope`, the band most above chance has {_REPORT}, and is"
_BY_BAND = "that band rises from the state `nothing`, and by more than each other band"
_RESPONDS = "it is higher than in the state `nothing`"
# Rule, statement, unit, the first test, and what the calibrated test asks over people.
_CLAIMS: list[tuple[Callable[[Group], _Finding], str, str, str, str]] = [
    (
        _c1,
        "Each method finds the coupling it was made for",
        "methods of eight",
        f"All eight have {_REPORT} in that state",
        "each is higher than in the state `nothing`",
    ),
    (
        _c2,
        "No method finds every kind of coupling",
        "kinds of five",
        f"The best finds at least one, and not all, of: {', '.join(KINDS)}",
        "it responds to its own kind, and to some other kind by less than half as much",
    ),
    (
        partial(_peaks, cases=[("depth", _PLV), ("EEG", _POWER), ("MEG MNE", _POWER)]),
        "One brain is coupled below 4 Hz for depth PLV, and at 8-12 Hz for EEG and MEG power correlation",
        "peaks of three",
        f"{_PEAKS} 0-4 Hz for PLV by depth, and 8-12 Hz for power by EEG and by MEG MNE",
        _BY_BAND,
    ),
    (
        partial(_peaks, cases=[("depth", _POWER), ("EEG", _PLV), ("MEG MNE", _PLV)]),
        "The frequency follows the measure, and not the instrument",
        "peaks of three",
        f"{_PEAKS} 8-12 Hz for power by depth, and 0-4 Hz for PLV by EEG and by MEG MNE",
        _BY_BAND,
    ),
    (
        _c5,
        "Orthogonalisation loses most of a true coupling that has no delay",
        "largest share kept",
        f"The three orthogonalised methods have {_REPORT} in `alpha drive`, and under half that excess over "
        "chance in `alpha synchrony`",
        "the same holds of their rise from the state `nothing`",
    ),
    (
        partial(_fooled, state="common input", methods=["granger", "pte"]),
        "A common input passes for a direction",
        "z",
        f"Granger flow or phase transfer entropy has {_REPORT} in `common input`",
        _RESPONDS,
    ),
    (
        partial(_fooled, state="sharp waves", methods=["pac"]),
        "Sharp waves pass for phase-amplitude coupling",
        "z",
        f"Phase-amplitude coupling has {_REPORT} in `sharp waves`",
        _RESPONDS,
    ),
    (
        _c8,
        "A loud bystander passes for a link outside the head, and not inside",
        "z",
        f"In `loud bystander`, a measure of EEG or MEG envelopes has {_REPORT}, and depth PLV has not",
        f"for one of those measures {_RESPONDS}",
    ),
    (
        _c9,
        "With nothing planted, no method reports anything",
        "false reports",
        f"No block of the null twin has {_REPORT}, nor a flow the other way as large",
        "each method's bias is less than one standard deviation of its surrogates",
    ),
]


def _claim(number: int, group: Group, null: Group) -> Claim:
    rule, statement, unit, first, calibrated = _CLAIMS[number - 1]
    data, draw = (null, partial(_biased, null)) if rule is _c9 else (group, partial(_unlinked, group, null))
    found, n = rule(data), len(data)

    passed = found.tests if n >= 3 else (None, None)

    def value_in(people: np.ndarray) -> float:
        return rule(replace(data, readings=data.readings[people], spectra=data.spectra[people])).value

    return assess(
        f"C{number}",
        statement,
        "none: our expectation",
        ours=found.ours + ("" if n >= 3 else " A test over people needs three of them."),
        value=found.value,
        evidence="planted",
        reason=f"First test: {first}. Calibrated: over people, {calibrated} (one-sided p < 0.05, shared out "
        "where any of several would do).",
        paper_test=passed[0],
        calibrated_test=passed[1],
        planted=None if rule is _c9 else group.planted,
        unit=unit,
        interval=bootstrap_interval(np.arange(n), value_in, n_draws=200)
        if np.isfinite(found.value)
        else None,
        false_positives=false_positive_rates(lambda rng: rule(draw(rng)).tests, n_cohorts=200)
        if n >= 3
        else None,
        d=estimate(found.deciding).d,
        n=n,
    )


def judge(group: Group, null: Group) -> list[Claim]:
    """The nine claims, on a cohort and its null twin.

    >>> from dmnlab.studies.compare.group import stored_group
    >>> first = judge(stored_group("people"), stored_group("twin"))[0]
    >>> first.id, first.n, first.evidence
    ('C1', 8, 'planted')
    """
    return [_claim(number, group, null) for number in range(1, len(_CLAIMS) + 1)]
