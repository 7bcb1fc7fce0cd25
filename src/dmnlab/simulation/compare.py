"""One brain, recorded at once by MEG, EEG and two depth electrodes, that passes through several states.

A state says how the PCC and the MPFC are related. Coupling replaces a part of a node's own rhythm and does
not add to it, so that power does not betray the state. Moments are in A m.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from dmnlab.errors import InputError
from dmnlab.recordings.eeg import EegRecording
from dmnlab.recordings.ieeg import IeegRecording, IeegSession, in_memory
from dmnlab.recordings.meg import MegRecording
from dmnlab.simulation import eeg, meg
from dmnlab.simulation.ieeg import dipole_gain
from dmnlab.simulation.signals import band_noise, coloured_noise, slow_envelopes
from dmnlab.sources.meg_forward import lead_field

SFREQ = 125.0
# The PCC, the MPFC and a bystander between them, on the left medial wall, in MNI mm.
SITES_MM = np.array([[-6.0, -52, 31], [-6, 50, 5], [-6, 5, 35]])
_OTHER_ALPHA_MM = np.array([[-12.0, -92, 4], [14, -90, 6], [-38, -24, 56], [38, -24, 56]])
_PER_PATCH, _N_NEAR, _N_BACKGROUND = 8, 12, 300
# Alpha's SD of log amplitude, and its fastest change in Hz: enough to measure in a minute.
_DEPTH, _ENVELOPE_HZ = 0.6, 0.3


class State(NamedTuple):
    """What happens, and which of the statements `link`, `direction` and `nesting` are then true."""

    description: str
    true: tuple[str, ...] = ()


STATES = {
    "nothing": State("Each node has its own rhythms."),
    "loud bystander": State("A third, unrelated source between the nodes grows loud."),
    "sharp waves": State("The MPFC's 3-4 Hz wave becomes a sawtooth. Its gamma is untouched."),
    "common input": State("A hidden source sends alpha to both, and reaches the PCC first.", ("link",)),
    "alpha envelope": State("Alpha waxes and wanes in both together, with unrelated phases.", ("link",)),
    "slow synchrony": State("Both share a 1-4 Hz wave, with no delay.", ("link",)),
    "slow + envelope": State("Slow synchrony and the alpha envelope at once.", ("link",)),
    "alpha synchrony": State("Both share an alpha wave, with no delay.", ("link",)),
    "alpha drive": State("The PCC's alpha arrives in the MPFC 24 ms later.", ("link", "direction")),
    "nested gamma": State("In the MPFC, gamma amplitude follows the 3-4 Hz phase.", ("nesting",)),
}


# States with one thing changed, which show why a method errs.
VARIANTS: dict[str, dict[str, Any]] = {
    "no drive": {"state": "nothing"},
    "drive": {"state": "alpha drive"},
    "no drive, loud PCC": {"state": "nothing", "pcc_gain": 3.0},
    "drive, loud PCC": {"state": "alpha drive", "pcc_gain": 3.0},
    "no drive, steady": {"state": "nothing", "steady": True},
    "synchrony": {"state": "alpha synchrony"},
    "synchrony, steady": {"state": "alpha synchrony", "steady": True},
}


@dataclass
class Session:
    """Three recordings of the same samples, the true moments (2, n_times), and each state's samples."""

    eeg: EegRecording
    meg: MegRecording
    ieeg: IeegRecording
    moments: np.ndarray
    blocks: dict[str, slice]


def site_moments(
    rng: np.random.Generator,
    state: str,
    n_times: int,
    weight: float,
    peak: float = 10.0,
    *,
    pcc_gain: float = 1.0,
    steady: bool = False,
) -> np.ndarray:
    """The PCC, the MPFC and the bystander (3, n_times) in one state, at `SFREQ`.

    `weight`, from 0 to 1, is the correlation of whatever is shared; at 0 every state is "nothing".
    `pcc_gain` scales the PCC. A `steady` alpha is Gaussian noise, with no slow waxing and waning.

    >>> moments = site_moments(np.random.default_rng(0), "alpha synchrony", 5000, 0.9)
    >>> (np.corrcoef(moments)[0, 1:] > 0.3).tolist()  # the PCC with the MPFC, and with the bystander
    [True, False]
    """
    if state not in STATES or not 0 <= weight <= 1:
        raise InputError(f"Give one of {list(STATES)} and a weight from 0 to 1; got {state!r}, {weight}.")

    def blend(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        return np.sqrt(1 - weight**2) * own + weight * other

    logs = slow_envelopes(rng, 4, n_times, SFREQ, cutoff=_ENVELOPE_HZ)  # the fourth is the hidden source's
    slow, theta, gamma = (band_noise(rng, 3, n_times, SFREQ, b) for b in ((1, 4), (3.1, 3.9), (30, 55)))
    if state in ("alpha envelope", "slow + envelope"):
        logs[1] = blend(logs[1], logs[0])
    alpha = band_noise(rng, 4, n_times, SFREQ, (peak - 1.5, peak + 1.5))
    alpha *= 1 if steady else np.exp(_DEPTH * logs - _DEPTH**2)
    analytic = signal.hilbert(theta[1])
    if state in ("slow synchrony", "slow + envelope"):
        slow[1] = blend(slow[1], slow[0])
    elif state in ("alpha synchrony", "alpha drive"):
        alpha[1] = blend(alpha[1], np.roll(alpha[0], 3 * (state == "alpha drive")))
    elif state == "common input":
        alpha[:2] = blend(alpha[:2], np.array([np.roll(alpha[3], lag) for lag in (1, 4)]))
    elif state == "nested gamma":
        gamma[1] *= (1 + weight * np.cos(np.angle(analytic))) / np.sqrt(1 + weight**2 / 2)
    elif state == "sharp waves":
        harmonics = sum(np.sin(k * (np.angle(analytic) + np.pi / 2)) / k for k in range(2, 16))
        theta[1] += weight * np.abs(analytic) * harmonics
    moments = 70 * alpha[:3] + 50 * slow + 30 * theta + 12 * gamma
    moments += 20 * coloured_noise(rng, 3, n_times, SFREQ)
    moments[0] *= pcc_gain
    moments[2] *= 0.3 * (1 + 6 * weight * (state == "loud bystander"))
    return (1e-9 * moments).astype(np.float32)


def _dipoles(rng: np.random.Generator, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which of `points` are dipoles (n,), their directions (n, 3), and each source's weights on them.

    The sources are the three sites, the other alpha patches, and then single dipoles of background.
    """
    centres = np.vstack([SITES_MM, _OTHER_ALPHA_MM]) + rng.normal(0, 2, (7, 3))
    nearest = np.linalg.norm(points - centres[:, None], axis=2).argsort(axis=1)
    # Depth contacts hear their neighbours far more than the rest of the brain, so those are never left out.
    near = nearest[:2, _PER_PATCH : _PER_PATCH + _N_NEAR].ravel()
    singles = np.r_[near, rng.choice(len(points), _N_BACKGROUND, replace=False)]
    directions = rng.standard_normal((len(centres) + len(singles), 3))
    directions[:3] = [1, 0, 0] + 0.25 * directions[:3]  # the medial wall faces sideways
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    source = np.r_[np.repeat(np.arange(len(centres)), _PER_PATCH), len(centres) + np.arange(len(singles))]
    members = np.eye(len(directions), dtype=np.float32)[source]
    return np.r_[nearest[:, :_PER_PATCH].ravel(), singles], directions[source], members / members.sum(axis=0)


class _Brain:
    """One person's dipoles, and their sources' moments in each of `blocks`: keywords of `site_moments`, by name."""

    def __init__(
        self,
        seed: int,
        index: int,
        effect: float,
        block_s: float,
        voxel_mm: float,
        blocks: dict[str, dict[str, Any]],
    ) -> None:
        self.rng = rng = np.random.default_rng([seed, index])
        self.head, self.info = eeg.true_head(voxel_mm), meg.seated_sensors("elekta", rng, sfreq=SFREQ)
        self.chosen, self.directions, self.weights = _dipoles(rng, self.head.points)
        weight, peak = min(effect * rng.uniform(0.8, 0.95), 1.0), rng.normal(10, 0.3)
        n = round(block_s * SFREQ)
        self.blocks = {name: slice(k * n, (k + 1) * n) for k, name in enumerate(blocks)}
        sites = np.hstack(
            [site_moments(rng, n_times=n, weight=weight, peak=peak, **b) for b in blocks.values()]
        )
        n_times = sites.shape[1]
        other = band_noise(rng, 4, n_times, SFREQ, (peak - 1.5, peak + 1.5))
        other *= 20e-9 * np.exp(
            _DEPTH * slow_envelopes(rng, 4, n_times, SFREQ, cutoff=_ENVELOPE_HZ) - _DEPTH**2
        )
        background = 3e-9 * coloured_noise(rng, self.weights.shape[1] - 7, n_times, SFREQ)
        self.moments = np.vstack([sites, other, background], dtype=np.float32)

    def _seen(self, gain: np.ndarray) -> np.ndarray:
        return (np.einsum("cnk,nk->cn", gain, self.directions) @ self.weights).astype(
            np.float32
        ) @ self.moments

    def by_meg(self) -> MegRecording:
        fields = self._seen(lead_field(self.info, self.head.points[self.chosen], ico=3))
        return meg.record(self.info, fields, self.rng, empty_room_s=60)

    def by_eeg(self) -> EegRecording:
        return eeg.record(self.rng, self.head, self._seen(self.head.gain[:, self.chosen]), SFREQ)

    def by_depth(self) -> IeegRecording:
        """Two electrodes that come from the left, each with a pair of contacts just short of its node."""
        points = self.head.points[self.chosen]
        contacts = ((self.weights[:, :2].T @ points)[:, None] - [[7, 0, 0], [12, 0, 0]]).reshape(4, 3)
        gain = (
            dipole_gain(contacts, points, self.directions) @ self.weights * 1e6 / (4 * np.pi * 0.33)
        )  # V per A m
        data = (gain[::2] - gain[1::2]).astype(np.float32) @ self.moments
        data += 2e-6 * self.rng.standard_normal(data.shape, dtype=np.float32)
        rows = [
            (f"{name}1-{name}2", f"{name}1", f"{name}2", *middle, name, "depth", "")
            for name, middle in zip(("PCC", "MPFC"), (contacts[::2] + contacts[1::2]) / 2, strict=True)
        ]
        channels = pd.DataFrame(rows, columns=["name", "anode", "cathode", *"xyz", "group", "type", "region"])
        return IeegRecording(
            [IeegSession("rest", channels, SFREQ, 50.0, data.shape[1], partial(in_memory, data))]
        )


def simulate_session(
    seed: int, index: int, effect: float, block_s: float, n_states: int, voxel_mm: float
) -> Session:
    """One person, who spends `block_s` in each of the first `n_states` of `STATES`."""
    brain = _Brain(seed, index, effect, block_s, voxel_mm, {s: {"state": s} for s in list(STATES)[:n_states]})
    helmet = brain.by_meg()
    return Session(brain.by_eeg(), helmet, brain.by_depth(), brain.moments[:2].copy(), brain.blocks)


def simulate_variants(
    seed: int, index: int, block_s: float, voxel_mm: float
) -> tuple[MegRecording, np.ndarray, dict[str, slice]]:
    """The same person's MEG in each of `VARIANTS`, the true moments (2, n_times), and each variant's samples."""
    brain = _Brain(seed, index, 1.0, block_s, voxel_mm, VARIANTS)
    return brain.by_meg(), brain.moments[:2].copy(), brain.blocks


def simulate_drive(seed: int, index: int, block_s: float, voxel_mm: float) -> np.ndarray:
    """The two nodes (2, 2, n_times) during `alpha drive`: in truth, in nA m, and by depth electrodes, in µV."""
    brain = _Brain(seed, index, 1.0, block_s, voxel_mm, {"drive": VARIANTS["drive"]})
    depth = brain.by_depth().sessions[0].read(0, brain.moments.shape[1])
    return np.array([1e9 * brain.moments[:2], 1e6 * depth])
