"""What only released code of Das et al. needs."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dmnlab.claims import Evidence
from dmnlab.plots.style import COLORS
from dmnlab.studies.das.claims import judge
from dmnlab.studies.das.comparison import Side, compare_sides
from dmnlab.studies.das.epochs import BANDS
from dmnlab.studies.das.group import Group, across, within


def contrasts(pooled: Group) -> pd.DataFrame:
    return pooled.table


def sample(table: pd.DataFrame, rows: pd.Series, column: str) -> pd.DataFrame:
    """`person`, `raw` and `corrected` (raw less its floor, if it has one) for the `rows` with a value."""
    raw = table.get(column, np.nan)
    corrected = raw - table.get(f"{column} floor", 0.0)
    return pd.DataFrame({"person": table.person, "raw": raw, "corrected": corrected})[rows].dropna()


def verdicts_by_test(pooled: Group, table: pd.DataFrame, evidence: Evidence) -> pd.DataFrame:
    """The verdict of every claim under the paper's test, the calibrated one, and both."""
    words = {True: "holds", False: "does-not-hold", None: "not-testable"}
    rows = [
        (claim.id, words[claim.paper_test], words[claim.calibrated_test], claim.verdict)
        for claim in judge(pooled, table, evidence)
    ]
    return pd.DataFrame(rows, columns=["id", "pairs, raw", "people, corrected", "both"])


def itself(value: Any) -> Any:
    """For `p.settings()` and `p.size()`, which were methods."""
    return value


def pair_histograms(pairs: pd.DataFrame, band: str, condition: str) -> Figure:
    """The distributions behind one pair of bars in Figure 2."""
    fig, ax = plt.subplots(figsize=(7, 2.6), layout="none")
    fig.subplots_adjust(0.09, 0.18, 0.98, 0.9)
    column, edges = f"{condition} plv {band}", np.linspace(0, 1, 81)
    for rows, color, label in zip(
        (within, across), COLORS[1::-1], ("within the DMN", "DMN to others"), strict=True
    ):
        for suffix, fill in (("", True), (" floor", False)):
            values = pairs.loc[rows(pairs), column + suffix].dropna()
            share = 100 * np.histogram(values, edges)[0] / max(len(values), 1)
            name = label if fill else f"{label}: chance level"
            ax.stairs(share, edges, fill=fill, color=color, alpha=0.45 if fill else 1, label=name)
    ax.set(
        xlabel="PLV", ylabel="Pairs (%)", xlim=(0, 1), title=f"{band} (to {BANDS[band][1]} Hz), {condition}"
    )
    ax.legend()
    return fig


def compare(a: pd.DataFrame, b: pd.DataFrame, *, paired: bool = False) -> dict[str, float]:
    """The summary of `compare_sides`, of two `sample`s. Empty if a side has fewer than two values."""
    if paired:
        both = a.index.intersection(b.index)
        a, b = a.loc[both], b.loc[both]
    people = pd.Index([*a.person, *b.person]).unique()
    first, second = (
        Side(people.get_indexer(x.person), x.raw.to_numpy(), x.corrected.to_numpy()) for x in (a, b)
    )
    found = compare_sides(first, second, len(people), paired=paired)
    return found[0] if found else {}
