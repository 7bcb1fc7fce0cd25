"""Two-signal models whose direction of influence is known."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter


def coupled_oscillators(
    coupling: float,
    lag_s: float,
    n_epochs: int,
    *,
    sfreq: float = 250.0,
    seconds: float = 4.0,
    seed: int = 0,
) -> NDArray:
    """Pairs of noisy, damped 10 Hz oscillators, (n_epochs, 2, n_samples); the first drives the second.

    `coupling`, from 0 to 1, is the weight of the first's output `lag_s` earlier in the force on the
    second. At 0 the two are independent and alike in every statistic.

    >>> coupled_oscillators(0.6, 0.04, 5).shape
    (5, 2, 1000)
    """
    n_samples, lag, warm_up = round(seconds * sfreq), round(lag_s * sfreq), round(sfreq)
    radius = np.exp(-np.pi * 6 / sfreq)  # a resonance 6 Hz wide
    resonance = [1, -2 * radius * np.cos(2 * np.pi * 10 / sfreq), radius**2]
    force = np.random.default_rng(seed).standard_normal((2, n_epochs, warm_up + lag + n_samples))
    driver = lfilter([1], resonance, force[0])
    # A third of the driver's SD: the resonance amplifies it far more than it does white noise.
    push = np.roll(driver, lag, axis=-1) / (3 * driver.std())
    driven = lfilter([1], resonance, np.sqrt(1 - coupling**2) * force[1] + coupling * push)
    return np.stack([driver, driven], axis=1)[..., -n_samples:]
