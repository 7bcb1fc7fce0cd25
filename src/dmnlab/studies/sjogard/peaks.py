"""Whether a group's seed maps show a node."""

import numpy as np

from dmnlab.anatomy.grid import Grid
from dmnlab.sources.meg_grid import NODES
from dmnlab.stats.group import one_sample_t
from dmnlab.studies.sjogard.pipeline import NODE_RADIUS_MM

TARGETS = list(NODES)[1:]
_PROBES = 7  # for each node: its level, and its rise above six neighbours


def top_fifth(group_map: np.ndarray) -> float:
    """The level above which the paper's figures show a map."""
    return float(np.nanquantile(group_map, 0.8))


def near(maps: np.ndarray, grid: Grid, node: str) -> np.ndarray:
    """The mean of `maps` (..., n_points) within 12 mm of a node.

    >>> from dmnlab.sources.meg_grid import brain_grid
    >>> print(near(brain_grid(5.0).points[:, 1], brain_grid(5.0), "PMC").round())  # the mean y around it
    -54.0
    """
    return np.nanmean(maps[..., grid.sphere(NODES[node], NODE_RADIUS_MM)], axis=-1)


def digest(maps: np.ndarray, grid: Grid) -> np.ndarray:
    """What `level`, `bright` and `peaked` read of `maps` (..., n_points), along a much shorter last axis.

    For each node that is its level, and its rise above each of the six spheres that touch its own along the
    axes. An even sample of 2,000 points or more follows, for the top fifth.
    """
    columns = []
    for node in TARGETS:
        centre = near(maps, grid, node)
        columns.append(centre)
        for step in 2 * NODE_RADIUS_MM * np.vstack([np.eye(3), -np.eye(3)]):
            distance = np.linalg.norm(grid.points - NODES[node] - step, axis=1)
            side = distance <= max(NODE_RADIUS_MM, 0.87 * grid.spacing)
            columns.append(
                centre - maps[..., side].mean(axis=-1) if side.any() else centre
            )  # outside the brain
    return np.concatenate([np.stack(columns, axis=-1), maps[..., :: max(1, len(grid) // 2000)]], axis=-1)


def level(digests: np.ndarray, node: str = "PMC") -> np.ndarray:
    """The mean within 12 mm of a node, (...,)."""
    return digests[..., _PROBES * TARGETS.index(node)]


def rise(digests: np.ndarray, node: str = "PMC") -> np.ndarray:
    """How far a node stands above each of its neighbours, (..., 6)."""
    return digests[..., _PROBES * TARGETS.index(node) + np.arange(1, _PROBES)]


def bright(digests: np.ndarray, node: str = "PMC") -> bool:
    """Whether a node is in the top fifth of the mean map of a group (n, ...), as the paper's figures ask.

    Noise has a top fifth too, so it must also be above zero across people, at p < 0.01.
    """
    values, sample = level(digests, node), digests[:, _PROBES * len(TARGETS) :]
    return bool(one_sample_t(values).p < 0.01 and values.mean() >= top_fifth(sample.mean(axis=0)))


def peaked(digests: np.ndarray, node: str = "PMC") -> bool:
    """Whether a node is `bright` and a local peak. A trough or a slope beside other nodes can be bright too."""
    return bool((rise(digests, node).mean(axis=0) > 0).all()) and bright(digests, node)


def sees(maps: np.ndarray, grid: Grid, node: str) -> bool:
    """Whether a group's `maps` (n_subjects, n_points) show a node: whether it is `peaked`.

    >>> from dmnlab.sources.meg_grid import brain_grid
    >>> hill = np.exp(-np.linalg.norm(brain_grid(10.0).points - NODES["PMC"], axis=1) / 20)
    >>> [sees(np.outer([0.9, 1, 1.1], hill), brain_grid(10.0), node) for node in ("PMC", "left TPJ")]
    [True, False]
    """
    return peaked(digest(maps, grid), node)
