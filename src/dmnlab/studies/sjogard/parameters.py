"""The chapter's parameters, and the sizes and settings that they give."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from dmnlab.parameters import Common


class Size(NamedTuple):
    """How much a scale simulates: people in each helmet at rest, people in each model, and their seconds."""

    grid_mm: float
    ico: int
    n_subjects: int
    duration: float
    model_people: int
    model_s: float


SIZES = {
    "smoke": Size(16.0, 3, 1, 30.0, 2, 30.0),
    "quick": Size(10.0, 3, 3, 90.0, 8, 150.0),
    "paper": Size(5.0, 4, 15, 300.0, 15, 300.0),
}


@dataclass(frozen=True)
class Settings:
    """How one resting recording is analysed. `controls` adds the checks of the paper's supplement."""

    grid_mm: float = 5.0
    ico: int = 4
    duration: float = 300.0
    band: tuple[float, float] = (8.0, 12.0)
    seed_mm: tuple[float, ...] = (-2.0, 51.0, 2.0)
    reg: float = 0.0
    controls: bool = True
    seed: int = 0


class Parameters(Common):
    """The chapter's parameters."""

    LEAST = {"grid_mm": 2, "duration": 20, "n_subjects": 2}

    grid_mm: float = Field(0.0, ge=0, le=16, description="Source grid, 2 to 16 mm; 0 to go by scale")
    duration: float = Field(0.0, ge=0, le=3600, description="Seconds a person, 20 or more; 0 to go by scale")
    n_subjects: int = Field(
        0, ge=0, le=100, description="Simulated people a group, 2 or more; 0 to go by scale"
    )
    seed_mm: list[float] = Field(
        [-2.0, 51.0, 2.0], min_length=3, max_length=3, description="Seed of the resting maps, in MNI mm"
    )
    band: list[float] = Field(
        [8.0, 12.0], min_length=2, max_length=2, description="Band of the resting analysis, in Hz"
    )
    beamformer_reg: float = Field(
        0.0, ge=0, le=100, description="Fraction of the mean eigenvalue added to the beamformer's covariance"
    )
    model_system: Literal["elekta", "ctf"] = Field("elekta", description="Helmet of the paper's two models")
    background: float = Field(
        0.1, ge=0, le=1e5, description="Summed variance of the models' brain noise over that of the network"
    )
    snr: float = Field(
        4.0, gt=0, le=1e4, description="Alpha power of the models' brain over the sensor noise"
    )
    pmc_signs: Literal["random", "aligned"] = Field(
        "random",
        description="Whether the dipoles of the extended PMC point at random or reinforce each other",
    )
    model_sources: Literal["off-grid", "on-grid"] = Field(
        "off-grid", description="Whether the models' sources lie between the grid's points or on them"
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not 1 <= self.band[0] < self.band[1] <= 44:
            raise ValueError("Parameter 'band' must rise and lie between 1 and 44 Hz, as in [8, 12].")
        x, y, z = self.seed_mm
        if (x / 72) ** 2 + ((y + 18) / 90) ** 2 + ((z - 8) / 76) ** 2 > 1:
            raise ValueError("Parameter 'seed_mm' is outside the brain. Give MNI coordinates in millimetres.")
        return self

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs."""
        others = {"band": tuple(self.band), "seed_mm": tuple(self.seed_mm), "reg": self.beamformer_reg}
        return self._filled(Settings, self.size, controls=True, **others)
