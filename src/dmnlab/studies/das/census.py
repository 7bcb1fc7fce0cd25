"""Counts of channels and pairs, from positions alone, beside the paper's supplementary tables 3 to 5."""

from collections.abc import Mapping

import pandas as pd

from data_fetchers.ram import PAPER
from dmnlab.cohort import Subject
from dmnlab.preprocessing.ieeg_labels import DMN_PARTS, NETWORKS, Labelling, channel_pairs
from dmnlab.studies.das.subject import all_channels

_PAPER = {
    "S3": {"paper": (347, 52, 159, 123, 19, 97, 82), "paper, people": (33, 24, 30, 30, 8, 23, 21)},
    "S4": {"paper": (1619, 575, 1704, 1266, 89, 874, 1219), "paper, people": (27, 21, 27, 28, 7, 20, 21)},
    "S5": {"paper": (30, 82, 135, 21, 9, 70, 0)},
}
# Table S3: who has a channel in each network, by the last three digits of the archive's names.
_LISTED = {
    "DMN": "185 186 187 193 195 196 200 203 204 207 215 222 223 228 229 230 231 232 234 247 260 264 268 274 "
    "275 283 286 292 297 298 299 304 310",
    "DAN": "184 185 186 187 189 193 195 196 200 202 204 222 223 230 234 260 264 275 283 286 297 298 299 310",
    "VAN": "184 185 186 189 193 195 196 200 203 204 207 222 223 228 230 231 232 247 251 260 264 274 275 283 "
    "286 292 297 298 299 310",
    "FPN": "184 185 186 189 193 195 196 200 203 204 207 222 223 228 230 232 234 247 260 264 268 274 275 283 "
    "286 297 298 299 304 310",
    "VISN": "185 187 202 234 264 268 283 297",
    "SMN": "184 186 189 193 195 200 203 204 207 223 230 231 232 251 260 268 274 275 283 292 297 299 310",
    "LIMN": "185 186 196 200 203 204 207 223 230 234 247 260 264 268 274 275 283 297 298 299 304",
}


def implant(subject: Subject, labelling: Labelling) -> pd.DataFrame:
    """A person's labelled channels. No signal is read.

    >>> from dmnlab._examples import das
    >>> implant(das.person, Labelling()).columns[-3:].tolist()
    ['network', 'parcel', 'part']
    """
    return all_channels(subject.load(), labelling)


def count_tables(
    implants: Mapping[str, Mapping[str, pd.DataFrame]], same_region: str = "parcel"
) -> dict[str, pd.DataFrame]:
    """Tables `S3` (channels), `S4` (pairs) and `S5` (parts of the DMN) from {atlas: {person: `implant`}}.

    As in the paper, pairs that share a contact are counted.

    >>> from dmnlab._examples import das
    >>> count_tables(das.implants)["S3"].loc[0, ["network", "paper", "ours, people"]].tolist() == ["DMN", 347, 5]
    True
    """
    tables = {
        "S3": pd.DataFrame({"network": NETWORKS, **_PAPER["S3"]}),
        "S4": pd.DataFrame({"DMN with": NETWORKS, **_PAPER["S4"]}),
        "S5": pd.DataFrame({"part": DMN_PARTS, **_PAPER["S5"]}),
    }
    for atlas, people in implants.items():
        channels = pd.concat(table.assign(person=name) for name, table in people.items())
        pairs = pd.concat(
            channel_pairs(table, same_region=same_region, shared_contacts=True).assign(person=name)
            for name, table in people.items()
        )
        groups = {
            "S3": channels.groupby("network").person,
            "S4": pairs[pairs.network_i == "DMN"].groupby("network_j").person,
            "S5": channels.groupby("part").person,
        }
        for name, table in tables.items():
            table[atlas] = groups[name].size().reindex(table.iloc[:, 0], fill_value=0).to_numpy()
            if name != "S5":
                table[f"{atlas}, people"] = groups[name].nunique().reindex(NETWORKS, fill_value=0).to_numpy()
    return tables


def agreement(implants: Mapping[str, Mapping[str, pd.DataFrame]]) -> pd.DataFrame:
    """How often a participant has a channel in a network, where Table S3 lists them under it and where not.

    A row for each atlas; empty if nobody is one of the paper's participants.

    >>> only_dmn = pd.DataFrame({"network": ["DMN"]})
    >>> agreement({"ours": {PAPER[1]: only_dmn}})["with a channel there"].sum().item()
    1
    """
    rows = [
        (atlas, name[2:5] in _LISTED[network].split(), (channels.network == network).any())
        for atlas, people in implants.items()
        for name, channels in people.items()
        if name in PAPER
        for network in NETWORKS
    ]
    cases = pd.DataFrame(rows, columns=["labels", "listed in the paper", "found"])
    counts = cases.groupby(["labels", "listed in the paper"]).found.agg(["size", "sum"])
    return counts.set_axis(["cases", "with a channel there"], axis=1).reset_index()


def electrode_types(implants: Mapping[str, Mapping[str, pd.DataFrame]]) -> pd.DataFrame:
    """Channels a person, and the percentage of each kind of electrode, in and outside the DMN.

    >>> channels = pd.DataFrame({"network": "DMN", "type": ["depth", "depth", "depth", "grid"]})
    >>> electrode_types({"ours": {"anna": channels}}).iloc[-1, -3:].tolist() == [75, 25, 0]
    True
    """
    rows = [("paper", "DMN", 347 / 36, 81, 10, 9), ("paper", "other networks", 532 / 36, 71, 17, 12)]
    for atlas, people in implants.items():
        channels = pd.concat(people.values())
        where = channels.network.map(
            lambda name: {"DMN": "DMN", "": "no network"}.get(name, "other networks")
        )
        for name, kinds in channels["type"].str.lower().groupby(where.to_numpy()):
            shares = [round(100 * (kinds == kind).mean()) for kind in ("depth", "grid", "strip")]
            rows.append((atlas, name, len(kinds) / len(people), *shares))  # type: ignore[arg-type]
    columns = ["labels", "channels in", "per person", "depth (%)", "grid (%)", "strip (%)"]
    return pd.DataFrame(rows, columns=columns).round(1)
