"""The shipped HCP group connectivity, parcel by parcel, with what is needed to draw it."""

from dataclasses import dataclass
from functools import cache

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import ArrayLike

from dmnlab.anatomy.atlases import Atlas, _hcp_parcels, _shipped, yeo
from dmnlab.errors import InputError


@dataclass(frozen=True, eq=False)
class Parcels:
    """Cortical parcels: their `correlation` (n, n), `centres` (n, 3) in MNI mm, and Yeo `network` names (n,)."""

    atlas: Atlas
    correlation: np.ndarray
    centres: np.ndarray
    network: np.ndarray

    def index(self, point_mm: ArrayLike) -> int:
        """The row of the parcel at an MNI point, or within 6 mm of it."""
        label = int(self.atlas.labels_at(point_mm, within_mm=6)[0])
        if not label:
            raise InputError(
                f"No parcel lies within 6 mm of {point_mm!r}. Give MNI millimetres, in the cortex."
            )
        return label - 1

    def to_image(self, values: ArrayLike) -> nib.Nifti1Image:
        """A volume with `values` (n,) in the parcels and 0 elsewhere."""
        values = np.asarray(values, np.float32)
        if values.shape != self.network.shape:
            raise InputError(
                f"Give one value for each of the {len(self.network)} parcels, not {values.shape}."
            )
        return nib.Nifti1Image(np.r_[np.float32(0), values][self.atlas.labels], self.atlas.affine)


@cache
def hcp_parcels() -> Parcels:
    """Real resting fMRI, averaged over people, in 400 parcels. Each takes the network of most of its voxels.

    >>> parcels = hcp_parcels()
    >>> print(parcels.network[parcels.index((-3, -54, 31))])
    Default
    """
    atlas, networks = _hcp_parcels(), yeo()
    rows, voxels = atlas.labels[atlas.labels > 0] - 1, apply_affine(atlas.affine, np.argwhere(atlas.labels))
    centres = np.array([np.bincount(rows, axis) for axis in voxels.T]).T / np.bincount(rows)[:, None]
    votes = np.zeros((len(centres), 1 + len(networks.names)), int)
    np.add.at(votes, (rows, networks.labels_at(voxels)), 1)
    arrays = (
        _shipped("hcp_connectivity")["correlation"].astype(float),
        centres,
        np.array(networks.names)[votes[:, 1:].argmax(axis=1)],
    )
    for array in arrays:
        array.setflags(write=False)
    return Parcels(atlas, *arrays)
