"""What is left of Das et al.'s effects above chance: the figures that the paper does not have."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from dmnlab.plots.style import COLORS, GREY
from dmnlab.stats.group import margin
from dmnlab.studies.das.claims import MARGINS
from dmnlab.studies.das.comparison import TESTS, compare_sides, t_test
from dmnlab.studies.das.epochs import BANDS
from dmnlab.studies.das.group import Group, across, within

_KINDS = {"within the DMN": COLORS[1], "DMN to others": COLORS[0]}


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


def _interval(differences: np.ndarray, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """The mean over people (the last axis), and half of its interval."""
    mean, error, _ = t_test(differences)  # the error is NaN where people are too few for a test
    return mean, np.where(np.isfinite(error), margin(differences.T, level), np.nan)


def headline(group: Group) -> Figure:
    """PLV at rest by band, split into chance and the rest; and each person's difference in the slow band.

    >>> from dmnlab._examples import das
    >>> headline(das.atlas).axes[0].get_title()
    'Pairs of channels. Slow band: p < 0.001'
    """
    rows = group.table.query("family == 'networks' and network == 'DMN' and condition == 'rest'")
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.3), width_ratios=(1.5, 1))
    x = np.arange(len(rows))
    for side, shift, (label, color) in zip("ab", (-0.2, 0.2), _KINDS.items(), strict=True):
        left.bar(x + shift, rows[f"mean {side}"], 0.37, color=color, label=label)
        left.bar(x + shift, rows[f"floor {side}"], 0.37, color="0.82", label="chance level" * (side == "b"))
    left.set_xticks(x, [f"{band}\n{BANDS[band][0]}-{BANDS[band][1]} Hz" for band in rows.band])
    left.set(
        ylabel="Phase-locking value (PLV)",
        title=f"Pairs of channels. Slow band: {_p(rows['p pairs, raw'].iloc[0])}",
    )
    left.legend()
    people = group.people(rows)[0]
    people = np.sort(people[np.isfinite(people)])
    mean, half = _interval(people)
    right.axhspan(
        mean - half, mean + half, color=COLORS[2], alpha=0.25, lw=0, label="mean, with its 95% interval"
    )
    right.axhline(mean, color=COLORS[2])
    right.axhline(0, color="black", linewidth=0.6)
    right.plot(np.arange(len(people)) + 1, people, "o", color="0.25", markersize=4)
    right.set(xlabel="Patient, in order of the result", ylabel="Slow PLV above chance:\nwithin less between")
    right.set_title(f"Patients. Slow band: {_p(rows['p people, corrected'].iloc[0])}")
    right.legend(loc="upper left")
    return fig


def split_difference(group: Group, measure: str) -> Figure:
    """The paper's test of "plv" (slow) or "pte" at rest, on measured values, chance levels and what is left.

    >>> from dmnlab._examples import das
    >>> [ax.get_title().partition("\\n")[0] for ax in split_difference(das.atlas, "pte").axes]
    ['As measured', 'Chance: different epochs', 'Measured less chance']
    """
    pairs, paired = group.pairs, measure == "pte"
    columns = ("rest outflow broadband", "rest inflow broadband") if paired else ("rest plv slow",) * 2
    kinds = (across if paired else within, across)
    a, b = (
        pairs.loc[rows(pairs), [name, f"{name} floor"]].dropna().to_numpy()
        for rows, name in zip(kinds, columns, strict=True)
    )
    weights = {"As measured": [1, 0], "Chance: different epochs": [0, 1], "Measured less chance": [1, -1]}
    labels = ("out of\nthe DMN", "into\nthe DMN") if paired else ("within\nthe DMN", "DMN to\nothers")
    span = 0.9 * max(abs(a.mean(axis=0) - b.mean(axis=0))) + 1.5 * max(stats.sem(a[:, 0]), stats.sem(b[:, 0]))
    fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9))
    for ax, (title, weight) in zip(axes, weights.items(), strict=True):
        sides = a @ weight, b @ weight
        for k, (values, color) in enumerate(zip(sides, _KINDS.values(), strict=True)):
            ax.errorbar(k, values.mean(), stats.sem(values), fmt="o", color=color, markersize=7)
        p = (stats.wilcoxon if paired else stats.mannwhitneyu)(*sides).pvalue
        middle, gap = (sides[0].mean() + sides[1].mean()) / 2, sides[0].mean() - sides[1].mean()
        ax.set(xlim=(-0.6, 1.6), ylim=(middle - span, middle + span), xticks=[0, 1], xticklabels=labels)
        ax.set_title(f"{title}\ndifference {gap:+.4f}, {_p(p)}")
    axes[0].set_ylabel("PTE (bits)" if paired else "Slow PLV")
    return fig


def chance_by_spectrum(group: Group) -> Figure:
    """Slow power of channels in and outside the DMN, and the chance level of pairs against that power.

    >>> from dmnlab._examples import das
    >>> means = chance_by_spectrum(das.atlas).axes[1].lines[1].get_ydata()
    >>> bool(means[-1] > means[0])  # the slower the signals, the higher their chance level
    True
    """
    channels, pairs = group.channels, group.pairs
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3))
    share = 100 * 10 ** channels["rest power slow"]
    kinds = {"DMN": channels.network == "DMN", "other networks": ~channels.network.isin(["DMN", ""])}
    for (label, rows), color in zip(kinds.items(), _KINDS.values(), strict=True):
        values = share[rows].dropna()
        left.hist(
            values,
            np.arange(0, 101, 5),
            weights=np.full(len(values), 100 / len(values)),
            color=color,
            alpha=0.55,
            label=label,
        )
    left.set(xlabel="A channel's power below 4 Hz (% of its total)", ylabel="Channels (%)")
    left.legend()
    both = np.mean([share.to_numpy()[rows] for rows in group.ends()], axis=0)
    right.plot(
        both, pairs["rest plv slow floor"], ".", color=GREY, markersize=1.5, alpha=0.3, rasterized=True
    )
    means = (
        pairs["rest plv slow floor"].groupby(both // 10 * 10 + 5).agg(["mean", "count"]).query("count >= 20")
    )
    right.plot(means.index, means["mean"], "o-", color="black", label="mean")
    right.set(
        xlabel="A pair's mean power below 4 Hz (%)", ylabel="Chance level of slow PLV", ylim=(0.15, 0.35)
    )
    right.legend()
    return fig


def simultaneity(group: Group) -> Figure:
    """Theta PLV at rest against distance, for pairs that the dataset puts in different regions.

    >>> from dmnlab._examples import das
    >>> same, different = (bars.lines[0].get_ydata()[0] for bars in simultaneity(das.atlas).axes[0].containers)
    >>> bool(same > different)  # in the nearest pairs
    True
    """
    pairs = group.pairs[~group.pairs.same_label].dropna(subset=["rest plv theta", "rest plv theta floor"])
    bins = pairs[["distance_mm", "rest plv theta", "rest plv theta floor"]].groupby(
        np.digitize(pairs.distance_mm, [10, 15, 20, 30, 45, 60, 80])
    )
    mean, error = bins.mean(), bins.sem()
    fig, ax = plt.subplots(figsize=(7, 2.7))
    for ending, color, label in (("", COLORS[2], "same epoch"), (" floor", GREY, "different epochs")):
        column = f"rest plv theta{ending}"
        ax.errorbar(mean.distance_mm, mean[column], error[column], fmt="o-", color=color, label=label)
    ax.set(xlabel="Distance between the two channels (mm)", ylabel="Theta PLV", xlim=(0, None))
    ax.legend()
    return fig


def readings(groups: Mapping[str, Group]) -> Figure:
    """People's differences at rest in D1 and D2, with 95% intervals, for several selections of pairs.

    >>> from dmnlab._examples import das
    >>> readings({"all pairs": das.atlas}).axes[0].get_yticklabels()[0].get_text()
    'all pairs (34)'
    """
    fig, axes = plt.subplots(1, 2, figsize=(8.5, 0.9 + 0.4 * len(groups)), sharey=True, sharex=True)
    labels = []
    for k, (name, group) in enumerate(groups.items()):
        pairs = group.pairs
        sides = [
            [group.side(pairs, rows(pairs), f"rest plv {band}") for rows in (within, across)]
            for band in BANDS
        ]
        found = [compare_sides(a, b, len(group.names), minimum=group.min_pairs) for a, b in sides]
        people = np.array([each[1][0] for each in found if each])
        labels.append(f"{name} ({np.isfinite(people[0]).sum()})")
        for ax, values in zip(axes, (people[0], people[1:].mean(axis=0)), strict=True):
            mean, half = _interval(values)
            ax.errorbar(mean, k, xerr=half, fmt="o", color=COLORS[2] if k else "black")
    for ax, title in zip(
        axes, ("Slow band: D1 expects above 0", "Faster bands: D2 expects below 0"), strict=True
    ):
        ax.axvline(0, color="black", linewidth=0.6)
        ax.set(title=title, xlabel="PLV above chance: within less between")
        ax.locator_params(axis="x", nbins=4)
    axes[0].set_yticks(range(len(groups)), labels)
    axes[0].set_ylim(len(groups) - 0.5, -0.5)
    return fig


def smaller_studies(group: Group, n_people: int, test: str, claim: str, n_studies: int = 20) -> Figure:
    """Random subsets of people, each analysed at rest by one of `TESTS`; `claim` starts with D1 or D6.

    >>> from dmnlab._examples import das
    >>> smaller_studies(das.atlas, 10, "pairs, raw", "D1").axes[0].get_xlabel()
    'Study, each of 10 of the 34 patients'
    """
    pairs, paired = group.pairs, claim.startswith("D6")
    columns = ("rest outflow broadband", "rest inflow broadband") if paired else ("rest plv slow",) * 2
    a, b = (
        group.side(pairs, rows(pairs), name)
        for rows, name in zip((across if paired else within, across), columns, strict=True)
    )
    a, b = (side.at(np.isfinite(side.corrected)) for side in (a, b))
    counts = [np.bincount(side.person, minlength=len(group.names)) for side in (a, b)]
    eligible, rng = np.flatnonzero(np.minimum(*counts) >= group.min_pairs), np.random.default_rng(0)
    found = []
    for _ in range(n_studies):
        chosen = rng.permutation(eligible)[:n_people]
        own = [side.at(np.isin(side.person, chosen)) for side in (a, b)]
        x, y = (side.raw if test.endswith("raw") else side.corrected for side in own)
        if test.startswith("people"):
            sums = (
                np.bincount(side.person, v, len(group.names)) for side, v in zip(own, (x, y), strict=True)
            )
            one, other = (total[chosen] / count[chosen] for total, count in zip(sums, counts, strict=True))
            found.append((*_interval(one - other), t_test(one - other)[2]))
        else:
            error = stats.sem(x - y) if paired else np.hypot(stats.sem(x), stats.sem(y))
            p = (stats.wilcoxon if paired else stats.mannwhitneyu)(x, y, method="asymptotic").pvalue
            found.append((x.mean() - y.mean(), 1.96 * error, p))
    mean, half, p = np.array(found, float).T
    fig, ax = plt.subplots(figsize=(7, 2.8), layout="none")
    fig.subplots_adjust(0.13, 0.16, 0.98, 0.9)
    colors = np.where(p >= 0.05, GREY, np.where(mean > 0, COLORS[2], COLORS[1]))
    ax.vlines(np.arange(n_studies) + 1, mean - half, mean + half, colors=list(colors))
    ax.scatter(np.arange(n_studies) + 1, mean, c=colors)
    ax.axhline(0, color="black", linewidth=0.6)
    limit, counts = 0.05, [((p < 0.05) & (sign * mean > 0)).sum() for sign in (1, -1)]
    ax.set(
        ylim=(-limit, limit),
        xticks=[1, n_studies],
        xlabel=f"Study, each of {min(n_people, len(eligible))} of the {len(eligible)} patients",
    )
    ax.set_ylabel("Outflow less inflow (bits)" if paired else "Slow PLV: within less between")
    ax.set_title(
        f"At p < 0.05, {counts[0]} agree with the paper (green) and {counts[1]} find the opposite (orange)"
    )
    return fig


def power_differences(group: Group, rows: pd.DataFrame) -> Figure:
    """The `power` rows of `Group.table`: people's mean difference with its 90% interval, and D8's margin.

    >>> from dmnlab._examples import das
    >>> fig = power_differences(das.group, das.group.table.query("family == 'power'"))
    >>> [bars.get_label() for bars in fig.axes[0].containers]
    ['rest', 'encoding', 'recall']
    """
    fig, ax = plt.subplots(figsize=(7.5, 2.7))
    ax.axhspan(-10 * MARGINS["power"], 10 * MARGINS["power"], color="0.93", label="too small to matter")
    ax.axhline(0, color="black", linewidth=0.6)
    for k, (condition, own) in enumerate(rows.groupby("condition", sort=False)):
        x = own.band.map(list(BANDS).index) + 0.2 * (k - (rows.condition.nunique() - 1) / 2)
        ax.errorbar(
            x,
            *_interval(10 * group.people(own), 0.9),
            fmt="o",
            color=COLORS[k],
            markersize=4,
            label=condition,
        )
        starred = x[own[f"p {TESTS[0]}"] < 0.05]
        ax.plot(
            starred,
            np.ones(len(starred)),
            "*",
            color=COLORS[k],
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            in_layout=False,
        )
    ax.plot([], [], "*", color="black", label="p < 0.05 in the paper's test")
    ax.set(xticks=range(len(BANDS)), xticklabels=list(BANDS), ylabel="DMN less others (dB)")
    fig.legend(loc="outside lower center", ncols=5)
    return fig
