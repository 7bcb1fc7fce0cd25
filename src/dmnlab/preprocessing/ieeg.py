"""One epoch of intracranial EEG, cut with a margin, freed of mains noise and screened for spikes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from dmnlab.connectivity.phase import Band, band_analytic

_SHARP = (10.0, 60.0)


def _base_step(sfreq: float) -> int:
    return max(int(sfreq // 200), 1)


def margin_samples(sfreq: float) -> int:
    """About a second, read on each side of an epoch so that the filters ring outside it.

    >>> margin_samples(499.7)
    496
    """
    unit = 4 * _base_step(sfreq)
    return unit * round(sfreq / unit)


@lru_cache(maxsize=16)
def _mains_gain(sfreq: float, mains: float | None, n_fft: int) -> np.ndarray:
    """The gain of two-way fourth-order Butterworth band-stops, 4 Hz wide, at every harmonic."""
    freqs = fft.rfftfreq(n_fft, 1 / sfreq)
    gain = np.ones(len(freqs), np.float32)
    for base in [mains] if mains else [50.0, 60.0]:
        for line in np.arange(base, sfreq / 2 - 2, base):
            sos = signal.butter(4, (line - 2, line + 2), "bandstop", fs=sfreq, output="sos")
            gain *= np.abs(signal.sosfreqz(sos, freqs, fs=sfreq)[1]) ** 2
    return gain


@dataclass(frozen=True)
class Epoch:
    """The spectrum of an epoch and its margins, (n_channels, n_freqs), and which channels are `good`.

    Each row was divided by its `scale`. A row that is not good holds noise, which keeps the arithmetic
    finite; whatever is computed from it must be discarded.
    """

    spectrum: np.ndarray
    scale: np.ndarray
    good: np.ndarray
    sfreq: float
    n_samples: int

    def broadband(self) -> np.ndarray:
        """The epoch without its margins or its mean, (n_channels, n_samples)."""
        margin = margin_samples(self.sfreq)
        data = fft.irfft(self.spectrum)[:, margin : margin + self.n_samples]
        return data - data.mean(axis=1, keepdims=True)

    def step(self, band: Band) -> int:
        """How many samples a band can skip: it keeps four or more for each cycle of its width."""
        width = band[1] - band[0]
        return _base_step(self.sfreq) * (4 if width <= 12 else 2 if width <= 25 else 1)

    def analytic(self, band: Band, *, margins: bool = False) -> np.ndarray:
        """A band's analytic signal at every `step(band)`-th sample, (n_channels, n)."""
        analytic = band_analytic(self.spectrum, self.sfreq, band, self.step(band))
        return analytic if margins else self.crop(analytic, self.step(band))

    def crop(self, values: np.ndarray, step: int) -> np.ndarray:
        """Cut the margins off a signal that holds every `step`-th sample."""
        first = margin_samples(self.sfreq) // step
        return values[:, first : first + self.n_samples // step]


def read_epoch(
    read: Callable[[int, int], np.ndarray],
    start: int,
    n_samples: int,
    sfreq: float,
    mains: float | None,
    rows: np.ndarray,
) -> Epoch:
    """Read the channels `rows` from sample `start`, with margins that must lie inside the recording.

    A channel is not good if it holds NaN or is flat for half a second. With `mains` unknown, both 50
    and 60 Hz are removed.
    """
    margin = margin_samples(sfreq)
    raw = read(start - margin, start + n_samples + margin)[rows]
    block = margin // 2
    blocks = raw[:, : raw.shape[1] // block * block].reshape(len(raw), -1, block)
    good = np.isfinite(raw).all(axis=1) & (blocks.max(axis=2) > blocks.min(axis=2)).all(axis=1)
    if not good.all():
        raw[~good] = np.random.default_rng(0).standard_normal(raw.shape[1])
    # The offset goes first: it can be so large that single precision would lose the signal.
    data = (raw - raw.mean(axis=1, keepdims=True)).astype(np.float32, copy=False)
    scale = np.abs(data).max(axis=1)
    data *= signal.windows.tukey(data.shape[1], margin / data.shape[1]).astype(np.float32)
    data /= scale[:, None]
    unit = 8 * _base_step(sfreq)
    n_fft = unit * fft.next_fast_len(-(-data.shape[1] // unit), real=True)
    spectrum = fft.rfft(data, n_fft)
    spectrum *= _mains_gain(sfreq, mains, n_fft)
    return Epoch(spectrum, scale.astype(float), good, sfreq, n_samples)


def find_artefacts(epochs: Sequence[Epoch], limit_sd: float) -> np.ndarray:
    """Which good channels of which epochs hold a spike or a large artefact, (n_epochs, n_channels).

    A large artefact takes the signal beyond `limit_sd` of the channel's usual standard deviations, the
    median over `epochs`. An epileptic spike may be no larger than the slow waves around it, but it is
    sharp: it takes the envelope at 10-60 Hz beyond the same limit for that band. Margins count, since
    filters ring.
    """
    peaks, spreads = [], []
    for epoch in epochs:
        sharp = np.abs(epoch.analytic(_SHARP, margins=True))
        sharp_sd = np.sqrt(np.mean(epoch.crop(sharp, epoch.step(_SHARP)) ** 2, axis=1) / 2)
        peaks.append(epoch.scale * [np.ones(len(sharp)), sharp.max(axis=1)])
        spreads.append(epoch.scale * [epoch.broadband().std(axis=1), sharp_sd])
    good = np.array([epoch.good for epoch in epochs])
    usual = np.ma.median(np.ma.array(spreads, mask=np.stack([~good] * 2, axis=1)), axis=0).filled(np.inf)
    return good & (np.array(peaks) > limit_sd * usual).any(axis=1)
