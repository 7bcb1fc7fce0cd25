"""The chapter's parameters, and the sizes that each scale stands for."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from dmnlab.parameters import Common


class Size(NamedTuple):
    """People, seconds in each state, blocks of the null twin, and the head's cubes and EEG grid in mm."""

    n_subjects: int
    duration: float
    null_blocks: int
    voxel_mm: float
    grid_mm: float


SIZES = {
    "smoke": Size(1, 16.0, 2, 5.0, 12.0),
    "quick": Size(1, 60.0, 2, 5.0, 6.0),
    "paper": Size(8, 120.0, 3, 4.0, 6.0),
}


@dataclass(frozen=True)
class Settings:
    """All that one person's result depends on."""

    voxel_mm: float = 4.0
    grid_mm: float = 6.0
    seed: int = 0


class Parameters(Common):
    """Parameters of the chapter that compares the five methods."""

    LEAST = {"duration": 16}

    n_subjects: int = Field(0, ge=0, le=200, description="Simulated people; 0 by scale")
    duration: float = Field(0.0, ge=0, le=300, description="Seconds in each state, 16 or more; 0 by scale")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.dataset != "simulated" or self.match:
            raise ValueError(
                "This chapter must know the true coupling, so `dataset` is `simulated` and `match` is empty. "
                "Give recordings to one of the papers' chapters."
            )
        return self

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs."""
        return self._filled(Settings, self.size)
