import sys
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from mne.transforms import rotation, scaling

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.simulation.meg import seated_sensors
from dmnlab.sources.meg_forward import inside_skull, lead_field

POINTS = np.array([[-2, 51, 2], [-3, -54, 31], [-43, -70, 35], [50, -20, 40.0]])
SKULL = Path(mne.__file__).parent / "data/fsaverage/fsaverage-inner_skull-bem.fif"


def error(ours, theirs):
    return np.sqrt(((ours - theirs) ** 2).sum(axis=(0, 2)) / (theirs**2).sum(axis=(0, 2))).max()


def mne_forward(info, trans, folder):
    """MNE's own route: a FreeSurfer surface, make_bem_model, and a rigid transform."""
    skull = mne.read_bem_surfaces(SKULL)[0]
    (folder / "head/bem").mkdir(parents=True)
    mne.write_surface(folder / "head/bem/inner_skull.surf", skull["rr"] * 1e3, skull["tris"])
    bem = mne.make_bem_solution(mne.make_bem_model("head", 3, [0.3], folder))
    space = mne.setup_volume_source_space(pos={"rr": POINTS / 1e3, "nn": np.tile([0, 0, 1.0], (4, 1))})
    forward = mne.make_forward_solution(info, mne.Transform("head", "mri", trans), space, bem, eeg=False)
    return forward["sol"]["data"].reshape(-1, 4, 3) @ trans[:3, :3].T


@pytest.mark.parametrize("system", ["elekta", "ctf"])
def test_equals_mne(system, tmp_path):
    info = seated_sensors(system, np.random.default_rng(1))
    trans = rotation(0.03, -0.02, 0.05) @ fsaverage.head_to_mni()
    assert error(lead_field(info, POINTS, trans, ico=3), mne_forward(info, trans, tmp_path)) < 1e-3


@pytest.mark.parametrize("changed", [None, lambda info, new_argument: {}, lambda info, verbose: {}])
def test_public_route_when_mnes_private_function_is_gone_or_changed(changed, monkeypatch):
    info = seated_sensors("elekta", np.random.default_rng(1))
    trans = scaling(1.05, 1.05, 1.05) @ fsaverage.head_to_mni()
    fast = lead_field(info, POINTS, trans, ico=3)
    assert mne.make_forward_solution  # MNE loads its modules on first use
    # Only our import sees the stand-in: MNE's own functions keep the module that they were defined in.
    module = SimpleNamespace(_prep_meg_channels=changed) if changed else None
    monkeypatch.setitem(sys.modules, "mne.forward._make_forward", module)
    slow = lead_field(info, POINTS, trans, ico=3, cache=False)
    assert 0 < error(slow, fast) < 1e-3


def test_real_ctf_compensation_equals_mne(shared, tmp_path, monkeypatch):
    path = shared / "test-data/meg/testdata_ctf_short_discontinuous.ds"
    raw = mne.io.read_raw_ctf(path, system_clock="ignore", verbose="error").pick(["meg", "ref_meg"])
    with raw.info._unlock():
        raw.info["dev_head_t"] = seated_sensors("ctf")["dev_head_t"]
    plain = lead_field(raw.apply_gradient_compensation(0).info, POINTS, ico=3)
    third = lead_field(raw.apply_gradient_compensation(3).info, POINTS, ico=3)
    assert error(third, mne_forward(raw.info, fsaverage.head_to_mni(), tmp_path)) < 1e-3 < error(third, plain)
    monkeypatch.setitem(sys.modules, "mne.forward._make_forward", None)
    assert 0 < error(lead_field(raw.info, POINTS, ico=3, cache=False), third) < 1e-3


def test_reusing_the_solution_for_a_scaled_head_equals_solving_again():
    info = seated_sensors("elekta")
    uniform = lead_field(info, POINTS, scaling(1.1, 1.1, 1.1) @ fsaverage.head_to_mni(), ico=3)
    nearly = lead_field(info, POINTS, scaling(1.1, 1.1, 1.102) @ fsaverage.head_to_mni(), ico=3)
    assert error(uniform, nearly) < 0.01 < error(uniform, lead_field(info, POINTS, ico=3))


def test_only_outlying_points_move():
    moved = inside_skull(np.vstack([POINTS, [0, -20, 95]]), ico=3)
    np.testing.assert_allclose(moved[:4], POINTS, atol=1e-6)
    assert 70 < moved[4, 2] < 86
    assert np.isfinite(lead_field(seated_sensors("ctf"), moved, ico=3)).all()


@pytest.mark.parametrize("points", [[[0, 0, 400]], [[0, np.nan, 0]], [1, 2, 3], np.zeros((0, 3))])
def test_bad_points(points):
    with pytest.raises(InputError):
        lead_field(seated_sensors("ctf"), points, ico=3)


def test_a_head_through_the_helmet_is_refused():
    info = seated_sensors("elekta")
    info["dev_head_t"]["trans"][2, 3] -= 0.06
    with pytest.raises(InputError, match="sensors lie inside the skull"):
        lead_field(info, POINTS, ico=3)
