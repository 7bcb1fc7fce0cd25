"""One person: from raw EEG to a map for each template."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage, signal

from dmnlab.anatomy.grid import Grid
from dmnlab.cohort import LeftOut, Subject, person_rng
from dmnlab.connectivity.source_envelopes import band_limit, source_envelopes
from dmnlab.errors import MAX_GB, InputError
from dmnlab.preprocessing.eeg import CleanEeg, clean_eeg
from dmnlab.sources.eeg_spaces import forward_model, inverse_kernel, whole_brain_grid
from dmnlab.stats.ica import Kind, correlation_maps, mdl_order, principal_components, repeated_ica, zscore
from dmnlab.stats.surrogates import shifted_sources
from dmnlab.studies.liu.parameters import Settings

BANDS = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 80),
    "full": (1, 80),
}
NARROW = tuple(band for band in BANDS if band != "full")
KINDS: tuple[Kind, ...] = ("temporal", "spatial")
SPACES: tuple[Literal["brain", "cortex"], ...] = ("brain", "cortex")
# The paper's homologous areas, left then right, in MNI mm.
AREAS = {
    "middle temporal": ((-43, -72, -8), (42, -70, -11)),
    "primary visual": ((-3, -101, -1), (11, -88, -4)),
}


class Networks(NamedTuple):
    """For each template: the matched map as z scores, its r, its stability, and `r_spun`, the mean r of the
    matches to copies of the template in the wrong places."""

    maps: np.ndarray
    r: np.ndarray
    stability: np.ndarray
    n_components: int
    mdl: int
    r_spun: np.ndarray


Found = dict[tuple[str, Kind], Networks]


@dataclass
class Findings:
    """All that the paper computes from one recording.

    Attributes
    ----------
    networks : dict
        By band and kind of ICA, with sources in grey matter.
    whole_brain : Networks
        Temporal ICA of alpha, with sources throughout the brain.
    alpha : dict
        By source space, standardised alpha envelopes (n_sources, n_seconds), for concatenation.
    homologous : array (2, 2)
        For each of AREAS, the left-right correlation at the full rate and at 1 Hz.
    agreement : array (2,)
        Between Hilbert and moving-average envelopes, in the left and right middle temporal area.
    """

    networks: Found
    whole_brain: Networks
    alpha: dict[str, np.ndarray]
    homologous: np.ndarray
    agreement: np.ndarray


@dataclass
class Matches:
    """The networks of a recording, and those of each of its surrogates. After the first surrogate, only the
    full band is analysed."""

    networks: Found
    shams: list[Found]

    @property
    def surrogates(self) -> dict[Kind, np.ndarray]:
        """By kind, the r (n_surrogates, n_templates) of the full band's matches in the surrogates."""
        return {kind: np.array([sham["full", kind].r for sham in self.shams]) for kind in KINDS}


@dataclass
class Result(Findings, Matches):
    """One person. `sham` holds all the findings in their first surrogate."""

    sham: Findings
    notes: list[str]
    left_out: list[LeftOut]


def advantage(found: Networks, shams: list[Networks]) -> np.ndarray:
    """How much better than in surrogates each template is matched, less the same for its spun copies.

    Surrogates also lose a little of what is local in a recording, which lowers their match to any template.
    """
    return found.r - found.r_spun - np.mean([sham.r - sham.r_spun for sham in shams], axis=0)


def whole_seconds(eeg: CleanEeg, values: np.ndarray) -> np.ndarray:
    """Cut `values` (..., n_times) into (..., n_seconds, samples), keeping the seconds with no gap.

    >>> from dmnlab._examples import liu
    >>> whole_seconds(liu.eeg, liu.eeg.data).shape
    (257, 32, 200)
    """
    window = round(eeg.sfreq)
    end = len(eeg.good) // window * window
    good = eeg.good[:end].reshape(-1, window).all(axis=1)
    return values[..., :end].reshape(*values.shape[:-1], -1, window)[..., good, :]


def band_seconds(eeg: CleanEeg, band: str) -> np.ndarray:
    """A band's voltages (n_channels, n_seconds, samples). The full band is as the cleaning left it."""
    return whole_seconds(eeg, eeg.data if band == "full" else band_limit(eeg.data, eeg.sfreq, BANDS[band]))


def envelopes_of(kernel: np.ndarray, seconds: np.ndarray, relative: bool = False) -> np.ndarray:
    """Standardised envelopes (n_sources, n_seconds) of what `band_seconds` gives.

    If `relative`, each second's power is first divided by its mean over the sources.

    >>> seconds = np.outer([1, 2, 3], [1, -1, 3, -3]).reshape(3, 2, 2)  # the second second is louder
    >>> envelopes_of(np.eye(3)[None], seconds).round(3).tolist()
    [[-1.0, 1.0]]
    """
    amplitude = source_envelopes(kernel, seconds.reshape(len(seconds), -1), seconds.shape[2])
    return zscore(amplitude / np.sqrt((amplitude.astype(float) ** 2).mean(axis=0)) if relative else amplitude)


def find_networks(
    envelopes: np.ndarray,
    settings: Settings,
    kinds: tuple[Kind, ...] = KINDS,
    *,
    n_components: int = 0,
    once: Kind | None = None,
) -> dict[Kind, Networks]:
    """ICA and matching of standardised envelopes on either grid, for each of `kinds`; `once` is not repeated.

    Unless it is given, the order is MDL's, but at least one a template and at most a quarter of the samples.

    >>> from dmnlab._examples import liu
    >>> envelopes = envelopes_of(liu.kernel, whole_seconds(liu.eeg, liu.eeg.data))
    >>> find_networks(envelopes, liu.settings)["spatial"].r.shape
    (14,)
    """
    s, principal = settings, principal_components(envelopes)
    space = s.space_of(len(envelopes))
    mdl = 0 if n_components else mdl_order(principal, space.adjacency)[0]
    order = n_components or s.n_components or max(min(mdl, envelopes.shape[1] // 4), len(s.templates.names))
    found = {}
    for kind in kinds:
        components = repeated_ica(principal, order, kind, n_runs=1 if kind == once else s.n_runs, seed=s.seed)
        maps = zscore(correlation_maps(components.courses, envelopes))
        chosen, r = space.match(maps)
        stability = components.stability[chosen[0]]
        found[kind] = Networks(maps[chosen[0]], r[0], stability, order, mdl, r[1:].mean(axis=0))
    return found


def area_signals(eeg: CleanEeg, kernel: np.ndarray, grid: Grid, area: str) -> np.ndarray:
    """Currents (2, 3, n_times) at the sources nearest to an area's left and right points.

    >>> from dmnlab._examples import liu
    >>> area_signals(liu.eeg, liu.kernel, liu.settings.grid, "primary visual").shape
    (2, 3, 6400)
    """
    nearest = [np.linalg.norm(grid.points - point, axis=1).argmin() for point in AREAS[area]]
    return kernel[nearest] @ eeg.data


def two_envelopes(eeg: CleanEeg, currents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Alpha amplitude (..., n_times) of `currents` (..., 3, n_times): by Hilbert, and by a 0.4 s average.

    >>> from dmnlab._examples import liu
    >>> wave = np.sin(2 * np.pi * 10 * np.arange(1000) / liu.eeg.sfreq)
    >>> np.round(two_envelopes(liu.eeg, np.outer([3, 4, 0], wave)), 2)[:, 500].tolist()
    [5.0, 5.0]
    """
    alpha = band_limit(currents, eeg.sfreq, BANDS["alpha"]).astype(float)
    power = ndimage.uniform_filter1d((alpha**2).sum(axis=-2), round(0.4 * eeg.sfreq))
    return np.linalg.norm(signal.hilbert(alpha), axis=-2), np.sqrt(2 * power.clip(0))


def _envelope_checks(eeg: CleanEeg, kernel: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    homologous = []
    for area in AREAS:
        norm = whole_seconds(eeg, np.linalg.norm(area_signals(eeg, kernel, grid, area).astype(float), axis=1))
        homologous.append(
            [np.corrcoef(x)[0, 1] for x in (norm.reshape(2, -1), np.sqrt((norm**2).mean(axis=2)))]
        )
    both = np.stack(two_envelopes(eeg, area_signals(eeg, kernel, grid, "middle temporal")), axis=1)
    return np.array(homologous), np.array(
        [np.corrcoef(x)[0, 1] for x in whole_seconds(eeg, both).mean(axis=-1)]
    )


def check_person(n_channels: int, sfreq: float, seconds: float, n_sources: int) -> None:
    """Refuse a recording whose analysis would need more than MAX_GB."""
    # In float32: eight copies of the decimated channels, three of their covariances, six of the envelopes.
    rate = sfreq / max(1, sfreq // 208)
    linear = 4 * (8 * n_channels * rate + 1.5 * n_channels**2 + 6 * n_sources)
    square = 36  # the covariance between seconds, and the work space of its eigenvectors
    if (needed := (linear + square * seconds) * seconds / 1e9) > MAX_GB:
        longest = ((linear**2 + 4e9 * square * MAX_GB) ** 0.5 - linear) / (2 * square)
        raise InputError(
            f"{seconds:.0f} s of {n_channels} channels and {n_sources} sources need about {needed:.0f} GB, "
            f"and the limit is {MAX_GB}. Set `duration` to {int(longest)} or less."
        )


def prepare(subject: Subject, s: Settings) -> tuple[CleanEeg, np.ndarray, list[str], list[LeftOut]]:
    """The cleaned recording, its lead field, all notes so far, and what the reader left out."""
    recording, choice = subject.load(), s.head_of(subject.name)
    info = recording.raw.info
    seconds = min(recording.raw.n_times / info["sfreq"], s.duration or np.inf)
    n_channels = info.get_channel_types().count("eeg")
    check_person(n_channels, info["sfreq"], seconds, len(whole_brain_grid(s.grid_mm)))
    eeg = clean_eeg(
        recording.raw, cleaning=s.cleaning, n_components=s.ica_components, duration=s.duration, seed=s.seed
    )
    notes = recording.notes + eeg.notes
    n_seconds, needed = len(whole_seconds(eeg, eeg.good)), max(s.n_components, len(s.templates.names)) + 1
    if n_seconds < needed:
        raise InputError(
            f"It has {n_seconds} whole seconds without a gap, and so many components need {needed}."
        )
    if choice.file and (own := choice.individual()):
        notes.append(
            f"Head from {choice.file.name}; it correlates at {own.warp.similarity[1]:.2f} with the template."
        )
    elif s.heads:
        notes.append("Warning: no head of their own was found, so the template was used.")
    placement, gain = forward_model(eeg.info, choice, s.grid_mm)
    notes.append(f"Projection moved the electrodes by {placement.distance.mean():.1f} mm on average.")
    return eeg, gain, notes, recording.left_out


def surrogates_of(eeg: CleanEeg, count: int, rng: np.random.Generator) -> Iterator[CleanEeg]:
    """Recordings with the same leakage and spectra, in which no two components share their bursts."""
    data = whole_seconds(eeg, eeg.data).reshape(len(eeg.data), -1)
    for sham in shifted_sources(data, count, rng):
        yield replace(eeg, data=sham, good=np.ones(sham.shape[1], bool))


def networks_by_band(
    eeg: CleanEeg, kernel: np.ndarray, s: Settings, bands: Iterable[str], like: Found | None = None
) -> tuple[Found, np.ndarray | None]:
    """The networks of these bands, and the alpha envelopes if that is one of them.

    A surrogate gets the orders of the data that it is `like`, as more components alone give better matches.
    No claim rests on spatial ICA of a narrow band, so that is run once, and for the data only.
    """
    found: Found = {}
    alpha = None
    for band in bands:
        envelopes = envelopes_of(kernel, band_seconds(eeg, band), s.relative_power)
        narrow, order = band != "full", like[band, "temporal"].n_components if like else 0
        kinds = KINDS[:1] if like and narrow else KINDS
        own = find_networks(envelopes, s, kinds, n_components=order, once="spatial" if narrow else None)
        found |= {(band, kind): one._replace(maps=one.maps.astype(np.float16)) for kind, one in own.items()}
        alpha = envelopes if band == "alpha" else alpha
    return found, alpha


def _findings(
    eeg: CleanEeg, kernels: dict[str, np.ndarray], s: Settings, like: Findings | None = None
) -> Findings:
    networks, alpha = networks_by_band(eeg, kernels["cortex"], s, BANDS, like.networks if like else None)
    everywhere = envelopes_of(kernels["brain"], band_seconds(eeg, "alpha"), s.relative_power)
    order = like.whole_brain.n_components if like else 0
    return Findings(
        networks,
        find_networks(everywhere, s, ("temporal",), n_components=order)["temporal"],
        {"cortex": np.asarray(alpha, np.float16), "brain": everywhere.astype(np.float16)},
        *_envelope_checks(eeg, kernels["cortex"], s.grid),
    )


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Clean and invert one recording, and find its networks in every band and in its surrogates.

    >>> from dmnlab._examples import liu
    >>> analyse_subject(liu.person, liu.settings).networks["alpha", "temporal"].r.shape
    (14,)
    """
    s = settings
    eeg, gain, notes, left_out = prepare(subject, s)
    kernels: dict[str, np.ndarray] = {
        space: inverse_kernel(gain, s.grid_mm, space, s.lambda2) for space in SPACES
    }
    own = _findings(eeg, kernels, s)
    full = own.networks["full", "temporal"]
    notes.append(
        f"Full band: {own.alpha['cortex'].shape[1]} s; MDL suggests {full.mdl} components, and "
        f"{full.n_components} were used."
    )
    surrogates = surrogates_of(eeg, s.n_surrogates, person_rng(subject.name, s.seed))
    first = _findings(next(surrogates), kernels, s, own)
    others = [networks_by_band(one, kernels["cortex"], s, ["full"], own.networks)[0] for one in surrogates]
    shams = [first.networks, *others]
    return Result(**vars(own), sham=first, shams=shams, notes=notes, left_out=left_out)
