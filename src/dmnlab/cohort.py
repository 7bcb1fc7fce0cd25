"""A group of people whose recordings are read, or simulated, one at a time."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dmnlab.claims import Evidence
from dmnlab.errors import InputError, suggest


class LeftOut(NamedTuple):
    """Something that was not analysed: whose it is, what it is (a file, list, channel...) and why."""

    subject: str
    what: str
    reason: str


@dataclass(frozen=True)
class Subject:
    """One person.

    `load` returns the recording. It is a `functools.partial` of a module-level function with small
    arguments, so that a subject is cheap to send to a worker. `files` are the inputs to checksum.

    >>> Subject("anna", partial(np.zeros, 2)).load().tolist()
    [0.0, 0.0]
    """

    name: str
    load: Callable[[], Any]
    files: tuple[Path, ...] = ()


@dataclass
class Cohort:
    """The subjects of a dataset, the kind of evidence they give, and what could not be used.

    >>> len(Cohort("mine", "recorded", [Subject("anna", list), Subject("ben", list)]))
    2
    """

    name: str
    evidence: Evidence
    subjects: Sequence[Subject]
    left_out: list[LeftOut] = field(default_factory=list)

    def __post_init__(self) -> None:
        names = [subject.name for subject in self.subjects]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"Two subjects are both called {twice!r}. Rename one, or narrow `match`.")

    def __len__(self) -> int:
        return len(self.subjects)


def simulated(
    prefix: str, n: int, person: Callable[..., Any], seed: int, *args: Any, **kwargs: Any
) -> Cohort:
    """`n` people, named `prefix` and a number, who each load as `person(seed, index, *args, **kwargs)`."""
    people = [Subject(f"{prefix}{i + 1:02d}", partial(person, seed, i, *args, **kwargs)) for i in range(n)]
    return Cohort("simulated", "planted", people)


def _bare(name: str) -> str:
    name = name.strip().lower().removeprefix("sub-")
    return str(int(name)) if name.isdecimal() else name


def select(names: Iterable[str], wanted: Sequence[str]) -> list[str]:
    """Those of `names` that are `wanted` (all, if none is), ignoring case, `sub-` and leading zeros.

    >>> select(["sub-01", "sub-02"], ["2"])
    ['sub-02']
    """
    names = list(names)
    chosen: set[str] = set()
    for name in wanted:
        found = [name] if name in names else [known for known in names if _bare(known) == _bare(name)]
        if not found:
            raise InputError(f"There is no subject {name!r} in this dataset. {suggest(name, names)}")
        chosen.update(found)
    return [name for name in names if name in chosen or not wanted]


def person_rng(name: str, seed: int) -> np.random.Generator:
    """Random numbers that depend on who a person is, and not on their place in the cohort."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
