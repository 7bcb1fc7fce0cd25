"""The people at rest, recorded or simulated, and those of the paper's two models."""

from dataclasses import replace

from dmnlab.cohort import Cohort, simulated
from dmnlab.recordings.meg import meg_cohort
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.sjogard_models import Condition, model_head
from dmnlab.simulation.sjogard_rest import resting_session
from dmnlab.studies.sjogard.parameters import Parameters


def simulation(p: Parameters, effect: float, n_subjects: int = 0) -> Cohort:
    """The stand-in for resting recordings, with `n_subjects` in each helmet, or else the scale's number.

    >>> [person.name for person in simulation(Parameters(), 1.0, 1).subjects]
    ['elekta-01', 'ctf-01']
    """
    n, each = n_subjects or p.size.n_subjects, (p.size.duration, effect)
    elekta, ctf = (simulated(f"{s}-", n, resting_session, p.seed, s, *each) for s in ("elekta", "ctf"))
    return replace(elekta, subjects=[*elekta.subjects, *ctf.subjects])


def open_cohort(p: Parameters) -> Cohort:
    """The resting recordings that `dataset` names, or their simulated stand-in.

    >>> len(open_cohort(Parameters(scale="paper")))
    30
    """
    if p.dataset != "simulated":
        return meg_cohort(p.dataset, p.subjects, p.match)
    return only_listed(simulation(p, p.effect), p.subjects)


def model_people(p: Parameters) -> tuple[Cohort, Condition]:
    """The people of the paper's simulations, and the condition of which all others are variations.

    >>> people, base = model_people(Parameters(scale="paper", snr=2))
    >>> len(people), people.evidence, base.snr
    (15, 'paper-simulation', 2.0)
    """
    size = p.size
    head = p.model_system, size.grid_mm, p.duration or size.model_s
    n, on_grid = p.n_subjects or size.model_people, p.model_sources == "on-grid"
    people = simulated("model-", n, model_head, p.seed, *head, ico=size.ico, on_grid=on_grid).subjects
    base = Condition(signs=p.pmc_signs, background=p.background, snr=p.snr, modulation=min(p.effect, 1))
    return Cohort("the paper's models", "paper-simulation", people), base
