"""The object through which a chapter shows and stores what it finds."""

import ast
import html
import json
import os
import platform
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any, TypeVar

import mne
import numpy as np
import pandas as pd
from IPython.display import HTML, DisplayHandle, display
from matplotlib.figure import Figure

import dmnlab
from dmnlab import _html, stored, widgets
from dmnlab._fingerprint import checksum, versions
from dmnlab.claims import EVIDENCE_LABELS, FORMAT, Claim, write_claims
from dmnlab.cohort import Cohort, LeftOut
from dmnlab.errors import InputError, strict
from dmnlab.plots import style
from dmnlab.runs import chapters, folder, parallel

T = TypeVar("T")
PROGRESS_VARIABLE = "DMNLAB_PROGRESS"


def _show(markup: str) -> None:
    display(HTML(markup))


def _placeholder(markup: str) -> DisplayHandle:
    handle = DisplayHandle()
    handle.display(HTML(markup))
    return handle


def _short_names(files: Sequence[PurePath]) -> list[str]:
    """Paths below the folder that holds them all; whole ones if there is none, as on two Windows drives."""
    shared = set.intersection(*(set(file.parents) for file in files)) if files else set()
    root = max(shared, key=lambda parent: len(parent.parts), default=None)
    return [(file.relative_to(root) if root else file).as_posix() for file in files]


def claims_table(claims: Sequence[Claim]) -> pd.DataFrame:
    """Claims as a table, one row each."""
    columns = ["id", "statement", "paper", "ours", "evidence", "verdict", "reason", "outcome", "value"]
    columns += ["unit", "interval", "paper_test", "calibrated_test", "false_positives", "planted"]
    return pd.DataFrame([asdict(claim) for claim in claims], columns=columns)


def claims_html(claims: Sequence[Claim]) -> str:
    """The outcomes, with the tests and rules behind them folded below."""
    return _html.claims(claims) + _html.folded("The tests and the rule behind each", _html.tests(claims))


class Run:
    """One execution of a chapter. `start` makes it; `parameters` holds the validated parameters.

    >>> run = start("measures", {"output_dir": "my-run"})
    >>> run.table(pd.DataFrame({"Hz": [10]}), "peak", "The peak.", "analytic", show=False)
    >>> run.finish()
    >>> Path("my-run/tables/peak.tsv").read_text()
    'Hz\\n10\\n'
    """

    def __init__(self, chapter: str, parameters: Any) -> None:
        self.chapter = chapter
        self.parameters = parameters
        self._out: Path | None = None
        if stage := os.environ.get(folder.STAGE_VARIABLE):
            self._folder = Path(stage)
        else:
            self._out, self._folder = folder.prepare(parameters.output_dir, chapter)
        self._started = time.monotonic()
        self._cohort: Cohort | None = None
        self._failed: set[str] = set()
        self._inputs: dict[str, str] = {}
        self._left_out: list[LeftOut] = []
        self._notes: dict[str, list[str]] = {}
        self._captions: dict[str, dict[str, str]] = {}
        self._witnesses: dict[str, dict[str, Any]] = {}
        self._headlines: dict[str, DisplayHandle] = {}

    def use(self, cohort: Cohort) -> None:
        """Make `cohort` the run's dataset: record its files' checksums and what it leaves out."""
        if not cohort.subjects:
            reasons = "".join(f"\n{item.subject}: {item.reason}" for item in cohort.left_out[:10])
            raise InputError(f"The dataset {cohort.name!r} has no usable subject.{reasons}")
        self._cohort, self._failed = cohort, set()
        self._record_inputs(cohort)
        _show(_html.caption(f"Dataset: {cohort.name}. Subjects: {len(cohort)}.", cohort.evidence))
        self._report(cohort.left_out)

    def _record_inputs(self, cohort: Cohort) -> None:
        files = [file.absolute() for subject in cohort.subjects for file in subject.files if file.exists()]
        self._inputs |= {name: checksum(file) for file, name in zip(files, _short_names(files), strict=True)}

    def map(self, func: Callable[..., T], cohort: Cohort, *, label: str = "", **kwargs: Any) -> dict[str, T]:
        """`func(subject, **kwargs)` for every subject, cached and in parallel, by name in the cohort's order.

        A recording that fails is shown and left out. A result's `notes` and `left_out` go to run.json.
        """
        p, title = self.parameters, label or "Subjects"
        self._record_inputs(cohort)
        bar = _placeholder("")
        done: dict[str, parallel.Outcome] = {}
        self._progress(bar, title, 0, len(cohort))
        # A simulation that fails is our bug, not a damaged file, so it stops the run.
        tolerant = cohort.evidence == "recorded"
        for outcome in parallel.outcomes(
            func, cohort.subjects, kwargs, n_jobs=p.n_jobs, scheduler=p.scheduler, tolerant=tolerant
        ):
            done[outcome.name] = outcome
            self._progress(bar, title, len(done), len(cohort))
        bar.update(HTML(""))
        results, left_out = {}, []
        for name, result, failure in (done[subject.name] for subject in cohort.subjects):
            who = name if cohort is self._cohort else f"{name} ({label or cohort.name})"
            if failure:
                left_out.append(LeftOut(who, "subject", failure))
                self._failed |= {name} if cohort is self._cohort else set()
                continue
            results[name] = result
            left_out += [LeftOut(who, *item[1:]) for item in getattr(result, "left_out", ())]
            for text in getattr(result, "notes", ()):
                self.note(who, text)
        if not results:
            reasons = "".join(f"\n{item.subject}: {item.reason}" for item in left_out[:10])
            raise InputError(f"No subject could be analysed.{reasons}")
        self._report(left_out)
        first = next(iter(results))
        witness = {"subject": first, **stored.witness(results[first])}
        self._witnesses.setdefault(getattr(func, "__name__", title), witness)
        return results

    def _progress(self, bar: DisplayHandle, title: str, done: int, total: int) -> None:
        text = f"{title}: {done} of {total}"
        bar.update(HTML(f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'))
        if path := os.environ.get(PROGRESS_VARIABLE):
            Path(path).write_text(json.dumps([title, done, total]))

    def _report(self, items: Sequence[LeftOut]) -> None:
        new = [item for item in dict.fromkeys(items) if item not in self._left_out]
        self._left_out += new
        if new:
            table = _html.table(pd.DataFrame(new))
            people = any(item.what == "subject" for item in new)
            title = f"Left out ({len(new)}), with the reasons"
            _show(
                _html.paragraph(f"{title}:") + table
                if people and len(new) < 20
                else _html.folded(title, table)
            )

    def leave_out(self, subject: str, what: str, reason: str) -> None:
        """Show and record that something was not analysed."""
        self._report([LeftOut(subject, what, reason)])

    def note(self, subject: str, text: str) -> None:
        """Record something that was done to a subject's data, for run.json."""
        if text not in self._notes.setdefault(subject, []):
            self._notes[subject].append(text)

    def say(self, text: str) -> None:
        """Show a sentence made from results, as plain text."""
        _show(_html.paragraph(text))

    def _path(self, kind: str, name: str, suffix: str) -> Path:
        (self._folder / kind).mkdir(exist_ok=True)
        return self._folder / kind / (re.sub(r"[^\w.+-]", "_", name).lstrip(".-") + suffix)

    def _describe(self, path: Path, caption: str, evidence: str | None) -> str:
        evidence = evidence or (self._cohort.evidence if self._cohort else None)
        if evidence not in EVIDENCE_LABELS:
            raise InputError(
                f"Say what {path.stem!r} rests on: `evidence` is one of {list(EVIDENCE_LABELS)}."
            )
        self._captions[f"{path.parent.name}/{path.name}"] = {"caption": caption, "evidence": evidence}
        if (self._folder / "run.json").exists():
            self._write_record()
        return evidence

    def headline(self, name: str) -> None:
        """Keep a place for the figure `name`, which is filled when the chapter reaches it."""
        self._headlines[name] = _placeholder(
            _html.paragraph("The result appears here once the chapter has run.")
        )

    def figure(self, fig: Figure, name: str, caption: str, evidence: str | None = None) -> None:
        """Show a figure with its caption and evidence (by default the cohort's), and save it."""
        path, picture = self._path("figures", name, ".png"), _html.png(fig)
        markup = _html.figure(picture, caption, self._describe(path, caption, evidence))
        path.write_bytes(picture)
        _show(markup)
        if name in self._headlines:
            self._headlines[name].update(HTML(markup))

    def table(
        self,
        frame: pd.DataFrame,
        name: str,
        caption: str,
        evidence: str | None = None,
        show: bool = True,
        *,
        folded: bool = False,
    ) -> None:
        """Save a table as TSV, and show it with its caption and evidence; if `folded`, behind a click."""
        path = self._path("tables", name, ".tsv")
        evidence = self._describe(path, caption, evidence)
        folder.write_table(frame, path)
        if show:
            _show(_html.captioned_table(frame, caption, evidence, folded))

    def keep(self, name: str, **arrays: Any) -> None:
        """Save small arrays, such as each person's results, as `arrays/NAME.npz`."""
        np.savez_compressed(self._path("arrays", name, ".npz"), allow_pickle=False, **arrays)

    def agree(self, walked: Any, computed: Any, what: str, *, rtol: float = 1e-7, atol: float = 0.0) -> None:
        """Check that a step done by hand gave the package's result. A mismatch is a note, and the run goes on."""
        try:
            np.testing.assert_allclose(walked, computed, rtol=rtol, atol=atol, err_msg=what)
        except AssertionError as error:
            if strict():
                raise
            how = " ".join(line for line in str(error).splitlines() if "ismatch" in line or "Max abs" in line)
            text = f"Warning: the steps above and the package differ in {what}. {how}"
            self.note("the walk", text)
            self.say(f"{text}. The cohort's results come from the package.")

    def stored(self, source: str, *names: str) -> None:
        """Show figures and tables of the book's stored run `source`, with their captions and evidence."""
        for name in names:
            self._show_stored(source, name, write=False)

    def computes(self, *names: str) -> bool:
        """Whether to compute the controls that make these figures and tables, as `controls` says.

        If not, those of the book's run at the paper's size are shown and written in their place.
        """
        p = self.parameters
        if p.controls == "run" or (p.controls == "auto" and p.dataset == "simulated"):
            return True
        for name in names:
            self._show_stored(f"{self.chapter}-paper", name, write=True)
        return False

    def _show_stored(self, source: str, name: str, write: bool) -> None:
        try:
            path, caption, evidence = stored.item(source, name)
        except InputError as error:
            if strict():
                raise
            self.say(str(error))  # or a stored run that shows its own figures could never be made
            return
        caption = f"{caption} From the book's stored run {source}."
        if write:
            target = self._path(path.parent.name, name, path.suffix)
            target.write_bytes(path.read_bytes())
            self._describe(target, caption, evidence)
        _show(_html.saved(path, caption, evidence))

    def save_map(self, image: Any, name: str) -> None:
        """Save a NIfTI volume or a GIFTI surface map."""
        image.to_filename(self._path("maps", name, ".gii" if hasattr(image, "darrays") else ".nii.gz"))

    def _write_record(self) -> None:
        record = {
            "format": FORMAT,
            "chapter": self.chapter,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": round(time.monotonic() - self._started, 1),
            "parameters": self.parameters.model_dump(mode="json"),
            "versions": {"dmnlab": dmnlab.__version__, "python": platform.python_version(), **versions()},
            "processor": stored.processor(),
            "subjects": self._analysed(),
            "inputs": self._inputs,
            "left_out": [item._asdict() for item in self._left_out],
            "notes": self._notes,
            "captions": self._captions,
            "witnesses": self._witnesses,
        }
        text = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
        (self._folder / "run.json").write_text(text, encoding="utf-8")

    def _analysed(self) -> list[str]:
        subjects = self._cohort.subjects if self._cohort else []
        return [subject.name for subject in subjects if subject.name not in self._failed]

    def finish(self, claims: Sequence[Claim] = ()) -> None:
        """Show the claims, write claims.json and run.json, and put the results in the run's folder."""
        if claims:
            _show(claims_html(claims))
            self.table(claims_table(claims), "claims", "The claims.", claims[0].evidence, show=False)
        if self._notes:
            rows = [(subject, text) for subject, texts in self._notes.items() for text in texts]
            notes = _html.table(pd.DataFrame(rows[:300], columns=["subject", "note"]))
            _show(
                _html.folded(f"What was done to the recordings ({len(rows)} notes, all in run.json)", notes)
            )
        self._write_record()
        write_claims(
            self._folder / "claims.json",
            claims,
            chapter=self.chapter,
            dataset=self._cohort.name if self._cohort else self.parameters.dataset,
            n_subjects=len(self._analysed()),
        )
        if self._out:
            folder.publish(self._folder, self._out)
            self._folder, self._out = self._out, None


def _assigned_before(namespace: Mapping[str, Any]) -> set[str]:
    """Names set by the cell that papermill injects, which only warns of one it does not know."""
    cells = [cell for cell in namespace.get("_ih", []) if cell.startswith("# Parameters\n")]
    nodes = ast.walk(ast.parse(cells[-1])) if cells else ()
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


def start(chapter: str, namespace: Mapping[str, Any]) -> Run:
    """Validate a chapter's parameters, found in `namespace` (the notebook's `globals()`), and open a run.

    >>> start("samogin", {"seed": "3"}).parameters.seed
    3
    """
    name, _ = chapters.find(chapter)
    model = chapters.parameter_model(name)
    injected = _assigned_before(namespace)
    names = (model.model_fields.keys() | injected) & namespace.keys()
    # A released notebook has the old name of a parameter, and the caller may have given either.
    for old, new in model._renamed().items():
        if old in namespace and new not in injected and (old in injected or new not in namespace):
            names = names - {new} | {old}
    if not isinstance(namespace.get("controls"), str) and "controls" not in injected:
        names -= {"controls"}  # a released notebook's module of that name, when its cells are run again
    parameters = model.check({key: namespace[key] for key in sorted(names)})
    style.use()
    mne.set_log_level("ERROR")
    widgets._brief = parameters.scale == "smoke"
    return Run(name, parameters)
