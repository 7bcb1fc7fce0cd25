"""A stand-in for the paper's resting recordings: raw Elekta and CTF sessions with a planted network.

The four default-mode regions share an alpha envelope, and the sources within the PMC are synchronous.
That is the paper's explanation put in by hand, so finding it tests the pipeline and nothing else.
"""

import mne
import numpy as np

from dmnlab.recordings.meg import MegRecording
from dmnlab.simulation.meg import record, seated_sensors
from dmnlab.simulation.signals import band_noise, coloured_noise, slow_envelopes
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import NODES, brain_grid
from dmnlab.sources.meg_inverse import tangential

SFREQ = 100.0
_PER_NODE, _N_BACKGROUND = 24, 300
PMC_SOURCES = slice(_PER_NODE, 2 * _PER_NODE)
_SPREAD_MM = {"mPFC": 7.0, "PMC": 11.0, "left TPJ": 5.0, "right TPJ": 5.0}
_MOMENT = {"mPFC": 3e-9, "PMC": 3.5e-9, "left TPJ": 1e-9, "right TPJ": 1e-9}  # A m, each dipole


def planted_brain(
    rng: np.random.Generator, info: mne.Info, n_times: int, effect: float, synchronous: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Fields (n_channels, n_sources) and moments (n_sources, n_times), in A m, of the network and background.

    `effect` scales the shared fluctuation of log amplitude; at 0 nothing is coupled.
    """
    clouds = [
        centre + _SPREAD_MM[node] * rng.normal(size=(_PER_NODE, 3)).clip(-2, 2)
        for node, centre in NODES.items()
    ]
    elsewhere = rng.choice(brain_grid(5.0).points, _N_BACKGROUND) + rng.uniform(-2.5, 2.5, (_N_BACKGROUND, 3))
    plane = tangential(lead_field(info, np.vstack([*clouds, elsewhere]), ico=3))
    angle = rng.uniform(0, 2 * np.pi, plane.shape[1])
    fields = (plane[:, :, 0] * np.cos(angle) + plane[:, :, 1] * np.sin(angle)).astype(np.float32)

    peak = rng.normal(10, 0.4)
    sources = band_noise(rng, plane.shape[1], n_times, SFREQ, (peak - 1.5, peak + 1.5))
    network, background = np.split(sources, [len(NODES) * _PER_NODE])
    if synchronous:
        network[PMC_SOURCES] = network[_PER_NODE].copy()
    envelope = np.exp(0.5 * effect * rng.uniform(0.8, 1.2) * slow_envelopes(rng, 1, n_times, SFREQ))
    network *= (
        np.repeat(list(_MOMENT.values()), _PER_NODE)[:, None] * envelope / np.sqrt(np.mean(envelope**2))
    )
    background[:] = 1.5e-9 * background + 3e-9 * coloured_noise(rng, _N_BACKGROUND, n_times, SFREQ)
    return fields, sources


def resting_session(seed: int, number: int, system: str, duration: float, effect: float) -> MegRecording:
    """One person, with blinks, heartbeats and an empty room."""
    rng = np.random.default_rng([seed, number, system == "ctf"])
    info = seated_sensors(system, rng, sfreq=SFREQ)
    fields, sources = planted_brain(rng, info, round(duration * SFREQ), effect)
    return record(info, fields @ sources, rng, empty_room_s=duration)
