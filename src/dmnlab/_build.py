"""Starting Jupyter Book. This lies outside `runs`, whose imports take seconds that the build would pay twice."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from dmnlab.errors import InputError
from dmnlab.stored import book_root

SCALE_VARIABLE = "DMNLAB_BOOK_SCALE"


def build(out: Path, *, scale: str = "quick") -> int:
    """Run every chapter and write the site to `out/_build/html`; return Jupyter Book's exit status."""
    if importlib.util.find_spec("jupyter_book") is None:
        raise InputError("Building the site needs Jupyter Book. Install dmnlab's `book` extra.")
    command = [
        sys.executable,
        "-c",
        "from jupyter_book.cli.main import main; main()",
        "build",
        str(book_root()),
    ]
    command += ["--path-output", str(out), "--all", "--warningiserror", "--nitpick", "--keep-going"]
    return subprocess.run(command, env={**os.environ, SCALE_VARIABLE: scale}, check=False).returncode
