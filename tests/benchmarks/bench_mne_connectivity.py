"""PLV, orthogonalised envelopes and Granger causality against mne-connectivity."""

import mne
import numpy as np
from measure import best, peak_mb, row
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs, spectral_connectivity_time
from scipy import signal

from dmnlab.connectivity.envelope import band_analytic, envelope_connectome
from dmnlab.connectivity.granger import spectral_granger
from dmnlab.connectivity.phase import plv
from dmnlab.connectivity.power import seed_power_maps
from dmnlab.simulation.signals import band_noise, slow_envelopes


def alike(ours, theirs):
    below = np.tril_indices(len(ours), -1)
    return f"pairs correlate at {np.corrcoef(ours[below], theirs[below])[0, 1]:.3f}"


def phase_locking(rng):
    n, sfreq = 100, 1000.0
    epochs = rng.standard_normal((5, n, 4000))
    epochs += rng.uniform(0, 2, (n, 1)) * rng.standard_normal((5, 1, 4000))
    ours, ours_s = best(lambda: np.mean([plv(epoch, sfreq, (4, 8)) for epoch in epochs], axis=0))
    memory = peak_mb()
    theirs, peer_s = best(
        lambda: spectral_connectivity_time(epochs, [6.0], "plv", average=True, sfreq=sfreq, n_cycles=4)
    )
    return row(
        f"Theta PLV over time: {n} channels, five epochs of 4 s at 1 kHz",
        "mne-connectivity's `spectral_connectivity_time`",
        ours_s,
        peer_s,
        memory,
        alike(ours, theirs.get_data("dense")[..., 0]),
        "Best of three for both. The peer takes the band with one wavelet, and we with a Butterworth filter.",
    )


def envelopes(rng):
    n, sfreq, n_times, band = 100, 200.0, 60_000, (8.0, 12.0)
    shared, *own = slow_envelopes(rng, n + 1, n_times, sfreq)
    share = rng.uniform(0, 0.9, (n, 1))
    data = band_noise(rng, n, n_times, sfreq, band) * np.exp(
        0.5 * (share * shared + np.sqrt(1 - share**2) * own)
    )
    data, identity = data.astype(float), np.eye(n)

    def analytic():  # at 10 Hz, which is all that the band needs
        return signal.hilbert(mne.filter.filter_data(data, sfreq, *band))[None, :, 10::20].copy()

    ours, ours_s = best(lambda: envelope_connectome(identity, band_analytic(data, sfreq, band)))
    samples = analytic()
    same, same_s = best(lambda: seed_power_maps(samples, identity, identity)[:, 0])
    memory = peak_mb()
    theirs, peer_s = best(lambda: envelope_correlation(analytic(), absolute=False))
    logs, logs_s = best(lambda: envelope_correlation(samples, log=True, absolute=False))
    return [
        row(
            f"Orthogonalised alpha envelopes of all pairs: {n} regions, 5 min at 200 Hz",
            "MNE's filter, SciPy's Hilbert transform and mne-connectivity's `envelope_correlation`",
            ours_s,
            peer_s,
            memory,
            alike(ours, theirs.get_data("dense")[0, ..., 0]),
            "Best of three for both. The peer's analytic signal is thinned to 10 Hz. It orthogonalises each "
            "sample; we regress over the whole recording, and average the envelope over a second.",
        ),
        row(
            f"Orthogonalised log power of all pairs: {n} regions, the same 3,000 complex samples for both",
            "mne-connectivity's `envelope_correlation`",
            same_s,
            logs_s,
            memory,
            alike(np.tanh(same), logs.get_data("dense")[0, ..., 0]),
            "Best of three for both. We add 1% of the mean power before the log, and compute each pair once.",
        ),
    ]


def granger(rng):
    n, n_peer, sfreq, order = 1000, 20, 125.0, 8
    noise = rng.standard_normal((n + 1, 7500))
    noise[1:] += rng.uniform(0, 1, (n, 1)) * np.roll(noise[0], 2)
    data = signal.lfilter([1], [1, -0.9, 0.4], noise)
    # Each direction of each pair is a connection of its own. Giving the ranks spares the peer their estimation.
    seed, targets = [[0]] * n_peer, [[k] for k in range(1, n_peer + 1)]
    epochs = data[: n_peer + 1].reshape(n_peer + 1, -1, 125).swapaxes(0, 1)
    options = {
        "sfreq": sfreq,
        "mode": "fourier",
        "gc_n_lags": order,
        "rank": ([1] * 2 * n_peer,) * 2,
        "fmin": 1,
    }
    ours, ours_s = best(lambda: spectral_granger(data[0], data[1:], sfreq, np.arange(1, 63), order=order))
    memory = peak_mb()
    theirs, peer_s = best(
        lambda: spectral_connectivity_epochs(
            epochs, method="gc", indices=(seed + targets, targets + seed), **options
        )
    )
    flows = ours.outflow[:n_peer].mean(axis=1), theirs.get_data()[:n_peer].mean(axis=1)
    return row(
        f"Granger spectra both ways: one seed and {n:,} targets, 1 min at 125 Hz, order {order}",
        "mne-connectivity's `spectral_connectivity_epochs`",
        ours_s,
        peer_s * n / n_peer,
        memory,
        f"mean outflows correlate at {np.corrcoef(flows)[0, 1]:.3f}",
        f"Best of three for both. Peer timed on {n_peer} targets and scaled; it fits the cross-spectra of 1 s epochs.",
    )


def run():
    mne.set_log_level("ERROR")
    rng = np.random.default_rng(0)
    return [phase_locking(rng), *envelopes(rng), granger(rng)]


if __name__ == "__main__":
    print(*run(), sep="\n")
