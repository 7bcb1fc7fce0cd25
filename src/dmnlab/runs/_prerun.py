"""Every chapter executed for the site, several at once: Sphinx would run one at a time."""

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import nbformat
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

from dmnlab.errors import STRICT_VARIABLE, InputError
from dmnlab.runs.chapters import CHAPTERS
from dmnlab.runs.parallel import local_workers

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# glibc hands every large array back to the system, and asking for it again costs a few percent of the time.
_KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**30)}
_KERNEL = [
    "--IPKernelApp.log_level=CRITICAL",
    # Imports, numba and matplotlib make millions of objects, which Python by default searches too often for cycles.
    "--IPKernelApp.code_to_run=__import__('gc').set_threshold(100_000)",
]


def _client(source: Path, scale: str, stop: threading.Event) -> NotebookClient:
    def check(**_: object) -> None:
        if stop.is_set():
            raise InterruptedError

    notebook = nbformat.read(source, 4)
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            cell.source = cell.source.replace('scale = "quick"', f'scale = "{scale}"', 1)
            if scale != "paper":  # the stored controls are larger than this scale's, and cost nothing
                cell.source = cell.source.replace('controls = "auto"', 'controls = "stored"', 1)
    return NotebookClient(
        notebook,
        kernel_name="python3",
        extra_arguments=_KERNEL,
        on_cell_start=check,
        shutdown_kernel="immediate",
    )


def _execute(client: NotebookClient, target: Path, variables: dict[str, str]) -> float:
    started = time.monotonic()
    try:
        nbformat.write(client.execute(env=variables), target)
    except CellExecutionError as error:
        report = re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip()
        raise InputError(f"{target.name} failed. {report}") from None
    except DeadKernelError:
        raise InputError(
            f"The kernel of {target.name} died, most often for lack of memory. "
            "Set OMP_NUM_THREADS=1 to run one thing at a time."
        ) from None
    return time.monotonic() - started


def execute_chapters(source: Path, target: Path, runs: Path, scale: str, say: Callable[[str], None]) -> None:
    """Write the notebooks in `source`, executed, to `target`, and their run folders to `runs`."""
    target.mkdir(parents=True, exist_ok=True)
    variables = os.environ | {"DMNLAB_RUNS": str(runs), "DMNLAB_EXPLORERS": "static", STRICT_VARIABLE: "1"}
    # At paper scale one chapter takes the memory, and has subjects enough for every core.
    at_once = 1 if scale == "paper" else local_workers()
    if at_once > 1:
        variables |= dict.fromkeys(_THREADS, "1") | _KEEP_MEMORY
    say(f"Running {len(CHAPTERS)} chapters at {scale} scale, {at_once} at a time")
    # The short opening chapters go last, so that the cores finish together.
    files = [f"{stem}.ipynb" for stem in reversed(CHAPTERS.values())]
    pool, stop = ThreadPoolExecutor(at_once), threading.Event()
    clients = {file: _client(source / file, scale, stop) for file in files}
    try:
        jobs = {pool.submit(_execute, clients[file], target / file, variables): file for file in files}
        for job in as_completed(jobs):
            say(f"{jobs[job]}: {job.result():.0f} s")
    finally:  # after a failure or Ctrl-C, do not wait minutes for the others
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
        for client in clients.values():
            if manager := client.km:
                with contextlib.suppress(RuntimeError):  # its kernel has just gone
                    run_sync(manager.interrupt_kernel)()  # type: ignore[arg-type]
        pool.shutdown()
