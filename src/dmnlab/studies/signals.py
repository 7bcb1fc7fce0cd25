"""The parameters and people of the first chapter: real ones where they have been fetched, or else stand-ins."""

from functools import partial
from pathlib import Path
from typing import Literal, Self

import mne
from pydantic import Field, model_validator

from data_fetchers import ARCHIVES
from dmnlab.cohort import Cohort, LeftOut, Subject
from dmnlab.errors import InputError
from dmnlab.parameters import Common
from dmnlab.recordings import archives
from dmnlab.simulation.resting_eeg import stand_in


class Parameters(Common):
    """The common parameters, for a chapter that reads one archive."""

    dataset: Literal["auto", "eegmmidb", "simulated"] = Field(
        "auto",
        description="`eegmmidb`, `simulated` for a stand-in, or `auto` for the first if it is fetched",
    )
    n_subjects: int = Field(
        4, ge=1, le=109, description="The most people to take, unless `subjects` names them"
    )

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.match:
            raise ValueError(
                "This chapter reads both resting recordings of each person, so leave `match` empty."
            )
        if self.subjects and self.dataset == "simulated":
            raise ValueError("The stand-ins have no names. Leave `subjects` empty, and set `n_subjects`.")
        return self


def _read(files: tuple[Path, ...]) -> list[mne.io.BaseRaw]:
    return [mne.io.read_raw_edf(file, preload=True) for file in files]


def open_cohort(p: Parameters) -> Cohort:
    """The people, each with two `files` and a `load` that gives two recordings: eyes open, then closed.

    >>> [person.name for person in open_cohort(Parameters(dataset="simulated", n_subjects=2)).subjects]
    ['stand-in 1', 'stand-in 2']
    """
    fetched = [] if p.dataset == "simulated" else ARCHIVES["eegmmidb"].on_disk()
    if p.dataset != "eegmmidb" and not fetched and not p.subjects:
        made = [
            Subject(f"stand-in {i + 1}", partial(stand_in, p.seed, i, p.effect)) for i in range(p.n_subjects)
        ]
        return Cohort("simulated", "planted", made)
    root = archives.resolve("eegmmidb", p.subjects)
    people, left_out = [], []
    for name in archives.people("eegmmidb", p.subjects) or fetched[: p.n_subjects]:
        files = tuple(root / name / f"{name}R0{run}.edf" for run in (1, 2))
        if all(file.is_file() for file in files):
            people.append(Subject(name, partial(_read, files), files))
        else:
            reason = f"a resting recording is missing; run `dmnlab fetch eegmmidb --subjects {name}`"
            left_out.append(LeftOut(name, "subject", reason))
    if not people:
        raise InputError(f"{left_out[0].subject} cannot be read: {left_out[0].reason}.")
    return Cohort("eegmmidb", "recorded", people, left_out)
