"""Every chapter executed for the site, several at once: Sphinx would run one at a time."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import nbformat

from dmnlab.errors import InputError
from dmnlab.runs.chapters import CHAPTERS
from dmnlab.runs.parallel import local_workers

# Long ones first, so that the cores finish together. Neighbours share no head model to wait for.
_ORDER = ("liu", "tang", "samogin", "das", "sjogard", "compare", "measures", "sources", "network")
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _execute(source: Path, target: Path, scale: str, variables: dict[str, str]) -> float:
    started, notebook = time.monotonic(), nbformat.read(source, 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source = cell.source.replace('scale = "quick"', f'scale = "{scale}"', 1)
    nbformat.write(notebook, target)
    command = [sys.executable, "-c", "from nbclient.cli import main; main()", "--inplace", str(target)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, check=False)
    if done.returncode:
        log = re.sub(r"\x1b\[[\d;]*m", "", done.stderr.decode(errors="replace"))
        raise InputError(f"{source.name} failed.\n{log.rpartition('CellExecutionError: ')[2].strip()}")
    return time.monotonic() - started


def execute_chapters(source: Path, target: Path, runs: Path, scale: str, say: Callable[[str], None]) -> None:
    """Write the notebooks in `source`, executed, to `target`, and their run folders to `runs`."""
    target.mkdir(parents=True, exist_ok=True)
    variables = {"DMNLAB_RUNS": str(runs), "DMNLAB_EXPLORERS": "static"}
    # At paper scale one chapter takes the memory, and has subjects enough for every core.
    at_once = 1 if scale == "paper" else local_workers()
    if at_once > 1:
        variables |= dict.fromkeys(_THREADS, "1")
    say(f"Running {len(CHAPTERS)} chapters at {scale} scale, {at_once} at a time")
    pool = ThreadPoolExecutor(at_once)
    try:
        files = [f"{CHAPTERS[name]}.ipynb" for name in sorted(CHAPTERS, key=_ORDER.index)]
        jobs = {pool.submit(_execute, source / file, target / file, scale, variables): file for file in files}
        for job in as_completed(jobs):
            say(f"{jobs[job]}: {job.result():.0f} s")
    finally:
        pool.shutdown(cancel_futures=True)
