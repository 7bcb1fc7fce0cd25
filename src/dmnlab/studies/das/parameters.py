"""The chapter's parameters, and the sizes and settings that follow from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dmnlab.parameters import Common
from dmnlab.preprocessing.ieeg_labels import Labelling, label_points

MIN_PAIRS = 5


class Size(NamedTuple):
    """Of a simulated cohort and its implants; the most that is analysed of anybody; and null cohorts."""

    n_subjects: int
    electrodes: int
    lists: int
    sfreq: float
    max_sessions: int
    max_epochs: int
    max_words: int
    null_cohorts: int


SIZES = {
    "smoke": Size(5, 6, 3, 400.0, 1, 3, 4, 1),
    "quick": Size(10, 7, 10, 400.0, 1, 10, 16, 10),
    "paper": Size(36, 7, 22, 1000.0, 0, 0, 0, 100),
}


@dataclass(frozen=True)
class Settings:
    """What the analysis of one person depends on. `Parameters` describes each; a limit of 0 is none."""

    labelling: Labelling = Labelling()
    epoch_s: float = 4.0
    slow_from_hz: float = 0.0
    same_region: str = "parcel"
    shared_contacts: bool = False
    max_epochs: int = 0
    max_words: int = 0
    seed: int = 0
    reject_sd: float = 7.0
    align_to_words: bool = True


class Parameters(Common):
    """Parameters of the Das chapter."""

    LEAST = {
        "max_epochs": 2,
        "max_words": 2,
        "reject_sd": 4,
    }  # chance needs two epochs; under 4 SD is ordinary signal

    n_subjects: int = Field(0, ge=0, le=10_000, description="People in the simulation; 0 for by scale")
    implants: str = Field(
        "",
        description="For `simulated`: a dataset whose sidecars lend their implants and events, such as `ram`",
    )
    exclude: str = Field("", description="A table of contacts to leave out, with columns subject and contact")
    network_atlas: str = Field(
        "", description="A NIfTI volume of Yeo's 7 networks; empty for the shipped one"
    )
    region_atlas: str = Field(
        "", description="A NIfTI label volume such as Brainnetome; empty for Schaefer's"
    )
    reach_mm: float = Field(
        Labelling.reach_mm, ge=0, le=20, description="A channel in no network joins one this near"
    )
    same_region: Literal["parcel", "part"] = Field(
        "parcel",
        description="Leave out pairs within one atlas `parcel`, or also within one `part` of the DMN",
    )
    shared_contacts: bool = Field(False, description="Keep pairs of channels that have a contact in common")
    epoch_s: float = Field(4.0, ge=1, le=8, description="Length of every epoch, in seconds")
    slow_from_hz: float = Field(0.0, ge=0, le=2, description="Lower edge of the slow band; 0 for a low-pass")
    reject_sd: float = Field(
        Settings.reject_sd,
        ge=0,
        description="Reject a channel's epoch if a spike or artefact exceeds this many SD; 0 keeps all",
    )
    align_to_words: bool = Field(
        True, description="Start epochs of encoding at a word, so that chance levels hold evoked responses"
    )
    min_pairs: int = Field(
        MIN_PAIRS, ge=1, description="Pairs that a person needs on each side to count in a test of people"
    )
    rule: Literal["both", "paper"] = Field(
        "both",
        description="With `paper`, a fragile claim's verdict is `holds`; outcomes always rest on `both` tests",
    )
    max_sessions: int = Field(
        0, ge=0, le=1000, description="Sessions a person; 0 for by scale (all at `paper`)"
    )
    max_epochs: int = Field(0, ge=0, le=100_000, description="Epochs a condition and session; 0 for by scale")
    max_words: int = Field(
        0, ge=0, le=100_000, description="Windows a side and session in D5; 0 for by scale"
    )
    null_cohorts: int = Field(
        0, ge=0, le=10_000, description="Cohorts behind each error rate; 0 for by scale"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.implants and self.dataset != "simulated":
            raise ValueError("`implants` is for the simulation. Give it or `dataset`, not both.")
        if self.dataset == "simulated" and not self.implants and (self.exclude or self.match):
            raise ValueError("`exclude` and `match` need files to act on. Give `dataset` or `implants` too.")
        return self

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs."""
        paths = [
            Path(path).expanduser() if path else None for path in (self.network_atlas, self.region_atlas)
        ]
        labelling = Labelling(paths[0], paths[1], self.reach_mm)
        label_points(np.zeros((1, 3)), labelling)  # a bad atlas stops the run here, not once for each person
        return self._filled(Settings, self.size, labelling=labelling)
