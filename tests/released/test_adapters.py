"""Functions that the released notebooks never call, but which lie in modules that they import."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dmnlab._examples import sjogard, tang
from dmnlab.studies.das import group
from dmnlab.studies.sjogard import claims
from dmnlab.studies.tang import subject


def test_das_compares_two_samples():
    values = np.random.default_rng(0).standard_normal((2, 18))
    table = pd.DataFrame({"person": list("abcdef") * 3, "x": values[0], "y": values[1], "x floor": 0.5})
    a, b = (group.sample(table, table.person.notna(), column) for column in "xy")
    row, people = group.compare(a, b, paired=True), table.groupby("person").mean()
    assert row["p pairs, raw"] == pytest.approx(stats.wilcoxon(*values, method="asymptotic").pvalue)
    assert row["p people, corrected"] == pytest.approx(stats.ttest_rel(people.x - 0.5, people.y).pvalue)
    assert group.compare(a[:1], b) == {}


@pytest.mark.parametrize("controlled", [False, True])
def test_tang_maps_flows(controlled):
    found = tang.flows
    flow = found.outflow - found.inflow - controlled * found.reversed_flow
    maps = subject.flow_maps(found, tang.settings, controlled=controlled)
    np.testing.assert_allclose(maps["PCC"].t, stats.ttest_1samp(flow[0], 0).statistic, atol=1e-3)


def test_sjogard_judges_rest_alone():
    judged = claims.rest_claims(sjogard.people, sjogard.grid, sjogard.cohort.evidence)
    assert [claim.id for claim in judged] == ["S1", "S2", "S10"]
