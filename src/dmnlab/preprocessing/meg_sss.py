"""Signal-space separation (SSS) of an Elekta session and its empty room, and the channels that spoil it."""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.preprocessing import compute_maxwell_basis, find_bad_channels_maxwell, maxwell_filter

_ORIGIN = (0.0, 0.0, 0.04)  # of the expansion, in head coordinates
_STRETCH_S = 5.0
_SHIFT, _SPIKE = 8.0, 12.0  # times the median channel's
_STEADILY_OFF = 5.5  # SDs; MNE's test, which decides, asks for 7
_ROUNDS, _SUSPECTS_A_ROUND = 8, 4


def history(info: mne.Info) -> list[dict]:
    """The header's record of each SSS that the data have been through, the latest first."""
    steps = [step.get("max_info", {}) for step in info["proc_history"]]
    return [step for step in steps if step.get("sss_info")]


def meg_picks(info: mne.Info) -> np.ndarray:
    """The helmet's channels, bad ones too, without the reference sensors."""
    return mne.pick_types(info, meg=True, ref_meg=False, exclude=[])


def _weights(info: mne.Info) -> np.ndarray:
    """(n_meg, 1): SSS counts a magnetometer 100 times, to bring teslas to the size of teslas a metre."""
    return np.where(np.array(info.get_channel_types(meg_picks(info))) == "mag", 100.0, 1.0)[:, None]


def _basis(info: mne.Info, **options: object) -> np.ndarray:
    """The fields (n_meg, n_moments) of every moment, the inner ones first, weighted and of like size."""
    info = mne.pick_info(info, meg_picks(info))
    info["proc_history"].clear()
    info["projs"].clear()
    info["bads"] = []
    fields = compute_maxwell_basis(info, regularize=None, bad_condition="ignore", verbose="error", **options)
    return fields[0] * _weights(info)


def _fit(basis: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of `basis`, whose columns differ by many orders of magnitude."""
    size = np.linalg.norm(basis, axis=0)
    return np.linalg.pinv(basis / size) / size[:, None]


def _suspects(slow: np.ndarray, basis: np.ndarray) -> dict[int, int]:
    """The channels of `slow` (n_channels, n_stretches, n_times) that misfit, worst first, and where.

    A suspect changes its level, has a huge spike, or is somewhat off most of the time. Blinks, which are too
    near the sensors for the basis to describe, do none of these.
    """
    flat = slow.reshape(len(slow), -1)
    residual = (flat - basis @ (_fit(basis) @ flat)).reshape(slow.shape)
    pieces = np.array_split(residual, 7, axis=2)
    misfit = np.ptp(residual, axis=2)
    shift = np.ptp([np.median(piece, axis=2) for piece in pieces], axis=0)
    misfit, shift = (each / np.maximum(np.median(each, axis=0), 1e-30) for each in (misfit, shift))
    usual = np.median(np.hstack([np.ptp(piece, axis=2) for piece in pieces]), axis=1)
    suspect = usual > usual.mean() + _STEADILY_OFF * usual.std()
    suspect |= ((misfit > _SPIKE) | ((shift > _SHIFT) & (misfit > 1.5))).any(axis=1)
    return {row: misfit[row].argmax() for row in np.argsort(-misfit.max(axis=1)) if suspect[row]}


def misfit_channels(recordings: list[tuple[mne.io.BaseRaw, np.ndarray]]) -> set[str]:
    """Channels that jump, drift or hiss on their own, in any of the (recording, good samples) pairs.

    `mne.preprocessing.find_bad_channels_maxwell` decides. It takes about a second for each stretch, so
    one fit of the whole recording first names suspects, and it sees only their worst stretches. One
    stretch is enough to convict: SSS rebuilds a channel that is left out, but spreads one that is left in.
    """
    found: set[str] = set()
    basis, known = np.empty(0), None
    for raw, good in recordings:
        info, rate = mne.pick_info(raw.info, meg_picks(raw.info)), raw.info["sfreq"]
        if _geometry(info)[1:] != known:
            basis, known = _basis(info, origin=_ORIGIN), _geometry(info)[1:]
        block = max(1, round(rate / 60))  # averaging so many samples leaves the band that MNE looks at
        length = block * round(_STRETCH_S * rate / block)
        # Each stretch overlaps the next, so that a jump cannot fall between two.
        starts = [*range(0, raw.n_times - length, 4 * length // 5), raw.n_times - length]
        starts = [start for start in starts if start >= 0 and good[start : start + length].all()]
        if not starts:
            continue
        meg = meg_picks(raw.info)
        stretches = (raw.get_data(meg, start, start + length) for start in starts)
        slow = np.stack([sum(x[:, i::block] for i in range(block)) for x in stretches], axis=1)
        slow *= _weights(info)[:, :, None]
        cleared: list[str] = []
        for _ in range(_ROUNDS):  # one very bad channel hides the next
            info["bads"] = [name for name in info.ch_names if name in found or name in raw.info["bads"]]
            used = ~np.isin(info.ch_names, info["bads"])
            names = [name for name in info.ch_names if name not in info["bads"]]
            suspects = {names[row]: starts[i] for row, i in _suspects(slow[used], basis[used]).items()}
            if not (accused := [name for name in suspects if name not in cleared][:_SUSPECTS_A_ROUND]):
                break
            worst = sorted({suspects[name] for name in accused})
            data = np.array([raw.get_data(meg, start, start + length) for start in worst])
            if rate > 100:
                data = mne.filter.filter_data(data, rate, None, 40.0, verbose="error")
            noisy, flat = find_bad_channels_maxwell(
                mne.io.RawArray(np.hstack(list(data)), info, verbose="error"),
                duration=length / rate,
                min_count=1,
                origin=_ORIGIN,
                bad_condition="ignore",
                h_freq=None,
                verbose="error",
            )
            if guilty := {*noisy, *flat} & set(accused):
                found |= guilty
            else:
                cleared += accused
    return found


def _geometry(info: mne.Info) -> list:
    channels = [info["chs"][i] for i in mne.pick_types(info, meg=True, ref_meg=False)]
    return [info["sfreq"], *((ch["ch_name"], ch["coil_type"], ch["loc"].tolist()) for ch in channels)]


def _of_identity(info: mne.Info) -> mne.io.BaseRaw:
    """SSS is linear, so this holds its matrix, and one product replaces MNE's pass over the recording."""
    identity = mne.io.RawArray(np.eye(info["nchan"]), info, verbose="error")
    return maxwell_filter(identity, origin=_ORIGIN, bad_condition="ignore", verbose="error")


def _through(sss: mne.io.BaseRaw, raw: mne.io.BaseRaw, columns: list[str]) -> mne.io.BaseRaw:
    """`raw` times the matrix in `sss`, whose columns belong to the channels `columns`."""
    matrix = sss.get_data()
    used = np.flatnonzero(matrix.any(axis=0))
    data = matrix[:, used] @ raw.get_data([columns[i] for i in used])
    marks = raw.annotations
    marks = mne.Annotations(marks.onset - raw.first_time, marks.duration, marks.description)
    return mne.io.RawArray(data, sss.info, raw.first_samp, verbose="error").set_annotations(marks)


def seat(room: mne.io.BaseRaw, session: mne.Info) -> None:
    """Give an empty room the session's head position and calibration, so that SSS treats both alike."""
    room.info["dev_head_t"] = session["dev_head_t"]
    kept = {key: session[key] for key in ("fine_calibration", "cross_talk") if session.get(key)}
    dict.update(room.info, kept)  # MNE has no setter for these


def _as_recorded(raw: mne.io.BaseRaw, room: mne.io.BaseRaw, notes: list[str]) -> mne.io.BaseRaw:
    """The empty room after the SSS that the session's header describes."""
    steps = history(raw.info)
    record, first = steps[0]["sss_info"], steps[-1]
    frame = "head" if record["frame"] == FIFF.FIFFV_COORD_HEAD else "meg"
    options = {"origin": record["origin"].astype(float), "coord_frame": frame}
    options |= {"int_order": record["in_order"], "ext_order": record["out_order"]}
    n_inner = record["in_order"] * (record["in_order"] + 2)
    names = [raw.ch_names[i] for i in meg_picks(raw.info)]
    room = room.copy().pick([name for name in names if name in room.ch_names])
    info = mne.pick_info(raw.info, [raw.ch_names.index(name) for name in room.ch_names])
    weights = _weights(info)

    # Programs list the moments that they kept in different orders, so ask the data which those are.
    inner = _basis(info, calibration=False, **options)[:, :n_inner]
    data = weights * raw.get_data(room.ch_names)[:, :: max(1, raw.n_times // 5000)]
    span = np.linalg.eigh(np.cov(data))[1][:, -record.get("nfree", n_inner) :]
    outside = np.linalg.norm(inner - span @ (span.T @ inner), axis=0) / np.linalg.norm(inner, axis=0)
    kept = np.sort(np.argsort(outside)[: span.shape[1]])

    # `-trans` overwrites the head position. The fit of the head coils still has the one that was measured.
    fits = [fit["coord_trans"] for fit in raw.info["hpi_results"] if fit.get("coord_trans")]
    measured = info.copy()
    measured["dev_head_t"] = fits[-1] if fits and frame == "head" else info["dev_head_t"]
    source = _basis(measured, calibration=first.get("sss_cal") or False, **options)
    used = ~np.isin(room.ch_names, room.info["bads"])
    fit = _fit(source[used][:, [*kept, *range(n_inner, source.shape[1])]])[: len(kept)] * weights[used].T
    if crossed := first.get("sss_ctc"):
        order = [name.replace(" ", "") for name in crossed["ch_names"]]
        rows = [order.index(name.replace(" ", "")) for name in np.array(room.ch_names)[used]]
        fit = fit @ crossed["decoupler"].toarray().T[np.ix_(rows, rows)]
    matrix = np.zeros((len(used), len(used)))
    matrix[:, used] = inner[:, kept] / weights @ fit

    notes.append(f"The empty room went through the session's SSS, about {_place(record)}.")
    if len(steps) > 1 or np.median(outside[kept]) > 0.01:
        notes.append(
            "Warning: the session's header does not describe all that MaxFilter did to it, so the empty "
            "room may misjudge its noise. Give the recording as it was before MaxFilter."
        )
    elif not fits and frame == "head":
        notes.append(
            "Warning: the header does not say whether MaxFilter moved the head (-trans). If it did, the "
            "empty room misjudges the noise: give the recording as it was before MaxFilter."
        )
    room.info["bads"] = []
    return _through(mne.io.RawArray(matrix, room.info, verbose="error"), room, room.ch_names)


def _place(record: dict) -> str:
    frame = "head" if record["frame"] == FIFF.FIFFV_COORD_HEAD else "helmet"
    return f"({', '.join(f'{1000 * x:.0f}' for x in record['origin'])}) mm in the {frame}'s frame"


def separate(
    raw: mne.io.BaseRaw, room: mne.io.BaseRaw | None, notes: list[str]
) -> tuple[mne.io.BaseRaw, mne.io.BaseRaw | None]:
    """Both after SSS. One that has been through it is not filtered again; `notes` gains any doubt."""
    sss = None if history(raw.info) else _of_identity(raw.info)
    if room is not None and history(room.info):
        ours, theirs = (history((sss or raw).info)[0]["sss_info"], history(room.info)[0]["sss_info"])
        if _place(ours) != _place(theirs) or room.info["dev_head_t"] != raw.info["dev_head_t"]:
            notes.append(
                f"Warning: the empty room was MaxFiltered about {_place(theirs)} and the session about "
                f"{_place(ours)}, or at another head position, so their noise differs. Give the empty "
                "room as it was before MaxFilter."
            )
    elif room is not None:
        seat(room, raw.info)
        if sss is None:
            room = _as_recorded(raw, room, notes)
        elif _geometry(room.info) == _geometry(raw.info):
            room = _through(sss.copy().pick("meg"), room, raw.ch_names)
        else:
            room = _through(_of_identity(room.info), room, room.ch_names)
    return raw if sss is None else _through(sss, raw, raw.ch_names), room
