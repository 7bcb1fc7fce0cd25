"""How often each test finds an effect, over many small simulated cohorts at rest."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
from scipy import stats

from dmnlab.cohort import Cohort, Subject, simulated
from dmnlab.simulation.das import simulated_person
from dmnlab.studies.das.comparison import TESTS, compare_sides
from dmnlab.studies.das.group import across, combine, within
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.subject import analyse_subject

QUESTIONS = ("slow PLV: within or between", "PTE: outflow or inflow")
N_PEOPLE = 6


def small_cohorts(n_cohorts: int, *, seed: int, effect: float = 0.0, slope_gap: float = 0.0) -> Cohort:
    """Independent cohorts of six people, with five electrodes and four epochs each, for `Run.map`.

    Each "subject" is a whole cohort.

    >>> len(small_cohorts(3, seed=0).subjects[0].load())
    6
    """
    options: Any = {"n_electrodes": 5, "n_lists": 0, "rest_s": 18.5, "sfreq": 250.0}
    make = partial(
        simulated, "sim-", N_PEOPLE, simulated_person, effect=effect, slope_gap=slope_gap, **options
    )
    cohorts = [Subject(f"cohort-{k + 1}", partial(make, (seed + 1) * 2**32 + k)) for k in range(n_cohorts)]
    return Cohort("small cohorts", "planted", cohorts)


def cohort_p_values(cohort: Subject) -> pd.DataFrame:
    """The two-sided p of each of `TESTS` for both `QUESTIONS`, in one of `small_cohorts`.

    >>> cohort_p_values(small_cohorts(1, seed=0).subjects[0])["test"].tolist() == 2 * list(TESTS)
    True
    """
    group = combine({person.name: analyse_subject(person, Settings()) for person in cohort.load().subjects})
    pairs, n_people = group.pairs, len(group.names)
    inner, outer = (group.side(pairs, rows(pairs), "rest plv slow") for rows in (within, across))
    outflow, inflow = (
        group.side(pairs, across(pairs), f"rest {way} broadband") for way in ("outflow", "inflow")
    )
    rows = (
        compare_sides(inner, outer, n_people, minimum=group.min_pairs),
        compare_sides(outflow, inflow, n_people, paired=True, minimum=group.min_pairs),
    )
    found = [
        (question, test, row[0][f"p {test}"])
        for question, row in zip(QUESTIONS, rows, strict=True)
        if row
        for test in TESTS
    ]
    return pd.DataFrame(found, columns=["question", "test", "p"])


def rejection_rates(p_values: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The share of cohorts with p < 0.05 by question and test, with its exact 95% interval.

    >>> cohorts = {str(p): pd.DataFrame({"question": ["q"], "test": ["t"], "p": [p]}) for p in (0.01, 0.5)}
    >>> rejection_rates(cohorts)["rate"].tolist()
    [0.5]
    """
    rows = []
    for (question, test), p in pd.concat(p_values).dropna().groupby(["question", "test"], sort=False).p:
        count = int((p < 0.05).sum())
        rows.append((question, test, len(p), count / len(p), *stats.binomtest(count, len(p)).proportion_ci()))
    return pd.DataFrame(rows, columns=["question", "test", "cohorts", "rate", "low", "high"])
