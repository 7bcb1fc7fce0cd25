"""The Sphinx extension that runs the chapters and fills in the generated parts of the book."""

import os
import shutil
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from dmnlab._build import SCALE_VARIABLE
from dmnlab.errors import InputError
from dmnlab.runs import launch
from dmnlab.runs._prerun import execute_chapters
from dmnlab.runs.generated import GENERATORS, with_every_chapter


class _Generated(SphinxDirective):
    """Leaves a marker, which is filled when pages are written: by then every chapter has run."""

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        return [nodes.raw("", "", format="html", generator=self.name, argument="".join(self.arguments))]


def _fill(app: Sphinx, doctree: nodes.document, _docname: str) -> None:
    for node in list(doctree.findall(nodes.raw)):
        if "generator" in node:
            markup = GENERATORS[node["generator"]](node["argument"], sorted(_runs(app).iterdir()))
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


def _read(app: Sphinx, docname: str, source: list[str]) -> None:
    if not docname.startswith("chapters/"):
        source[0] = with_every_chapter(docname, source[0])
        return
    file = f"{Path(docname).name}.ipynb"
    notebook = nbformat.read(_executed(app) / file, 4)
    for cell in notebook.cells:
        if "exercise" in cell.metadata.get("tags", ()):
            cell.outputs = []  # a page cannot be filled in, so do not tell its reader to
    if repository := launch.repository():
        title, _, rest = notebook.cells[0].source.partition("\n")
        notebook.cells[0].source = f"{title}\n\n{launch.buttons(repository, file)}\n{rest}"
    source[0] = nbformat.writes(notebook)


def _drop_thebe(_app: Sphinx, _page: str, _template: str, context: dict[str, Any], _doctree: Any) -> None:
    """Jupyter Book adds Thebe's script twice, which is an error on every page. We use no remote kernel."""
    context["script_files"][:] = [
        script for script in context["script_files"] if "thebe" not in f"{script.filename}{script.attributes}"
    ]


def setup(app: Sphinx) -> None:
    for name in GENERATORS:
        app.add_directive(name, _Generated)
    app.connect("builder-inited", _run_chapters)
    app.connect("env-get-outdated", lambda _app, env, *_changes: list(env.found_docs))
    app.connect("source-read", _read)
    app.connect("doctree-resolved", _fill)
    app.connect("html-page-context", _drop_thebe)
