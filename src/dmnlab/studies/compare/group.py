"""How the people's readings become reports: found, missed or false."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dmnlab import stored
from dmnlab.simulation.compare import STATES
from dmnlab.studies.compare.measures import METHODS
from dmnlab.studies.compare.subject import Result

# Two-sided 5% over the 80 cells of states and methods, by Bonferroni's rule, would be 3.42.
THRESHOLD = 3.5


def pooled_z(readings: ArrayLike) -> np.ndarray:
    """How many standard deviations the people's sum lies above chance; `readings` is (n_people, ..., 3).

    It speaks of these people, and not of a population.

    >>> print(pooled_z([[3, 1, 1]] * 4))  # four people, each two spreads above chance
    4.0
    """
    value, chance, spread = np.moveaxis(np.asarray(readings, float), -1, 0)
    return (value - chance).sum(axis=0) / np.sqrt((spread**2).sum(axis=0))


def outcomes(z: pd.DataFrame, *, planted: bool = True, threshold: float = THRESHOLD) -> pd.DataFrame:
    """For states (rows) and methods (columns): "found", "missed", "false", or "" for a right silence.

    A report is false if what the method says is not true in that state. A flow from the MPFC to the PCC
    is a report too, and is never true. Where `z` is NaN there is no outcome.

    >>> outcomes(pd.DataFrame({"plv": [9, 9]}, ["slow synchrony", "nothing"]))["plv"].tolist()
    ['found', 'false']
    """
    true = np.array([[planted and METHODS[m].says in STATES[s].true for m in z.columns] for s in z.index])
    values = z.to_numpy(float)
    reported = values > threshold
    backwards = (values < -threshold) & [METHODS[m].says == "direction" for m in z.columns]
    cases = [backwards | (reported & ~true), reported, true & np.isfinite(values)]
    return pd.DataFrame(np.select(cases, ["false", "found", "missed"], ""), z.index, z.columns)


@dataclass
class Group:
    """The fields of `Result` with people first. `planted` is false for a cohort with no effect."""

    states: tuple[str, ...]
    readings: np.ndarray
    ideal: np.ndarray
    spectra: np.ndarray
    planted: bool

    def __len__(self) -> int:
        return len(self.readings)

    def _frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, pd.Index(self.states, name="state"), list(METHODS))

    def z(self, *, ideal: bool = False) -> pd.DataFrame:
        """`pooled_z` by state and method: through the papers' instruments, or on the true moments."""
        return self._frame(pooled_z(self.ideal if ideal else self.readings))

    def excess(self) -> pd.DataFrame:
        """The mean value less chance, by state and method, in each estimator's own unit."""
        return self._frame((self.readings[..., 0] - self.readings[..., 1]).mean(axis=0))

    def outcomes(self, *, ideal: bool = False) -> pd.DataFrame:
        return outcomes(self.z(ideal=ideal), planted=self.planted)


def combine(results: Iterable[Result], *, planted: bool = True) -> Group:
    """Stack the people.

    >>> from dmnlab._examples import compare
    >>> combine(compare.people).z().shape
    (10, 8)
    """
    results = list(results)
    arrays = {
        name: np.array([getattr(r, name) for r in results]) for name in ("readings", "ideal", "spectra")
    }
    return Group(results[0].states, planted=planted, **arrays)


def stored_group(name: str) -> Group:
    """The "people" or the "twin" of the book's run at the paper's size.

    >>> len(stored_group("twin")), stored_group("twin").planted
    (8, False)
    """
    arrays = stored.arrays("compare-paper", name)
    states = tuple(STATES)[: arrays["readings"].shape[1]]
    return Group(states, arrays["readings"], arrays["ideal"], arrays["spectra"], planted=name == "people")
