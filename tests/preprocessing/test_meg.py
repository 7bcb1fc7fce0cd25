import mne
import numpy as np
import pytest

from dmnlab.errors import InputError
from dmnlab.preprocessing.meg import clean_meg, suppress_interference
from dmnlab.simulation import meg as simulated
from dmnlab.simulation.signals import band_noise
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_inverse import whitener


def session(system, seconds=40):
    rng = np.random.default_rng(0)
    info = simulated.seated_sensors(system, rng, sfreq=100.0)
    gain = lead_field(info, rng.uniform(-40, 40, (40, 3)) + [0, -15, 15], ico=3).reshape(
        len(info.ch_names), -1
    )
    sources = 8e-9 * mne.filter.filter_data(rng.normal(size=(120, seconds * 100)), 100, 2, 30)
    recording = simulated.record(info, gain @ sources, rng, empty_room_s=20)
    return recording.raw, recording.empty_room, gain, sources


@pytest.mark.parametrize("leads", [True, False])
@pytest.mark.parametrize("system", ["elekta", "ctf"])
def test_eyes_and_heart_go_and_the_brain_stays(system, leads):
    raw, room, gain, sources = session(system)
    waves = raw.get_data(["EOG", "ECG"])
    clean = clean_meg(raw if leads else raw.pick("meg"), room, band=(0.5, 45))
    assert sorted(clean.components.kinds) == ["eye", "heart"]
    assert "Bad channels" not in " ".join(clean.notes)  # blinks convict no channel
    assert np.abs(np.corrcoef(waves, clean.data)[:2, 2:]).max() < 0.15
    assert abs(np.corrcoef(clean.ecg, waves[1])[0, 1]) > 0.6  # planar gradiometers barely see the heart
    assert np.corrcoef((clean.match(gain) @ sources).ravel(), clean.data.ravel())[0, 1] > 0.6
    assert len(clean.data) == (204 if system == "elekta" else 274)
    assert clean.rank == np.linalg.matrix_rank(clean.data, rtol=1e-7) == len(whitener(np.cov(clean.noise)))


def test_nothing_is_removed_from_an_empty_room():
    info = simulated.seated_sensors("ctf", sfreq=100.0)
    raw = mne.io.RawArray(simulated.sensor_noise(info, 3000, np.random.default_rng(0)), info)
    clean = clean_meg(raw)
    assert clean.components.kinds == [] and clean.noise is None and clean.ecg is None
    assert "ICA found no eye component." in clean.notes


def test_bursts_of_a_rhythm_are_not_taken_for_the_heart():
    rng = np.random.default_rng(0)
    info = simulated.seated_sensors("ctf", sfreq=100.0)
    bursts = np.sin(2 * np.pi * 0.5 * np.arange(3000) / 100) ** 8  # once a second, like a pulse
    rhythms = bursts * np.array([band_noise(rng, 1, 3000, 100, band)[0] for band in ((9, 11), (19, 21))])
    data = simulated.sensor_noise(info, 3000, rng) + 3e-13 * rng.normal(size=(274, 2)) @ rhythms
    assert clean_meg(mne.io.RawArray(data, info)).components.kinds == []


def test_an_early_transient_is_not_taken_for_the_heart():
    rng = np.random.default_rng(0)
    info = simulated.seated_sensors("ctf", sfreq=100.0)
    data = simulated.sensor_noise(info, 3000, rng)
    data[:, [100, 180, 260]] += 3e-12 * rng.normal(size=(274, 1))  # three jumps, a pulse apart
    assert "heart" not in clean_meg(mne.io.RawArray(data, info)).components.kinds


def test_bad_channels_and_stretches_are_reported_and_inputs_kept():
    raw, room, gain, _ = session("ctf", 20)
    raw[3, :], raw[4, 50], raw[5, :] = 0, np.nan, 100 * raw[5][0]
    raw[:, 500:700] = 1e-6
    raw.annotations.append(5, 2, "BAD_ACQ_SKIP")
    room.drop_channels(room.ch_names[6])
    before = raw.get_data()
    clean = clean_meg(raw, room, n_components=0)
    assert all(name in " ".join(clean.notes) for name in raw.ch_names[3:7])
    assert len(clean.data) == len(clean.noise) == len(clean.match(gain)) == 270
    assert (~clean.good).sum() == 200 and np.abs(clean.data).max() < 1e-10
    np.testing.assert_array_equal(raw.get_data(), before)


def test_sss_removes_distant_fields():
    info = simulated.seated_sensors("elekta")
    raw = mne.io.RawArray(simulated.room_fields(info), info)
    after = suppress_interference(raw.copy())[0]
    assert after.get_data("mag").std() < 0.02 * raw.get_data("mag").std()


def test_real_files(shared):
    folder = shared / "test-data/meg"
    ctf = mne.io.read_raw_ctf(folder / "testdata_ctf_short_discontinuous.ds", "ignore", True, verbose="error")
    assert suppress_interference(ctf.apply_gradient_compensation(3))[2].startswith("third-order")
    assert suppress_interference(ctf.apply_gradient_compensation(1))[2].startswith("only grade 1")
    sss = mne.io.read_raw_fif(folder / "sample_audvis_trunc_raw_sss.fif", preload=True)
    assert suppress_interference(sss)[2] == "SSS already applied"
    room = mne.io.read_raw_fif(folder / "141027_cropped_90Hz_raw.fif", allow_maxshield="yes", preload=True)
    twice = mne.io.RawArray(np.tile(room.get_data(), 2), room.info)
    twice.info["dev_head_t"] = sss.info["dev_head_t"]
    clean = clean_meg(twice, room, n_components=0)
    assert 55 < clean.rank <= 80 and clean.rank == len(whitener(np.cov(clean.noise), np.cov(clean.data)))


def test_errors_name_the_cause():
    raw, room, *_ = session("ctf", 12)
    with pytest.raises(InputError, match="at least 10 s"):
        clean_meg(raw, duration=5)
    with pytest.raises(InputError, match="no MEG channels"):
        clean_meg(raw.copy().pick("ecg"))
    with pytest.raises(InputError, match="no MEG system"):
        simulated.seated_sensors("kit")


def test_a_recording_too_large_for_memory_is_refused_before_it_is_read():
    info = simulated.seated_sensors("ctf", sfreq=2400.0)
    hour = mne.io.BaseRaw(info, last_samps=[3600 * 2400 - 1])  # a header with no samples behind it
    with pytest.raises(InputError, match=r"about 2\d GB.*duration to \d+ s"):
        clean_meg(hour)


@pytest.mark.parametrize("other_rate", [False, True])
def test_sss_as_one_matrix_equals_mnes_pass_over_the_recording(other_rate):
    raw, room, *_ = session("elekta", seconds=12)
    raw.set_meas_date(1e9).crop(1).set_annotations(mne.Annotations(2, 1, "bad jump"))
    room = room.resample(80) if other_rate else room
    room.crop(2).set_annotations(mne.Annotations(5, 2, "bad door"))
    for each in (raw, room):
        each.info["bads"] = raw.ch_names[5:7]
        each[5, :] = np.nan
    for before, ours in zip((raw, room), suppress_interference(raw.copy(), room.copy()), strict=False):
        theirs = mne.preprocessing.maxwell_filter(before, origin=(0, 0, 0.04), bad_condition="ignore")
        size = theirs.get_data().std(axis=1, keepdims=True)
        np.testing.assert_allclose(ours.get_data() / size, theirs.get_data() / size, atol=1e-6)
        assert (ours.ch_names, ours.info["bads"], ours.first_samp) == (theirs.ch_names, [], theirs.first_samp)
        np.testing.assert_allclose(ours.annotations.onset, theirs.annotations.onset)


def hiss(seconds=30, seed=0):
    """A Vectorview helmet that records nothing but its own white noise."""
    info = simulated.seated_sensors("elekta", sfreq=100.0)
    size = np.where(np.array(info.get_channel_types()) == "mag", 3e-14, 3e-12)[:, None]
    return mne.io.RawArray(size * np.random.default_rng(seed).standard_normal((306, 100 * seconds)), info)


def whitened_power(clean):
    cov = np.cov(clean.data)
    white = whitener(np.cov(clean.noise), cov, clean.rank)
    return np.linalg.eigvalsh(white @ cov @ white.T)


def warnings_of(clean):
    return " ".join(note for note in clean.notes if note.startswith("Warning"))


@pytest.mark.parametrize(
    "options",
    [
        {"origin": (0, 0.012, 0.05)},
        {"origin": (0, 0.013, -0.006), "coord_frame": "meg", "int_order": 7},
        {"origin": (0, 0, 0.04), "destination": (0, 0.01, 0.03)},
    ],
)
def test_the_empty_room_follows_the_sessions_own_maxfilter(options):
    raw = hiss()
    raw.info["hpi_results"].append({"coord_trans": raw.info["dev_head_t"]})
    done = mne.preprocessing.maxwell_filter(raw, bad_condition="ignore", **options)
    clean = clean_meg(done, raw, n_components=0)  # the same noise, so the two must come out the same
    np.testing.assert_allclose(whitened_power(clean), 1, atol=1e-3)
    assert not warnings_of(clean)


def test_a_maxfilter_that_cannot_be_followed_is_a_warning():
    raw = hiss(12)
    moved = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), destination=(0, 0.01, 0.03))
    assert "-trans" in warnings_of(clean_meg(moved, raw, n_components=0))
    room = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0), coord_frame="meg")
    assert "helmet's frame" in warnings_of(clean_meg(moved, room, n_components=0))


def test_the_history_of_real_maxfilter_is_followed_with_its_calibration(shared):
    done = mne.io.read_raw_fif(shared / "test-data/meg/sample_audvis_trunc_raw_sss.fif", preload=True).pick(
        "meg"
    )
    record, notes = done.info["proc_history"][0]["max_info"], []
    room = done.copy()
    room.info["proc_history"].clear()
    ours = suppress_interference(done, room.copy(), notes)[1].get_data("grad")
    theirs = mne.preprocessing.maxwell_filter(
        room, origin=(0, 0, 0.04), calibration=record["sss_cal"], cross_talk=record["sss_ctc"]
    ).get_data("grad")
    assert notes == [
        "The empty room went through the session's SSS, about (0, 0, 40) mm in the head's frame."
    ]
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.999
    both = np.hstack([ours, done.get_data("grad")])
    assert np.linalg.matrix_rank(both, rtol=1e-4) == record["sss_info"]["nfree"]


def test_channels_that_jump_or_drift_are_found_before_sss_spreads_them():
    raw, room = hiss(), hiss(15, seed=1)
    spoilt, size = raw.get_data(), raw.get_data().std(axis=1)
    spoilt[30] += 30 * size[30] * (np.floor(raw.times / 2.3) % 2)
    spoilt[100] += 30 * size[100] * (raw.times > 10)  # once
    spoilt[150] *= 4
    spoilt[200] += 20 * size[200] * raw.times
    room[250, 700:] = room[250, 700:][0] + 30 * size[250]
    clean = clean_meg(mne.io.RawArray(spoilt, raw.info), room, n_components=0)
    assert clean.notes[0].endswith(", ".join(sorted(raw.ch_names[i] for i in (30, 100, 150, 200, 250))) + ".")
    good = clean_meg(raw, n_components=0)
    assert good.notes == [] and ((clean.data - good.data).std(axis=1) < good.data.std(axis=1)).all()


@pytest.mark.parametrize("system", ["elekta", "ctf"])
def test_applied_projectors_act_on_the_empty_room_and_the_lead_field(system):
    raw, room, gain, sources = session(system, 12)
    raw[: len(gain), :] = gain @ sources
    raw.add_proj(mne.compute_proj_raw(room, n_grad=2, n_mag=2)).apply_proj()
    clean = clean_meg(raw, room, n_components=0, band=(0.1, np.inf))
    assert clean.rank == len(clean.data) - 2 == np.linalg.matrix_rank(clean.noise, rtol=1e-7)
    expected = mne.filter.filter_data(clean.match(gain) @ sources, 100, 0.1, None, method="iir")
    np.testing.assert_allclose(clean.data, expected, atol=1e-4 * expected.std())


def test_projectors_of_other_channels_or_of_the_room_alone_do_not_stop_sss():
    raw, room = hiss(12), hiss(16, seed=1)
    eeg = mne.io.RawArray(np.zeros((3, raw.n_times)), mne.create_info(3, 100.0, "eeg"))
    raw.add_channels([eeg], force_update_info=True).set_eeg_reference(projection=True).apply_proj()
    room.add_proj(mne.compute_proj_raw(room, n_grad=1, n_mag=1)).apply_proj()
    clean = clean_meg(raw, room, n_components=0)
    assert clean.rank == np.linalg.matrix_rank(clean.data, rtol=1e-7) <= 80
    assert clean.noise is None and "projectors" in warnings_of(clean)
