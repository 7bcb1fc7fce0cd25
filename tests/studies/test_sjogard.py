from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dmnlab import cache, stored
from dmnlab.claims import read_claims
from dmnlab.cohort import Subject
from dmnlab.connectivity.envelope import band_analytic
from dmnlab.errors import InputError
from dmnlab.recordings.meg import meg_cohort
from dmnlab.simulation.signals import band_noise, slow_envelopes
from dmnlab.simulation.sjogard_models import Condition, model_head
from dmnlab.simulation.sjogard_rest import resting_session
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import NODE_REGIONS, NODES, brain_grid
from dmnlab.sources.meg_inverse import tangential
from dmnlab.studies.sjogard import Parameters, claims, cohorts, controls, group, models, peaks, rules, subject
from dmnlab.studies.sjogard.parameters import Settings
from dmnlab.studies.sjogard.pipeline import METHODS, Connectome, independent_signals
from dmnlab.studies.sjogard.subject import SHIFTS, Result, analyse_subject
from tests import twins
from tests.test_stored_runs import differing
from tests.twins.meg import sensor_noise

GRID = brain_grid(12.0)
# On so coarse a grid only a heavily regularised beamformer is broad enough to catch a point source.
SMALL = Settings(12.0, 3, 60.0, reg=1.0, controls=False)


def two_nodes(name, info, trans, n_samples):
    """The mPFC and the left TPJ share an envelope; the right TPJ is as strong, with its own."""
    data = sensor_noise(name, info, trans, n_samples)
    if trans is not None:
        rng = np.random.default_rng(0)
        nodes = [NODES[name] for name in ("mPFC", "left TPJ", "right TPJ")]
        # Weak, because a beamformer cancels a loud point source that lies between grid points.
        fields = tangential(lead_field(info, nodes, trans, ico=3))[:, :, 0] * [1e-8, 3e-9, 3e-9]
        envelopes = np.exp(0.6 * slow_envelopes(rng, 2, n_samples, info["sfreq"], cutoff=0.4))[[0, 0, 1]]
        sources = envelopes * band_noise(rng, 3, n_samples, info["sfreq"], (8, 12))
        data[mne.pick_types(info, meg=True, ref_meg=False, exclude=[])] += fields @ sources
    return data


def test_the_twins_of_both_archives_alone_and_together(shared, tmp_path, monkeypatch):
    monkeypatch.setenv("DMNLAB_DATA", str(tmp_path))
    twins.omega(shared, tmp_path, ["0002", "0003"], seconds=60, sfreq=100, signal=two_nodes)
    twins.mind(shared, tmp_path, ["mind002", "mind010"], seconds=60, sfreq=112.0554, signal=two_nodes)
    results = [analyse_subject(person, SMALL) for person in meg_cohort("omega+mind").subjects]
    assert [result.system for result in results] == ["ctf", "ctf", "elekta", "elekta"]
    for result, method in product(results, METHODS):
        assert not any("No empty room" in note for note in result.notes)
        left, right = (peaks.near(result.maps[method][0], GRID, node) for node in ("left TPJ", "right TPJ"))
        assert left > 0.4 and left > right + 0.25

    assert list(group.rest_test(results).paper) == ["reconstruction", "system", "interaction"]
    for alone in (results[:2], results[2:]):
        assert list(group.rest_test(alone).paper) == ["reconstruction"]
    # No source lies in the PMC. The chapter warns of this ghost, which the minimum norm makes of the TPJ.
    ghost = {method: peaks.near(group.rest_maps(results, method), GRID, "PMC").mean() for method in METHODS}
    assert ghost["MNE"] > max(0.3, ghost["LCMV"])
    assert not peaks.sees(group.rest_maps(results, "MNE"), GRID, "PMC")


def test_a_short_recording_without_a_usable_empty_room_says_so():
    def load():
        recording = resting_session(0, 0, "ctf", 25.0, 1.0)
        recording.empty_room.crop(0, 5)
        return recording

    result = analyse_subject(Subject("a", load), replace(SMALL, reg=0.0))
    notes = " ".join(result.notes)
    assert "too short for a noise covariance" in notes and "regularised by 0.05" in notes
    assert np.isfinite(result.maps["LCMV"]).all()


def test_synchrony_costs_the_beamformer_the_pmc_and_the_null_has_nothing():
    head = model_head(0, 0, "elekta", 16.0, 300.0, 3)

    def pmc(**condition):
        maps = models.model_maps(head, Condition("extended", **condition))
        return np.array([peaks.near(maps[method], brain_grid(16.0), "PMC") for method in METHODS])

    mne_keeps, lcmv_keeps = pmc(correlation=1.0) / pmc()
    assert mne_keeps > 0.9 and lcmv_keeps < 0.7
    assert np.abs(pmc(modulation=0.0)).max() < 0.15


def test_cleaning_does_not_depend_on_the_number_of_threads():
    recording = resting_session(7741, 0, "ctf", 30.0, 0.0)
    cleaned = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            cleaned.append(subject.clean_recording(recording, SMALL).data)
    np.testing.assert_array_equal(*cleaned)


def test_only_a_room_that_drifts_gives_connectivity_in_pure_noise():
    gain = model_head(0, 0, "elekta", 16.0, 20.0, 3).gain
    room = band_analytic(np.random.default_rng(1).normal(size=(len(gain), 20_000)), 100, (8, 12)) * 3
    drift = 1 + 0.6 * np.sin(np.arange(room.shape[1]) / 10)[:, None]
    steady, drifting = (subject._pure_noise(each, gain, 1.0, Settings(16.0)) for each in (room, room * drift))
    assert max(map(abs, steady.values())) < 0.02 and min(drifting.values()) > 0.05


def test_a_loud_synchronous_pmc_cancels_itself_in_the_stand_in():
    r = {
        (row["method"], row["synchronous"], row["loudness"]): row["r"]
        for row in controls.sweep_loudness(0, 0, 120, 1)
    }
    assert r["LCMV", True, 8] < r["LCMV", False, 8] / 2 and r["MNE", True, 8] > 0.8 * r["MNE", False, 8]


def test_the_stored_models_are_up_to_date():
    p = Parameters.check(stored.record("sjogard-paper")["parameters"])
    people, base = cohorts.model_people(p)
    now = stored.witness(cache.call(models.analyse_model, people.subjects[0], base, p.beamformer_reg))[
        "values"
    ]
    then = stored.record("sjogard-paper")["witnesses"]["analyse_model"]["values"]
    assert then and not differing(then, now), "run scripts/renew_results.py sjogard-paper"


def test_stored_claims_are_labelled_and_stay_out_of_a_null_run():
    kept = {claim.id: claim for claim in read_claims(stored.folder("sjogard-paper"))}
    found = claims.stored_models(Parameters(dataset="omega"))
    assert [claim.id for claim in found] == [f"S{i}" for i in range(4, 10)]
    assert all("stored run" in claim.ours and claim.outcome == kept[claim.id].outcome for claim in found)
    assert {claim.label for claim in claims.stored_models(Parameters(effect=0))} == {"not planted"}


def blobs(heights, width=14):
    """A map with a hill of each height on the PMC and on both TPJs."""
    distances = np.linalg.norm(GRID.points[:, None] - [NODES[node] for node in peaks.TARGETS], axis=2)
    return np.exp(-((distances / width) ** 2) / 2) @ heights


def drawn_map(rng, heights):
    """The frontal plateau fills the top fifth, so that a node without a hill is not in it."""
    return (
        blobs(heights * rng.normal(1, 0.05, 3))
        + 0.1 * (GRID.points[:, 1] > 0)
        + rng.normal(0, 0.003, len(GRID))
    )


def test_a_trough_or_a_slope_is_bright_and_is_not_shown():
    noise = np.random.default_rng(0).normal(0, 0.003, (8, len(GRID)))
    trough, peak = (blobs([height, 0.5, 0.5], width=22) + noise for height in (0, 0.5))
    assert peaks.bright(peaks.digest(trough, GRID)) and not peaks.sees(trough, GRID, "PMC")
    slope = blobs([0, 0.5, 0], width=50) + noise
    assert peaks.bright(peaks.digest(slope, GRID)) and not peaks.sees(slope, GRID, "PMC")
    assert peaks.sees(peak, GRID, "PMC") and peaks.sees(trough, GRID, "left TPJ")


def drawn_connectome(rng, level, key_edge):
    matrix = level + rng.normal(0, 0.01, (38, 38))
    matrix[NODE_REGIONS["PMC"], NODE_REGIONS["mPFC"]] += key_edge
    return Connectome(matrix, 100)  # so strict a level that no edge passes by chance


def drawn_rest(rng, system, pmcs=(0.5, 0.0), levels=(0.2, 0.1)):
    result = Result(system, 4.0, 70)
    for method, pmc, level in zip(METHODS, pmcs, levels, strict=True):
        result.maps[method] = np.array([drawn_map(rng, [pmc, 0.5, 0.5]) for _ in SHIFTS])
        kinds = ("original", *list(SHIFTS)[1:], "half size")
        result.connectomes[method] = {kind: drawn_connectome(rng, level, pmc) for kind in kinds}
        result.near_pmc[method] = {kind: rng.normal(pmc, 0.01) for kind in ("2 mm", "vector norm")}
        result.pure_noise[method] = rng.normal(level, 0.01)
    return result


def drawn_models(rng, as_in_the_paper=True, tpjs=0.5, loses=True):
    lost = {"point": [0.5] * 5 + [0.3, 0.1, 0], "extended": [1.5, 1.4, 1.2, 1.0, 0.7, 0.4, 0.2, 0]}
    result = models.ModelResult(rng.normal(5, 0.1), {})
    for key in models.conditions(Condition()):
        heights = {method: [0.5, 0.5, 0.5] for method in METHODS}
        if as_in_the_paper and isinstance(key, tuple):
            heights["LCMV"][0] = lost[key[0]][models.SWEEPS[key[0]].index(key[1])]
        elif as_in_the_paper:
            heights = dict.fromkeys(METHODS, [0, 0.5 * (key != "one-sided"), 0.5])
        elif key == models.ENDS["extended"][1]:
            heights["LCMV"][0] = 0.7
        if key == models.ENDS["point"][1]:
            heights["LCMV"][1:] = tpjs, tpjs
        result.maps[key] = {m: drawn_map(rng, heights[m]) for m in METHODS}
        result.connectomes[key] = {m: drawn_connectome(rng, 0.1, heights[m][0] * loses) for m in METHODS}
    return result


def judged(rest, evidence="recorded", models=()):
    return {claim.id: claim for claim in claims.judge(group.combine(rest, GRID), evidence, models)}


@pytest.fixture
def few_nulls(monkeypatch):
    monkeypatch.setattr(rules, "_NULL_COHORTS", 5)


def test_every_claim_can_be_robust_and_its_calibrated_test_is_calibrated():
    rng = np.random.default_rng(0)
    rest = [drawn_rest(rng, system) for system in ["elekta", "ctf"] * 6]
    found = judged(rest, models=claims.judge_models([drawn_models(rng) for _ in range(12)], GRID))
    assert [(id, c.outcome) for id, c in found.items()] == [(f"S{i}", "robust") for i in range(1, 11)]
    assert [id for id, c in found.items() if c.evidence == "recorded"] == ["S1", "S2", "S10"]
    assert max(c.false_positives[1] for c in found.values()) < 0.07
    assert all(c.n == 12 and (c.id == "S2" or c.d[1] > 0) for c in found.values())


def test_null_rates_show_a_test_that_only_reads_the_mean():
    def rule(values):
        return rules.Tests((values @ [1, -1]).mean() > 0, [values @ [1, -1]])

    paper, calibrated = rules.null_rates(rule, np.random.default_rng(0).normal([3, 0], 1, (15, 2)))
    assert paper == pytest.approx(0.5, abs=0.1) and calibrated == pytest.approx(0.05, abs=0.03)


def test_every_claim_can_be_contradicted_and_four_people_contradict_none(few_nulls):
    rng = np.random.default_rng(0)
    rest = [drawn_rest(rng, *who, (0.1, 0.2)) for who in [("elekta", (0.3, 0.4)), ("ctf", (0.5, 0.6))] * 6]
    people = [drawn_models(rng, as_in_the_paper=False) for _ in range(12)]
    found = judged(rest, models=claims.judge_models(people, GRID))
    assert {claim.outcome for claim in found.values()} == {"contradicted"}
    assert all(claim.d[0] < claim.bound for claim in found.values() if claim.d)
    found = judged(rest[:4], models=claims.judge_models(people[:4], GRID))
    assert {claim.outcome for claim in found.values()} == {"inconclusive"}


def test_s4_needs_strong_tpjs_and_its_anova(few_nulls):
    rng = np.random.default_rng(0)
    faint, flat = ([drawn_models(rng, **how) for _ in range(8)] for how in ({"tpjs": 0.2}, {"loses": False}))
    assert claims.judge_models(faint, GRID)[0].outcome == "fragile"
    assert claims.judge_models(flat, GRID)[0].paper_test is False


@pytest.mark.parametrize(
    ("systems", "evidence", "testable"),
    [
        (["ctf"], "recorded", []),
        (["ctf"] * 5 + ["elekta"], "recorded", ["S1", "S3", "S10"]),
        (["ctf", "elekta"] * 2, "planted", ["S1", "S2", "S10"]),
    ],
)
def test_what_a_cohort_can_test(systems, evidence, testable, few_nulls):
    rng = np.random.default_rng(0)
    found = judged([drawn_rest(rng, system) for system in systems], evidence)
    assert len(found) == 4 and [id for id, c in found.items() if c.outcome != "not-testable"] == testable


def test_s3_counts_only_people_with_an_empty_room(few_nulls):
    rng = np.random.default_rng(0)
    rest = [drawn_rest(rng, "ctf") for _ in range(6)]
    rest[0].pure_noise.clear()
    assert judged(rest)["S3"].n == 5
    assert judged([replace(person, pure_noise={}) for person in rest])["S3"].outcome == "not-testable"


def test_threshold_is_the_papers_at_its_rank():
    assert group.ConnectomeTest({}, {}, {}, 25, 0.0).threshold == pytest.approx(1.7e-4, abs=5e-6)
    assert independent_signals(np.vstack([np.eye(6), 100 * np.eye(6)])) == 6


@pytest.mark.parametrize(
    "values",
    [
        {"grid_mm": 1},
        {"spacing_mm": 1},
        {"band": "12,8"},
        {"seed_mm": "0,200,0"},
        {"n_subjects": 1},
        {"snr": 0},
    ],
)
def test_bad_parameters(values):
    with pytest.raises(InputError, match=next(iter(values))):
        Parameters.check(values)
