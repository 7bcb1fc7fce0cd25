"""Cleaning EEG in the order of Liu et al. 2017 and Samogin et al. 2019: channels, filter, artefacts, reference."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import mne
import numpy as np
from scipy import ndimage, signal
from scipy.spatial import KDTree

from dmnlab.cache import cached
from dmnlab.errors import InputError
from dmnlab.preprocessing import eeg_quality as quality
from dmnlab.preprocessing.eeg_contrasts import find_eyes_and_muscle
from dmnlab.preprocessing.eeg_ica import Components, derived_references, find_artefacts

MIN_SECONDS = 30.0
_MIN_SFREQ = 80.0
_MAX_VALUES = 2**31  # 8 GB in single precision: 256 channels for over two hours at 1 kHz
Reference = Literal["average", "rest"]
Cleaning = Literal["stable", "paper"]


@dataclass
class CleanEeg:
    """EEG at some stage of cleaning.

    Attributes
    ----------
    data : array (n_channels, n_times)
        Volts, in single precision.
    info : mne.Info
        The EEG channels and their positions, at the rate of `data`.
    good : array (n_times,)
        False in and around gaps. Those samples hold filler, and must not be analysed.
    band : tuple
        The pass band in Hz.
    references : dict
        EOG and EMG signals (n_times,), recorded or derived.
    bad : dict
        Why each interpolated channel was bad.
    scores : ChannelScores
        Of the channels that were not already known to be bad or flat.
    """

    data: np.ndarray
    info: mne.Info
    good: np.ndarray
    band: tuple[float, float]
    references: dict[str, np.ndarray]
    bad: dict[str, str]
    scores: quality.ChannelScores
    notes: list[str]
    components: Components | None = None

    @property
    def sfreq(self) -> float:
        return float(self.info["sfreq"])

    def covariance(self) -> np.ndarray:
        """Of the good samples, (n_channels, n_channels), in V²."""
        kept = self.data[:, self.good]
        return (kept @ kept.T).astype(float) / kept.shape[1]


def _positions(info: mne.Info) -> np.ndarray:
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def _load(raw: mne.io.BaseRaw, picks: np.ndarray, duration: float) -> np.ndarray:
    sfreq = raw.info["sfreq"]
    n_times = min(raw.n_times, round(duration * sfreq)) if duration else raw.n_times
    if sfreq < _MIN_SFREQ:
        raise InputError(
            f"It is sampled at {sfreq:g} Hz, too slowly for the beta band. {_MIN_SFREQ:g} Hz is needed."
        )
    if n_times * len(picks) > _MAX_VALUES:
        raise InputError(
            f"{len(picks)} channels of {n_times / sfreq:.0f} s need {n_times * len(picks) * 4 / 1e9:.0f} GB. "
            f"Set `duration` to {_MAX_VALUES / len(picks) / sfreq:.0f} s or less."
        )
    data = np.empty((len(picks), n_times), np.float32)
    for start in range(0, n_times, 30_000):  # never the whole in double precision
        stop = min(start + 30_000, n_times)
        data[:, start:stop] = raw.get_data(picks, start, stop)
    return data


def _convolve(data: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Zero-phase filtering with the ends reflected, as in MNE, but of all rows at once and in float32."""
    padded = np.pad(data, ((0, 0), (len(taps) // 2,) * 2), "reflect", reflect_type="odd")
    return signal.oaconvolve(padded, taps.astype(np.float32)[None], "valid", axes=1)


def _filter(
    data: np.ndarray, sfreq: float, band: tuple[float, float], step: int, mains: float | None
) -> np.ndarray:
    """MNE's band-pass, then every `step`-th sample, then MNE's notch."""
    taps, notch = mne.filter.create_filter(None, sfreq, *band, verbose="error"), None
    if mains and mains < band[1]:
        reach = 1 + mains / 400  # what `notch_filter` makes of a transition 2 Hz wide
        notch = mne.filter.create_filter(
            None, sfreq / step, mains + reach, mains - reach, "auto", 1.0, 1.0, verbose="error"
        )
    blocks = []
    for block in np.split(data, range(8, len(data), 8)):
        block = _convolve(block - block.mean(axis=1, keepdims=True), taps)[:, ::step]
        blocks.append(block.copy() if notch is None else _convolve(block, notch))
    return np.vstack(blocks)


def _reference_channel(data: np.ndarray, positions: np.ndarray, flat: np.ndarray) -> int | None:
    """The flat channel that is the reference: voltages shrink towards it, and not towards a dead one."""
    live = np.flatnonzero(~flat)
    size = data[live].std(axis=1)
    near = KDTree(positions[live]).query(positions[flat], k=4)[1]
    ratio = np.median(size[near], axis=1) / np.median(size)
    return int(np.flatnonzero(flat)[ratio.argmin()]) if len(ratio) and ratio.min() < 0.75 else None


def _interpolate(data: np.ndarray, info: mne.Info, bad: list[str]) -> np.ndarray:
    """MNE's spherical splines, taken as a matrix so that the data stay in single precision."""
    identity = mne.io.RawArray(np.eye(len(data)), info, verbose="error")
    identity.info["bads"] = bad
    origin = mne.bem.fit_sphere_to_headshape(info, dig_kinds="eeg", units="m", verbose="error")[1]
    matrix = identity.interpolate_bads(origin=origin, verbose="error").get_data().astype(np.float32)
    return matrix @ data


def repair(
    raw: mne.io.BaseRaw, *, band: tuple[float, float] = (1.0, 80.0), duration: float = 0.0
) -> CleanEeg:
    """Find the gaps, band-pass, and interpolate bad channels. `duration` (s) takes only the start; 0 all.

    >>> from dmnlab._examples import liu
    >>> "flat or NaN" in repair(liu.recording.raw).bad.values()  # the simulation has a dead channel
    True
    """
    sfreq, eeg = float(raw.info["sfreq"]), mne.pick_types(raw.info, eeg=True, exclude=())
    extra = mne.pick_types(raw.info, eog=True, emg=True)
    data = _load(raw, np.r_[eeg, extra].astype(int), duration)
    n, notes = len(eeg), []
    if data.shape[1] < raw.n_times:
        notes.append(f"Only the first {duration:g} s of {raw.n_times / sfreq:.0f} s were analysed.")

    causes, broken = quality.find_gaps(data[:n], sfreq, raw)
    gaps = np.logical_or.reduce(list(causes.values()))
    good = ~ndimage.maximum_filter1d(gaps, 2 * round(quality.MARGIN_S * sfreq) + 1)
    lost = [f"{mask.sum() / sfreq:.2f} s {cause}" for cause, mask in causes.items() if mask.any()]
    if good.sum() / sfreq < MIN_SECONDS:
        raise InputError(
            f"It is too short: {good.sum() / sfreq:.0f} s can be used{''.join(f', {text}' for text in lost)}, "
            f"and at least {MIN_SECONDS:g} s are needed."
        )
    if lost:
        notes.append(f"Left out, with {quality.MARGIN_S:g} s on each side: {', '.join(lost)}.")
    constant = np.array([np.ptp(row[good]) == 0 for row in data[:n]])
    np.nan_to_num(data, copy=False, posinf=0, neginf=0)
    quality.bridge(data, gaps)

    freqs, power = quality.spectra(data[:n], sfreq, good)
    low, high = quality.noise_band(sfreq)
    noise = power[:, (freqs >= low) & (freqs <= high)].sum(axis=1) * freqs[1]
    if low != 200:
        notes.append(
            f"At {sfreq:g} Hz there is no 200-250 Hz band; noise was measured at {low:g}-{high:g} Hz."
        )
    if band[1] > 0.45 * sfreq:
        band = band[0], float(int(0.45 * sfreq))
        notes.append(f"At {sfreq:g} Hz the analysis stops at {band[1]:g} Hz.")
    if raw.info["lowpass"] < band[1]:
        notes.append(
            f"Warning: the file was low-passed at {raw.info['lowpass']:g} Hz; distrust what lies above."
        )
    if broken.mean() > 0.5:
        raise InputError(f"{broken.sum()} of its {n} EEG channels are flat or NaN. Check the recording.")
    if mains := quality.find_mains(freqs, power[~broken]):
        notes.append(f"Mains at {mains:g} Hz was found in the signal, and is notched if in the band.")
    step = max(1, int(sfreq / max(2.6 * band[1], 200)))
    data, good = _filter(data, sfreq, band, step, mains), good[::step]

    info = mne.create_info([raw.ch_names[i] for i in eeg], sfreq / step, "eeg")
    info.set_montage(raw.get_montage(), verbose="error")
    names = np.array(info.ch_names)
    bad = dict.fromkeys(names[broken].tolist(), "flat or NaN")
    bad |= {name: "marked in the file" for name in raw.info["bads"] if name in info.ch_names}
    if (reference := _reference_channel(data[:n], _positions(info), constant)) is not None:
        del bad[names[reference]]
        notes.append(f"{names[reference]} is flat and was taken to be the reference, so it is kept.")
    tested = np.flatnonzero(~broken & ~np.isin(names, list(bad)))
    if len(tested) < n / 2:
        raise InputError(f"{n - len(tested)} of its {n} EEG channels are bad, too many to interpolate.")
    scores = quality.channel_scores(data[np.ix_(tested, good)], noise[tested])
    for outliers, reason in zip(scores.outliers(), ("unlike any other", "noisy"), strict=True):
        bad |= dict.fromkeys(names[tested[outliers]].tolist(), reason)
    scalp = _interpolate(data[:n], info, list(bad)) if bad else data[:n]
    if bad:
        notes.append(f"Interpolated: {', '.join(f'{name} ({why})' for name, why in bad.items())}.")

    references = {
        f"{raw.ch_names[i]} ({kind.upper()})": row
        for i, kind, row in zip(extra, np.array(raw.get_channel_types())[extra], data[n:], strict=True)
        if row.any()
    }
    derived = derived_references(scalp, _positions(info))
    for kind in ("EOG", "EMG"):
        if not any(name.endswith(f"({kind})") for name in references):
            references |= {name: row for name, row in derived.items() if kind in name and row.any()}
            notes.append(f"There is no {kind} channel; one was derived from the net.")
    return CleanEeg(scalp, info, good, band, references, bad, scores, notes)


def remove_artefacts(
    eeg: CleanEeg, *, cleaning: Cleaning = "stable", n_components: int = 40, seed: int = 0
) -> CleanEeg:
    """Subtract the eyes and muscle. The result is average-referenced.

    `cleaning="stable"` contrasts blinks with the time between them, and fast activity with the brain's
    rhythms (`eeg_contrasts`); it examines at most `n_components` components, and needs no `seed`.
    `cleaning="paper"` subtracts those of `n_components` independent components that fail one of the papers'
    three criteria (`eeg_ica`). book/cleaning.md compares the two.

    >>> from dmnlab._examples import liu
    >>> sorted(set(remove_artefacts(repair(liu.recording.raw)).components.scores.query("removed")["kind"]))
    ['eyes', 'muscle']
    """
    if cleaning not in get_args(Cleaning):
        raise InputError(f"The cleaning is 'stable' or 'paper', not {cleaning!r}.")
    if n_components < 1:
        raise InputError(
            f"`n_components` must be 1 or more, not {n_components}. To remove nothing, skip this step."
        )
    data, timing = eeg.data - eeg.data.mean(axis=0), (eeg.sfreq, eeg.good, eeg.band)
    if cleaning == "paper":
        found = find_artefacts(data, eeg.references, *timing, n_components=n_components, seed=seed)
    else:
        # The derived leads too, since a recorded one may be dead, or see only one direction.
        positions = _positions(eeg.info)
        references = derived_references(data, positions) | eeg.references
        leads = np.array([row for name, row in references.items() if "EOG" in name])
        found = find_eyes_and_muscle(data, leads, positions, *timing, n_components=n_components)
    return replace(eeg, data=found.remove(data), components=found, notes=eeg.notes + found.notes)


@cached
def _rest_weights(positions: np.ndarray) -> np.ndarray:
    """The weights (n_channels,) that estimate the mean potential, against infinity, from MNE's REST."""
    names = [str(i) for i in range(len(positions))]
    info = mne.create_info(names, 100.0, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, positions, strict=True)), coord_frame="head")
    )
    radius, centre, _ = mne.bem.fit_sphere_to_headshape(info, dig_kinds="eeg", units="m")
    sphere = mne.make_sphere_model(centre, radius)
    sources = mne.setup_volume_source_space(sphere=sphere, pos=15.0, exclude=30.0)
    forward = mne.make_forward_solution(info, None, sources, sphere)
    identity = mne.io.RawArray(np.eye(len(names)), info)
    return identity.set_eeg_reference("REST", forward=forward).get_data().mean(axis=0)


def rereference(eeg: CleanEeg, reference: Reference) -> CleanEeg:
    """Refer to the average of the electrodes, or by REST (Yao 2001) to a point at infinity.

    >>> from dmnlab._examples import liu
    >>> bool(np.abs(rereference(repair(liu.recording.raw), "average").data.mean(axis=0)).max() < 1e-9)
    True
    """
    if reference not in ("average", "rest"):
        raise InputError(f"The reference is 'average' or 'rest', not {reference!r}.")
    data = eeg.data - eeg.data.mean(axis=0)
    if reference == "rest":
        with mne.use_log_level("error"):
            data += _rest_weights(_positions(eeg.info)).astype(np.float32) @ data
    return replace(eeg, data=data)


def clean_eeg(
    raw: mne.io.BaseRaw,
    *,
    reference: Reference = "average",
    cleaning: Cleaning = "stable",
    n_components: int = 40,
    duration: float = 0.0,
    seed: int = 0,
) -> CleanEeg:
    """`repair`, `remove_artefacts` (unless `n_components` is 0) and `rereference`.

    Examples
    --------
    Noise on a 64-channel cap, and every four seconds a blink of 200 µV that fades away from the eyes:

    >>> cap = mne.channels.make_standard_montage("biosemi64")
    >>> info = mne.create_info(cap.ch_names, 200.0, "eeg").set_montage(cap)
    >>> forward = np.array([channel["loc"][1] for channel in info["chs"]])
    >>> blinks = np.outer(np.exp(30 * (forward - forward.max())), np.tile(np.r_[np.zeros(740), np.hanning(60)], 10))
    >>> brain = np.random.default_rng(0).normal(0, 1e-6, blinks.shape).cumsum(axis=1)
    >>> eeg = clean_eeg(mne.io.RawArray(brain + 200e-6 * blinks, info, verbose="error"))
    >>> eeg.components.scores.query("removed")["kind"].tolist()
    ['eyes']
    """
    eeg = repair(raw, duration=duration)
    if n_components:
        eeg = remove_artefacts(eeg, cleaning=cleaning, n_components=n_components, seed=seed)
    return rereference(eeg, reference)
