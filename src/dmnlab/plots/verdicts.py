"""How each claim fares across cohorts, or across a grid of runs."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import get_args

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dmnlab.claims import Claim, Evidence
from dmnlab.plots.style import COLORS, GREY

_MARKS = {
    "robust": ("o", COLORS[2]),
    "fragile": ("^", COLORS[3]),
    "contradicted": ("X", COLORS[1]),
    "inconclusive": ("s", COLORS[0]),
    "not-testable": ("_", GREY),
    "found": ("o", COLORS[2]),
    "missed": ("s", COLORS[1]),
    "not planted": ("_", GREY),
    "false alarm": ("P", COLORS[4]),
    "holds": ("o", COLORS[2]),
    "does-not-hold": ("X", COLORS[1]),
}
_FILLS = {"recorded": "full", "paper-simulation": "left", "planted": "none"}
_D_LIMITS = -6.0, 30.0
_TESTS = {
    (True, True): ("both tests pass", "o", COLORS[2]),
    (True, False): ("only the paper's test passes", "s", COLORS[3]),
    (False, True): ("only the calibrated test passes", "^", COLORS[0]),
    (False, False): ("neither passes", "x", GREY),
}


def _key(label: str, marker: str, color: str, fill: str = "full") -> Line2D:
    return Line2D([], [], label=label, marker=marker, color=color, fillstyle=fill, linestyle="")  # type: ignore[arg-type]


def _estimate(ax: Axes, y: float, cohort: str, claim: Claim) -> None:
    color, across = _MARKS[claim.label][1], ax.get_yaxis_transform()
    who = cohort if claim.n is None or f"{claim.n} " in cohort else f"{cohort} (n = {claim.n})"
    ax.text(-0.02, y, who, transform=across, ha="right", va="center", size=8, parse_math=False)
    tint = {"facecolor": color, "alpha": 0.25, "linewidth": 0, "pad": 1.5}
    ax.text(1.03, y, claim.label, transform=across, va="center", size=8, bbox=tint)
    if claim.d:
        d, low, high = np.clip(claim.d, *_D_LIMITS)
        ax.plot([low, high], [y, y], color=color)
        marker = "o" if d == claim.d[0] else ">" if d > 0 else "<"
        ax.plot(d, y, marker, color=color, fillstyle=_FILLS[claim.evidence], clip_on=False)
        if claim.bound is not None:
            ax.plot(claim.bound, y, "|", color="k", markersize=8)
    elif claim.value is not None and claim.outcome != "not-testable":
        text = textwrap.shorten(f"{claim.value:.3g} {claim.unit}", 44, placeholder="...")
        ax.text(0.1, y, text, va="center", size=7.5, color="0.3", parse_math=False)


def plot_estimates(cohorts: Mapping[str, Sequence[Claim]]) -> Figure:
    """Under each claim, a row for each named cohort, real people first: the effect, its interval and outcome."""
    by_id: dict[str, list[tuple[str, Claim]]] = {}
    for cohort, claims in cohorts.items():
        for claim in claims:
            by_id.setdefault(claim.id, []).append((cohort, claim))
    height = 0.2 * sum(len(rows) + 1.4 for rows in by_id.values()) + 0.9
    fig = plt.figure(figsize=(7.5, height), layout="none")
    ax, y = fig.add_axes((0.42, 0.85 / height, 0.44, 1 - 0.9 / height)), 0.0
    for id, rows in by_id.items():
        title = textwrap.shorten(f"{id}. {rows[0][1].statement}", 112, placeholder="...")
        over = {"facecolor": "white", "linewidth": 0, "pad": 1}
        ax.text(
            -0.94, y, title, transform=ax.get_yaxis_transform(), va="center", size=8, weight="bold", bbox=over
        )
        for cohort, claim in sorted(rows, key=lambda row: get_args(Evidence).index(row[1].evidence)):
            _estimate(ax, y := y + 1, cohort, claim)
        y += 1.4
    ax.axvline(0, color="k", linewidth=0.6, zorder=0)
    ax.set_xscale("symlog", linthresh=1, linscale=1.2)
    ax.set(
        xlim=_D_LIMITS,
        ylim=(y - 0.7, -0.7),
        yticks=[],
        xlabel="Effect over people (Cohen's d), with its 95% interval",
    )
    ax.set_xticks([-3, -1, 0, 1, 3, 10], ["-3", "-1", "0", "1", "3", "10"])
    ax.minorticks_off()
    ax.spines["left"].set_visible(False)
    shown = {claim.evidence for claims in cohorts.values() for claim in claims}
    keys = [_key(name, "o", "k", fill) for name, fill in _FILLS.items() if name in shown]
    fig.legend(
        handles=[*keys, _key("bound for a contradiction", "|", "k")], loc="lower right", ncols=4, fontsize=8
    )
    return fig


def plot_effects(table: pd.DataFrame, by: str, topics: Sequence[str]) -> Figure:
    """Each claim's effect size and its two tests: a panel a claim, and a row for each value of the column `by`.

    `topics` name the claims. Over five of them take two rows of panels, each on its own scale.

    >>> from dmnlab import stored
    >>> plot_effects(stored.choices("samogin"), "choice", ["maps", "peak"]).axes[1].get_title()
    'A2: peak'
    """
    names, claims = list(table[by].unique()), table.groupby("id")
    n_rows = 1 + (len(claims) > 5)
    size = 8.5, 0.9 + n_rows * (0.5 + 0.23 * len(names))
    fig, axes = plt.subplots(n_rows, -(-len(claims) // n_rows), figsize=size, sharex=n_rows == 1, sharey=True)
    for ax, topic, (name, rows) in zip(axes.flat, topics, claims, strict=False):
        ax.axvline(0, color="k", linewidth=0.6)
        for y, row in enumerate(rows.to_dict("records")):
            _, marker, color = _TESTS[row["paper_test"], row["calibrated_test"]]
            ax.plot([row["d_low"], row["d_high"]], [y, y], color=color, linewidth=1)
            ax.plot(row["d"], y, marker, color=color, markersize=5)
        ax.set(
            title=f"{name}: {topic}",
            ylim=(len(names) - 0.5, -0.5),
            yticks=range(len(names)),
            yticklabels=names,
        )
    fig.supxlabel("Effect in standard deviations over people, with its 95% interval", fontsize=9)
    fig.legend(
        handles=[_key(*look) for look in _TESTS.values()], loc="outside upper center", ncols=4, fontsize=8
    )
    return fig


def plot_verdicts(table: pd.DataFrame) -> Figure:
    """A panel a chapter, a row a run and a column a claim, from the table that `dmnlab batch` writes."""
    groups = list(table.groupby("chapter", sort=False))
    heights = [0.7 + 0.26 * rows["run"].nunique() for _, rows in groups]
    size = 8.5, min(sum(heights) + 0.9, 250)
    fig, axes = plt.subplots(len(groups), figsize=size, height_ratios=heights, squeeze=False)
    for ax, (chapter, rows) in zip(axes[:, 0], groups, strict=True):
        runs, ids = dict(zip(rows["run"], rows["settings"], strict=True)), list(rows["id"].dropna().unique())
        for y, (_, claims) in enumerate(rows.groupby("run", sort=False)):
            ax.axhline(y, color="0.92", zorder=0)
            for claim in claims.itertuples():
                if claim.label in _MARKS:
                    marker, color = _MARKS[claim.label]
                    ax.plot(
                        ids.index(claim.id), y, marker, color=color, ms=9, fillstyle=_FILLS[claim.evidence]
                    )
                else:
                    ax.text(
                        -0.3, y, "the run failed" if claim.verdict == "failed" else "no claims", va="center"
                    )
        labels = [textwrap.fill(text[:120], 60) for text in runs.values()]
        ax.set_yticks(range(len(runs)), labels, parse_math=False, fontsize=8)
        ax.set_xticks(range(len(ids)), ids)
        ax.set(xlim=(-0.5, max(len(ids), 1) - 0.5), ylim=(len(runs) - 0.5, -0.5), title=chapter)
    keys = [_key(name, *mark) for name, mark in _MARKS.items() if name in set(table["label"])]
    keys += [_key(name, "o", "k", fill) for name, fill in _FILLS.items()]
    fig.legend(handles=keys, loc="outside upper center", ncols=6, fontsize=8)
    return fig
