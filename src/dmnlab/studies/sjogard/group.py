"""Group maps, and the paper's analyses of variance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dmnlab.anatomy.grid import Grid
from dmnlab.sources.meg_grid import NODE_REGIONS, NODES, region_members
from dmnlab.stats import anova
from dmnlab.stats.group import one_sample_t
from dmnlab.studies.sjogard.models import SWEEPS, Key, ModelResult
from dmnlab.studies.sjogard.pipeline import METHODS, NODE_RADIUS_MM, Connectome
from dmnlab.studies.sjogard.rest import RestResult

EDGES = np.triu_indices(38, 1)
KEY_EDGE = int(np.flatnonzero((EDGES[0] == NODE_REGIONS["PMC"]) & (EDGES[1] == NODE_REGIONS["mPFC"]))[0])
TARGETS = list(NODES)[1:]
# F(1,56) of the paper for the mPFC-PMC edge, and the largest that it reports for any other.
PAPER_F = {
    "rest": {"reconstruction": ("27.4", "7.9"), "system": ("≤ 1.8", "1.8"), "interaction": ("≤ 2.4", "2.4")},
    "point": {
        "reconstruction": ("17.4", "7.5"),
        "correlation": ("28.9", "7.5"),
        "interaction": ("43.2", "7.5"),
    },
    "extended": {
        "reconstruction": ("14.5", "9.0"),
        "correlation": ("0.92", "9.0"),
        "interaction": ("36.1", "9.0"),
    },
}
PAPER_GLOBAL_F = {"reconstruction": "37.2", "system": "≤ 0.6", "interaction": "≤ 0.6"}
PAPER_THRESHOLD = 1.7e-4


def top_fifth(group_map: np.ndarray) -> float:
    """The level above which the paper's figures show a map."""
    return float(np.nanquantile(group_map, 0.8))


def near(maps: np.ndarray, grid: Grid, node: str) -> np.ndarray:
    """The mean of `maps` (..., n_points) within 12 mm of a node."""
    return np.nanmean(maps[..., grid.sphere(NODES[node], NODE_RADIUS_MM)], axis=-1)


def sees(maps: np.ndarray, grid: Grid, node: str) -> bool:
    """Whether a group's `maps` (n_subjects, n_points) show a node.

    Its surroundings must be in the top fifth of the mean map, as in the paper's figures, and, since noise
    has a top fifth too, above zero across people at p < 0.01.
    """
    values = near(maps, grid, node)
    return bool(values.mean() >= top_fifth(maps.mean(axis=0)) and one_sample_t(values).p < 0.01)


def rest_maps(results: Sequence[RestResult], method: str, seed: int = 0) -> np.ndarray:
    """Everyone's map (n_subjects, n_points) of one seed. A point on the seed itself counts as 0."""
    return np.nan_to_num([result.maps[method][seed] for result in results])


def condition_maps(results: Sequence[ModelResult], key: Key, method: str) -> np.ndarray:
    """Everyone's map (n_subjects, n_points) in one condition."""
    return np.nan_to_num([result.maps[key][method] for result in results])


def by_system(results: Sequence[RestResult]) -> dict[str, list[RestResult]]:
    """The people of each system that is present."""
    names = {"elekta": "Elekta", "ctf": "CTF", "other": "other system"}
    groups = {name: [r for r in results if r.system == system] for system, name in names.items()}
    return {name: group for name, group in groups.items() if group}


class Edges(NamedTuple):
    """Each person's global connectivity (n,), and regional connectivity (n, 703): edges less that mean."""

    overall: np.ndarray
    regional: np.ndarray


def edges(connectomes: Sequence[Connectome]) -> Edges:
    """Split a group's connectomes into their global and regional parts."""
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

    def passes(self, factor: str) -> bool:
        """Whether `factor` has a significant effect on the mPFC-PMC edge."""
        return bool(self.paper[factor].p[KEY_EDGE] < self.threshold)


def _test(cells: list[list[Connectome]], factor: str) -> ConnectomeTest:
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


def rest_test(results: Sequence[RestResult], regions: str = "original") -> ConnectomeTest | None:
    """System by reconstruction; without two groups of two, reconstruction alone. None for one person."""
    groups = list(by_system(results).values())
    if len(groups) != 2 or min(map(len, groups)) < 2:
        groups = [list(results)]
    if len(results) < 2:
        return None
    return _test([[r.connectomes[m][regions] for r in group] for group in groups for m in METHODS], "system")


def model_test(results: Sequence[ModelResult], model: str) -> ConnectomeTest:
    """Linear correlation (none or the most) by reconstruction."""
    ends = [(model, SWEEPS[model][end]) for end in (0, -1)]
    return _test([[r.connectomes[key][m] for r in results] for key in ends for m in METHODS], "correlation")


def anova_table(test: ConnectomeTest, analysis: str) -> pd.DataFrame:
    """Our F values beside the paper's, for "rest", "point" or "extended"; a column for each effect."""
    rows = []
    for factor, effect in test.paper.items():
        others = np.delete(np.arange(len(effect.F)), KEY_EDGE)
        paired = test.paired[factor]
        rows.append(
            {
                "effect": factor,
                "mPFC-PMC: paper's F(1,56)": PAPER_F[analysis][factor][0],
                f"our F(1,{effect.df})": round(float(effect.F[KEY_EDGE]), 1),
                "our p": f"{effect.p[KEY_EDGE]:.2g}",
                f"within people, F(1,{paired.df})": round(float(paired.F[KEY_EDGE]), 1),
                "other edges: paper's largest F": PAPER_F[analysis][factor][1],
                "our largest F": round(float(np.nanmax(effect.F[others])), 1),
                "significant, of 702": int((effect.p[others] < test.threshold).sum()),
                "paper's threshold": f"{PAPER_THRESHOLD:.1e}",
                "our threshold": f"{test.threshold:.1e}",
            }
        )
    return pd.DataFrame(rows).set_index("effect").T.rename_axis(index="measure", columns=None)


def sweep_curves(
    results: Sequence[ModelResult], grid: Grid, model: str, method: str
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
