"""The concentric-sphere head, whose potentials are known exactly: the yardstick for the finite elements."""

import numpy as np
import pandas as pd

from dmnlab.anatomy.tissues import TISSUES, Head
from dmnlab.cache import cached
from dmnlab.sources.fem import lead_field, make_mesh

# Grey matter, CSF, compact bone and skin, by their labels, with outer radii in mm.
_SHELLS = {8: 78.0, 7: 80.0, 5: 86.0, 1: 92.0}
RADII = tuple(_SHELLS.values())
CONDUCTIVITIES = tuple(TISSUES[label].conductivity for label in _SHELLS)


def sphere_lead_field(
    electrodes: np.ndarray,
    points: np.ndarray,
    radii: tuple[float, ...] = RADII,
    conductivities: tuple[float, ...] = CONDUCTIVITIES,
) -> np.ndarray:
    """Average-referenced potentials (n_electrodes, n_points, 3) in V per A m, by the Legendre series.

    Positions are in mm from the centre. Radii and conductivities (S/m) go from the inside out.

    >>> poles = np.array([[0, 0, 92.0], [0, 0, -92]])
    >>> volts = sphere_lead_field(poles, np.array([[0, 0, 1e-3]]), (92.0,), (0.33,))[0, 0, 2]
    >>> print(np.round(volts * 4 * np.pi * 0.33 * 0.092**2, 3))  # a uniform sphere triples the open field
    3.0
    """
    n = np.arange(1.0, 151)
    # Carry a unit potential with no outward current from the scalp inwards, shell by shell.
    potential, current, outer = np.ones_like(n), np.zeros_like(n), radii[-1]
    for inner, sigma in zip([*radii[-2::-1], radii[0]], conductivities[::-1], strict=True):
        falling = (n * potential - current / sigma) / (2 * n + 1) * (outer / inner) ** (n + 1)
        rising = ((n + 1) * potential + current / sigma) / (2 * n + 1) * (inner / outer) ** n
        potential, current, outer = rising + falling, sigma * (n * rising - (n + 1) * falling), inner
    depth = np.maximum(np.linalg.norm(points, axis=1), 1e-9)
    radial = points / depth[:, None]
    towards = electrodes / np.linalg.norm(electrodes, axis=1, keepdims=True)
    cosine = towards @ radial.T
    weight = (depth[:, None] / radii[0]) ** (n - 1) / falling
    along, across = np.zeros_like(cosine), np.zeros_like(cosine)
    previous, legendre, slope = np.ones_like(cosine), cosine, np.ones_like(cosine)
    for order, term in zip(n, weight.T, strict=True):
        along += term * order * legendre
        across += term * slope
        slope = (order + 1) * legendre + cosine * slope
        previous, legendre = legendre, ((2 * order + 1) * cosine * legendre - order * previous) / (order + 1)
    gain = (along - across * cosine)[..., None] * radial + across[..., None] * towards[:, None]
    gain /= 4 * np.pi * conductivities[0] * (radii[0] / 1000) ** 2
    return gain - gain.mean(axis=0)


def sphere_head() -> Head:
    """The four shells as a 1 mm label volume."""
    axis = np.arange(-94, 94) + 0.5
    radius = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis**2)
    labels = np.array([*_SHELLS, 0], np.uint8)[np.searchsorted(RADII, radius)]
    affine = np.eye(4)
    affine[:3, 3] = axis[0]
    return Head(
        labels,
        affine,
        {label: TISSUES[label] for label in _SHELLS},
        RADII[-1] * np.array([[-1.0, 0, 0], [0, 1, 0], [1, 0, 0]]),
    )


@cached
def sphere_errors(voxel_mm: float, *, seal: bool = True) -> pd.Series:
    """Errors of the finite elements for 300 dipoles in three directions, at 33 electrodes.

    The dipoles fill the brain evenly, to 3 mm from its surface. RDM is the distance between the two
    topographies scaled to unit length (0 to 2), and magnitude the ratio of their lengths.

    >>> bool(sphere_errors(5.0)["median RDM"] < 0.05)
    True
    """
    rng = np.random.default_rng(0)
    points = rng.standard_normal((300, 3))
    points *= (RADII[0] - 3) * rng.random((300, 1)) ** (1 / 3) / np.linalg.norm(points, axis=1, keepdims=True)
    height, turn = np.linspace(-0.97, 0.97, 33), np.arange(33) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    electrodes = RADII[-1] * np.c_[ring * np.cos(turn), ring * np.sin(turn), height]
    mesh = make_mesh(sphere_head(), voxel_mm, seal=seal)
    ours, exact = lead_field(mesh, electrodes, points), sphere_lead_field(electrodes, points)
    size, exact_size = np.linalg.norm(ours, axis=0), np.linalg.norm(exact, axis=0)
    rdm = np.linalg.norm(ours / size - exact / exact_size, axis=0)
    return pd.Series(
        {
            "cube (mm)": voxel_mm,
            "median RDM": np.median(rdm),
            "95th percentile RDM": np.percentile(rdm, 95),
            "median magnitude": np.median(size / exact_size),
            "leaking cubes": mesh.leaks().sum(),
        }
    )
