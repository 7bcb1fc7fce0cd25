"""One person: from raw EEG to seed maps and node-pair spectra."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from dmnlab.cohort import LeftOut, Subject, person_rng
from dmnlab.connectivity.power import power_correlation, seed_power_maps, short_time_spectra
from dmnlab.preprocessing.eeg import CleanEeg, clean_eeg
from dmnlab.recordings.eeg import EegRecording
from dmnlab.sources.eeg_model import EegModel, eeg_model
from dmnlab.sources.eloreta import first_component, strongest_direction
from dmnlab.studies.samogin.matching import matched_pairs
from dmnlab.studies.samogin.parameters import Settings
from dmnlab.studies.samogin.sensitivity import STRENGTHS, TWIN_STRENGTH, added_network

NODES = ("MPFC", "PCC", "LANG", "RANG")
PAIRS = tuple(itertools.combinations(range(4), 2))
PAIR_NAMES = tuple(f"{NODES[a]}-{NODES[b]}" for a, b in PAIRS)
# In Hz. A band holds its lower edge and not its upper, so that no frequency counts twice.
BANDS = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 81),
    "full": (1, 81),
}


def in_band(freqs: np.ndarray, band: str) -> np.ndarray:
    """Which of `freqs` belong to a band.

    >>> in_band(np.array([7, 8, 12, 13]), "alpha").tolist()
    [False, True, True, False]
    """
    return (freqs >= BANDS[band][0]) & (freqs < BANDS[band][1])


@dataclass
class Result:
    """Connectivity as Fisher z, in the order of NODES, PAIRS and BANDS.

    Attributes
    ----------
    band_maps : array (4, 6, n_sources)
    pcc_maps : array (n_freqs, n_sources)
    pairs, shifted : array (6, n_freqs)
        Between seeds; and the same with one of the two moved by half the recording.
    brain, matched : array (6, n_freqs)
        The mean over all sources of the maps of the pair's two seeds; and the mean over `matched_pairs`.
    alpha_power : array (n_sources,)
        In (A m)², summed over directions and frequencies.
    map_step : int
        The maps hold every so-manyth source of the grid.
    distance : array (4, n_sources)
        From each seed, in mm.
    seconds : float
        The length of usable signal.
    added : dict
        The results with a network added to the recording, by its strength and whether it is coupled.
    """

    freqs: np.ndarray
    band_maps: np.ndarray
    pcc_maps: np.ndarray
    pairs: np.ndarray
    shifted: np.ndarray
    brain: np.ndarray
    matched: np.ndarray
    alpha_power: np.ndarray
    distance: np.ndarray
    seconds: float
    map_step: int = 1
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    added: dict[tuple[float, bool], "Result"] = field(default_factory=dict)


def _seed_filters(model: EegModel, covariance: np.ndarray, s: Settings) -> np.ndarray:
    spheres = [model.kernel[model.grid.sphere(at, s.seed_radius_mm)] for at in s.seeds_mm]
    return np.array([first_component(strongest_direction(rows, covariance), covariance) for rows in spheres])


def summed_power_maps(spectra: np.ndarray, seeds: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """As `seed_power_maps`, but power is summed over frequencies before it is correlated: (n_seeds, n_sources)."""
    x_power = y_power = x_part = y_part = 0.0
    for coefficients in spectra:
        x, y = (seeds @ coefficients)[:, None].astype(complex), (kernel @ coefficients).astype(complex)
        xx, yy, cross = np.abs(x) ** 2, np.abs(y) ** 2, np.imag(y * x.conj()) ** 2
        x_power, y_power, x_part, y_part = (
            x_power + xx,
            y_power + yy,
            x_part + cross / yy,
            y_part + cross / xx,
        )
    with np.errstate(divide="ignore", invalid="ignore"):  # a source that is the seed itself
        one = power_correlation(np.sqrt(x_power), np.sqrt(y_part), orthogonalise=False)
        other = power_correlation(np.sqrt(y_power), np.sqrt(x_part), orthogonalise=False)
    return np.nan_to_num((one + other) / 2)


def clean(recording: EegRecording, settings: Settings) -> CleanEeg:
    """The recording, cleaned as the settings say."""
    s = settings
    return clean_eeg(
        recording.raw,
        reference=s.reference,
        n_components=s.ica_components,
        duration=s.duration,
        seed=s.seed,
        cleaning=s.cleaning,
    )


def head_model(eeg: CleanEeg, settings: Settings) -> EegModel:
    """The lead field and eLORETA kernel that the settings ask for."""
    return eeg_model(eeg.info, voxel_mm=settings.voxel_mm, grid_mm=settings.grid_mm, lambda2=settings.lambda2)


def measure(eeg: CleanEeg, model: EegModel, settings: Settings) -> Result:
    """The connectivity of a clean recording."""
    s, covariance, points = settings, eeg.covariance(), model.grid.points
    mapped = model.kernel[:: s.map_step]
    seeds, kernel = _seed_filters(model, covariance, s), strongest_direction(mapped, covariance)
    freqs = np.arange(1.0, eeg.band[1] + 0.5)
    spectra = short_time_spectra(eeg.data, eeg.sfreq, freqs, window_s=s.window_s, good=eeg.good)

    maps = seed_power_maps(spectra, seeds, kernel)
    band_maps = np.stack([maps[:, in_band(freqs, band)].mean(axis=1) for band in BANDS], axis=1)
    if s.full_band == "power":
        band_maps[:, -1] = summed_power_maps(spectra, seeds, kernel)

    first, second = np.transpose(PAIRS)
    nodes, brain = (seeds.astype(float) @ spectra).transpose(1, 0, 2), maps.mean(axis=2)
    ends = matched_pairs(points, model.placement.on_scalp, np.array(s.seeds_mm))
    others = strongest_direction(model.kernel[ends.ravel()], covariance) @ spectra
    matched = power_correlation(others[:, ::2], others[:, 1::2]).T.reshape(*ends.shape[:2], -1)

    alpha = np.hstack(spectra[in_band(freqs, "alpha")])
    cross = (alpha @ alpha.conj().T).real / spectra.shape[2]
    rows = mapped.reshape(-1, len(cross))
    return Result(
        freqs,
        band_maps,
        maps[1].copy(),
        pairs=power_correlation(nodes[first], nodes[second]),
        shifted=power_correlation(nodes[first], np.roll(nodes[second], nodes.shape[2] // 2, axis=2)),
        brain=(brain[first] + brain[second]) / 2,
        matched=matched.mean(axis=1),
        alpha_power=(rows @ cross * rows).reshape(len(mapped), -1).sum(axis=1),
        distance=cdist(s.seeds_mm, points[:: s.map_step]).astype(np.float32),
        seconds=float(eeg.good.sum() / eeg.sfreq),
        map_step=s.map_step,
    )


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Clean, invert and correlate one recording; with `settings.sensitivity`, again with a network added.

    >>> from dmnlab._examples import samogin
    >>> analyse_subject(samogin.person, samogin.settings).pairs.shape
    (6, 80)
    """
    recording = subject.load()
    eeg = clean(recording, settings)
    model = head_model(eeg, settings)
    result = measure(eeg, model, settings)
    if settings.sensitivity:
        seeds = _seed_filters(model, eeg.covariance(), settings)
        for coupled, strengths in ((True, STRENGTHS), (False, (TWIN_STRENGTH,))):
            rng = person_rng(subject.name, settings.seed)
            network = added_network(eeg, model, seeds, float(coupled), rng)
            for strength in strengths:
                both = replace(eeg, data=eeg.data + strength**0.5 * network)
                result.added[strength, coupled] = measure(both, model, settings.sparse())
    moved = model.placement.distance
    fit = f"Electrodes were moved onto the scalp by {np.median(moved):.0f} mm (at most {moved.max():.0f})."
    notes = [*recording.notes, *eeg.notes, ("Warning: " if np.median(moved) > 8 else "") + fit]
    return replace(result, notes=notes, left_out=recording.left_out)
