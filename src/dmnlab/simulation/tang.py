"""A cohort in which the PCC now and then drives the ACC at 10 Hz, seen by MEG and by fMRI.

Every amplitude is a dipole moment in nA m. The two patches are strong, as deep sources must be to be seen.
"""

from typing import NamedTuple

import mne
import numpy as np
from scipy import fft, signal, special, stats

from dmnlab.recordings.meg import MegRecording
from dmnlab.simulation.meg import record, seated_sensors
from dmnlab.simulation.signals import band_noise, coloured_noise, slow_envelopes
from dmnlab.sources.cortex import N_FSAVERAGE5, cingulate_labels, fsaverage5, patch_normals
from dmnlab.sources.meg_forward import lead_field

_N_BACKGROUND, _N_OCCIPITAL = 300, 12
_PATCH_MM = 12.0
_TR = 2.0
# Times the ACC's moment. The PCC is deep, and lies under the occipital rhythm.
PCC_GAIN = 3.0


class Truth(NamedTuple):
    """What was planted: both patches' moments and alpha rhythms (2, n_times), PCC first, and the drive."""

    moments: np.ndarray
    alpha: np.ndarray
    drive: np.ndarray  # (n_times,) from 0 to 1


def _rhythm(rng: np.random.Generator, n: int, n_times: int, sfreq: float, peak: float) -> np.ndarray:
    """Damped oscillators kicked by noise, 2 Hz wide."""
    radius = np.exp(-2 * np.pi / sfreq)
    poles = [1, -2 * radius * np.cos(2 * np.pi * peak / sfreq), radius**2]
    waves = signal.lfilter([1], poles, rng.standard_normal((n, n_times)))
    return waves / waves.std(axis=1, keepdims=True)


def planted_sources(
    seed: int, index: int, effect: float, duration: float, sfreq: float, pcc_gain: float = PCC_GAIN
) -> Truth:
    """One person's two patches. With `effect=0` they have the same rhythms, and nothing links them."""
    rng, n = np.random.default_rng([seed, index, 0]), round(duration * sfreq)
    peak, lag = rng.normal(10, 0.4), rng.uniform(0.02, 0.035)
    strength = np.tanh(effect * rng.uniform(0.6, 2.0))
    slow = slow_envelopes(rng, 4, n, sfreq, cutoff=0.1)
    drive = strength * special.expit(6 * (slow[0] - 0.4))  # on for about a third of the time

    sender, own = _rhythm(rng, 2, n, sfreq, peak)
    delayed = fft.irfft(fft.rfft(sender) * np.exp(-2j * np.pi * fft.rfftfreq(n, 1 / sfreq) * lag), n)
    shared = 0.8 * strength**2
    waxing = np.exp(0.35 * (np.sqrt(shared) * slow[1] + np.sqrt(1 - shared) * slow[2:]))
    # The drive replaces the ACC's own alpha and does not add to it, so alpha power does not betray it.
    alpha = waxing * np.array([sender, drive * delayed + np.sqrt(1 - drive**2) * own])

    low, theta, beta, gamma = (
        band_noise(rng, (), n, sfreq, b) for b in ((1, 7), (3.1, 3.9), (13, 16), (30, 55))
    )
    nesting = 1 - 0.5 * strength * np.cos(2 * np.angle(signal.hilbert(theta)))
    local = (12 * low + 18 * theta + 15 * gamma * nesting) * (1 + 0.6 * drive) + 15 * beta * (1 - 0.8 * drive)
    moments = 40 * alpha + 20 * coloured_noise(rng, 2, n, sfreq)
    moments[0] *= pcc_gain
    moments[1] += local
    return Truth(moments, alpha, drive)


def _fields(info: mne.Info, rng: np.random.Generator) -> np.ndarray:
    """Fields (n_channels, n) per nA m of the two patches, the occipital sources and the background."""
    white, triangles = fsaverage5("white")
    patches = []
    for label in cingulate_labels(2 * N_FSAVERAGE5).values():
        left = label[label < N_FSAVERAGE5]
        centre = white[left].mean(axis=0) + rng.normal(0, 3, 3)
        patches.append(left[np.linalg.norm(white[left] - centre, axis=1) < _PATCH_MM])
    occipital = rng.choice(np.flatnonzero(white[:, 1] < -75), _N_OCCIPITAL, replace=False)
    chosen = np.concatenate([*patches, occipital, rng.choice(len(white), _N_BACKGROUND, replace=False)])
    normals = patch_normals(white, triangles)[chosen]
    # A millimetre into the grey matter, so that no true source lies on an analysis vertex.
    gain = 1e-9 * np.einsum("cnk,nk->cn", lead_field(info, white[chosen] + normals, ico=3), normals)
    pcc, acc, rest = np.split(gain, np.cumsum([len(patch) for patch in patches]), axis=1)
    return np.column_stack([pcc.mean(axis=1), acc.mean(axis=1), rest]).astype(np.float32)


def simulate_meg(
    seed: int, index: int, effect: float, duration: float, sfreq: float, pcc_gain: float = PCC_GAIN
) -> MegRecording:
    """One person in a 306-channel helmet, with blinks, heartbeats and an empty room."""
    rng = np.random.default_rng([seed, index, 1])
    info = seated_sensors("elekta", rng, sfreq=sfreq)
    fields = _fields(info, rng)
    patches = planted_sources(seed, index, effect, duration, sfreq, pcc_gain).moments
    n = patches.shape[1]
    occipital = 10 * _rhythm(rng, _N_OCCIPITAL, n, sfreq, rng.normal(10, 0.4))
    moments = np.vstack(
        [patches, occipital, 4 * coloured_noise(rng, _N_BACKGROUND, n, sfreq)], dtype=np.float32
    )
    return record(info, fields @ moments, rng, empty_room_s=min(duration, 60.0))


def simulate_bold(seed: int, index: int, effect: float, duration: float, sfreq: float) -> np.ndarray:
    """BOLD (2, 20, n_volumes) at 20 vertices of the PCC and the ACC: blurred alpha envelopes, in noise."""
    envelopes = np.abs(signal.hilbert(planted_sources(seed, index, effect, duration, sfreq).alpha))
    times = np.arange(0, 25, 1 / sfreq)
    response = stats.gamma.pdf(times, 6) - stats.gamma.pdf(times, 16) / 6
    blurred = signal.fftconvolve(stats.zscore(envelopes, axis=1), response[None], axes=1)
    bold = stats.zscore(blurred[:, : envelopes.shape[1] : round(_TR * sfreq)], axis=1)
    rng, n = np.random.default_rng([seed, index, 2]), bold.shape[1]
    return bold[:, None] + 0.5 * rng.standard_normal((2, 1, n)) + 0.7 * rng.standard_normal((2, 20, n))
