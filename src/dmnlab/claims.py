"""The record of what a run says about each of a paper's claims."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from dmnlab.errors import InputError

FORMAT = 1

Evidence = Literal["recorded", "paper-simulation", "planted"]
Verdict = Literal["holds", "does-not-hold", "not-testable"]
Outcome = Literal["robust", "fragile", "contradicted", "inconclusive", "not-testable"]
_VERDICTS: dict[Outcome, Verdict] = {
    "robust": "holds",
    "fragile": "does-not-hold",
    "contradicted": "does-not-hold",
    "inconclusive": "not-testable",
    "not-testable": "not-testable",
}

# What a figure or table may rest on. Claims take the first three only.
EVIDENCE_LABELS = {
    "recorded": "recorded data",
    "paper-simulation": "the paper's own simulation, rebuilt",
    "planted": "our simulation; it tests the method and replicates nothing",
    "anatomy": "anatomy and geometry, no signals",
    "analytic": "a closed-form answer",
}


def _finite(numbers: Sequence[float] | None) -> tuple[float, ...] | None:
    """JSON has no NaN and no NumPy scalars."""
    return tuple(map(float, numbers)) if numbers is not None and all(map(math.isfinite, numbers)) else None


@dataclass(frozen=True)
class Claim:
    """One claim: what the paper found, what we found, and what follows from the rule in `reason`.

    Attributes
    ----------
    verdict
        `holds`, `does-not-hold` or `not-testable`: the outcome in three values.
    outcome
        `robust`, `fragile`, `contradicted`, `inconclusive` or `not-testable`. None in a file that has none.
    interval
        The 95% interval of `value` over people, where there can be one.
    unit
        What `value` measures.
    paper_test
        Whether the paper's test passed; None if it could not be made.
    calibrated_test
        The same for the calibrated test.
    false_positives
        The share of null cohorts in which each of these two tests passed.
    d
        The effect in standard deviations over people, followed by its 95% interval.
    bound
        The d that the data must exclude to contradict the claim.
    n
        The number of people behind this claim.
    planted
        Whether a simulation holds the effect; None for recordings.

    Examples
    --------
    >>> Claim("A2", "Peak at 10 Hz", "9-11 Hz", "10 Hz", 10, "recorded", "holds", "A rule.").value
    10.0
    """

    id: str
    statement: str
    paper: str
    ours: str
    value: float | None
    evidence: Evidence
    verdict: Verdict
    reason: str
    outcome: Outcome | None = None
    interval: tuple[float, float] | None = None
    unit: str = ""
    paper_test: bool | None = None
    calibrated_test: bool | None = None
    false_positives: tuple[float, float] | None = None
    d: tuple[float, float, float] | None = None
    bound: float | None = None
    n: int | None = None
    planted: bool | None = None

    def __post_init__(self) -> None:
        if self.evidence not in get_args(Evidence) or self.verdict not in get_args(Verdict):
            raise ValueError(f"Claim {self.id}: unknown {self.evidence!r} or {self.verdict!r}.")
        if self.outcome not in (None, *get_args(Outcome)):
            raise ValueError(f"Claim {self.id}: unknown outcome {self.outcome!r}.")
        plain: dict[str, Any] = {
            name: _finite(getattr(self, name)) for name in ("interval", "false_positives", "d")
        }
        kinds = {"value": float, "bound": float, "n": int}
        for name, kind in (kinds | dict.fromkeys(("paper_test", "calibrated_test", "planted"), bool)).items():
            given = getattr(self, name)
            plain[name] = kind(given) if given is not None and math.isfinite(given) else None
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def label(self) -> str:
        """What a page says: the outcome, or of a planted effect whether it was found."""
        if self.outcome is None:
            return self.verdict
        if self.planted is False:
            return "false alarm" if self.outcome == "robust" else "not planted"
        if self.evidence != "planted" or self.outcome == "not-testable":
            return self.outcome
        return "found" if self.outcome == "robust" else "missed"


def verdict(holds: Any) -> Verdict:
    """The verdict of a rule that could be tested.

    >>> verdict(0.01 < 0.05)
    'holds'
    """
    return "holds" if holds else "does-not-hold"


def assess(
    id: str,
    statement: str,
    paper: str,
    *,
    ours: str,
    value: float | None,
    evidence: Evidence,
    reason: str,
    paper_test: bool | None = None,
    calibrated_test: bool | None = None,
    excluded: bool = False,
    planted: bool | None = None,
    paper_test_alone: bool = False,
    **estimates: Any,
) -> Claim:
    """A claim with the outcome and the verdict that its tests give.

    Leave `paper_test` None where the data lack what the claim needs. `excluded` says that the data rule out an
    effect that the paper had a fair chance to detect. `paper_test_alone` gives a fragile claim the verdict
    `holds`. Other keywords are fields of `Claim`. Tests that pass where nothing was planted stay visible.

    >>> assess("X1", "A is above B", "p < 0.05", ours="It is, barely.", value=0.1, evidence="recorded",
    ...        reason="A rule.", paper_test=True, calibrated_test=False).outcome
    'fragile'
    """
    outcome: Outcome
    if paper_test:
        outcome = "robust" if calibrated_test else "fragile"
    elif paper_test is None or (planted is not None and not planted):
        outcome = "not-testable"
    else:
        outcome = "contradicted" if excluded and not calibrated_test else "inconclusive"
    said = "holds" if outcome == "fragile" and paper_test_alone else _VERDICTS[outcome]
    return Claim(
        id, statement, paper, ours, value, evidence, said, reason, outcome,
        paper_test=paper_test, calibrated_test=calibrated_test,
        planted=None if evidence == "recorded" else planted, **estimates,
    )  # fmt: skip


def write_claims(path: Path, claims: Sequence[Claim], *, chapter: str, dataset: str, n_subjects: int) -> None:
    """Write a `claims.json`."""
    record = {"format": FORMAT, "chapter": chapter, "dataset": dataset, "n_subjects": n_subjects}
    record["claims"] = [asdict(claim) for claim in claims]
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_claims(path: Path | str) -> list[Claim]:
    """Read a `claims.json`, given the file or its run folder.

    >>> from dmnlab import stored
    >>> [claim.id for claim in read_claims(stored.folder("samogin-paper"))]
    ['A1', 'A2', 'A3', 'A4', 'A5']
    """
    path = Path(path)
    path = path / "claims.json" if path.is_dir() else path
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        if record["format"] == FORMAT:
            return [Claim(**claim) for claim in record["claims"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not a readable claims file ({error}). Run the chapter again.") from None
    raise InputError(f"{path} has format {record['format']}, and this dmnlab reads {FORMAT}. Upgrade dmnlab.")
