import shutil

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.transforms import apply_trans, invert_transform

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.plots.coregistration import plot_head_fit
from dmnlab.recordings import coregistration as coreg
from dmnlab.recordings.meg import meg_cohort

SAMPLE = "test-data/meg/sample_audvis_trunc_raw_sss.fif"
BRAIN = np.array([[0, -54, 30], [0, 52, 0], [-45, -65, 30], [45, -65, 30]]) / 1000


def apart_mm(a, b):
    a, b = (apply_trans(invert_transform(trans), BRAIN) for trans in (a, b))
    return 1000 * np.linalg.norm(a - b, axis=1).max()


@pytest.mark.parametrize("size", [1.0, 0.88])
def test_recovers_a_known_position(size):
    rng = np.random.default_rng(0)
    start = fsaverage.head_to_mni()
    shift = mne.transforms.translation(0.004, -0.006, 0.005) @ mne.transforms.rotation(0.1, -0.04, 0.05)
    truth = mne.Transform("head", "mri", shift @ start)
    scalp = fsaverage.surface()["rr"]
    landmarks = fsaverage.landmarks()
    points = np.r_[landmarks, scalp[scalp[:, 2] > -0.03][::6]]
    points = apply_trans(invert_transform(truth), size * (points - coreg._BRAIN_CENTRE) + coreg._BRAIN_CENTRE)
    points += rng.normal(0, 0.001, points.shape)
    points[-3:] *= 1.4  # slips of the stylus
    trans, words = coreg.fit_template(points[:3], points[3:])
    assert apart_mm(trans, truth) < 2 < apart_mm(mne.Transform("head", "mri", start), truth) / 4
    assert f"{size:.0%}" in words


def test_agrees_with_mne_on_a_real_head(shared, tmp_path):
    (tmp_path / "fsaverage").mkdir()
    shutil.copytree(fsaverage.DATA / "fsaverage", tmp_path / "fsaverage/bem")
    recording = meg_cohort(shared / SAMPLE).subjects[0].load()
    theirs = mne.coreg.Coregistration(recording.raw.info, "fsaverage", tmp_path, fiducials="auto")
    theirs.set_scale_mode("uniform").fit_fiducials().fit_icp(20)
    # MNE resizes the template about its origin; we keep the brain's centre in place.
    centre = mne.transforms.translation(*(coreg._BRAIN_CENTRE * (1 - theirs.scale)))
    assert apart_mm(recording.trans, mne.Transform("head", "mri", centre @ theirs.trans["trans"])) < 6
    assert recording.fit_error_mm < 4
    fig = plot_head_fit(recording)
    assert f"{recording.fit_error_mm:.1f} mm" in fig.get_suptitle()
    plt.close(fig)


def test_every_real_head_shape(shared):
    files = list((shared / "datasets/ds000247/bids").glob("*/*/meg/*.pos"))
    assert len(files) == 5
    for file in files:
        landmarks, points = coreg.head_shape({"dig": None}, file)
        assert landmarks[0, 0] < -0.06 and landmarks[1, 1] > 0.08 and len(points) > 70
        trans, words = coreg.fit_template(landmarks, points)
        assert "badly" not in words and np.median(coreg.template_errors(points, trans)) < 12
        assert "badly" in coreg.fit_template(landmarks, points * [1.4, 0.7, 1])[1]


def test_coils_set_the_frame_of_a_pos_file(tmp_path):
    path = tmp_path / "head.pos"
    rows = "1\n1 0 10 120\nNasion 100 0 0\nLPA 0 70 0\nRPA 0 -70 0\n"
    rows += "HPI-N 100 0 20\nHPI-L 0 70 20\nHPI-R 0 -70 20"
    path.write_text(rows)
    landmarks, points = coreg.read_pos(path)
    np.testing.assert_allclose([landmarks[1], points[0]], [[0, 0.1, -0.02], [-0.01, 0, 0.1]], atol=1e-9)
    path.write_text(rows.replace("LPA", "ear"))
    with pytest.raises(InputError, match="Nasion, LPA and RPA"):
        coreg.read_pos(path)
