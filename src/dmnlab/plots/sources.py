"""What three instruments see of one dipole in a spherical head."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dmnlab.plots.style import COLORS
from dmnlab.sources.sphere import RADII

# Angle from the top of the head, and angle round it. The maps end a little below the equator, as caps do.
_POLAR, _AROUND = np.meshgrid(np.linspace(0, 1.75, 36), np.linspace(0, 2 * np.pi, 49), indexing="ij")
_SHELL_COLORS = ("#ececec", "#bfe3f7", "#8a8a8a", "#F2C9A0")


def upper_half() -> np.ndarray:
    """Unit vectors (n, 3) over the top of a sphere: where `plot_dipole` wants its maps.

    >>> upper_half()[0].tolist()  # the top of the head
    [0.0, 0.0, 1.0]
    """
    ring = np.sin(_POLAR)
    return np.stack([ring * np.cos(_AROUND), ring * np.sin(_AROUND), np.cos(_POLAR)], axis=-1).reshape(-1, 3)


def _from_above(ax: Axes, values: np.ndarray, name: str, unit: str, smallest: float) -> None:
    peak, edge = np.abs(values).max(), _POLAR.max()
    limit = max(peak, smallest)  # or rounding error would be drawn as a pattern
    x, y = _POLAR * np.cos(_AROUND), _POLAR * np.sin(_AROUND)
    levels = np.linspace(-limit, limit, 16) * 1.001
    filled = ax.contourf(x, y, values.reshape(x.shape), levels, cmap="RdBu_r")
    ax.add_patch(Circle((0, 0), edge, fill=False, linewidth=0.8))
    ax.plot(edge * np.array([-0.12, 0, 0.12]), edge * np.array([0.99, 1.13, 0.99]), "k", linewidth=0.8)
    ax.set(
        title=f"{name}: peak {round(peak, 2):.3g} {unit}", aspect="equal", xlim=(-1.03 * edge, 1.03 * edge)
    )
    ax.set_ylim(-1.03 * edge, 1.15 * edge)
    ax.set_axis_off()
    bar = ax.inset_axes((0.15, -0.1, 0.7, 0.05))
    ax.figure.colorbar(filled, bar, location="bottom", ticks=[-limit, 0, limit], format="%.3g", label=unit)


def plot_dipole(
    place: np.ndarray,
    moment: np.ndarray,
    eeg: np.ndarray,
    meg: np.ndarray,
    shaft: np.ndarray,
    contacts: np.ndarray,
) -> Figure:
    """A dipole in the plane x = 0, its maps at `upper_half` in µV and fT, and the µV along a `shaft` (n, 3) in mm.

    >>> maps, shaft = upper_half().T, np.linspace([0, -20, 50], [0, 20, 50], 5)
    >>> plot_dipole(shaft[2], np.array([0, 1.0, 0]), 3 * maps[2], maps[0], shaft, np.arange(5)).axes[1].get_title()
    'EEG: peak 3 µV'
    """
    # Placed by hand, as an automatic layout would double the time that a slider takes.
    fig = plt.figure(figsize=(8.4, 2.7), layout="none")
    head = fig.add_axes((0, 0.04, 0.22, 0.84))
    scalp, helmet = (fig.add_axes((left, 0.25, 0.22, 0.63)) for left in (0.23, 0.46))
    depth = fig.add_axes((0.78, 0.2, 0.21, 0.68))
    for radius, color in zip(RADII[::-1], _SHELL_COLORS[::-1], strict=True):
        head.add_patch(Circle((0, 0), radius, color=color, linewidth=0))
    head.plot(*shaft[:, 1:].T, color=COLORS[2], linewidth=2)
    arrow = 26 * moment[1:] / np.linalg.norm(moment)
    head.arrow(*(place[1:] - arrow / 3), *arrow, width=2.5, head_width=9, head_length=9, color="k", zorder=3,
               length_includes_head=True)  # fmt: skip
    head.text(0, -RADII[-1] - 6, "from the side;\nthe electrode is green", ha="center", va="top", size=8)
    head.set(title="The dipole", aspect="equal", xlim=(-96, 96), ylim=(-135, 96))
    head.set_axis_off()
    _from_above(scalp, eeg, "EEG", "µV", 0.01)
    _from_above(helmet, meg, "MEG", "fT", 1.0)
    peak = np.abs(contacts).max()
    depth.axhline(0, color="k", linewidth=0.5)
    depth.plot(shaft[:, 1] - place[1], contacts, color=COLORS[2])
    depth.set(title=f"Depth: peak {peak:.0f} µV", xlabel="Along the shaft (mm)", ylabel="µV")
    return fig
