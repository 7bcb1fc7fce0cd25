"""The people that the parameters ask for, simulated or recorded, and their fMRI."""

from dmnlab.cohort import Cohort, LeftOut, simulated
from dmnlab.recordings.meg import meg_cohort
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.tang import simulate_bold, simulate_meg
from dmnlab.studies.tang.fmri import bold_connectivity, read_fmri
from dmnlab.studies.tang.parameters import Parameters


def simulation(p: Parameters, effect: float, n_subjects: int = 0) -> Cohort:
    """Simulated MEG with this `effect`, of `n_subjects` people or else the scale's number.

    >>> simulation(Parameters(scale="smoke"), 1.0).subjects[0].load().system
    'elekta'
    """
    return simulated(
        "sim-", n_subjects or p.size.n_subjects, simulate_meg, p.seed, effect, p.size.duration, p.sfreq
    )


def simulated_fmri(p: Parameters, effect: float, n_subjects: int = 0) -> dict[str, float]:
    """The ACC-PCC correlation of BOLD in each person of that `simulation`.

    >>> coupled, null = (sum(simulated_fmri(Parameters(), effect).values()) for effect in (1.0, 0.0))
    >>> coupled > null
    True
    """
    return {
        person.name: bold_connectivity(*simulate_bold(p.seed, index, effect, p.size.duration, p.sfreq))
        for index, person in enumerate(simulation(p, effect, n_subjects).subjects)
    }


def open_cohort(p: Parameters) -> Cohort:
    """The MEG of `p.dataset`.

    >>> len(open_cohort(Parameters(scale="paper")))
    29
    """
    if p.dataset != "simulated":
        return meg_cohort(p.dataset, p.subjects, p.match, subjects_dir=p.subjects_dir)
    return only_listed(simulation(p, p.effect), p.subjects)


def open_fmri(p: Parameters, cohort: Cohort) -> tuple[dict[str, float], list[LeftOut]]:
    """The fMRI scores that go with `open_cohort(p)`, by name, and who could not be matched.

    >>> p = Parameters(scale="smoke")
    >>> list(open_fmri(p, open_cohort(p))[0])
    ['sim-01', 'sim-02']
    """
    if p.dataset == "simulated":
        return simulated_fmri(p, p.effect), []
    return read_fmri(p.fmri, [s.name for s in cohort.subjects]) if p.fmri else ({}, [])
