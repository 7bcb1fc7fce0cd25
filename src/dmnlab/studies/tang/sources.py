"""From one MEG recording to dSPM sources on the cortex, cut between heartbeats."""

from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
from scipy import fft

from dmnlab.connectivity.granger import shortest_segment
from dmnlab.errors import InputError
from dmnlab.preprocessing.heartbeats import between_beats, cut_segments, find_heartbeats
from dmnlab.preprocessing.meg import CleanMeg, clean_meg
from dmnlab.recordings.meg import MegRecording
from dmnlab.sources.cortex import (
    Cortex,
    cingulate_labels,
    cortical_lead_field,
    freesurfer_cortex,
    seed_weights,
    template_cortex,
)
from dmnlab.sources.meg_inverse import minimum_norm, whiten, whitener
from dmnlab.studies.tang.parameters import Settings

LAMBDA2 = 1 / 9  # MNE's default, for an amplitude SNR of 3
_FEWEST_SEGMENTS = 10


class Timing(NamedTuple):
    """Heartbeats and segments (n, 2) in samples, where the beats were found, and the segments lost."""

    beats: np.ndarray
    spans: np.ndarray
    found_in: str
    lost: dict[str, int]


@dataclass
class Sources:
    """Source time courses, kept as a product: `kernel @ data` is a hundred times larger than its factors.

    >>> from dmnlab._examples import tang
    >>> (tang.sources.kernel @ tang.sources.segments()[0]).shape[0]  # every vertex, between two heartbeats
    512
    """

    kernel: np.ndarray  # (n_vertices, rank)
    data: np.ndarray  # (rank, n_times), whitened
    good: np.ndarray  # (n_times,)
    timing: Timing
    seeds: dict[str, np.ndarray]  # "PCC" and "ACC": kernels (5, rank)

    def segments(self) -> list[np.ndarray]:
        """The whitened data between heartbeats, each (rank, its own length)."""
        return cut_segments(self.data, self.timing.spans)


def clean(recording: MegRecording, settings: Settings) -> CleanMeg:
    """The book's MEG cleaning, with no low-pass: its stop band would spend the model's few weights.

    >>> from dmnlab._examples import tang
    >>> clean(tang.recording, tang.settings).data.shape
    (306, 3000)
    """
    if (rate := recording.raw.info["sfreq"]) < settings.sfreq:
        raise InputError(
            f"The recording's rate, {rate:g} Hz, is below `sfreq`. The analysis needs 115 Hz or more."
        )
    return clean_meg(
        recording.raw,
        recording.empty_room,
        band=(1.0, np.inf),
        sfreq=settings.sfreq,
        duration=settings.duration,
        gradiometers_only=False,
        n_components=settings.ica_components,
        seed=settings.seed,
    )


def anatomy(recording: MegRecording, settings: Settings) -> tuple[Cortex, np.ndarray]:
    """The person's cortex, or else the template's, and the (4, 4) map from the head frame to it.

    >>> from dmnlab._examples import tang
    >>> anatomy(tang.recording, tang.settings)[0] is template_cortex(512)
    True
    """
    if (own := recording.freesurfer) and settings.anatomy == "own":
        return freesurfer_cortex(own.subject, own.subjects_dir, settings.n_vertices), own.trans["trans"]
    return template_cortex(settings.n_vertices), recording.trans["trans"]


def noise_covariance(meg: CleanMeg) -> np.ndarray:
    """The empty room's covariance, or MNE's typical sensor noise if there is no room.

    >>> from dmnlab._examples import tang
    >>> noise_covariance(tang.meg).shape
    (306, 306)
    """
    return (
        np.diag(mne.make_ad_hoc_cov(meg.info, verbose=False).data) if meg.noise is None else np.cov(meg.noise)
    )


def at_rate(data: np.ndarray, old: float, new: float, mains: float | None = None) -> np.ndarray:
    """`data` (..., n_times) resampled in float32, without the 1 Hz round the mains and its harmonics.

    >>> slower = at_rate(1 + np.sin(2 * np.pi * 50 * np.arange(1000) / 500), 500, 125, mains=50)
    >>> print(len(slower), np.allclose(slower, 1, atol=1e-4))
    250 True
    """
    n = data.shape[-1]
    spectrum, freqs = fft.rfft(data.astype(np.float32)), fft.rfftfreq(n, 1 / old)
    if mains:
        spectrum[..., (np.abs((freqs + mains / 2) % mains - mains / 2) < 0.5) & (freqs > 1)] = 0
    return fft.irfft(spectrum, round(n * new / old)) * np.float32(new / old)


def _uncleaned(raw: mne.io.BaseRaw, good: np.ndarray, sfreq: float) -> np.ndarray:
    """Some magnetometers or axial gradiometers as recorded: cleaning hides the heart, which is far away."""
    picks = mne.pick_types(raw.info, meg="mag" if "mag" in raw else True, ref_meg=False)
    stop = round(len(good) * raw.info["sfreq"] / sfreq)
    change = np.diff(np.nan_to_num(raw.get_data(picks[:: max(1, len(picks) // 24)], stop=stop)))
    # Differences, so that neither the ends nor the bad stretches leave a step.
    change = at_rate(change, raw.info["sfreq"], sfreq, raw.info["line_freq"])[:, : len(good)]
    return np.cumsum(change * good[: change.shape[1]], axis=1, dtype=float)


def cut(
    raw: mne.io.BaseRaw, meg: CleanMeg, data: np.ndarray, settings: Settings
) -> tuple[Timing, np.ndarray]:
    """Heartbeats and segments of `data`, which is `meg` at the models' rate; and its good samples.

    >>> from dmnlab._examples import tang
    >>> timing, good = cut(tang.recording.raw, tang.meg, tang.meg.data, tang.settings)
    >>> timing.found_in, int(timing.spans[0, 0] - timing.beats[0])  # 80 ms at 125 Hz
    ('lead', 10)
    """
    good = meg.good[np.linspace(0, len(meg.good) - 1, data.shape[1]).round().astype(int)]
    hearts = meg.components.courses[[kind == "heart" for kind in meg.components.kinds]]
    leads = [at_rate(lead, meg.sfreq, settings.sfreq) for lead in [meg.ecg, *hearts] if lead is not None]
    beats, found_in = find_heartbeats(leads, _uncleaned(raw, good, settings.sfreq), settings.sfreq)
    spans, lost = between_beats(
        beats, good, settings.sfreq, settings.margin, shortest_segment(settings.order)
    )
    if len(spans) < _FEWEST_SEGMENTS:
        raise InputError(
            f"Only {len(spans)} segments between heartbeats can be used, and {_FEWEST_SEGMENTS} are needed "
            f"(lost: {lost or 'none'}). Lower `margin` or `order`, or use a longer recording."
        )
    return Timing(beats, spans, found_in, lost), good


def seed_kernels(cortex: Cortex, kernel: np.ndarray, hemisphere: str) -> dict[str, np.ndarray]:
    """The kernels (5, rank) of the five seeds of the PCC and of the ACC.

    >>> seed_kernels(template_cortex(512), np.ones((512, 70)), "left")["PCC"].shape
    (5, 70)
    """
    labels = cingulate_labels(len(cortex))
    return {name: seed_weights(cortex, label, hemisphere) @ kernel for name, label in labels.items()}


def reconstruct(recording: MegRecording, settings: Settings) -> tuple[Sources, list[str]]:
    """One person's sources, and notes on what was done."""
    meg = clean(recording, settings)
    cortex, trans = anatomy(recording, settings)
    gain = meg.match(cortical_lead_field(meg.sensors, cortex, trans, ico=settings.bem_ico))
    white = whitener(noise_covariance(meg), np.cov(meg.data), meg.rank)
    kernel = minimum_norm(whiten(white, gain)[..., None], LAMBDA2, dspm=True)[:, 0]
    data = at_rate(white @ meg.data, meg.sfreq, settings.sfreq, recording.mains)
    timing, good = cut(recording.raw, meg, data, settings)

    notes = [*recording.notes, *meg.notes]
    if cortex is not template_cortex(settings.n_vertices):
        notes.append("Sources lie on the person's own FreeSurfer surface.")
    if meg.noise is None:
        notes.append("No empty room: dSPM assumes typical, independent sensor noise.")
    if timing.found_in == "nowhere":
        notes.append("No heartbeat was found, so the segments are fixed windows.")
    elif "ecg" not in recording.raw or timing.found_in == "sensors":
        notes.append("Heartbeats were found in the MEG sensors.")
    return Sources(kernel, data, good, timing, seed_kernels(cortex, kernel, settings.hemisphere)), notes
