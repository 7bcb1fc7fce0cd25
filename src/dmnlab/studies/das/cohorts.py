"""The cohorts that the chapter's parameters name."""

from dataclasses import replace

from data_fetchers.ram import PAPER
from dmnlab.cohort import Cohort, LeftOut, simulated
from dmnlab.recordings.ieeg import ieeg_cohort
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.das import simulated_person, twin_cohort
from dmnlab.studies.das.parameters import Parameters


def _read(p: Parameters, dataset: str, signals: bool) -> Cohort:
    most = p.size.max_sessions
    return ieeg_cohort(dataset, p.subjects, p.match, exclude=p.exclude, max_sessions=most, signals=signals)


def open_cohort(p: Parameters) -> Cohort:
    """The dataset's people.

    >>> [person.name for person in open_cohort(Parameters(subjects="3")).subjects]
    ['sim-03']
    """
    return simulation(p, p.effect) if p.dataset == "simulated" else _read(p, p.dataset, signals=True)


def real_implants(p: Parameters) -> Cohort:
    """Everybody in `implants`; with no `subjects` given, the paper's participants if it has them.

    >>> from pathlib import Path
    >>> for name in ("anna_rest.edf", "anna_electrodes.tsv"):
    ...     Path(name).touch()
    >>> [person.name for person in real_implants(Parameters(implants=".")).subjects]
    ['anna_rest']
    """
    cohort = _read(p, p.implants, signals=False)
    theirs = [person for person in cohort.subjects if person.name in PAPER]
    if p.subjects or not theirs:
        return cohort
    others = [person.name for person in cohort.subjects if person.name not in PAPER]
    left_out = [LeftOut(name, "person", "is not one of the paper's participants") for name in others]
    return replace(cohort, subjects=theirs, left_out=cohort.left_out + left_out)


def simulation(p: Parameters, effect: float, n_subjects: int = 0, *, evoked: float = 0.0) -> Cohort:
    """The simulated cohort at this scale, whatever the dataset. `evoked` is as in `Signals`.

    >>> len(simulation(Parameters(scale="paper"), 0.0).subjects[0].load().sessions[0].lists)
    22
    """
    size = p.size
    n_subjects = n_subjects or size.n_subjects
    if p.implants:
        real = real_implants(p)
        if not p.subjects:
            reason = f"only the first {n_subjects} people are simulated (`scale`, `n_subjects`)"
            rest = [LeftOut(person.name, "signals", reason) for person in real.subjects[n_subjects:]]
            real = replace(real, subjects=real.subjects[:n_subjects], left_out=real.left_out + rest)
        return twin_cohort(real, seed=p.seed, effect=effect, evoked=evoked)
    sfreq = 200.0 if evoked else size.sfreq  # only slow waves are measured where something is evoked
    options = {"effect": effect, "evoked": evoked, "n_electrodes": size.electrodes, "n_lists": size.lists}
    cohort = simulated("sim-", n_subjects, simulated_person, p.seed, sfreq=sfreq, **options)
    names = [f"sim-{int(name):02d}" if name.isdecimal() else name for name in p.subjects]
    return only_listed(cohort, names if p.dataset == "simulated" else ())
