"""What real MEG says: the group connectivity of 33 people of the Human Connectome Project (`hcp-meg`).

The matrices are one mean over people, so there is no interval over people, and no claim gets an outcome here.
Chance is a spin test: the parcels are turned on the cortical sphere (Alexander-Bloch et al. 2018).
"""

from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.spatial import KDTree, distance
from scipy.spatial.transform import Rotation

from dmnlab import stored
from dmnlab.anatomy.grid import DMN_NODES
from dmnlab.errors import InputError
from dmnlab.sources.cortex import cingulate_masks, fsaverage5
from dmnlab.stats.group import exceedance

# The files' six MEG bands, and then fMRI.
SIGNALS = ("delta", "theta", "alpha", "beta", "gamma", "high gamma", "fMRI")
PAIRS = tuple(f"{a}-{b}" for a, b in combinations(DMN_NODES, 2))
FOLDER = stored.book_root() / "book" / "results" / "hcp-meg"


class Matrices(NamedTuple):
    """Connectivity (7, n, n) of `SIGNALS`, the parcels' centres (n, 3) in mm, and which are in the DMN (n,)."""

    values: np.ndarray
    centres: np.ndarray
    default: np.ndarray


class Findings(NamedTuple):
    """The three questions' answers: tables from `coupling`, `ranks` and `likeness`."""

    coupling: pd.DataFrame
    ranks: pd.DataFrame
    likeness: pd.DataFrame


def read_matrices(root: Path) -> Matrices:
    """Read the folder that `dmnlab fetch hcp-meg` leaves."""
    data = root / "data"
    try:
        with np.load(data / "groupFCmeg_aec_orth_schaefer200.npy.npz") as archive:
            values = np.array([*archive["megfc"], np.load(data / "groupFCmri_schaefer200.npy")])
        centres = np.loadtxt(data / "schaefer" / "Schaefer_200_centres.txt", usecols=(1, 2, 3))
        names = data / "schaefer/HCP/fslr32k/gifti/Schaefer2018_200Parcels_7Networks_order_info.txt"
        default = np.array(["_Default_" in name for name in names.read_text().splitlines()[::2]])
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read the HCP's matrices ({error}). Run `dmnlab fetch hcp-meg`.") from None
    return Matrices(values, centres, default)


def spins(centres: np.ndarray, n_spins: int, seed: int = 0) -> np.ndarray:
    """Orders (n_spins, n) of the parcels after random turns of the sphere, mirrored between hemispheres."""
    middle = ((fsaverage5("white")[0] + fsaverage5("pial")[0]) / 2).reshape(2, -1, 3)
    spheres = fsaverage5("sphere")[0].reshape(2, -1, 3) * [[[1, 1, 1]], [[-1, 1, 1]]]
    turns = Rotation.random(n_spins, np.random.default_rng(seed)).as_matrix()
    orders = np.empty((n_spins, len(centres)), int)
    for side, own in enumerate(np.flatnonzero(mask) for mask in (centres[:, 0] < 0, centres[:, 0] >= 0)):
        places = spheres[side][KDTree(middle[side]).query(centres[own])[1]]
        for order, turn in zip(orders, turns, strict=True):
            order[own] = own[optimize.linear_sum_assignment(distance.cdist(places @ turn, places))[1]]
    return orders


def _residual(values: np.ndarray, mm: np.ndarray) -> np.ndarray:
    """`values` (..., n) less a cubic in log distance (n,), which follows a steep fall and a flat tail."""
    design = np.vander(stats.zscore(np.log(mm)), 4)
    return values - values @ np.linalg.pinv(design).T @ design.T


def beyond_distance(matrices: Matrices) -> np.ndarray:
    """The matrices (7, n, n) less what distance predicts, with zeros on the diagonal."""
    edges = matrices.values[:, *np.triu_indices(len(matrices.centres), 1)]
    return np.array([distance.squareform(row) for row in _residual(edges, distance.pdist(matrices.centres))])


def node_parcels(matrices: Matrices) -> np.ndarray:
    """For each of `DMN_NODES`, the nearest parcel of the default network."""
    default = np.flatnonzero(matrices.default)
    return default[KDTree(matrices.centres[default]).query(list(DMN_NODES.values()))[1]]


def coupling(matrices: Matrices, orders: np.ndarray) -> pd.DataFrame:
    """By connection and signal: the mean r, what distance predicts, and the spin p of the excess over that."""
    pcc, acc = (
        np.flatnonzero(mask & matrices.default) for mask in cingulate_masks(matrices.centres).values()
    )
    pairs = np.array(list(combinations(node_parcels(matrices), 2)))
    edges = {"ACC-PCC": np.array([(a, b) for a in acc for b in pcc]), "four nodes": pairs}
    edges |= dict(zip(PAIRS, pairs[:, None], strict=True))
    excess, tables = beyond_distance(matrices), []
    for name, (a, b) in ((name, ends.T) for name, ends in edges.items()):
        r, above = (values[:, a, b].mean(axis=1) for values in (matrices.values, excess))
        p = exceedance(above, excess[:, orders[:, a], orders[:, b]].mean(axis=2).T)
        tables.append({"connection": name, "signal": SIGNALS, "r": r, "by distance": r - above, "p": p})
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def ranks(matrices: Matrices) -> pd.DataFrame:
    """Where the other nodes rank in the MPFC's map (1 is highest), as it is and beyond distance from the seed."""
    seed, *nodes = node_parcels(matrices)
    others = np.delete(np.arange(len(matrices.centres)), seed)
    maps = matrices.values[:, seed, others]
    left = _residual(maps, np.linalg.norm(matrices.centres[others] - matrices.centres[seed], axis=1))
    raw, beyond = (stats.rankdata(-m, "min", axis=1)[:, np.searchsorted(others, nodes)] for m in (maps, left))
    rows = [
        (node, signal, raw[i, k], beyond[i, k], len(others))
        for k, node in enumerate(list(DMN_NODES)[1:])
        for i, signal in enumerate(SIGNALS)
    ]
    return pd.DataFrame(rows, columns=["node", "signal", "rank", "rank beyond distance", "of"])


def likeness(matrices: Matrices, orders: np.ndarray) -> pd.DataFrame:
    """Spearman's rho of each band with fMRI, over all connections and over those of the four nodes.

    `p` is that of the rho beyond distance, against the largest of the six bands' in each spin of the fMRI.
    """
    n, excess, tables = len(matrices.centres), beyond_distance(matrices), []
    every = np.array(np.triu_indices(n, 1))
    scopes = {
        "whole cortex": every,
        "four nodes": every[:, np.isin(every, node_parcels(matrices)).any(axis=0)],
    }
    for scope, (a, b) in scopes.items():
        raw, left = (
            stats.zscore(stats.rankdata(m[:, a, b], axis=1), axis=1) for m in (matrices.values, excess)
        )
        spun = (stats.rankdata(excess[-1, order[a], order[b]]) for order in orders)
        null = np.array([(left[:-1] @ (x - x.mean())).max() / x.std() / len(a) for x in spun])
        rho, beyond = (z[:-1] @ z[-1] / len(a) for z in (raw, left))
        table = {"connections": scope, "signal": SIGNALS[:-1], "rho": rho, "rho beyond distance": beyond}
        tables.append(
            table | {"by chance (95%)": np.quantile(null, 0.95), "p": exceedance(beyond, null[:, None])}
        )
    return pd.concat(map(pd.DataFrame, tables), ignore_index=True)


def analyse(matrices: Matrices, n_spins: int = 1999, seed: int = 0) -> Findings:
    """Ask all three questions."""
    orders = spins(matrices.centres, n_spins, seed)
    return Findings(coupling(matrices, orders), ranks(matrices), likeness(matrices, orders))


def findings() -> Findings:
    """The book's stored answers, which `scripts/renew_hcp_meg.py` computes.

    >>> findings().ranks["of"].unique().tolist()
    [199]
    """
    return Findings(*(pd.read_csv(FOLDER / f"{name}.tsv", sep="\t") for name in Findings._fields))
