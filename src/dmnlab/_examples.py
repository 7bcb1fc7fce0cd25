"""Inputs for the examples in docstrings: each study at `smoke` scale, computed when first asked for.

They are simulated and tiny, so they show how a function is called and nothing about the brain.
"""

from functools import cached_property
from importlib import import_module
from typing import Any

import pandas as pd

from dmnlab import cache, stored
from dmnlab.anatomy.fmri import group_seed_maps
from dmnlab.anatomy.grid import grey_matter_grid
from dmnlab.preprocessing.eeg import clean_eeg
from dmnlab.sources.eeg_spaces import HeadChoice, forward_model, inverse_kernel
from dmnlab.sources.meg_grid import brain_grid


class _Study:
    """A study's parameters `p`, its `cohort`, the first `person` and their `recording`, and any of `lazy`."""

    def __init__(self, name: str, **lazy: Any) -> None:
        self._name, self._lazy = name, lazy
        self.p = self.module("parameters").Parameters(scale="smoke")

    def __getattr__(self, name: str) -> Any:
        lazy = {
            "settings": lambda s: s.p.settings,
            "cohort": lambda s: s.module("cohorts").open_cohort(s.p),
            "person": lambda s: s.cohort.subjects[0],
            "recording": lambda s: s.person.load(),
            "result": lambda s: s.results[s.person.name],
            "people": lambda s: list(s.results.values()),
        } | vars(self).get("_lazy", {})
        if name not in lazy:
            raise AttributeError(name)
        return vars(self).setdefault(name, lazy[name](self))

    def module(self, name: str) -> Any:
        return import_module(f"dmnlab.studies.{self._name}.{name}")

    def combine(self, *args: Any) -> Any:
        return self.module("group").combine(*args)

    @cached_property
    def results(self) -> dict[str, Any]:
        analyse = self.module("subject").analyse_subject
        return {one.name: cache.call(analyse, one, self.settings) for one in self.cohort.subjects}


liu = _Study(
    "liu",
    group=lambda s: s.combine(s.people, s.settings),
    eeg=lambda s: clean_eeg(s.recording.raw),
    forward=lambda s: forward_model(s.eeg.info, HeadChoice(s.settings.voxel_mm), s.settings.grid_mm),
    kernel=lambda s: inverse_kernel(s.forward.gain, s.settings.grid_mm, "cortex", s.p.lambda2),
)
samogin = _Study(
    "samogin",
    points=lambda s: grey_matter_grid(s.settings.grid_mm).points,
    fmri=lambda s: group_seed_maps(s.settings.seeds_mm, s.points),
    group=lambda s: s.combine(s.people, s.fmri),
)
sjogard = _Study(
    "sjogard",
    grid=lambda s: brain_grid(s.settings.grid_mm),
    group=lambda s: s.combine(s.people, s.grid),
    meg=lambda s: s.module("subject").clean_recording(s.recording, s.settings),
    heads=lambda s: s.module("cohorts").model_people(s.p)[0].subjects,
    base=lambda s: s.module("cohorts").model_people(s.p)[1],
    models=lambda s: [cache.call(s.module("models").analyse_model, one, s.base) for one in s.heads],
    test=lambda s: s.module("group").model_test(s.models, "point"),
    sweep=lambda s: pd.DataFrame(s.module("controls").sweep_methods(s.heads[0], s.base)),
    readings=lambda s: [cache.call(s.module("controls").analyse_readings, one, s.base) for one in s.heads],
)
tang = _Study(
    "tang",
    group=lambda s: s.combine(s.results, s.settings),
    meg=lambda s: s.module("sources").clean(s.recording, s.settings),
    sources=lambda s: s.module("sources").reconstruct(s.recording, s.settings)[0],
    flows=lambda s: s.module("subject").flows(s.sources, s.settings),
)
das = _Study(
    "das",
    group=lambda s: s.combine(s.results),
    session=lambda s: s.recording.sessions[0],
    implants=lambda s: {"ours": {name: result.channels for name, result in s.results.items()}},
    atlas=lambda s: s.module("kept").from_arrays(stored.arrays("das-atlas")),  # real patients
)
compare = _Study("compare")
