"""The papers' estimators on one pair of signals, each beside what it gives by chance.

Chance is the same estimator after the MPFC's signal is moved in time, round a circle. That keeps both
spectra and ends every relation between the two, leakage included.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmnlab.connectivity.envelope import band_analytic, seed_correlation
from dmnlab.connectivity.granger import band_granger
from dmnlab.connectivity.pac import analytic_band, spline_coupling
from dmnlab.connectivity.phase import phase_locking
from dmnlab.connectivity.power import power_correlation, short_time_spectra
from dmnlab.connectivity.transfer_entropy import (
    broadband_phase,
    phase_bin_width,
    phase_delay,
    transfer_between,
)
from dmnlab.preprocessing.heartbeats import cut_segments
from dmnlab.preprocessing.ieeg import Epoch, margin_samples, read_epoch
from dmnlab.simulation.compare import SFREQ
from dmnlab.studies.tang import parameters as tang

N_SHIFTS = 24
ALPHA = (8.0, 12.0)
# Bands of one width, because the chance level of PLV depends on the width.
SPECTRUM_BANDS = [(low, low + 4.0) for low in np.arange(0.0, 32, 4).tolist()]


class Reading(NamedTuple):
    """An estimator's value, and the mean and standard deviation of what it gives by chance."""

    value: float
    chance: float
    spread: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Reading":
        """From the value followed by those of chance."""
        return cls(float(values[0]), float(np.mean(values[1:])), float(np.std(values[1:], ddof=1)))


def with_shifts(pair: np.ndarray) -> np.ndarray:
    """Rows (2 + N_SHIFTS, n_times) of unit variance: the PCC, the MPFC, and moved copies of the MPFC."""
    pcc, mpfc = (pair - pair.mean(axis=1, keepdims=True)) / pair.std(axis=1, keepdims=True)
    shifts = (np.linspace(0.1, 0.9, N_SHIFTS) * len(mpfc)).astype(int)
    return np.array([pcc, mpfc, *(np.roll(mpfc, shift) for shift in shifts)], float)


def _power_correlation(rows: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    spectra = short_time_spectra(rows, SFREQ, freqs)
    return power_correlation(spectra[:, :1], spectra[:, 1:])


def power(pair: np.ndarray) -> Reading:
    """Samogin's orthogonalised correlation of log power (Fisher z), averaged over 8 to 12 Hz."""
    return Reading.of(_power_correlation(with_shifts(pair), np.arange(8.0, 13)).mean(axis=0))


def envelope(pair: np.ndarray) -> Reading:
    """Sjøgård's correlation of 8-12 Hz envelopes, with the PCC regressed out of the MPFC."""
    rows = with_shifts(pair)
    each = np.eye(len(rows))
    return Reading.of(seed_correlation(each[1:], each[:1], band_analytic(rows, SFREQ, ALPHA))[0])


def granger(pair: np.ndarray, spans: np.ndarray | None = None) -> Reading:
    """Tang's alpha flow from the PCC to the MPFC less the flow back, in nats.

    `spans` (n, 2) are the samples between heartbeats. Without a heart, segments are 0.8 s long.

    >>> from dmnlab.simulation.tang_pairs import driven_pair
    >>> value, chance, spread = granger(driven_pair(np.random.default_rng(0), 5000))
    >>> value > chance + 5 * spread
    True
    """
    s, rows = tang.Settings(), with_shifts(pair)
    if spans is None:
        spans = np.arange(0, rows.shape[1] - 99, 100)[:, None] + [0, 100]
    flows = []
    for piece in cut_segments(rows, spans):
        (found,) = band_granger(
            piece[0], piece[1:], SFREQ, tang.band_freqs(s.band), order=s.order, covariance=s.covariance
        )
        flows.append(found.outflow - found.inflow)
    return Reading.of(np.mean(flows, axis=0))


def nesting(pair: np.ndarray) -> Reading:
    """The depth of Tang's spline model of gamma amplitude on the 3-4 Hz phase, within the MPFC."""
    mpfc = with_shifts(pair)[1]
    phase, amplitude = np.angle(analytic_band(mpfc, SFREQ, (3, 4))), analytic_band(mpfc, SFREQ, tang.GAMMA)
    found = spline_coupling([phase], np.abs(amplitude), n_surrogates=4 * N_SHIFTS)
    return Reading.of(np.r_[found.depth, found.surrogates[0]])


def _epochs(rows: np.ndarray) -> list[Epoch]:
    length, margin = round(4 * SFREQ), margin_samples(SFREQ)
    return [
        read_epoch(lambda a, b: rows[:, a:b].copy(), start, length, SFREQ, 50.0, np.arange(len(rows)))
        for start in range(margin, rows.shape[1] - length - margin + 1, length)
    ]


def _locking(epochs: list[Epoch], band: tuple[float, float]) -> np.ndarray:
    analytic = (epoch.analytic(band) for epoch in epochs)
    return np.mean([phase_locking(each[:1], each[1:])[0] for each in analytic], axis=0)


def locking(pair: np.ndarray) -> Reading:
    """Das's phase-locking value below 4 Hz, averaged over 4 s epochs."""
    return Reading.of(_locking(_epochs(with_shifts(pair)), (0, 4)))


def transfer(pair: np.ndarray) -> Reading:
    """Das's broadband phase transfer entropy from the PCC to the MPFC less that back, in bits."""
    net = []
    for epoch in _epochs(with_shifts(pair)):
        phase = broadband_phase(epoch.broadband())
        pcc, others, bins = phase[:1], phase[1:], (phase_delay(phase), phase_bin_width(phase))
        net.append(transfer_between(pcc, others, *bins)[0] - transfer_between(others, pcc, *bins)[:, 0])
    return Reading.of(np.mean(net, axis=0))


def spectra(pair: np.ndarray) -> np.ndarray:
    """Readings (2, n_bands, 3) of PLV and of orthogonalised power correlation, in `SPECTRUM_BANDS`."""
    rows = with_shifts(pair)
    epochs, freqs = _epochs(rows), np.arange(1.0, SPECTRUM_BANDS[-1][1])
    z = _power_correlation(rows, freqs)
    return np.array(
        [
            [Reading.of(_locking(epochs, band)) for band in SPECTRUM_BANDS],
            [Reading.of(z[(freqs >= low) & (freqs < high)].mean(axis=0)) for low, high in SPECTRUM_BANDS],
        ]
    )


class Method(NamedTuple):
    """A paper's instrument and estimator, the statement that it makes, and the state it was made for.

    ICA needs the whole brain, and so has no `measure` of a pair.
    """

    paper: str
    instrument: str
    label: str
    measure: Callable[[np.ndarray], Reading] | None
    says: str
    made_for: str


METHODS = {
    "ica": Method("Liu", "EEG", "envelope ICA", None, "link", "alpha envelope"),
    "power": Method("Samogin", "EEG", "power correlation", power, "link", "alpha envelope"),
    "mne": Method("Sjøgård", "MEG MNE", "envelope correlation", envelope, "link", "alpha envelope"),
    "lcmv": Method("Sjøgård", "MEG LCMV", "envelope correlation", envelope, "link", "alpha envelope"),
    "granger": Method("Tang", "MEG dSPM", "Granger flow", granger, "direction", "alpha drive"),
    "pac": Method("Tang", "MEG dSPM", "phase-amplitude", nesting, "nesting", "nested gamma"),
    "plv": Method("Das", "depth", "slow PLV", locking, "link", "slow synchrony"),
    "pte": Method("Das", "depth", "phase transfer", transfer, "direction", "alpha drive"),
}
