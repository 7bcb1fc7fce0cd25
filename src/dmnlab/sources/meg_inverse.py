"""Minimum-norm, dSPM and beamformer kernels, on whitened data.

A lead field is (n_channels, n_points, n_directions) and a kernel (n_points, n_directions, n_channels).
After `whiten`, "channels" are the rank-many dimensions in which the noise has unit covariance, so no
function here meets a singular noise covariance. Results equal MNE-Python's (see the tests); these
take arrays, so that one lead field serves hundreds of simulated conditions.
"""

import numpy as np
from scipy.linalg import eigh

from dmnlab.errors import InputError

_NEGLIGIBLE = 1e-10  # of the largest eigenvalue; single-precision files leave about 1e-14


def whitener(
    noise_cov: np.ndarray, data_cov: np.ndarray | None = None, rank: int | None = None
) -> np.ndarray:
    """The (rank, n_channels) matrix that turns `noise_cov` into the identity.

    SSS and ICA leave data in a subspace. Given `data_cov`, only that subspace is kept, and at most
    `rank` dimensions of it.

    >>> noise = np.array([[4.0, 1], [1, 2]])
    >>> np.allclose(whitener(noise) @ noise @ whitener(noise).T, np.eye(2))
    True
    """
    spread = np.sqrt(np.diag(noise_cov))
    if not (np.isfinite(noise_cov).all() and spread.all()):
        raise InputError("The noise covariance has flat or non-finite channels. Mark them as bad.")
    scaling = np.outer(spread, spread)  # magnetometers and gradiometers differ in units
    values, vectors = np.linalg.eigh((noise_cov if data_cov is None else data_cov) / scaling)
    basis = vectors[:, values > _NEGLIGIBLE * values[-1]][:, ::-1][:, :rank]
    values, vectors = np.linalg.eigh(basis.T @ (noise_cov / scaling) @ basis)
    keep = values > _NEGLIGIBLE * values[-1]
    return (basis @ vectors[:, keep] / np.sqrt(values[keep])).T / spread


def whiten(matrix: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Apply a whitener (rank, n_channels) to a lead field (n_channels, ...), keeping its precision."""
    return (matrix.astype(gain.dtype) @ gain.reshape(len(gain), -1)).reshape(-1, *gain.shape[1:])


def regularisation(data_cov: np.ndarray) -> float:
    """The `lambda2` under which the minimum-norm prior predicts the power of the whitened data.

    It is 1 / SNR, where SNR is the power above the noise over the power of the noise. The SNR is
    held at 0.01 or more, because noise alone would ask for infinite regularisation.

    >>> regularisation(5 * np.eye(3))
    0.25
    """
    return 1 / max(float(np.trace(data_cov)) / len(data_cov) - 1, 0.01)


def minimum_norm(
    gain: np.ndarray, lambda2: float, *, depth: float = 0.0, dspm: bool = False, n_prior: int | None = None
) -> np.ndarray:
    """The minimum-norm kernel of a whitened lead field, with `lambda2` scaled as in MNE-Python.

    `depth` gives each point a prior variance of its squared gain to the power `-depth`. `dspm` divides
    each point's estimate by its noise level. With `n_prior`, only the first so many points make up the
    source model; the rest, such as seeds between grid points, are read out without crowding it.

    >>> minimum_norm(np.eye(2)[..., None], lambda2=1.0)[:, 0].tolist()
    [[0.5, 0.0], [0.0, 0.5]]
    """
    if not lambda2 > 0:
        raise InputError(f"lambda2 must be positive, not {lambda2}.")
    rank = len(gain)
    weighted = gain
    if depth:
        power = np.einsum("cnk,cnk->n", gain, gain)
        weighted = gain * ((power / power.max()) ** -depth)[:, None]
    flat = weighted.reshape(rank, -1)
    gram = (weighted[:, :n_prior].reshape(rank, -1) @ gain[:, :n_prior].reshape(rank, -1).T).astype(float)
    inverse = np.linalg.inv(gram + lambda2 * np.trace(gram) / rank * np.eye(rank))
    kernel = (flat.T @ inverse.astype(gain.dtype)).reshape(*gain.shape[1:], rank)
    if dspm:
        kernel /= np.sqrt(np.einsum("nkc,nkc->n", kernel, kernel))[:, None, None]
    return kernel


def tangential(gain: np.ndarray) -> np.ndarray:
    """A lead field (n_channels, n_points, 2) without the nearly silent direction; strongest first.

    >>> np.abs(tangential(np.diag([1.0, 0, 2])[:, None]))[:, 0].tolist()
    [[0.0, 1.0], [0.0, 0.0], [2.0, 0.0]]
    """
    rows = gain.transpose(1, 2, 0)
    _, directions = np.linalg.eigh((rows @ rows.transpose(0, 2, 1)).astype(float))
    kept = directions[:, :, :0:-1].transpose(0, 2, 1).astype(gain.dtype)
    return (kept @ rows).transpose(2, 0, 1)


def lcmv(gain: np.ndarray, data_cov: np.ndarray, reg: float = 0.0) -> np.ndarray:
    """The unit-gain beamformer of a whitened lead field; pass it through `tangential` first.

    `reg` adds that fraction of the mean eigenvalue to the diagonal of `data_cov`.

    >>> gain = np.array([[[2.0]], [[1.0]]])
    >>> (lcmv(gain, np.diag([1.0, 3]))[0] @ gain[:, 0]).round(6).tolist()  # its own source passes unchanged
    [[1.0]]
    """
    if reg < 0:
        raise InputError(f"The beamformer's regularisation cannot be negative; got {reg}.")
    values, vectors = np.linalg.eigh(data_cov)
    values = values + reg * values.mean()
    if values[0] <= _NEGLIGIBLE * values[-1]:
        raise InputError("The data covariance is singular. Use a longer recording, or regularise.")
    rows = np.ascontiguousarray(gain.transpose(1, 2, 0))
    inverse = ((vectors / values) @ vectors.T).astype(gain.dtype)
    passed = (rows.reshape(-1, len(gain)) @ inverse).reshape(rows.shape)
    return np.linalg.inv((passed @ rows.transpose(0, 2, 1)).astype(float)).astype(gain.dtype) @ passed


def principal_direction(kernel: np.ndarray, data_cov: np.ndarray) -> np.ndarray:
    """The kernel (n_points, n_channels) of each point's direction of maximum variance.

    >>> np.abs(principal_direction(np.eye(2)[None], np.diag([1.0, 4]))).tolist()
    [[0.0, 1.0]]
    """
    passed = (kernel.reshape(-1, len(data_cov)) @ data_cov.astype(kernel.dtype)).reshape(kernel.shape)
    _, directions = np.linalg.eigh((passed @ kernel.transpose(0, 2, 1)).astype(float))
    return np.einsum("nk,nkc->nc", directions[:, :, -1].astype(kernel.dtype), kernel)


def principal_component(kernel: np.ndarray, data_cov: np.ndarray, regions: list[np.ndarray]) -> np.ndarray:
    """The kernel (n_regions, n_channels) of the first principal component of each region's signals.

    `kernel` is (n_points, n_channels), and a region is an array of indices into it.
    """
    root = np.linalg.cholesky(data_cov)
    components = []
    for number, region in enumerate(regions):
        if not len(region):
            raise InputError(f"Region {number} holds no source point. Use a finer grid.")
        rows = kernel[region].astype(float)
        signals = rows @ root  # same covariance as the region's time courses, in far fewer columns
        wide = len(rows) <= len(root)
        product = signals @ signals.T if wide else signals.T @ signals
        top = eigh(product, subset_by_index=[len(product) - 1] * 2)[1][:, 0]
        weights = top if wide else signals @ top
        components.append(weights / np.linalg.norm(weights) @ rows)
    return np.array(components, kernel.dtype)
