"""From a recording's electrodes to a lead field and an eLORETA kernel on the template head."""

from typing import NamedTuple

import mne
import numpy as np

from dmnlab.anatomy import fsaverage
from dmnlab.anatomy.grid import Grid, grey_matter_grid
from dmnlab.anatomy.tissues import template_head
from dmnlab.cache import cached
from dmnlab.errors import InputError
from dmnlab.sources.electrodes import Placement, place_electrodes
from dmnlab.sources.eloreta import eloreta
from dmnlab.sources.fem import Mesh, lead_field, make_mesh


class EegModel(NamedTuple):
    """`gain` is (n_channels, n_sources, 3) in V per A m, and `kernel` (n_sources, 3, n_channels)."""

    grid: Grid
    placement: Placement
    gain: np.ndarray
    kernel: np.ndarray


def net_geometry(info: mne.Info) -> tuple[np.ndarray, np.ndarray]:
    """EEG positions (n, 3), and LPA, nasion and RPA (3, 3), in head-frame mm.

    >>> from dmnlab.simulation.eeg import net_info
    >>> [part.shape for part in net_geometry(net_info(100.0))]
    [(257, 3), (3, 3)]
    """
    positions = np.array([info["chs"][i]["loc"][:3] for i in mne.pick_types(info, eeg=True, exclude=())])
    landmarks = fsaverage.cardinal(info["dig"])
    if not np.isfinite(positions).all() or landmarks is None:
        raise InputError("Electrode positions or landmarks are missing. Read the file with `read_eeg`.")
    # Rounded, so that files which store the same net in different precision share a cached model.
    return (positions * 1000).round(2) + 0.0, (landmarks * 1000).round(2) + 0.0


@cached
def template_mesh(voxel_mm: float) -> Mesh:
    """The template head in cubes of this size.

    >>> bool(template_mesh(5.0).leaks().any())
    False
    """
    return make_mesh(template_head(), voxel_mm)


@cached
def template_placement(positions: np.ndarray, landmarks: np.ndarray) -> Placement:
    """A net, as `net_geometry` gives it, seated on the template head."""
    return place_electrodes(positions, landmarks, template_head())


@cached
def _lead_field(electrodes: np.ndarray, voxel_mm: float, grid_mm: float) -> tuple[Grid, np.ndarray]:
    grid = grey_matter_grid(grid_mm)
    return grid, lead_field(template_mesh(voxel_mm), electrodes, grid.points).astype(np.float32)


@cached
def _kernel(electrodes: np.ndarray, voxel_mm: float, grid_mm: float, lambda2: float) -> np.ndarray:
    gain = _lead_field(electrodes, voxel_mm, grid_mm)[1].astype(float)
    return eloreta(gain - gain.mean(axis=0), lambda2=lambda2).astype(np.float32)


def eeg_model(
    info: mne.Info, *, voxel_mm: float = 3.0, grid_mm: float = 6.0, lambda2: float = 0.05
) -> EegModel:
    """The forward and inverse model of the EEG channels in `info`, cached for each net.

    >>> from dmnlab.simulation.eeg import net_info
    >>> model = eeg_model(net_info(100.0), voxel_mm=5, grid_mm=12)
    >>> int(np.linalg.norm(model.kernel @ model.gain[:, 300, 0], axis=1).argmax())  # a source is found in its place
    300
    """
    placement = template_placement(*net_geometry(info))
    sizes = placement.on_scalp, float(voxel_mm), float(grid_mm)
    grid, gain = _lead_field(*sizes)
    return EegModel(grid, placement, gain, _kernel(*sizes, float(lambda2)))
