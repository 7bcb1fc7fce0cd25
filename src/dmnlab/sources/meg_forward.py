"""MEG lead fields from a one-layer boundary element model of the template head.

The conductor is fsaverage's inner skull, which ships with MNE, fitted to each person by an affine map.
fsaverage's coordinates (MNI305) and MNI152 differ by about 2 mm; they are treated as one frame.
"""

from functools import lru_cache
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from dmnlab.anatomy import fsaverage
from dmnlab.cache import cached
from dmnlab.errors import InputError
from dmnlab.sources.meg_field import bem_field, conductor

_MARGIN_MM = 3.0  # a boundary element model is inaccurate right at its surface
_FARTHEST_MM = 25.0


def template_scalp() -> np.ndarray:
    """Vertices (n, 3) of the template's scalp, in MNI millimetres.

    >>> print(np.ptp(template_scalp()[:, 0]).round(-1))  # the head's width
    170.0
    """
    return 1e3 * fsaverage.surface()["rr"]


@lru_cache
def _inner_skull(ico: int) -> tuple[np.ndarray, np.ndarray]:
    """Vertices (MNI metres) and triangles, thinned from the finest icosahedral mesh."""
    skull = fsaverage.surface("inner_skull-bem")
    fine, coarse = (
        mne.read_bem_surfaces(fsaverage.DATA / "icos.fif.gz", s_id=9000 + n, verbose=False) for n in (5, ico)
    )
    return skull["rr"][KDTree(fine["rr"]).query(coarse["rr"])[1]].astype(float), coarse["tris"]


@cached
def _solve(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    return conductor(vertices, triangles)["solution"]


def _rays(points_mm: np.ndarray, ico: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The skull's centre; and from it, each point's direction, its distance, and that of the skull."""
    vertices, triangles = _inner_skull(ico)
    centre = 1e3 * vertices.mean(axis=0)
    corners = 1e3 * vertices[triangles] - centre
    offsets = np.asarray(points_mm, float) - centre
    radius = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
    # The skull is star-shaped: a ray from the centre leaves through one triangle, the one for which
    # all three barycentric weights are positive. It is among those that point the same way.
    middles = corners.mean(axis=1)
    rays = np.where(radius[:, None] > 1e-6, offsets / radius[:, None], [0.0, 0.0, 1.0])
    _, near = KDTree(middles / np.linalg.norm(middles, axis=1, keepdims=True)).query(rays, 12)
    weights = np.einsum("nj,nkji->nki", rays, np.linalg.inv(corners)[near])
    crossed = weights.min(axis=2).argmax(axis=1)
    return centre, rays, radius, 1 / weights[np.arange(len(rays)), crossed].sum(axis=1)


def inside_skull(points_mm: np.ndarray, *, ico: int = 4) -> np.ndarray:
    """`points_mm` (n, 3), with any that touch or cross the inner skull drawn towards its centre.

    Moving these few points, rather than dropping them, keeps one source grid for everybody.
    """
    centre, rays, radius, wall = _rays(points_mm, ico)
    if (radius - wall).max() > _FARTHEST_MM:
        worst = np.round(points_mm[np.argmax(radius - wall)]).tolist()
        raise InputError(f"The source at {worst} is outside the brain. Give MNI coordinates in millimetres.")
    return centre + rays * np.minimum(radius, wall - _MARGIN_MM)[:, None]


def lead_field(
    info: mne.Info, points_mm: np.ndarray, trans: Any = None, *, ico: int = 4, cache: bool = True
) -> np.ndarray:
    """The field at each MEG channel of a unit dipole at each point, along x, y and z.

    Parameters
    ----------
    info
        Sensors and head position. CTF compensation is applied if its reference channels are present.
    points_mm : (n_points, 3)
        MNI millimetres. None is dropped: see `inside_skull`.
    trans : (4, 4) array or mne.Transform
        Head coordinates to MNI, in metres; it may scale. The template's own by default.
    ico
        Mesh of the skull: 3 (642 vertices, several times faster) or 4 (2,562).
    cache
        Whether to keep the result on disk.

    Returns
    -------
    (n_meg_channels, n_points, 3) float32, in T or T/m per A m. Bad channels are included and reference
    channels are not; orientations are along the MNI axes.

    Examples
    --------
    >>> from dmnlab.simulation.meg import seated_sensors
    >>> gain = lead_field(seated_sensors("ctf"), [[0, -20, 0], [0, -20, 65]], ico=3)
    >>> deep, shallow = np.linalg.norm(gain, axis=(0, 2))
    >>> bool(shallow > 3 * deep)
    True
    """
    points_mm = np.asarray(points_mm, float)
    if (
        points_mm.ndim != 2
        or points_mm.shape[1] != 3
        or not points_mm.size
        or not np.isfinite(points_mm).all()
    ):
        raise InputError(f"Source points must be finite, with shape (n, 3); got shape {points_mm.shape}.")
    if ico not in (3, 4):
        raise InputError(f"ico must be 3 or 4, not {ico}.")
    if info["dev_head_t"] is None:
        raise InputError("The recording has no head position (info['dev_head_t']). Is it an empty room?")
    if trans is None:
        trans = fsaverage.head_to_mni()
    trans = np.asarray(trans["trans"] if isinstance(trans, dict) else trans, float)
    picks = mne.pick_types(info, meg=True, ref_meg=True, exclude=[])
    if not len(picks):
        raise InputError("The recording has no MEG channels, so it has no MEG lead field.")
    return (_cached_lead_field if cache else _lead_field)(_geometry(info, picks), points_mm, trans, ico)


def _geometry(info: mne.Info, picks: np.ndarray) -> dict[str, Any]:
    """Only what shapes the lead field, so that filtering or resampling does not spoil the cache."""
    fields = ("ch_name", "kind", "coil_type", "loc", "unit", "coord_frame", "cal", "range")
    return {
        "chs": [{field: np.asarray(info["chs"][i][field]).tolist() for field in fields} for i in picks],
        "comps": list(info["comps"]) if info.compensation_grade else [],
        "dev_head_t": info["dev_head_t"]["trans"],
    }


def _lead_field(geometry: dict[str, Any], points_mm: np.ndarray, trans: np.ndarray, ico: int) -> np.ndarray:
    info = mne.create_info([ch["ch_name"] for ch in geometry["chs"]], 1000.0, "mag")
    for channel, known in zip(info["chs"], geometry["chs"], strict=True):
        channel.update(known, loc=np.array(known["loc"]))
    info["dev_head_t"] = mne.Transform("meg", "head", geometry["dev_head_t"])
    info["comps"].extend(geometry["comps"])

    in_device = [ch["loc"][:3] for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_MEG_CH]
    _, _, radius, wall = _rays(1e3 * apply_trans(trans @ geometry["dev_head_t"], in_device), ico)
    if count := (radius < wall).sum():
        raise InputError(f"{count} sensors lie inside the skull. Check the head position and coregistration.")

    mni_to_head = np.linalg.inv(trans)
    vertices, triangles = _inner_skull(ico)
    moved = apply_trans(mni_to_head, vertices)
    # The solution is made of solid angles, which turning and scaling the head leave unchanged.
    solution = _solve(moved if np.linalg.cond(mni_to_head[:3, :3]) > 1.001 else vertices, triangles)
    points = apply_trans(mni_to_head, inside_skull(points_mm, ico=ico) / 1e3)
    try:
        gain = bem_field(info, points, moved, triangles, solution)
    except RuntimeError as error:
        raise InputError(f"No lead field: {error}. Check the sensors' coil types.") from None
    left, _, right = np.linalg.svd(mni_to_head[:3, :3])
    return (gain.reshape(-1, 3) @ (left @ right).astype(np.float32)).reshape(gain.shape)


_cached_lead_field = cached(_lead_field)
