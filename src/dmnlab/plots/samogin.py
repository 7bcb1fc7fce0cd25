"""Figures 2-6 of Samogin et al. 2019, redrawn, and those of the chapter's controls."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dmnlab.plots.brain import glass
from dmnlab.plots.style import BAND_COLORS, COLORS, GREY, mean_line
from dmnlab.stats.group import one_sample_t
from dmnlab.studies.samogin.group import Group
from dmnlab.studies.samogin.subject import BANDS, NODES, PAIR_NAMES

_Z = "Power correlation (Fisher z)"


def _draw_maps(
    axes: Sequence[Axes], maps: Sequence[np.ndarray], points: np.ndarray, marks: Sequence, label: str
) -> None:
    """Maps on one colour scale; an empty one says so."""
    top = np.fmax.reduce(np.ravel(maps), initial=0.01)
    for ax, values, mark in zip(axes, maps, marks, strict=True):
        image = glass(values, points, ax, vmin=0, vmax=top, marks=mark)
        if np.isnan(values).all():
            box = {"facecolor": "w", "edgecolor": "none", "alpha": 0.8}
            ax.text(
                0.5, 0.5, "nothing significant", transform=ax.transAxes, ha="center", color="0.3", bbox=box
            )
    axes[0].figure.colorbar(image, ax=list(axes), label=label, shrink=0.7)


def plot_fmri_maps(maps: np.ndarray, points: np.ndarray, seeds_mm: Sequence) -> Figure:
    """Figure 2: `maps` (4, n_sources), NaN where nothing is to be drawn.

    >>> from dmnlab._examples import samogin
    >>> plot_fmri_maps(samogin.fmri, samogin.points, samogin.settings.seeds_mm).axes[1].get_title()
    'PCC seed'
    """
    fig, axes = plt.subplots(2, 2, figsize=(7.5, 3.9))
    _draw_maps(list(axes.flat), list(maps), points, seeds_mm, "BOLD correlation (Fisher z)")
    for ax, name in zip(axes.flat, NODES, strict=True):
        ax.set_title(f"{name} seed")
    return fig


def plot_band_maps(
    group: Group, points: np.ndarray, seeds_mm: Sequence, seeds: Sequence[int] = (0, 1)
) -> Figure:
    """Figure 3: the five bands for two of the seeds, at FDR < 0.05.

    >>> from dmnlab._examples import samogin
    >>> plot_band_maps(samogin.group, samogin.points, samogin.settings.seeds_mm, (1, 2)).axes[5].get_title()
    'LANG seed, alpha'
    """
    fig, axes = plt.subplots(5, 2, figsize=(7.5, 8.6))
    panels = [(seed, band) for band in range(5) for seed in seeds]
    maps = [group.thresholded(group.band_maps[:, seed, band], 0.05) for seed, band in panels]
    _draw_maps(list(axes.flat), maps, points, [seeds_mm[seed] for seed, _ in panels], _Z)
    for ax, (seed, band) in zip(axes.flat, panels, strict=True):
        ax.set_title(f"{NODES[seed]} seed, {list(BANDS)[band]}")
    return fig


def plot_similarity(group: Group) -> Figure:
    """Figure 4: bars are means, and dots are people.

    >>> from dmnlab._examples import samogin
    >>> [len(ax.patches) for ax in plot_similarity(samogin.group).axes]  # six bands for each seed
    [6, 6, 6, 6]
    """
    fig, axes = plt.subplots(1, 4, sharey=True)
    for ax, name, rho in zip(axes, NODES, group.similarity.transpose(1, 0, 2), strict=True):
        ax.bar(list(BANDS), rho.mean(axis=0), color=[BAND_COLORS[band] for band in BANDS])
        ax.plot(np.arange(6) + np.linspace(-0.2, 0.2, len(rho))[:, None], rho, "k.", markersize=2, alpha=0.35)
        ax.axhline(0, color="k", linewidth=0.6)
        ax.set_title(f"{name} seed")
        ax.tick_params("x", rotation=90)
    axes[0].set_ylabel("Likeness to fMRI (Spearman rho)")
    return fig


def _draw_spectrum(ax: Axes, group: Group, pairs: list[int]) -> np.ndarray:
    """The mean of these pairs with its standard error, and its baselines. Returns the values drawn."""
    freqs, people = group.freqs, group.pairs[:, pairs].mean(axis=1)
    brain, matched = (values[:, pairs].mean(axis=(0, 1)) for values in (group.brain, group.matched))
    ax.axvspan(9, 11, color=COLORS[3], alpha=0.2, linewidth=0, label="the paper's peak")
    ax.axhline(0, color="k", linewidth=0.5)
    edges = mean_line(ax, freqs, people, label="network nodes")
    ax.plot(freqs, brain, color="0.35", linewidth=1, label="whole-brain mean")
    ax.plot(freqs, matched, color=COLORS[4], linewidth=1, label="matched pairs")
    return np.array([*edges, brain, matched])


def plot_overview(groups: Mapping[str, Group]) -> Figure:
    """The mean spectrum of the six pairs beside its baselines, a panel a cohort, on one scale.

    >>> from dmnlab import stored
    >>> fig = plot_overview({"Eyes open": Group.from_arrays(stored.arrays("samogin-eyes-open"))})
    >>> hz, z = fig.axes[0].lines[1].get_data()
    >>> print(hz[z.argmax()])
    10.0
    """
    fig, axes = plt.subplots(1, len(groups), figsize=(7.5, 2.9), sharey=True, squeeze=False)
    for ax, (title, group) in zip(axes[0], groups.items(), strict=True):
        _draw_spectrum(ax, group, list(range(6)))
        ax.set(title=title, xlabel="Frequency (Hz)")
    axes[0, 0].set_ylabel(_Z)
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return fig


def plot_spectra(group: Group) -> Figure:
    """Figure 5: each pair's mean and standard error, its baselines, and the tests.

    >>> from dmnlab._examples import samogin
    >>> [ax.get_title() for ax in plot_spectra(samogin.group).axes[3:]]
    ['PCC-LANG', 'PCC-RANG', 'LANG-RANG']
    """
    fig, axes = plt.subplots(2, 3, figsize=(8, 4.6), sharex=True, sharey=True)
    freqs, q = group.freqs, group.pair_q()
    drawn = np.array([_draw_spectrum(ax, group, [k]) for k, ax in enumerate(axes.flat)])
    low, span = drawn.min(), np.ptp(drawn)
    for k, ax in enumerate(axes.flat):
        for row, level, color in ((1, 0.01, COLORS[1]), (2, 0.001, "k")):
            hits = freqs[q[k] < level]
            ax.plot(
                hits,
                np.full(len(hits), low - 0.06 * row * span),
                "s",
                color=color,
                markersize=2.5,
                label=f"FDR < {level}",
            )
        ax.set_title(PAIR_NAMES[k])
    fig.supxlabel("Frequency (Hz)", fontsize=9)
    fig.supylabel(_Z, fontsize=9)
    fig.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=6,
        columnspacing=1,
        handlelength=1.2,
        fontsize=8,
    )
    return fig


def plot_carriers(
    group: Group, points: np.ndarray, seeds_mm: Sequence, at_hz: Sequence[float] = (10, 14, 17)
) -> Figure:
    """Figure 6: the significant frequencies of each pair, and the PCC's map at single frequencies.

    >>> from dmnlab._examples import samogin
    >>> plot_carriers(samogin.group, samogin.points, samogin.settings.seeds_mm, (9, 20)).axes[2].get_title()
    'B. PCC seed at 20 Hz'
    """
    fig = plt.figure(figsize=(8, 4))
    top, bottom = fig.subfigures(2, 1, height_ratios=[5, 4], squeeze=False)[:, 0]
    ax = top.subplots()
    for k, hits in enumerate(group.pair_q() < 0.01):
        ax.axhline(k, color="0.9", zorder=0)
        ax.barh(np.full(hits.sum(), k), 1, 0.7, group.freqs[hits] - 0.5, color=COLORS[k])
    ax.set_yticks(range(6), PAIR_NAMES)
    ax.set(
        xlim=(0, group.freqs[-1] + 1),
        ylim=(5.6, -0.6),
        xlabel="Frequency (Hz)",
        title="A. Frequencies at FDR < 0.01",
    )
    axes = list(bottom.subplots(1, len(at_hz)))
    maps = [group.thresholded(group.pcc_maps[:, np.abs(group.freqs - f).argmin()], 0.05) for f in at_hz]
    _draw_maps(axes, maps, points, [seeds_mm] * len(at_hz), "Fisher z")
    for ax, f in zip(axes, at_hz, strict=True):
        ax.set_title(f"B. PCC seed at {f:g} Hz")
    return fig


def plot_tests(group: Group) -> Figure:
    """Each pair's excess over the group's baseline as t values, and where the paper's test passes.

    >>> from dmnlab import stored
    >>> plot_tests(Group.from_arrays(stored.arrays("samogin-eyes-open"))).axes[0].get_title()
    '0 of 432 tests pass FDR < 0.01 (dots)'
    """
    fig, ax = plt.subplots(
        figsize=(7.5, 2.5), layout="none"
    )  # an explorer's frame: a fixed layout is quicker
    fig.subplots_adjust(0.13, 0.18, 1.05, 0.88)
    t, q = one_sample_t(group.excess()).t, group.pair_q()
    image = ax.pcolormesh(group.freqs, np.arange(6), t, cmap="RdBu_r", vmin=-8, vmax=8)
    pair, at = np.nonzero(q < 0.01)
    ax.plot(group.freqs[at], pair, "o", color="k", markeredgecolor="w", markeredgewidth=0.5, markersize=4)
    ax.set_yticks(range(6), PAIR_NAMES)
    ax.set(
        xlabel="Frequency (Hz)",
        ylim=(5.5, -0.5),
        title=f"{len(pair)} of {q.size} tests pass FDR < 0.01 (dots)",
    )
    fig.colorbar(image, label="t value", pad=0.02, ticks=[-8, 0, 8])
    return fig


def plot_alpha_reaction(eyes_open: Mapping[str, np.ndarray], closed: Mapping[str, np.ndarray]) -> Figure:
    """The positive control, from the `kept_maps` of the same people in both states.

    >>> from dmnlab import stored
    >>> maps = (stored.arrays(f"samogin-eyes-{eyes}", "maps") for eyes in ("open", "closed"))
    >>> plot_alpha_reaction(*maps).axes[0].get_title()
    'Up to 5.8-fold, at (12, -72, -6) mm'
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(8, 2.7), width_ratios=[2.3, 1])
    ratio, points = 10 ** (closed["alpha_power"] - eyes_open["alpha_power"]), closed["points"]
    image = glass(ratio, points, left, vmin=1, marks=points[ratio.argmax()])
    fig.colorbar(image, label="Alpha power, closed over open", shrink=0.85)
    left.set_title("Up to {:.1f}-fold, at ({:g}, {:g}, {:g}) mm".format(ratio.max(), *points[ratio.argmax()]))
    people = np.sort(10 ** (closed["visual_alpha_power"] - eyes_open["visual_alpha_power"]))
    right.semilogy(np.arange(1, len(people) + 1), people, ".")
    right.axhline(1, color="k", linewidth=0.6)
    right.yaxis.set_major_formatter("{x:g}")
    title = f"Visual cortex: up in {(people > 1).sum()} of {len(people)}"
    right.set(xlabel="People, in order", ylabel="Closed over open", title=title)
    return fig


def plot_shares(shares: pd.DataFrame, what: str) -> Figure:
    """A bar for each seed (row), divided among the origins (columns) of `what` it picks up, in percent.

    >>> shares = pd.DataFrame({"itself": [70.0], "others": [30.0]}, ["PCC"])
    >>> [float(bar.get_x()) for bar in plot_shares(shares, "power").axes[0].patches]
    [0.0, 70.0]
    """
    fig, ax = plt.subplots(figsize=(7.5, 2.1))
    for origin, ends in shares.cumsum(axis=1).items():
        ax.barh(shares.index + " seed", shares[origin], left=ends - shares[origin], label=f"from {origin}")
    ax.set(xlabel=f"Share of the {what} that the seed picks up (%)", xlim=(0, 100), ylim=(3.5, -0.5))
    fig.legend(loc="outside upper center", ncols=4)
    return fig


def plot_links(table: pd.DataFrame) -> Figure:
    """A `link_table`: each planted link's excess, filled where the paper's test finds it.

    >>> row = {"cohort": "coupled", "link": "MPFC-PCC", "z": 0.1, "low": 0.0, "high": 0.2, "paper_test": True}
    >>> plot_links(pd.DataFrame([row])).axes[0].get_yticklabels()[0].get_text()
    'MPFC-PCC'
    """
    fig, ax = plt.subplots(figsize=(7.5, 3.6))
    for k, (cohort, rows) in enumerate(table.groupby("cohort", sort=False)):
        y, color = np.arange(len(rows)) + 0.25 * k - 0.12, (COLORS[0], GREY)[k]
        ax.hlines(y, rows["low"], rows["high"], color=color, label=str(cohort))
        ax.scatter(rows["z"], y, c=np.where(rows["paper_test"], color, "w"), edgecolors=color, zorder=3)
    ax.axvline(0, color="k", linewidth=0.6)
    ax.set_yticks(range(len(rows)), rows["link"])
    ax.set(xlabel="Power correlation above matched pairs (Fisher z)", ylim=(len(rows) - 0.5, -0.5))
    fig.legend(loc="outside upper center", ncols=2)
    return fig
