"""Heads as volumes of tissue labels, and an approximate 12-tissue template."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import nibabel as nib
import numpy as np
from nilearn import datasets
from scipy import ndimage

from dmnlab.anatomy import fsaverage
from dmnlab.cache import cached


class Tissue(NamedTuple):
    """Conductivity is in S/m. `layer` says on which side of the skull the tissue lies."""

    name: str
    conductivity: float
    layer: Literal["brain", "skull", "scalp"]


# Liu et al. 2017, Supplementary Table 2, after Haueisen et al. 1997. Label 0 is air.
TISSUES = {
    1: Tissue("skin", 0.4348, "scalp"),
    2: Tissue("fat", 0.0400, "scalp"),
    3: Tissue("muscle", 0.1000, "scalp"),
    4: Tissue("eyes", 0.5000, "scalp"),
    5: Tissue("compact bone", 0.0063, "skull"),
    6: Tissue("spongy bone", 0.0400, "skull"),
    7: Tissue("CSF", 1.5385, "brain"),
    8: Tissue("cortical grey matter", 0.3333, "brain"),
    9: Tissue("cortical white matter", 0.1429, "brain"),
    10: Tissue("cerebellar grey matter", 0.2564, "brain"),
    11: Tissue("cerebellar white matter", 0.1099, "brain"),
    12: Tissue("brainstem", 0.1538, "brain"),
}
EYES_MM = np.array([[-33.0, 62.0, -38.0], [33.0, 62.0, -38.0]])


def _filled(mask: np.ndarray) -> np.ndarray:
    """`ndimage.binary_fill_holes`, which takes seconds to creep round a 1 mm head, in one pass."""
    parts, _ = ndimage.label(~np.pad(mask, 1))
    return parts[(slice(1, -1),) * mask.ndim] != parts.flat[0]


@dataclass(frozen=True)
class Head:
    """Integer `labels` (3D, 0 for air), the affine from voxels to RAS mm, and each label's tissue.

    `landmarks` (3, 3) are the left preauricular point, the nasion and the right one, in mm.
    """

    labels: np.ndarray
    affine: np.ndarray
    tissues: dict[int, Tissue]
    landmarks: np.ndarray

    def with_layers(self, **conductivity: float) -> "Head":
        """The same head with one conductivity (S/m) for each layer named: `brain`, `skull`, `scalp`."""
        tissues = {
            label: tissue._replace(conductivity=conductivity.get(tissue.layer, tissue.conductivity))
            for label, tissue in self.tissues.items()
        }
        return replace(self, tissues=tissues)

    def scalp(self) -> np.ndarray:
        """Centres (n, 3), in mm, of the outermost voxels, without the cut through the neck."""
        solid = _filled(self.labels > 0)
        points = nib.affines.apply_affine(self.affine, np.argwhere(solid & ~ndimage.binary_erosion(solid)))
        return points[points[:, 2] > points[:, 2].min() + 1]


def _inside(name: str, origin: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The 1 mm voxels that a surface encloses, found slice by slice because the neck is cut."""
    surface = fsaverage.surface(name)
    corners = (surface["rr"] * 1000 - origin)[surface["tris"]]
    steps = int(2 * np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max()) + 1
    weights = (
        np.array([(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]) / steps
    )
    voxels = np.rint(weights @ corners).astype(int).reshape(-1, 3)
    shell = np.zeros(shape, bool)
    shell[tuple(voxels[((voxels >= 0) & (voxels < shape)).all(axis=1)].T)] = True
    return np.stack([_filled(shell[..., k]) for k in range(shape[2])], axis=-1)


def hindbrain(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether MNI coordinates (mm) are in the cerebellum, and in the brainstem: by geometry, so roughly."""
    stem = (z < -10) & (np.hypot(x / 15, (y + 23 - 0.3 * (z + 10)) / 15) < 1)
    tentorium = 2 - 0.42 * np.abs(x) - 0.42 * np.clip(-55 - y, 0, None) - 0.6 * np.clip(y + 48, 0, None)
    return (z < np.maximum(tentorium, -26)) & (y < -32) & ~stem, stem


@cached
def template_head() -> Head:
    """An approximate 12-tissue head at 1 mm, in MNI space.

    The scalp and inner skull are fsaverage's and the brain is ICBM152's. Skull, fat, muscle and skin are
    shells of fixed thickness, the eyes are balls, and there are no sinuses, jaw or skull openings.

    >>> head = template_head()
    >>> head.tissues[head.labels[120, 120, 155]].name  # the voxel at (26, -11, 30) mm
    'cortical white matter'
    """
    origin, shape = np.array([-94, -131, -125]), (189, 235, 232)
    x, y, z = np.meshgrid(
        *(o + np.arange(n) for o, n in zip(origin, shape, strict=True)), indexing="ij", sparse=True
    )

    def on_lattice(image: nib.Nifti1Image) -> np.ndarray:
        offset = origin - image.affine[:3, 3]
        data = image.get_fdata(dtype=np.float32)
        return ndimage.affine_transform(data, np.ones(3), offset=offset, output_shape=shape, order=0)

    grey, white = (
        on_lattice(datasets.load_mni152_gm_template()),
        on_lattice(datasets.load_mni152_wm_template()),
    )
    brain = grey + white > 0.5
    cavity = _inside("inner_skull-bem", origin, shape) | ndimage.binary_dilation(brain)
    cavity = _filled(cavity)
    from_cavity = ndimage.distance_transform_edt(~cavity)
    # The two templates differ a little in size; the skull must be covered everywhere.
    solid = _inside("head", origin, shape) | (from_cavity <= 10)
    depth = ndimage.distance_transform_edt(solid)

    labels = np.zeros(shape, np.uint8)
    cerebellum, stem = hindbrain(x, y, z)
    eyes = np.hypot(np.hypot(np.abs(x) - EYES_MM[1, 0], y - EYES_MM[1, 1]), z - EYES_MM[1, 2]) <= 12
    for label, where in [
        (1, solid),
        (2, depth > 4),
        (3, depth > 7),
        (4, eyes & (depth > 1)),
        (5, from_cavity <= 6.5),
        (6, (from_cavity > 2.2) & (from_cavity <= 4.3)),
        (7, cavity),
        (8, brain),
        (9, brain & (white > grey)),
        (10, brain & cerebellum),
        (11, brain & cerebellum & (white > grey)),
        (12, brain & stem),
    ]:
        labels[where] = label
    return Head(
        labels, nib.affines.from_matvec(np.eye(3), origin), dict(TISSUES), 1000 * fsaverage.landmarks()
    )
