from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from data_fetchers.ram import PAPER
from dmnlab.anatomy.grid import DMN_NODES
from dmnlab.cohort import simulated
from dmnlab.connectivity.transfer_entropy import phase_transfer_entropy
from dmnlab.errors import InputError
from dmnlab.preprocessing.ieeg import read_epoch
from dmnlab.preprocessing.ieeg_labels import Labelling
from dmnlab.recordings.ieeg import IeegRecording, ieeg_cohort
from dmnlab.simulation.das import simulated_person
from dmnlab.simulation.das_signals import Signals
from dmnlab.stats.outcomes import detectable_d
from dmnlab.studies.das import Parameters, census, claims, cohorts, evoked, group, kept
from dmnlab.studies.das.calibration import QUESTIONS, cohort_p_values, rejection_rates, small_cohorts
from dmnlab.studies.das.comparison import Side, compare_sides
from dmnlab.studies.das.epochs import BANDS, HIGH_GAMMA, measure_epochs
from dmnlab.studies.das.parameters import Settings
from dmnlab.studies.das.subject import Result, analyse_subject, measure_recording, session_starts
from tests import twins


def outcomes(results, evidence="planted", **options):
    return {claim.id: claim for claim in claims.judge(group.combine(results), evidence=evidence, **options)}


def not_testable(found):
    return {key for key, claim in found.items() if claim.outcome == "not-testable"}


def resting(**options):
    return simulated_person(0, 0, **{"n_electrodes": 5, "n_lists": 0, "rest_s": 20, "sfreq": 400.0} | options)


@pytest.mark.parametrize("effect", [1, 0])
def test_planted_effects_are_found_and_the_null_twin_is_null(effect):
    cohort = simulated("sim-", 10, simulated_person, 0, effect=effect, n_electrodes=7, n_lists=8, sfreq=400.0)
    results = {person.name: analyse_subject(person, Settings(max_words=12)) for person in cohort.subjects}
    # Judged as recordings, so that the tests decide, and not our knowledge of what was planted.
    found = outcomes(results, "recorded")
    robust = {key for key, claim in found.items() if claim.outcome == "robust"}
    assert robust - {"D8"} == ({f"D{k}" for k in range(1, 11)} - {"D8"} if effect else set())
    assert found["D8"].calibrated_test and not not_testable(found)
    assert all(claim.false_positives[1] < 0.07 for claim in found.values())
    assert found["D6"].false_positives[0] > 0.1
    if not effect:
        labels = {claim.label for key, claim in outcomes(results, planted=False).items() if key != "D8"}
        assert labels == {"not planted"}


def test_an_evoked_response_passes_for_coupling_unless_epochs_are_aligned_to_the_words():
    p = Parameters(n_subjects=8)
    people = {
        one.name: evoked.slow_locking(one, p.settings)
        for one in cohorts.simulation(p, 0, evoked=1.5).subjects
    }
    rows = evoked.against_rest(people, p.min_pairs).set_index("condition")
    assert (rows["p pairs, raw"] < 0.001).all()
    at_random, aligned = (rows.loc[name] for name in evoked.CUTS)
    assert at_random["people's difference"] > 0.01 and at_random["p people, corrected"] < 0.01
    assert abs(aligned["people's difference"]) < 0.006 and aligned["p people, corrected"] > 0.05


def test_a_steeper_spectrum_fools_the_papers_test_and_not_the_corrected_one():
    cohorts = small_cohorts(10, seed=0, slope_gap=0.5).subjects
    rates = rejection_rates({cohort.name: cohort_p_values(cohort) for cohort in cohorts})
    rate = rates.set_index(["question", "test"]).rate
    for question in QUESTIONS:
        assert rate[question, "pairs, raw"] >= 0.6
        assert rate[question, "people, corrected"] <= 0.3


def test_epoch_measures_equal_the_plain_formulas():
    data = simulated_person(0, 0, n_electrodes=1, n_lists=0).sessions[0].read(0, 14_000).astype(float)
    dmn = np.arange(len(data)) < 3
    epoch = read_epoch(lambda a, b: data[:, a:b], 5000, 4000, 1000.0, 60.0, np.arange(len(data)))
    ours = dict(measure_epochs([epoch], dmn, BANDS, broadband=True, envelopes=True))

    def filtered(values, edges, kind="bandpass"):
        return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=1000, output="sos"), values)

    for line in range(60, 500, 60):
        data = filtered(data, (line - 2, line + 2), "bandstop")
    inner = slice(5000, 9000)
    for band in ("theta", "alpha", "beta", "gamma"):
        analytic = signal.hilbert(filtered(data, BANDS[band]))[:, inner]
        phase = np.angle(analytic)
        plain = np.abs(np.exp(1j * (phase[:, None] - phase)).mean(axis=-1))
        np.testing.assert_allclose(ours[f"plv {band}"], plain, atol=0.02)
        np.testing.assert_allclose(ours[f"envelope {band}"], np.corrcoef(np.log(np.abs(analytic))), atol=0.05)
        np.testing.assert_allclose(
            ours[f"power {band}"], signal.detrend(analytic.real).var(axis=1), rtol=0.04
        )
    amplitudes = np.abs([signal.hilbert(filtered(data, band)) for band in HIGH_GAMMA])
    envelope = (amplitudes / amplitudes[..., inner].mean(axis=-1, keepdims=True)).mean(axis=0)
    plain = np.corrcoef(filtered(envelope, 4, "lowpass")[:, inner])
    np.testing.assert_allclose(ours["correlation high-gamma"], plain, atol=0.02)
    bits, between = (
        phase_transfer_entropy(signal.detrend(data[:, inner], type="constant")),
        dmn[:, None] != dmn,
    )
    np.testing.assert_allclose(ours["pte broadband"][between], bits[between], atol=0.02)
    assert np.isnan(ours["pte broadband"][~between]).all()


def test_windows_lie_where_they_should_and_match_in_number():
    (session,) = simulated_person(0, 0, n_electrodes=1, n_lists=20).sessions
    starts, notes = session_starts(session, Settings())
    assert not notes
    np.testing.assert_array_equal(starts["rest"], session.lists.rest_start + 3000)
    for name in ("encoding", "recall"):
        assert (starts[name] - session.lists[f"{name}_start"]).between(0, 26_000).all()
    assert set(starts["remembered"]) == set(session.words["sample"][session.words.recalled])
    assert set(starts["forgotten"]) < set(session.words["sample"][~session.words.recalled])
    assert set(starts["retrieving"] + 1600) <= set(session.recalls["sample"][session.recalls.correct])
    said = session.recalls["sample"].to_numpy() - starts["silent"][:, None]
    assert not ((said > -1000) & (said < 3600)).any()
    assert len(starts["remembered"]) == len(starts["forgotten"])
    assert len(starts["retrieving"]) == len(starts["silent"]) > 10


def test_without_a_task_only_the_rest_claims_are_tested():
    found = outcomes({"one": measure_recording(resting(n_electrodes=8), Settings())}, "recorded")
    assert not_testable(found) == {"D4", "D5", "D7"}
    assert not {"robust", "contradicted"} & {claim.outcome for claim in found.values()}


def test_epochs_of_rest_are_laid_between_the_gaps():
    (session,) = resting(rest_s=30).sessions
    session = replace(session, gaps=[(5000, 5800), (2300, 2400)])
    assert session_starts(session, Settings())[0]["rest"].tolist() == [2800, 6200, 7800, 9400]


@pytest.mark.parametrize(
    ("size", "width_s"), [(12, 0.3), (5, 0.004)], ids=["large and slow", "small and sharp"]
)
def test_an_artefact_is_rejected_and_reported(size, width_s):
    (session,) = resting(effect=0).sessions
    clean = measure_recording(IeegRecording([session]), Settings())
    pair = clean.pairs.iloc[-1]
    rows, data = [pair.i, pair.j], session.read(0, session.n_samples)
    data[rows] += (
        size
        * data[rows].std(axis=1, keepdims=True)
        * stats.norm.pdf(np.arange(8000) / 400, 7, width_s)
        * width_s
        * 2.5
    )
    spoilt = IeegRecording([replace(session, read=lambda a, b: data[:, a:b].copy())])
    screened, kept_in = (measure_recording(spoilt, Settings(reject_sd=limit)) for limit in (7, 0))
    names = ", ".join(session.channels["name"][sorted(rows)])
    assert not clean.left_out and not kept_in.left_out
    assert [item.what for item in screened.left_out] == [f"session 0, 1 epochs of {names}"]
    assert not np.allclose(screened.pairs["rest plv slow"].iloc[-1], kept_in.pairs["rest plv slow"].iloc[-1])


def test_sessions_are_joined_by_channel_name_whatever_their_order_and_gain():
    (first,) = resting().sessions
    second = replace(first, channels=first.channels[::-1], read=lambda a, b: 1000 * first.read(a, b)[::-1])
    one, two = (measure_recording(IeegRecording(s), Settings()) for s in ([first], [first, second]))
    pd.testing.assert_frame_equal(one.pairs, two.pairs, atol=2e-3)
    pd.testing.assert_frame_equal(one.channels, two.channels, atol=1e-4)
    assert two.n_epochs == {"rest": 8}
    assert [sum("unit is probably wrong" in note for note in r.notes) for r in (one, two)] == [0, 1]


def test_a_dead_channel_is_reported_and_spoils_no_other():
    (session,) = resting().sessions
    whole = measure_recording(IeegRecording([session]), Settings())
    dead = whole.pairs.i[0]
    alive = np.arange(len(session.channels))[:, None] != dead
    broken = replace(session, read=lambda a, b: session.read(a, b) * alive)
    result = measure_recording(IeegRecording([broken]), Settings(), "P")
    assert [item.what for item in result.left_out] == [
        f"session 0, 4 epochs of {session.channels['name'][dead]}"
    ]
    expected = whole.pairs["rest plv theta"].mask((whole.pairs.i == dead) | (whole.pairs.j == dead))
    np.testing.assert_allclose(result.pairs["rest plv theta"], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"), [({"rest_s": 9}, "two epochs"), ({"sfreq": 128.0}, "too low")]
)
def test_unusable_recordings_say_why(options, message):
    with pytest.raises(InputError, match=message):
        measure_recording(resting(**options), Settings())


def test_a_recording_too_long_for_memory_is_refused_unread_until_its_epochs_are_limited():
    (session,) = resting().sessions
    week = replace(session, n_samples=7 * 86_400 * 400)
    with pytest.raises(InputError, match=r"needs about 65 GB.*`max_epochs`"):
        measure_recording(IeegRecording([replace(week, read=None)]), Settings())
    assert measure_recording(IeegRecording([week]), Settings(max_epochs=2)).n_epochs == {"rest": 2}


def test_the_four_tests_equal_scipy():
    rng, person = np.random.default_rng(0), np.repeat(range(6), 20)
    a, b = (Side(person, rng.normal(m, 1, 120), rng.normal(-m, 1, 120)) for m in (0.4, 0))
    apart, matched = compare_sides(a, b, 6)[0], compare_sides(a, b, 6, paired=True)[0]
    for kind, sign in (("raw", 1), ("corrected", -1)):
        x, y = getattr(a, kind), getattr(b, kind)
        assert apart[f"p pairs, {kind}"] == pytest.approx(stats.mannwhitneyu(x, y).pvalue)
        assert matched[f"p pairs, {kind}"] == pytest.approx(stats.wilcoxon(x, y).pvalue)
        means = (side.reshape(6, 20).mean(axis=1) for side in (x, y))
        assert apart[f"p people, {kind}"] == pytest.approx(stats.ttest_rel(*means).pvalue)
        assert {
            apart[f"sign pairs, {kind}"],
            matched[f"sign pairs, {kind}"],
            apart[f"sign people, {kind}"],
        } == {sign}


def test_a_person_with_one_pair_does_not_count_as_a_person():
    person = np.r_[np.repeat(range(6), 5), 6]
    values = np.r_[np.linspace(0, 0.1, 30), 9]
    a, b = Side(person, values, values), Side(person, 0 * values, 0 * values)
    assert compare_sides(a, b, 7, minimum=5)[0]["people's difference"] == pytest.approx(0.05)
    assert compare_sides(a, b, 7, minimum=1)[0]["people's difference"] > 1


@pytest.mark.parametrize("paired", [False, True])
def test_flipped_people_give_the_rank_tests_true_error_rate(paired):
    rng, person = np.random.default_rng(0), np.repeat(range(30), 40)
    rejected, predicted = [], []
    for _ in range(150):
        x, y = (rng.normal(0, 0.3, 30)[person] + rng.normal(0, 1, 1200) for _ in range(2))
        row, people = compare_sides(Side(person, x, x), Side(person, y, y), 30, paired=paired)
        rejected.append(row["p pairs, raw"] < 0.05)
        predicted.append(np.mean(np.abs(rng.choice([-1, 1], (200, 30)) @ people[1]) > 1.96))
    assert np.mean(rejected) > 0.2
    assert np.mean(predicted) == pytest.approx(np.mean(rejected), abs=0.1)


def made_up(people=20, power=0.0, special=("DMN",), shift=0.02):
    """Results at rest in which the networks `special` show D1 and D2, and the DMN has `power` more."""
    rng, results = np.random.default_rng(0), {}
    network = np.repeat(["DMN", "FPN", "SMN"], 5)
    i, j = np.triu_indices(len(network), 1)
    for person in range(people):
        channels = pd.DataFrame({"network": network})
        pairs = pd.DataFrame({"network_i": network[i], "network_j": network[j], "hippocampal": False})
        pairs["distance_mm"] = rng.uniform(20, 90, len(i))
        inside = (network[i] == network[j]) & np.isin(network[i], special)
        for band in BANDS:
            channels[f"rest power {band}"] = np.tile(rng.normal(0, 0.05, 5), 3) + power * (network == "DMN")
            channels[f"rest power {band}"] += rng.normal(0, 0.01, 15)
            pairs[f"rest plv {band}"] = rng.normal(0.3, 0.01, len(i)) + inside * (
                shift if band == "slow" else -shift
            )
            pairs[f"rest plv {band} floor"] = 0.2
        results[str(person)] = Result(channels, pairs, {"rest": 2})
    return results


@pytest.mark.parametrize(
    ("key", "options", "outcome"),
    [
        ("D10", {}, "robust"),
        ("D10", {"special": ()}, "inconclusive"),
        ("D10", {"special": ("DMN", "FPN")}, "contradicted"),
        ("D8", {}, "robust"),
        ("D8", {"people": 3}, "fragile"),
        ("D8", {"power": 0.3}, "contradicted"),
        ("D1", {"shift": -0.02}, "contradicted"),
        ("D1", {"shift": -0.02, "people": 4}, "inconclusive"),
    ],
)
def test_an_outcome_arises_from_data_built_for_it(key, options, outcome):
    assert outcomes(made_up(**options), "recorded")[key].outcome == outcome


def test_a_difference_that_is_all_chance_is_fragile_and_holds_only_by_the_papers_rule():
    results = made_up()
    for result in results.values():
        result.pairs["rest plv slow floor"] += 0.02 * group.within(result.pairs)
    both, paper = (outcomes(results, "recorded", rule=rule)["D1"] for rule in ("both", "paper"))
    assert (both.outcome, both.verdict) == ("fragile", "does-not-hold")
    assert (paper.outcome, paper.verdict) == ("fragile", "holds")
    assert both.interval[0] < 0.02 < both.interval[1] and both.d[1] < 0 < both.d[2]


def test_kept_arrays_give_back_the_group_and_the_nodes_their_pairs():
    cohort = simulated("sim-", 2, simulated_person, 0, n_electrodes=7, n_lists=0, rest_s=15, sfreq=200.0)
    whole = group.combine({person.name: analyse_subject(person, Settings()) for person in cohort.subjects})
    back, columns = (
        kept.from_arrays(kept.to_arrays(whole)),
        ["mean a", "floor b", "n a", "people's difference"],
    )
    rows = whole.table.family != "distance"
    np.testing.assert_allclose(back.table[rows][columns], whole.table[rows][columns], atol=2e-4)
    np.testing.assert_array_equal(whole.channels.network.to_numpy()[whole.ends()[1]], whole.pairs.network_j)

    pair = whole.pairs[(whole.pairs.person == "sim-02") & group.within(whole.pairs)].iloc[0]
    ends = [end[pair.name] for end in whole.ends()]
    whole.channels[["x", "y", "z"]] = 200.0
    whole.channels.loc[ends, ["x", "y", "z"]] = [DMN_NODES["RANG"], DMN_NODES["PCC"]]
    nodes = kept.node_coupling(whole)
    assert np.argwhere(np.isfinite(nodes["plv"][:, :6, 0])).tolist() == [
        [1, list(nodes["pairs"]).index("PCC-RANG")]
    ]
    assert nodes["power"][1, 2, 2] == pytest.approx(
        pair["rest envelope alpha"] - pair["rest envelope alpha floor"], abs=1e-6
    )


def test_a_difference_made_by_distance_goes_with_it():
    rng = np.random.default_rng(0)
    inner = np.arange(2000) < 600
    distance = rng.uniform(8, np.where(inner, 50, 120))
    pairs = pd.DataFrame({"person": 0, "network_i": "DMN", "network_j": np.where(inner, "DMN", "FPN")})
    pairs = pairs.assign(distance_mm=distance, plv=0.5 - 0.05 * np.log(distance) + rng.normal(0, 0.01, 2000))
    kept = group.without_distance(pairs.assign(**{"plv floor": 0.2}), "plv")
    assert pairs.plv[inner].mean() - pairs.plv[~inner].mean() > 0.03
    assert abs(kept.plv[inner].mean() - kept.plv[~inner].mean()) < 0.002


def test_an_archive_on_disk_gives_what_its_signals_give_in_memory(shared, tmp_path):
    root = twins.ram(
        shared, tmp_path, ["R1184M"], n_lists=3, signal=lambda _, session: Signals(session, [0], 1.0)
    )
    (person,) = ieeg_cohort(root).subjects
    (session,) = person.load().sessions
    on_disk = analyse_subject(person, Settings())
    in_memory = measure_recording(
        IeegRecording([replace(session, read=Signals(session, [0], 1.0))]), Settings()
    )
    assert on_disk.n_epochs["recall"] == 3 and on_disk.n_epochs["remembered"] >= 2
    pd.testing.assert_frame_equal(
        on_disk.pairs.filter(like="plv"), in_memory.pairs.filter(like="plv"), atol=0.02
    )


def test_the_real_recording_is_measured_and_no_claim_is_testable(shared):
    (person,) = ieeg_cohort(shared / "test-data/ieeg").subjects
    result = analyse_subject(person, Settings())
    assert result.n_epochs == {"rest": 4} and result.channels["rest power beta"].notna().sum() >= 2
    assert len(not_testable(outcomes({person.name: result}, "recorded"))) == 10


def test_the_census_of_the_papers_participants(shared):
    cohort = cohorts.real_implants(Parameters(implants=str(shared / "datasets/ds004789/bids")))
    assert len(cohort) == 35
    people = {person.name: census.implant(person, Labelling()) for person in cohort.subjects[:4]}
    tables = census.count_tables({"ours": people})
    assert tables["S3"].paper.sum() == 879 and tables["S5"].paper.sum() == tables["S3"].paper[0]
    assert tables["S5"].ours.sum() == tables["S3"].ours[0] > 0
    products = sum(
        (table.network == "DMN").sum() * (table.network == "FPN").sum() for table in people.values()
    )
    assert tables["S4"].set_index("DMN with").ours["FPN"] == products


def test_participants_are_compared_with_the_papers_lists():
    def everywhere(names):
        table = census.agreement({"ours": {name: pd.DataFrame({"network": names}) for name in PAPER}})
        return table.set_index("listed in the paper")["with a channel there"]

    assert everywhere(["VISN"]).to_dict() == {True: 8, False: len(PAPER) - 8}
    assert census.agreement({"ours": {"sim-01": pd.DataFrame({"network": ["DMN"]})}}).empty


@pytest.mark.parametrize(
    "values",
    [{"max_epochs": 1}, {"reject_sd": 2}, {"exclude": "a.tsv"}, {"dataset": "ram", "implants": "ram"}],
)
def test_parameters_that_cannot_work_are_refused(values):
    with pytest.raises(InputError, match=list(values)[-1]):
        Parameters.check(values)


def test_short_recordings_need_a_smaller_effect_to_contradict():
    whole = group.combine(made_up())
    bounds = [claims.judge(replace(whole, n_epochs=n))[0].bound for n in (5.5, 22, 88)]
    assert whole.n_epochs == 2 and bounds == pytest.approx(np.array([0.5, 1, 1]) * detectable_d(27))
