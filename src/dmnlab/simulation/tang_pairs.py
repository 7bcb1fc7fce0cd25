"""Two signals with a known direction, and what crosstalk and noise do to them."""

import numpy as np
from scipy.signal import lfilter

SFREQ = 125.0
_POLES = (0.9, 0.7)  # the sender rings at 10 Hz; the receiver, more damped, does too


def driven_weights(coupling: float = 0.15, lag: int = 2) -> np.ndarray:
    """Weights (order, 2, 2) of a process in which the first signal drives the second after `lag` samples.

    >>> driven_weights(0.2, lag=3)[:, 1, 0].tolist()  # the first signal's weights in the second
    [0.0, 0.0, 0.2]
    """
    weights = np.zeros((max(lag, 2), 2, 2))
    for i, radius in enumerate(_POLES):
        weights[:2, i, i] = 2 * radius * np.cos(2 * np.pi * 10 / SFREQ), -(radius**2)
    weights[lag - 1, 1, 0] = coupling
    return weights


def driven_pair(rng: np.random.Generator, n_times: int, coupling: float = 0.15, lag: int = 2) -> np.ndarray:
    """A sample (2, n_times) of `driven_weights` at 125 Hz, with independent unit innovations.

    >>> x, y = driven_pair(np.random.default_rng(0), 5000)
    >>> bool(np.corrcoef(x[:-4], y[4:])[0, 1] > 0.5)
    True
    """
    weights = driven_weights(coupling, lag)
    kicks = rng.standard_normal((2, n_times + 200))
    x = lfilter([1], [1, *-weights[:, 0, 0]], kicks[0])
    y = lfilter([1], [1, *-weights[:, 1, 1]], kicks[1] + lfilter([0, *weights[:, 1, 0]], [1], x))
    return np.array([x, y])[:, 200:]


def observe(
    pair: np.ndarray,
    rng: np.random.Generator,
    crosstalk: float = 0.0,
    noise: tuple[float, float] = (0.0, 0.0),
) -> np.ndarray:
    """`pair` at unit variance, each with `crosstalk` times the other and white noise of these deviations.

    >>> observe(np.array([[2.0, -2], [-3, 3]]), np.random.default_rng(0), crosstalk=0.5).tolist()
    [[0.5, -0.5], [-0.5, 0.5]]
    """
    mixed = np.array([[1, crosstalk], [crosstalk, 1]]) @ (pair / pair.std(axis=1, keepdims=True))
    return mixed + np.array(noise)[:, None] * rng.standard_normal(pair.shape)
