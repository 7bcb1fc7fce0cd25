"""Figures of the Liu chapter."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dmnlab.anatomy.grid import Grid
from dmnlab.plots.brain import glass
from dmnlab.plots.style import COLORS, GREY
from dmnlab.sources.electrodes import Placement
from dmnlab.stats.group import margin
from dmnlab.stats.matching import similarity
from dmnlab.stats.tfce import tfce_test
from dmnlab.studies.liu.controls import STRENGTHS
from dmnlab.studies.liu.group import Group, GroupMap, is_found, widened
from dmnlab.studies.liu.subject import BANDS, KINDS, NARROW


def plot_maps(
    maps: Mapping[str, np.ndarray],
    points: np.ndarray,
    label: str,
    *,
    columns: int = 4,
    limits: tuple[float, float] = (0.5, 3.0),
) -> Figure:
    """Glass brains of `maps` by title, on one scale and on the first so many `points`; values below the scale,
    and NaN, are not drawn.

    >>> points = np.argwhere(np.ones((2, 2, 2))) * 10.0
    >>> [ax.get_title() for ax in plot_maps({"A": np.ones(8), "B": np.zeros(8)}, points, "z").axes[:2]]
    ['A', 'B']
    """
    columns = min(columns, len(maps))
    rows, width = -(-len(maps) // columns), min(8.2 / columns, 3.6)
    fig, axes = plt.subplots(
        rows, columns, figsize=(width * columns + 0.8, rows * (0.53 * width + 0.3)), squeeze=False
    )
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, (title, values) in zip(axes.flat, maps.items(), strict=False):
        image = glass(values, points[: len(values)], ax, threshold=limits[0], vmin=limits[0], vmax=limits[1])
        ax.set_title(title, fontsize=9, parse_math=False)
    fig.colorbar(
        image, ax=axes, label=label, shrink=0.85 if rows == 1 else 0.55, aspect=12 if rows == 1 else 20
    )
    return fig


def _grey_below(ax: Axes, values: np.ndarray, points: np.ndarray, threshold: float) -> None:
    """An empty brain would not say whether the mean was flat, or only too uncertain."""
    drawn = set(ax.get_children())
    glass(values, points, ax, threshold=threshold, vmin=0, vmax=5, cmap="Greys")
    for artist in set(ax.get_children()) - drawn:
        if isinstance(artist, AxesImage):
            artist.set_zorder(-1)
        else:
            artist.remove()


def plot_group_maps(group: Group, maps: Mapping[str, GroupMap], *, columns: int = 4) -> Figure:
    """Mean z scores, in colour where TFCE finds them significant and in grey elsewhere.

    A cohort that is too small for the test gets its whole mean in colour.

    >>> from dmnlab._examples import liu
    >>> plot_group_maps(liu.group, liu.group.dmn_by_band()).axes[-1].get_ylabel()  # two people are too few
    'Mean z score, untested'
    """
    means = {f"{name}, r = {found.r:.2f}": found.mean for name, found in maps.items()}
    points, label = group.settings.space_of(max(map(len, means.values()))).grid.points, "Mean z score"
    if not group.can_threshold:
        return plot_maps(means, points, f"{label}, untested", columns=columns)
    shown = {
        title: np.where(found.p < group.alpha, found.mean, np.nan)
        for title, found in zip(means, maps.values(), strict=True)
    }
    fig = plot_maps(shown, points, f"{label}, significant", columns=columns, limits=(0, 2))
    for ax, mean in zip(fig.axes, means.values(), strict=False):
        _grey_below(ax, mean, points[: len(mean)], 0.75)
    return fig


def plot_dmn(group: Group, maps: Mapping[str, np.ndarray]) -> Figure:
    """The DMN's template, scaled to the largest of them, beside the means of `maps` (n_subjects, n_sources).

    >>> from dmnlab._examples import liu
    >>> plot_dmn(liu.group, {"Itself": liu.settings.templates.maps[:1]}).axes[1].get_title()
    'Itself\\nr = 1.00 with fMRI'
    """
    template = group.settings.templates.maps[group.settings.dmn]
    means = {
        f"{title}\nr = {similarity([own.mean(axis=0)], [template]).item():.2f} with fMRI": own.mean(axis=0)
        for title, own in maps.items()
    }
    top = max(mean.max() for mean in means.values())
    panels = {"The DMN in fMRI\n(arbitrary scale)": template * top / template.max()} | means
    return plot_maps(panels, group.settings.grid.points, "Mean z score", limits=(top / 4, top))


def plot_placement(placement: Placement, scalp: np.ndarray) -> Figure:
    """The electrodes after each step, from the side, coloured by their distance from the scalp (n, 3).

    >>> from dmnlab._examples import liu
    >>> plot_placement(liu.forward.placement, liu.forward.placement.on_scalp).axes[2].get_title()
    'Projection: 0.0 mm off'
    """
    fig, axes = plt.subplots(1, 3, figsize=(8, 2.9), sharex=True, sharey=True)
    tree, outline = KDTree(scalp), scalp[np.abs(scalp[:, 0] - np.median(scalp[:, 0])) < 1.1]
    for ax, title, points in zip(
        axes, ("Landmarks", "Closest points", "Projection"), placement, strict=False
    ):
        distance = tree.query(points)[0]
        ax.plot(*outline[:, 1:].T, ".", color=GREY, markersize=0.7)
        dots = ax.scatter(*points[:, 1:].T, c=distance, s=9, vmin=0, vmax=12, zorder=3)
        ax.set(title=f"{title}: {distance.mean():.1f} mm off", xlabel="y (mm)", aspect="equal")
    axes[0].set_ylabel("z (mm)")
    fig.colorbar(dots, ax=axes, label="From the scalp (mm)", shrink=0.7)
    return fig


def _name_ticks(ax: Axes, names: Sequence[str]) -> None:
    ax.set_xticks(range(len(names)), names, rotation=90, parse_math=False)


def plot_bands(group: Group) -> Figure:
    """The mean r of each network's match in each band, by temporal ICA; a dot marks the best narrow band.

    >>> from dmnlab._examples import liu
    >>> plot_bands(liu.group).axes[0].images[0].get_array().shape
    (6, 14)
    """
    r = np.array([group.r(band, "temporal").mean(axis=0) for band in BANDS])
    fig, ax = plt.subplots(figsize=(7.5, 2.9))
    fig.colorbar(ax.imshow(r, aspect="auto"), label="Mean r with the template")
    ax.plot(r[:-1].argmax(axis=0), "o", color="w", markeredgecolor="k")
    _name_ticks(ax, group.names)
    ax.set_yticks(range(len(BANDS)), list(BANDS))
    return fig


def plot_map_correlations(group: Group) -> Figure:
    """The spatial correlation between the group maps of each kind of ICA, and between the templates.

    >>> from dmnlab._examples import liu
    >>> [ax.get_title().partition(":")[0] for ax in plot_map_correlations(liu.group).axes[:3]]
    ['Temporal ICA', 'Spatial ICA', 'Templates']
    """
    maps = {f"{kind.capitalize()} ICA": group.maps("full", kind).mean(axis=0) for kind in KINDS}
    fig, axes = plt.subplots(1, 3, figsize=(9, 3.3), sharey=True)
    for ax, (title, values) in zip(
        axes, (maps | {"Templates": group.settings.templates.maps}).items(), strict=True
    ):
        r = similarity(values, values)
        image = ax.imshow(r, cmap="RdBu_r", vmin=-1, vmax=1)
        apart = (np.abs(r).sum() - len(r)) / max(r.size - len(r), 1)
        ax.set_title(f"{title}: mean |r| {apart:.2f}")
        _name_ticks(ax, group.names)
    axes[0].set_yticks(range(len(group.names)), group.names, parse_math=False)
    fig.colorbar(image, ax=axes, label="Spatial correlation", shrink=0.7)
    return fig


def plot_surrogates(tables: Mapping[str, pd.DataFrame], columns: int = 2) -> Figure:
    """Tables of `Group.against_surrogates`, by title: data against surrogates, network by network.

    >>> table = pd.DataFrame({"network": ["DMN", "AN"], "r": [0.3, 0.5], "r_surrogate": 0.3, "found": [False, True]})
    >>> plot_surrogates({"Mine": table}).axes[0].get_title()
    'Mine: 1 of 2 found'
    """
    rows = -(-len(tables) // columns)
    fig, axes = plt.subplots(
        rows, columns, figsize=(8.5, 0.5 + 2.2 * rows), sharex=True, sharey=True, squeeze=False
    )
    for ax, (title, table) in zip(axes.flat, tables.items(), strict=False):
        x, found = np.arange(len(table)), table["found"].to_numpy()
        ax.bar(x, table["r_surrogate"], color="0.82", label="Surrogates")
        ax.plot(x[found], table["r"][found], "o", color=COLORS[0], label="Data: found")
        ax.plot(x[~found], table["r"][~found], "x", color=COLORS[1], label="Data: not found")
        ax.set_title(f"{title}: {found.sum()} of {len(table)} found")
        _name_ticks(ax, list(table["network"]))
    for ax in axes[:, 0]:
        ax.set_ylabel("Mean r with the template")
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig


def plot_matches(
    maps: np.ndarray, r: np.ndarray, names: Sequence[str], points: np.ndarray, title: str
) -> Figure:
    """One person's DMN beside the r of all their matches; `maps` is (n_templates, n).

    >>> points = np.argwhere(np.ones((2, 2, 2))) * 10.0
    >>> plot_matches(np.ones((2, 8)), np.array([0.2, 0.4]), ["DMN", "AN"], points, "mine").axes[1].get_title()
    'Mean r = 0.30'
    """
    fig, (brain, bars) = plt.subplots(1, 2, figsize=(7.5, 2.4), width_ratios=[5, 4])
    image = glass(maps[list(names).index("DMN")], points, brain, threshold=0.5, vmin=0.5, vmax=3)
    fig.colorbar(image, label="z score", shrink=0.7)
    brain.set_title(f"DMN; {title}")
    bars.bar(range(len(r)), r, color=[COLORS[1] if name == "DMN" else GREY for name in names])
    bars.set(ylim=(0, 0.9), ylabel="r with the template", title=f"Mean r = {r.mean():.2f}")
    _name_ticks(bars, names)
    return fig


def _intervals(ax: Axes, x: ArrayLike, values: np.ndarray, fmt: str = "o", **style: Any) -> None:
    """The means of `values` (n_subjects, len(x)), with 95% intervals if there are people enough."""
    half = margin(values) if len(values) > 2 else None
    ax.errorbar(x, values.mean(axis=0), half, fmt=fmt, markersize=4, linewidth=1.2, **style)


def _advantages(ax: Axes, gains: np.ndarray, names: Sequence[str], found: np.ndarray) -> None:
    ax.axhline(0, color="k", linewidth=0.6)
    for rows, color, label in ((found, COLORS[0], "found"), (~found, GREY, "not found")):
        _intervals(ax, np.flatnonzero(rows), gains[:, rows], color=color, label=label)
    _name_ticks(ax, names)


def plot_advantages(groups: Mapping[str, Group]) -> Figure:
    """Every network's advantage with its 95% interval: a row a group, and a column a kind of ICA.

    >>> from dmnlab._examples import liu
    >>> plot_advantages({"Two people": liu.group}).axes[1].get_title().partition(":")[0]
    'Two people, spatial ICA'
    """
    fig, axes = plt.subplots(
        len(groups), 2, figsize=(8.5, 0.9 + 2 * len(groups)), sharex=True, sharey=True, squeeze=False
    )
    for row, (title, group) in zip(axes, groups.items(), strict=True):
        for ax, kind in zip(row, KINDS, strict=True):
            found = is_found(gains := group.advantage("full", kind))
            _advantages(ax, gains, group.names, found)
            ax.set_title(f"{title}, {kind} ICA: {found.sum()} of {len(found)} found")
        row[0].set_ylabel("Advantage (r)")
    fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return fig


def _chance(columns: Mapping[str, Sequence[np.ndarray]]) -> Figure:
    """By label, people's r with the DMN in data and in surrogates, and their advantage."""
    r, sham, gain = np.array(list(columns.values())).transpose(1, 2, 0)
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 2.8))
    x = np.arange(len(columns))
    left.bar(x, sham.mean(axis=0), color="0.82", label="Surrogates")
    _intervals(left, x, r, label="Data")
    left.set(ylabel="A person's r with the DMN", title="As it comes")
    right.axhline(0, color="k", linewidth=0.6)
    _intervals(right, x, gain)
    right.set(ylabel="Advantage (r)", title="With the chance level taken off")
    for ax in (left, right):
        ax.set_xticks(x, list(columns), fontsize=8)
    fig.legend(loc="outside lower center", ncols=2)
    return fig


def plot_design_chance(group: Group) -> Figure:
    """The four designs of Figure 2 against their own surrogates.

    >>> from dmnlab._examples import liu
    >>> plot_design_chance(liu.group).axes[0].get_xticklabels()[0].get_text().split()
    ['brain', 'concatenated']
    """
    columns = {}
    for key, own in group.designs.items():
        gains, _ = widened(*group.design_advantage(key))
        columns["\n".join(key)] = own.r, group.surrogate_designs[key].r, gains
    return _chance(columns)


def plot_band_chance(group: Group) -> Figure:
    """The five bands of Figure 3 against their own surrogates.

    >>> from dmnlab._examples import liu
    >>> [label.get_text() for label in plot_band_chance(liu.group).axes[1].get_xticklabels()]
    ['delta', 'theta', 'alpha', 'beta', 'gamma']
    """
    columns = {}
    for band in NARROW:
        sham = np.array([result.shams[0][band, "temporal"].r for result in group.results])
        every = group.r(band, "temporal"), sham, group.advantage(band, "temporal")
        columns[band] = [values[:, group.settings.dmn] for values in every]
    return _chance(columns)


def plot_people(people: Mapping[str, np.ndarray], count: int, test: str) -> Figure:
    """The first `count` of `Group.people`: the DMN's map, tested by TFCE at p < 0.01.

    `test` is `data against zero`, `surrogates against zero` or `data against surrogates`.

    >>> from dmnlab import stored
    >>> plot_people(stored.arrays("liu-eyes-open"), 5, "data against zero").axes[0].get_title().splitlines()[1]
    '0% of the sources are significant'
    """
    points, data, shams = people["points"], people["dmn"][:count] / 10, people["dmn_surrogate"][:count] / 10
    maps = {"data against zero": data, "surrogates against zero": shams}.get(test, data - shams)
    grid = Grid(points, float(np.diff(np.unique(points[:, 0])).min()))
    significant = tfce_test(maps, grid.adjacency(), n_permutations=400).p < 0.01
    fig, ax = plt.subplots(figsize=(5.5, 2.6))
    image = glass(np.where(significant, maps.mean(axis=0), np.nan), points, ax, vmin=0, vmax=1.5)
    _grey_below(ax, maps.mean(axis=0), points, 0.5)
    fig.colorbar(image, label="Mean z score, significant", shrink=0.8)
    ax.set_title(f"{count} people, {test}:\n{significant.mean():.0%} of the sources are significant")
    return fig


def plot_sensitivity(added: Sequence[Mapping[tuple[str, str], np.ndarray]], dmn: int) -> Figure:
    """Results of `add_networks`: the advantage, and the number of networks found, at each strength.

    >>> gains = np.random.default_rng(0).normal([[-1], [-1], [1], [1]], 0.1, (5, 4, 14))  # the last two are found
    >>> added = [{(band, kind): one for band in BANDS for kind in KINDS} for one in gains]
    >>> plot_sensitivity(added, dmn=0).axes[1].lines[0].get_ydata().tolist()
    [0, 0, 14, 14]
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3))
    x, gains = np.arange(len(STRENGTHS)), {key: np.array([one[key] for one in added]) for key in added[0]}
    left.axhline(0, color="k", linewidth=0.6)
    for k, kind in enumerate(KINDS):
        own = gains["full", kind]
        _intervals(left, x + 0.07 * (k - 1), own.mean(axis=2), fmt="o-", label=f"All networks, {kind} ICA")
        right.plot(x, [is_found(at).sum() for at in own.swapaxes(0, 1)], "o-")
    _intervals(left, x + 0.07, gains["alpha", "temporal"][..., dmn], fmt="o-", label="The DMN in alpha")
    left.set_ylabel("Advantage (r)")
    right.set(ylabel="Networks found", ylim=(-0.5, own.shape[2] + 0.5))
    for ax in (left, right):
        ax.set_xticks(x, [f"{strength:g}" for strength in STRENGTHS])
        ax.set_xlabel("Added power / the recording's own")
    fig.legend(loc="outside lower center", ncols=3)
    return fig


def plot_recovery(
    x: Sequence[float], label: str, people: Sequence[Mapping[tuple[int, bool], np.ndarray]], dmn: int
) -> Figure:
    """Results of `recover_bursts`, with a row for each of `x`: the mean over networks, and the DMN alone.

    >>> person = dict.fromkeys([(0, False), (20, True)], np.full((2, 3, 14), 0.5))
    >>> plot_recovery([1, 5], "Minutes", [person], dmn=0).axes[1].lines[0].get_xydata().tolist()
    [[1.0, 0.5], [5.0, 0.5]]
    """
    fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.3), sharey=True)
    for ax, (title, rows) in zip(
        axes, (("Mean of the networks", slice(None)), ("The DMN", slice(dmn, dmn + 1))), strict=True
    ):
        for (order, relative), line in zip(people[0], ("o-", "s--"), strict=True):
            r = np.array([person[order, relative][..., rows].mean(axis=-1) for person in people])
            how = f", {order} components of relative power" if relative else ""
            for k, kind in enumerate(KINDS):
                ax.plot(
                    x, r[..., k].mean(axis=0), line, color=COLORS[k], markersize=4, label=f"{kind} ICA{how}"
                )
            if not relative:
                ax.plot(x, r[..., 2].mean(axis=0), ":", color="k", label="regression that is told the truth")
        ax.set(title=title, xlabel=label, xticks=x)
    axes[0].set(ylabel="r with the planted bursts", ylim=(None, 0.8))
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8)
    return fig


def plot_missed(people: Sequence[np.ndarray], tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Each network's advantage against its recovery. `people` hold rows of `recover_bursts` (3, n_templates),
    and `tables` are those of `Group.against_surrogates`, by kind.

    >>> table = pd.DataFrame({"network": ["AN", "DMN"], "advantage": [0.1, 0.0], "found": [True, False]})
    >>> [name.get_text() for name in plot_missed([np.full((3, 2), 0.3)], {"temporal": table}).axes[0].texts]
    ['DMN', 'AN']
    """
    fig, axes = plt.subplots(1, 2, figsize=(8.5, 3.1), sharex=True, sharey=True)
    for ax, recovery, (kind, table) in zip(axes, np.mean(people, axis=0), tables.items(), strict=False):
        ax.axhline(0, color="k", linewidth=0.6)
        ax.scatter(recovery, table["advantage"], c=np.where(table["found"], COLORS[0], COLORS[1]), s=18)
        # The names stand in a column, in the order of the dots, since many dots lie too close for their own.
        line = {"arrowstyle": "-", "color": "0.8", "lw": 0.5, "relpos": (0, 0.5)}
        for row, k in enumerate(np.argsort(table["advantage"].to_numpy())):
            at = 0.88, (row + 0.5) / len(table)
            ax.annotate(
                table["network"].iloc[k], (recovery[k], table["advantage"].iloc[k]), at, textcoords="axes fraction",
                arrowprops=line, va="center", fontsize=7, parse_math=False, zorder=0,
            )  # fmt: skip
        ax.set(title=f"{kind.capitalize()} ICA", xlabel="r with the planted bursts")
    low, high = axes[0].get_xlim()
    axes[0].set(ylabel="Advantage (r)", xlim=(low, high + 0.25 * (high - low)))
    return fig
