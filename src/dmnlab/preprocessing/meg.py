"""From a raw MEG session and its empty room to clean data of known rank."""

from dataclasses import dataclass

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.linalg import orth

from dmnlab.errors import MAX_GB, InputError
from dmnlab.preprocessing import meg_sss
from dmnlab.preprocessing.meg_components import Components, find_artefacts
from dmnlab.preprocessing.meg_sss import meg_picks

_NOISY = 6.0  # times the median channel's sample-to-sample change
_SHORTEST_S = 10.0
_ROOM_S = 300.0  # of the empty room, at most


@dataclass
class CleanMeg:
    """Clean data. `data` and `noise` hold the channels `info.ch_names`, in T or T/m, at `sfreq`."""

    data: np.ndarray  # (n_channels, n_times)
    noise: np.ndarray | None  # the empty room, treated alike
    noise_sfreq: float
    good: np.ndarray  # (n_times,) False where annotated as bad; the data are zero there
    info: mne.Info
    sensors: mne.Info  # every MEG and reference channel: compute lead fields with this
    components: Components
    rank: int
    ecg: np.ndarray | None  # (n_times,) the ECG lead, or else the heart's component
    notes: list[str]

    @property
    def sfreq(self) -> float:
        return float(self.info["sfreq"])

    def match(self, gain: np.ndarray) -> np.ndarray:
        """A lead field of `sensors` (n_meg_channels, ...), with the data's channels and projections."""
        names = [self.sensors.ch_names[i] for i in meg_picks(self.sensors)]
        operator = np.zeros((len(self.data), len(names)), gain.dtype)
        operator[:, [names.index(name) for name in self.info.ch_names]] = self.components.removal
        return (operator @ gain.reshape(len(gain), -1)).reshape(-1, *gain.shape[1:])


def system_of(info: mne.Info) -> str:
    """The make of a helmet, from its coils: elekta, ctf or other."""
    if any(channel["unit"] == FIFF.FIFF_UNIT_T_M for channel in info["chs"]):
        return "elekta"
    ctf = any(channel["coil_type"] & 0xFFFF == FIFF.FIFFV_COIL_CTF_GRAD for channel in info["chs"])
    return "ctf" if ctf else "other"


def _good_samples(raw: mne.io.BaseRaw) -> np.ndarray:
    good = np.ones(raw.n_times, bool)
    for note in raw.annotations:
        if note["description"].lower().startswith("bad"):
            start = note["onset"] - raw.first_time
            good[(raw.times >= start) & (raw.times < start + note["duration"])] = False
    return good


def _applied(info: mne.Info) -> list[mne.Projection]:
    """The projectors (SSP) that have already changed the MEG channels."""
    meg = {_bare(info.ch_names[i]) for i in mne.pick_types(info, meg=True, exclude=[])}
    return [p for p in info["projs"] if p["active"] and meg & set(map(_bare, p["data"]["col_names"]))]


def _projected_out(projectors: list[mne.Projection], names: list[str]) -> np.ndarray:
    """An orthonormal basis (n_names, n_lost) of the patterns that `projectors` take from these channels."""
    patterns = [np.zeros(len(names))]
    for projector in projectors:
        for row in projector["data"]["data"]:
            weight = dict(zip(map(_bare, projector["data"]["col_names"]), row, strict=True))
            patterns.append(np.array([weight.get(_bare(name), 0.0) for name in names]))
    return orth(np.transpose(patterns), rcond=1e-5)


def _load(raw: mne.io.BaseRaw, what: str, duration: float | None, sfreq: float) -> mne.io.BaseRaw:
    """The first `duration` seconds of the MEG, EOG and ECG channels, at no more than `sfreq`."""
    if not len(meg_picks(raw.info)):
        raise InputError(f"The {what} has no MEG channels.")
    raw = raw.copy().pick(mne.pick_types(raw.info, meg=True, ref_meg=True, eog=True, ecg=True, exclude=[]))
    if duration and raw.times[-1] > duration:
        raw.crop(0, duration, include_tmax=False)
    gb_a_second = 12e-9 * len(raw.ch_names) * raw.info["sfreq"]  # double precision, and room to resample
    if (needed := gb_a_second * raw.times[-1]) > MAX_GB:
        raise InputError(
            f"{raw.times[-1]:.0f} s of the {what} at {raw.info['sfreq']:g} Hz need about {needed:.0f} GB, and "
            f"the limit is {MAX_GB}. Set the duration to {int(MAX_GB / gb_a_second)} s or less."
        )
    raw.load_data().info["projs"][:] = _applied(raw.info)
    broken = [name for i, name in enumerate(raw.ch_names) if not np.isfinite(raw[i][0]).all()]
    if broken:
        raw.apply_function(lambda x: np.zeros_like(x), picks=broken)  # and so found flat
    if raw.info["sfreq"] > sfreq:
        # A whole factor keeps the filter short at rates such as 1792.886 Hz.
        factor = int(raw.info["sfreq"] // sfreq)
        if factor > 1:
            raw.resample(raw.info["sfreq"] / factor, method="fft", npad="auto")
    return raw


def _bad_channels(raw: mne.io.BaseRaw) -> set[str]:
    bad = set(raw.info["bads"])
    good = _good_samples(raw)
    for kind in {"mag", "grad"} & set(raw.get_channel_types()):
        picks = mne.pick_types(raw.info, meg=kind, ref_meg=False, exclude=[])
        change = np.array([np.diff(raw[int(i)][0][0, good]).std() for i in picks])
        typical = np.median(change)
        bad |= {raw.ch_names[i] for i in picks[(change <= 1e-3 * typical) | (change > _NOISY * typical)]}
    return bad


def _needs_sss(info: mne.Info) -> bool:
    return system_of(info) == "elekta" and not meg_sss.history(info) and not _applied(info)


def suppress_interference(
    raw: mne.io.BaseRaw, room: mne.io.BaseRaw | None = None, notes: list[str] | None = None
) -> tuple[mne.io.BaseRaw, mne.io.BaseRaw | None, str]:
    """SSS on an Elekta session and its empty room; and words for what either kind of helmet has had.

    The empty room of a session that has been through MaxFilter gets the SSS that the session's header
    describes. `notes` gains what there is to say about that.
    """
    system, done = system_of(raw.info), bool(meg_sss.history(raw.info))
    if system == "ctf" and raw.info["comps"]:
        grade = raw.compensation_grade  # the reader has raised it as far as it could
        return raw, room, f"{'third-order' if grade == 3 else f'only grade {grade} of'} gradient compensation"
    if system != "elekta":
        return raw, room, "no interference suppression (no reference channels)"
    if not done and _applied(raw.info):
        if raw.info.get("maxshield"):
            raise InputError(
                "The recording was made with active shielding, so it needs SSS, which cannot follow the "
                "projectors that were applied to it. Give the file as it was recorded."
            )
        return raw, room, "no SSS, which cannot follow the projectors (SSP) that were already applied"
    raw, room = meg_sss.separate(raw, room, [] if notes is None else notes)
    return raw, room, "SSS already applied" if done else "SSS"


def _misfits(raw: mne.io.BaseRaw, room: mne.io.BaseRaw | None) -> set[str]:
    """Channels that SSS would spread over the others, in whichever of the two is yet to go through it."""
    waiting = [raw] if _needs_sss(raw.info) else []
    if room is not None and _needs_sss(room.info) and (waiting or meg_sss.history(raw.info)):
        meg_sss.seat(room, raw.info)
        waiting.append(room)
    return meg_sss.misfit_channels([(each, _good_samples(each)) for each in waiting])


def _mark(bad: set[str], meg: list[str], *recordings: mne.io.BaseRaw | None) -> None:
    if len(bad) > len(meg) / 4:
        raise InputError(f"{len(bad)} of {len(meg)} MEG channels are flat, noisy or marked bad.")
    for each in recordings:
        if each is not None:
            each.info["bads"] = sorted((bad & set(each.ch_names)) | set(each.info["bads"]))


def _filtered(raw: mne.io.BaseRaw, band: tuple[float, float]) -> np.ndarray:
    """Band-pass `raw` in place, bad stretches bridged so that they cannot ring; return the good samples."""
    good = _good_samples(raw)
    if not good.all():
        raw.apply_function(lambda x: np.interp(raw.times, raw.times[good], x[good]), picks="all")
    high = band[1] if band[1] < 0.48 * raw.info["sfreq"] else None
    raw.filter(band[0], high, picks="all", method="iir", skip_by_annotation=(), verbose="error")
    return good


def clean_meg(
    raw: mne.io.BaseRaw,
    empty_room: mne.io.BaseRaw | None = None,
    *,
    band: tuple[float, float] = (0.1, 45.0),
    sfreq: float = 200.0,
    duration: float | None = None,
    gradiometers_only: bool = True,
    n_components: int = 30,
    seed: int = 0,
) -> CleanMeg:
    """Bad channels, SSS or gradient compensation, a band-pass, and ICA for the eyes and heart.

    The first `duration` seconds are kept, and slowed by the largest whole factor that leaves at least
    `sfreq` Hz. `gradiometers_only` drops Elekta's magnetometers after SSS. `n_components=0` skips ICA. The
    empty room gets the same treatment, at its own rate (`noise_sfreq`). The inputs are not changed.
    Both are as `recordings.meg` gives them, with the same names for their sensors.
    """
    if raw.info["dev_head_t"] is None:
        raise InputError("The recording has no head position (info['dev_head_t']). Is it an empty room?")
    notes = []
    with mne.use_log_level("error"):
        if duration and raw.times[-1] > duration + 1:
            notes.append(f"Used the first {duration:g} s of {raw.times[-1]:.0f} s.")
        raw = _load(raw, "recording", duration, sfreq)
        if (seconds := _good_samples(raw).sum() / raw.info["sfreq"]) < _SHORTEST_S:
            raise InputError(f"Only {seconds:.1f} s of good MEG; at least {_SHORTEST_S:g} s are needed.")
        meg = [raw.ch_names[i] for i in meg_picks(raw.info)]
        bad = _bad_channels(raw)
        room = None if empty_room is None else _load(empty_room, "empty room", _ROOM_S, sfreq)
        if room is not None:
            with_sss = _needs_sss(raw.info) or meg_sss.history(raw.info)
            if with_sss and _applied(room.info) and not meg_sss.history(room.info):
                notes.append("Warning: the empty room is not used; SSS cannot follow its projectors.")
                room = None
        if room is not None:
            bad |= _bad_channels(room) | (set(meg) - set(room.ch_names))
        bad &= set(meg)
        _mark(bad, meg, raw, room)
        bad |= _misfits(raw, room) & set(meg)
        _mark(bad, meg, raw, room)
        if bad:
            kinds = "marked, flat, noisy, jumping or not in the empty room"
            notes.append(f"Bad channels ({kinds}): {', '.join(sorted(bad))}.")

        projectors = [*raw.info["projs"], *([] if room is None else room.info["projs"])]
        raw, room, method = suppress_interference(raw, room, notes)
        if not method.startswith(("SSS", "third")) or "already" in method:
            notes.append(f"{method[0].upper()}{method[1:]}.")
        sensors = mne.pick_info(raw.info, mne.pick_types(raw.info, meg=True, ref_meg=True, exclude=[]))
        kind = "grad" if gradiometers_only and system_of(raw.info) == "elekta" else True
        names = [raw.ch_names[i] for i in mne.pick_types(raw.info, meg=kind, ref_meg=False)]
        if room is not None:
            names = [name for name in names if name in room.ch_names and name not in room.info["bads"]]
        leads = [mne.pick_types(raw.info, **{lead: True}) for lead in ("eog", "ecg")]
        eog_names, ecg_names = ([raw.ch_names[i] for i in picks] for picks in leads)
        lost = _projected_out(projectors, names)
        rank = min(len(names), _sss_rank(raw.info)) - lost.shape[1]
        good = _filtered(raw.pick(names + eog_names + ecg_names), band)
        data, eog, ecg = np.split(raw.get_data(), np.cumsum([len(names), len(eog_names)]))
        data[:, ~good] = 0
        info = mne.pick_info(raw.info, np.arange(len(names)))
        noise, noise_sfreq = None, info["sfreq"]
        if room is not None:
            quiet = _filtered(room.pick(names), band)
            noise, noise_sfreq = room.get_data()[:, quiet], room.info["sfreq"]

    if not good.all():
        notes.append(f"Left out {(~good).sum() / info['sfreq']:.1f} s annotated as bad.")
    if lost.size:
        # Projectors that were applied to either recording must act on both, and on the lead field.
        data -= lost @ (lost.T @ data)
        noise = None if noise is None else noise - lost @ (lost.T @ noise)
        notes.append(
            f"Applied projectors (SSP) had removed {lost.shape[1]} patterns; the model lacks them too."
        )
    found = Components([], np.zeros((len(names), 0)), np.zeros((0, len(good))), np.eye(len(names)))
    if n_components:
        found = find_artefacts(data, info, eog * good, ecg * good, n_components=n_components, seed=seed)
        data -= found.fields @ found.courses
        noise = None if noise is None else found.removal @ noise
        notes += [f"ICA found no {kind} component." for kind in ("eye", "heart") if kind not in found.kinds]
    if lost.size:
        found = found._replace(removal=found.removal - found.removal @ lost @ lost.T)
    hearts = [*(lead for lead in ecg if np.ptp(lead)), *found.courses[[k == "heart" for k in found.kinds]]]
    heart = hearts[0] if hearts else None
    return CleanMeg(
        data, noise, noise_sfreq, good, info, sensors, found, rank - len(found.kinds), heart, notes
    )


def _sss_rank(info: mne.Info) -> int:
    counts = [step["sss_info"].get("nfree") for step in meg_sss.history(info)]
    return int(min([count for count in counts if count], default=info["nchan"]))


def _bare(name: str) -> str:
    return name.replace(" ", "").split("-")[0]
