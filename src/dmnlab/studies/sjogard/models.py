"""One person of the paper's simulations: its Figures 3 and 4, and supplementary figures 3 to 5."""

from dataclasses import dataclass, field, replace

import numpy as np

from dmnlab.cohort import Subject
from dmnlab.connectivity.envelope import band_covariance
from dmnlab.simulation.sjogard_models import MAX_COUPLING, Condition, Model
from dmnlab.sources.meg_grid import region_members
from dmnlab.sources.meg_inverse import tangential
from dmnlab.studies.sjogard.pipeline import Connectome, connectome, scalar_kernels, seed_map

SWEEPS: dict[Model, tuple[float, ...]] = {
    "point": (0.0, 0.2, 0.4, 0.5, 0.6, 0.65, 0.69, MAX_COUPLING),
    "extended": (0.0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0),
}
ENDS = {model: [(model, sweep[0]), (model, sweep[-1])] for model, sweep in SWEEPS.items()}

Key = tuple[str, float] | str


@dataclass
class ModelResult:
    """One person's results, keyed by the names of `conditions` and then by method."""

    boost: float
    per_source: dict[str, float]  # the `background` that 10% for every source would mean, by model
    maps: dict[Key, dict[str, np.ndarray]] = field(default_factory=dict)
    connectomes: dict[Key, dict[str, Connectome]] = field(default_factory=dict)
    planted: bool = True  # whether the sources share an envelope


def conditions(base: Condition) -> dict[Key, Condition]:
    """Every simulated recording: (model, correlation) for the sweeps, and a name for each control.

    >>> conditions(Condition())["null"].modulation
    0.0
    """
    found: dict[Key, Condition] = {
        (model, r): replace(base, model=model, correlation=r)
        for model, sweep in SWEEPS.items()
        for r in sweep
    }
    other = "aligned" if base.signs == "random" else "random"
    return found | {
        "PMC absent": replace(base, pmc="absent"),
        "PMC not boosted": replace(base, pmc="plain"),
        "pure noise": replace(base, model="noise"),
        "one-sided": replace(base, model="one-sided"),
        "null": replace(base, modulation=0.0),
        "other signs": replace(base, model="extended", correlation=1.0, signs=other),  # type: ignore[arg-type]
    }


def analyse_model(subject: Subject, base: Condition, reg: float = 0.0) -> ModelResult:
    """Seed maps in every condition, and connectomes at the ends of both sweeps and in pure noise.

    >>> from dmnlab._examples import sjogard
    >>> analyse_model(sjogard.heads[0], Condition()).boost > 1  # the deep PMC must be stronger to be heard
    True
    """
    head = subject.load()
    plane, regions = tangential(head.gain), region_members(head.grid.points)
    result = ModelResult(head.boost, {m: head.per_source(m) for m in SWEEPS}, planted=base.modulation > 0)
    for key, condition in conditions(base).items():
        analytic = head.simulate(condition)
        cov = band_covariance(analytic)
        kernels = scalar_kernels(head.gain, plane, cov, reg)
        result.maps[key] = {method: seed_map(kernel, analytic) for method, kernel in kernels.items()}
        if key in (*ENDS["point"], *ENDS["extended"], "pure noise"):
            result.connectomes[key] = {m: connectome(k, cov, analytic, regions) for m, k in kernels.items()}
    return result
