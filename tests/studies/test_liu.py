from pathlib import Path

import mne
import nbformat
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dmnlab import stored, widgets
from dmnlab.claims import read_claims
from dmnlab.cohort import Subject
from dmnlab.errors import InputError
from dmnlab.recordings.eeg import EegRecording
from dmnlab.simulation.eeg import true_head
from dmnlab.simulation.liu import RHYTHMS, brain, patch_power, simulate_subject
from dmnlab.sources.eeg_spaces import whole_brain_grid
from dmnlab.stats.group import flipped
from dmnlab.stats.ica import zscore
from dmnlab.stats.outcomes import false_positive_rates
from dmnlab.studies.liu import Parameters
from dmnlab.studies.liu.claims import could_show, judge
from dmnlab.studies.liu.cohorts import open_cohort, simulation, simulation_settings
from dmnlab.studies.liu.controls import STRENGTHS, add_networks, recover_bursts
from dmnlab.studies.liu.group import combine, is_found
from dmnlab.studies.liu.subject import BANDS, KINDS, Findings, Networks, Result, analyse_subject, check_person
from tests.twins.eeg import rennes

CHAPTER = Path(__file__).parents[2] / "chapters" / "04_liu2017_eeg_networks.ipynb"


@pytest.fixture(scope="module")
def settings():
    return Parameters(scale="smoke", n_surrogates=2).settings


def made_up(settings, n, data, surrogates="blank"):
    """People whose recordings and surrogates are each `blank`, as the `paper` says, or `opposite` to that."""
    rng, grey, whole = np.random.default_rng(0), len(settings.grid), len(whole_brain_grid(settings.grid_mm))
    is_dmn = np.arange(14) == settings.dmn

    def networks(strength, size=grey, power=1):
        space = settings.space_of(size)
        shapes = zscore(space.targets[0].clip(0) ** power)
        maps = zscore(np.reshape(strength, (-1, 1)) * shapes + rng.standard_normal(shapes.shape))
        r = (space.targets * maps).mean(axis=2)
        return Networks(maps, r[0], np.ones(14), 14, 14, r[1:].mean(axis=0))

    def findings(look):
        good, poor = {"paper": (1.0, 0.2), "opposite": (0.2, 1.0), "blank": (0.0, 0.0)}[look]
        found = {(band, kind): networks((good + poor) / 2) for band in BANDS for kind in KINDS}
        found["alpha", "temporal"] = networks(np.where(is_dmn, good, poor))
        for kind, power in zip(KINDS, (0.5, 3) if look == "paper" else (3, 0.5), strict=True):
            strength = np.where(is_dmn & (look == "opposite"), -3, 3) * (look != "blank")
            found["full", kind] = networks(strength, power=power)
        courses = rng.exponential(size=(14, 60)) * (look == "opposite")
        alpha = zscore(settings.space_of(whole).targets[0].T @ courses + rng.standard_normal((whole, 60)))
        return Findings(
            found,
            networks(poor, whole),
            {"cortex": alpha[:grey], "brain": alpha},
            np.array([[poor, good]] * 2) / 2 + rng.normal(0, 0.02, (2, 2)),
            (0.9 if look == "opposite" else 0.996) + rng.normal(0, 0.0005, 2),
        )

    for _ in range(n):
        sham = findings(surrogates)
        yield Result(**vars(findings(data)), sham=sham, shams=[sham.networks], notes=[], left_out=[])


def outcomes(settings, people, evidence="recorded", **given):
    return judge(combine(people, settings, n_permutations=500), evidence, **given)


def test_every_claim_is_robust_in_data_that_deserve_it_and_its_calibrated_test_is(settings):
    claims = outcomes(settings, made_up(settings, 10, "paper"))
    assert [claim.outcome for claim in claims] == ["robust"] * 8
    assert all(claim.d[1] > 0 and claim.false_positives[1] <= 0.07 for claim in claims)


def test_what_surrogates_show_as_well_is_fragile(settings):
    claims = outcomes(settings, made_up(settings, 10, "paper", surrogates="paper"))
    assert [claim.outcome for claim in claims] == ["fragile"] * 7 + ["robust"]
    assert all(claim.false_positives[0] > 0.6 for claim in claims[:5])


def test_networks_are_contradicted_only_where_added_ones_were_found(settings):
    people = list(made_up(settings, 10, "opposite"))
    assert [claim.outcome for claim in outcomes(settings, people)] == ["inconclusive"] * 6 + [
        "contradicted"
    ] * 2
    claims = outcomes(settings, people, sensitive=["L3", "L4", "L5", "L6"])
    assert all(c.outcome == "contradicted" and "In these recordings" in c.ours for c in claims[2:])


@pytest.mark.parametrize(("n", "tested"), [(1, []), (6, ["L7", "L8"])])
def test_the_papers_maps_need_seven_people_and_so_few_contradict_nothing(settings, n, tested):
    claims = outcomes(settings, made_up(settings, n, "opposite"), sensitive=["L3", "L4", "L5", "L6"])
    assert {claim.id: claim.outcome for claim in claims if claim.outcome != "not-testable"} == dict.fromkeys(
        tested, "inconclusive"
    )


def test_a_claim_could_be_shown_only_if_its_own_added_effect_is_found():
    rng, shape = np.random.default_rng(0), (len(STRENGTHS), 14)
    added = [
        {(band, kind): rng.normal(0, 0.05, shape) for band in BANDS for kind in KINDS} for _ in range(12)
    ]
    assert could_show(added, 0) == could_show([], 0) == set()
    for person in added:
        person["full", "spatial"][1] += 0.2
        person["alpha", "temporal"][1, 0] += 0.2
        person["beta", "temporal"][1, 1] += 0.2
    assert could_show(added, 0) == {"L2", "L3", "L4", "L5"}
    assert could_show(added, 0, strength=0.0) == set()


@pytest.mark.parametrize("n", [19, 72])
def test_null_cohorts_of_real_people_seldom_hold_even_one_network(n):
    gains = stored.arrays("liu-eyes-open")["advantage_full_temporal"][:n]
    power, ours = false_positive_rates(
        lambda rng: (is_found(flipped(rng, gains)[0] + 0.1).any(), is_found(flipped(rng, gains)[0]).any())
    )
    assert ours < 0.07 and power > 0.9


def test_blur_outside_grey_matter_counts_against_a_whole_brain_map(settings):
    space, grey = settings.space_of(len(whole_brain_grid(settings.grid_mm))), len(settings.grid)
    blurred = space.targets[0].copy()
    blurred[:, grey:] = 2
    sharp, wide = (space.match(zscore(maps))[1][0] for maps in (space.targets[0], blurred))
    assert sharp.min() > 0.999 and wide.max() < 0.9


def test_patches_share_their_bursts_only_in_a_network():
    membership = np.array([[1.0, 1, 0, 0], [0, 0, 1, 0]])
    planted, null = (
        patch_power(np.random.default_rng(0), membership, effect, 20_000)[0] for effect in (1, 0)
    )
    together = np.eye(4)
    np.testing.assert_allclose(np.corrcoef(null), together, atol=0.1)
    together[:2, :2] = 1
    np.testing.assert_allclose(np.corrcoef(planted), together, atol=0.1)
    np.testing.assert_allclose(null.mean(axis=1), 1, atol=0.15)


def test_the_bursts_are_in_the_rhythms_alone(settings):
    person = brain(np.random.default_rng(0), true_head(5.0), 10.0, 120)
    power = (np.abs(np.fft.rfft(person.scalp.reshape(257, 120, -1))) ** 2).sum(axis=0)
    alpha = person.bursts[np.isin(settings.templates.names, RHYTHMS[8.5, 12.0])].mean(axis=0)
    assert np.corrcoef(alpha, power[:, 8:13].sum(axis=1))[0, 1] > 0.6
    assert abs(np.corrcoef(person.bursts.mean(axis=0), power[:, 40:80].sum(axis=1))[0, 1]) < 0.3


def test_components_follow_planted_bursts_and_not_the_null_twins(settings):
    planted, null = (
        recover_bursts(0, effect, (120,), settings)[0, False][0, :2].mean() for effect in (10.0, 0.0)
    )
    assert planted > 0.25 and abs(null) < 0.12


def test_added_networks_gain_an_advantage(settings):
    (person,) = simulation(Parameters(scale="smoke"), 0.0, 1).subjects
    gains = np.mean(list(add_networks(person, settings).values()), axis=(0, 2))
    assert gains[-1] > gains[0] + 0.01


def test_the_chapter_runs_on_the_rennes_twin_and_its_walk_equals_the_study(shared, tmp_path, monkeypatch):
    def scalp(subject, info, n_samples):
        return simulate_subject(0, int(subject), 1.0, 32, 1000, 5.0).raw.get_data()

    given = {
        "dataset": str(rennes(shared, tmp_path, ("01",), seconds=32, signal=scalp)),
        "scale": "smoke",
        "n_jobs": 1,
        "output_dir": str(tmp_path / "run"),
    }
    monkeypatch.setattr(widgets, "_brief", False)  # the chapter sets it, and other tests must not see that
    monkeypatch.setenv("DMNLAB_STRICT", "1")  # so `run.agree` raises
    names = {}
    with threadpool_limits(1):
        for cell in nbformat.read(CHAPTER, 4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                names.update(given if "parameters" in cell.metadata.get("tags", ()) else {})
    claims = read_claims(tmp_path / "run")
    assert [(claim.id, claim.evidence) for claim in claims] == [(f"L{k}", "recorded") for k in range(1, 9)]


def test_a_twin_has_the_template_head_and_is_long_enough_for_its_components():
    p = Parameters(dataset="rennes", subjects="07", scale="smoke", heads="mine", n_components=100)
    cohort, settings = simulation(p, 0.0, 1), simulation_settings(p)
    assert (cohort.evidence, len(cohort), settings.heads) == ("planted", 1, {})
    assert 14 <= settings.n_components < p.size.seconds


def test_jobs_too_large_are_refused_with_the_estimate(settings):
    with pytest.raises(InputError, match=r"1000 people .* about \d+ GB"):
        open_cohort(Parameters(scale="paper", n_subjects=1000))
    night = mne.io.RawArray(np.zeros((1, 8 * 3600 * 100)), mne.create_info(1, 100, "eeg"), verbose="error")
    with pytest.raises(InputError, match=r"28800 s .* about \d+ GB.*`duration`"):
        analyse_subject(Subject("night", lambda: EegRecording(night, [])), settings)
    check_person(257, 1000, 3600, 30_000)  # an hour on the finest grid fits


def test_templates_need_a_dmn_and_a_component_each(settings, tmp_path):
    for name, values in zip(("motor", "visual"), settings.templates.maps, strict=False):
        settings.grid.to_image(values).to_filename(tmp_path / f"{name}.nii")
    p = Parameters(scale="smoke", templates=str(tmp_path))
    with pytest.raises(InputError, match="called DMN"):
        _ = p.settings
    (tmp_path / "visual.nii").rename(tmp_path / "dmn.nii")
    assert set(p.settings.templates.names) == {"DMN", "motor"}
    with pytest.raises(InputError, match="one for each template"):
        _ = Parameters(scale="smoke", n_components=5).settings


@pytest.mark.parametrize(
    ("name", "value"),
    [("voxel_mm", 0.5), ("grid_mm", 2), ("duration", 5), ("sfreq", 100), ("conductivities", "table.csv")],
)
def test_impossible_values_are_refused(name, value):
    with pytest.raises(InputError, match=name):
        Parameters.check({name: value})
