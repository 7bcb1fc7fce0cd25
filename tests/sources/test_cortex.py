import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans, rotation, translation
from scipy.sparse.csgraph import connected_components

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.simulation.meg import seated_sensors
from dmnlab.sources import cortex as cx


@pytest.mark.parametrize("n", [512, 8192, 10_000])
def test_template_is_two_closed_meshes_with_labels_and_seeds(n):
    cortex = cx.template_cortex(n)
    assert len(set(cortex.vertices)) == n
    assert cortex.adjacency.nnz == 2 * (3 * n - 12)  # Euler's formula for two spheres
    assert connected_components(cortex.adjacency)[0] == 2
    np.testing.assert_array_equal(cortex.nearest[cortex.vertices], np.arange(n))
    for label, centre in zip(cx.cingulate_labels(n).values(), ([0, -50, 30], [0, 46, 8]), strict=True):
        assert np.linalg.norm(cortex.points[label].mean(axis=0) - centre) < 10
        weights = cx.seed_weights(cortex, label, "right")
        np.testing.assert_allclose(np.abs(weights).sum(axis=1), 1, rtol=1e-6)
        assert not weights[:, : n // 2].any()
    np.testing.assert_array_equal(cortex.to_gifti(np.arange(n), "right").agg_data(), cortex.nearest[10242:])


def test_normals_agree_with_mnes():
    points, triangles = cx.fsaverage5("white")
    theirs = mne.surface.complete_surface_info({"rr": points, "tris": triangles}, verbose="error")["nn"]
    assert np.median((cx.patch_normals(points, triangles) * theirs).sum(axis=1)) > 0.99


def test_a_moved_and_renumbered_brain_gives_the_templates_lead_field(tmp_path):
    move = translation(0.01, -0.02, 0.005) @ rotation(0.3, -0.1, 0.2)
    shuffle = np.random.default_rng(0).permutation(10242)
    (tmp_path / "own" / "surf").mkdir(parents=True)
    for k, side in enumerate(("lh", "rh")):
        white, sphere = (cx.fsaverage5(name)[0].reshape(2, -1, 3)[k][shuffle] for name in ("white", "sphere"))
        triangles = np.argsort(shuffle)[cx.fsaverage5("white")[1].reshape(2, -1, 3)[k] % 10242]
        for name, points in (("white", 1e3 * apply_trans(move, white / 1e3)), ("sphere.reg", sphere)):
            nib.freesurfer.write_geometry(tmp_path / "own" / "surf" / f"{side}.{name}", points, triangles)
    info = seated_sensors("ctf")
    own = cx.cortical_lead_field(
        info, cx.freesurfer_cortex("own", tmp_path, 512), move @ fsaverage.head_to_mni(), ico=3
    )
    template = cx.cortical_lead_field(info, cx.template_cortex(512), fsaverage.head_to_mni(), ico=3)
    assert np.linalg.norm(own - template) < 0.02 * np.linalg.norm(template)
    with pytest.raises(InputError, match="recon-all"):
        cx.freesurfer_cortex("nobody", tmp_path, 512)
