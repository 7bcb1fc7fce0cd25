"""Find heartbeats, and the stretches of a recording that lie between them."""

import warnings
from collections.abc import Iterable

import numpy as np
from scipy import signal, stats
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from dmnlab.preprocessing.meg_components import QRS_HZ, passband

_LONGEST_S = 1.5  # a longer gap between beats means that one was missed
_WINDOW_S = 0.8


def _components(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Up to 20 independent components of `data`, the spikiest first."""
    sharp = passband(data, sfreq, *QRS_HZ)
    _, sizes, courses = np.linalg.svd(sharp - sharp.mean(axis=1, keepdims=True), full_matrices=False)
    white = courses[sizes > 1e-5 * sizes[0]][:20] * np.sqrt(data.shape[1])
    if not len(white):
        return white
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # only the Gaussian components fail to settle
        found = FastICA(whiten=False, max_iter=50, random_state=0).fit_transform(white.T).T
    return found[np.argsort(-stats.kurtosis(found, axis=1))]


def _peaks(trace: np.ndarray, sfreq: float) -> np.ndarray | None:
    if not np.ptp(trace):
        return None
    sharp = passband(trace, sfreq, *QRS_HZ)
    if stats.kurtosis(sharp) < 2:
        return None
    sharp *= np.sign(stats.skew(sharp)) or 1
    span = round(_LONGEST_S * sfreq)
    typical = np.median(sharp[: len(sharp) // span * span].reshape(-1, span).max(axis=1))
    beats = signal.find_peaks(sharp, height=0.5 * typical, distance=0.35 * sfreq)[0]
    gaps = np.diff(beats) / sfreq
    if len(gaps) < 4 or np.median(gaps) > _LONGEST_S:
        return None
    return beats if np.mean(np.abs(np.diff(np.log(gaps))) < 0.2) > 0.7 else None


def find_heartbeats(leads: Iterable[np.ndarray], data: np.ndarray, sfreq: float) -> tuple[np.ndarray, str]:
    """Samples of the R peaks, and where they were found: "lead", "sensors" or "nowhere".

    The first of `leads` (each (n_times,)) that is spiky and regular is used; failing that, the first such
    among the independent components of `data` (n_channels, n_times). Polarity does not matter.
    """
    for lead in leads:
        if (beats := _peaks(lead, sfreq)) is not None:
            return beats, "lead"
    for course in _components(data, sfreq):
        if (beats := _peaks(course, sfreq)) is not None:
            return beats, "sensors"
    return np.array([], int), "nowhere"


def between_beats(
    beats: np.ndarray, good: np.ndarray, sfreq: float, margin: float, shortest: int
) -> tuple[np.ndarray, dict[str, int]]:
    """Segments (n, 2), as start and stop samples `margin` seconds clear of the beats, and counts of the lost.

    With no beats the recording is cut into windows of 0.8 s. `good` (n_times,) marks the usable samples.
    """
    clear = round(margin * sfreq) if len(beats) else 0
    beats = beats if len(beats) else np.arange(0, len(good) + 1, round(_WINDOW_S * sfreq))
    spans = np.column_stack([beats[:-1] + clear, beats[1:] - clear])
    reasons = {
        f"shorter than the {shortest} samples that the model needs": np.diff(spans)[:, 0] < shortest,
        "a beat was missed": np.diff(beats) > _LONGEST_S * sfreq,
        "annotated as bad": np.array([not good[start:stop].all() for start, stop in spans], bool),
    }
    keep, lost = np.ones(len(spans), bool), {}
    for reason, hit in reasons.items():
        if (keep & hit).any():
            lost[reason] = int((keep & hit).sum())
        keep &= ~hit
    return spans[keep], lost


def cut_segments(data: np.ndarray, spans: np.ndarray) -> list[np.ndarray]:
    """The segments of `data` (n, n_times), less their ensemble mean: whatever is locked to the heartbeat.

    The mean is left in at delays that fewer than ten segments reach, where it would be the segment itself.
    """
    pieces = [data[:, start:stop] for start, stop in spans]
    total = np.zeros((len(data), max(piece.shape[1] for piece in pieces)), data.dtype)
    count = np.zeros(total.shape[1], data.dtype)
    for piece in pieces:
        total[:, : piece.shape[1]] += piece
        count[: piece.shape[1]] += 1
    mean = total / count * (count >= 10)
    return [piece - mean[:, : piece.shape[1]] for piece in pieces]
