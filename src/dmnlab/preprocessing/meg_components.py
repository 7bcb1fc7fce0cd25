"""Find the independent components of MEG that come from the eyes and the heart."""

import warnings
from typing import NamedTuple

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, correlate, sosfiltfilt, welch
from scipy.stats import kurtosis
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

_MATCH = 0.5  # correlation with an EOG or ECG lead
_FIT_SAMPLES = 12_000
QRS_HZ = (5.0, 35.0)  # the band of a heartbeat's spike


class Components(NamedTuple):
    """Removed components: their kinds ("eye", "heart"), fields, time courses, and the removal itself."""

    kinds: list[str]
    fields: np.ndarray  # (n_channels, n_removed)
    courses: np.ndarray  # (n_removed, n_times)
    removal: np.ndarray  # (n_channels, n_channels)


def passband(data: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    """`data` (..., n_times) from `low` to `high` Hz, with no shift of phase."""
    return sosfiltfilt(butter(2, [low, min(high, 0.45 * sfreq)], "bandpass", fs=sfreq, output="sos"), data)


def _follows(courses: np.ndarray, leads: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    r = np.corrcoef(passband(np.vstack([courses, leads]), sfreq, *band))
    return np.abs(r[: len(courses), len(courses) :]).max(axis=1) > _MATCH


def _beats(courses: np.ndarray, sfreq: float) -> np.ndarray:
    """Spiky, broad in frequency as bursts of a rhythm are not, and repeating 40 to 120 times a minute."""
    sharp = passband(courses, sfreq, *QRS_HZ)
    spectrum = welch(sharp, sfreq, nperseg=round(sfreq))[1]  # in steps of 1 Hz
    narrow = 5 * uniform_filter1d(spectrum, 5).max(axis=1) > 0.6 * spectrum.sum(axis=1)
    # A heart beats throughout; a jump or a filter's transient is spiky in one half only.
    spiky = np.minimum(*(kurtosis(half, axis=1) for half in np.array_split(sharp, 2, axis=1))) > 3
    found = spiky & ~narrow
    for i in np.flatnonzero(found):
        power = passband(sharp[i] ** 2, sfreq, 0.5, 4)
        lags = correlate(power, power)[len(power) - 1 :]
        found[i] = lags[int(0.5 * sfreq) : int(1.5 * sfreq)].max() > 0.3 * lags[0]
    return found


def _blinks(courses: np.ndarray, fields: np.ndarray, info: mne.Info) -> np.ndarray:
    """Spiky, slow, and mostly in the front third of the helmet."""
    forward = np.array([channel["loc"][1] for channel in info["chs"]])
    frontal = (fields[forward > np.quantile(forward, 2 / 3)] ** 2).sum(axis=0) / (fields**2).sum(axis=0)
    slow = passband(courses, info["sfreq"], 0.2, 5).var(axis=1) / courses.var(axis=1)
    return (kurtosis(courses, axis=1) > 3) & (slow > 0.5) & (frontal > 0.7)


def find_artefacts(
    data: np.ndarray,
    info: mne.Info,
    eog: np.ndarray,
    ecg: np.ndarray,
    *,
    n_components: int = 30,
    seed: int = 0,
) -> Components:
    """FastICA (tanh) of `data` (n_channels, n_times), and the components to remove.

    A component goes if it follows a lead of `eog` or `ecg` (n_leads, n_times; there may be none), or if it
    has the shape of blinks or of a heartbeat, so a missing or loose electrode does no harm.
    """
    types = np.array(info.get_channel_types())
    scale = np.ones(len(data))
    sample = data[:, :: max(1, data.shape[1] // _FIT_SAMPLES)]
    for kind in set(types):
        scale[types == kind] = sample[types == kind].std()
    sample = sample / scale[:, None]
    values, vectors = np.linalg.eigh(np.cov(sample))
    n_components = min(n_components, int((values > 1e-10 * values[-1]).sum()))
    reduce = (vectors[:, -n_components:] / np.sqrt(values[-n_components:])).T
    ica = FastICA(whiten=False, fun="logcosh", max_iter=100, random_state=seed)
    with warnings.catch_warnings():
        # Gaussian components have no best rotation and never settle; artefacts do within a few steps.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit((reduce @ (sample - sample.mean(axis=1, keepdims=True))).T)
    unmixing = ica.components_ @ reduce
    fields = np.linalg.pinv(unmixing)
    unmixing = unmixing / scale
    courses = unmixing @ data

    sfreq = info["sfreq"]
    kept = courses[:, data.any(axis=0)]  # the zeros of bad stretches would make anything look spiky
    eye, heart = _blinks(kept, fields, info), _beats(kept, sfreq)
    for found, leads, band in ((eye, eog, (1.0, 10.0)), (heart, ecg, QRS_HZ)):
        live = leads[np.isfinite(leads).all(axis=1) & (np.ptp(leads, axis=1) > 0)]
        if len(live):
            found |= _follows(courses, live, sfreq, band)
    gone = np.flatnonzero(eye | heart)
    fields = fields[:, gone] * scale[:, None]
    kinds = ["heart" if heart[i] else "eye" for i in gone]
    return Components(kinds, fields, courses[gone], np.eye(len(data)) - fields @ unmixing[gone])
