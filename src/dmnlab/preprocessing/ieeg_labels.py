"""Which network and region each intracranial channel is in, and which pairs of channels count."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage
from scipy.spatial import KDTree

from dmnlab.anatomy import atlases
from dmnlab.errors import InputError

NETWORKS = ("DMN", "DAN", "VAN", "FPN", "VISN", "SMN", "LIMN")
DMN_PARTS = ("vmPFC", "alPFC", "STS/MTG", "IPL", "PCC/precuneus", "Hippocampus", "Parahippocampal")
_BY_YEO_NUMBER = np.array(["", "VISN", "SMN", "DAN", "VAN", "LIMN", "FPN", "DMN"])
_BRAINNETOME_REGIONS, _BRAINNETOME_HIPPOCAMPUS = 246, (215, 216, 217, 218)


@dataclass(frozen=True)
class Labelling:
    """Label volumes in MNI space (None for the shipped ones), and how far a channel may be from a network.

    An average cortex misses much of any one person's. Five millimetres is about the spacing of a depth
    electrode's contacts, and so about how far a bipolar channel sees.

    >>> beside = np.array([[-73.0, -20, -10]])  # just outside the temporal lobe
    >>> [label_points(beside, Labelling(reach_mm=mm)).network[0] for mm in (0, 10)]
    ['', 'DMN']
    """

    network_atlas: Path | None = None
    region_atlas: Path | None = None
    reach_mm: float = 5.0


def _filled(atlas: atlases.Atlas) -> atlases.Atlas:
    """Every voxel given to the nearest region, since the two atlases do not cover the same voxels."""
    nearest = ndimage.distance_transform_edt(
        atlas.labels == 0, voxel_sizes(atlas.affine), return_distances=False, return_indices=True
    )
    return atlases.Atlas(atlas.labels[tuple(nearest)], atlas.affine, atlas.names)


@cache
def _shipped() -> tuple[atlases.Atlas, atlases.Atlas, atlases.Atlas]:
    return atlases.yeo(), atlases.regions(), _filled(atlases.regions())


@lru_cache(maxsize=8)
def _voxels(atlas: atlases.Atlas, labels: tuple[int, ...]) -> tuple[KDTree, np.ndarray]:
    inside = np.isin(atlas.labels, labels)
    return KDTree(apply_affine(atlas.affine, np.argwhere(inside))), atlas.labels[inside]


def _nearest(
    atlas: atlases.Atlas, labels: Iterable[int], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest of some `labels` to each point, and its distance in mm: 0 for a point inside it."""
    tree, found = _voxels(atlas, labels := tuple(labels))
    distance, index = tree.query(points)
    own = atlas.labels_at(points)
    inside = np.isin(own, labels)
    return np.where(inside, own, np.append(found, 0)[index]), np.where(inside, 0, distance + 1e-9)


@lru_cache(maxsize=4)
def _users(path: Path, _modified: int) -> tuple[atlases.Atlas, atlases.Atlas]:
    atlas = atlases.read_atlas(path)
    return atlas, _filled(atlas)


def _read(path: Path) -> tuple[atlases.Atlas, atlases.Atlas]:
    return _users(path, path.stat().st_mtime_ns if path.is_file() else 0)


def _dmn_part(points: np.ndarray) -> np.ndarray:
    """Coarse parts of the cortical DMN. The boundaries are model-labelled: the paper gives none."""
    x, y, z = np.abs(points[:, 0]), points[:, 1], points[:, 2]
    frontal = (y > 22) | ((y > -10) & (z > 5))
    rules = {
        "vmPFC": frontal & (x < 16),
        "alPFC": frontal,
        "PCC/precuneus": (x < 24) & (z > 0),
        "Parahippocampal": (x < 38) & (y < -10) & (z <= 0),
        "IPL": (y < -35) & (z > 18),
    }
    return np.select(list(rules.values()), list(rules), "STS/MTG")


def label_points(points_mm: np.ndarray, labelling: Labelling | None = None) -> pd.DataFrame:
    """For MNI points (n, 3): `network` ("" for none), `parcel` (a number) and `part` (of the DMN, or "").

    The hippocampus joins the DMN. It is Brainnetome's if the region atlas has that atlas's 246 labels,
    and otherwise Harvard-Oxford's. A point outside every label takes the nearest within `reach_mm`; if
    that is another deep structure, such as the amygdala, it has no network.
    """
    labelling = labelling or Labelling()
    yeo, shipped, regions = _shipped()
    yeo = _read(labelling.network_atlas)[0] if labelling.network_atlas else yeo
    if len(yeo.names) != 7:
        raise InputError(
            f"{labelling.network_atlas} has labels up to {len(yeo.names)}. `network_atlas` must be a volume "
            "of Yeo's 7 networks, numbered 1 (visual) to 7 (default)."
        )
    exact, regions = _read(labelling.region_atlas) if labelling.region_atlas else (shipped, regions)
    deep = {k: name for k, name in enumerate(shipped.names, 1) if name in atlases.subcortex().names}
    ours = [k for k, name in deep.items() if name.endswith("Hippocampus")]
    brainnetome = len(exact.names) == _BRAINNETOME_REGIONS
    hippocampus, to_hippocampus = (
        _nearest(exact, _BRAINNETOME_HIPPOCAMPUS, points_mm)
        if brainnetome
        else _nearest(shipped, ours, points_mm)
    )
    cortex, to_cortex = _nearest(yeo, range(1, 8), points_mm)
    to_other = _nearest(shipped, sorted(deep.keys() - ours), points_mm)[1]
    limit = np.minimum(labelling.reach_mm, to_other)
    hippocampal = to_hippocampus <= np.minimum(limit, to_cortex)
    cortical = _BY_YEO_NUMBER[np.where(to_cortex <= limit, cortex, 0)]
    part = np.where(hippocampal, "Hippocampus", np.where(cortical == "DMN", _dmn_part(points_mm), ""))
    network = np.where(hippocampal, "DMN", cortical)
    parcel = np.where(
        hippocampal & (brainnetome or exact is shipped), hippocampus, regions.labels_at(points_mm)
    )
    return pd.DataFrame({"network": network, "parcel": parcel, "part": part})


def label_channels(channels: pd.DataFrame, labelling: Labelling | None = None) -> pd.DataFrame:
    """A session's channel table with the columns of `label_points` added.

    >>> label_channels(pd.DataFrame({"x": [-5], "y": [-53], "z": [26]}))[["network", "part"]].to_numpy().tolist()
    [['DMN', 'PCC/precuneus']]
    """
    labels = label_points(channels[["x", "y", "z"]].to_numpy(float), labelling)
    return pd.concat([channels.reset_index(drop=True), labels], axis=1)


def channel_pairs(
    channels: pd.DataFrame, *, same_region: str = "parcel", shared_contacts: bool = False
) -> pd.DataFrame:
    """The pairs to analyse among labelled `channels`, each once and with any DMN channel first.

    Two channels of one network do not count if they are in the same parcel or, with
    `same_region="part"`, in the same part of the DMN. Two that share a contact count only if
    `shared_contacts` is set. Columns: `i` and `j` (row numbers), `network_i`, `network_j`, `distance_mm`,
    `hippocampal` (either channel) and `same_part`.

    >>> shaft = {"anode": [1, 2, 3], "cathode": [2, 3, 4], "x": [-40, -20, -5], "y": -53, "z": [50, 60, 26]}
    >>> channel_pairs(label_channels(pd.DataFrame(shaft)))[["i", "j", "network_i"]].to_numpy().tolist()
    [[2, 0, 'DMN']]
    """
    network, part, parcel = (channels[name].to_numpy() for name in ("network", "part", "parcel"))
    i, j = np.triu_indices(len(channels), 1)
    swap = (network[j] == "DMN") & (network[i] != "DMN")
    i, j = np.where(swap, j, i), np.where(swap, i, j)
    same_part = (part[i] == part[j]) & (part[i] != "")
    same = (parcel[i] == parcel[j]) | (same_part & (same_region == "part"))
    keep = (network[i] != "") & (network[j] != "") & ~(same & (network[i] == network[j]))
    if not shared_contacts:
        contacts = channels[["anode", "cathode"]].to_numpy()
        keep &= ~(contacts[i, :, None] == contacts[j, None, :]).any(axis=(1, 2))
    i, j = i[keep], j[keep]
    points = channels[["x", "y", "z"]].to_numpy(float)
    return pd.DataFrame(
        {
            "i": i,
            "j": j,
            "network_i": network[i],
            "network_j": network[j],
            "distance_mm": np.linalg.norm(points[i] - points[j], axis=1),
            "hippocampal": (part[i] == "Hippocampus") | (part[j] == "Hippocampus"),
            "same_part": same_part[keep],
        }
    )
