"""A Sphinx extension for the parts of the book that are generated, and never typed."""

import html
import json
import os
import re
import shlex
import shutil
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from dmnlab import _html
from dmnlab.claims import read_claims
from dmnlab.errors import InputError
from dmnlab.parameters import Common
from dmnlab.runs import chapters
from dmnlab.runs._prerun import execute_chapters
from dmnlab.runs.run import claims_html
from dmnlab.runs.site import SCALE_VARIABLE


def _record(run: Path) -> dict[str, Any]:
    return json.loads((run / "run.json").read_text(encoding="utf-8"))


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _command(record: dict[str, Any]) -> str:
    """The command that repeats a run, with the parameters that are not at their defaults."""
    defaults = chapters.parameter_model(record["chapter"]).check({}).model_dump(mode="json", warnings=False)
    words = ["dmnlab", "run", record["chapter"]]
    for name, value in record["parameters"].items():
        if value != defaults.get(name) and name not in ("output_dir", "n_jobs", "scheduler"):
            words += ["-p", name, _as_typed(value)]
    return shlex.join(words)


def _origin(record: dict[str, Any]) -> str:
    made = f"{len(record['subjects'])} subjects; dmnlab {record['versions']['dmnlab']}, {record['finished'][:10]}."
    return f'<pre style="white-space:pre-wrap">{html.escape(_command(record))}</pre>{_html.paragraph(made)}'


def _stored_run(app: Sphinx, name: str) -> str:
    run = Path(app.srcdir, "book", "results", name)
    record = _record(run)
    parts = [_origin(record), claims_html(read_claims(run))]
    for file, about in record["captions"].items():
        if file.endswith(".png"):
            parts.append(_html.figure((run / file).read_bytes(), about["caption"], about["evidence"]))
        else:
            frame = pd.read_csv(run / file, sep="\t")
            table = _html.table(frame)
            table = _html.folded(f"Show the {len(frame)} rows", table) if len(frame) > 12 else table
            parts.append(_html.caption(about["caption"], about["evidence"]) + table)
    if left_out := record["left_out"]:
        parts.append(_html.folded(f"Left out ({len(left_out)})", _html.table(pd.DataFrame(left_out[:200]))))
    if warnings := [
        (who, n) for who, notes in record["notes"].items() for n in notes if n.startswith("Warning")
    ]:
        table = _html.table(pd.DataFrame(warnings, columns=["subject", "note"]))
        parts.append(_html.folded(f"Warnings ({len(warnings)})", table))
    return "".join(parts)


def _scorecard(app: Sphinx, chapter: str) -> str:
    stored = {
        path.parent.name: path.parent for path in sorted(Path(app.srcdir).glob("book/results/*/claims.json"))
    }
    built = {"this build": next(_runs(app).glob(f"{chapter}-*"))}
    runs = {name: run for name, run in (stored | built).items() if _record(run)["chapter"] == chapter}
    found = {
        name.removeprefix(f"{chapter}-").replace("paper", "paper scale"): (run, read_claims(run))
        for name, run in runs.items()
    }
    parts = [_html.claims_across({name: claims for name, (_, claims) in found.items()})]
    for name, (run, claims) in found.items():
        counts = Counter(claim.verdict for claim in claims)
        summary = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        parts.append(_html.folded(f"{name}: {summary}", _origin(_record(run)) + claims_html(claims)))
    return "".join(parts)


def _allowed(schema: dict[str, Any]) -> str:
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"])
    words = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to", "exclusiveMaximum": "to under"}
    return " ".join(f"{word} {schema[key]:,.10g}" for key, word in words.items() if key in schema)


def _build_times(app: Sphinx, _argument: str) -> str:
    records = {record["chapter"]: record for record in map(_record, _runs(app).iterdir())}
    rows = [
        (name, records[name]["parameters"]["scale"], records[name]["seconds"]) for name in chapters.CHAPTERS
    ]
    return _html.table(pd.DataFrame(rows, columns=["chapter", "scale", "seconds"]))


def _parameters(_app: Sphinx, chapter: str) -> str:
    model = Common if chapter == "common" else chapters.parameter_model(chapter)
    schema = model.model_json_schema()["properties"]
    rows = []
    for name, field in model.model_fields.items():
        if model is Common or name not in Common.model_fields:
            default, allowed = _as_typed(field.default) or '""', _allowed(schema[name])
            limits = f"; allowed: {allowed}" if allowed else ""
            rows.append((f"`{name}`", f"{field.description}. Default `{default}`{limits}."))
    table = _html.table(pd.DataFrame(rows, columns=["name", "meaning"]))
    return re.sub(r"`([^`<]+)`", r"<code>\1</code>", table)


_GENERATORS: dict[str, Callable[[Sphinx, str], str]] = {
    "stored-run": _stored_run,
    "scorecard": _scorecard,
    "build-times": _build_times,
    "chapter-parameters": _parameters,
}


class _Generated(SphinxDirective):
    """Leaves a marker, which is filled when pages are written: by then every chapter has run."""

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        return [nodes.raw("", "", format="html", generator=self.name, argument="".join(self.arguments))]


def _fill(app: Sphinx, doctree: nodes.document, _docname: str) -> None:
    for node in list(doctree.findall(nodes.raw)):
        if "generator" in node:
            markup = _GENERATORS[node["generator"]](app, node["argument"])
            node.replace_self(nodes.raw("", f'<div class="generated">{markup}</div>', format="html"))


def _runs(app: Sphinx) -> Path:
    return Path(app.outdir).parent / "runs"


def _executed(app: Sphinx) -> Path:
    return Path(app.outdir).parent / "executed"


def _run_chapters(app: Sphinx) -> None:
    shutil.rmtree(_runs(app), ignore_errors=True)  # the last build's, which this one replaces
    scale, say = os.environ.get(SCALE_VARIABLE, "quick"), logging.getLogger(__name__).info
    try:
        execute_chapters(Path(app.srcdir, "chapters"), _executed(app), _runs(app), scale, say)
    except InputError as error:
        raise SystemExit(f"dmnlab: {error}") from None  # Sphinx would bury it under its own traceback


def _read_executed(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname.startswith("chapters/"):
        source[0] = (_executed(app) / f"{Path(docname).name}.ipynb").read_text(encoding="utf-8")


def _drop_thebe(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _doctree: Any) -> None:
    """Jupyter Book adds Thebe's script twice, which is an error on every page. We use no remote kernel."""
    context["script_files"][:] = [
        script for script in context["script_files"] if "thebe" not in f"{script.filename}{script.attributes}"
    ]


def setup(app: Sphinx) -> None:
    for name in _GENERATORS:
        app.add_directive(name, _Generated)
    app.connect("builder-inited", _run_chapters)
    app.connect("env-get-outdated", lambda _app, env, *_changes: list(env.found_docs))
    app.connect("source-read", _read_executed)
    app.connect("doctree-resolved", _fill)
    app.connect("html-page-context", _drop_thebe)
