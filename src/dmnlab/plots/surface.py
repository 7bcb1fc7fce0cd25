"""Maps on the inflated cortex, drawn as one image: each pixel looks up its vertex."""

from functools import cache
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from scipy.spatial import KDTree

from dmnlab.errors import InputError
from dmnlab.sources.cortex import N_FSAVERAGE5, Cortex, fsaverage5, patch_normals

# Hemisphere, and the sign of x on the viewer's side.
_VIEWS = {"left lateral": (0, -1), "left medial": (0, 1), "right medial": (1, -1), "right lateral": (1, 1)}
_WIDTH, _HEIGHT = 232, 160  # pixels of 1 mm


@cache
def _view(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's fsaverage5 vertex (-1 outside), and each vertex's pixel (NaN on the other side)."""
    if name not in _VIEWS:
        raise InputError(f"There is no view {name!r}. Choose from {list(_VIEWS)}.")
    (side, facing), (points, triangles) = _VIEWS[name], fsaverage5("infl")
    own = np.arange(len(points)) // N_FSAVERAGE5 == side
    flat = points[:, 1:] * [facing, 1]
    flat += np.array([_WIDTH, _HEIGHT]) / 2 - (flat[own].min(axis=0) + flat[own].max(axis=0)) / 2
    seen = np.flatnonzero(own & (facing * patch_normals(points, triangles)[:, 0] > 0))
    distance, near = KDTree(flat[seen]).query(np.indices((_WIDTH, _HEIGHT)).T)
    return np.where(distance < 2.6, seen[near], -1), np.where(own[:, None], flat, np.nan)


@cache
def _folds() -> np.ndarray:
    from nilearn.datasets import fetch_surf_fsaverage

    files = fetch_surf_fsaverage("fsaverage5")
    return np.concatenate(
        [nib.GiftiImage.from_filename(files[f"sulc_{s}"]).agg_data() for s in ("left", "right")]
    )


def surface_map(
    values: np.ndarray,
    cortex: Cortex,
    ax: Axes,
    *,
    views: tuple[str, ...] = tuple(_VIEWS),
    marks: np.ndarray | None = None,
    outline: np.ndarray | None = None,
    **options: Any,
) -> AxesImage:
    """Draw `values` (n_sources,) in a row of views, clear where NaN; `marks` are sources to dot in white.

    `outline` (n_sources,) is a mask to draw a line round. `options` go to `imshow`, and the image comes back
    for a colour bar.

    >>> from matplotlib.figure import Figure
    >>> from dmnlab.sources.cortex import template_cortex
    >>> sides = np.repeat([-1, 1], 256)
    >>> image = surface_map(sides, template_cortex(512), Figure().add_subplot(), views=("right medial",))
    >>> set(image.get_array().compressed().tolist())
    {1.0}
    """
    vertex = np.hstack([_view(name)[0] for name in views])
    outside, common = vertex < 0, {"origin": "lower", "interpolation": "nearest"}
    ax.imshow(np.where(outside, np.nan, _folds()[vertex] > 0), cmap="Greys", vmin=-1, vmax=3, **common)  # type: ignore[arg-type]
    image = ax.imshow(
        np.where(outside, np.nan, np.asarray(values, float)[cortex.nearest[vertex]]), **common | options
    )
    if outline is not None and (ringed := outline[cortex.nearest[vertex]] & ~outside).any():
        ax.contour(ringed, [0.5], colors="k", linewidths=0.7)
    for i, name in enumerate(views):
        ax.text((i + 0.5) * _WIDTH, 0, name, ha="center", va="top", size=7, color="0.35")
        if marks is not None and "medial" in name:
            x, y = _view(name)[1][cortex.vertices[marks]].T
            ax.scatter(x + i * _WIDTH, y, 12, "white", edgecolors="black", linewidths=0.5)
    ax.set_axis_off()
    return image
