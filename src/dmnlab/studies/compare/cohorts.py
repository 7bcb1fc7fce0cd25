"""The simulated people that the parameters ask for."""

from dmnlab.cohort import Cohort, simulated
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.compare import STATES, simulate_session
from dmnlab.studies.compare.parameters import SIZES, Parameters


def simulation(p: Parameters, effect: float, n_subjects: int = 0, *, n_states: int = len(STATES)) -> Cohort:
    """`n_subjects` people, or else the scale's number, who pass through the first `n_states` states.

    >>> list(simulation(Parameters(scale="smoke"), 1.0, n_states=2).subjects[0].load().blocks)
    ['nothing', 'loud bystander']
    """
    n, size = n_subjects or p.size.n_subjects, p.size
    return simulated(
        "sim", n, simulate_session, p.seed, float(effect), size.duration, n_states, size.voxel_mm
    )


def open_cohort(p: Parameters, *, null: bool = False) -> Cohort:
    """The people that the parameters ask for, or their null twin, whose blocks are all alike and so fewer.

    >>> [person.name for person in open_cohort(Parameters(subjects="sim08")).subjects]
    ['sim08']
    """
    # Any of the stored run's people can be asked for by name, whatever the scale.
    n = p.n_subjects or (SIZES["paper"].n_subjects if p.subjects else 0)
    cohort = simulation(p, 0.0, n, n_states=p.size.null_blocks) if null else simulation(p, p.effect, n)
    return only_listed(cohort, p.subjects)
