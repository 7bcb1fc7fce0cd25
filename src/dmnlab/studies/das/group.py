"""Everybody's pairs and channels, and all of the paper's comparisons between them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dmnlab.preprocessing.ieeg_labels import NETWORKS
from dmnlab.stats.group import fdr
from dmnlab.studies.das.comparison import PERSON, TESTS, Side, compare_sides
from dmnlab.studies.das.epochs import BANDS
from dmnlab.studies.das.parameters import MIN_PAIRS
from dmnlab.studies.das.subject import Result
from dmnlab.studies.das.windows import CONDITIONS, MEMORY

# The paper controls the false discovery rate in these families of comparisons, and in no others.
_WITH_FDR = ("networks", "no hippocampus", "task", "outflow", "distance removed")
_KEYS = ["family", "network", "condition", "band"]
_COLUMNS = [f"{what} {side}" for side in "ab" for what in ("n", "mean", "sem", "floor")]
_COLUMNS += [
    "n people",
    "people's difference",
    *(f"{what} {test}" for test in TESTS for what in ("sign", "p")),
]


@dataclass
class Group:
    """Everybody's `Result.channels` and `Result.pairs`, with a `person` column.

    In a test of people, a person needs `min_pairs` pairs, or two channels, on each side. `n_epochs`
    is a typical person's, at rest.
    """

    channels: pd.DataFrame
    pairs: pd.DataFrame
    min_pairs: int = MIN_PAIRS
    n_epochs: float = np.inf

    @cached_property
    def names(self) -> pd.Index:
        """The people."""
        return pd.Index(self.channels.person.unique())

    @property
    def table(self) -> pd.DataFrame:
        """Every comparison that the data allow, one a row: the summary of `compare_sides`, and `q TEST`.

        q is p after the paper's control of the false discovery rate, and equals p where it has none.
        """
        return self._compared[0]

    def people(self, rows: pd.DataFrame, what: str = "difference") -> np.ndarray:
        """One of the `PERSON` values for some rows of `table`, (n_rows, n_people)."""
        return self._compared[1][rows.index.to_numpy(int), PERSON.index(what)]

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The row numbers in `channels` of each pair's two channels."""
        first = np.unique(self.names.get_indexer(self.channels.person), return_index=True)[1]
        offset = first[self.names.get_indexer(self.pairs.person)]
        return self.pairs.i.to_numpy(int) + offset, self.pairs.j.to_numpy(int) + offset

    def side(self, table: pd.DataFrame, rows: pd.Series, column: str) -> Side:
        """The values of `column` in the `rows` of a table of channels or pairs."""
        raw = np.zeros(len(table)) + np.asarray(table.get(column, np.nan), float)
        corrected = raw - np.asarray(table.get(f"{column} floor", 0.0), float)
        return Side(self.names.get_indexer(table.person), raw, np.where(rows, corrected, np.nan))

    @cached_property
    def _compared(self) -> tuple[pd.DataFrame, np.ndarray]:
        rows, people = [], []
        for key, a, b, paired in _comparisons(self):
            minimum = 2 if key[0].endswith("power") else self.min_pairs
            if found := compare_sides(a, b, len(self.names), paired=paired, minimum=minimum):
                rows.append(dict(zip(_KEYS, key, strict=True)) | found[0])
                people.append(found[1])
        table = pd.DataFrame(rows, columns=_KEYS + _COLUMNS)
        for test in TESTS:
            table[f"q {test}"] = table[f"p {test}"].astype(float).groupby(fdr_families(table)).transform(fdr)
        return table, np.reshape(people, (len(rows), len(PERSON), len(self.names)))


def combine(results: Mapping[str, Result], min_pairs: int = MIN_PAIRS) -> Group:
    """Stack the tables of all people.

    >>> from dmnlab._examples import das
    >>> combine(das.results).table.query("family == 'direction'")["condition"].tolist()
    ['rest', 'encoding', 'recall']
    """

    def stacked(table: str) -> pd.DataFrame:
        frames = {name: getattr(result, table) for name, result in results.items()}
        return pd.concat(frames, names=["person"]).copy().reset_index(level=0).reset_index(drop=True)

    n_epochs = float(np.median([result.n_epochs["rest"] for result in results.values()]))
    return Group(stacked("channels"), stacked("pairs"), min_pairs, n_epochs)


def fdr_families(table: pd.DataFrame) -> pd.Series:
    """A label for each row of `Group.table`; rows with one label are corrected together."""
    label = table.family.astype(str) + table.condition.where(table.family == "networks", "").astype(str)
    return label.where(table.family.isin(_WITH_FDR), table.index.astype(str))


def within(pairs: pd.DataFrame, network: str = "DMN") -> pd.Series:
    """Which pairs have both channels in `network`.

    >>> within(pd.DataFrame({"network_i": ["DMN", "DMN"], "network_j": ["DMN", "FPN"]})).tolist()
    [True, False]
    """
    return (pairs.network_i == network) & (pairs.network_j == network)


def across(pairs: pd.DataFrame, network: str = "DMN") -> pd.Series:
    """Which pairs have just one channel in `network`.

    >>> across(pd.DataFrame({"network_i": ["DMN", "DMN"], "network_j": ["DMN", "FPN"]})).tolist()
    [False, True]
    """
    return (pairs.network_i == network) != (pairs.network_j == network)


def without_distance(pairs: pd.DataFrame, column: str) -> pd.DataFrame:
    """The DMN's pairs, with what distance predicts taken out of `column` and its floor.

    The model has a term for being within the DMN, the log of distance, and its inverse square, which
    is how a dipole's field falls off.
    """
    columns = [column, f"{column} floor"]
    kept = pairs.loc[pairs.network_i == "DMN", ["person", "network_i", "network_j", "distance_mm", *columns]]
    kept = kept.dropna()
    if len(kept) < 10:
        return kept.iloc[:0]
    distance = np.maximum(kept.distance_mm.to_numpy(), 5)
    terms = np.c_[np.log(distance), (10 / distance) ** 2]
    terms -= terms.mean(axis=0)
    weights = np.linalg.lstsq(np.c_[terms, np.ones(len(kept)), within(kept)], kept[columns].to_numpy())[0]
    kept[columns] -= terms @ weights[:2]
    return kept


def _comparisons(group: Group) -> Iterator[tuple[tuple[str, ...], Side, Side, bool]]:
    """The family, network, condition and band of each comparison, its sides, and whether they are paired."""
    # Numbers for the people are looked up hundreds of times, which is quick for categories.
    channels, pairs = (table.astype({"person": "category"}) for table in (group.channels, group.pairs))
    masks, side = (
        {network: (within(pairs, network), across(pairs, network)) for network in NETWORKS},
        group.side,
    )
    inner, outer = masks["DMN"]
    cortical = ~pairs.hippocampal.astype(bool)
    dmn, others = channels.network == "DMN", ~channels.network.isin(["DMN", ""])

    def apart(table: pd.DataFrame, a: pd.Series, b: pd.Series, column: str) -> tuple[Side, Side, bool]:
        return side(table, a, column), side(table, b, column), False

    def same(table: pd.DataFrame, rows: pd.Series, a: str, b: str, paired: bool) -> tuple[Side, Side, bool]:
        return side(table, rows, a), side(table, rows, b), paired

    for c in (c for c in CONDITIONS if f"{c} plv slow" in pairs):
        for band in BANDS:
            plv, power = f"{c} plv {band}", f"{c} power {band}"
            for network in NETWORKS:
                yield ("networks", network, c, band), *apart(pairs, *masks[network], plv)
            yield ("no hippocampus", "DMN", c, band), *apart(pairs, inner & cortical, outer & cortical, plv)
            yield ("power", "DMN", c, band), *apart(channels, dmn, others, power)
            if c != "rest":
                yield ("task", "DMN", c, band), *same(pairs, inner, plv, f"rest plv {band}", False)
                yield ("task power", "DMN", c, band), *same(channels, dmn, power, f"rest power {band}", False)
        yield (
            ("high gamma", "DMN", c, "high-gamma"),
            *apart(pairs, inner, outer, f"{c} correlation high-gamma"),
        )
        flows = f"{c} outflow broadband", f"{c} inflow broadband"
        yield ("direction", "DMN", c, "broadband"), *same(pairs, outer, *flows, True)
        kept = without_distance(pairs, f"{c} plv slow")
        yield (
            ("distance removed", "DMN", c, "slow"),
            *apart(kept, within(kept), across(kept), f"{c} plv slow"),
        )
    for c, (good, bad) in MEMORY.items():
        yield ("memory", "DMN", c, "slow"), *same(pairs, inner, f"{good} plv slow", f"{bad} plv slow", True)
        powers = f"{good} power slow", f"{bad} power slow"
        yield ("memory power", "DMN", c, "slow"), *same(channels, dmn, *powers, True)
    for a, b in (("rest", "encoding"), ("rest", "recall"), ("encoding", "recall")):
        flows = f"{a} outflow broadband", f"{b} outflow broadband"
        yield ("outflow", "DMN", f"{a} - {b}", "broadband"), *same(pairs, outer, *flows, False)
    yield ("distance", "DMN", "", ""), *apart(pairs, inner, outer, "distance_mm")


def directions(rows: pd.DataFrame, rule: str = "both") -> np.ndarray:
    """For rows of `Group.table`: 1 where a is significantly above b, -1 where below, and otherwise 0.

    `rule` is one of `TESTS`, `paper` for the first of them, or `both`, when the first and the last must
    agree. Tests of pairs need q < 0.05, as in the paper. Tests of people need p < 0.05: a claim holds only if
    all of its comparisons do, which a correction for their number would make stricter than 5%.
    """
    if rule == "both":
        paper = directions(rows, "paper")
        return np.where(paper == directions(rows, TESTS[3]), paper, 0)
    test = TESTS[0] if rule == "paper" else rule
    level = rows[f"{'p' if test.startswith('people') else 'q'} {test}"].astype(float)
    return np.where(level < 0.05, rows[f"sign {test}"], 0).astype(int)


def count_significant(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family in rows of `Group.table`: its comparisons, and how many each test finds.

    >>> from dmnlab._examples import das
    >>> counts = count_significant(das.atlas.table).set_index("family")
    >>> counts.loc["direction", ["comparisons", "pairs, raw", "people, corrected"]].tolist()
    [1, 1, 0]
    """
    found = rows[["family"]].assign(comparisons=1, **{test: directions(rows, test) != 0 for test in TESTS})
    return found.groupby("family", sort=False).sum().reset_index()
