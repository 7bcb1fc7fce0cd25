"""The default-mode network in real people, instrument beside instrument."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from dmnlab.plots.style import COLORS, GREY
from dmnlab.stats.group import margin
from dmnlab.studies.compare import real
from dmnlab.studies.compare.hcp import PAIRS


def side_by_side() -> Figure:
    """The six pairs of nodes by fMRI, MEG, EEG and intracranial EEG, each panel on its own scale.

    >>> [ax.get_title().splitlines()[0] for ax in side_by_side().axes]
    ['fMRI', 'MEG', 'EEG', 'intracranial EEG']
    """
    fig, axes = plt.subplots(1, 4, figsize=(9.5, 3.7), width_ratios=[1, 2.6, 2.6, 2.6])
    for ax, (name, found) in zip(axes, real.node_coupling().items(), strict=True):
        x = np.arange(len(found.baseline))
        for pair, values, color in zip(PAIRS, found.pairs, COLORS, strict=False):
            ax.plot(x, values, "o-", ms=3, lw=0.7, alpha=0.7, color=color, label=pair)
        ax.plot(x, found.network, "ko-", ms=5, lw=2, label="the network")
        ax.plot(x, found.baseline, "k_--", ms=12, mew=1.5, label="other connections")
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set_xticks(x, real.BANDS if len(x) > 1 else ["BOLD"], size=8)
        ax.set_title(f"{name}\n{found.people}")
    axes[0].set_ylabel("correlation, r")
    fig.legend(
        handles=axes[1].lines[:8], loc="outside lower center", ncols=4, columnspacing=1, handlelength=1.6
    )
    return fig


def depth_measures() -> Figure:
    """Two measures of the same intracranial recordings, by band, with 95% intervals over patients.

    >>> [ax.get_title().partition(",")[0] for ax in depth_measures().axes]
    ['phase locking (PLV)', 'power correlation']
    """
    fig, axes = plt.subplots(1, 2, figsize=(8, 3))
    x = np.arange(len(real.BANDS))
    for ax, (name, values) in zip(axes, real.depth_measures().items(), strict=True):
        half = margin(values)
        for k, label in enumerate(("within the DMN", "from the DMN to other networks")):
            ax.errorbar(x + 0.12 * k - 0.06, values[:, k].mean(axis=0), half[k], fmt="o-", ms=4, label=label)
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set_xticks(x, real.BANDS)
        ax.set(title=f"{name}, {len(values)} patients", ylabel="above chance")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return fig
