"""OMEGA (CTF folders) and MIND (FIF).

`signal(subject, info, trans, n_samples)` returns (len(info.ch_names), n_samples) in tesla, T/m and volts.
`info` is the file's own; `trans` leads from its head frame to the template, and is None for an empty room.
"""

import json
import struct
from datetime import datetime

import mne
import numpy as np
import pandas as pd
from mne.transforms import Transform, apply_trans, invert_transform

from dmnlab.anatomy import fsaverage
from dmnlab.recordings import coregistration
from tests.twins.sidecars import copy_sidecars, edit_json, noise

SCALES = {"mag": 2e-13, "grad": 4e-12, "ref_meg": 2e-13, "eeg": 1e-5, "eog": 1e-5, "ecg": 1e-5}
CTF_TEMPLATE = "test-data/meg/testdata_ctf_short_discontinuous.ds/testdata_ctf_short_discontinuous.res4"
# Sizes in bytes of a .res4 file's records.
NAME, SENSOR, COEFFICIENTS, LABEL = 32, 1328, 1992, 31


def sensor_noise(subject, info, trans, n_samples):
    scales = np.array([SCALES.get(kind, 0) for kind in info.get_channel_types()])
    return scales[:, None] * noise(f"{subject} {trans is None}", (len(scales), n_samples))


def _subject(path):
    return path.name.split("_")[0].removeprefix("sub-")


def _res4(template, names, sfreq):
    """A real CTF header, cut down to `names`, at third-order gradients, in trials of one second."""
    (description,) = struct.unpack_from(">i", template, 1836)
    at = 1844 + description
    (n_filters,) = struct.unpack_from(">h", template, at)
    head = bytearray(template[:at]) + struct.pack(">h", 0)
    at += 2
    for _ in range(n_filters):
        at += 18 + 8 * struct.unpack_from(">h", template, at + 16)[0]
    (n,) = struct.unpack_from(">h", template, 1292)

    def short(field):
        return field.split(b"\0")[0].decode("latin1").split("-")[0]

    old = [short(template[at + NAME * i : at + NAME * (i + 1)]) for i in range(n)]
    at += NAME * n
    sensors = {
        name: bytearray(template[at + SENSOR * i : at + SENSOR * (i + 1)]) for i, name in enumerate(old)
    }
    at += SENSOR * n
    sensors |= {"ECG": sensors["EEG057"], "VEOG": sensors["EEG058"], "HEOG": sensors["EEG059"]}
    # The template's system lacks three of OMEGA's sensors.
    full = {name.split("-")[0]: name for name in names if name.split("-")[0] in sensors}
    for name in full:
        if name.startswith("M"):
            struct.pack_into(">h", sensors[name], 42, 3)

    rows = []
    for i in range(struct.unpack_from(">h", template, at)[0]):
        row = template[at + 2 + COEFFICIENTS * i : at + 2 + COEFFICIENTS * (i + 1)]
        if short(row[:NAME]) in full:
            labels = [short(row[42 + LABEL * k : 42 + LABEL * (k + 1)]) for k in range(50)]
            renamed = b"".join(
                full.get(label, label).encode("latin1").ljust(LABEL, b"\0") for label in labels
            )
            rows.append(
                full[short(row[:NAME])].encode().ljust(NAME, b"\0") + row[32:42] + renamed + row[1592:]
            )
    struct.pack_into(">ih", head, 1288, sfreq, len(full))
    struct.pack_into(">d", head, 1296, sfreq)
    struct.pack_into(">i", head, 1316, 0)
    parts = [name.encode().ljust(NAME, b"\0") for name in full.values()] + [sensors[name] for name in full]
    return b"".join([head, *parts, struct.pack(">h", len(rows)), *rows]), len(full)


def omega(
    shared,
    folder,
    subjects=("0002",),
    *,
    seconds=4,
    room_seconds=None,
    sfreq=300,
    signal=sensor_noise,
    numbered=False,
):
    """Real head positions and head shapes; a real CTF-275's sensors and compensation coefficients.

    Seconds and `sfreq` are whole numbers. With `numbered` the header calls ECG and EOG EEG057 to EEG059.
    """
    root, signals = copy_sidecars(shared, folder, "omega", subjects)
    template = (shared / CTF_TEMPLATE).read_bytes()
    inputs = {"ECG": "EEG057-4408", "VEOG": "EEG058-4408", "HEOG": "EEG059-4408"} if numbered else {}
    for meg4 in signals:
        ds, is_room = meg4.parent, _subject(meg4) == "emptyroom"
        length = (room_seconds or seconds) if is_room else seconds
        names = pd.read_csv(ds.with_name(ds.name.replace("meg.ds", "channels.tsv")), sep="\t")["name"]
        header, n_channels = _res4(template, [inputs.get(name, name) for name in names], sfreq)
        meg4.with_suffix(".res4").write_bytes(header)
        meg4.write_bytes(b"MEG41CP\0" + np.ones((n_channels, sfreq), ">i4").tobytes())
        raw = mne.io.read_raw_ctf(ds, verbose="error")
        kinds = {"ECG": "ecg", "VEOG": "eog", "HEOG": "eog"}
        trans = None
        if not is_room:
            raw.set_channel_types(
                {inputs.get(name, name): kind for name, kind in kinds.items()}, verbose="error"
            )
            shape = coregistration.head_shape(raw.info, next(ds.parent.glob("*.pos")))
            trans, _ = coregistration.fit_template(*shape)
        data = signal(_subject(meg4), raw.info, trans, length * sfreq)
        counts = np.rint(data / np.array([[ch["cal"]] for ch in raw.info["chs"]]))
        counts[raw.ch_names.index("SCLK01-177")] = np.arange(1, length * sfreq + 1)
        trials = counts.reshape(n_channels, length, sfreq).transpose(1, 0, 2)
        meg4.write_bytes(b"MEG41CP\0" + trials.astype(">i4").tobytes())
        edit_json(ds.with_suffix(".json"), SamplingFrequency=sfreq, RecordingDuration=length)
    return root


def _seat(info, path):
    """Give `info` the real landmarks, and head points from a template of that size. Returns head to MRI."""
    about = json.loads(next(path.parent.glob("*coordsystem.json")).read_text())[
        "AnatomicalLandmarkCoordinates"
    ]
    landmarks = np.array([about[name] for name in ("LPA", "NAS", "RPA")])
    trans, _ = coregistration.fit_template(landmarks, None)
    scalp = apply_trans(invert_transform(trans), fsaverage.surface()["rr"])
    points = 0.97 * scalp[scalp[:, 2] > 0.01][::8]
    points += 0.001 * noise(path.name, points.shape)
    lpa, nasion, rpa = landmarks
    info.set_montage(
        mne.channels.make_dig_montage(lpa=lpa, nasion=nasion, rpa=rpa, hsp=points, coord_frame="head")
    )
    seat = np.eye(4)
    seat[:3, 3] = [0, 0.005, 0.052] + 0.001 * noise(path.name, 3)
    info["dev_head_t"] = Transform("meg", "head", seat)
    return coregistration.fit_template(*coregistration.head_shape(info))[0]


def mind(
    shared,
    folder,
    subjects=("mind010",),
    *,
    seconds=4,
    room_seconds=None,
    sfreq=None,
    signal=sensor_noise,
    sessions=1,
):
    """Real channel lists, landmarks, dates and (by default) rates, on a real Vectorview's sensors."""
    root, signals = copy_sidecars(shared, folder, "mind", subjects, sessions)
    vectorview = mne.io.read_info(shared / "test-data/meg/sample_audvis_trunc_raw_sss.fif", verbose="error")
    sensors = {ch["ch_name"]: ch for ch in vectorview["chs"] if ch["ch_name"].startswith("MEG")}
    kinds = {"MEGMAG": "mag", "MEGGRADPLANAR": "grad", "TRIG": "stim", "EOG": "eog", "ECG": "ecg"}
    for path in signals:
        is_room, sidecar = _subject(path) == "emptyroom", path.with_suffix(".json")
        table = pd.read_csv(path.with_name(path.name.replace("meg.fif", "channels.tsv")), sep="\t")
        rate = sfreq or json.loads(sidecar.read_text())["SamplingFrequency"]
        info = mne.create_info(list(table["name"]), rate, [kinds.get(kind, "misc") for kind in table["type"]])
        for ch in info["chs"]:
            if ch["ch_name"] in sensors:
                ch.update({key: sensors[ch["ch_name"]][key] for key in ("loc", "coil_type", "coord_frame")})
        scans = pd.read_csv(next(path.parents[1].glob("*scans.tsv")), sep="\t", index_col=0)
        info.set_meas_date(datetime.fromisoformat(scans["acq_time"][f"meg/{path.name}"]))
        trans = None if is_room else _seat(info, path)
        length = (room_seconds or seconds) if is_room else seconds
        data = signal(_subject(path), info, trans, round(length * rate))
        mne.io.RawArray(data, info, verbose="error").save(path, overwrite=True, verbose="error")
        edit_json(sidecar, SamplingFrequency=rate, RecordingDuration=length)
    return root
