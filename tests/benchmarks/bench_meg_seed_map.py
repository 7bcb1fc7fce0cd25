"""One person's seed map of 5 minutes: at 5 mm against MNE's inverse and SciPy's Hilbert, and at 2 mm."""

import mne
import numpy as np
from measure import peak_mb, timed
from scipy.signal import hilbert

from dmnlab.connectivity.envelope import band_analytic, band_covariance, project, seed_correlation
from dmnlab.simulation.meg import seated_sensors, sensor_noise
from dmnlab.simulation.signals import band_noise, slow_envelopes
from dmnlab.sources import meg_inverse as inverse
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import NODES, brain_grid

SFREQ, N_TIMES, ALPHA, N_PEER = 200.0, 60_000, (8.0, 12.0), 300


def _ours(data, white, gain, seed):
    analytic = project(white, band_analytic(data, SFREQ, ALPHA))
    cov = band_covariance(analytic)
    kernel = inverse.principal_direction(inverse.minimum_norm(inverse.whiten(white, gain), 0.25), cov)
    return seed_correlation(kernel, kernel[[seed]], analytic)[0]


def _peer(sources):
    """The map from source time courses (n, 3, n_times); the first is the seed."""
    direction = np.linalg.eigh(sources @ sources.transpose(0, 2, 1))[1][:, :, -1]
    signals = np.einsum("nk,nkt->nt", direction, sources)
    signals[1:] -= np.outer(signals[1:] @ signals[0] / (signals[0] @ signals[0]), signals[0])
    halves = np.abs(hilbert(signals)).reshape(len(signals), -1, 100).mean(axis=2)
    return np.corrcoef(halves[:, 1:] + halves[:, :-1])[0, 1:]


def _fine_grid(info, data, white):
    grid = brain_grid(2.0)
    gain = lead_field(info, grid.points, ico=3, cache=False)
    _, seconds = timed(lambda: _ours(data, white, gain, grid.sphere(NODES["mPFC"], 0)[0]))
    return {
        "task": f"MEG seed map at 2 mm, {len(grid):,} sources, 204 channels, 5 min",
        "peer": None,
        "ours_s": seconds,
        "peer_s": None,
        "peak_mb": peak_mb(),
        "agreement": None,
        "note": None,
    }


def run() -> list[dict]:
    mne.set_log_level("ERROR")
    rng = np.random.default_rng(0)
    info = seated_sensors("elekta", sfreq=SFREQ)
    info = mne.pick_info(info, mne.pick_types(info, meg="grad"))
    grid = brain_grid(5.0)
    nodes = [grid.sphere(centre, 0)[0] for centre in NODES.values()]
    # A sphere is enough here: neither side is timed on its forward model.
    points = grid.points / 1e3 + [0, 0.02, 0.035]
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.tile([0, 0, 1.0], (len(points), 1))})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model((0, 0, 0.04), None))
    gain = forward["sol"]["data"].reshape(204, -1, 3).astype(np.float32)
    sources = band_noise(rng, 104, N_TIMES, SFREQ, ALPHA) * 2e-9
    sources[:4] *= 8 * np.exp(0.5 * slow_envelopes(rng, 1, N_TIMES, SFREQ))
    fields = inverse.tangential(gain[:, [*nodes, *rng.choice(len(grid), 100)]])[:, :, 0]
    data = fields @ sources + sensor_noise(info, N_TIMES, rng)
    noise = band_covariance(band_analytic(sensor_noise(info, N_TIMES, rng), SFREQ, ALPHA))

    _ours(data, inverse.whitener(noise), gain[:, :100], 0)  # compile
    ours, ours_s = timed(lambda: _ours(data, inverse.whitener(noise), gain, nodes[0]))
    memory = peak_mb()
    fine = _fine_grid(info, data, inverse.whitener(noise))

    some = np.append(nodes[0], rng.choice(np.delete(np.arange(len(grid)), nodes[0]), N_PEER, replace=False))
    cov = mne.Covariance(noise, info.ch_names, [], [], N_TIMES)
    operator = mne.minimum_norm.make_inverse_operator(info, forward, cov, loose=1, depth=None)
    identity = mne.EvokedArray(np.eye(204), info)
    kernel = mne.minimum_norm.apply_inverse(identity, operator, 0.25, "MNE", pick_ori="vector").data[some]
    alpha = mne.filter.filter_data(
        data.astype(float), SFREQ, *ALPHA, l_trans_bandwidth=1, h_trans_bandwidth=1
    )
    theirs, peer_s = timed(lambda: _peer((kernel.reshape(-1, 204) @ alpha).reshape(len(some), 3, -1)))
    return [
        {
            "task": f"MEG seed map, {len(grid):,} sources, 204 channels, 5 min",
            "peer": "MNE's inverse kernel, then SciPy's Hilbert transform at 200 Hz",
            "ours_s": ours_s,
            "peer_s": peer_s * len(grid) / len(some),
            "peak_mb": memory,
            "agreement": f"maps correlate at {np.corrcoef(ours[some[1:]], theirs)[0, 1]:.5f}",
            "note": f"Peer timed on {len(some)} sources and scaled, without its filter and kernel",
        },
        fine,
    ]


if __name__ == "__main__":
    print(*run(), sep="\n")
