"""Lead fields and kernels for two source spaces, on the template head or a person's own."""

import functools
from pathlib import Path
from typing import Literal, NamedTuple

import mne
import nibabel as nib
import numpy as np

from dmnlab.anatomy.grid import Grid, grey_matter_grid, sample_image
from dmnlab.anatomy.individual import IndividualHead, head_from_labels, head_from_t1
from dmnlab.anatomy.tissues import Tissue, template_head
from dmnlab.cache import cached
from dmnlab.sources.eeg_model import net_geometry
from dmnlab.sources.electrodes import Placement, place_electrodes
from dmnlab.sources.eloreta import eloreta
from dmnlab.sources.fem import lead_field, make_mesh

THREE_LAYERS = {"brain": 0.33, "skull": 0.0042, "scalp": 0.33}  # S/m; the classic ratio of 80


class HeadChoice(NamedTuple):
    """Which head: the template, or `file`, which is a T1 unless the `tissues` of its labels are given."""

    voxel_mm: float = 3.0
    file: Path | None = None
    tissues: dict[int, Tissue] | None = None
    three_layers: bool = False

    def individual(self) -> IndividualHead | None:
        """The person's own head, if there is a file."""
        if self.file is None:
            return None
        return head_from_labels(self.file, self.tissues) if self.tissues else head_from_t1(self.file)


class Forward(NamedTuple):
    """`gain` (n_channels, n_sources, 3), in V per A m, for the points of `whole_brain_grid`."""

    placement: Placement
    gain: np.ndarray


@functools.cache
def whole_brain_grid(spacing_mm: float) -> Grid:
    """The points of `grey_matter_grid`, in its order, and after them those in the rest of the brain."""
    grey, head = grey_matter_grid(spacing_mm).points, template_head()
    lattice = grey.min(axis=0) + spacing_mm * np.argwhere(
        np.ones(np.ptp(grey / spacing_mm, axis=0).round().astype(int) + 1)
    )
    solid = [k for k, tissue in head.tissues.items() if tissue.layer == "brain" and tissue.name != "CSF"]
    in_brain = np.isin(sample_image(nib.Nifti1Image(head.labels, head.affine), lattice, order=0), solid)
    in_grey = Grid(grey, spacing_mm).to_image(np.ones(len(grey)))
    return Grid(
        np.vstack([grey, lattice[in_brain & (sample_image(in_grey, lattice, order=0) == 0)]]), spacing_mm
    )


@cached
def _forward(positions: np.ndarray, landmarks: np.ndarray, choice: HeadChoice, grid_mm: float) -> Forward:
    own, points = choice.individual(), whole_brain_grid(grid_mm).points
    head, points = (own.head, own.sources(points)) if own else (template_head(), points)
    placement = place_electrodes(positions, landmarks, head)
    mesh = make_mesh(head.with_layers(**THREE_LAYERS) if choice.three_layers else head, choice.voxel_mm)
    return Forward(placement, lead_field(mesh, placement.on_scalp, points).astype(np.float32))


def forward_model(info: mne.Info, choice: HeadChoice, grid_mm: float) -> Forward:
    """Seat the EEG channels of `info` on a head and solve for their lead field; cached.

    >>> from dmnlab._examples import liu
    >>> forward_model(liu.eeg.info, HeadChoice(voxel_mm=5.0), 16.0).gain.shape == (257, len(whole_brain_grid(16.0)), 3)
    True
    """
    return _forward(*net_geometry(info), choice, grid_mm)


@cached
def inverse_kernel(
    gain: np.ndarray, grid_mm: float, space: Literal["cortex", "brain"], lambda2: float
) -> np.ndarray:
    """The eLORETA kernel (n_sources, 3, n_channels) for the grey matter alone, or for the whole brain.

    >>> from dmnlab._examples import liu
    >>> kernel = inverse_kernel(liu.forward.gain, 16.0, "cortex", 0.05)
    >>> int(np.linalg.norm(kernel @ liu.forward.gain[:, 100, 0], axis=1).argmax())  # a source is found in its place
    100
    """
    gain = gain[:, : len(grey_matter_grid(grid_mm))] if space == "cortex" else gain
    return eloreta(gain - gain.mean(axis=0, dtype=float), lambda2=lambda2).astype(np.float32)


def spread_out(positions: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` of the positions (n, 3): from the top, each the farthest from those before.

    >>> spread_out(np.outer(np.arange(5), [0, 0, 1]), 3).tolist()
    [0, 2, 4]
    """
    chosen, distance = [int(positions[:, 2].argmax())], np.full(len(positions), np.inf)
    while len(chosen) < min(count, len(positions)):
        distance = np.minimum(distance, np.linalg.norm(positions - positions[chosen[-1]], axis=1))
        chosen.append(int(distance.argmax()))
    return np.sort(chosen)
