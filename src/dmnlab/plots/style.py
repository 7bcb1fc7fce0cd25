"""One look for every figure, with Okabe and Ito's colour-blind-safe palette."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

COLORS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442"]
GREY = "#8a8a8a"
BAND_COLORS = {
    "delta": COLORS[5],
    "theta": COLORS[2],
    "alpha": COLORS[1],
    "beta": COLORS[0],
    "gamma": COLORS[4],
    "full": GREY,
}


def use() -> None:
    """Apply the book's style to Matplotlib."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=COLORS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "figure.constrained_layout.use": True,
            "figure.figsize": (7.5, 3.0),
            "figure.titlesize": 11,
            "font.size": 9,
            "image.cmap": "viridis",
            "legend.frameon": False,
            "lines.linewidth": 1.4,
        }
    )


def mean_line(ax: Axes, x: Any, values: np.ndarray, fmt: str = "-", **look: Any) -> np.ndarray:
    """Draw the mean of `values` (n_people, len(x)), shaded with its standard error; return the shade's edges."""
    mean, error = values.mean(axis=0), values.std(axis=0) / np.sqrt(max(len(values) - 1, 1))
    (line,) = ax.plot(x, mean, fmt, markersize=3, **look)
    ax.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)
    return np.array([mean - error, mean + error])
