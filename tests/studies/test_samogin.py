import runpy
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from dmnlab import stored
from dmnlab.anatomy.atlases import yeo
from dmnlab.anatomy.grid import grey_matter_grid
from dmnlab.claims import read_claims
from dmnlab.cohort import simulated
from dmnlab.connectivity.power import power_correlation
from dmnlab.runs.plan import read_plan
from dmnlab.simulation.eeg import true_head
from dmnlab.simulation.samogin import parcel_centres, rhythms, simulate_subject
from dmnlab.studies.samogin import Parameters
from dmnlab.studies.samogin.claims import RULES, judge, null_cohort
from dmnlab.studies.samogin.cohorts import bold_cohort, bold_maps
from dmnlab.studies.samogin.controls import findings, link_table
from dmnlab.studies.samogin.group import Group, combine
from dmnlab.studies.samogin.matching import matched_pairs
from dmnlab.studies.samogin.sensitivity import FAIR_STRENGTH, TWIN_STRENGTH, added_network
from dmnlab.studies.samogin.subject import (
    Result,
    analyse_subject,
    clean,
    head_model,
    summed_power_maps,
)

ROOT = Path(__file__).parents[2]
SETTINGS = Parameters(scale="smoke", ica_components=15, reference="average").settings
FMRI, DISTANCE = np.random.default_rng(9).standard_normal((2, 4, 300))
REAL = ["samogin-eyes-open", "samogin-eyes-closed"]


def made_up(n, strength, peak=10, leakage=False, added=None, seconds=300.0):
    """Results as the paper says, or noise at strength 0. With `leakage`, matched pairs and distance explain them."""
    rng = np.random.default_rng(0)
    shape = np.zeros((6, 80))
    shape[:, peak - 2 : peak + 1] = [0.2, 0.3, 0.2]
    shape[:3, 35:45] = shape[3:5, 16:20] = 0.15
    likeness = np.array([0.4, 0.5, 1, 0.5, 0.4, 0.1])[:, None]
    extra = made_up(n, added) if added is not None else None
    for _ in range(n):
        pairs, matched = rng.normal(0, 0.02, (2, 6, 80))
        maps = strength * FMRI[:, None] * likeness + rng.standard_normal((4, 6, 300))
        yield Result(
            np.arange(1.0, 81), maps, np.zeros((80, 300)), pairs + strength * shape, pairs, np.zeros((6, 80)),
            matched + leakage * 1.1 * shape, np.ones(300), -FMRI + 1e-3 * DISTANCE if leakage else DISTANCE, seconds,
            added={(FAIR_STRENGTH, True): next(extra)} if extra else {},
        )  # fmt: skip


def labels(results, evidence="recorded", **options):
    return [claim.label for claim in judge(combine(results, FMRI), evidence, **options)]


def test_each_outcome_arises_from_data_that_deserve_it():
    assert labels(made_up(12, 1)) == ["robust"] * 5
    assert labels(made_up(12, 1, leakage=True)) == ["fragile"] * 5
    assert labels(made_up(12, 0)) == ["inconclusive"] * 5
    assert labels(made_up(12, 1, peak=12))[1:3] == ["inconclusive", "robust"]
    assert labels(made_up(1, 1)) == ["not-testable"] * 5
    assert labels(made_up(12, 1), "planted") == ["found"] * 4 + ["false alarm"]
    assert labels(made_up(12, 0), "planted", planted=False) == ["not planted"] * 5


def test_only_recordings_that_show_an_added_effect_contradict():
    assert labels(made_up(12, -1, added=1)) == ["contradicted"] * 4 + ["inconclusive"]
    assert labels(made_up(12, -1, added=0)) == labels(made_up(4, -1, added=1)) == ["inconclusive"] * 5


def test_shorter_recordings_have_a_stricter_bound():
    long, short = (judge(combine(made_up(2, 1, seconds=s), FMRI), "recorded")[0].bound for s in (1200, 75))
    assert (long, short) == pytest.approx((0.37, 0.185), abs=0.005)


def test_alpha_needs_the_papers_stricter_level():
    group = combine(made_up(12, 1), FMRI)
    weak = np.random.default_rng(0).standard_normal(12)
    group.pairs[:, 5, 7:12] = (weak - weak.mean())[:, None] / weak.std(ddof=1) + 4.2 / 12**0.5
    assert 0.001 < group.pair_q()[5, 9] < 0.01
    assert RULES["A3"].find(group)[:2] == (5, False)


@pytest.mark.parametrize("run", REAL)
def test_calibrated_tests_keep_their_rate_on_null_cohorts_of_real_people(run):
    group, rng = Group.from_arrays(stored.arrays(run)), np.random.default_rng(1)
    cohorts = [null_cohort(group, rng) for _ in range(300)]
    for rule in RULES.values():
        assert np.mean([rule.find(cohort).calibrated_test for cohort in cohorts]) < 0.08


@pytest.mark.parametrize("run", REAL)
def test_stored_people_give_the_stored_claims(run):
    found, claims = findings(Group.from_arrays(stored.arrays(run))), read_claims(stored.folder(run))
    assert list(found["value"]) == [claim.value for claim in claims]
    np.testing.assert_allclose(found["d"], [claim.d[0] for claim in claims], atol=1e-4)


def test_stored_choices_start_from_the_stored_run():
    default = stored.choices("samogin").query("choice == 'defaults'")
    claims = read_claims(stored.folder(REAL[0]))
    np.testing.assert_allclose(default["d"], [claim.d[0] for claim in claims], atol=1e-3)


def test_the_choices_script_takes_a_plan(tmp_path, shared):
    plan = tmp_path / "plan.yml"
    plan.write_text(
        f"parameters: {{dataset: '{shared / 'test-data/eegmmidb'}', match: '*R02*', scale: smoke, "
        "ica_components: 0}\nruns: [{chapter: samogin}, {chapter: samogin, parameters: {baseline: zero}}]"
    )
    estimates = runpy.run_path(ROOT / "scripts/renew_choices.py")["estimates"]
    table = estimates(plan, tmp_path / "runs").set_index(["choice", "id"])
    assert len(table) == 5 * len(read_plan(plan))
    assert table["d"]["baseline = zero", "A3"] > table["d"]["defaults", "A3"]


def test_likeness_is_spearmans_and_its_partial_is_that_of_residual_ranks():
    (person,) = made_up(1, 1)
    person.distance = DISTANCE - FMRI
    group = combine([person], FMRI)
    ranks = stats.rankdata([person.band_maps[1, 2], FMRI[1], person.distance[1]], axis=1)
    left = [row - np.polyval(np.polyfit(ranks[2], row, 1), ranks[2]) for row in ranks[:2]]
    assert group.similarity[0, 1, 2] == pytest.approx(stats.spearmanr(*ranks[:2]).statistic)
    assert group.beyond_distance[0, 1, 2] == pytest.approx(stats.pearsonr(*left).statistic)


def test_summed_power_of_one_frequency_is_the_plain_formula():
    spectra = np.random.default_rng(0).standard_normal((1, 5, 80)).view(complex)
    seeds, kernel = np.eye(5)[:2], np.eye(5)[2:] + 0.5
    plain = power_correlation(spectra[0, :2, None], kernel @ spectra[0])
    np.testing.assert_allclose(summed_power_maps(spectra, seeds, kernel), plain)


def test_matched_pairs_lie_outside_the_network_at_the_nodes_distance_and_depth():
    points, electrodes, seeds = (
        grey_matter_grid(6.0).points,
        true_head(5.0).electrodes,
        np.array(SETTINGS.seeds_mm),
    )
    ends = points[matched_pairs(points, electrodes, seeds)]
    assert "Default" not in yeo().names_at(ends.reshape(-1, 3))
    assert np.abs(np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2) - pdist(seeds)[:, None]).max() <= 5
    depth = cdist(ends.reshape(-1, 3), electrodes).min(axis=1).reshape(6, -1, 2)
    wanted = cdist(seeds, electrodes).min(axis=1)[np.transpose(np.triu_indices(4, 1))]
    assert np.abs(depth - wanted[:, None]).max() <= 5


def test_the_planted_alpha_is_shared_by_the_whole_network_and_by_nothing_else():
    alpha = rhythms(np.random.default_rng(0), true_head(5.0), 30_000, 200.0, 1.0)[0]
    r = np.corrcoef(
        np.log(np.square(alpha.moments, dtype=float).reshape(len(alpha.moments), -1, 400).mean(axis=2))
    )
    assert alpha.members.sum() == 4 + parcel_centres()[1].sum() > 20
    assert r[0, alpha.members][1:].mean() > 0.4 > 0.15 > abs(r[0, ~alpha.members].mean())


def test_planted_coupling_is_found_and_its_null_twin_is_not():
    groups = {}
    for effect in (0, 1):
        subject = simulated("sim", 1, simulate_subject, 0, effect, 240.0, 200.0, 5.0).subjects[0]
        result = analyse_subject(subject, SETTINGS)
        assert abs(result.shifted.mean()) < 0.01
        groups[str(effect)] = combine([result], np.random.default_rng(0).random(result.distance.shape))
    z = link_table(groups).groupby("cohort")["z"].mean()
    assert abs(z["0"]) < 0.03 < z["1"] - z["0"]


def test_an_added_network_has_its_strength_and_is_found_only_if_coupled():
    subject = simulated("sim", 1, simulate_subject, 0, 0, 120.0, 200.0, 5.0).subjects[0]
    settings = replace(SETTINGS, ica_components=0, sensitivity=True)
    added = analyse_subject(subject, settings).added
    coupled, twin = (added[TWIN_STRENGTH, kind].pairs[:, 8:11].mean() for kind in (True, False))
    assert abs(twin) < 0.05 < coupled - twin

    eeg = clean(subject.load(), settings)
    model = head_model(eeg, settings)
    seeds = np.array([model.kernel[model.grid.sphere(at, 0)[0], 2] for at in settings.seeds_mm], dtype=float)
    network = added_network(eeg, model, seeds, 1.0, np.random.default_rng(0))
    freqs = np.fft.rfftfreq(network.shape[1], 1 / eeg.sfreq)
    power = np.abs(np.fft.rfft(seeds @ [network, eeg.data])[..., abs(freqs - 10) < 1.5]) ** 2
    assert np.divide(*power.sum(axis=2)).mean() == pytest.approx(1, abs=0.3)


def test_a_users_bold_gives_seed_maps(tmp_path):
    rng, grid = np.random.default_rng(0), grey_matter_grid(6)
    series = rng.standard_normal((len(grid), 120))
    network = np.concatenate([grid.sphere(centre, 14) for centre in SETTINGS.seeds_mm[:2]])
    series[network] += 3 * rng.standard_normal(120)
    series += 2 * rng.standard_normal(120)
    image = grid.to_image(100 + series)
    image.header.set_zooms((6, 6, 6, 2))
    nib.save(image, tmp_path / "sub-01_task-rest_space-MNI152_desc-preproc_bold.nii")
    (subject,) = bold_cohort(tmp_path).subjects
    maps, coarse = bold_maps(subject, SETTINGS), grey_matter_grid(SETTINGS.grid_mm)
    assert (
        maps[0, coarse.sphere(SETTINGS.seeds_mm[1], 6)].mean()
        > 0.5
        > abs(maps[0, coarse.sphere(SETTINGS.seeds_mm[2], 6)].mean())
    )


@pytest.mark.parametrize(
    "name, value", [("voxel_mm", 0.5), ("pcc_mm", "[1, 2]"), ("duration", 5), ("sfreq", 100)]
)
def test_impossible_values_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        Parameters.check({name: value})
