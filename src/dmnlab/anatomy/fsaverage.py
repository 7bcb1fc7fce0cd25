"""FreeSurfer's average head, as MNE-Python ships it. Its frame is taken to be MNI space, here in metres."""

import functools
from pathlib import Path

import mne
import numpy as np

DATA = Path(mne.__file__).parent / "data"


@functools.cache
def surface(name: str = "head") -> dict:
    """The "head" or the "inner_skull-bem": vertices `rr`, normals `nn` and triangles `tris`."""
    return mne.read_bem_surfaces(DATA / "fsaverage" / f"fsaverage-{name}.fif", verbose="error")[0]


def head_to_mni() -> np.ndarray:
    """The (4, 4) map from its head frame."""
    return mne.read_trans(DATA / "fsaverage" / "fsaverage-trans.fif", verbose="error")["trans"]


def cardinal(dig: list | None) -> np.ndarray | None:
    """LPA, nasion and RPA (3, 3) among anybody's digitised points, if all are there."""
    points = {int(point["ident"]): point["r"] for point in dig or () if point["kind"] == 1}
    return np.array([points[ident] for ident in (1, 2, 3)], float) if points.keys() >= {1, 2, 3} else None


def landmarks() -> np.ndarray:
    """Its own LPA, nasion and RPA (3, 3)."""
    file = DATA / "fsaverage" / "fsaverage-fiducials.fif"
    return np.array(cardinal(mne.io.read_fiducials(file, verbose="error")[0]))
