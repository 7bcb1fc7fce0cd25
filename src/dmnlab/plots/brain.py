"""Maps on a source grid, drawn on the MNI template quickly enough for an explorer."""

import functools
import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import Affine2D
from nilearn import datasets, plotting
from numpy.typing import ArrayLike

from dmnlab.anatomy.grid import Grid

# For each view: the axis looked along, and those drawn across and up, with their limits in mm.
_VIEWS = {"x": (0, 1, 2), "y": (1, 0, 2), "z": (2, 0, 1)}
_LIMITS = ((-78, 78), (-112, 78), (-74, 86))
# Curves are cut into lines a unit long, so they are enlarged first.
_TEN = Affine2D().scale(10)


@functools.cache
def _outline(view: str) -> list[np.ndarray]:
    """nilearn's glass-brain drawing as lines in mm, which are far quicker to draw than its patches."""
    ax = Figure().add_subplot()
    try:  # not exported, and quicker than the public route, which loads the template
        importlib.import_module("nilearn.plotting.glass_brain").plot_brain_schematics(ax, view)
    except (ImportError, AttributeError, TypeError):
        drawn = plotting.plot_glass_brain(None, display_mode=view, annotate=False, figure=ax.figure, axes=ax)
        ax = drawn.axes[view].ax
    lines = []
    for patch in ax.patches:
        path = (patch.get_transform() - ax.transData).transform_path(patch.get_path())
        lines += [np.asarray(line) / 10 for line in path.transformed(_TEN).to_polygons(closed_only=False)]
    return lines


@functools.cache
def _template() -> Any:
    return datasets.load_mni152_template(resolution=2)


def _panels(ax: Axes, views: str) -> list[tuple[str, np.ndarray]]:
    """Lay the views side by side in one axes; give each with its offset in mm."""
    panels, left, height = [], 0.0, 0.0
    for view in views:
        (x0, x1), (y0, y1) = (_LIMITS[axis] for axis in _VIEWS[view][1:])
        panels.append((view, np.array([left - x0, -(y0 + y1) / 2])))
        if view != "x":
            for x, side in ((left + 6, "L"), (left + x1 - x0 - 6, "R")):
                ax.text(x, 68, side, fontsize=7, color="0.3", ha="center", in_layout=False)
        left, height = left + x1 - x0, max(height, y1 - y0)
    ax.set(xlim=(0, left), ylim=(-height / 2, height / 2), aspect="equal", autoscale_on=False)
    ax.set_axis_off()
    return panels


def _show(
    ax: Axes, plane: np.ndarray, affine: np.ndarray, view: str, offset: np.ndarray, **style: Any
) -> AxesImage:
    axes = list(_VIEWS[view][1:])
    step = np.diag(affine)[axes]
    low = affine[axes, 3] - step / 2 + offset
    high = low + step * plane.shape
    return ax.imshow(plane.T, origin="lower", extent=(low[0], high[0], low[1], high[1]), **style)


def _prepare(
    values: ArrayLike, points: np.ndarray, threshold: float | None, vmin: float | None, vmax: float | None
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    values = np.asarray(values, dtype=float)
    if threshold is not None:
        values = np.where(values >= threshold, values, np.nan)
    shown = values[np.isfinite(values)] if np.isfinite(values).any() else np.array([0.0, 1.0])
    spacing = min(np.diff(np.unique(column.round(3))).min(initial=50) for column in points.T)
    if spacing < 1:
        raise ValueError("The points are not on a regular grid in millimetres.")
    image = Grid(points, spacing).to_image(values, fill=np.nan)
    limits = {"vmin": shown.min() if vmin is None else vmin, "vmax": shown.max() if vmax is None else vmax}
    return np.asarray(image.dataobj), image.affine, limits


def _mark(ax: Axes, marks: ArrayLike | None, view: str, offset: np.ndarray) -> None:
    if marks is not None:
        x, y = (np.atleast_2d(np.asarray(marks))[:, list(_VIEWS[view][1:])] + offset).T
        ax.plot(
            x, y, "o", markerfacecolor="#56B4E9", markeredgecolor="k", markersize=4.5, markeredgewidth=0.7
        )


def glass(
    values: ArrayLike,
    points: np.ndarray,
    ax: Axes,
    *,
    views: str = "xz",
    threshold: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str = "YlOrRd",
    marks: ArrayLike | None = None,
) -> AxesImage:
    """The largest of `values` (n,) along each line of sight, for grid `points` (n, 3) in MNI mm.

    `views` holds `x` (from the side), `y` (from behind) and `z` (from above). NaN and values under
    `threshold` are not drawn. `marks` (m, 3) are drawn as dots. Returns the image, for a colour bar.

    >>> points = np.argwhere(np.ones((2, 2, 2))) * 10.0
    >>> glass(np.arange(8), points, Figure().add_subplot(), views="z").get_array().compressed().tolist()
    [1.0, 5.0, 3.0, 7.0]
    """
    volume, affine, limits = _prepare(values, points, threshold, vmin, vmax)
    for view, offset in _panels(ax, views):
        plane = np.fmax.reduce(volume, axis=_VIEWS[view][0])
        image = _show(ax, plane, affine, view, offset, cmap=cmap, interpolation="nearest", **limits)
        lines = [line + offset for line in _outline(view)]
        ax.add_collection(LineCollection(lines, colors="k", linewidths=0.5, alpha=0.45), autolim=False)
        _mark(ax, marks, view, offset)
    return image


def slices(
    values: ArrayLike,
    points: np.ndarray,
    ax: Axes,
    *,
    cut: Sequence[float] = (-3, -60, 32),
    views: str = "xz",
    threshold: float | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str = "YlOrRd",
    marks: ArrayLike | None = None,
) -> AxesImage:
    """Sections through `cut` (MNI mm) over the template's T1. The rest is as in `glass`.

    >>> points = np.argwhere(np.ones((2, 2, 2))) * 10.0
    >>> slices(np.arange(8), points, Figure().add_subplot(), cut=(0, 0, 0), views="z").get_array().compressed().tolist()
    [0.0, 4.0, 2.0, 6.0]
    """
    volume, affine, limits = _prepare(values, points, threshold, vmin, vmax)
    template = _template()

    def section(data: np.ndarray, to_mm: np.ndarray, axis: int) -> np.ndarray:
        return data.take(round((cut[axis] - to_mm[axis, 3]) / to_mm[axis, axis]), axis=axis, mode="clip")

    for view, offset in _panels(ax, views):
        axis = _VIEWS[view][0]
        t1 = np.ma.masked_less(section(template.get_fdata(), template.affine, axis), 0.1)
        _show(ax, t1, template.affine, view, offset, cmap="gray", vmin=0, vmax=1)
        plane = section(volume, affine, axis)
        image = _show(ax, plane, affine, view, offset, cmap=cmap, interpolation="nearest", **limits)
        _mark(ax, marks, view, offset)
    return image
