"""EEG lead fields from a hexahedral finite-element head, by reciprocity."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from dmnlab.anatomy.tissues import Head
from dmnlab.errors import InputError
from dmnlab.sources.multigrid import Solver

AIR, SCALP, SKULL, BRAIN = range(4)
_LAYERS = {"scalp": SCALP, "skull": SKULL, "brain": BRAIN}
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_TOUCHING = np.ones((3, 3, 3), bool)
_MAX_ELEMENTS = 3_000_000


@dataclass(frozen=True)
class Mesh:
    """Cubes of side `size` mm. `conductivity` (S/m) and `layer` are 3D; cube (0, 0, 0) starts at `origin`."""

    conductivity: np.ndarray
    layer: np.ndarray
    origin: np.ndarray
    size: float

    def leaks(self) -> np.ndarray:
        """Scalp cubes that share a node with a brain cube, where current would bypass the skull."""
        return (self.layer == SCALP) & ndimage.binary_dilation(self.layer == BRAIN, _TOUCHING)

    def nodes(self) -> np.ndarray:
        """Each lattice corner's unknown, or -1 for a corner in the air."""
        used = _corners_of(self.layer > AIR)
        return np.where(used, used.cumsum(dtype=np.int32).reshape(used.shape) - 1, -1).astype(np.int32)


def _around_corners(cubes: np.ndarray) -> list[np.ndarray]:
    """For every lattice corner, the values of its eight cubes, in the order of `_CORNERS`."""
    padded, (nx, ny, nz) = np.pad(cubes, 1), np.add(cubes.shape, 1)
    return [padded[i : i + nx, j : j + ny, k : k + nz] for i, j, k in _CORNERS]


def _corners_of(cubes: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce(_around_corners(cubes))


def make_mesh(head: Head, voxel_mm: float, *, seal: bool = True) -> Mesh:
    """Cut a head into cubes.

    A cube takes the layer that fills most of it. Brain and scalp keep their total conductivity, and the
    skull, which current crosses in series, its resistivity, so a film of CSF thinner than a cube still
    counts. With `seal`, scalp that touches the brain becomes bone.

    >>> from dmnlab.sources.sphere import sphere_head
    >>> print(make_mesh(sphere_head(), 5.0).conductivity[18, 18, 18].round(2))  # grey matter, in S/m
    0.33
    """
    present = np.flatnonzero(np.bincount(head.labels.ravel()))
    if unknown := set(present.tolist()) - {0, *head.tissues}:
        raise InputError(f"Labels {sorted(unknown)} have no conductivity. Add them to the table.")
    if not {"brain", "skull"} <= {head.tissues[int(label)].layer for label in present if label}:
        raise InputError("The head needs a tissue in the `brain` layer and one in the `skull` layer.")
    count = np.count_nonzero(head.labels) * abs(np.linalg.det(head.affine)) / voxel_mm**3
    if count > _MAX_ELEMENTS:
        raise InputError(
            f"Cubes of {voxel_mm:g} mm give {count / 1e6:.0f} million elements, and need about "
            f"{count * 3e-6:.0f} GB. The limit is {_MAX_ELEMENTS / 1e6:.0f} million; use larger cubes."
        )
    box = ndimage.find_objects((head.labels > 0).astype(np.uint8))[0]
    extent = np.array(list(itertools.product(*[(s.start - 0.5, s.stop - 0.5) for s in box])))
    extent = extent @ head.affine[:3, :3].T + head.affine[:3, 3]
    origin, shape = extent.min(axis=0), np.ceil(np.ptp(extent, axis=0) / voxel_mm).astype(int)

    n = int(np.clip(round(voxel_mm), 2, 4))  # samples along each edge of a cube
    to_mm = np.diag([voxel_mm / n] * 3 + [1.0])
    to_mm[:3, 3] = origin + voxel_mm / n / 2
    to_head = np.linalg.inv(head.affine) @ to_mm
    fine = ndimage.affine_transform(
        head.labels, to_head, output_shape=shape * n, order=0, mode="grid-constant"
    )
    fine = fine.reshape(shape[0], n, shape[1], n, shape[2], n).transpose(1, 3, 5, 0, 2, 4).reshape(-1, *shape)

    share, total = np.zeros((4, *shape)), np.zeros((4, *shape))
    for label in present[present > 0]:
        _, sigma, kind = head.tissues[label]
        part = (fine == label).sum(axis=0, dtype=np.uint8) / n**3
        share[_LAYERS[kind]] += part
        total[_LAYERS[kind]] += part * (1 / sigma if kind == "skull" else sigma)
    layer = np.where(share.sum(axis=0) >= 0.5, share.argmax(axis=0), AIR).astype(np.uint8)
    if seal:
        layer[Mesh(layer, layer, origin, voxel_mm).leaks()] = SKULL
    # An island of tissue would have no defined potential.
    parts, _ = ndimage.label(layer > AIR)
    layer[parts != np.bincount(parts[parts > 0]).argmax()] = AIR

    best_bone = max(tissue.conductivity for tissue in head.tissues.values() if tissue.layer == "skull")
    conductivity = np.zeros(shape)
    for side in (SCALP, SKULL, BRAIN):
        own = layer == side
        # What a layer has in other layers' cubes goes to its own cubes next door.
        weight = ndimage.gaussian_filter(own * 1.0, 0.6, mode="constant")
        stray = np.divide(total[side], weight, out=np.zeros(shape), where=~own & (weight > 1e-3))
        kept = (total[side] + ndimage.gaussian_filter(stray, 0.6, mode="constant"))[own]
        conductivity[own] = 1 / np.maximum(kept, 1 / best_bone) if side == SKULL else kept
    return Mesh(conductivity, layer, origin, float(voxel_mm))


def stiffness(mesh: Mesh) -> sparse.csr_array:
    """The conductance matrix between nodes, in siemens, with one node earthed so that it can be inverted."""
    nodes = mesh.nodes()
    used, padded = nodes >= 0, np.pad(nodes, 1, constant_values=-1)
    around = [sigma[used] for sigma in _around_corners(mesh.conductivity)]
    # A trilinear unit cube couples two corners by how many of their coordinates differ.
    coupling = np.array([4, 0, -1, -1]) / 12 * mesh.size / 1000
    columns, values = [], []
    for step in itertools.product((-1, 0, 1), repeat=3):
        if weight := coupling[np.count_nonzero(step)]:
            shared = [
                c for c, corner in enumerate(_CORNERS) if (np.multiply(step, 2 * corner - 1) >= 0).all()
            ]
            values.append(weight * np.sum([around[c] for c in shared], axis=0))
            columns.append(np.roll(padded, np.negative(step), axis=(0, 1, 2))[1:-1, 1:-1, 1:-1][used])
    value, column = np.stack(values, axis=1), np.stack(columns, axis=1)
    value[0, value[0].argmax()] *= 2  # no current takes this path to earth: what enters the head leaves it
    keep = value != 0
    starts = np.r_[0, keep.sum(axis=1).cumsum()].astype(np.int32)
    return sparse.csr_array((value[keep], column[keep], starts), shape=(len(value),) * 2)


def electrode_currents(mesh: Mesh, electrodes: np.ndarray) -> sparse.csc_array:
    """(n_nodes, n_electrodes - 1): one ampere into each electrode and out of the last."""
    outside = ~ndimage.binary_fill_holes(np.pad(mesh.layer > AIR, 1))
    nodes = mesh.nodes()
    surface = _corners_of(outside)[1:-1, 1:-1, 1:-1] & _corners_of(mesh.layer == SCALP)
    distance, near = KDTree(mesh.origin + np.argwhere(surface) * mesh.size).query(electrodes, k=8)
    if distance[:, 0].max() > 10 + 2 * mesh.size:
        raise InputError(
            f"Electrode {distance[:, 0].argmax()} is {distance[:, 0].max():.0f} mm from the scalp. "
            "Give positions in the head's millimetres, as `place_electrodes` does."
        )
    # Spread over the nearest nodes, so that an electrode does not jump to a corner of the lattice.
    weight = np.exp(-(distance**2 - distance[:, :1] ** 2) / (2 * (0.6 * mesh.size) ** 2))
    weight /= weight.sum(axis=1, keepdims=True)
    index = nodes[surface][near].ravel(), np.repeat(np.arange(len(electrodes)), 8)
    into = sparse.csc_array((weight.ravel(), index), shape=(nodes.max() + 1, len(electrodes)))
    return into[:, :-1] - into[:, np.full(len(electrodes) - 1, len(electrodes) - 1)]


def gradient_operator(mesh: Mesh, points: np.ndarray) -> sparse.csr_array:
    """(3 n_points, n_nodes): from node potentials to their gradient at each point, per metre.

    The gradients at the centres of the nearest brain cubes are blended. The field jumps at bone and at
    CSF, so cubes of bone do not count, and cubes of CSF hardly.
    """
    cubes = np.argwhere(mesh.layer == BRAIN)
    position = (points - mesh.origin) / mesh.size - 0.5
    distance, near = KDTree(cubes).query(position, k=27)
    if (far := distance[:, 0] * mesh.size > 6 + mesh.size).any():
        raise InputError(
            f"{far.sum()} sources lie outside the brain, the first at {points[far][0].round().tolist()}. "
            "Give them in the head's millimetres."
        )
    cubes = cubes[near]
    weight = np.clip(1 - np.abs(cubes - position[:, None]), 0, None).prod(axis=2)
    weight[:, 0] += 1e-6
    weight *= np.where(mesh.conductivity[tuple(cubes.T)].T > 1, 1e-3, 1)
    weight /= weight.sum(axis=1, keepdims=True)
    point, which = np.nonzero(weight)
    nodes = mesh.nodes()
    corners = nodes[tuple((cubes[point, which, None] + _CORNERS).T)].T
    values = weight[point, which, None, None] * (2 * _CORNERS - 1) / (4 * mesh.size / 1000)
    rows, columns = np.broadcast_arrays(3 * point[:, None, None] + np.arange(3), corners[..., None])
    return sparse.csr_array(
        (values.ravel(), (rows.ravel(), columns.ravel())), (3 * len(points), nodes.max() + 1)
    )


def lead_field(mesh: Mesh, electrodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Average-referenced potentials (n_electrodes, n_points, 3) in V per A m; positions are in mm.

    By reciprocity, the voltage that a dipole makes between two electrodes is its moment times the
    gradient that one ampere between them makes at the dipole. So there is one solve per electrode.
    """
    gradient, currents = gradient_operator(mesh, points), electrode_currents(mesh, electrodes)
    blocks = [(gradient @ potentials).T for potentials in Solver(stiffness(mesh)).solve(currents)]
    gain = np.vstack([*blocks, np.zeros(3 * len(points))])
    return (gain - gain.mean(axis=0)).reshape(len(electrodes), -1, 3)
