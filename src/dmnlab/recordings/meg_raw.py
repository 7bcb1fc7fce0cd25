"""Open one MEG file with what its sidecars add, and make an empty room agree with it."""

from pathlib import Path

import mne
import numpy as np

from dmnlab.errors import InputError
from dmnlab.preprocessing.meg import system_of
from dmnlab.preprocessing.meg_sss import history, meg_picks
from dmnlab.recordings.channel_names import kind_of, sensor
from dmnlab.recordings.signals import open_signal

_LEADS = ("ecg", "eog", "emg")


def read_meg(path: str | Path) -> tuple[mne.io.BaseRaw, list[str]]:
    """A FIF file or CTF folder, not yet in memory, and notes on it.

    ECG and EOG get their types; bad channels, bad spans and the mains frequency come from BIDS sidecars;
    CTF data are brought to third-order gradients.
    """
    raw, rows, _, notes = open_signal(Path(path), "meg")
    if not len(meg_picks(raw.info)):
        raise InputError(f"{path} has no MEG channel.")
    types = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        guess = kind_of(name) if kind in ("eeg", "misc", "bio") else ""
        if (lead := kind_of(rows.get(name, {}).get("type", "")) or guess) in _LEADS:
            types[name] = lead
    raw.set_channel_types(types, on_unit_change="ignore", verbose="error")
    if raw.info.get("maxshield") and not history(raw.info):
        notes.append("Recorded with active shielding, so it must go through SSS.")
    if raw.info["comps"] and raw.compensation_grade != 3:
        grade = raw.compensation_grade
        try:
            raw.apply_gradient_compensation(3, verbose="error")
            notes.append(f"Gradient compensation was changed from grade {grade} to 3.")
        except (ValueError, RuntimeError):
            notes.append(f"There are no third-order coefficients, so compensation stays at grade {grade}.")
    return raw, notes


def calibrate(raw: mne.io.BaseRaw, calibration: Path | None, cross_talk: Path | None) -> list[str]:
    """Put a site's fine calibration and cross-talk into the header, where SSS finds them. Returns notes."""
    if system_of(raw.info) != "elekta" or history(raw.info):
        return []
    if not (calibration or cross_talk):
        in_header = raw.info.get("fine_calibration") or raw.info.get("cross_talk")
        return [] if in_header else ["There are no calibration or cross-talk files; SSS does without."]
    given = " and ".join(file.name for file in (calibration, cross_talk) if file)
    info = mne.pick_info(raw.info, mne.pick_types(raw.info, meg=True, exclude=()))
    info["projs"].clear()
    try:  # SSS of one sample shows whether the files fit this helmet, and leaves the matrix in its history
        trial = mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error")
        options = {"origin": (0, 0, 0), "coord_frame": "meg", "regularize": None, "bad_condition": "ignore"}
        trial = mne.preprocessing.maxwell_filter(
            trial, calibration=calibration, cross_talk=cross_talk, verbose="error", **options
        )
    except Exception as error:  # MNE's readers raise many kinds
        raise InputError(
            f"SSS cannot use {given} ({error}). Give this system's own, or remove them."
        ) from error
    if calibration:  # MNE has no setter for these two, but an Info is a dict
        dict.update(raw.info, fine_calibration=mne.preprocessing.read_fine_calibration(calibration))
    if cross_talk:
        dict.update(raw.info, cross_talk=history(trial.info)[0]["sss_ctc"])
    return [f"SSS uses {given}."]


def _sensors(raw: mne.io.BaseRaw) -> dict[str, str]:
    picks = meg_picks(raw.info)
    return {sensor(raw.ch_names[i]): raw.ch_names[i] for i in picks}


def match_empty_room(raw: mne.io.BaseRaw, room: mne.io.BaseRaw) -> list[str]:
    """Give both the same sensors, bad sensors and head position, in place. Returns those `raw` lost."""
    own, theirs = _sensors(raw), _sensors(room)
    lost = [name for plain, name in own.items() if plain not in theirs]
    if len(lost) > 0.1 * len(own):
        raise InputError(
            f"It lacks {len(lost)} of the recording's {len(own)} sensors. Is it the same system?"
        )
    if raw.compensation_grade != room.compensation_grade:
        raise InputError(
            f"Its compensation grade is {room.compensation_grade}, not {raw.compensation_grade}."
        )
    extra = [name for plain, name in theirs.items() if plain not in own]
    for recording, names in ((raw, lost), (room, extra)):
        if names:
            recording.drop_channels(names)
    room.rename_channels(
        {name: own[plain] for plain, name in theirs.items() if plain in own}, verbose="error"
    )
    bads = [name for name in own.values() if name in raw.info["bads"] or name in room.info["bads"]]
    raw.info["bads"] = list(dict.fromkeys(raw.info["bads"] + bads))
    room.info["bads"] = bads
    # SSS must expand both about the same origin.
    room.info["dev_head_t"] = raw.info["dev_head_t"]
    room.info["line_freq"] = room.info["line_freq"] or raw.info["line_freq"]
    return lost
