"""A 256-channel cohort in which each of 14 networks has a rhythm with its own slow bursts of power."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from dmnlab.anatomy.atlases import network_templates
from dmnlab.recordings.eeg import EegRecording
from dmnlab.simulation.eeg import TrueHead, background, patch, record, true_head
from dmnlab.simulation.signals import band_noise, coloured_noise, slow_envelopes

# Half of a patch's power is steady 1/f noise, and half the rhythm (Hz) of the network it most belongs to.
RHYTHMS = {
    (4.5, 7.5): ("rFPN", "LN", "CON", "MPN"),
    (8.5, 12.0): ("DMN", "VAN", "AN", "VPN", "VFN"),
    (15.0, 25.0): ("DAN", "lFPN", "VSN", "DSN", "LPN"),
}
N_PATCHES = 400
BRAIN_SFREQ = 200
_SLOW_SFREQ = 10


class Rhythms(NamedTuple):
    """Voltages (n_channels, n_times), the patches' scalp maps (n_channels, n_patches), and the truth:
    each network's mean power in every second (14, seconds)."""

    scalp: np.ndarray
    maps: np.ndarray
    bursts: np.ndarray


def patch_power(
    rng: np.random.Generator, membership: np.ndarray, effect: float, seconds: int
) -> tuple[np.ndarray, np.ndarray]:
    """Slow power of patches and of networks, 10 values a second with mean 1.

    `membership` (n_networks, n_patches) is in 0 to 1. Networks and patches each have log-normal bursts. A
    patch takes the share `effect` times its largest membership from its networks, and the rest from its own.
    """
    n_networks, n_patches = membership.shape
    bursts = np.exp(slow_envelopes(rng, n_networks + n_patches, seconds * _SLOW_SFREQ, _SLOW_SFREQ) - 0.5)
    share = np.minimum(effect * membership.max(axis=0), 1)[:, None]
    weights = (membership**2 / np.maximum((membership**2).sum(axis=0), 1e-12)).T
    return share * (weights @ bursts[:n_networks]) + (1 - share) * bursts[n_networks:], bursts[:n_networks]


def rhythms(rng: np.random.Generator, head: TrueHead, effect: float, seconds: int, sfreq: int) -> Rhythms:
    """The networks' rhythms. Patches lie anywhere in grey matter, so that mean power gives no network away."""
    centres = head.points[rng.choice(len(head.points), N_PATCHES, replace=len(head.points) < N_PATCHES)]
    maps = np.array([patch(rng, head, centre) for centre in centres]).T
    maps *= 10e-6 / np.sqrt(2 * (maps**2).sum(axis=1).mean())
    # Nobody's networks lie exactly where the templates do.
    membership, names = network_templates(centres + rng.normal(0, 3, 3) + rng.normal(0, 2, centres.shape))
    power, bursts = patch_power(rng, membership, effect * rng.uniform(0.8, 1.2), seconds)
    amplitude = np.sqrt(power, dtype=np.float32)

    home, shift = np.array(names)[membership.argmax(axis=0)], rng.normal(0, 0.5)
    scalp = np.zeros((len(maps), seconds * sfreq), np.float32)
    slow = np.arange(seconds * sfreq) * _SLOW_SFREQ // sfreq
    for (low, high), networks in RHYTHMS.items():
        rows = np.flatnonzero(np.isin(home, networks) & membership.any(axis=0))
        waves = band_noise(rng, len(rows), len(slow), sfreq, (low + shift, high + shift))
        scalp += maps[:, rows] @ (waves * amplitude[rows].take(slow, axis=1))
    return Rhythms(scalp, maps, bursts.reshape(len(bursts), seconds, -1).mean(axis=2))


def brain(rng: np.random.Generator, head: TrueHead, effect: float, seconds: int) -> Rhythms:
    """The rhythms with the steady 1/f noise of the patches and of all grey matter, at BRAIN_SFREQ."""
    found, n_times = rhythms(rng, head, effect, seconds, BRAIN_SFREQ), seconds * BRAIN_SFREQ
    noise = found.maps @ coloured_noise(rng, N_PATCHES, n_times, BRAIN_SFREQ, exponent=1.2, knee=2.0)
    return found._replace(scalp=found.scalp + noise + background(rng, head, n_times, BRAIN_SFREQ, volts=5e-6))


def simulate_subject(
    seed: int, index: int, effect: float, seconds: int, sfreq: int, voxel_mm: float
) -> EegRecording:
    """One person, as an amplifier records them. With `effect=0` patches burst as much, but each on its own."""
    rng, head = np.random.default_rng([seed, index]), true_head(voxel_mm)
    scalp = brain(rng, head, effect, seconds).scalp
    return record(rng, head, signal.resample_poly(scalp, sfreq, BRAIN_SFREQ, axis=1), float(sfreq))
