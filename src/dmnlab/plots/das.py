"""The figures of Das et al. 2022, each with its chance level and both kinds of test."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from nilearn import plotting
from scipy import stats

from dmnlab.plots.style import COLORS, GREY
from dmnlab.preprocessing.ieeg_labels import NETWORKS
from dmnlab.recordings.ieeg import IeegSession
from dmnlab.studies.das.comparison import TESTS
from dmnlab.studies.das.group import MIN_PAIRS, across, within
from dmnlab.studies.das.windows import CONDITIONS, WORD_S

_SIDES = COLORS[1], COLORS[0]
_NETWORK_COLORS = dict(zip(NETWORKS, (COLORS[k] for k in (1, 2, 4, 3, 0, 5, 7)), strict=True))


def electrodes(channels: pd.DataFrame) -> Figure:
    """Figure 1a: labelled channels on a glass brain.

    >>> one = pd.DataFrame({"x": [-5], "y": [-53], "z": [26], "network": "DMN", "part": "PCC/precuneus"})
    >>> electrodes(one).legends[0].texts[0].get_text()
    'DMN (1)'
    """
    fig = plt.figure(figsize=(8.5, 3.1), layout="none")
    brain = plotting.plot_glass_brain(None, display_mode="lzr", figure=fig, axes=(0, 0.14, 1, 0.86))
    kind = channels.network.where(channels.part != "Hippocampus", "DMN, hippocampus").replace(
        "", "no network"
    )
    colors = {**_NETWORK_COLORS, "DMN, hippocampus": "black", "no network": "0.8"}
    size = float(np.clip(12_000 / len(channels), 3, 30))
    for name in ("no network", *NETWORKS[::-1], "DMN, hippocampus"):
        if (kind == name).any():
            brain.add_markers(
                channels[kind == name][["x", "y", "z"]].to_numpy(), colors[name], size, linewidths=0
            )
    keys = [Patch(color=color, label=f"{name} ({(kind == name).sum()})") for name, color in colors.items()]
    fig.legend(handles=keys, loc="lower center", ncols=5)
    return fig


def task(session: IeegSession, starts: Mapping[str, np.ndarray], epoch_s: float) -> Figure:
    """Figure 1b: the events of the first analysed list, and the windows cut from it.

    >>> from dmnlab._examples import das
    >>> starts = {name: das.session.lists[f"{name}_start"].to_numpy() for name in CONDITIONS}
    >>> [text.get_text() for text in task(das.session, starts, 4.0).axes[0].texts]
    ['countdown', 'encoding', 'recall']
    """
    usable = session.lists[session.lists.usable]
    first = usable[usable.rest_start <= starts["rest"][0]].iloc[-1]

    def seconds(samples: Sequence[int] | np.ndarray | pd.Series) -> np.ndarray:
        return (np.asarray(samples) - first.rest_start) / session.sfreq

    fig, ax = plt.subplots(figsize=(8.5, 2.6))
    for condition, length in zip(CONDITIONS, (10, 30, 30), strict=True):
        begins = seconds([first[f"{condition}_start"]])[0]
        ax.axvspan(begins, begins + length, color="0.93")
        ax.text(begins + length / 2, 3.55, "countdown" if condition == "rest" else condition, ha="center")
        ax.broken_barh([(seconds(starts[condition])[0], epoch_s)], (0.7, 0.6), color=COLORS[2])
    words, said = session.words, session.recalls
    for good, color in zip((True, False), _SIDES, strict=True):
        ax.broken_barh(
            [(t, WORD_S) for t in seconds(words["sample"][words.recalled == good])], (2.7, 0.6), color=color
        )
        ax.vlines(seconds(said["sample"][said.correct == good]), 1.7, 2.3, color=color, linewidth=2)
        for kind in ("remembered", "retrieving") if good else ("forgotten", "silent"):
            ax.broken_barh([(t, WORD_S) for t in seconds(starts.get(kind, []))], (-0.3, 0.6), color=color)
    ax.set_yticks(range(4), ["memory windows", "epochs", "words said", "words shown"])
    ax.set(xlim=(-1, begins + 31), ylim=(-0.6, 4), xlabel="Time from the start of the countdown (s)")
    keys = [
        Patch(color=c, label=t)
        for c, t in zip(_SIDES, ("recalled", "forgotten, wrong or silent"), strict=True)
    ]
    fig.legend(handles=keys, loc="outside upper right", ncols=2)
    return fig


def _marks(row: pd.Series) -> str:
    stars = "*" * int(sum(row[f"q {TESTS[0]}"] < level for level in (0.05, 0.01, 0.001)))
    same_way = row[f"sign {TESTS[3]}"] == np.sign(row["mean a"] - row["mean b"])
    return stars + (("†" if same_way else "‡") if row[f"p {TESTS[3]}"] < 0.05 else "")


def _bars(ax: Axes, rows: pd.DataFrame, by: str, corrected: bool) -> None:
    x = np.arange(len(rows))
    top = np.zeros(len(rows))
    for side, shift, color in zip("ab", (-0.19, 0.19), _SIDES, strict=True):
        mean, floor = rows[f"mean {side}"].to_numpy(float), rows[f"floor {side}"].to_numpy(float)
        if corrected:
            ax.bar(x + shift, mean - floor, 0.36, color=color)
            continue
        ax.bar(x + shift, mean, 0.36, yerr=rows[f"sem {side}"], color=color, error_kw={"linewidth": 1})
        if floor.any():
            ax.hlines(floor, x + shift - 0.18, x + shift + 0.18, color="black", linewidth=1.6)
        top = np.maximum.reduce([top, mean + rows[f"sem {side}"].to_numpy(float), floor])
    if not corrected:
        for k, (_, row) in enumerate(rows.iterrows()):
            ax.annotate(_marks(row), (k, top[k]), (0, 2), textcoords="offset points", ha="center", fontsize=8)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_xticks(x, rows[by], fontsize=8)
    ax.margins(y=0.12)


def _legend(fig: Figure, labels: Sequence[str], floor: bool) -> None:
    keys: list = [Patch(color=color, label=label) for color, label in zip(_SIDES, labels, strict=False)]
    keys += [Line2D([], [], color="black", label="chance level")] if floor else []
    keys += [Patch(color="none", label="* the paper's test    † the test of people")]
    fig.legend(handles=keys, loc="outside lower center", ncols=4, columnspacing=1.2)


def _people(ax: Axes, pairs: pd.DataFrame, condition: str, bands: Sequence[str], min_pairs: int) -> None:
    kinds = within(pairs), across(pairs)
    for k, band in enumerate(bands):
        corrected = pairs[f"{condition} plv {band}"] - pairs[f"{condition} plv {band} floor"]
        a, b = (corrected[rows].groupby(pairs.person[rows]) for rows in kinds)
        difference = (
            a.sum(min_count=min_pairs) / a.count() - b.sum(min_count=min_pairs) / b.count()
        ).dropna()
        ax.plot(k + np.linspace(-0.2, 0.2, len(difference)), difference, ".", color=GREY, markersize=5)
        ax.hlines(difference.mean(), k - 0.3, k + 0.3, color=COLORS[2], linewidth=2)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_xticks(range(len(bands)), bands, fontsize=8)


def by_band(
    rows: pd.DataFrame,
    labels: Sequence[str],
    ylabel: str = "PLV",
    *,
    pairs: pd.DataFrame | None = None,
    min_pairs: int = MIN_PAIRS,
) -> Figure:
    """Rows of `contrasts` as a panel for each condition and two bars for each band.

    With `pairs`, a second row shows each person's corrected PLV, within the DMN less between.

    >>> from dmnlab._examples import das
    >>> [ax.get_title() for ax in by_band(das.group.table.query("family == 'task'"), ["task", "rest"]).axes]
    ['encoding', 'recall']
    """
    conditions, n_rows = rows.condition.unique(), 1 if pairs is None else 2
    size = (8.5, 0.6 + 2.1 * n_rows)
    fig, axes = plt.subplots(n_rows, len(conditions), figsize=size, sharey="row", squeeze=False)
    for column, condition in zip(axes.T, conditions, strict=True):
        own = rows[rows.condition == condition]
        _bars(column[0], own, "band", False)
        column[0].set_title(condition)
        if pairs is not None:
            _people(column[1], pairs, condition, own.band.tolist(), min_pairs)
    axes[0, 0].set_ylabel(ylabel)
    if pairs is not None:
        axes[1, 0].set_ylabel("Corrected PLV, within − between\n(a dot for each person)")
    _legend(fig, labels, bool(rows["floor a"].any()))
    return fig


def by_condition(rows: pd.DataFrame, labels: Sequence[str], ylabel: str) -> Figure:
    """Rows of `contrasts` as two bars for each condition: as measured, and less the chance level.

    >>> from dmnlab._examples import das
    >>> fig = by_condition(das.atlas.table.query("family == 'direction'"), ["out", "in"], "PTE (bits)")
    >>> fig.axes[0].texts[0].get_text()  # stars for the paper's test, and no dagger for that of people
    '***'
    """
    fig, axes = plt.subplots(1, 2, figsize=(8.5, 2.9))
    for ax, corrected in zip(axes, (False, True), strict=True):
        _bars(ax, rows, "condition", corrected)
        ax.set(ylabel=ylabel, title="Less the chance level" if corrected else "As in the paper")
    _legend(fig, labels, True)
    return fig


def outflow(rows: pd.DataFrame) -> Figure:
    """Figure 6 from the `outflow` rows of `contrasts`: a bar for each condition, a line for each test.

    >>> from dmnlab._examples import das
    >>> len(outflow(das.group.table.query("family == 'outflow'")).axes[1].patches)
    3
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 2.9))
    bars = {}
    for level, (_, row) in enumerate(rows.iterrows()):
        x = [CONDITIONS.index(name) for name in row.condition.split(" - ")]
        for k, side in zip(x, "ab", strict=True):
            bars[k] = [row[f"{what} {side}"] for what in ("mean", "sem", "floor")]
        height = rows[["mean a", "mean b", "floor a", "floor b"]].max(axis=None) * (1.08 + 0.13 * level)
        left.plot(x, [height] * 2, "|-", color=GREY, linewidth=0.8)
        left.text(np.mean(x), height, _marks(row) or "n.s.", ha="center", va="bottom", fontsize=8)
    for k, (mean, sem, floor) in bars.items():
        left.bar(k, mean, 0.6, yerr=sem, color=_SIDES[0])
        left.hlines(floor, k - 0.3, k + 0.3, color="black", linewidth=1.6)
        right.bar(k, mean - floor, 0.6, color=_SIDES[0])
    for ax, title in ((left, "As in the paper"), (right, "Less the chance level")):
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set(xticks=range(3), xticklabels=CONDITIONS, ylabel="PTE (bits)", title=title, ymargin=0.1)
    _legend(fig, ["DMN → others"], True)
    return fig


def distance(pairs: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    """Supplementary figures 4 and 5: how far apart pairs are, and slow PLV at rest against that.

    >>> from dmnlab._examples import das
    >>> distance(das.atlas.pairs, das.atlas.table.query("family == 'distance'")).axes[1].get_title()[:21]
    'Within the DMN, r = -'
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3), width_ratios=(1, 3.5))
    _bars(left, rows, "condition", False)
    left.set(ylabel="Distance (mm)")
    inner = pairs[within(pairs)].dropna(subset="rest plv slow")
    right.plot(inner.distance_mm, inner["rest plv slow"], ".", color=_SIDES[0], markersize=2, alpha=0.3)
    for chosen, color in zip((within(pairs), across(pairs)), _SIDES, strict=True):
        means = pairs.loc[chosen, ["distance_mm", "rest plv slow", "rest plv slow floor"]]
        means = means.groupby(means.distance_mm // 10).mean()
        right.plot(means.distance_mm, means["rest plv slow"], "o-", color=color, markeredgecolor="white")
        right.plot(means.distance_mm, means["rest plv slow floor"], color="black", linewidth=1)
    title = ""
    if len(inner) > 2:
        r, p = stats.pearsonr(inner.distance_mm, inner["rest plv slow"])
        title += f"Within the DMN, r = {r:.2f}, p = {p:.2g} (pairs as the unit)"
    right.set(xlabel="Distance (mm)", ylabel="Slow PLV at rest", title=title)
    _legend(fig, ("within the DMN", "DMN to others"), True)
    return fig


def error_rates(rates: pd.DataFrame) -> Figure:
    """`rejection_rates` of several kinds of null cohort, told apart by a column `null`.

    >>> row = {"question": "PLV", "null": "none", "test": "people, raw", "rate": 0.25, "low": 0.1, "high": 0.5}
    >>> error_rates(pd.DataFrame([row])).axes[0].lines[0].get_xydata()[0, 0].item()
    25.0
    """
    fig, axes = plt.subplots(1, 2, figsize=(8.5, 2.8), sharey=True)
    for ax, (question, rows) in zip(axes, rates.groupby("question", sort=False), strict=False):
        for k, (null, own) in enumerate(rows.groupby("null", sort=False)):
            y = own.test.map(TESTS.index) + 0.24 * k - 0.12
            errors = [100 * (own.rate - own.low), 100 * (own.high - own.rate)]
            ax.errorbar(100 * own.rate, y, xerr=errors, fmt="os"[k % 2], color=COLORS[k], label=null)
        ax.axvline(5, color="black", linestyle=":", label="the promised 5%")
        ax.set(title=question, xlabel="Null cohorts with p < 0.05 (%)", xlim=(-3, 103))
    axes[0].set_yticks(range(4), [f"{TESTS[0]} (the paper)", *TESTS[1:]])
    axes[0].invert_yaxis()
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig
