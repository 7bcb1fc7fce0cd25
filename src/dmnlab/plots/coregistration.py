"""Where the sensors sit on the template head, and how well that head fits a person."""

from collections.abc import Mapping
from typing import NamedTuple

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mne.transforms import apply_trans

from dmnlab.anatomy import fsaverage
from dmnlab.plots.style import COLORS, GREY
from dmnlab.preprocessing.meg_sss import meg_picks
from dmnlab.recordings.coregistration import template_errors
from dmnlab.recordings.meg import MegRecording
from dmnlab.sources.electrodes import align

_VIEWS = {"From the right": (1, 2), "From behind": (0, 2), "From above": (0, 1)}

_AXES = ("left to right (mm)", "back to front (mm)", "bottom to top (mm)")
_MOST_ROWS = 6


class Sensors(NamedTuple):
    """Places (n, 3) about the template head in MNI mm, and their names."""

    xyz: np.ndarray
    names: list[str]


def meg_sensors(recording: MegRecording) -> Sensors:
    """The helmet around the fitted template."""
    info = recording.raw.info
    picks = meg_picks(info)
    in_head = apply_trans(info["dev_head_t"], np.array([info["chs"][i]["loc"][:3] for i in picks]))
    return Sensors(1000 * apply_trans(recording.trans, in_head), [info.ch_names[i] for i in picks])


def eeg_sensors(info: mne.Info) -> Sensors:
    """The electrodes, seated by their landmarks alone, so that a fault in either shows."""
    found = info.get_montage().get_positions()
    landmarks = np.array([found[name] for name in ("lpa", "nasion", "rpa")])
    points = align(np.array(list(found["ch_pos"].values())), landmarks, fsaverage.landmarks())
    return Sensors(1000 * points, list(found["ch_pos"]))


def _draw_scalp(ax: Axes, a: int, b: int) -> None:
    scalp = fsaverage.surface()
    ax.triplot(*(1000 * scalp["rr"][:, [a, b]].T), scalp["tris"], color=GREY, lw=0.2, alpha=0.5)


def plot_sensors(people: Mapping[str, Sensors]) -> Figure:
    """Three views of each layout, the first few that differ. The outermost sensors are named."""
    layouts: dict[bytes, list[str]] = {}
    for name, sensors in people.items():
        layouts.setdefault(sensors.xyz.round(1).tobytes(), []).append(name)
    shown = list(layouts.values())[:_MOST_ROWS]
    size = (9, 0.4 + 3.1 * len(shown))
    fig, axes = plt.subplots(len(shown), 3, figsize=size, layout="constrained", squeeze=False)
    for row, names in zip(axes, shown, strict=True):
        xyz, labels = people[names[0]]
        who = names[0][:24] + f" and {len(names) - 1} more" * (len(names) > 1)
        for ax, (title, (a, b)) in zip(row, _VIEWS.items(), strict=True):
            _draw_scalp(ax, a, b)
            ax.plot(xyz[:, a], xyz[:, b], "o", ms=3, color=COLORS[1])
            ends = {xyz[:, b].argmax(): (0, 1), xyz[:, a].argmin(): (-1, 0), xyz[:, a].argmax(): (1, 0)}
            for i, (x, y) in ends.items():
                ax.annotate(
                    labels[i].rsplit("-", 1)[0][:12], xyz[i, [a, b]], (4 * x, 4 * y), textcoords="offset points",
                    ha=("center", "left", "right")[x], va=("center", "bottom")[y], fontsize=7, in_layout=False,
                )  # fmt: skip
            ax.set(title=f"{who}\n{title.lower()}", xlabel=_AXES[a], ylabel=_AXES[b], aspect="equal")
            ax.margins(0.3, 0.1)
    more = f": {len(shown)} of {len(layouts)} layouts" * (len(shown) < len(layouts))
    fig.suptitle(f"The sensors on the template head{more}")
    return fig


def plot_head_fit(recording: MegRecording) -> Figure:
    """Three views of the template's scalp, the sensors, and the head points coloured by their error.

    >>> from dmnlab._examples import tang
    >>> plot_head_fit(tang.recording).get_suptitle()
    'Template head in the helmet (no head points to check it against)'
    """
    sensors, points = meg_sensors(recording).xyz, recording.head_points
    fig, axes = plt.subplots(1, 3, figsize=(8.5, 3.2), layout="constrained")
    for ax, (title, (a, b)) in zip(axes, _VIEWS.items(), strict=True):
        _draw_scalp(ax, a, b)
        ax.plot(sensors[:, a], sensors[:, b], "s", ms=1.5, color=COLORS[1], label="sensors")
        if points is not None:
            there, errors = (
                1000 * apply_trans(recording.trans, points),
                template_errors(points, recording.trans),
            )
            dots = ax.scatter(there[:, a], there[:, b], c=errors, s=9, vmin=0, vmax=15, zorder=3)
        ax.set(title=title, xlabel=f"{'xyz'[a]} (mm)", ylabel=f"{'xyz'[b]} (mm)", aspect="equal")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower left", markerscale=3)
    if points is None:
        fig.suptitle("Template head in the helmet (no head points to check it against)")
    else:
        fig.colorbar(dots, ax=axes, label="head point to scalp (mm)", shrink=0.7, extend="max")
        fig.suptitle(f"Template head on {len(points)} head points: median error {np.median(errors):.1f} mm")
    return fig
