"""Drawings of where the signals come from. They are not to scale, and hold no results."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle, Ellipse, Polygon, Rectangle

from dmnlab.plots.style import COLORS, GREY

BLUE, ORANGE, GREEN = COLORS[:3]
_SKIN, _BONE, _FLUID, _BRAIN = "#F2C9A0", "#c9c9c9", "#bfe3f7", "#f6eeee"
Point = tuple[float, float]


def _arrow(
    ax: Axes, start: Point, end: Point, color: str = ORANGE, width: float = 2.0, bend: float = 0.0
) -> None:
    style = {"arrowstyle": "-|>", "color": color, "lw": width, "connectionstyle": f"arc3,rad={bend}"}
    ax.annotate("", end, start, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})


def _neuron(ax: Axes, x: float, y: float, size: float) -> None:
    """A pyramidal cell with its body at (x, y), and its long dendrite `size` tall."""
    for branch in (
        [0, 0, 0, 0.85],
        [0, 0.85, -0.12, 1],
        [0, 0.85, 0.12, 1],
        [0, 0, -0.14, -0.12],
        [0, 0, 0.14, -0.12],
    ):
        ax.plot(
            x + size * np.array(branch[::2]), y + size * np.array(branch[1::2]), color="0.45", lw=0.7 * size
        )
    ax.add_patch(Polygon(size * np.array([[-0.08, -0.05], [0.08, -0.05], [0, 0.14]]) + [x, y], color="0.45"))


def neurons() -> Figure:
    """One neuron as a current dipole, and many of them under a scalp electrode.

    >>> neurons().axes[0].get_title()
    'One neuron: a tiny dipole'
    """
    fig, (one, many) = plt.subplots(1, 2, figsize=(8, 3.1))
    _neuron(one, 5, 1.2, 5)
    _arrow(one, (5, 5), (5, 2.2), width=3)
    for side in (-1, 1):
        _arrow(one, (5 + 0.6 * side, 1.5), (5 + 0.5 * side, 5.3), BLUE, 1.2, 0.5 * side)
    _arrow(one, (3.2, 6.5), (4.45, 5.95), GREEN)
    one.text(3.1, 6.5, "Input from\nother neurons", color=GREEN, ha="right", va="center")
    one.text(3.2, 3.4, "Current flows\ndown inside\nthe dendrite", color=ORANGE, ha="right", va="center")
    one.text(6.8, 3.4, "and returns\nthrough the\ntissue outside", color=BLUE, va="center")
    one.text(6, 5.8, "−", size=16, va="center")
    one.text(6, 1.1, "+", size=16, va="center")
    one.text(5, 0.1, "cell body", ha="center", color="0.3")
    layers = {
        "cortex": (0, 3.4, _BRAIN),
        "fluid": (3.4, 0.6, _FLUID),
        "skull": (4, 1.1, _BONE),
        "scalp": (5.1, 0.8, _SKIN),
    }
    for name, (bottom, height, color) in layers.items():
        many.add_patch(Rectangle((0, bottom), 8.6, height, color=color, linewidth=0))
        many.text(8.75, bottom + height / 2, name, va="center")
    for x in np.linspace(2.5, 6.1, 7):
        _neuron(many, x, 0.6, 2.3)
        _arrow(many, (x, 2.5), (x, 1), width=1.4)
    for start, end, bend in (((2, 0.8), (3.5, 5.5), -0.75), ((6.6, 0.8), (5.1, 5.5), 0.75)):
        _arrow(many, start, end, BLUE, 1.2, bend)
    many.add_patch(Rectangle((3.7, 5.9), 1.2, 0.3, color="k"))
    many.plot([4.3, 4.3, 5.2], [6.2, 6.65, 6.65], "k", linewidth=1)
    many.text(5.35, 6.65, "electrode", va="center")
    for ax, title in (
        (one, "One neuron: a tiny dipole"),
        (many, "Thousands side by side: a voltage on the scalp"),
    ):
        ax.set(title=title, xlim=(0, 10), ylim=(-0.1, 7.1), aspect="equal")
        ax.set_axis_off()
    return fig


def _ring(radius: float, degrees: np.ndarray) -> np.ndarray:
    return radius * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def instruments() -> Figure:
    """One active patch of cortex, as EEG, MEG, a depth electrode and fMRI each see it.

    >>> [ax.get_title() for ax in instruments().axes]
    ['EEG', 'MEG', 'Intracranial EEG', 'fMRI']
    """
    fig, axes = plt.subplots(1, 4, figsize=(8.4, 3.1))
    eeg, meg, depth, fmri = axes
    texts = {
        "EEG": "Currents spread through\nthe head, and electrodes\nread voltages on the scalp.",
        "MEG": "A magnetic field circles\nthe current, and sensors\nread it outside the head.",
        "Intracranial EEG": "Contacts inside the brain\nread the voltage of the\ntissue next to them.",
        "fMRI": "Blood flows to the patch\nseconds later, and a scanner\nreads its oxygen, cube by cube.",
    }
    for ax, (title, text) in zip(axes, texts.items(), strict=True):
        for radius, color in ((1, _SKIN), (0.93, _BONE), (0.85, _FLUID), (0.81, _BRAIN)):
            ax.add_patch(Circle((0, 0), radius, color=color, linewidth=0))
        _arrow(ax, (-0.2, 0.5), (0.22, 0.5), width=3)
        ax.text(0, -1.15, text, ha="center", va="top", size=8.5)
        ax.set(title=title, xlim=(-1.35, 1.35), ylim=(-1.95, 1.35), aspect="equal")
        ax.set_axis_off()
    for width, height in ((0.6, 0.22), (1.05, 0.45)):
        eeg.add_patch(Ellipse((0, 0.52 + height / 2), width, height, fill=False, color=BLUE, linewidth=0.9))
        eeg.add_patch(
            Ellipse((0, 0.48 - height), 1.3 * width, 2 * height, fill=False, color=BLUE, linewidth=0.9)
        )
    eeg.plot(*_ring(1.04, np.linspace(-10, 190, 11)), "ko", markersize=5)
    for height in (0.5, 1.0, 1.5):  # seen at a slant, with a gap where the current passes in front
        meg.add_patch(
            Arc((0, 0.5), 0.35 * height, height, theta1=15, theta2=345, color=COLORS[4], linewidth=1.2)
        )
    meg.add_patch(Arc((0, 0), 2.4, 2.4, theta1=-15, theta2=195, color=GREY, linewidth=1))
    meg.plot(*_ring(1.2, np.linspace(-10, 190, 14)), "ks", markersize=4.5, markerfacecolor="w")
    depth.plot([-0.25, 1.25], [0.3, 0.3], color=GREY, linewidth=2)
    depth.plot(np.linspace(-0.2, 0.65, 6), [0.3] * 6, "ks", markersize=4)
    depth.add_patch(Circle((-0.03, 0.3), 0.33, color=GREEN, alpha=0.25, linewidth=0))
    edges = np.arange(-0.8, 0.81, 0.2)
    reach = np.sqrt(0.81**2 - edges**2)
    fmri.hlines(edges, -reach, reach, GREY, linewidth=0.4)
    fmri.vlines(edges, -reach, reach, GREY, linewidth=0.4)
    fmri.add_patch(Rectangle((-0.4, 0.4), 0.8, 0.2, color=COLORS[3], alpha=0.5, linewidth=0))
    return fig
