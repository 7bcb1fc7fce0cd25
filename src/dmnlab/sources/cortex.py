"""A cortical source space: one dipole a vertex, normal to the white surface of fsaverage5 or of a person.

The vertices are fixed places on FreeSurfer's registration sphere. Vertex k is therefore the same place in
every person, and maps need no further morphing before they are compared.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
from mne.transforms import apply_trans
from scipy import sparse
from scipy.spatial import ConvexHull, KDTree

from dmnlab.anatomy.atlases import yeo_fsaverage5
from dmnlab.errors import InputError
from dmnlab.sources.meg_forward import lead_field

N_FSAVERAGE5 = 10_242  # vertices a hemisphere
_DEFAULT_NETWORK = 7


@dataclass(frozen=True, eq=False)
class Cortex:
    """Sources on both hemispheres, the left half first."""

    points: np.ndarray  # (n, 3) mm: MNI for the template, surface RAS for a person
    normals: np.ndarray  # (n, 3), the mean direction of the patch that each source stands for
    adjacency: sparse.csr_array  # (n, n)
    vertices: np.ndarray  # (n,) each source's fsaverage5 vertex; the right hemisphere's start at 10,242
    nearest: np.ndarray  # (20484,) each fsaverage5 vertex's source

    def __len__(self) -> int:
        return len(self.points)

    def to_gifti(self, values: np.ndarray, hemisphere: str) -> nib.GiftiImage:
        """A map (n,) on the "left" or "right" hemisphere of fsaverage5."""
        data = np.asarray(values, np.float32)[self.nearest].reshape(2, -1)[
            ("left", "right").index(hemisphere)
        ]
        meta = nib.gifti.GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{hemisphere.title()}")
        return nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(data)], meta=meta)


@cache
def fsaverage5(surface: str) -> tuple[np.ndarray, np.ndarray]:
    """Vertices (20484, 3) and triangles of nilearn's "white", "pial", "infl" or "sphere".

    >>> [part.shape for part in fsaverage5("white")]
    [(20484, 3), (40960, 3)]
    """
    from nilearn.datasets import fetch_surf_fsaverage  # slow to import; fsaverage5 needs no download

    files = fetch_surf_fsaverage("fsaverage5")
    left, right = (
        nib.GiftiImage.from_filename(files[f"{surface}_{s}"]).agg_data() for s in ("left", "right")
    )
    return np.vstack([left[0], right[0]]).astype(float), np.vstack([left[1], right[1] + N_FSAVERAGE5])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def patch_normals(points: np.ndarray, triangles: np.ndarray, patch: np.ndarray | None = None) -> np.ndarray:
    """Unit normals of each vertex, or of each patch if `patch` gives every vertex's; weighted by area."""
    patch = np.arange(len(points)) if patch is None else patch
    a, b, c = points[triangles.T]
    total = np.zeros((patch.max() + 1, 3))
    np.add.at(total, patch[triangles], np.cross(b - a, c - a)[:, None])
    return _unit(total)


@cache
def template_cortex(n_vertices: int = 8192) -> Cortex:
    """`n_vertices` sources spread evenly over the sphere of fsaverage5; 20,484 takes every vertex.

    >>> np.sign(template_cortex(512).points[:, 0].reshape(2, -1).mean(axis=1)).tolist()  # left, then right
    [-1.0, 1.0]
    """
    if n_vertices != 2 * N_FSAVERAGE5 and (n_vertices % 2 or not 256 <= n_vertices <= 10_000):
        raise InputError(
            f"The cortex takes an even number of 256 to 10000 vertices, or 20484; not {n_vertices}."
        )
    half = n_vertices // 2
    height, turn = 1 - (2 * np.arange(half) + 1) / half, np.pi * (3 - np.sqrt(5)) * np.arange(half)
    spiral = np.column_stack(
        [np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)][k] for k in (0, 1)] + [height]
    )
    vertices, nearest, edges = [], [], []
    for side, sphere in enumerate(_unit(fsaverage5("sphere")[0]).reshape(2, -1, 3)):
        chosen = np.arange(half) if half == N_FSAVERAGE5 else _distinct(sphere, spiral)
        corners = ConvexHull(sphere[chosen]).simplices + side * half
        vertices.append(chosen + side * N_FSAVERAGE5)
        nearest.append(KDTree(sphere[chosen]).query(sphere)[1] + side * half)
        edges.append(np.stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()]))
    rows, columns = np.hstack(edges)
    graph = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(n_vertices,) * 2)
    white, triangles = fsaverage5("white")
    index, patch = np.concatenate(vertices), np.concatenate(nearest)
    return Cortex(white[index], patch_normals(white, triangles, patch), graph + graph.T, index, patch)


def _distinct(points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted place in turn, the nearest of `points` that is not yet taken."""
    taken: dict[int, None] = {}
    for candidates in KDTree(points).query(wanted, min(8, len(points)))[1].reshape(len(wanted), -1):
        taken[next((int(i) for i in candidates if i not in taken), int(candidates[0]))] = None
    return np.array(list(taken))


def freesurfer_cortex(subject: str, subjects_dir: Path | str, n_vertices: int = 8192) -> Cortex:
    """The sources of `template_cortex` on a person's own surface. Needs only ?h.white and ?h.sphere.reg."""
    template = template_cortex(n_vertices)
    places = _unit(fsaverage5("sphere")[0][template.vertices]).reshape(2, -1, 3)
    points, normals = [], []
    for side, wanted in zip(("lh", "rh"), places, strict=True):
        folder = Path(subjects_dir) / subject / "surf"
        try:
            white, triangles = nib.freesurfer.read_geometry(folder / f"{side}.white")
            sphere = _unit(nib.freesurfer.read_geometry(folder / f"{side}.sphere.reg")[0])
        except (OSError, ValueError, IndexError) as error:
            raise InputError(
                f"Cannot read {side}.white and {side}.sphere.reg in {folder} ({error}). "
                "Finish recon-all, or set `anatomy` to template."
            ) from None
        if len(white) != len(sphere):
            raise InputError(
                f"{side}.white and {side}.sphere.reg in {folder} come from different recon-all runs."
            )
        chosen = KDTree(sphere).query(wanted)[1]
        patch = KDTree(wanted).query(sphere)[1]
        patch[chosen] = np.arange(len(chosen))
        points.append(white[chosen])
        normals.append(patch_normals(white, triangles, patch)[patch[chosen]])
    return replace(template, points=np.vstack(points), normals=np.vstack(normals))


def cortical_lead_field(info: mne.Info, cortex: Cortex, trans: np.ndarray, *, ico: int = 4) -> np.ndarray:
    """The field (n_meg_channels, n) of a unit dipole along each normal.

    `trans` (4, 4) leads from the head frame to the cortex's own, in metres. For a person's cortex the
    conductor is the template's inner skull under the affine map that best lays one cortex on the other.

    >>> from dmnlab._examples import tang
    >>> cortical_lead_field(tang.recording.raw.info, template_cortex(512), tang.recording.trans, ico=3).shape
    (306, 512)
    """
    template = template_cortex(len(cortex))
    if cortex is template:
        return np.einsum(
            "cnk,nk->cn", lead_field(info, cortex.points, trans, ico=ico), cortex.normals.astype("f4")
        )
    to_mni = np.eye(4)
    own = np.column_stack([cortex.points / 1e3, np.ones(len(cortex))])
    to_mni[:3] = np.linalg.lstsq(own, template.points / 1e3)[0].T
    gain = lead_field(info, 1e3 * apply_trans(to_mni, own[:, :3]), to_mni @ trans, ico=ico)
    left, _, right = np.linalg.svd(to_mni[:3, :3])  # the lead field's axes follow the map's rotation only
    return np.einsum("cnk,nk->cn", gain, (cortex.normals @ (left @ right).T).astype("f4"))


def cingulate_masks(points: np.ndarray) -> dict[str, np.ndarray]:
    """Which of `points` (n, 3), in MNI mm, lie on the medial wall around the "PCC", and around the "ACC"."""
    x, y, z = points.T
    return {"PCC": (np.abs(x) < 18) & (y < -15) & (z > 3), "ACC": (np.abs(x) < 18) & (y > 20) & (z < 35)}


def cingulate_labels(n_vertices: int = 8192) -> dict[str, np.ndarray]:
    """The sources of "PCC" and "ACC": the posterior and anterior medial parts of Yeo's default network.

    >>> [bool(template_cortex().points[label, 1].mean() > 0) for label in cingulate_labels().values()]  # in front?
    [False, True]
    """
    cortex = template_cortex(n_vertices)
    default = yeo_fsaverage5()[cortex.vertices] == _DEFAULT_NETWORK
    return {name: np.flatnonzero(default & mask) for name, mask in cingulate_masks(cortex.points).items()}


def seed_weights(cortex: Cortex, label: np.ndarray, hemisphere: str = "left") -> np.ndarray:
    """Weights (5, n) that average five seeds of 1 cm diameter, set in a ring round the middle of `label`.

    Sources that point against their seed's centre get a negative weight, or they would cancel it.
    """
    side = np.arange(len(cortex)) // (len(cortex) // 2) == ("left", "right").index(hemisphere)
    label, places = label[side[label]], template_cortex(len(cortex)).points
    if not len(label):
        raise InputError(f"The label has no source in the {hemisphere} hemisphere. Use more vertices.")
    angle = 2 * np.pi * np.arange(5) / 5
    ring = places[label].mean(axis=0) + 8.0 * np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])
    centres = np.resize(label[_distinct(places[label], ring)], 5)
    near = side & (np.linalg.norm(cortex.points - cortex.points[centres, None], axis=2) <= 5.0)
    weights = near * np.where(cortex.normals[centres] @ cortex.normals.T < 0, -1, 1)
    return (weights / near.sum(axis=1, keepdims=True)).astype(np.float32)
