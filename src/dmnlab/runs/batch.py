"""Every run of a plan, and one table and one figure of their claims."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from dmnlab import _html
from dmnlab._fingerprint import fingerprint, package_version
from dmnlab.claims import Claim, read_claims
from dmnlab.plots import style
from dmnlab.plots.verdicts import plot_verdicts
from dmnlab.runs import chapters, folder
from dmnlab.runs.execute import RunFailed, run_chapter
from dmnlab.runs.plan import Planned, input_paths, read_plan

_COLUMNS = ["chapter", "run", "settings", "id", "verdict", "evidence", "value", "ours", "paper", "statement"]
_COLUMNS += [
    "outcome",
    "label",
    "unit",
    "low",
    "high",
    "d",
    "d_low",
    "d_high",
    "n",
    "paper_test",
    "calibrated_test",
]


def _label(run: Planned, plan: list[Planned]) -> str:
    """The parameters that tell a run from the others of its chapter."""
    others = [other.parameters for other in plan if other.chapter == run.chapter]
    varied = {key: value for key, value in run.parameters.items() if any(o.get(key) != value for o in others)}
    shown = varied if len(others) > 1 else run.parameters
    return ", ".join(f"{key}={value}" for key, value in shown.items()) or "defaults"


def _cells(claim: Claim) -> dict[str, object]:
    limits = dict(zip(("low", "high"), claim.interval or (), strict=False))
    effect = dict(zip(("d", "d_low", "d_high"), claim.d or (), strict=False))
    return asdict(claim) | limits | effect | {"label": claim.label}


def _run_once(run: Planned, out: Path, progress: bool) -> bool:
    """Run unless `out` holds this run, on these inputs, by this code. Says whether it ran."""
    stamp = out / "inputs.json"
    now = json.dumps(fingerprint([run, input_paths(run), chapters.find(run.chapter)[1], package_version()]))
    if (out / "claims.json").exists() and stamp.exists() and stamp.read_text() == now:
        return False
    run_chapter(run.chapter, {**run.parameters, "output_dir": str(out)}, progress=progress)
    stamp.write_text(now)
    return True


def run_plan(
    path: Path | str, out: Path | str, *, progress: bool = False, say: Callable[[str], object] = print
) -> pd.DataFrame:
    """Run a plan into `out`, going on past failures and skipping what is done; return the claims table.

    A run that fails has one row, with the verdict `failed` and the cause under `ours`.

    >>> _ = Path("plan.yml").write_text("runs: [{chapter: measures, parameters: {scale: smoke}}]")
    >>> list(run_plan("plan.yml", "grid")["settings"])
    [1/1] measures scale=smoke: done.
    ['scale=smoke']
    """
    plan, out = read_plan(path), Path(out)
    rows: list[dict[str, object]] = []
    for number, run in enumerate(plan, 1):
        row: dict[str, object] = {"chapter": run.chapter, "run": run.name, "settings": _label(run, plan)}
        title = f"[{number}/{len(plan)}] {run.chapter} {row['settings']}"
        try:
            ran = _run_once(run, out / run.name, progress)
        except RunFailed as failure:
            rows.append(row | {"verdict": "failed", "ours": " ".join(str(failure).split())})
            say(f"{title}: FAILED. {failure}")
        else:
            claims = read_claims(out / run.name)
            rows += [row | _cells(claim) for claim in claims] or [row]
            outcomes = ", ".join(f"{claim.id} {claim.label}" for claim in claims)
            say(f"{title}: {'done' if ran else 'done earlier'}. {outcomes}".rstrip())
        table = pd.DataFrame(rows, columns=_COLUMNS)
        folder.write_table(table, out / "claims.tsv")
    style.use()
    (out / "claims.png").write_bytes(_html.png(plot_verdicts(table)))
    return table
