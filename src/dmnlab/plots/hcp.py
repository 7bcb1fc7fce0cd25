"""Figures of real MEG, drawn from the book's stored findings on the HCP's group mean."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from dmnlab.plots.style import COLORS, GREY
from dmnlab.studies.compare.hcp import SIGNALS, findings

CREDIT = "One mean over 33 people of the Human Connectome Project, from Shafiei, Baillet and Misic (2022)."
_TICKS = [name.replace(" ", "\n") for name in SIGNALS]


def coupling() -> Figure:
    """Envelope correlation by band for the cingulate regions and the four nodes, beside what distance predicts.

    >>> SIGNALS[np.argmax([bar.get_height() for bar in coupling().axes[0].patches])]  # between the ACC and the PCC
    'alpha'
    """
    fig, axes = plt.subplots(1, 2, figsize=(8, 2.9), sharey=True)
    titles = {"ACC-PCC": "between the ACC and the PCC", "four nodes": "among the four nodes of the DMN"}
    table = findings().coupling.query("signal != 'fMRI'")
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        rows = table[table["connection"] == name]
        ax.bar(_TICKS[:-1], rows["r"], 0.7, color=COLORS[0], label="measured")
        ax.plot(rows["by distance"].to_numpy(), "k_", ms=30, mew=1.5, label="any two parcels as far apart")
        ax.set_title(title)
    axes[0].set_ylabel("orthogonalised envelope\ncorrelation, r")
    axes[0].legend(markerscale=0.5, loc="upper right")
    return fig


def pmc_rank() -> Figure:
    """The rank of the posterior midline node among all parcels in the MPFC's seed map, by band and in fMRI.

    >>> pmc_rank().axes[0].get_ylabel()
    'rank of the PMC among 199 parcels'
    """
    fig, ax = plt.subplots(figsize=(7, 3))
    rows = findings().ranks.query("node == 'PCC'")
    n, x = int(rows["of"].iloc[0]), np.arange(len(rows))
    columns = {"rank": "in the map as it is", "rank beyond distance": "after allowing for distance"}
    for (column, label), offset, color in zip(columns.items(), (-0.14, 0.14), COLORS, strict=False):
        ax.plot(x + offset, rows[column], "o", color=color, label=label)
        for place in zip(x + offset, rows[column], strict=True):
            ax.annotate(f"{place[1]}", place, (0, -13), textcoords="offset points", ha="center", color=color)
    ax.axhline((n + 1) / 2, color=GREY, ls=":", label="a typical parcel")
    ax.axvline(len(rows) - 1.5, color=GREY, lw=0.8)
    ax.set(ylabel=f"rank of the PMC among {n} parcels", ylim=(n + 5, -8), yticks=[1, 50, 100, 150, n])
    ax.set_xticks(x, _TICKS)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return fig


def likeness() -> Figure:
    """Each band's correlation with fMRI beyond distance, against the spin test's threshold.

    >>> [len(ax.patches) for ax in likeness().axes]  # a bar for each band
    [6, 6]
    """
    fig, axes = plt.subplots(1, 2, figsize=(8, 2.9), sharey=True)
    titles = ("all connections of the cortex", "the connections of the four nodes")
    for ax, (_, rows), title in zip(
        axes, findings().likeness.groupby("connections", sort=False), titles, strict=True
    ):
        ax.bar(_TICKS[:-1], rows["rho beyond distance"], 0.7, color=COLORS[0])
        ax.axhline(rows["by chance (95%)"].iloc[0], color="k", ls="--", lw=1, label="reached in 5% of spins")
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set_title(title)
    axes[0].set_ylabel("likeness to fMRI beyond\ndistance (Spearman's ρ)")
    axes[0].legend(loc="upper right")
    return fig
