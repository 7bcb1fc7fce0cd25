"""Group maps, and the paper's analyses of variance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from dmnlab.anatomy.grid import Grid
from dmnlab.simulation.sjogard_models import Model
from dmnlab.sources.meg_grid import NODE_REGIONS, region_members
from dmnlab.stats import anova
from dmnlab.studies.sjogard.controls import REGION_SIZES, Reading
from dmnlab.studies.sjogard.models import ENDS, SWEEPS, Key, ModelResult
from dmnlab.studies.sjogard.peaks import TARGETS
from dmnlab.studies.sjogard.pipeline import METHODS, Connectome
from dmnlab.studies.sjogard.subject import Result

EDGES = np.triu_indices(38, 1)
KEY_EDGE = int(np.flatnonzero((EDGES[0] == NODE_REGIONS["PMC"]) & (EDGES[1] == NODE_REGIONS["mPFC"]))[0])
# The paper's F(1,56) for the mPFC-PMC edge. For "system" and its interaction it gives only these upper limits.
PAPER_F = {
    "rest": {"reconstruction": 27.4, "system": 1.8, "interaction": 2.4},
    "point": {"reconstruction": 17.4, "correlation": 28.9, "interaction": 43.2},
    "extended": {"reconstruction": 14.5, "correlation": 0.92, "interaction": 36.1},
}


def rest_maps(results: Sequence[Result], method: str, seed: int = 0) -> np.ndarray:
    """Everyone's map (n_subjects, n_points) of one seed. A point on the seed itself counts as 0.

    >>> from dmnlab._examples import sjogard
    >>> rest_maps(sjogard.people, "LCMV").shape == (2, len(sjogard.grid))
    True
    """
    return np.nan_to_num([result.maps[method][seed] for result in results])


def condition_maps(results: Sequence[ModelResult], key: Key, method: str) -> np.ndarray:
    """Everyone's map (n_subjects, n_points) in one condition.

    >>> from dmnlab._examples import sjogard
    >>> coupled, null = (condition_maps(sjogard.models, key, "MNE").max() for key in (("point", 0.0), "null"))
    >>> bool(coupled > null)
    True
    """
    return np.nan_to_num([result.maps[key][method] for result in results])


def by_system(results: Sequence[Result]) -> dict[str, list[Result]]:
    """The people of each system that is present.

    >>> list(by_system([Result("ctf", 4.0, 270), Result("elekta", 4.0, 70)]))
    ['Elekta', 'CTF']
    """
    names = {"elekta": "Elekta", "ctf": "CTF", "other": "other system"}
    groups = {name: [r for r in results if r.system == system] for system, name in names.items()}
    return {name: group for name, group in groups.items() if group}


class Edges(NamedTuple):
    """Each person's global connectivity (n,), and regional connectivity (n, 703): edges less that mean."""

    overall: np.ndarray
    regional: np.ndarray


def edges(connectomes: Sequence[Connectome]) -> Edges:
    """Split a group's connectomes into their global and regional parts.

    >>> overall, regional = edges([Connectome(np.full((38, 38), 0.25), 25)])
    >>> overall.tolist(), regional.shape, bool(regional.any())
    ([0.25], (1, 703), False)
    """
    values = np.array([each.matrix[EDGES] for each in connectomes], float)
    overall = np.nanmean(values, axis=1)
    return Edges(overall, values - overall[:, None])


@dataclass
class ConnectomeTest:
    """Effects on each edge, by factor: as the paper computes them, and with people as their own controls."""

    paper: dict[str, anova.Effect]
    paired: dict[str, anova.Effect]
    overall: dict[str, anova.Effect]  # on global connectivity, as the paper computes it
    dof: int
    mne_minus_lcmv: float  # regional mPFC-PMC connectivity

    @property
    def threshold(self) -> float:
        """Bonferroni's level for the pairs of `dof` independent signals."""
        return 0.05 / max(self.dof * (self.dof - 1) / 2, 1)

    @property
    def critical(self) -> float:
        """The F that reaches Bonferroni's level."""
        return float(stats.f.isf(self.threshold, 1, self.paper["reconstruction"].df))

    def passes(self, factor: str) -> bool:
        """Whether `factor` has a significant effect on the mPFC-PMC edge."""
        return bool(self.paper[factor].p[KEY_EDGE] < self.threshold)


def connectome_test(cells: list[list[Connectome]], factor: str) -> ConnectomeTest:
    """Cells run (level 1 MNE, level 1 LCMV, level 2 MNE, level 2 LCMV); the last two may be missing."""
    overall, regional = (list(part) for part in zip(*map(edges, cells), strict=True))
    dof = max(round(float(np.median([each.dof for each in cell]))) for cell in cells)
    gap = float((np.vstack(regional[::2]) - np.vstack(regional[1::2]))[:, KEY_EDGE].mean())
    if len(cells) == 2:
        effects = (anova.contrast(regional, [1, -1]), anova.contrast([regional[0] - regional[1]], [1]))
        paper, paired, whole = ({"reconstruction": e} for e in (*effects, anova.contrast(overall, [1, -1])))
        return ConnectomeTest(paper, paired, whole, dof, gap)
    within = anova.mixed_anova if factor == "system" else anova.repeated_anova
    tables = (anova.between_anova(*regional), within(*regional), anova.between_anova(*overall))
    paper, paired, whole = (
        {"reconstruction": t.b, factor: t.a, "interaction": t.interaction} for t in tables
    )
    return ConnectomeTest(paper, paired, whole, dof, gap)


def rest_test(results: Sequence[Result], regions: str = "original") -> ConnectomeTest | None:
    """System by reconstruction; without two groups of two, reconstruction alone. None for one person.

    >>> from dmnlab._examples import sjogard
    >>> list(rest_test(sjogard.people).paper)  # one person in each helmet cannot show an effect of the system
    ['reconstruction']
    """
    groups = list(by_system(results).values())
    if len(groups) != 2 or min(map(len, groups)) < 2:
        groups = [list(results)]
    if len(results) < 2:
        return None
    return connectome_test(
        [[r.connectomes[m][regions] for r in group] for group in groups for m in METHODS], "system"
    )


def model_test(results: Sequence[ModelResult], model: Model) -> ConnectomeTest:
    """Linear correlation (none or the most) by reconstruction.

    >>> from dmnlab._examples import sjogard
    >>> list(model_test(sjogard.models, "extended").paper)
    ['reconstruction', 'correlation', 'interaction']
    """
    return connectome_test(
        [[r.connectomes[key][m] for r in results] for key in ENDS[model] for m in METHODS], "correlation"
    )


class Group(NamedTuple):
    """The people at rest, their grid, and the test of their connectomes; None for one person."""

    results: Sequence[Result]
    grid: Grid
    test: ConnectomeTest | None


def combine(results: Sequence[Result], grid: Grid) -> Group:
    """Everyone's `analyse_subject`, with the paper's analysis of variance.

    >>> from dmnlab._examples import sjogard
    >>> combine(sjogard.people[:1], sjogard.grid).test is None
    True
    """
    return Group(results, grid, rest_test(results))


def anova_table(test: ConnectomeTest, analysis: str) -> pd.DataFrame:
    """A row for each effect on the mPFC-PMC edge, beside the paper's, for "rest", "point" or "extended".

    >>> from dmnlab._examples import sjogard
    >>> anova_table(sjogard.test, "point")["paper's F"].tolist()
    [17.4, 28.9, 43.2]
    """
    rows = [
        {
            "effect": factor,
            "paper's F": PAPER_F[analysis][factor],
            "our F": float(effect.F[KEY_EDGE]),
            "error df": effect.df,
            "p": float(effect.p[KEY_EDGE]),
            "Bonferroni level": test.threshold,
            "F within people": float(test.paired[factor].F[KEY_EDGE]),
            "other edges that pass": int((np.delete(effect.p, KEY_EDGE) < test.threshold).sum()),
        }
        for factor, effect in test.paper.items()
    ]
    return pd.DataFrame(rows)


def readings_table(people: Sequence[Mapping[str, Reading]], grid: Grid) -> pd.DataFrame:
    """A row for each reading, model and size of regions, from everyone's `controls.analyse_readings`.

    >>> from dmnlab._examples import sjogard
    >>> readings_table(sjogard.readings, sjogard.grid).iloc[0, :3].tolist()
    ['as in this chapter', 'point', 'compact']
    """
    volumes = {
        size: len(region_members(grid.points, **how)[NODE_REGIONS["mPFC"]]) * grid.spacing**3 / 1000
        for size, how in REGION_SIZES.items()
    }
    rows = []
    for name, first in people[0].items():
        readings = [person[name] for person in people]
        for model, size in first.connectomes:
            cells = [[reading.connectomes[model, size][cell] for reading in readings] for cell in range(4)]
            effects = anova_table(connectome_test(cells, "correlation"), model).set_index("effect")
            row = {"reading": name, "model": model, "regions": size, "mPFC (cm³)": volumes[size]}
            row |= {f"F, {factor}": f for factor, f in effects["our F"].items()}
            row["other edges that differ by method"] = effects["other edges that pass"]["reconstruction"]
            row["global r, MNE"] = edges(cells[0]).overall.mean()
            means = pd.DataFrame([reading.values[model] for reading in readings]).mean()
            rows.append(row | means.add_prefix("LCMV's ").to_dict())
    return pd.DataFrame(rows)


def model_summary(results: Sequence[ModelResult], grid: Grid) -> dict[str, np.ndarray]:
    """What is worth keeping of the models, small enough to store.

    For each model, the mean maps (8 correlations, 2 methods, n_points), and under "MODEL edge" each person's
    regional mPFC-PMC edge (n, without and with correlation, 2 methods).

    >>> from dmnlab._examples import sjogard
    >>> model_summary(sjogard.models, sjogard.grid)["point edge"].shape
    (2, 2, 2)
    """
    summary = {"grid_mm": np.array(grid.spacing)}
    for model, sweep in SWEEPS.items():
        maps = [[condition_maps(results, (model, r), m).mean(axis=0) for m in METHODS] for r in sweep]
        summary[model] = np.round(maps, 3).astype(np.float16)
        cells = [edges([r.connectomes[key][m] for r in results]) for key in ENDS[model] for m in METHODS]
        summary[f"{model} edge"] = np.transpose([c.regional[:, KEY_EDGE] for c in cells]).reshape(-1, 2, 2)
    return summary


def sweep_curves(
    results: Sequence[ModelResult], grid: Grid, model: Model, method: str
) -> dict[str, np.ndarray]:
    """The map's mean in the PMC's region, and over the PMC and TPJs; (n_subjects, n_correlations)."""
    regions = region_members(grid.points)
    maps = np.stack([condition_maps(results, (model, r), method) for r in SWEEPS[model]], axis=1)
    means = [maps[..., regions[NODE_REGIONS[node]]].mean(axis=-1) for node in TARGETS]
    return {"PMC": means[0], "network": np.mean(means, axis=0)}


def crossing(x: Sequence[float], y: np.ndarray) -> float | None:
    """Where `y`, positive at first, first reaches zero, by interpolation; None if it does not."""
    below = np.flatnonzero(y <= 0)
    if not len(below) or below[0] == 0:
        return None
    i = below[0]
    return float(x[i - 1] + (x[i] - x[i - 1]) * y[i - 1] / (y[i - 1] - y[i]))
