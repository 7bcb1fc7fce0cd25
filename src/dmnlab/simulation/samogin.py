"""A 256-channel cohort whose default-mode network shares slow changes of power, band by band."""

from typing import NamedTuple

import numpy as np

from dmnlab.anatomy.atlases import schaefer
from dmnlab.anatomy.grid import DMN_NODES
from dmnlab.cache import cached
from dmnlab.recordings.eeg import EegRecording
from dmnlab.simulation.eeg import TrueHead, background, patch, record, true_head
from dmnlab.simulation.signals import band_noise, slow_envelopes

# Each rhythm: its band in Hz, its moment in A m, and the nodes (MPFC, PCC, LANG, RANG) that share one
# envelope in it. A link has a rhythm to itself so that its two ends, and no other pair, are coupled.
RHYTHMS = [
    ((8.5, 11.5), 60e-9, (0, 1, 2, 3)),
    ((15.0, 19.0), 30e-9, (1, 2)),
    ((21.0, 25.0), 30e-9, (1, 3)),
    ((32.0, 36.0), 20e-9, (0, 1)),
    ((38.0, 42.0), 20e-9, (0, 2)),
    ((62.0, 66.0), 20e-9, (0, 3)),
]
_OTHER_ALPHA_MM = [(-12, -92, 4), (14, -90, 6), (-38, -24, 56), (38, -24, 56), (-54, -20, 8), (54, -20, 8)]
_PARCEL_MOMENT = 0.4  # of a node's
_DEPTH = 0.4  # SD of log amplitude; it gives a rhythm a kurtosis near 6, well under the limit for artefacts


class Rhythm(NamedTuple):
    """One rhythm's patches, the four nodes first.

    `maps` (n_channels, n) are in V per A m and `moments` (n, n_times) in A m. `members` (n,) marks the
    patches that share an envelope.
    """

    band: tuple[float, float]
    maps: np.ndarray
    moments: np.ndarray
    members: np.ndarray


@cached
def parcel_centres() -> tuple[np.ndarray, np.ndarray]:
    """The centres (100, 3) of Schaefer's cortical parcels in MNI mm, and which belong to the network."""
    atlas = schaefer()
    centres = np.array([atlas.points(name).mean(axis=0) for name in atlas.names])
    return centres, np.array(["Default" in name for name in atlas.names])


def rhythms(
    rng: np.random.Generator, head: TrueHead, n_times: int, sfreq: float, effect: float
) -> list[Rhythm]:
    """One person's rhythms. Shared envelopes correlate at about 0.8 times `effect`; nothing else depends on it.

    Alpha is everywhere: strong in the nodes and in sensory cortex, and weaker in every cortical parcel. The
    nodes and the network's parcels share its envelope. The faster rhythms are in the four nodes only.
    """
    parcels, in_network = parcel_centres()
    centres = np.vstack([*DMN_NODES.values(), _OTHER_ALPHA_MM, parcels])
    maps = np.array([patch(rng, head, centre + rng.normal(0, 3, 3)) for centre in centres]).T
    maps[:, -len(parcels) :] *= _PARCEL_MOMENT
    shift, strength = rng.normal(0, 0.6), rng.uniform(0.8, 1.2)
    shared = min(effect * rng.uniform(0.7, 0.9), 1.0)
    found: list[Rhythm] = []
    for (low, high), moment, nodes in RHYTHMS:
        members = np.isin(range(4), nodes)
        if not found:
            members = np.r_[members, [False] * len(_OTHER_ALPHA_MM), in_network]
        # Only the envelopes are shared: no two patches have a phase relation.
        envelopes = slow_envelopes(rng, len(members) + 1, n_times, sfreq)
        common, logs = envelopes[0], envelopes[1:]
        logs[members] = shared**0.5 * common + (1 - shared) ** 0.5 * logs[members]
        band = low + shift, high + shift
        carriers = band_noise(rng, len(members), n_times, sfreq, band)
        moments = strength * moment * carriers * np.exp(_DEPTH * logs - _DEPTH**2)
        found.append(Rhythm(band, maps[:, : len(members)], moments, members))
    return found


def simulate_subject(
    seed: int, index: int, effect: float, seconds: float, sfreq: float, voxel_mm: float
) -> EegRecording:
    """One person: the `rhythms`, background activity, and all that an amplifier adds."""
    rng, head, n_times = np.random.default_rng([seed, index]), true_head(voxel_mm), round(seconds * sfreq)
    planted = rhythms(rng, head, n_times, sfreq, effect)
    scalp = np.hstack([one.maps for one in planted]) @ np.vstack([one.moments for one in planted])
    return record(rng, head, scalp + background(rng, head, n_times, sfreq), sfreq)
