"""The people and heads that the chapter's parameters ask for."""

from dataclasses import replace
from pathlib import Path

from dmnlab.cohort import Cohort, simulated
from dmnlab.errors import MAX_GB, InputError
from dmnlab.recordings.eeg import eeg_cohort
from dmnlab.recordings.heads import find_heads
from dmnlab.recordings.tables import only_listed
from dmnlab.simulation.liu import simulate_subject
from dmnlab.sources.eeg_spaces import whole_brain_grid
from dmnlab.studies.liu.parameters import SIZES, Parameters, Settings


def simulation(p: Parameters, effect: float, n_subjects: int = 0) -> Cohort:
    """`n_subjects` simulated people, or else the scale's number. With `effect=0` it is the null twin.

    >>> simulation(Parameters(scale="smoke"), 0.0, 1).subjects[0].load().raw.get_data().shape
    (257, 6400)
    """
    n, size = n_subjects or p.size.n_subjects, p.size
    return simulated(
        "sim", n, simulate_subject, p.seed, float(effect), size.seconds, size.sfreq, size.voxel_mm
    )


def _people(p: Parameters) -> Cohort:
    if p.dataset != "simulated":
        return eeg_cohort(p.dataset, p.subjects, p.match)
    return only_listed(simulation(p, p.effect), p.subjects)


def own_heads(p: Parameters) -> dict[str, Path]:
    """The files in `heads`, by the name of the person."""
    names = [subject.name for subject in _people(p).subjects] if p.heads else []
    return find_heads(p.heads, names, labels=bool(p.conductivities)) if names else {}


def _check_size(n_subjects: int, seconds: float, n_sources: int) -> None:
    """Refuse a cohort whose envelopes, kept and then joined end to end, would need more than MAX_GB."""
    if (needed := n_subjects * n_sources * (12 * seconds + 800) / 1e9) > MAX_GB:
        raise InputError(
            f"{n_subjects} people of {seconds:.0f} s and {n_sources} sources need about {needed:.0f} GB, and "
            f"the limit is {MAX_GB}. Take {int(n_subjects * MAX_GB / needed)} people or fewer, "
            "or set a larger `grid_mm` or a shorter `duration`."
        )


def open_cohort(p: Parameters) -> Cohort:
    """The cohort that `dataset`, `subjects` and `match` name.

    >>> [person.name for person in open_cohort(Parameters(scale="smoke", subjects="sim02")).subjects]
    ['sim02']
    """
    cohort = _people(p)
    # For recordings this is a guess, as no file has been opened yet.
    longest = p.size.seconds if p.dataset == "simulated" else p.duration or SIZES["paper"].seconds
    _check_size(len(cohort), min(longest, p.duration or longest), len(whole_brain_grid(p.size.grid_mm)))
    heads = own_heads(p)
    # As one of the person's files, a head is checksummed for run.json and for the cache.
    cohort.subjects = [
        replace(person, files=(*person.files, heads[person.name])) if person.name in heads else person
        for person in cohort.subjects
    ]
    return cohort


def simulation_settings(p: Parameters) -> Settings:
    """The settings of `p` on the template head, with no more components than half a simulation's seconds.

    >>> simulation_settings(Parameters(scale="smoke", n_components=50)).n_components
    16
    """
    settings = p.model_copy(update={"heads": "", "conductivities": ""}).settings
    most = max(p.size.seconds // 2, len(settings.templates.names))
    return replace(settings, n_components=min(settings.n_components, most))
