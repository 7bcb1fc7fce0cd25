"""Pictures of the steps from raw EEG to a head model."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dmnlab.anatomy.tissues import Head
from dmnlab.plots.style import COLORS, GREY
from dmnlab.preprocessing.eeg import CleanEeg
from dmnlab.preprocessing.eeg_contrasts import FOCAL_RATIO, RATIOS
from dmnlab.preprocessing.eeg_ica import LIMITS, Components
from dmnlab.sources.fem import Mesh

_TISSUE_COLORS = [
    "#F2C9A0", "#F0E442", "#D55E00", "#009E73", "#222222", "#999999",
    "#56B4E9", "#0072B2", "#F4F4F4", "#CC79A7", "#EBD3E1", "#E69F00",
]  # fmt: skip


def plot_channel_scores(eeg: CleanEeg) -> Figure:
    """The two scores of every channel with their limits, and where the bad channels are.

    >>> from dmnlab._examples import liu
    >>> kept, bad = plot_channel_scores(liu.eeg).axes[0].lines[:2]
    >>> bool(bad.get_ydata().min() > kept.get_ydata().max())  # the simulation's spoilt channels are noisy
    True
    """
    fig, (ax, head) = plt.subplots(1, 2, width_ratios=[2, 1])
    correlation, noise = eeg.scores
    out = np.logical_or(*eeg.scores.outliers())
    ax.semilogy(correlation[~out], noise[~out] * 1e12, ".", color=GREY, label="kept")
    ax.semilogy(correlation[out], noise[out] * 1e12, "o", color=COLORS[1], label="interpolated")
    ax.axvline(correlation.mean() - 4 * correlation.std(), color="k", linestyle=":", label="mean ± 4 SD")
    ax.axhline((noise.mean() + 4 * noise.std()) * 1e12, color="k", linestyle=":")
    ax.set(xlabel="Largest correlation with another channel", ylabel="Noise variance (µV²)")
    fig.legend(loc="outside upper left", ncols=3)
    marked = eeg.info.copy()
    marked["bads"] = list(eeg.bad)
    mne.viz.plot_sensors(marked, axes=head, pointsize=9, linewidth=0, show=False)
    head.set_title("Bad channels in red")
    return fig


def plot_components(found: Components, info: mne.Info) -> Figure:
    """Each component against the limits of its recipe, and the scalp maps of the first removed and kept.

    >>> from dmnlab._examples import liu
    >>> [ax.get_title() for ax in plot_components(liu.eeg.components, liu.eeg.info).axes[:3]]
    ['Eyes', 'Muscle', '0: removed']
    """
    fig = plt.figure(figsize=(7.5, 3.9))
    top, bottom = fig.subfigures(2, 1, height_ratios=[3, 2], squeeze=False)[:, 0]
    scores = found.scores
    removed = scores["removed"].to_numpy()
    colors = np.where(removed, COLORS[1], GREY)
    if "kind" in scores:
        labels = {
            "eyes": "Power in eye movements\nover power between them",
            "muscle": "Broadband power above 30 Hz\nover power of rhythms",
        }
        shown = []
        for ax, (kind, limit) in zip(top.subplots(1, 2, width_ratios=[1, 3]), RATIOS.items(), strict=True):
            rows = np.flatnonzero(scores["kind"] == kind)
            ax.bar(rows, scores["power ratio"].iloc[rows], color=colors[rows])
            ax.axhline(limit, color="k", linestyle=":")
            ax.set(title=kind.capitalize(), xlabel="Component", ylabel=labels[kind], yscale="log")
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
            ax.set_ylim(limit / 10, max([10 * limit, *(1.3 * scores["power ratio"].iloc[rows])]))
            ax.yaxis.set_major_formatter("{x:g}")
            if kind == "muscle":
                ax.axhline(
                    FOCAL_RATIO, color="k", linestyle="--", linewidth=0.7, label="limit for a focal map"
                )
                ax.legend(loc="upper right")
            shown += [*rows[removed[rows]][:2], *rows[~removed[rows]][:1]]
    else:
        for ax, (name, limit) in zip(top.subplots(1, 3), LIMITS.items(), strict=True):
            ax.bar(scores.index, scores[name], color=colors)
            ax.axhline(limit, color="k", linestyle=":")
            ax.set(xlabel="Component, largest first", ylabel=name)
            if name == "kurtosis":
                ax.set(yscale="log", ylim=(1, max(100, 1.2 * scores[name].max())))
        shown = [*np.flatnonzero(removed)[:3], *np.flatnonzero(~removed)[:3]]
    if not shown:
        return fig
    for ax, k in zip(bottom.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        pattern = found.mixing[:, k] / found.mixing[np.abs(found.mixing[:, k]).argmax(), k]
        image, _ = mne.viz.plot_topomap(
            pattern, info, axes=ax, vlim=(-1, 1), sensors=False, contours=0, res=40, show=False
        )
        ax.set_title(f"{k}: {'removed' if removed[k] else 'kept'}", color=COLORS[1] if removed[k] else "k")
    bottom.colorbar(image, ax=bottom.axes, label="Relative weight", shrink=0.8)
    return fig


def plot_head(head: Head, mesh: Mesh, electrodes: np.ndarray, *, x_mm: float = 28.0) -> Figure:
    """A section through a head in MNI space, the same through its cubes, and the electrodes (n, 3) in mm.

    >>> from dmnlab.sources.fem import make_mesh
    >>> from dmnlab.sources.sphere import sphere_head
    >>> plot_head(sphere_head(), make_mesh(sphere_head(), 5.0), np.array([[0, 0, 92]])).axes[1].get_title()
    '5 mm cubes, right-side electrodes'
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(8, 3.9), sharex=True, sharey=True)

    def section(volume: np.ndarray, corner: np.ndarray, size: float) -> dict:
        far = corner + size * np.array(volume.shape)
        plane = np.ma.masked_equal(volume[int((x_mm - corner[0]) / size)].T, 0)
        return {
            "X": plane,
            "extent": (corner[1], far[1], corner[2], far[2]),
            "origin": "lower",
            "interpolation": "nearest",
        }

    tissues = section(head.labels, head.affine[:3, 3] - head.affine[0, 0] / 2, head.affine[0, 0])
    left.imshow(**tissues, cmap=ListedColormap(_TISSUE_COLORS), vmin=0.5, vmax=12.5)
    keys = [
        Patch(facecolor=_TISSUE_COLORS[k - 1], edgecolor=GREY, label=t.name) for k, t in head.tissues.items()
    ]
    fig.legend(handles=keys, loc="outside lower center", ncols=4, fontsize=8)
    image = right.imshow(**section(mesh.conductivity, mesh.origin, mesh.size), norm=LogNorm(0.005, 2))
    right.plot(
        *electrodes[electrodes[:, 0] > -1, 1:].T,
        "o",
        color="w",
        markeredgecolor="k",
        markersize=3,
        markeredgewidth=0.5,
    )
    fig.colorbar(image, ax=right, label="Conductivity (S/m)", shrink=0.85)
    left.set(title=f"Tissues at x = {x_mm:g} mm", xlabel="y (mm)", ylabel="z (mm)")
    right.set(title=f"{mesh.size:g} mm cubes, right-side electrodes", xlabel="y (mm)")
    return fig
