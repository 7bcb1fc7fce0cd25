"""A cohort's results as small arrays, from which the book redraws its figures with no download."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from dmnlab.anatomy.grid import DMN_NODES
from dmnlab.studies.das.epochs import BANDS
from dmnlab.studies.das.group import Group, across, within

# Values are kept as whole multiples of this, which compress to a third of the size.
_UNIT = 1e-4
_NODES = {"PCC": "PCC/precuneus", "MPFC": "vmPFC", "LANG": "IPL", "RANG": "IPL"}
_NODE_MM = 30


def to_arrays(group: Group) -> dict[str, np.ndarray]:
    """The results at rest of every channel and pair. Positions are rounded to 4 mm, and names are dropped.

    >>> from dmnlab._examples import das
    >>> len(from_arrays(to_arrays(das.group)).pairs) == len(das.group.pairs)
    True
    """
    channels = group.channels.filter(regex="^(person|network|part|x|y|z|rest power .*)$").copy()
    channels[["x", "y", "z"]] = 4 * (channels[["x", "y", "z"]] / 4).round()
    pairs = group.pairs.filter(
        regex="^(person|i|j|network_.|distance_mm|hippocampal|same_.*|rest (?!envelope).*)$"
    )
    arrays = {}
    for table, frame in (("channels", channels), ("pairs", pairs.round({"distance_mm": 1}))):
        for name, column in frame.items():
            if pd.api.types.is_float_dtype(column):
                values = (column / _UNIT).round().fillna(-(2**31)).to_numpy(np.int32)
            elif name in ("i", "j"):
                values = column.to_numpy(np.int16)
            else:
                values = column.to_numpy(str if pd.api.types.infer_dtype(column) == "string" else bool)
            arrays[f"{table} {name}"] = values
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Group:
    """The group that `to_arrays` was given.

    >>> from dmnlab import stored
    >>> len(from_arrays(stored.arrays("das-atlas")).names)
    104
    """
    tables: dict[str, dict[str, np.ndarray]] = {"channels": {}, "pairs": {}}
    for key, values in arrays.items():
        table, _, name = key.partition(" ")
        numbers = values.dtype == np.int32
        tables[table][name] = np.where(values == -(2**31), np.nan, values * _UNIT) if numbers else values
    return Group(pd.DataFrame(tables["channels"]), pd.DataFrame(tables["pairs"]))


def node_coupling(group: Group) -> dict[str, np.ndarray]:
    """Each person's coupling at rest between the DMN's four nodes, (n_people, 8, 5), NaN for none.

    The axes are `pairs` (the six pairs of nodes, then all pairs within the DMN and all that leave it) and
    `bands`. `plv` and `power` (the correlation of log power) are less their chance levels, `plv_chance` and
    `power_chance`. A node is the DMN's channels within 30 mm of it or, with the suffix `_parts`, all of its
    part of the DMN.

    >>> from dmnlab._examples import das
    >>> node_coupling(das.group)["plv"].shape
    (5, 8, 5)
    """
    channels, pairs = group.channels, group.pairs
    points, (i, j) = channels[["x", "y", "z"]].to_numpy(float), group.ends()
    near, parts = {}, {}
    for node, part in _NODES.items():
        close = np.linalg.norm(points - DMN_NODES[node], axis=1) <= _NODE_MM
        near[node] = close & (channels.network == "DMN").to_numpy()
        parts[node] = (channels.part == part).to_numpy() & (
            (part != "IPL") | (points[:, 0] * DMN_NODES[node][0] > 0)
        )
    labels = [*map("-".join, combinations(_NODES, 2)), "within", "between"]
    arrays = {"pairs": np.array(labels), "bands": np.array(list(BANDS))}
    for suffix, at in (("", near), ("_parts", parts)):
        kinds = [(at[a][i] & at[b][j]) | (at[b][i] & at[a][j]) for a, b in combinations(_NODES, 2)]
        for name, measure in (("plv", "plv"), ("power", "envelope")):
            columns = [f"rest {measure} {band}{ending}" for ending in ("", " floor") for band in BANDS]
            own = [
                pairs.loc[rows, ["person", *columns]].dropna()
                for rows in (*kinds, within(pairs), across(pairs))
            ]
            means = np.stack([rows.groupby("person").mean().reindex(group.names) for rows in own], axis=1)
            raw, chance = np.split(means.astype(np.float32), 2, axis=2)
            arrays |= {name + suffix: raw - chance, f"{name}_chance{suffix}": chance}
    return arrays
