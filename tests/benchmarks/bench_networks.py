"""TFCE against MNE, repeated FastICA against scikit-learn, and envelopes against the plain formula."""

import warnings

import mne
import numpy as np
from measure import peak_mb, row, timed
from scipy import sparse
from sklearn.decomposition import FastICA

from dmnlab.anatomy.grid import grey_matter_grid
from dmnlab.connectivity.source_envelopes import source_envelopes
from dmnlab.stats.ica import fastica
from dmnlab.stats.tfce import tfce_test


def tfce(rng):
    graph = grey_matter_grid(5.0).adjacency().astype(float)
    maps = rng.normal(size=(19, graph.shape[0]))
    for _ in range(4):
        maps = maps + maps @ graph
    tfce_test(maps, graph, n_permutations=2)
    ours, ours_s = timed(lambda: tfce_test(maps, graph))
    peak = peak_mb()

    def peer(n):
        return mne.stats.permutation_cluster_1samp_test(
            maps,
            {"start": 0, "step": 0.2},
            n,
            tail=1,
            adjacency=sparse.coo_matrix(graph),
            rng=0,
            verbose="error",
        )

    peer(2)
    # The difference of two runs leaves out what MNE does only once.
    (_, short), (result, long) = timed(lambda: peer(10)), timed(lambda: peer(110))
    return row(
        f"TFCE, 19 maps of {maps.shape[1]:,} voxels, 5,000 sign flips",
        "MNE",
        ours_s,
        short + (long - short) * 49.9,
        peak,
        f"scores within {np.abs(ours.score - result[0]).max():.0e}",
        "Peer timed on 100 flips and scaled",
    )


def ica(rng):
    white = np.linalg.qr(rng.laplace(size=(8600, 40)))[0].T * 8600**0.5
    starts = rng.normal(size=(10, 40, 40))
    fastica(white.astype(np.float32), starts[:1])  # compile
    ours, ours_s = timed(lambda: fastica(white.astype(np.float32), starts))
    peak = peak_mb()
    with warnings.catch_warnings(action="ignore"):
        models = [
            FastICA(algorithm="deflation", whiten=False, w_init=start, max_iter=100) for start in starts
        ]
        peer, peer_s = timed(lambda: np.array([model.fit(white.T).components_ for model in models]))
    alike = np.median(np.abs(ours @ peer.transpose(0, 2, 1)).max(axis=2))
    task = "Ten FastICA runs, 40 components of 8,600 voxels"
    return row(task, "scikit-learn", ours_s, peer_s, peak, f"median correlation {alike:.4f}")


def envelopes(rng):
    kernel = (rng.normal(size=(8600, 3, 256)) * 0.965 ** np.arange(256)).astype(np.float32)
    data = rng.standard_normal((256, 300 * 200), np.float32)
    source_envelopes(kernel[:2], data[:, :200], 200)
    ours, ours_s = timed(lambda: source_envelopes(kernel, data, 200))
    peak = peak_mb()

    def plain():
        sources = (kernel.reshape(-1, 256) @ data[:, k * 200 : (k + 1) * 200] for k in range(30))
        return np.array([np.sqrt((s**2).reshape(8600, -1).sum(axis=1) / 200) for s in sources]).T

    peer, peer_s = timed(plain)
    return row(
        "1 Hz envelopes, 8,600 voxels, 256 channels, 5 min",
        "NumPy, source by source",
        ours_s,
        peer_s * 10,
        peak,
        f"within {np.abs(ours[:, :30] / peer - 1).max():.1%}",
        "Peer timed on 30 s and scaled",
    )


def run():
    return [task(np.random.default_rng(0)) for task in (tfce, ica, envelopes)]


if __name__ == "__main__":
    for result in run():
        print(result)
