"""Time and memory at one size of a job and at ten times that, each in a new process."""

import functools
import importlib
import tempfile

import mne
from measure import apart, chapter, peak_mb, timed

from dmnlab.cohort import simulated


def _study(name, module):
    return importlib.import_module(f"dmnlab.studies.{name}.{module}")


def _analyse(name, p, cohort):
    mne.set_log_level("ERROR")
    analyse, settings = _study(name, "subject").analyse_subject, p.settings
    return timed(lambda: [analyse(person, settings) for person in cohort.subjects])[1], peak_mb()


def eeg_person(name, seconds, seed):
    simulate = importlib.import_module(f"dmnlab.simulation.{name}").simulate_subject
    # A fixed number of components, which Liu's study would otherwise choose by the recording's length.
    fixed = {"n_components": 14} if name == "liu" else {}
    p = _study(name, "parameters").Parameters(scale="smoke", **fixed)
    return _analyse(name, p, simulated("sim", 1, simulate, seed, 1.0, seconds, 200, p.size.voxel_mm))


def meg_person(name, seconds, seed):
    p = _study(name, "parameters").Parameters(scale="smoke", duration=seconds, seed=seed)
    cohort = _study(name, "cohorts").simulation(p, 1.0, 1)
    cohort.subjects = cohort.subjects[:1]
    return _analyse(name, p, cohort)


def people(name, count, seed):
    p = _study(name, "parameters").Parameters(scale="smoke", seed=seed)
    return _analyse(name, p, _study(name, "cohorts").simulation(p, 1.0, count))


def whole_chapter(name, count, seed):
    return chapter(name, {"scale": "smoke", "n_subjects": count, "seed": seed, "n_jobs": 1})


# Title: the job, its study, the size, and the smallest size, which is run first to build the head model.
# The chapters need none, as the jobs above them have built theirs.
JOBS = {
    "Samogin: one person, 256 channels": (eeg_person, "samogin", 60, 32),
    "Liu: one person, 256 channels": (eeg_person, "liu", 60, 32),
    "Sjøgård: one person": (meg_person, "sjogard", 60, 30),
    "Tang: one person": (meg_person, "tang", 60, 24),
    "Das: each person's analysis": (people, "das", 3, 1),
    "Samogin: the whole chapter": (whole_chapter, "samogin", 3, 0),
    "Tang: the whole chapter": (whole_chapter, "tang", 2, 0),
}


def run():
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for title, (job, name, size, least) in JOBS.items():
            measure = functools.partial(apart, cache, "scaling", job.__name__, name)
            if least:
                measure(least, 0)
            # A seed each, so that no person comes from the cache. The larger pays for anything else not yet in it.
            tenfold, once = measure(10 * size, 1), measure(size, 2)
            rows.append([title, f"{size} {'s' if 'one person' in title else 'people'}", *once, *tenfold])
    return rows


if __name__ == "__main__":
    print(*run(), sep="\n")
