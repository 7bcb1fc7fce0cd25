"""The chapter's parameters, and the sizes that each scale stands for."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field

from dmnlab.parameters import Common

Point = Annotated[list[Annotated[float, Field(ge=-120, le=120)]], Field(min_length=3, max_length=3)]


class Size(NamedTuple):
    """Of a simulated cohort (people, seconds, Hz), and of the head's cubes and the source grid (mm)."""

    n_subjects: int
    seconds: float
    sfreq: float
    voxel_mm: float
    grid_mm: float


SIZES = {
    "smoke": Size(3, 32.0, 200.0, 5.0, 12.0),
    "quick": Size(5, 80.0, 200.0, 5.0, 10.0),
    "paper": Size(19, 300.0, 1000.0, 3.0, 6.0),
}


@dataclass(frozen=True)
class Settings:
    """All that one subject's result depends on.

    `map_step` makes maps of every so-manyth source only, for controls that draw none.
    """

    seeds_mm: tuple[tuple[float, ...], ...]
    seed_radius_mm: float
    reference: Literal["rest", "average"]
    ica_components: int
    lambda2: float
    window_s: float
    voxel_mm: float
    grid_mm: float
    duration: float
    seed: int
    cleaning: Literal["stable", "paper"] = "stable"
    full_band: Literal["mean", "power"] = "mean"
    sensitivity: bool = False
    map_step: int = 1

    def sparse(self) -> Self:
        """For controls: no network is added, and a few hundred sources give a map's mean and likeness to fMRI."""
        return replace(self, sensitivity=False, map_step=max(1, round(11 * (6 / self.grid_mm) ** 3)))


class Parameters(Common):
    """Parameters of the Samogin chapter."""

    LEAST = {"voxel_mm": 1.5, "grid_mm": 3, "duration": 30, "sfreq": 200}

    mpfc_mm: Point = Field([-2, 51, 2], description="Medial prefrontal seed, MNI mm")
    pcc_mm: Point = Field([-3, -54, 31], description="Posterior cingulate seed, MNI mm")
    lang_mm: Point = Field([-43, -76, 35], description="Left angular seed, MNI mm")
    rang_mm: Point = Field([43, -76, 35], description="Right angular seed, MNI mm")
    seed_radius_mm: float = Field(6.0, ge=2, le=20, description="Radius of each seed")
    baseline: Literal["brain", "zero", "matched"] = Field(
        "brain",
        description="What the paper's test compares with: the mean over the brain, zero, or matched pairs "
        "outside the network",
    )
    full_band: Literal["mean", "power"] = Field(
        "mean", description="The full band's map: the mean of all frequencies' maps, or that of summed power"
    )
    sensitivity: bool = Field(
        True,
        description="Add a known network to recordings, to see whether they could show it; "
        "without this no claim is contradicted",
    )
    cleaning: Literal["stable", "paper"] = Field(
        "stable", description="How artefacts are removed: the book's stable recipe, or the paper's"
    )
    reference: Literal["rest", "average"] = Field("rest", description="EEG reference")
    ica_components: int = Field(
        40, ge=0, le=256, description="Most components examined for artefacts; 0 removes none"
    )
    lambda2: float = Field(0.05, gt=0, le=100, description="Regularisation of eLORETA")
    window_s: float = Field(2.0, ge=1, le=5, description="Length of the Fourier window, s")
    voxel_mm: float = Field(
        0.0, ge=0, le=5, description="Side of the head model's cubes, 1.5 to 5; 0 by scale"
    )
    grid_mm: float = Field(0.0, ge=0, le=15, description="Spacing of the sources, 3 to 15; 0 by scale")
    duration: float = Field(
        0.0, ge=0, description="Analyse only the first so many seconds, 30 or more; 0 for all"
    )
    n_subjects: int = Field(0, ge=0, le=1000, description="Size of a simulated cohort; 0 by scale")
    sfreq: float = Field(
        0.0, ge=0, le=2000, description="Sampling rate of a simulated cohort, 200 Hz or more; 0 by scale"
    )
    bold: str = Field(
        "", description="A folder of preprocessed BOLD in MNI space; empty for the shipped HCP data"
    )

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs."""
        seeds = tuple(tuple(map(float, at)) for at in (self.mpfc_mm, self.pcc_mm, self.lang_mm, self.rang_mm))
        adds = self.sensitivity and self.dataset != "simulated"
        return self._filled(Settings, self.size, seeds_mm=seeds, sensitivity=adds)
