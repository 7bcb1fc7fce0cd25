"""The chapter's parameters, and the sizes, settings and templates that they give."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dmnlab.anatomy.atlases import Templates, network_templates
from dmnlab.anatomy.grid import Grid, grey_matter_grid
from dmnlab.anatomy.tissues import Tissue
from dmnlab.errors import InputError
from dmnlab.parameters import Common
from dmnlab.recordings.heads import read_conductivities
from dmnlab.sources.eeg_spaces import HeadChoice, whole_brain_grid
from dmnlab.stats.ica import zscore
from dmnlab.stats.matching import best_pairs, spun_templates

N_SPINS = 20


class Size(NamedTuple):
    """Of a simulated cohort (people, seconds, Hz), of the head and grid (mm), and of the repetitions."""

    n_subjects: int
    seconds: int
    sfreq: int
    voxel_mm: float
    grid_mm: float
    n_runs: int
    n_surrogates: int


SIZES = {
    "smoke": Size(2, 32, 200, 5.0, 16.0, 2, 1),
    "quick": Size(7, 40, 200, 5.0, 12.0, 4, 1),
    "paper": Size(19, 300, 1000, 3.0, 6.0, 10, 3),
}


class Space(NamedTuple):
    """A grid, its neighbours, and `targets` (1 + N_SPINS, n_templates, n_sources) as z scores: the
    templates, followed by their spun copies."""

    grid: Grid
    adjacency: Any
    targets: np.ndarray

    def match(self, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of `maps` (k, n_sources), as z scores, each target gets, and their r; both (1 + N_SPINS, m)."""
        chosen, r = zip(*map(best_pairs, self.targets @ maps.T / maps.shape[1]), strict=True)
        return np.array(chosen), np.array(r)


@dataclass(frozen=True)
class Settings:
    """All that one person's result depends on. `heads` gives each person's file, by their name."""

    templates: Templates
    heads: dict[str, str]
    tissues: dict[int, Tissue] | None
    voxel_mm: float
    grid_mm: float
    lambda2: float
    ica_components: int
    duration: float
    n_components: int
    n_runs: int
    n_surrogates: int
    seed: int
    cleaning: Literal["stable", "paper"] = "stable"
    relative_power: bool = False

    @property
    def grid(self) -> Grid:
        return grey_matter_grid(self.grid_mm)

    @property
    def dmn(self) -> int:
        """The DMN's place among the templates."""
        return self.templates.names.index("DMN")

    @functools.cached_property
    def _spaces(self) -> dict[int, Space]:
        maps = np.asarray(self.templates.maps, np.float32)
        targets = np.concatenate([maps[None], spun_templates(maps, self.grid.points, N_SPINS)])
        spaces = {}
        for grid in (self.grid, whole_brain_grid(self.grid_mm)):
            # No network lies outside grey matter, so a map that blurs into the rest matches less well.
            padded = np.pad(targets, ((0, 0), (0, 0), (0, len(grid) - len(self.grid))))
            spaces[len(grid)] = Space(grid, grid.adjacency(), zscore(padded))
        return spaces

    def space_of(self, n_sources: int) -> Space:
        """Grey matter or the whole brain, whichever has so many sources."""
        return self._spaces[n_sources]

    def head_of(self, name: str) -> HeadChoice:
        if name not in self.heads:
            return HeadChoice(self.voxel_mm)
        return HeadChoice(self.voxel_mm, Path(self.heads[name]), self.tissues)


class Parameters(Common):
    """Parameters of the Liu chapter."""

    LEAST = {"voxel_mm": 1.5, "grid_mm": 4, "duration": 30, "sfreq": 200}

    templates: str = Field("", description="Your own network maps: a folder of NIfTI files, or one 4-D file")
    heads: str = Field("", description="A folder with each person's T1 or label volume, or one for all")
    conductivities: str = Field("", description="A table of labels; with it, `heads` holds label volumes")
    n_components: int = Field(0, ge=0, le=200, description="Components of the envelopes; 0 by MDL")
    n_runs: int = Field(0, ge=0, le=100, description="Runs of FastICA that are clustered; 0 by scale")
    n_surrogates: int = Field(0, ge=0, le=200, description="Surrogate recordings a person; 0 by scale")
    n_permutations: int = Field(5000, ge=100, le=100_000, description="Sign flips of the TFCE test")
    alpha: float = Field(0.01, gt=0, le=0.2, description="Corrected p value below which a map is drawn")
    relative_power: bool = Field(
        False,
        description="Divide each second by its mean power over the sources, as the authors' toolbox does",
    )
    n_sensitivity: int = Field(
        0,
        ge=0,
        le=1000,
        description="People to whose recordings networks are added, to see if they would be found",
    )
    cleaning: Literal["stable", "paper"] = Field("stable", description="`stable`, or the `paper`'s recipe")
    ica_components: int = Field(40, ge=0, le=256, description="Components searched for artefacts; 0 skips")
    lambda2: float = Field(0.05, gt=0, le=100, description="Regularisation of eLORETA")
    voxel_mm: float = Field(0.0, ge=0, le=5, description="Side of the head's cubes, 1.5 to 5; 0 by scale")
    grid_mm: float = Field(0.0, ge=0, le=16, description="Spacing of the sources, 4 to 16; 0 by scale")
    duration: float = Field(0.0, ge=0, le=86_400, description="Seconds to analyse, 30 or more; 0 for all")
    sfreq: int = Field(0, ge=0, le=2000, description="Rate of a simulation in Hz, 200 or more; 0 by scale")
    n_subjects: int = Field(0, ge=0, le=1000, description="Size of a simulated cohort; 0 by scale")

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.conductivities and not self.heads:
            raise ValueError("Parameter 'conductivities' describes label volumes. Give those in 'heads'.")
        return self

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs. This reads the templates, and looks for the people's heads."""
        from dmnlab.studies.liu.cohorts import own_heads  # which imports this module

        tissues = read_conductivities(self.conductivities) if self.conductivities else None
        heads = {name: str(path.absolute()) for name, path in own_heads(self).items()}
        return self._filled(Settings, self.size, templates=_templates(self), heads=heads, tissues=tissues)


def _templates(p: Parameters) -> Templates:
    maps, names = network_templates(grey_matter_grid(p.size.grid_mm).points, p.templates)
    names = tuple("DMN" if name.upper() == "DMN" else name for name in names)
    if names.count("DMN") != 1:
        raise InputError(
            f"One of the templates must be called DMN, and these are {', '.join(names)}. "
            "Give a folder with one file for each network, such as DMN.nii.gz."
        )
    if 0 < p.n_components < len(names):
        raise InputError(
            f"Parameter 'n_components' must be 0, or {len(names)} or more: one for each template."
        )
    return Templates(maps, names)
