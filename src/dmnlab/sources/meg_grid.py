"""A whole-brain source grid, divided into Colclough's 38 regions."""

import functools

import numpy as np
from nilearn import datasets
from numpy.typing import ArrayLike

from dmnlab.anatomy import atlases
from dmnlab.anatomy.grid import Grid

# The nodes of Sjøgård et al. 2019 in MNI mm, and the regions that hold them. The paper prints y = +54
# for the PMC, which is in the forehead.
NODES = {
    "mPFC": (-2.0, 51.0, 2.0),
    "PMC": (-3.0, -54.0, 31.0),
    "left TPJ": (-43.0, -76.0, 35.0),
    "right TPJ": (43.0, -76.0, 35.0),
}
_NAMES = ("mPFC", "PMC", "LH_Angular", "RH_Angular")
NODE_REGIONS = {node: atlases.COLCLOUGH_NAMES.index(name) for node, name in zip(NODES, _NAMES, strict=True)}
# The atlas's faint tails reach far from a region's core, and its first component then follows the tails.
COMPACT = 0.5


@functools.cache
def brain_grid(spacing_mm: float) -> Grid:
    """Lattice points anywhere in the template's brain: about 15,000 at 5 mm.

    >>> len(brain_grid(5.0))
    15068
    """
    return Grid.where(datasets.load_mni152_brain_mask(), spacing_mm, order=0)


def region_members(
    points: np.ndarray, *, shift: ArrayLike = 0.0, share: float = COMPACT, of_peak: float = 0.0
) -> list[np.ndarray]:
    """For each of the 38 regions, the indices of its `points` (n, 3); a point goes to its largest weight.

    `shift` moves the regions, in mm. Each keeps the `share` of its points with the largest weights, and of
    those the ones that reach `of_peak` times its largest. A region that a coarse grid misses gets the point
    nearest its centre.
    """
    moved = points - np.asarray(shift)
    weights = atlases.colclough_weights(moved)
    winner = np.where(weights.any(axis=0), weights.argmax(axis=0), -1)
    members = []
    for region, centre in enumerate(region_centres()):
        inside = np.flatnonzero(winner == region)
        if not len(inside):
            inside = np.linalg.norm(moved - centre, axis=1).argmin(keepdims=True)
        own = weights[region, inside]
        members.append(inside[own >= max(np.quantile(own, 1 - share), of_peak * own.max())])
    return members


@functools.cache
def region_centres() -> np.ndarray:
    """The regions' centres of weight, (38, 3) in MNI mm."""
    points = brain_grid(5.0).points
    weights = atlases.colclough_weights(points)
    return weights @ points / weights.sum(axis=1, keepdims=True)
