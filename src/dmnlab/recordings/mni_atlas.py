"""The MNI Open iEEG Atlas (Frauscher et al. 2018): one file a brain region, gathered into patients."""

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatch
from functools import lru_cache, partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import ndimage

from dmnlab.cohort import Cohort, LeftOut, Subject, select
from dmnlab.errors import InputError
from dmnlab.recordings import archives
from dmnlab.recordings.electrodes import read_exclusions
from dmnlab.recordings.ieeg import IeegRecording, IeegSession, in_memory
from dmnlab.recordings.tables import read_table, subject_list

NAME = "mni-ieeg-atlas"
# The last letter of an EDF label says in which state the channel was recorded.
_STATES = {"W": "wakefulness", "N": "N2", "D": "N3", "R": "REM"}
_TYPES = {"D": "depth", "M": "depth", "G": "grid", "A": "strip"}
_TABLE = "ChannelInformation.csv"
_GAP_S = 0.5


def _folder(dataset: str | Path) -> Path:
    if isinstance(dataset, str) and dataset.strip().lower() == NAME:
        dataset = archives.resolve(NAME)
    return Path(os.path.expandvars(dataset)).expanduser().absolute()


def _table_of(folder: Path) -> Path | None:
    tops = [folder, folder.parent] if folder.name.endswith("_AllRegions") else [folder]
    places = (top / below / _TABLE for top in tops for below in ("Information", ""))
    return next(filter(os.path.isfile, places), None)


def is_atlas(dataset: str | Path) -> bool:
    """Whether `dataset` is the name `mni-ieeg-atlas`, the atlas's folder, or the folder of one state."""
    folder = _folder(dataset)
    if isinstance(dataset, str) and dataset.strip().lower() in ("", NAME):
        return bool(dataset.strip())
    return os.path.isdir(folder) and bool(  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        _table_of(folder) or folder.name.endswith("_AllRegions") or any(folder.glob("*_AllRegions*"))
    )


def _labels(path: Path) -> list[str]:
    """An EDF file's channel names. MNE would take a second to open all the regions."""
    with path.open("rb") as file:
        count = file.read(256)[252:].strip()
        if not count.isdigit():
            raise InputError(f"{path} is not an EDF file. Download and unzip it again.")
        return [file.read(16).decode("latin1").strip() for _ in range(int(count))]


def _state_files(folder: Path, match: str) -> tuple[str, dict[str, Path]]:
    """The state that `match` picks, and the file of each of its EDF labels."""
    found: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() == ".edf" and not path.name.startswith("."):
            for label in _labels(path):
                if label[-1:] in _STATES:
                    found.setdefault(_STATES[label[-1]], {})[label] = path
    if not found:
        raise InputError(f"{folder} holds none of the atlas's EDF files. Unzip Wakefulness_AllRegions there.")
    if match:
        pattern = match.strip().lower()
        states = [s for s in found if any(fnmatch(s.lower() + end, pattern) for end in ("", "_allregions"))]
    else:
        states = ["wakefulness"] if "wakefulness" in found else list(found)
    if len(states) != 1:
        raise InputError(
            f"`match` is {match!r}, and must pick one of the states in {folder}: {', '.join(found)}."
        )
    return states[0], found[states[0]]


def _read_channels(path: Path) -> pd.DataFrame:
    return _parse_channels(path, path.stat().st_mtime_ns).copy()


@lru_cache(maxsize=1)
def _parse_channels(path: Path, _modified: int) -> pd.DataFrame:
    columns = ["channel_name", "electrode_type", "patient", "hemisphere", "x", "y", "z"]
    table = read_table(path, columns, numeric=["patient", "x", "y", "z"])
    name, kind, side = (table[columns[k]].str.strip("'") for k in (0, 1, 3))
    if len(lines := table.index[table.patient.isna() | name.duplicated()]):
        raise InputError(f"{path}, line {lines[0]}: every channel needs a patient and a name of its own.")
    # A name ends in the number of its first contact. On grids and strips one digit first numbers the array.
    ends = [
        re.fullmatch(r"(.*?\d)(\d+)" if letter in "GA" else r"(.*?)(\d+)", text[5:])
        for text, letter in zip(name, kind, strict=True)
    ]
    group = [text[:5] + end[1] if end else text for text, end in zip(name, ends, strict=True)]
    number = [int(end[2]) if end else 0 for end in ends]
    return pd.DataFrame(
        {
            "name": name,
            "anode": [f"{shaft}:{k}" for shaft, k in zip(group, number, strict=True)],
            "cathode": [f"{shaft}:{k + 1}" for shaft, k in zip(group, number, strict=True)],
            **{axis: table[axis] for axis in "xyz"},
            "group": group,
            "type": kind.map(_TYPES).fillna(""),
            "region": _region_names(path, table),
            "side": side,
            "patient": table.patient.map("{:03.0f}".format),
        }
    )


def _region_names(path: Path, table: pd.DataFrame) -> pd.Series | str:
    file = path.with_name("RegionInformation.csv")
    if "region" not in table or not file.is_file():
        return ""
    regions = read_table(file, ["region_#", "region_name"])
    names = dict(zip(regions["region_#"], regions.region_name.str.strip("'"), strict=True))
    return table.region.map(names).fillna("")


def atlas_cohort(
    dataset: str | Path, subjects: Sequence[str] = (), match: str = "", *, exclude: str | Path = ""
) -> Cohort:
    """The atlas's patients; each `Subject.load()` gives an `IeegRecording` of one session with no task.

    `match` picks the state: wakefulness (the default), N2, N3 or REM. `exclude` is a table of channels
    to leave out, as for `ieeg_cohort`. The flat gaps between a patient's stretches are read as NaN.
    """
    folder = _folder(dataset)
    if (table := _table_of(folder)) is None:
        raise InputError(
            f"The MNI Open iEEG Atlas is not in {folder}: there is no Information/{_TABLE}. dmnlab cannot "
            "fetch it. Download Information and Wakefulness_AllRegions from "
            "https://mni-open-ieegatlas.research.mcgill.ca under that site's terms, and unzip both there, "
            "or give the folder that holds them as `dataset`."
        )
    state, files = _state_files(folder, match)
    channels = _read_channels(table)
    channels["label"] = channels["name"] + next(iter(files))[-1]
    everybody = sorted(set(channels.patient))
    channels["flaw"] = np.select(
        [~channels.label.isin(files), channels[["x", "y", "z"]].isna().any(axis=1)],
        [f"is in no EDF file of {state}", "has no coordinates"],
        "",
    )
    for subject, name, why in read_exclusions(exclude) if exclude else ():
        rows = channels.patient.isin(select(everybody, [subject])) & (
            channels["name"].str.lower() == name.lower()
        )
        if not rows.any():
            raise InputError(f"The exclusion table lists {name}, but patient {subject} has no such channel.")
        channels.loc[rows, "flaw"] = "is excluded" + (f": {why}" if why else "")

    people = []
    unlisted = sorted(files.keys() - set(channels.label))
    left_out = [LeftOut("", f"channel {label}", f"is not in {_TABLE}") for label in unlisted]
    for name in select(everybody, subject_list(subjects)):
        own = channels[channels.patient == name]
        for flaw, rows in own[own.flaw != ""].groupby("flaw"):
            left_out.append(LeftOut(name, f"channel {', '.join(rows['name'])}", str(flaw)))
        if len(kept := own[own.flaw == ""]):
            sources = tuple((label, files[label]) for label in kept.label)
            inputs = (table, *dict.fromkeys(path for _, path in sources))
            people.append(Subject(name, partial(_load, table, state, sources), inputs))
        else:
            left_out.append(LeftOut(name, "person", f"has no channel in {state}"))
    if not people:
        raise InputError(f"None of these patients has a channel in the {state} files of {folder}.")
    return Cohort(str(dataset), "recorded", people, left_out)


def _load(table: Path, state: str, sources: Sequence[tuple[str, Path]]) -> IeegRecording:
    rows: dict[str, np.ndarray] = {}
    shapes = set()
    for path in dict.fromkeys(path for _, path in sources):
        labels = [label for label, file in sources if file == path]
        try:
            raw = mne.io.read_raw_edf(path, include=labels, stim_channel=None, verbose="error")
            rows |= dict(zip(raw.ch_names, raw.get_data(), strict=True))
        except Exception as error:  # MNE's readers raise many kinds
            raise InputError(f"{path} cannot be read ({error}). Download and unzip it again.") from error
        shapes.add((float(raw.info["sfreq"]), int(raw.n_times)))
    if len(shapes) > 1:
        names = ", ".join(sorted({path.name for _, path in sources}))
        raise InputError(f"These files differ in rate or length: {names}. Download and unzip them again.")
    (sfreq, n_samples), data = shapes.pop(), np.array([rows[label] for label, _ in sources])

    # The atlas joins its stretches with zeros, in all channels at once. Left in, they look like coupling.
    still = ndimage.binary_opening(np.diff(data) == 0, np.ones((1, round(_GAP_S * sfreq)), bool))
    data[np.pad(still, ((0, 0), (1, 0))) | np.pad(still, ((0, 0), (0, 1)))] = np.nan

    channels = _read_channels(table).set_index("name", drop=False)
    channels = channels.loc[[label[:-1] for label, _ in sources]].reset_index(drop=True)
    notes = []
    for side, word, sign in (("L", "left", -1), ("R", "right", 1)):
        if (here := channels.side == side).any() and sign * channels.x[here].median() < 0:
            channels.loc[here, "x"] *= -1
            notes.append(
                f"{here.sum()} channels are listed as {word} with coordinates on the other side. The "
                f"atlas's template is symmetric, so they were mirrored to the {word}."
            )
    channels = channels.drop(columns=["side", "patient"])
    contacts = channels.set_index("name")[["x", "y", "z", "group", "type", "region"]].assign(flaw="")
    # A name's first letter is its centre: Grenoble has mains at 50 Hz, and the two in Montreal at 60.
    mains = {"G": 50.0, "M": 60.0, "N": 60.0}.get(channels["name"].iloc[0][0])
    edges = np.flatnonzero(np.diff(np.isnan(data).all(axis=0), prepend=False, append=False))
    gaps = [(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
    about = {"contacts": contacts, "gaps": gaps, "positions": table.name}
    session = IeegSession(state, channels, sfreq, mains, n_samples, partial(in_memory, data), **about)
    return IeegRecording([session], notes)
