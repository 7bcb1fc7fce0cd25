"""The cohort: t-tests with FDR, and the likeness of EEG and fMRI maps."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import stats

from dmnlab.stats.group import fdr, one_sample_t
from dmnlab.studies.samogin.subject import Result

MIN_SUBJECTS = 3  # for any test
_SPECTRA = ("pairs", "shifted", "brain", "matched")
_SMALL = (*_SPECTRA, "similarity", "beyond_distance", "seconds")


@dataclass
class Group:
    """The fields of `Result` with subjects first, at the frequencies that everybody has.

    `similarity` (n_subjects, 4, 6) is Spearman's correlation of each band map with its seed's fMRI map, and
    `beyond_distance` the same with distance from the seed partialled out. `baseline` is what the paper's tests
    compare with: `brain`, `zero` or `matched`. A group made from `arrays` has no maps.

    >>> from dmnlab._examples import samogin
    >>> len(samogin.group), samogin.group.against("matched").pair_q().shape
    (3, (6, 80))
    """

    freqs: np.ndarray
    pairs: np.ndarray
    shifted: np.ndarray
    brain: np.ndarray
    matched: np.ndarray
    similarity: np.ndarray
    beyond_distance: np.ndarray
    seconds: np.ndarray
    baseline: str = "brain"
    band_maps: np.ndarray = field(default_factory=lambda: np.empty(0))
    pcc_maps: np.ndarray = field(default_factory=lambda: np.empty(0))
    added: dict[tuple[float, bool], "Group"] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.pairs)

    def arrays(self) -> dict[str, np.ndarray]:
        """Each person's small results, for `Run.keep`."""
        return {name: getattr(self, name).astype(np.float32) for name in ("freqs", *_SMALL)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], n_subjects: int | None = None) -> Self:
        """The people whose `arrays` were kept, or the first `n_subjects` of them.

        >>> from dmnlab import stored
        >>> Group.from_arrays(stored.arrays("samogin-eyes-open"), 19).pairs.shape
        (19, 6, 72)
        """
        return cls(arrays["freqs"], *(arrays[name][:n_subjects] for name in _SMALL))  # type: ignore[arg-type]

    def against(self, baseline: str) -> Self:
        """The same people, tested against another baseline."""
        return replace(self, baseline=baseline)

    def excess(self) -> np.ndarray:
        """Pair connectivity less the baseline, (n_subjects, 6, n_freqs)."""
        return self.pairs - (0 if self.baseline == "zero" else getattr(self, self.baseline))

    def pair_q(self) -> np.ndarray:
        """p values (6, n_freqs) that pairs exceed the baseline, FDR-adjusted over pairs and frequencies."""
        return fdr(one_sample_t(self.excess()).p)

    def thresholded(self, maps: np.ndarray, level: float) -> np.ndarray:
        """The mean of `maps` (n_subjects, n_sources) where it exceeds the baseline at this FDR, else NaN.

        A map has no matched pairs, so its baseline is its own mean, or zero. With too few subjects for a test,
        the highest tenth of the map.
        """
        mean = maps.mean(axis=0)
        if len(maps) < MIN_SUBJECTS:
            return np.where(mean >= np.percentile(mean, 90), mean, np.nan)
        excess = maps - maps.mean(axis=1, keepdims=True) * (self.baseline != "zero")
        return np.where(fdr(one_sample_t(excess).p) < level, mean, np.nan)


def _likeness(maps: np.ndarray, reference: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Spearman's correlation of `maps` with `reference`, then its partial correlation given `distance`."""
    r = np.corrcoef(stats.rankdata(np.vstack([reference, distance, maps])[:, np.isfinite(reference)], axis=1))
    partial = (r[0, 2:] - r[0, 1] * r[1, 2:]) / np.sqrt((1 - r[0, 1] ** 2) * (1 - r[1, 2:] ** 2))
    return np.array([r[0, 2:], partial])


def combine(results: Iterable[Result], fmri: np.ndarray, baseline: str = "brain") -> Group:
    """Stack subjects, and compare their maps with `fmri` (4, n_sources), NaN where it has no data.

    >>> from dmnlab._examples import samogin
    >>> combine(samogin.people, samogin.fmri).similarity.shape
    (3, 4, 6)
    """
    people = list(results)
    freqs = min((one.freqs for one in people), key=len)
    likeness = np.array(
        [list(map(_likeness, one.band_maps, fmri[:, :: one.map_step], one.distance)) for one in people]
    )
    return Group(
        freqs,
        **{name: np.array([getattr(one, name)[:, : len(freqs)] for one in people]) for name in _SPECTRA},
        similarity=likeness[:, :, 0],
        beyond_distance=likeness[:, :, 1],
        seconds=np.array([one.seconds for one in people]),
        baseline=baseline,
        band_maps=np.array([one.band_maps for one in people]),
        pcc_maps=np.array([one.pcc_maps[: len(freqs)] for one in people]),
        added={key: combine((one.added[key] for one in people), fmri, baseline) for key in people[0].added},
    )
