"""Slow PLV in encoding and at rest, with the epochs of encoding cut in both ways."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dmnlab.cohort import Subject
from dmnlab.preprocessing.ieeg_labels import channel_pairs, label_channels
from dmnlab.studies.das.comparison import compare_sides
from dmnlab.studies.das.epochs import BANDS, measure_epochs
from dmnlab.studies.das.group import Group
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.subject import screened_epochs, session_starts

CUTS = {"cut at random": False, "aligned to the words": True}


def slow_locking(subject: Subject, settings: Settings) -> pd.DataFrame:
    """The pairs within the DMN of a person's first session: PLV and `floor` for `rest` and each of `CUTS`.

    >>> from dmnlab._examples import das
    >>> slow_locking(das.person, das.settings).columns[-3:].tolist()
    ['aligned to the words floor', 'rest', 'rest floor']
    """
    session = subject.load().sessions[0]
    channels = label_channels(session.channels, settings.labelling)
    rows = np.flatnonzero(channels.network == "DMN")
    pairs = channel_pairs(channels.iloc[rows], same_region=settings.same_region)
    cut = {
        name: session_starts(session, replace(settings, align_to_words=how))[0] for name, how in CUTS.items()
    }
    starts = {name: found["encoding"] for name, found in cut.items() if "encoding" in found and len(pairs)}
    for name, samples in (starts | {"rest": cut["cut at random"]["rest"]} if starts else {}).items():
        epochs = screened_epochs(session, samples, settings.epoch_s, rows, 0, np.zeros((2, len(channels))))
        found = list(measure_epochs(epochs, rows >= 0, {"slow": BANDS["slow"]}, broadband=False))
        for ending in ("", " floor"):
            mean = np.mean([values for what, values in found if what == f"plv slow{ending}"], axis=0)
            pairs[name + ending] = (mean + mean.T)[pairs.i, pairs.j] / 2
    return pairs


def against_rest(people: Mapping[str, pd.DataFrame], min_pairs: int) -> pd.DataFrame:
    """Encoding against rest for each of `CUTS`, from everybody's `slow_locking`, as rows of `Group.table`.

    >>> from dmnlab._examples import das
    >>> against_rest({"anna": slow_locking(das.person, das.settings)}, 5)["condition"].tolist()
    ['cut at random', 'aligned to the words']
    """
    pairs = pd.concat(people, names=["person"]).reset_index(level=0)
    group, every = Group(pairs, pairs), pairs.i >= 0
    rest, rows = group.side(pairs, every, "rest"), []
    for name in CUTS:
        if found := compare_sides(group.side(pairs, every, name), rest, len(group.names), minimum=min_pairs):
            rows.append({"condition": name, **found[0], "q pairs, raw": found[0]["p pairs, raw"]})
    return pd.DataFrame(rows)
