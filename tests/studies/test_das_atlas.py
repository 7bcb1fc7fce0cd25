"""The real MNI atlas: what the book says of its signals and labels."""

import numpy as np
import pandas as pd
import pytest

from dmnlab import stored
from dmnlab.preprocessing.ieeg_labels import Labelling, label_points
from dmnlab.recordings.mni_atlas import _read_channels, atlas_cohort
from dmnlab.studies.das import kept
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.subject import analyse_subject
from tests.studies import plain_atlas


@pytest.fixture
def folder(cohorts):
    return cohorts / "mni-ieeg-atlas"


def test_a_real_patient_equals_the_plain_formulas(folder):
    (person,) = atlas_cohort(folder, ["1"]).subjects
    ours, signals = analyse_subject(person, Settings(reject_sd=0)), plain_atlas.read(folder)
    labelled = (ours.channels.network != "").to_numpy()
    pairs, row = ours.pairs[ours.pairs.network_i == "DMN"], np.cumsum(labelled) - 1
    data = np.array([signals[name] for name in ours.channels["name"][labelled]])
    plain = plain_atlas.measure(data, row[pairs.i], row[pairs.j], (pairs.network_j != "DMN").to_numpy(), 50)
    assert plain.outflow.count() > 20
    for name, values in plain.items():
        measure, _, floor = name.partition(" ")
        column = f"rest {measure} {'slow' if measure == 'plv' else 'broadband'} {floor}".strip()
        np.testing.assert_allclose(pairs[column], values, atol=0.04 if measure == "plv" else 0.01)
        assert pairs[column].mean() == pytest.approx(values.mean(), abs=0.003)


def test_default_labels_cover_grey_matter_and_agree_with_the_official_volumes(folder, shared):
    channels = _read_channels(folder / "Information/ChannelInformation.csv").reset_index(drop=True)
    points = channels[["x", "y", "z"]].to_numpy()
    volumes = (next((shared / "test-data/atlases").glob(name)) for name in ("Yeo-7*", "bnatlas.nii.gz"))
    ours, official = label_points(points), label_points(points, Labelling(*volumes))
    both = (ours.network != "") & (official.network != "")
    assert (
        (ours.network == "").mean()
        < 0.06
        < 0.2
        < (label_points(points, Labelling(reach_mm=0)).network == "").mean()
    )
    assert (ours.network == official.network)[both].mean() > 0.83
    assert ((ours.network == "DMN") == (official.network == "DMN"))[both].mean() > 0.92
    hippocampus = pd.crosstab(channels.region == "Hippocampus", ours.part == "Hippocampus").to_numpy()
    assert hippocampus[0, 1] == 0 and hippocampus[1, 1] > 3 * hippocampus[1, 0]


def test_the_stored_patients_show_what_the_chapter_says():
    atlas = kept.from_arrays(stored.arrays("das-atlas"))
    near = atlas.pairs[~atlas.pairs.same_label & (atlas.pairs.distance_mm < 10)]
    assert (near["rest plv theta"] - near["rest plv theta floor"]).mean() > 0.05
    shares = []
    for query in ("family == 'networks' and network == 'DMN' and band == 'slow'", "family == 'direction'"):
        row = atlas.table.query(query).iloc[0]
        assert row["q pairs, raw"] < 0.001 and row["p people, corrected"] > 0.05
        shares.append((row["floor a"] - row["floor b"]) / (row["mean a"] - row["mean b"]))
    assert shares == pytest.approx([1 / 3, 1], abs=0.06)
