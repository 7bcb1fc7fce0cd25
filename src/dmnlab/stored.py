"""The runs that ship with the book: real cohorts, and simulations at the papers' sizes."""

import dataclasses
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import threadpoolctl

from dmnlab.errors import InputError, suggest


def book_root() -> Path:
    """The folder with `_toc.yml`, `book/` and `chapters/`: inside an installed wheel, or the checkout."""
    package = Path(__file__).parent
    return package / "_book" if (package / "_book").is_dir() else package.parents[1]


def names() -> list[str]:
    """The names of all stored runs."""
    return sorted(path.parent.name for path in book_root().glob("book/results/*/run.json"))


def folder(run: str) -> Path:
    """A stored run's folder, which `read_claims` opens.

    >>> folder("das-paper").name
    'das-paper'
    """
    if run not in names():
        raise InputError(f"The book has no stored run {run!r}. {suggest(run, names())}")
    return book_root() / "book" / "results" / run


def record(run: str) -> dict[str, Any]:
    """A stored run's `run.json`."""
    return json.loads((folder(run) / "run.json").read_text(encoding="utf-8"))


def item(run: str, name: str) -> tuple[Path, str, str]:
    """The file, caption and evidence of a stored figure, or else table."""
    captions = record(run)["captions"]
    for file in (f"figures/{name}.png", f"tables/{name}.tsv"):
        if file in captions:
            return folder(run) / file, captions[file]["caption"], captions[file]["evidence"]
    raise InputError(f"The stored run {run!r} has no {name!r}. Renew it with scripts/renew_results.py.")


def arrays(run: str, name: str = "people") -> dict[str, np.ndarray]:
    """The arrays that a stored run kept with `Run.keep`, by name.

    >>> {type(array).__name__ for array in arrays("das-atlas").values()}
    {'ndarray'}
    """
    path = folder(run) / "arrays" / f"{name}.npz"
    if not path.is_file():
        raise InputError(f"The stored run {run!r} kept no {name!r}. Renew it with scripts/renew_results.py.")
    with np.load(path) as archive:
        return dict(archive)


def choices(chapter: str) -> pd.DataFrame:
    """Each claim's estimate in real people, under each run of the chapter's plan of open choices.

    >>> choices("samogin").query("choice == 'defaults'")["id"].tolist()
    ['A1', 'A2', 'A3', 'A4', 'A5']
    """
    return pd.read_csv(book_root() / "book" / "results" / f"{chapter}-choices.tsv", sep="\t")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, np.ndarray]]:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, pd.DataFrame):
        value = {name: column.to_numpy() for name, column in value.items()}
    elif isinstance(value, list | tuple):
        value = dict(zip(getattr(value, "_fields", range(len(value))), value, strict=True))
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _leaves(part, f"{path}.{name}".lstrip("."))
    elif isinstance(value, np.ndarray | np.floating | float) and np.asarray(value).dtype.kind == "f":
        yield path, np.ravel(value)


def witness(result: Any) -> dict[str, Any]:
    """A sample of the numbers in one person's result, by which a test sees that a stored run is stale."""
    leaves = [(name, values[np.isfinite(values)]) for name, values in _leaves(result, "")]
    sample = {
        name: [float(f"{x:.5g}") for x in values[:: -(-len(values) // 8)]]
        for name, values in leaves[:: max(1, len(leaves) // 24)]
        if len(values)
    }
    return {"values": sample}


def processor() -> str:
    """The kind of processor that the linear algebra was tuned for, on which its rounding depends."""
    kinds = {library.get("architecture") for library in threadpoolctl.threadpool_info()}
    return " ".join(sorted(filter(None, kinds)))
