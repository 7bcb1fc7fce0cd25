"""Regular source grids in MNI space."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import nibabel as nib
import numpy as np
from nilearn import datasets
from numpy.typing import ArrayLike
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from dmnlab.errors import InputError

# MNI mm, from Sjøgård et al. 2019, with the sign of the posterior node's y corrected.
DMN_NODES = {
    "MPFC": (-2.0, 51.0, 2.0),
    "PCC": (-3.0, -54.0, 31.0),
    "LANG": (-43.0, -76.0, 35.0),
    "RANG": (43.0, -76.0, 35.0),
}


def sample_image(image: Any, points: ArrayLike, *, order: int = 1) -> np.ndarray:
    """A 3D image's values at `points` (n, 3) in mm; `order=0` takes the nearest voxel. Zero outside."""
    voxels = nib.affines.apply_affine(np.linalg.inv(image.affine), points)
    data = np.nan_to_num(np.asarray(image.dataobj, dtype=np.float32).squeeze())
    return ndimage.map_coordinates(data, voxels.T, order=order)


@dataclass(frozen=True)
class Grid:
    """Source points (n, 3), in MNI mm, on a cubic lattice with this spacing in mm."""

    points: np.ndarray
    spacing: float

    def __len__(self) -> int:
        return len(self.points)

    @classmethod
    def where(cls, image: Any, spacing: float, *, order: int = 1) -> Self:
        """The points of a lattice through the origin at which an MNI image is above one half."""
        axes = [np.arange(-(110 // spacing), 110 // spacing + 1) * spacing] * 3
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3).astype(float)
        points = points[sample_image(image, points, order=order) > 0.5]
        points.flags.writeable = False
        return cls(points, float(spacing))

    def to_image(self, values: ArrayLike, *, fill: float = 0.0) -> nib.Nifti1Image:
        """A volume that holds `values`, (n,) or (n, n_maps), at the points."""
        values = np.asarray(values, dtype=np.float32)
        origin = self.points.min(axis=0) - self.spacing
        index = np.rint((self.points - origin) / self.spacing).astype(int)
        volume = np.full((*(index.max(axis=0) + 2), *values.shape[1:]), fill, dtype=np.float32)
        volume[tuple(index.T)] = values
        image = nib.Nifti1Image(volume, nib.affines.from_matvec(np.eye(3) * self.spacing, origin))
        image.set_sform(image.affine, code="mni")
        return image

    def sample(self, image: Any, *, order: int = 1) -> np.ndarray:
        """An MNI image's values at the points, (n,)."""
        return sample_image(image, self.points, order=order)

    def adjacency(self) -> sparse.csr_array:
        """Which points share a face, (n, n)."""
        pairs = KDTree(self.points).query_pairs(self.spacing * 1.01, output_type="ndarray")
        upper = sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(self),) * 2)
        return upper + upper.T

    def sphere(self, centre: ArrayLike, radius: float) -> np.ndarray:
        """Indices of the points within `radius` mm of `centre`; the nearest point if none is."""
        distance = np.linalg.norm(self.points - np.asarray(centre), axis=1)
        if distance.min() > radius + 2 * self.spacing:
            raise InputError(
                f"The point {np.asarray(centre).tolist()} is {distance.min():.0f} mm from the nearest source. "
                "Give MNI coordinates in millimetres, in grey matter."
            )
        return np.flatnonzero(distance <= max(radius, distance.min()))


@functools.cache
def grey_matter_grid(spacing_mm: float) -> Grid:
    """Lattice points where the ICBM152 template is more likely than not grey matter, cerebellum included.

    >>> len(grey_matter_grid(6.0))
    5017
    """
    grey = datasets.load_mni152_gm_template()
    # Smoothed, so that a coarse lattice does not fall between the folds.
    smooth = nib.Nifti1Image(ndimage.gaussian_filter(grey.get_fdata(dtype=np.float32), 1.5), grey.affine)
    return Grid.where(smooth, spacing_mm)
