"""Clusters on a mesh: a sign-flip permutation test, and clusters that extend over space and time."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse, stats

from dmnlab.errors import InputError


class ClusterTest(NamedTuple):
    """Per vertex: the t value, and the family-wise p value of its cluster (1 outside every cluster)."""

    t: np.ndarray
    p: np.ndarray


@njit(cache=True, nogil=True)
def _masses(t: np.ndarray, threshold: float, indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """For each vertex, |sum of t| over its cluster of same-signed neighbours beyond the threshold."""
    mass, queue = np.zeros(len(t)), np.empty(len(t), np.int64)
    for first in range(len(t)):
        if abs(t[first]) <= threshold or mass[first]:
            continue
        sign, total, head, tail = np.sign(t[first]), 0.0, 0, 1
        queue[0], mass[first] = first, 1.0
        while head < tail:
            vertex = queue[head]
            head += 1
            total += abs(t[vertex])
            for other in indices[indptr[vertex] : indptr[vertex + 1]]:
                if sign * t[other] > threshold and not mass[other]:
                    queue[tail], mass[other] = other, 1.0
                    tail += 1
        mass[queue[:tail]] = total
    return mass


def _graph(values: np.ndarray, adjacency: sparse.sparray) -> sparse.csr_array:
    if values.ndim != 2 or adjacency.shape != (values.shape[1],) * 2:
        raise InputError(
            f"Values {values.shape} need one column per vertex of the adjacency {adjacency.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError("The values hold NaN or infinity. Leave those rows out first.")
    graph = sparse.csr_array(adjacency, dtype=bool)
    graph = sparse.csr_array(graph + graph.T)
    graph.eliminate_zeros()
    return graph


def cluster_test(
    values: np.ndarray,
    adjacency: sparse.sparray,
    *,
    n_permutations: int = 1000,
    threshold: float | None = None,
    block: int = 1,
    seed: int = 0,
) -> ClusterTest:
    """Two-sided cluster-mass test that the mean of `values` (n_observations, n_vertices) is zero.

    Clusters form beyond `threshold`, by default the t value of a two-sided p of 0.05 (Maris and Oostenveld
    2007). Signs are flipped in runs of `block` observations, for those that depend on their neighbours.

    >>> values = np.random.default_rng(0).standard_normal((20, 6)) + [2, 2, 2, 0, 0, 0]
    >>> (cluster_test(values, sparse.eye_array(6, k=1)).p < 0.05).tolist()
    [True, True, True, False, False, False]
    """
    values = np.asarray(values)
    graph, n = _graph(values, adjacency), len(values)
    if n < 2 or n_permutations < 1 or block < 1:
        raise InputError("A cluster test needs two observations, one permutation and blocks of at least one.")
    threshold = float(stats.t.isf(0.025, n - 1)) if threshold is None else threshold
    norm = np.sqrt(n * np.einsum("ij,ij->j", values, values, dtype=float))
    # The sum of squares does not change with the signs, so t is a function of the signed sum alone.
    runs = np.add.reduceat(values, np.arange(0, n, block), axis=0) if block > 1 else values
    runs = (runs / np.where(norm > 0, norm, 1)).astype(np.float32)

    def t_values(signs: np.ndarray) -> np.ndarray:
        r = signs @ runs
        return r * np.sqrt((n - 1) / np.maximum(1 - r * r, np.float32(1e-6)))

    t = t_values(np.ones((1, len(runs)), np.float32))[0]
    observed = _masses(t, threshold, graph.indptr, graph.indices)
    flips = np.random.default_rng(seed).choice(np.array([-1, 1], np.float32), (n_permutations, len(runs)))
    null = np.sort(
        [
            _masses(row, threshold, graph.indptr, graph.indices).max()
            for start in range(0, n_permutations, 100)
            for row in t_values(flips[start : start + 100])
        ]
    )
    # The margin keeps a flip that repeats the data a tie, whatever the rounding.
    reached = n_permutations - np.searchsorted(null, observed * (1 - 1e-4))
    return ClusterTest(t.astype(float), (1 + reached) / (1 + n_permutations))


def space_time_clusters(
    values: np.ndarray,
    adjacency: sparse.sparray,
    *,
    spread: float = 2.0,
    n_vertices: int = 20,
    n_steps: int = 20,
) -> np.ndarray:
    """Which of `values` (n_times, n_vertices) lie in a cluster of high ones, as a mask of the same shape.

    High is more than `spread` interquartile ranges above the median. Cells join along the mesh and from one
    time to the next. A cluster counts if it reaches more than `n_vertices` or lasts more than `n_steps`.
    """
    values = np.asarray(values)
    graph, (n_times, n) = _graph(values, adjacency), values.shape
    low, median, high = np.percentile(values, [25, 50, 75])
    cells = np.flatnonzero(values > median + spread * (high - low))
    chain = sparse.eye_array(n_times, k=1)
    links = sparse.kron(sparse.eye_array(n_times), graph, "csr") + sparse.kron(
        chain, sparse.eye_array(n), "csr"
    )
    links.eliminate_zeros()
    count, label = sparse.csgraph.connected_components(links[cells][:, cells], directed=False)
    large = np.zeros(count, bool)
    for place, size in zip(np.divmod(cells, n), (n_steps, n_vertices), strict=True):
        large |= np.bincount(np.unique(np.stack([label, place]), axis=1)[0], minlength=count) > size
    inside = np.zeros(values.size, bool)
    inside[cells[large[label]]] = True
    return inside.reshape(values.shape)
