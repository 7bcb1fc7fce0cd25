import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from dmnlab.cohort import simulated
from dmnlab.errors import InputError
from dmnlab.simulation.compare import SFREQ, STATES, simulate_session, site_moments
from dmnlab.studies import opening
from dmnlab.studies.compare import Parameters, measures
from dmnlab.studies.compare.claims import judge
from dmnlab.studies.compare.cohorts import open_cohort
from dmnlab.studies.compare.group import THRESHOLD, Group, outcomes, pooled_z
from dmnlab.studies.compare.measures import METHODS, SPECTRUM_BANDS
from dmnlab.studies.compare.subject import INSTRUMENTS, analyse_subject

PAIRWISE = ["power", "mne", "granger", "pac", "plv", "pte"]


def nodes(state, weight=0.9, seconds=240, seed=0):
    return 1e9 * site_moments(np.random.default_rng(seed), state, round(seconds * SFREQ), weight)[:2]


@pytest.mark.parametrize("state", STATES)
def test_without_weight_every_state_is_the_null_state(state):
    np.testing.assert_array_equal(nodes(state, 0, 20), nodes("nothing", 0, 20))


def test_states_hold_what_they_say_by_scipy():
    def at(state, hz):
        pair = nodes(state)
        cross = signal.csd(*pair, SFREQ, nperseg=125)[1][hz]
        return signal.coherence(*pair, SFREQ, nperseg=125)[1][hz], -np.angle(cross) / (2 * np.pi * hz) * 1000

    for state in ("nothing", "loud bystander", "alpha envelope"):
        assert at(state, 2)[0] < 0.05 and at(state, 10)[0] < 0.05
    for state, hz, lag_ms in [
        ("slow synchrony", 2, 0),
        ("alpha synchrony", 10, 0),
        ("alpha drive", 10, 24),
        ("common input", 10, 24),
    ]:
        coherence, lag = at(state, hz)
        assert coherence > 0.4 and lag == pytest.approx(lag_ms, abs=5)
    for state in STATES:  # or power alone would betray the state
        np.testing.assert_allclose(nodes(state).std(axis=1), nodes("nothing").std(axis=1), rtol=0.15)


@pytest.mark.parametrize("name", PAIRWISE)
def test_each_measure_finds_its_coupling_and_is_calibrated_without_it(name):
    method = METHODS[name]
    assert pooled_z([method.measure(nodes(method.made_for, seconds=600))]) > THRESHOLD
    null = pooled_z([[method.measure(nodes("nothing", seconds=40, seed=seed)) for seed in range(20)]])
    assert abs(null.mean()) < 0.8 and 0.5 < null.std() < 1.7


def test_pooled_z_of_unrelated_people_is_standard_normal():
    spread = np.array([[0.1], [1.0], [3.0]]) * np.ones(5000)
    z = pooled_z(np.stack([np.random.default_rng(0).normal(7, spread), 7 + 0 * spread, spread], axis=-1))
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.05)


def test_a_report_is_judged_by_what_the_method_says():
    z = pd.DataFrame(
        {"plv": [9, 9, 0, -9], "granger": [0, 9, 9, -9], "ica": np.nan},
        ["nothing", "common input", "alpha drive", "alpha synchrony"],
    )
    assert outcomes(z).to_dict("list") == {
        "plv": ["false", "found", "missed", "missed"],
        "granger": ["", "false", "found", "false"],
        "ica": [""] * 4,
    }
    assert outcomes(z, planted=False)["plv"].tolist() == ["false", "false", "", ""]
    assert "false" not in outcomes(z, threshold=10).to_numpy()


def made_up(cells=(), peaks=(), planted=True, n=6):
    """People who lie 5 spreads above chance in `cells` of (state, method), and in `peaks` of (measure, band)."""
    rng = np.random.default_rng(0)
    readings, spectra = (
        rng.standard_normal((n, *shape, 1)) * [0.3, 0, 0] + [0, 0, 1]
        for shape in ((len(STATES), len(METHODS)), (len(INSTRUMENTS), len(STATES), 2, len(SPECTRUM_BANDS)))
    )
    for state, method in cells:
        readings[:, list(STATES).index(state), list(METHODS).index(method), 0] += 5
    for measure, band in peaks:
        spectra[:, :, 1:, measure, band, 0] += 5
    return Group(tuple(STATES), readings, readings, spectra, planted)


EXPECTED = [(method.made_for, name) for name, method in METHODS.items()]
EXPECTED += [("alpha drive", name) for name in ("power", "mne", "lcmv")]
EXPECTED += [("common input", "granger"), ("sharp waves", "pac"), ("loud bystander", "ica")]
PEAKS, LEAKY = [(0, 0), (1, 2)], [(state, "mne") for state in STATES]


def missed(claims):
    return [claim.id for claim in claims if claim.label != "found"]


def test_each_expectation_can_be_found_and_its_calibrated_test_keeps_its_level():
    claims = judge(made_up(EXPECTED, PEAKS), made_up(planted=False))
    assert missed(claims) == []
    assert all(claim.false_positives[1] < 0.1 and claim.interval and claim.d for claim in claims)


def test_each_expectation_can_be_missed():
    swapped = made_up([*EXPECTED, ("alpha synchrony", "lcmv"), ("loud bystander", "plv")], [(0, 2), (1, 0)])
    assert missed(judge(swapped, made_up(planted=False))) == ["C3", "C4", "C5", "C8"]


def test_leakage_passes_the_first_test_alone():
    claims = judge(made_up(LEAKY), made_up(LEAKY, planted=False))
    assert len(missed(claims)) == 9
    bystander = claims[7]
    assert (
        bystander.outcome == "fragile"
        and bystander.false_positives[0] > 0.9 > 0.1 > bystander.false_positives[1]
    )


def test_two_people_test_nothing():
    assert {claim.outcome for claim in judge(made_up(EXPECTED, PEAKS, n=2), made_up(n=2))} == {"not-testable"}


def test_the_variants_change_one_thing_each():
    usual, loud, steady = (
        site_moments(np.random.default_rng(0), "nothing", 30_000, 0.9, **change)
        for change in ({}, {"pcc_gain": 3}, {"steady": True})
    )
    np.testing.assert_allclose(loud, usual * [[3], [1], [1]], rtol=1e-5)
    assert stats.kurtosis(1e9 * usual[0]) > 0.8 and abs(stats.kurtosis(1e9 * steady[0])) < 0.3


def test_every_instrument_recovers_the_nodes_of_the_same_brain():
    (subject,) = simulated("sim", 1, simulate_session, 0, 1.0, 40, 2, 5.0).subjects
    result = analyse_subject(subject, Parameters(scale="smoke").settings)
    alpha = signal.sosfiltfilt(
        signal.butter(4, measures.ALPHA, "bandpass", fs=SFREQ, output="sos"), result.signals[:, 0]
    )
    for name, pair in zip(INSTRUMENTS, alpha, strict=True):
        r = np.abs(np.corrcoef(pair, alpha[0])[:2, 2:])
        assert r.diagonal().min() > 0.7 > r[::-1].diagonal().max(), name
    assert np.isfinite(result.readings).all() and np.isfinite(result.spectra).all()


@pytest.mark.parametrize(
    "model, name, value",
    [
        (Parameters, "dataset", "omega"),
        (Parameters, "duration", 5),
        (opening.Parameters, "dataset", "omega"),
        (opening.Parameters, "subjects", "1,2"),
    ],
)
def test_impossible_values_are_refused(model, name, value):
    with pytest.raises(InputError, match=name):
        model.check({name: value})


def test_people_are_chosen_by_name():
    assert [s.name for s in open_cohort(Parameters.check({"subjects": "sim02"})).subjects] == ["sim02"]
    with pytest.raises(InputError, match="sim99"):
        open_cohort(Parameters.check({"subjects": "sim99"}))
