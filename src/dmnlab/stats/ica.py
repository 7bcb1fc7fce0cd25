"""Independent components of maps that change in time: how many, and which of them recur."""

from typing import Any, Literal, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from dmnlab.errors import InputError

Kind = Literal["temporal", "spatial"]


class Principal(NamedTuple):
    """`data = maps.T @ diag(singular) @ courses`, with orthonormal rows in `maps` and `courses`."""

    maps: np.ndarray
    singular: np.ndarray
    courses: np.ndarray


class Components(NamedTuple):
    """Maps (k, n_sources) and time courses (k, n_times), as z scores, and stability (k,), best first."""

    maps: np.ndarray
    courses: np.ndarray
    stability: np.ndarray


def zscore(values: ArrayLike) -> np.ndarray:
    """Zero mean and unit variance along the last axis, as float32; a constant row becomes zeros.

    >>> zscore([[1, 3], [2, 2]]).tolist()
    [[-1.0, 1.0], [0.0, 0.0]]
    """
    values = np.asarray(values, np.float32)
    centred = values - values.mean(axis=-1, keepdims=True)
    spread = centred.std(axis=-1, keepdims=True)
    return centred / np.where(spread > 0, spread, np.float32(np.inf))


def principal_components(data: ArrayLike, *, at_most: int = 0) -> Principal:
    """Principal components of `data` (n_sources, n_times), whose rows must have zero mean.

    All that float32 resolves, or the largest `at_most`, which are found by a randomised method.

    >>> print(principal_components([[3, -3], [4, -4]]).singular.round(2))  # one component, of length root 50
    [7.07]
    """
    data = np.asarray(data, np.float32)
    if data.ndim != 2 or not np.isfinite(data).all() or not data.any():
        raise InputError("ICA needs finite, varying data of shape (n_sources, n_times).")
    if at_most:
        from sklearn.utils.extmath import randomized_svd

        maps, singular, courses = randomized_svd(data, at_most, n_iter=4, random_state=0)
        return Principal(maps.T, singular, courses)
    if data.shape[1] > len(data):  # the cost is cubic in the side that is decomposed
        courses, singular, maps = principal_components(data.T)
        return Principal(maps, singular, courses)
    power, courses = np.linalg.eigh((data.T @ data).astype(float))
    keep = np.flatnonzero(power > 3e-7 * power[-1])[::-1]
    singular, courses = np.sqrt(power[keep]).astype(np.float32), courses.T[keep].astype(np.float32)
    return Principal(courses @ data.T / singular[:, None], singular, courses)


def effective_samples(noise_maps: np.ndarray, adjacency: Any) -> float:
    """How many independent samples smooth `noise_maps` (k, n_sources) on a cubic lattice are worth.

    Bartlett's formula divides by the sum of squared autocorrelations over all lags. These are taken to
    be Gaussian in shape, and fixed by the correlation between neighbours.
    """
    first, second = sparse.triu(adjacency, 1).nonzero()
    a, b = noise_maps[:, first], noise_maps[:, second]
    rho = np.clip(2 * np.vdot(a, b) / max(np.vdot(a, a) + np.vdot(b, b), 1e-30), 0, 1)
    return max(noise_maps.shape[1] / float(np.sum(rho ** (2.0 * np.arange(-30, 31) ** 2))) ** 3, 2.0)


def description_length(eigenvalues: ArrayLike, n_samples: float) -> np.ndarray:
    """Wax and Kailath's description length, in nats, of models with 0, 1, ... components.

    `eigenvalues` (p,) are those of a covariance, largest first, from `n_samples` independent samples.

    >>> int(description_length([9, 5, 1, 1, 1, 1], 1000).argmin())
    2
    """
    values = np.asarray(eigenvalues, float)
    p, k = len(values), np.arange(len(values))
    rest = p - k
    log_ratio = np.log(np.cumsum(values[::-1])[::-1] / rest) - np.cumsum(np.log(values[::-1]))[::-1] / rest
    return n_samples * rest * log_ratio / 2 + (1 + p * k - k * (k - 1) / 2) * np.log(n_samples) / 2


def mdl_order(principal: Principal, adjacency: Any) -> tuple[int, float]:
    """The number of components by minimum description length, and the effective number of sources.

    Neighbouring sources are not independent samples. As in Li, Adali and Calhoun (2007), the minor
    components show how dependent they are. The order is the first minimum.

    >>> rng = np.random.default_rng(0)
    >>> data = rng.standard_normal((500, 3)) @ rng.standard_normal((3, 30)) + rng.standard_normal((500, 30))
    >>> mdl_order(principal_components(data), sparse.eye_array(500, k=1))[0]
    3
    """
    n_effective = effective_samples(principal.maps[len(principal.maps) // 2 :], adjacency)
    length = description_length(principal.singular.astype(float) ** 2, n_effective)
    # A smooth spectrum falls for ever, so the length can dip again among the last eigenvalues.
    return int(np.argmax(np.diff(length, append=np.inf) > 0)), n_effective


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _tanh(values: np.ndarray) -> None:
    """In place, to 1e-7: Lambert's continued fraction at half the argument. Unlike libm's, it vectorises."""
    for i in range(len(values)):
        x = min(max(values[i] / 2, -4.5), 4.5)
        s = x * x
        above, below = x * (135135 + s * (17325 + s * (378 + s))), 135135 + s * (62370 + s * (3150 + 28 * s))
        values[i] = 2 * above * below / (above * above + below * below)


# Plain loops below: Numba takes seconds to compile each array expression or `linalg` call.


@numba.njit(cache=True, fastmath=True)
def _reflect(rows: np.ndarray, mirror: np.ndarray, sign: np.float32) -> None:
    """Reflect `rows` in the plane normal to `mirror`, and multiply the first by `sign`."""
    shadow = mirror @ rows
    for i in range(len(rows)):
        row, weight = rows[i], mirror[i] + mirror[i]
        for j in range(len(row)):
            row[j] -= weight * shadow[j]
    for j in range(len(shadow)):
        rows[0, j] *= sign


@numba.njit(cache=True, error_model="numpy")
def _normalise(vector: np.ndarray) -> None:
    length = np.sqrt(vector @ vector)
    for i in range(len(vector)):
        vector[i] /= length


@numba.njit(cache=True, nogil=True)
def _deflate(turned: np.ndarray, axes: np.ndarray, starts: np.ndarray, max_iter: int, tol: float) -> None:
    """One run. The data and `axes` are turned so that each component becomes a row, which later ones skip."""
    k, n = turned.shape
    for found in range(k):
        rest, start = turned[found:], axes @ starts[found]
        _normalise(start)
        w, g = start[found:], start @ turned
        for _ in range(max_iter):
            _tanh(g)
            old, w, slope = w, rest @ g, np.float32(n - g @ g)
            for i in range(len(w)):
                w[i] -= slope * old[i]
            _normalise(w)
            if abs(w @ old) > 1 - tol:
                break
            g = w @ rest
        # Householder's reflection takes w to the first of the remaining axes, up to its sign.
        sign = np.float32(1 if w[0] > 0 else -1)
        w[0] += sign
        _normalise(w)
        _reflect(rest, w, -sign)
        _reflect(axes[found:], w, -sign)


def fastica(white: np.ndarray, starts: np.ndarray, *, max_iter: int = 100, tol: float = 1e-4) -> np.ndarray:
    """FastICA by deflation with the tanh contrast, in single precision, from each of several starts.

    `white` (k, n_samples) has unit covariance. `starts` and the unmixing matrices returned are
    (n_runs, k, k), one component a row.

    >>> white = zscore(np.random.default_rng(0).laplace(size=(2, 5000)))  # already independent
    >>> np.abs(fastica(white, np.array([[[1, 0.5], [0.5, -1]]]))).round().tolist()
    [[[1.0, 0.0], [0.0, 1.0]]]
    """
    white, starts = (np.ascontiguousarray(values, np.float32) for values in (white, starts))
    unmixing = np.tile(np.eye(len(white), dtype=np.float32), (len(starts), 1, 1))
    for axes, start in zip(unmixing, starts, strict=True):
        _deflate(white.copy(), axes, start, max_iter, tol)
    return unmixing


def cluster_runs(unmixing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cluster the components of repeated runs (n_runs, k, k), as ICASSO does (Himberg et al. 2004).

    Returns the most central member of each of k clusters (k, k) and its stability (k,), best first: the
    mean absolute correlation within the cluster, less that with the components outside it.
    """
    k = unmixing.shape[1]
    rows = unmixing.reshape(-1, k)
    similarity = np.abs(rows @ rows.T).clip(0, 1).astype(float)
    if len(rows) == 1:
        return rows, np.ones(1)
    tree = hierarchy.linkage(squareform(1 - similarity, checks=False), "average")
    labels = hierarchy.fcluster(np.c_[tree[:, :2], np.arange(len(tree)), tree[:, 3]], k, "maxclust")
    centres, stability = [], []
    for label in np.unique(labels):
        inside = labels == label
        within = similarity[inside][:, inside]
        centres.append(rows[inside][within.sum(axis=1).argmax()])
        # A component that few runs found is not stable, however alike those few are.
        share = min(inside.sum() / len(unmixing), 1)
        stability.append(share * within.mean() - (similarity[inside][:, ~inside].mean() if k > 1 else 0))
    order = np.argsort(stability)[::-1]
    return np.array(centres)[order], np.array(stability)[order]


def repeated_ica(
    principal: Principal, n_components: int, kind: Kind, *, n_runs: int = 10, seed: int = 0
) -> Components:
    """The components that recur in `n_runs` of FastICA, independent in time or in space.

    The other half of each component is the data's projection on it. Signs make the maps' skew positive.

    >>> rng = np.random.default_rng(0)
    >>> courses = zscore(rng.laplace(size=(2, 2000)))
    >>> found = repeated_ica(principal_components(rng.random((30, 2)) @ courses), 2, "temporal")
    >>> (np.abs(correlation_maps(found.courses, courses)).max(axis=0) > 0.99).tolist()
    [True, True]
    """
    k = n_components
    if kind not in ("temporal", "spatial"):
        raise InputError(f"ICA is 'temporal' or 'spatial', not {kind!r}.")
    if not 1 <= k <= len(principal.singular):
        raise InputError(
            f"These data have {len(principal.singular)} dimensions, too few for {k} components. "
            "Use a longer recording, or fewer components."
        )
    maps, singular, courses = (part[:k] for part in principal)
    signals = courses if kind == "temporal" else maps - maps.mean(axis=1, keepdims=True)
    power, axes = np.linalg.eigh((signals @ signals.T).astype(float) / signals.shape[1])
    whitener = (axes / np.sqrt(power.clip(1e-7 * power[-1])) @ axes.T).astype(np.float32)
    starts = np.random.default_rng(seed).standard_normal((n_runs, k, k))
    rows, stability = cluster_runs(fastica(whitener @ signals, starts))
    sources = rows @ whitener @ signals
    if kind == "temporal":
        maps, courses = zscore(sources @ courses.T * singular @ maps), zscore(sources)
    else:
        maps, courses = zscore(sources), zscore(sources @ maps.T * singular @ courses)
    sign = np.where((maps * maps * maps).sum(axis=1, keepdims=True) < 0, -1, 1).astype(np.float32)
    return Components(sign * maps, sign * courses, stability)


def correlation_maps(courses: np.ndarray, data: np.ndarray) -> np.ndarray:
    """The correlation (k, n_sources) of `courses` (k, n_times) with `data` (n_sources, n_times), both z scores.

    >>> correlation_maps(zscore([[1, 2, 3]]), zscore([[2, 4, 6], [3, 2, 1]])).round(3)
    array([[ 1., -1.]], dtype=float32)
    """
    return courses @ data.T / data.shape[1]
