"""Naming components by templates, and templates in the wrong places to compare them with."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dmnlab.errors import InputError
from dmnlab.stats.ica import zscore


class Match(NamedTuple):
    """For each template, the index of its component and their spatial correlation."""

    component: np.ndarray
    r: np.ndarray


def similarity(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """Pearson correlations (m, k) between the rows of `first` (m, n) and of `second` (k, n).

    >>> similarity([[0, 0, 1, 1]], [[1, 1, 3, 3], [0, 1, 0, 1]]).tolist()
    [[1.0, 0.0]]
    """
    return zscore(first) @ zscore(second).T / np.shape(first)[-1]


def best_pairs(r: np.ndarray) -> Match:
    """From correlations (n_templates, n_components): take the best pair, remove both, and repeat."""
    if r.shape[1] < len(r):
        raise InputError(f"{r.shape[1]} components cannot fill {len(r)} templates. Ask for more components.")
    left, component = r.copy(), np.zeros(len(r), int)
    for _ in range(len(r)):
        row, column = divmod(left.argmax(), left.shape[1])
        component[row] = column
        left[row], left[:, column] = -np.inf, -np.inf
    return Match(component, r[np.arange(len(r)), component].astype(float))


def match_templates(maps: ArrayLike, templates: ArrayLike) -> Match:
    """Give each of `templates` (m, n) its own one of `maps` (k, n), by `best_pairs`.

    >>> match_templates([[0, 0, 1, 1], [1, 0, 0, 0]], [[2, 1, 0, 0], [0, 0, 0, 1]]).component
    array([1, 0])
    """
    return best_pairs(similarity(templates, maps))


def spun_templates(templates: np.ndarray, points: np.ndarray, count: int, *, seed: int = 0) -> np.ndarray:
    """`count` copies (count, m, n) of `templates` (m, n), each turned at random within the hemispheres.

    The copies keep roughly the size and the number of each network's parts, in the wrong places. As in the
    spin test of Alexander-Bloch et al. (2018), the right hemisphere turns as the left one's mirror image.
    Of the `points` (n, 3), in MNI mm, those that no template covers stay as they are.
    """
    spun = np.repeat(templates[None], count, axis=0)
    turns = Rotation.random(count, np.random.default_rng(seed)).as_matrix()
    for side in (points[:, 0] <= 0, points[:, 0] > 0):
        rows = np.flatnonzero(side & templates.any(axis=0))
        if len(rows) > 1:
            # Scaled to a ball, so that a turned hemisphere fills its own place.
            ball = zscore(np.c_[np.abs(points[rows, 0]), points[rows, 1:]].T).T
            nearest = KDTree(ball).query(ball @ turns)[1]
            spun[:, :, rows] = templates[:, rows[nearest]].swapaxes(0, 1)
    return spun
