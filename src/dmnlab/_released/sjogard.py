"""What the released Sjøgård notebook calls, in terms of today's study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmnlab.anatomy.grid import Grid
from dmnlab.claims import Claim, Evidence
from dmnlab.cohort import Cohort, Subject
from dmnlab.connectivity.envelope import band_covariance
from dmnlab.simulation.sjogard_models import Condition, ModelHead
from dmnlab.sources.meg_inverse import tangential
from dmnlab.studies.sjogard import claims, cohorts, controls, group, models
from dmnlab.studies.sjogard.parameters import SIZES, Parameters, Settings
from dmnlab.studies.sjogard.pipeline import scalar_kernels, seed_map
from dmnlab.studies.sjogard.subject import Result

PAPER_GLOBAL_F = {"reconstruction": "37.2", "system": "≤ 0.6", "interaction": "≤ 0.6"}


@property  # type: ignore[misc]
def spacing_mm(self: Settings) -> float:
    return self.grid_mm


def rest_settings(p: Parameters) -> Settings:
    return p.settings


def _coarse(p: Parameters, **changes: Any) -> Parameters:
    scale = "smoke" if p.scale == "smoke" else "quick"
    return p.model_copy(update={"scale": scale, "grid_mm": 0.0} | changes)


def null_twin(p: Parameters) -> tuple[Cohort, Settings]:
    small = _coarse(p, duration=0.0)
    how, people = replace(small.settings, controls=False), SIZES[small.scale].n_subjects
    cohort = cohorts.simulation(small, 0.0, people)
    return replace(cohort, subjects=cohort.subjects[:people]), how


def variations(p: Parameters) -> dict[str, Parameters]:
    levels = (0.75, 3.0, 10.0, 35.0) if p.scale == "paper" else (3.0,)
    changes: dict[str, dict[str, Any]] = {f"brain noise {level:g}": {"background": level} for level in levels}
    if p.scale == "paper":
        name, other = ("CTF", "ctf") if p.model_system == "elekta" else ("Elekta", "elekta")
        changes[f"{name} helmet"] = {"model_system": other}
        place = "on-grid" if p.model_sources == "off-grid" else "off-grid"
        changes[f"{place} sources"] = {"model_sources": place}
    size = SIZES[p.scale]
    same = {"n_subjects": p.n_subjects or size.model_people, "duration": p.duration or size.model_s}
    return {name: _coarse(p, **same, **change) for name, change in changes.items()}


def analyse_models(
    subject: Subject, base: Condition, spacing_mm: float, reg: float = 0.0
) -> models.ModelResult:
    return models.analyse_model(subject, base, reg)


def sweep_models(subject: Subject, base: Condition, spacing_mm: float) -> list[dict]:
    return controls.sweep_methods(subject, base)


def rest_claims(results: Sequence[Result], grid: Grid, evidence: Evidence) -> list[Claim]:
    return [claim for claim in claims.judge(group.combine(results, grid), evidence) if claim.id != "S3"]


def model_claims(results: Sequence[models.ModelResult], grid: Grid) -> list[Claim]:
    third = claims.untestable("S3", "paper-simulation", "It takes recorded empty rooms.")
    return [third, *claims.judge_models(results, grid)]


def all_claims(
    rest: Sequence[Result], models: Sequence[models.ModelResult], grid: Grid, evidence: Evidence
) -> list[Claim]:
    return claims.judge(
        group.combine(rest, grid), evidence, claims.judge_models(models, grid), models[0].planted
    )


def model_maps(head: ModelHead, condition: Condition, reg: float = 0.0) -> dict[str, np.ndarray]:
    """Both methods' seed maps (n_points,) of one person in one condition."""
    analytic = head.simulate(condition)
    kernels = scalar_kernels(head.gain, tangential(head.gain), band_covariance(analytic), reg)
    return {method: seed_map(kernel, analytic) for method, kernel in kernels.items()}
