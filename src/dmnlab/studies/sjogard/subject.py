"""One person at rest: sections 2.1 to 2.3 of the paper, and the checks of its supplement."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from threadpoolctl import threadpool_limits

from dmnlab.cohort import LeftOut, Subject
from dmnlab.connectivity.envelope import STEP_S, band_analytic, band_covariance, project, seed_correlation
from dmnlab.errors import InputError
from dmnlab.preprocessing.meg import CleanMeg, clean_meg
from dmnlab.sources import meg_inverse as inverse
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import COMPACT, NODES, brain_grid, region_members
from dmnlab.studies.sjogard.parameters import Settings
from dmnlab.studies.sjogard.pipeline import METHODS, NODE_RADIUS_MM, Connectome, connectome, scalar_kernels

SHIFTS = {"original": np.zeros(3)} | {
    f"{name}{sign}": step * axis
    for name, axis in zip("XYZ", np.eye(3), strict=True)
    for sign, step in (("+", 10), ("-", -10))
}
_SHORT_REG = 0.05


@dataclass
class Result:
    """One person's results. Each dictionary is keyed by method first."""

    system: str
    snr: float
    rank: int
    maps: dict[str, np.ndarray] = field(default_factory=dict)  # (n_seeds, n_points), in the order of SHIFTS
    connectomes: dict[str, dict[str, Connectome]] = field(default_factory=dict)  # then by kind of regions
    near_pmc: dict[str, dict[str, float]] = field(default_factory=dict)  # then "grid", "2 mm", "vector norm"
    kept_variance: dict[str, float] = field(default_factory=dict)  # by the direction of maximum variance
    pure_noise: dict[str, float] = field(default_factory=dict)  # global connectivity; needs an empty room
    notes: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


def noise_covariance(clean: CleanMeg, band: tuple[float, float]) -> np.ndarray:
    """The empty room's covariance in the band; without one, that of typical white sensor noise.

    >>> from dmnlab._examples import sjogard
    >>> noise_covariance(sjogard.meg, (8, 12)).shape
    (204, 204)
    """
    if clean.noise is not None:
        return band_covariance(band_analytic(clean.noise, clean.noise_sfreq, band))
    density = np.where(np.array(clean.info.get_channel_types()) == "grad", 3.5e-13, 5e-15)
    return np.diag(density**2 * (band[1] - band[0]))


def _independent_samples(seconds: float, band: tuple[float, float]) -> float:
    return 2 * seconds * (band[1] - band[0])


def beamformer_reg(analytic: np.ndarray, settings: Settings) -> float:
    """The regularisation asked for, raised if the recording is too short to invert its covariance.

    >>> [beamformer_reg(np.zeros((200, half_seconds, 5)), Settings()) for half_seconds in (600, 60)]
    [0.0, 0.05]
    """
    enough = _independent_samples(analytic.shape[1] * STEP_S, settings.band) >= 2 * len(analytic)
    return settings.reg if enough else max(settings.reg, _SHORT_REG)


def clean_recording(recording: Any, settings: Settings) -> CleanMeg:
    """`clean_meg` as the paper sets it. An empty room too short to give a covariance is set aside.

    >>> from dmnlab._examples import sjogard
    >>> clean = clean_recording(sjogard.recording, sjogard.settings)
    >>> len(clean.data), clean.rank <= 80  # gradiometers, after SSS
    (204, True)
    """
    room, notes = recording.empty_room, []
    if room is not None:
        seconds = room.times[-1]
        # SSS leaves an Elekta helmet 80 dimensions at most.
        rank = 80 if recording.system == "elekta" else len(mne.pick_types(room.info, meg=True, ref_meg=False))
        if _independent_samples(seconds, settings.band) < 1.5 * rank:
            room, notes = None, [f"{seconds:.0f} s of empty room is too short for a noise covariance."]
    # ICA amplifies the last bits of a product, which change with the number of threads. Where a point's two
    # directions have nearly equal variance, that is enough to turn its filter and move its correlation.
    with threadpool_limits(1, user_api="blas"):
        clean = clean_meg(recording.raw, room, duration=settings.duration, seed=settings.seed)
    clean.notes += notes + ["No empty room used: sensor noise is taken to be white."] * (room is None)
    return clean


def source_points(settings: Settings) -> list[np.ndarray]:
    """The grid, the seeds, and as a check a 2 mm grid around the PMC."""
    seeds = np.add(settings.seed_mm, list(SHIFTS.values())[: None if settings.controls else 1])
    offsets = 2.0 * (np.indices((13, 13, 13)).reshape(3, -1).T - 6)
    fine = NODES["PMC"] + offsets[np.linalg.norm(offsets, axis=1) <= NODE_RADIUS_MM]
    return [brain_grid(settings.grid_mm).points, seeds, fine[: None if settings.controls else 0]]


def whitened_gain(clean: CleanMeg, trans: Any, white: np.ndarray, settings: Settings) -> np.ndarray:
    """The lead field (rank, n, 3) of all `source_points`, as the clean, whitened data see it.

    >>> from dmnlab._examples import sjogard
    >>> white = inverse.whitener(noise_covariance(sjogard.meg, (8, 12)), rank=60)
    >>> whitened_gain(sjogard.meg, sjogard.recording.trans, white, sjogard.settings).shape[::2]
    (60, 3)
    """
    points = np.vstack(source_points(settings))
    parts = [
        lead_field(clean.sensors, part, trans, ico=settings.ico, cache=len(points) < 5000)
        for part in np.array_split(points, -(-len(points) // 20_000))
    ]
    for i, part in enumerate(parts):
        parts[i] = inverse.whiten(white, clean.match(part))
    gain = np.concatenate(parts, axis=1)
    gain /= max(gain.max(), -gain.min())  # correlations have no unit, and single precision has limits
    return gain


def _pure_noise(room: np.ndarray, gain: np.ndarray, snr: float, settings: Settings) -> dict[str, float]:
    """Global connectivity when independent sources are added to the whitened, analytic empty `room`."""
    points = brain_grid(settings.grid_mm).points
    some = slice(0, len(points), max(1, len(points) // 3000))
    plane = inverse.tangential(gain[:, some])
    patterns, strengths, _ = np.linalg.svd(plane[:, :, 0].astype(float), full_matrices=False)
    draws = np.random.default_rng(settings.seed).normal(size=(len(room), round(100 * STEP_S) * room.shape[1]))
    brain = project((patterns * strengths) @ patterns.T, band_analytic(draws, 100.0, settings.band))
    analytic = room + brain * float(max(snr, 0) * len(room) / np.trace(band_covariance(brain))) ** 0.5
    cov, regions = band_covariance(analytic), region_members(points[some])
    kernels = scalar_kernels(gain[:, some], plane, cov, beamformer_reg(analytic, settings))
    return {m: float(np.nanmean(connectome(k, cov, analytic, regions).matrix)) for m, k in kernels.items()}


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Clean one recording, and map its envelope correlations with both methods.

    >>> from dmnlab._examples import sjogard
    >>> analyse_subject(sjogard.person, sjogard.settings).connectomes["LCMV"]["original"].matrix.shape
    (38, 38)
    """
    recording = subject.load()
    clean = clean_recording(recording, settings)
    analytic = band_analytic(clean.data, clean.sfreq, settings.band, clean.good)
    if analytic.shape[1] * STEP_S < 10:
        raise InputError("Less than 10 s is left between the stretches annotated as bad.")
    white = inverse.whitener(noise_covariance(clean, settings.band), np.cov(clean.data[:, ::3]), clean.rank)
    analytic = project(white, analytic)
    cov = band_covariance(analytic)
    gain = whitened_gain(clean, recording.trans, white, settings)

    result = Result(recording.system, float(np.trace(cov)) / len(cov) - 1, len(cov))
    result.notes, result.left_out = [*recording.notes, *clean.notes], list(recording.left_out)
    if (reg := beamformer_reg(analytic, settings)) > settings.reg:
        result.notes.append(
            f"Too short for its {len(cov)} dimensions: the beamformer is regularised by {reg:g}."
        )
    if result.snr < 0.1:
        result.notes.append("The band holds hardly more power than the noise does. Check the empty room.")
    if settings.controls and clean.noise is not None:
        room = project(white, band_analytic(clean.noise, clean.noise_sfreq, settings.band))
        result.pure_noise = _pure_noise(room, gain, result.snr, settings)
    del recording, clean
    for method in METHODS:
        if method == "MNE":
            # The extra points are estimated without entering the prior, which they would crowd.
            n_grid = len(brain_grid(settings.grid_mm))
            vector = inverse.minimum_norm(gain, inverse.regularisation(cov), n_prior=n_grid)
        else:
            gain = inverse.tangential(gain)
            vector = inverse.lcmv(gain, cov, reg)
        _measure(result, method, vector, cov, analytic, settings)
        del vector
    return result


def _measure(
    result: Result,
    method: str,
    vector: np.ndarray,
    cov: np.ndarray,
    analytic: np.ndarray,
    settings: Settings,
) -> None:
    grid = brain_grid(settings.grid_mm)
    cuts = np.cumsum([len(points) for points in source_points(settings)[:2]])
    kernel, seeds, fine = np.split(inverse.principal_direction(vector, cov), cuts)
    result.maps[method] = seed_correlation(kernel, seeds, analytic)
    regions = {"original": region_members(grid.points)}
    near = grid.sphere(NODES["PMC"], NODE_RADIUS_MM)
    result.near_pmc[method] = {"grid": float(np.nanmean(result.maps[method][0, near]))}
    if settings.controls:
        regions |= {
            name: region_members(grid.points, shift=shift) for name, shift in list(SHIFTS.items())[1:]
        }
        regions["half size"] = region_members(grid.points, share=COMPACT / 2)
        norm = seed_correlation(vector[near], vector[len(grid)][None], analytic)
        result.near_pmc[method]["2 mm"] = float(np.nanmean(seed_correlation(fine, seeds[:1], analytic)))
        result.near_pmc[method]["vector norm"] = float(np.nanmean(norm))
        some = slice(0, len(grid), max(1, len(grid) // 500))
        kept = ((kernel[some] @ cov) * kernel[some]).sum(axis=1)
        result.kept_variance[method] = float(
            np.mean(kept / ((vector[some] @ cov) * vector[some]).sum(axis=(1, 2)))
        )
    result.connectomes[method] = {
        name: connectome(kernel, cov, analytic, each) for name, each in regions.items()
    }
