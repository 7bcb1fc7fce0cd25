"""Intracranial EEG: one person's sessions, and the cohort of a dataset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from dmnlab.cohort import Cohort, LeftOut, Subject, select
from dmnlab.errors import InputError
from dmnlab.recordings import bids
from dmnlab.recordings.channel_names import key
from dmnlab.recordings.electrodes import read_exclusions
from dmnlab.recordings.ieeg_files import SessionFiles, read_session, session_files, session_name
from dmnlab.recordings.people import find_people
from dmnlab.recordings.signals import labelled
from dmnlab.recordings.tables import subject_list


@dataclass
class IeegSession:
    """One continuous bipolar recording, with its task if it had one. Times are samples from its start.

    Attributes
    ----------
    channels : DataFrame
        A row for each row of the signal: name, anode, cathode, x, y, z (the midpoint, MNI mm, finite),
        group (the shaft or grid), type and region (the dataset's own words, or "").
    read : callable
        `read(start, stop)` gives volts, (n_channels, stop - start), and reads nothing else.
        Stretches that the recording's owner marked as bad are NaN.
    lists : DataFrame
        list, rest_start, encoding_start, recall_start, n_recalled, usable, reason. Empty with no task.
        Rest is the 10 s countdown; encoding and recall last 30 s each.
    words : DataFrame
        The words shown in usable lists: list, sample, item, recalled.
    recalls : DataFrame
        Every utterance in usable lists: list, sample, item, correct (a word of that list, said for the
        first time). Intrusions, repeats and other sounds are there so that silence can be found.
    contacts : DataFrame
        The whole implant: x, y, z (MNI mm), group, type, region, and flaw ("" if it could be placed).
    gaps : list
        Start and stop of each stretch that `read` gives as NaN in every channel: bad, or a pause.
    reference, positions : str
        What the file's own channels were measured against, and the table that placed them.
    """

    name: str
    channels: pd.DataFrame
    sfreq: float
    mains: float | None
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    lists: pd.DataFrame = field(default_factory=pd.DataFrame)
    words: pd.DataFrame = field(default_factory=pd.DataFrame)
    recalls: pd.DataFrame = field(default_factory=pd.DataFrame)
    contacts: pd.DataFrame = field(default_factory=pd.DataFrame)
    gaps: list[tuple[int, int]] = field(default_factory=list)
    reference: str = "bipolar"
    positions: str = ""


@dataclass
class IeegRecording:
    """One person's sessions, read from files or simulated. Sessions need not have the same channels."""

    sessions: list[IeegSession]
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


def in_memory(data: np.ndarray, start: int, stop: int) -> np.ndarray:
    """A session's `read`, for `data` (n_channels, n_times) that are already there."""
    if not 0 <= start < stop <= data.shape[1]:
        raise InputError(f"Samples {start} to {stop} are not inside the recording's {data.shape[1]}.")
    return data[:, start:stop].copy()


def ieeg_cohort(
    dataset: str | Path,
    subjects: Sequence[str] = (),
    match: str = "",
    *,
    exclude: str | Path = "",
    max_sessions: int = 0,
    signals: bool = True,
) -> Cohort:
    """The people of a dataset; each `Subject.load()` gives an `IeegRecording`.

    Parameters
    ----------
    dataset : str or path
        "ram", "ram-catfr", "mni-ieeg-atlas", a BIDS root, a folder of recordings with their tables, or one
        recording.
    subjects, match
        Which people (by default all), and a glob that picks recordings.
    exclude : path
        A table with the columns subject, contact and optionally reason. Every channel that uses a listed
        contact is left out.
    max_sessions : int
        Use only each person's first so many sessions; 0 is all.
    signals : bool
        If false, take implants and events from the sidecars alone; `IeegSession.read` then raises.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("anna_rest.edf", "anna_task.edf", "anna_electrodes.tsv", "ben_rest.edf"):
    ...         Path(folder, name).touch()
    ...     cohort = ieeg_cohort(folder)
    >>> [subject.name for subject in cohort.subjects], cohort.left_out[0].reason
    (['anna'], 'has no electrodes.tsv to say where the contacts are')
    """
    from dmnlab.recordings.mni_atlas import atlas_cohort, is_atlas  # it imports this module's records

    if max_sessions < 0:
        raise InputError(f"max_sessions is {max_sessions}. Give a positive number, or 0 for all.")
    if is_atlas(dataset):
        return atlas_cohort(dataset, subjects, match, exclude=exclude)
    people = find_people(dataset, subject_list(subjects), match, "ieeg", signals=signals)
    left_out = people.left_out
    excluded: dict[str, list[tuple[str, str]]] = {}
    for subject, contact, reason in read_exclusions(exclude) if exclude else ():
        try:
            paths = [path for name in select(people.known, [subject]) for path in people.known[name]]
        except InputError:
            paths = []
            left_out.append(
                LeftOut(subject, f"exclusion of {contact}", "no such subject among the recordings")
            )
        for person in {people.identities[path].person for path in paths}:
            excluded.setdefault(person, []).append((contact, reason))

    members = []
    for name, paths in people.found.items():
        sessions, labels = [], [session_name(path) for path in paths]
        for path, label in zip(paths, labels, strict=True):
            label = label if labels.count(label) == 1 else people.place(path)
            try:
                sessions.append(session_files(label, path))
            except InputError as error:
                left_out.append(LeftOut(name, label, str(error)))
        kept = tuple(sessions[: max_sessions or None])
        why = f"only the first {max_sessions} session(s) were asked for"
        left_out += [LeftOut(name, session.name, why) for session in sessions[len(kept) :]]
        if kept:
            files = tuple(dict.fromkeys(file for session in kept for file in session.inputs(signals)))
            unwanted = tuple(excluded.get(people.identities[paths[0]].person, ()))
            members.append(Subject(name, partial(_load, name, kept, unwanted, signals), files))
    if not members:
        raise people.nobody()
    return Cohort(str(dataset), "recorded", members, left_out)


def _load(
    subject: str, sessions: Sequence[SessionFiles], excluded: Sequence[tuple[str, str]], signals: bool
) -> IeegRecording:
    recording = IeegRecording([])
    unwanted = {key(name): f"{name} is excluded" + (f": {why}" if why else "") for name, why in excluded}
    names: set[str] = set()
    for files in sessions:
        try:
            session = read_session(files, unwanted, signals)
        except InputError as error:
            recording.left_out.append(LeftOut(subject, files.name, str(error)))
            continue
        names |= session.known_names
        recording.sessions.append(IeegSession(files.name, **session.fields))
        recording.notes += [labelled(files.name, note) for note in session.notes]
        recording.left_out += [LeftOut(subject, f"{files.name} {what}", why) for what, why in session.refused]
    if not recording.sessions:
        raise InputError(" ".join(f"{item.what}: {item.reason}" for item in recording.left_out))
    # A slip of the pen must not let a seizure-onset contact into the analysis.
    unknown = [name for name, _ in excluded if key(name) not in names]
    if unknown and len(recording.sessions) == len(sessions):
        raise InputError(
            f"The exclusion table lists {', '.join(unknown)}, but {subject} has no such contact or channel. "
            f"Names look like {', '.join(sorted(names, key=bids.natural)[:3])}."
        )
    return recording
