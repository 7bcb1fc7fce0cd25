"""Exact low-resolution tomography (Pascual-Marqui et al. 2011), and kernels with one row a source."""

import numpy as np

from dmnlab.sources.meg_inverse import principal_direction


def eloreta(gain: np.ndarray, *, lambda2: float = 0.05) -> np.ndarray:
    """The kernel (n_sources, k, n_channels) for a lead field (n_channels, n_sources, k).

    Noise is taken to be white: whiten MEG first, and average-reference EEG, whose kernel then ignores the
    data's reference. `lambda2` is relative to the mean eigenvalue of the modelled sensor covariance.

    >>> gain = np.random.default_rng(0).standard_normal((20, 50, 3))
    >>> int(np.linalg.norm(eloreta(gain) @ gain[:, 7, 0], axis=1).argmax())  # a source is found in its place
    7
    """
    n_channels, n_sources, k = gain.shape
    unit = np.abs(gain).max()
    lead = np.ascontiguousarray(gain.transpose(1, 2, 0), dtype=float) / unit
    flat = lead.reshape(-1, n_channels)
    power, modes = np.linalg.eigh(flat.T @ flat)
    modes = modes[:, power > 1e-12 * power[-1]]
    lead = (flat @ modes).reshape(n_sources, k, -1)
    rank = modes.shape[1]
    flat = lead.reshape(-1, rank)
    prior = np.broadcast_to(np.eye(k), (n_sources, k, k))
    for _ in range(30):
        weighted = (prior @ lead).reshape(-1, rank)
        model = flat.T @ weighted
        inverse = np.linalg.inv(model + lambda2 * np.trace(model) / rank * np.eye(rank))
        # Each source's prior is the inverse square root of its own block of the resolution.
        values, vectors = np.linalg.eigh((flat @ inverse).reshape(lead.shape) @ lead.transpose(0, 2, 1))
        seen = values > 1e-10 * values[:, -1:]  # MEG is blind to one direction in a sphere
        update = (vectors * (seen / np.sqrt(np.abs(values) + ~seen))[:, None]) @ vectors.transpose(0, 2, 1)
        update /= np.linalg.norm(update)
        if np.linalg.norm(update - prior) < 1e-5:
            break
        prior = update
    return (weighted @ (inverse @ modes.T)).reshape(n_sources, k, n_channels) / unit


def strongest_direction(kernel: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Reduce a kernel (n_sources, k, n_channels) to each source's direction of largest variance.

    >>> np.abs(strongest_direction(np.eye(3)[None], np.diag([1.0, 9, 4]))).tolist()
    [[0.0, 1.0, 0.0]]
    """
    return principal_direction(kernel, covariance / np.trace(covariance))  # squared volts would underflow


def first_component(rows: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The filter (n_channels,) that gives the first principal component of the sources `rows` (m, n_channels)."""
    return strongest_direction(rows[None], covariance)[0]
