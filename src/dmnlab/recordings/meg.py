"""Resting MEG: one person's recording, and the cohort of a dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from dmnlab.cohort import Cohort, LeftOut, Subject
from dmnlab.errors import InputError
from dmnlab.preprocessing.meg import system_of
from dmnlab.preprocessing.meg_sss import meg_picks
from dmnlab.recordings import archives
from dmnlab.recordings.coregistration import fit_template, head_shape, read_head_to_mri, template_errors
from dmnlab.recordings.meg_files import EmptyRooms, MegFiles, gather
from dmnlab.recordings.meg_raw import calibrate, match_empty_room, read_meg
from dmnlab.recordings.people import find_people
from dmnlab.recordings.signals import labelled
from dmnlab.recordings.tables import subject_list


class FreeSurferSubject(NamedTuple):
    """A person's own anatomy: `subjects_dir/subject`, and the transform from the head frame to its MRI."""

    subject: str
    subjects_dir: Path
    trans: mne.transforms.Transform


@dataclass
class MegRecording:
    """One person at rest, read from files or simulated.

    Attributes
    ----------
    raw : mne.io.BaseRaw
        Not cleaned, and not necessarily in memory. ECG and EOG channels, if any, have those types.
    empty_room : mne.io.BaseRaw or None
        The same sensors, at the same compensation grade, with nobody there. Its rate may differ.
    trans : mne.transforms.Transform
        Rigid, from the head frame to the template (fsaverage, whose MRI frame is MNI), in metres.
    fit_error_mm : float or None
        Median distance of the head points from the template's scalp; None if there are none.
        The template is not resized, so a small head has a large error.
    head_points : array (n, 3) or None
        The digitised points that were fitted, in the head frame, in metres.
    freesurfer : FreeSurferSubject or None
        The person's own anatomy with its own transform. `trans` leads to the template even then.
    mains : float or None
        Hz.
    """

    raw: mne.io.BaseRaw
    empty_room: mne.io.BaseRaw | None
    trans: mne.transforms.Transform
    fit_error_mm: float | None = None
    head_points: np.ndarray | None = None
    freesurfer: FreeSurferSubject | None = None
    mains: float | None = None
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)

    @property
    def system(self) -> str:
        """Either "elekta" (planar gradiometers), "ctf" (axial gradiometers) or "other"."""
        return system_of(self.raw.info)


def meg_cohort(
    dataset: str | Path, subjects: Sequence[str] = (), match: str = "", *, subjects_dir: str | Path = ""
) -> Cohort:
    """The people of a dataset, one recording each; `Subject.load()` gives a `MegRecording`.

    Parameters
    ----------
    dataset : str or path
        "omega", "mind", a BIDS root, a folder of recordings, or one recording. Join several with "+";
        each name then starts with its dataset's, as in "omega-0002".
    subjects, match
        Which people (by default all), and a glob that picks recordings (by default the first at rest).
    subjects_dir : path
        FreeSurfer's folder of subjects; by default the dataset's derivatives/freesurfer.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("anna_rest_raw.fif", "anna_rest_raw_tsss.fif", "ben_rest_raw.fif"):
    ...         Path(folder, name).touch()
    ...     cohort = meg_cohort(folder)
    >>> [(subject.name, subject.files[0].name) for subject in cohort.subjects]
    [('anna', 'anna_rest_raw_tsss.fif'), ('ben', 'ben_rest_raw.fif')]
    """
    subjects = subject_list(subjects)
    if subjects_dir and not Path(subjects_dir).expanduser().is_dir():
        raise InputError(f"subjects_dir {str(subjects_dir)!r} is not a folder.")
    parts = [dataset] if Path(dataset).expanduser().exists() else str(dataset).split("+")
    if len(parts) == 1:
        return _cohort(dataset, subjects, match, subjects_dir)

    labels = [Path(str(part).strip()).name for part in parts]
    if len(set(labels)) < len(labels):
        labels = [f"{label}{i}" for i, label in enumerate(labels, 1)]
    wanted: dict[str, list[str]] = {label: [] for label in labels}
    for name in subjects:
        homes = [label for label in labels if name.startswith(f"{label}-")]
        homes = homes or [label for label, part in zip(labels, parts, strict=True) if _has(part, name, match)]
        if len(homes) != 1:
            raise InputError(
                f"Subject {name!r} is in {len(homes)} of the datasets {', '.join(labels)}. "
                f"Check the name, and put its dataset first, as in {labels[0]}-{name}."
            )
        wanted[homes[0]].append(name.removeprefix(f"{homes[0]}-"))
    cohorts = [
        _cohort(part, wanted[label], match, subjects_dir, f"{label}-")
        for label, part in zip(labels, parts, strict=True)
        if wanted[label] or not subjects
    ]
    people = [subject for cohort in cohorts for subject in cohort.subjects]
    return Cohort(str(dataset), "recorded", people, [item for cohort in cohorts for item in cohort.left_out])


def _has(dataset: str | Path, name: str, match: str) -> bool:
    try:
        if archives.archive_of(dataset):
            return bool(archives.people(dataset, [name]))
        return bool(find_people(dataset, [name], match, "meg").found)
    except InputError:
        return False


def _cohort(
    dataset: str | Path, subjects: Sequence[str], match: str, subjects_dir: str | Path, prefix: str = ""
) -> Cohort:
    people = find_people(dataset, subjects, match, "meg")
    chosen, members = people.at_rest(match), []
    rooms = EmptyRooms(people.top, next(iter(chosen.values()))[0])
    for name, (path, notes) in chosen.items():
        try:
            files = gather(name, path, people.top, rooms, subjects_dir)
        except InputError as error:
            people.left_out.append(LeftOut(name, path.name, str(error)))
        else:
            files = files._replace(notes=notes + files.notes)
            members.append(Subject(prefix + name, partial(_load, prefix + name, files), files.inputs()))
    if not members:
        raise people.nobody()
    left_out = [item._replace(subject=prefix + item.subject) for item in people.left_out]
    return Cohort(str(dataset), "recorded", members, left_out)


def _check_seat(info: mne.Info, path: Path) -> list[str]:
    """Warnings, unless the sensors surround the head from above."""
    position = info["dev_head_t"]
    if position is None or np.allclose(position["trans"], np.eye(4)):
        raise InputError(
            f"{path} does not say where the head was: its transform is missing, or is the identity. If it is "
            "an empty room, put `emptyroom` in its name. Sensors worn on the head (OPM) are not supported."
        )
    picks = meg_picks(info)
    sensors = mne.transforms.apply_trans(position, [info["chs"][i]["loc"][:3] for i in picks])
    reach, middle = np.median(np.linalg.norm(sensors - [0, 0, 0.04], axis=1)), sensors.mean(axis=0)
    if 0.09 < reach < 0.16 and np.linalg.norm(middle - [0, 0, 0.07]) < 0.06:
        return []
    where = ", ".join(f"{1000 * x:.0f}" for x in middle)
    return [
        f"Warning: the head is not in the helmet, whose middle is at ({where}) mm. Check the head position."
    ]


def _load(name: str, files: MegFiles) -> MegRecording:
    raw, notes = read_meg(files.recording)
    notes += _check_seat(raw.info, files.recording) + calibrate(raw, files.calibration, files.cross_talk)
    notes += files.notes
    empty_room, left_out = None, []
    if files.empty_room:
        try:
            room, remarks = read_meg(files.empty_room)
            dropped = match_empty_room(raw, room)
        except InputError as error:
            left_out.append(LeftOut(name, f"empty room {files.empty_room.name}", str(error)))
        else:
            empty_room = room
            notes += [labelled("Empty room", remark) for remark in remarks if remark not in notes]
            left_out += [
                LeftOut(name, f"channel {ch}", "is not in the empty-room recording") for ch in dropped
            ]
    if raw.info["bads"]:
        notes.append(f"Channels marked bad: {', '.join(raw.info['bads'])}.")

    landmarks, points = head_shape(raw.info, files.head_shape)
    if files.template_trans:
        trans, how = read_head_to_mri(files.template_trans), f"placed by {files.template_trans.name}"
    else:
        trans, how = fit_template(landmarks, points)
    error_mm = None if points is None else float(np.median(template_errors(points, trans)))
    doubt = "Warning: template" if "badly" in how else "Template"
    notes.append(f"{doubt} {how}" + ("." if error_mm is None else f"; median error {error_mm:.1f} mm."))
    if (
        points is None
        and sum(point["kind"] == FIFF.FIFFV_POINT_EXTRA for point in raw.info["dig"] or ()) > 50
    ):
        notes.append("Warning: the digitised head points do not lie on a head. Check their unit and frame.")
    own = None
    if files.own_trans:
        folder = Path(files.freesurfer)
        own = FreeSurferSubject(folder.name, folder.parent, read_head_to_mri(files.own_trans))
    return MegRecording(raw, empty_room, trans, error_mm, points, own, raw.info["line_freq"], notes, left_out)
