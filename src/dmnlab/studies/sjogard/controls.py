"""Beyond the paper: other readings of its models, other methods, and what the stand-in's synchrony does."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dmnlab.cache import cached
from dmnlab.cohort import Subject
from dmnlab.connectivity.envelope import band_analytic, band_covariance
from dmnlab.simulation.meg import seated_sensors, sensor_noise
from dmnlab.simulation.sjogard_models import ALPHA, MAX_COUPLING, Condition, ModelHead, sensors_to_white
from dmnlab.simulation.sjogard_rest import PMC_SOURCES, SFREQ, planted_brain
from dmnlab.sources import meg_inverse as inverse
from dmnlab.sources.eloreta import eloreta
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import NODE_REGIONS, NODES, brain_grid, region_members
from dmnlab.studies.sjogard.models import SWEEPS
from dmnlab.studies.sjogard.pipeline import NODE_RADIUS_MM, Connectome, connectome, scalar_kernels, seed_map

BACKGROUNDS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
SNRS = (1.0, 4.0, 16.0)
REGS = (0.0, 0.05, 1.0)
DEPTHS = (0.0, 0.25, 0.5, 0.75, 1.0)
LOUDNESS = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0)
OURS, WHOLE = "as in this chapter", "sources fill whole regions"
REGION_SIZES: dict[str, dict[str, Any]] = {
    "compact": {},
    "whole": {"share": 1.0},
    "three quarters": {"share": 0.75},
    "a quarter": {"share": 0.25},
    "25% of the peak": {"share": 1.0, "of_peak": 0.25},
    "50% of the peak": {"share": 1.0, "of_peak": 0.5},
}


class Reading(NamedTuple):
    """One person under one reading of the paper.

    `connectomes` is keyed by model and size of regions, and holds MNE and LCMV without and then with linear
    correlation. `values` holds LCMV's correlations with the seed that S4, S7 and S8 rest on, by model and name.
    """

    connectomes: dict[tuple[str, str], list[Connectome]]
    values: dict[str, dict[str, float]]


def _around_nodes(head: ModelHead) -> tuple[np.ndarray, np.ndarray]:
    """The points near the PMC, and those near the TPJs."""
    pmc, *tpjs = (head.grid.sphere(centre, NODE_RADIUS_MM) for centre in list(NODES.values())[1:])
    return pmc, np.concatenate(tpjs)


def _reading(head: ModelHead, base: Condition, reg: float, sizes: list[str], each: bool = False) -> Reading:
    plane = inverse.tangential(head.gain)
    connectomes: dict[tuple[str, str], list[Connectome]] = {}
    regions = {size: region_members(head.grid.points, **REGION_SIZES[size]) for size in sizes}
    bases = {
        m: replace(base, model=m, background=head.per_source(m) if each else base.background) for m in SWEEPS
    }
    for (model, sweep), end in product(SWEEPS.items(), (0, -1)):
        analytic = head.simulate(replace(bases[model], correlation=sweep[end]))
        cov = band_covariance(analytic)
        for kernel, size in product(scalar_kernels(head.gain, plane, cov, reg).values(), sizes):
            connectomes.setdefault((model, size), []).append(connectome(kernel, cov, analytic, regions[size]))

    def beamformed(condition: Condition, points: np.ndarray) -> float:
        analytic = head.simulate(condition)
        cov = band_covariance(analytic)
        kernel = inverse.principal_direction(inverse.lcmv(plane[:, np.append(points, -1)], cov, reg), cov)
        return float(np.nanmean(seed_map(kernel, analytic)))

    means = [beamformed(bases["extended"], regions["compact"][r]) for r in list(NODE_REGIONS.values())[1:]]
    (pmc, tpjs), free = _around_nodes(head), bases["point"]
    coupled = replace(free, correlation=MAX_COUPLING)
    point = {
        "PMC, not boosted": beamformed(replace(free, pmc="plain"), pmc),
        "PMC": beamformed(free, pmc),
        "PMC, coupled": beamformed(coupled, pmc),
        "TPJs": beamformed(free, tpjs),
        "TPJs, coupled": beamformed(coupled, tpjs),
    }
    lead = {"PMC less the network": means[0] - float(np.mean(means))}
    return Reading(connectomes, {"point": point, "extended": lead})


def analyse_readings(subject: Subject, base: Condition, reg: float = 0.0) -> dict[str, Reading]:
    """One person of the paper's models under other readings of what the paper leaves open, by name.

    >>> from dmnlab._examples import sjogard
    >>> list(analyse_readings(sjogard.heads[0], sjogard.base))[:3]
    ['as in this chapter', 'brain noise for each source', 'aligned signs']
    """
    load: Any = subject.load
    head, plain = load(), ["compact"]
    other = replace(base, signs="aligned" if base.signs == "random" else "random")
    found = {
        OURS: _reading(head, base, reg, list(REGION_SIZES)),
        "brain noise for each source": _reading(head, base, reg, plain, each=True),
        f"{other.signs} signs": _reading(head, other, reg, plain),
    }
    head = load(own_anatomy=True, ico=3)  # the coarser skull, since each one is solved anew
    found["own anatomy"] = _reading(head, base, reg, plain)
    found["own anatomy, and noise for each source"] = _reading(head, base, reg, plain, each=True)
    return found | {WHOLE: _reading(load(share=1.0), base, reg, list(REGION_SIZES))}


def sweep_methods(subject: Subject, base: Condition) -> list[dict]:
    """Coupling of the seed with the PMC's surroundings over background, SNR, method and envelope depth.

    Rows hold `sweep` ("conditions", "boost" or "depth"), the condition's fields, `coupled`, `method`, `r`, and
    `r_tpj` for the surroundings of the TPJs.

    >>> from dmnlab._examples import sjogard
    >>> sorted({row["method"] for row in sweep_methods(sjogard.heads[0], sjogard.base)})
    ['LCMV, reg 0', 'LCMV, reg 0.05', 'LCMV, reg 1', 'MNE', 'dSPM', 'eLORETA']
    """
    head = subject.load()
    pmc, tpjs = _around_nodes(head)
    rows = np.r_[pmc, tpjs, -1]
    plane = inverse.tangential(head.gain[:, rows])
    runs = [
        ("conditions", replace(base, model=model, correlation=sweep[end], background=background, snr=snr))
        for (model, sweep), end, background, snr in product(SWEEPS.items(), (0, -1), BACKGROUNDS, SNRS)
    ]
    runs += [
        ("boost", replace(base, pmc="plain", background=b, snr=snr)) for b, snr in product(BACKGROUNDS, SNRS)
    ]
    runs += [("depth", replace(base, modulation=depth)) for depth in DEPTHS]
    linear = {}
    for snr in {condition.snr for _, condition in runs}:
        lambda2 = 1 / (snr * head.snr_factor)  # what `regularisation` estimates
        linear[snr] = {
            "MNE": inverse.minimum_norm(head.gain, lambda2)[rows],
            "dSPM": inverse.minimum_norm(head.gain, lambda2, dspm=True)[rows],
            "eLORETA": eloreta(head.gain, lambda2=lambda2)[rows].astype(np.float32),
        }
    table = []
    for sweep, condition in runs:
        analytic = head.simulate(condition)
        cov = band_covariance(analytic)
        kernels = linear[condition.snr] | {
            f"LCMV, reg {reg:g}": inverse.lcmv(plane, cov, reg) for reg in REGS
        }
        scalar = np.array([inverse.principal_direction(kernel, cov) for kernel in kernels.values()])
        for method, kernel in zip(kernels, scalar, strict=True):
            row = {"sweep": sweep, **vars(condition), "coupled": condition.correlation > 0, "method": method}
            r = seed_map(kernel, analytic)
            table.append(
                row | {"r": float(np.nanmean(r[: len(pmc)])), "r_tpj": float(np.nanmean(r[len(pmc) :]))}
            )
    return table


@cached
def sweep_loudness(seed: int, number: int, duration: float, effect: float) -> list[dict]:
    """Coupling of the seed with the PMC's surroundings in one Elekta person of the resting stand-in.

    The PMC's amplitude is multiplied by `loudness`, and its dipoles are `synchronous` or independent. There
    are no artefacts to clean. Rows hold these two, `method` and `r`.

    >>> len(sweep_loudness(0, 0, 30.0, 1.0))  # six amplitudes, with and without synchrony, by two methods
    24
    """
    n_times, table, grid = round(duration * SFREQ), [], brain_grid(10.0).points
    near = brain_grid(5.0).points[brain_grid(5.0).sphere(NODES["PMC"], NODE_RADIUS_MM)]
    for synchronous in (True, False):
        rng = np.random.default_rng([seed, number, False])
        info = seated_sensors("elekta", rng, sfreq=SFREQ)
        fields, sources = planted_brain(rng, info, n_times, effect, synchronous)
        white = sensors_to_white(info)
        parts = white @ fields @ sources, white @ fields[:, PMC_SOURCES] @ sources[PMC_SOURCES]
        brain, pmc, noise = (
            band_analytic(x, SFREQ, ALPHA) for x in (*parts, white @ sensor_noise(info, n_times, rng))
        )
        unit = float(np.diag(band_covariance(noise)).mean()) ** 0.5
        gain = inverse.whiten(white, lead_field(info, np.vstack([grid, near, NODES["mPFC"]]), ico=3))
        gain /= np.abs(gain).max()
        for loudness in LOUDNESS:
            analytic = (brain + (loudness - 1) * pmc + noise) / unit
            cov = band_covariance(analytic)
            vectors = {
                "MNE": inverse.minimum_norm(gain, inverse.regularisation(cov), n_prior=len(grid))[
                    len(grid) :
                ],
                "LCMV": inverse.lcmv(inverse.tangential(gain[:, len(grid) :]), cov),
            }
            for method, vector in vectors.items():
                r = float(np.nanmean(seed_map(inverse.principal_direction(vector, cov), analytic)))
                table.append({"loudness": loudness, "synchronous": synchronous, "method": method, "r": r})
    return table
