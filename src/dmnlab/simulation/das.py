"""A simulated intracranial cohort with the effects of Das et al. 2022 planted in it."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dmnlab.cohort import Cohort
from dmnlab.recordings.ieeg import IeegRecording, IeegSession
from dmnlab.simulation.das_signals import Signals
from dmnlab.simulation.ieeg import simulated_implant, simulated_task


def _silence(start: int, stop: int) -> np.ndarray:
    raise RuntimeError("This session has not been given its signals.")


def simulated_person(
    seed: int,
    index: int,
    *,
    effect: float = 1.0,
    slope_gap: float = 0.0,
    evoked: float = 0.0,
    n_electrodes: int = 8,
    n_lists: int = 8,
    rest_s: float = 60.0,
    sfreq: float = 1000.0,
) -> IeegRecording:
    """One session of `n_lists` word lists or, with none, `rest_s` seconds of rest. `effect=0` is the null twin.

    >>> (session,) = simulated_person(0, 0, n_electrodes=2, n_lists=3).sessions
    >>> session.read(0, 500).shape, len(session.words)
    ((14, 500), 36)
    """
    rng = np.random.default_rng([seed, index])
    session = IeegSession(
        "0", simulated_implant(rng, n_electrodes), sfreq, 60.0, round(rest_s * sfreq), _silence
    )
    if n_lists:
        session.lists, session.words, session.recalls, session.n_samples = simulated_task(rng, n_lists, sfreq)
    return IeegRecording(
        [replace(session, read=Signals(session, [seed, index, 1], effect, slope_gap, evoked))]
    )


def _borrow(
    load: Callable[[], IeegRecording], seed: list[int], effect: float, evoked: float
) -> IeegRecording:
    real = load()
    sessions = [
        replace(s, read=Signals(s, [*seed, k + 1], effect, evoked=evoked))
        for k, s in enumerate(real.sessions)
    ]
    return replace(real, sessions=sessions)


def twin_cohort(real: Cohort, *, seed: int = 0, effect: float = 1.0, evoked: float = 0.0) -> Cohort:
    """The implants, word lists and recalls of `real`, whose signals are never read, with simulated ones."""
    people = [
        replace(
            person,
            load=partial(_borrow, person.load, [seed, zlib.crc32(person.name.encode())], effect, evoked),
        )
        for person in real.subjects
    ]
    return Cohort(f"simulated on the implants of {real.name}", "planted", people, real.left_out)
