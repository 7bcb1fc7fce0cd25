"""The figures of Sjøgård et al. 2019, and of the controls beyond it."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dmnlab.anatomy.grid import Grid
from dmnlab.plots.brain import glass
from dmnlab.plots.style import COLORS, GREY, mean_line
from dmnlab.simulation.sjogard_models import Model
from dmnlab.sources.meg_grid import NODE_REGIONS, NODES, region_centres
from dmnlab.studies.sjogard import group
from dmnlab.studies.sjogard.controls import BACKGROUNDS, OURS, REGS, SNRS, WHOLE
from dmnlab.studies.sjogard.models import ENDS, SWEEPS, Key, ModelResult
from dmnlab.studies.sjogard.peaks import TARGETS, near, top_fifth
from dmnlab.studies.sjogard.pipeline import METHODS
from dmnlab.studies.sjogard.subject import Result

METHOD_COLORS = {"MNE": COLORS[1], "LCMV": COLORS[0]}
# dSPM is left out: it only rescales each point of MNE, which no correlation can notice.
SWEEP_LOOKS = {
    "MNE": (COLORS[1], "o-"),
    "eLORETA": (COLORS[3], "o-"),
    "LCMV, reg 0": (COLORS[0], "o-"),
    "LCMV, reg 0.05": (COLORS[0], "s--"),
    "LCMV, reg 1": (COLORS[5], "^:"),
}
_TITLES = {"MNE": "minimum norm (MNE)", "LCMV": "beamformer (LCMV)"}
_MODEL_COLORS = {"point": COLORS[2], "extended": COLORS[4]}
_X_LABELS = {"point": "PMC-TPJ correlation", "extended": "correlation within the PMC"}
_STATES = {
    "point": ("PMC independent", "PMC a mix of the TPJs"),
    "extended": ("PMC independent", "PMC in synchrony"),
}
_R = "envelope correlation\nwith the mPFC, r"
_VISIBLE = 0.1

Rows = Mapping[str, Mapping[str, np.ndarray]]


def _draw_maps(fig: Any, rows: Rows, grid: Grid, seed: Any, vmax: float | None = None) -> None:
    """The top fifth of each map on one colour scale, with the seed as a dot and the other nodes as crosses."""
    vmax = vmax or max(_VISIBLE, *(np.nanmax(values) for maps in rows.values() for values in maps.values()))
    axes = fig.subplots(len(rows), len(next(iter(rows.values()))), squeeze=False)
    nodes = np.array([NODES[node] for node in TARGETS]) - seed
    for line, (row, maps) in zip(axes, rows.items(), strict=True):
        for ax, (column, values) in zip(line, maps.items(), strict=True):
            image = glass(values, grid.points, ax, threshold=top_fifth(values), vmin=0, vmax=vmax, marks=seed)
            # Marks are the only lines on these axes, one for each view: they give the views' offsets.
            for dot, view in zip(list(ax.lines), ([1, 2], [0, 1]), strict=True):
                xy = dot.get_xydata() + nodes[:, view]
                ax.plot(*xy.T, "P", color="k", markeredgecolor="w", markersize=6, markeredgewidth=0.6)
            ax.set_title(f"{_TITLES.get(column, column)}: {row}", fontsize=9, pad=1)
    fig.colorbar(image, ax=axes, label=_R, shrink=min(0.9, 1.5 / len(rows)), aspect=18)


def map_rows(rows: Rows, grid: Grid, seed: Any = NODES["mPFC"], *, vmax: float | None = None) -> Figure:
    """Seed maps (n_points,), keyed by row and then by column, on one colour scale up to `vmax`.

    >>> from dmnlab._examples import sjogard
    >>> map_rows({"height": {"MNE": sjogard.grid.points[:, 2]}}, sjogard.grid).axes[0].get_title()
    'minimum norm (MNE): height'
    """
    fig = plt.figure(figsize=(7.8, 4 / len(next(iter(rows.values()))) * len(rows)))
    _draw_maps(fig, rows, grid, seed, vmax)
    return fig


def rest_rows(results: Sequence[Result], seed: int = 0) -> dict[str, dict[str, np.ndarray]]:
    """Each system's mean maps, for `map_rows`.

    >>> from dmnlab._examples import sjogard
    >>> list(rest_rows(sjogard.people))
    ['Elekta, n = 1', 'CTF, n = 1']
    """
    return {
        f"{system}, n = {len(people)}": {m: group.rest_maps(people, m, seed).mean(axis=0) for m in METHODS}
        for system, people in group.by_system(results).items()
    }


def model_rows(results: Sequence[ModelResult], keys: Sequence[Key]) -> dict[str, dict[str, np.ndarray]]:
    """Each condition's mean maps, for `map_rows`.

    >>> from dmnlab._examples import sjogard
    >>> list(model_rows(sjogard.models, [("point", 0.6), "null"]))
    ['PMC-TPJ correlation 0.60', 'null']
    """
    return {
        key if isinstance(key, str) else f"{_X_LABELS[key[0]]} {key[1]:.2f}": {
            method: group.condition_maps(results, key, method).mean(axis=0) for method in METHODS
        }
        for key in keys
    }


def _pairs(ax: Any, values: np.ndarray, labels: Sequence[str], color: str) -> None:
    """`values` (n_people, n_labels): a thin line for each person, and a thick one for their mean."""
    ax.plot(values.T, color=color, alpha=0.25, linewidth=0.8)
    ax.plot(values.mean(axis=0), "o-", color=color, linewidth=2.2)
    ax.set_xticks(range(len(labels)), labels)
    ax.margins(x=0.25)


def model_figure(results: Sequence[ModelResult], grid: Grid, model: Model) -> Figure:
    """Panel A of Figure 3 ("point") or 4 ("extended"), and below it each person's value at the PMC.

    >>> from dmnlab._examples import sjogard
    >>> model_figure(sjogard.models, sjogard.grid, "extended").axes[3].get_title()
    'beamformer (LCMV): PMC in synchrony'
    """
    fig = plt.figure(figsize=(7.8, 5.9))
    top, bottom = fig.subfigures(2, height_ratios=[4, 1.9], squeeze=False)[:, 0]
    rows = dict(zip(_STATES[model], model_rows(results, ENDS[model]).values(), strict=True))
    _draw_maps(top, rows, grid, NODES["mPFC"])
    axes = bottom.subplots(1, 2, sharey=True)
    for ax, method in zip(axes, METHODS, strict=True):
        values = [near(group.condition_maps(results, key, method), grid, "PMC") for key in ENDS[model]]
        _pairs(ax, np.transpose(values), _STATES[model], METHOD_COLORS[method])
        ax.set_title(f"{_TITLES[method]}: each person", fontsize=9)
    axes[0].set_ylabel("r at the PMC")
    axes[0].set_ylim(bottom=min(0, axes[0].get_ylim()[0]))
    return fig


def sweep_figure(results: Sequence[ModelResult], grid: Grid, model: Model) -> Figure:
    """Panel D of Figure 3 or 4: means over regions against the linear correlation.

    >>> from dmnlab._examples import sjogard
    >>> r = sweep_figure(sjogard.models, sjogard.grid, "point").axes[1].lines[1].get_ydata()
    >>> bool(r[-1] < r[0])  # the beamformer loses the PMC
    True
    """
    fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.6), sharey=True)
    for ax, method in zip(axes, METHODS, strict=True):
        curves = group.sweep_curves(results, grid, model, method)
        mean_line(
            ax, SWEEPS[model], curves["network"], "--", color=GREY, label="mean of the PMC and both TPJs"
        )
        mean_line(ax, SWEEPS[model], curves["PMC"], "o-", color=METHOD_COLORS[method], label="PMC")
        ax.axhline(0, color="k", linewidth=0.5)
        ax.set(title=_TITLES[method], xlabel=_X_LABELS[model])
        ax.legend()
    axes[0].set_ylabel(_R)
    return fig


def profiles(results: Sequence[ModelResult], grid: Grid) -> Figure:
    """The point model's maps along the path from one TPJ through the PMC to the other, for three PMCs.

    >>> from dmnlab._examples import sjogard
    >>> profiles(sjogard.models, sjogard.grid).axes[0].get_legend_handles_labels()[1]
    ['PMC boosted', 'PMC not boosted', 'PMC absent']
    """
    left, pmc, right = (np.array(NODES[node]) for node in ("left TPJ", "PMC", "right TPJ"))
    steps = np.linspace(-1.2, 1.2, 25)
    spheres = [grid.sphere(pmc + abs(step) * ((left if step < 0 else right) - pmc), 7) for step in steps]
    keys: dict[str, Key] = {
        "boosted": ("point", 0.0),
        "not boosted": "PMC not boosted",
        "absent": "PMC absent",
    }
    fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.8), sharey=True)
    for ax, method in zip(axes, METHODS, strict=True):
        for (name, key), color in zip(keys.items(), (COLORS[2], COLORS[3], GREY), strict=True):
            maps = group.condition_maps(results, key, method)
            along = np.transpose([maps[:, sphere].mean(axis=1) for sphere in spheres])
            mean_line(ax, steps, along, "-", color=color, label=f"PMC {name}")
        ax.set_xticks([-1, 0, 1], ["left TPJ", "PMC", "right TPJ"])
        ax.set_title(_TITLES[method])
    axes[0].set_ylabel(_R)
    axes[0].legend(loc="lower center")
    return fig


def _significant_edges(fig: Any, test: group.ConnectomeTest, of: str = "") -> None:
    """One brain for each effect. The mPFC-PMC edge is thick and red, any other thin and grey."""
    centres = region_centres()
    axes = fig.subplots(1, len(test.paper), squeeze=False)[0]
    for ax, (factor, effect) in zip(axes, test.paper.items(), strict=True):
        glass(np.full(2, np.nan), np.array([[0.0, 0, 0], [5, 5, 5]]), ax, views="z", marks=[0, 0, 0])
        xy = centres[:, :2] + ax.lines[0].get_xydata()
        ax.lines[0].remove()
        found = np.flatnonzero(effect.p < test.threshold)
        ends = np.stack([xy[group.EDGES[0][found]], xy[group.EDGES[1][found]]], axis=1)
        width = 1.3 if len(found) < 20 else 0.25
        ax.add_collection(LineCollection(list(ends), colors="0.35", linewidths=width), autolim=False)
        if test.passes(factor):
            ax.plot(*xy[[NODE_REGIONS["PMC"], NODE_REGIONS["mPFC"]]].T, color=COLORS[1], linewidth=3)
        ax.plot(*xy.T, "o", color=COLORS[0], markersize=2.5)
        ax.set_title(f"{of}{factor}:\n{len(found)} of {len(effect.p)} edges", fontsize=9)


def model_edges(tests: Mapping[Model, group.ConnectomeTest]) -> Figure:
    """Panel B of Figures 3 and 4: the edges with a significant effect.

    >>> from dmnlab._examples import sjogard
    >>> model_edges({"point": sjogard.test}).axes[2].get_title().splitlines()[0]
    'point model, interaction:'
    """
    fig = plt.figure(figsize=(7, 2.4 * len(tests)))
    for row, (model, test) in zip(
        fig.subfigures(len(tests), squeeze=False)[:, 0], tests.items(), strict=True
    ):
        _significant_edges(row, test, f"{model} model, ")
    return fig


def connectomes(results: Sequence[Result], test: group.ConnectomeTest | None) -> Figure:
    """Figure 2: mean connectomes on one colour scale, and the edges with a significant effect.

    >>> from dmnlab._examples import sjogard
    >>> [ax.get_title() for ax in connectomes(sjogard.people, None).axes[:4]]
    ['MNE: Elekta', 'LCMV: Elekta', 'MNE: CTF', 'LCMV: CTF']
    """
    means = {
        f"{method}: {system}": np.mean([r.connectomes[method]["original"].matrix for r in people], axis=0)
        for system, people in group.by_system(results).items()
        for method in METHODS
    }
    heights = [2.1] + [2.3] * (test is not None)
    fig = plt.figure(figsize=(7.8, sum(heights)))
    rows = fig.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    axes, vmax = rows[0].subplots(1, len(means), sharey=True), np.nanmax(list(means.values()))
    for ax, (title, mean) in zip(axes, means.items(), strict=True):
        image = ax.imshow(mean, extent=(0.5, 38.5, 38.5, 0.5), vmin=0, vmax=max(vmax, _VISIBLE))
        ax.plot([37, 38], [38, 37], "s", markerfacecolor="none", color="r", markersize=5, clip_on=False)
        ax.set(title=title, xlabel="region")
    axes[0].set_ylabel("region")
    rows[0].colorbar(image, ax=axes, label="envelope correlation, r", shrink=0.9)
    if test is not None:
        _significant_edges(rows[-1], test)
    return fig


def systems(results: Sequence[Result]) -> Figure:
    """Each person's global connectivity and regional mPFC-PMC edge, by system and method.

    >>> from dmnlab._examples import sjogard
    >>> [label.get_text() for label in systems(sjogard.people).axes[0].get_xticklabels()]
    ['Elekta', 'CTF']
    """
    fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.6), sharey=True)
    by_system = group.by_system(results)
    for x, people in enumerate(by_system.values()):
        for offset, (method, color) in zip((-0.15, 0.15), METHOD_COLORS.items(), strict=True):
            overall, regional = group.edges([person.connectomes[method]["original"] for person in people])
            for ax, values in zip(axes, (overall, regional[:, group.KEY_EDGE]), strict=True):
                at = x + offset + 0.05 * np.linspace(-1, 1, len(values))
                ax.plot(at, values, "o", color=color, alpha=0.5, markersize=4, label=None if x else method)
                ax.hlines(values.mean(), x + offset - 0.11, x + offset + 0.11, "k")
    for ax, title in zip(axes, ("global connectivity", "regional mPFC-PMC edge"), strict=True):
        ax.set_xticks(range(len(by_system)), list(by_system))
        ax.set_title(title)
    axes[0].set_ylabel("envelope correlation, r")
    axes[0].legend()
    return fig


def f_values(tests: Mapping[Model, group.ConnectomeTest]) -> Figure:
    """Our F for each effect on the mPFC-PMC edge, beside the paper's.

    >>> from dmnlab._examples import sjogard
    >>> fig = f_values({model: group.model_test(sjogard.models, model) for model in SWEEPS})
    >>> [label.get_text() for label in fig.axes[1].texts[:3]]  # the paper's
    ['14.5', '0.9', '36.1']
    """
    fig, axes = plt.subplots(1, len(tests), figsize=(7.5, 2.5), sharex=True, sharey=True)
    for ax, (model, test) in zip(axes, tests.items(), strict=True):
        table = group.anova_table(test, model)
        for offset, column, color in ((-0.19, "paper's F", GREY), (0.19, "our F", COLORS[0])):
            bars = ax.barh(table.index + offset, table[column], 0.36, color=color, label=column)
            ax.bar_label(bars, fmt="%.1f", fontsize=8, padding=2)
        ax.axvline(test.critical, color="k", linestyle=":", linewidth=1, label="our Bonferroni level")
        ax.set_yticks(table.index, table["effect"])
        ax.set(title=f"{model} model", xlabel="F on the mPFC-PMC edge", ylim=(2.5, -0.5))
        ax.margins(x=0.15)
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig


def region_size(table: pd.DataFrame, critical: float) -> Figure:
    """The interaction against the size of the regions that are analysed, from `group.readings_table`.

    >>> from dmnlab._examples import sjogard
    >>> len(region_size(group.readings_table(sjogard.readings, sjogard.grid), 16.0).axes[0].lines[0].get_xdata())
    6
    """
    fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.8), sharey=True)
    for ax, model in zip(axes, SWEEPS, strict=True):
        labels = (
            {OURS: "compact sources", WHOLE: WHOLE}
            if model == "extended"
            else {OURS: "one set of signals", WHOLE: "another set"}
        )
        for (reading, label), style in zip(labels.items(), ("o-", "s--"), strict=True):
            rows = table[(table["reading"] == reading) & (table["model"] == model)].sort_values("mPFC (cm³)")
            ax.plot(
                rows["mPFC (cm³)"],
                rows["F, interaction"],
                style,
                color=_MODEL_COLORS[model],
                ms=4,
                label=label,
            )
        ax.axhline(group.PAPER_F[model]["interaction"], color=GREY, linewidth=1, label="the paper")
        ax.axhline(critical, color="k", linestyle=":", linewidth=1, label="our Bonferroni level")
        ax.axvline(table["mPFC (cm³)"].iloc[0], color="0.9", linewidth=8, zorder=0)
        ax.set(title=f"{model} model", xlabel="size of the mPFC region in the analysis (cm³)")
        ax.legend(fontsize=8)
    axes[0].set(ylabel="F of the interaction", ylim=(0, None))
    return fig


def readings(table: pd.DataFrame, critical: float) -> Figure:
    """The interaction, and the other edges that differ, under each reading in `group.readings_table`.

    >>> from dmnlab._examples import sjogard
    >>> readings(group.readings_table(sjogard.readings, sjogard.grid), 16.0).axes[0].get_yticklabels()[3].get_text()
    'own anatomy'
    """
    fig, axes = plt.subplots(1, 3, figsize=(8.5, 2.9), sharey=True)
    for offset, (model, color) in zip((-0.19, 0.19), _MODEL_COLORS.items(), strict=True):
        rows = table[(table["regions"] == "compact") & (table["model"] == model)]
        columns = ("F, interaction", "other edges that differ by method", "LCMV's PMC less the network")
        for ax, column in zip(axes, columns, strict=True):
            ax.barh(np.arange(len(rows)) + offset, rows[column], 0.36, color=color, label=f"{model} model")
    axes[0].axvline(critical, color="k", linestyle=":", linewidth=1, label="our Bonferroni level")
    axes[0].set_yticks(range(len(rows)), rows["reading"].str.replace(", and", ",\nand"))
    axes[0].set(xlabel="F of the interaction", ylim=(len(rows) - 0.5, -0.5))
    axes[1].set_xlabel("other edges that differ by\nmethod (the paper: none)")
    axes[2].set_xlabel("LCMV's PMC less the network,\nno synchrony (the paper: above 0)")
    axes[2].axvline(0, color="k", linewidth=0.5)
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig


def loudness(table: pd.DataFrame) -> Figure:
    """The stand-in's r at the PMC against the PMC's amplitude, from the rows of `controls.sweep_loudness`.

    >>> from dmnlab.studies.sjogard.controls import sweep_loudness
    >>> loudness(pd.DataFrame(sweep_loudness(0, 0, 30.0, 1.0))).axes[1].get_legend_handles_labels()[1]
    ['independent dipoles', 'dipoles in synchrony']
    """
    fig, axes = plt.subplots(1, 2, figsize=(7.5, 2.7), sharey=True)
    for ax, method in zip(axes, METHODS, strict=True):
        for synchronous, style, color in ((False, "o--", GREY), (True, "o-", METHOD_COLORS[method])):
            rows = table[(table["method"] == method) & (table["synchronous"] == synchronous)]
            levels = rows["loudness"].unique()
            values = rows["r"].to_numpy().reshape(-1, len(levels))
            label = "dipoles in synchrony" if synchronous else "independent dipoles"
            mean_line(ax, range(len(levels)), values, style, color=color, label=label)
        ax.axvline(list(levels).index(1), color="0.9", linewidth=8, zorder=0)
        ax.set_xticks(range(len(levels)), [f"{value:g}" for value in levels])
        ax.set(title=_TITLES[method], xlabel="amplitude of the PMC, the stand-in's being 1")
        ax.legend(loc="upper left" if method == "LCMV" else "lower right")
    axes[0].set(ylabel="r at the PMC", ylim=(min(0, table["r"].min()), None))
    return fig


def where_it_holds(table: pd.DataFrame) -> Figure:
    """The share of mPFC-PMC coupling that survives full linear correlation, from `sweep_methods`' rows.

    >>> from dmnlab._examples import sjogard
    >>> where_it_holds(sjogard.sweep).axes[-1].get_title()
    'extended model, SNR 16'
    """
    table = table[table["sweep"] == "conditions"]
    snrs = table["snr"].unique()
    fig, axes = plt.subplots(2, len(snrs), figsize=(7.8, 4.4), sharex=True, sharey=True)
    for line, model in zip(axes, SWEEPS, strict=True):
        for ax, snr in zip(line, snrs, strict=True):
            rows = table[(table["model"] == model) & (table["snr"] == snr)]
            r = rows.pivot_table("r", "background", ["coupled", "method"], sort=False)
            kept = (r[True] / r[False]).where(r[False] > _VISIBLE)
            for method, (color, style) in SWEEP_LOOKS.items():
                ax.plot(kept[method], style, color=color, markersize=3, label=method)
            ax.set(title=f"{model} model, SNR {snr:g}", xscale="log", xlim=(0.08, 38), ylim=(-0.15, 1.35))
    fig.supxlabel("summed variance of the brain noise over that of the network", fontsize=9)
    fig.supylabel("share of r at the PMC that is kept", fontsize=9)
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return fig


def open_settings(table: pd.DataFrame) -> Figure:
    """What decides the TPJs' survival and the need for a boost, from `sweep_methods`' rows at the middle SNR.

    >>> from dmnlab._examples import sjogard
    >>> open_settings(sjogard.sweep).axes[1].get_legend_handles_labels()[1]
    ['PMC boosted', 'PMC not boosted']
    """
    table = table[(table["model"] == "point") & (table["snr"] == SNRS[1])]
    swept, methods = table[table["sweep"] == "conditions"], [f"LCMV, reg {reg:g}" for reg in REGS]
    fig, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8))
    r = swept[swept["background"] == BACKGROUNDS[0]].groupby(["coupled", "method"])[["r", "r_tpj"]].mean()
    kept = (r.loc[True] / r.loc[False]).loc[methods]
    for offset, column, label, color in ((-0.19, "r", "PMC", COLORS[0]), (0.19, "r_tpj", "TPJs", COLORS[5])):
        left.bar(np.arange(len(REGS)) + offset, kept[column], 0.36, color=color, label=label)
    left.axhline(0.5, color="k", linestyle=":", linewidth=1)
    left.set_xticks(range(len(REGS)), [f"{reg:g}" for reg in REGS])
    left.set(xlabel="regularisation of the beamformer", ylabel="share of r that is kept", ylim=(0, 1))
    left.set_title("with the greatest linear correlation")
    both = {"boosted": swept[~swept["coupled"]], "not boosted": table[table["sweep"] == "boost"]}
    for (name, rows), color in zip(both.items(), COLORS[2:], strict=False):
        curve = rows[rows["method"] == methods[0]].groupby("background")["r"].mean()
        right.semilogx(curve, "o-", color=color, markersize=3, label=f"PMC {name}")
    right.set(xlabel="brain noise over the network's variance", ylabel="beamformer's r at the PMC")
    right.set_title("with no linear correlation")
    left.legend(loc="upper left")
    right.legend()
    return fig
