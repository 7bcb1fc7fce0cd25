"""The people that the chapter's parameters ask for: EEG, simulated or recorded, and fMRI."""

import functools
from pathlib import Path

import numpy as np

from dmnlab.anatomy.fmri import BoldRun, bold_seed_maps, find_bold
from dmnlab.anatomy.grid import grey_matter_grid
from dmnlab.cohort import Cohort, Subject, simulated
from dmnlab.recordings.eeg import eeg_cohort
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.samogin import simulate_subject
from dmnlab.studies.samogin.parameters import Parameters, Settings


def simulation(p: Parameters, effect: float, n_subjects: int = 0) -> Cohort:
    """The simulated cohort at the chapter's scale, or its first `n_subjects`. With `effect=0` it is the null twin.

    >>> len(simulation(Parameters(scale="paper"), effect=0.0))
    19
    """
    size = p.size
    n = min(n_subjects or size.n_subjects, size.n_subjects)
    return simulated(
        "sim", n, simulate_subject, p.seed, float(effect), size.seconds, size.sfreq, size.voxel_mm
    )


def open_cohort(p: Parameters) -> Cohort:
    """The cohort that `dataset`, `subjects` and `match` name.

    >>> open_cohort(Parameters()).evidence
    'planted'
    """
    if p.dataset != "simulated":
        return eeg_cohort(p.dataset, p.subjects, p.match)
    return only_listed(simulation(p, p.effect), p.subjects)


def _runs(*runs: BoldRun) -> tuple[BoldRun, ...]:
    return runs


def bold_cohort(folder: str | Path) -> Cohort:
    """The people with BOLD runs in a folder; `Subject.load()` gives their runs.

    >>> Path("sub-01_space-MNI152_desc-preproc_bold.nii.gz").touch()
    >>> [person.name for person in bold_cohort(".").subjects]
    ['sub-01']
    """
    people: dict[str, list[BoldRun]] = {}
    for run in find_bold(folder):
        people.setdefault(run.subject, []).append(run)
    subjects = [
        Subject(
            name,
            functools.partial(_runs, *runs),
            tuple(f for run in runs for f in (run.bold, run.confounds) if f),
        )
        for name, runs in people.items()
    ]
    return Cohort("fMRI", "recorded", subjects)


def bold_maps(subject: Subject, settings: Settings) -> np.ndarray:
    """One person's fMRI seed maps (4, n_sources) as Fisher z, averaged over their runs.

    >>> grid, settings = grey_matter_grid(12.0), Parameters(scale="smoke", seed_radius_mm=12).settings
    >>> grid.to_image(np.random.default_rng(0).normal(100, 1, (len(grid), 60))).to_filename("noise.nii")
    >>> bold_maps(bold_cohort("noise.nii").subjects[0], settings).shape == (4, len(grid))
    True
    """
    points, radius = grey_matter_grid(settings.grid_mm).points, settings.seed_radius_mm
    maps = [
        bold_seed_maps(
            run.bold, settings.seeds_mm, points, confounds=run.confounds, t_r=run.t_r, radius_mm=radius
        )
        for run in subject.load()
    ]
    return np.mean(maps, axis=0)
