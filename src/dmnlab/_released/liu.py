"""What only the released notebook of Liu et al. needs."""

import numpy as np

from dmnlab.cohort import Cohort
from dmnlab.studies.liu.cohorts import open_cohort, simulation, simulation_settings
from dmnlab.studies.liu.group import Group
from dmnlab.studies.liu.parameters import Parameters, Settings


def open_study(p: Parameters) -> tuple[Cohort, Settings]:
    """The cohort and its settings."""
    return open_cohort(p), p.settings


def open_twin(p: Parameters, effect: float, at_most: int = 0) -> tuple[Cohort, Settings]:
    """A simulated cohort, or `at_most` so many of it, at the `quick` scale in place of `paper`."""
    p = p.model_copy(update={"scale": "quick" if p.scale == "paper" else p.scale, "n_surrogates": 0})
    cohort = simulation(p, effect)
    cohort.subjects = cohort.subjects[: at_most or None]
    return cohort, simulation_settings(p)


def dmn_by_design(self: Group) -> dict[tuple[str, str], np.ndarray]:
    """The maps of `Group.designs` within grey matter, (n_subjects, n_sources)."""
    return {key: design.maps[:, : len(self.settings.grid)] for key, design in self.designs.items()}
