"""The files that make up a recording in each format, and how to open them."""

import re
import shutil
import tempfile
from pathlib import Path

import mne
import numpy as np

from dmnlab.recordings.edf import RawEdf, decode

ELECTRIC = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz", ".mff")
MAGNETIC = (".fif", ".fif.gz", ".ds", ".con", ".sqd")
FOLDERS = (".ds", ".mff", ".mefd")  # formats in which a recording is a folder
_VOLTS = {"v": 1.0, "mv": 1e-3, "milliv": 1e-3, "nv": 1e-9, "nanov": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "\u03bcv", "\x83\xeav", "microv", "mcv", "muv"), 1e-6)
_SIDES = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk",)}


def volts(unit: str) -> float | None:
    """How many volts a unit is, whatever its case or spelling; None if it is blank or no voltage."""
    return _VOLTS.get(re.sub(r"olts?$|[\s\xe2_-]", "", unit.casefold()))


def ending(path: Path) -> str:
    """The extension in lower case, ".fif.gz" included."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem(path: Path) -> str:
    """The name without its `ending`."""
    return path.name[: len(path.name) - len(ending(path))]


def beside(path: Path, *endings: str) -> Path | None:
    """The file of the same name with the first of these endings, in either case. It may be a broken link."""
    files = (path.with_name(stem(path) + spelt) for end in endings for spelt in (end, end.upper()))
    return next((file for file in files if file.exists() or file.is_symlink()), None)


def _named(header: Path, field: str) -> Path | None:
    found = re.search(rf"(?mi)^{field}=(.+?)\s*$", decode(header.read_bytes()))
    return header.with_name(re.split(r"[\\/]", found[1])[-1].replace("$b", stem(header))) if found else None


def _side(header: Path, field: str) -> Path | None:
    """A BrainVision header's data or markers. Renaming the three files leaves the old names in the header."""
    named = _named(header, field)
    if named and stem(named) == stem(header) and named.exists():
        return named
    return beside(header, *_SIDES[field]) or named


def next_part(path: Path) -> Path | None:
    """The file that continues a FIF file: MNE, BIDS and MaxFilter each number the parts in their own way."""
    if ending(path) != ".fif":
        return None
    name, names = stem(path), []
    for end in [len(name), *(cut.start() for cut in re.finditer(r"_(?=raw|t?sss|meg|mc|trans)", name))]:
        names.append(f"{name[:end]}-1{name[end:]}")
        number = re.search(r"-(\d+)$", name[:end])
        # anna-1 and anna-2 are two recordings, unless there is an anna that they continue.
        if number and (
            name[: number.start()].endswith("_split")
            or path.with_stem(name[: number.start()] + name[end:]).exists()
        ):
            following = str(int(number[1]) + 1).zfill(len(number[1]))
            names.append(f"{name[: number.start()]}-{following}{name[end:]}")
    return next((part for part in map(path.with_stem, names) if part.exists()), None)


def files_of(path: Path) -> list[Path]:
    """`path`, and then the other files that hold its signal and markers."""
    if ending(path) == ".vhdr" and path.exists():
        return [path, *filter(None, (_side(path, field) for field in _SIDES))]
    if ending(path) == ".set":
        return [path, *filter(None, [beside(path, ".fdt")])]
    return [path, *files_of(part)] if (part := next_part(path)) else [path]


def has_signal(path: Path) -> bool:
    """False for a header whose signal is missing, and for a link to a file that was never fetched."""
    if ending(path) == ".ds":
        return any(file.exists() for file in path.glob("*.meg4"))
    return all(file.exists() for file in files_of(path)[:2])


def cut_short(held: float, promised: float, by: str = "header") -> str:
    """The note on a file that holds fewer seconds than it should."""
    return f"Warning: the file holds {held:.0f} s, but its {by} says {promised:.0f} s. Was it copied whole?"


def _other_file(path: Path, named: Path, used: Path) -> str:
    doubt = "Warning: " * named.exists()
    return f"{doubt}{path.name} names {named.name}; it seems to have been renamed, so {used.name} is read."


def _brainvision(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    data, markers = (_side(path, field) for field in _SIDES)
    if data is None or not data.exists():
        raise OSError(f"its signal file, {(data or path.with_suffix('.eeg')).name}, is missing")
    if (named := _named(path, "DataFile")) and named.name.lower() != data.name.lower():
        notes.append(_other_file(path, named, data))
    if markers and not markers.exists():
        notes.append(f"Warning: {markers.name} is missing, so pauses and marked stretches are unknown.")
        markers = None

    def respelt(row: re.Match) -> str:
        return row[1] + {1.0: "V", 1e-3: "mV", 1e-6: "uV", 1e-9: "nV"}.get(volts(row[2]) or 0, row[2])

    text = re.sub(r"(?m)^(Ch\d+=(?:[^,\n]*,){3})([^,\r\n]+)", respelt, decode(path.read_bytes()))
    marks = decode(markers.read_bytes()) if markers else ""
    # MNE insists on one spelling of the extension, the units and the text, so it gets tidy copies.
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (("a.vhdr", text), ("a.vmrk", marks)):
            Path(folder, name).write_bytes(re.sub(r"(?mi)^Codepage=.*", "Codepage=UTF-8", content).encode())
        given = {"data_fname": data.absolute(), "marker_fname": bool(markers) and Path(folder, "a.vmrk")}
        raw = mne.io.read_raw_brainvision(Path(folder, "a.vhdr"), overrides=given, verbose="error")
    stated = re.findall(r"(?mi)^DataPoints=(\d+)", text)
    if stated and int(stated[0]) > raw.n_times and re.search("(?i)DataOrientation=VECTORIZED", text):
        raise OSError("it was cut short, and stores one channel after another, so the last are lost")
    points = stated or re.findall(r"(?m)^Mk\d+=[^,]*,[^,]*,(\d+)", marks)
    if (promised := max(map(int, points), default=0)) > raw.n_times + 1:
        seconds = raw.n_times / raw.info["sfreq"], promised / raw.info["sfreq"]
        notes.append(cut_short(*seconds, "header" if stated else "last marker"))
    # The second field of a channel's row is its reference.
    rows = re.findall(r"(?m)^Ch\d+=([^,\n]*),([^,\r\n]*[A-Za-z][^,\r\n]*),", text)
    raw.info["temp"] = {"references": dict(rows)}
    return raw


def _eeglab(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    named = Path(raw.filenames[0])
    if ending(named) != ".fdt":
        return raw
    if (data := beside(path, ".fdt") or named).name.lower() != named.name.lower():
        notes.append(_other_file(path, named, data))
        raw.filenames = [data]
    if (held := data.stat().st_size // (4 * len(raw.ch_names))) < raw.n_times:
        notes.append(cut_short(held / raw.info["sfreq"], raw.n_times / raw.info["sfreq"]))
        raw.crop(0, (held - 1) / raw.info["sfreq"])
    return raw


def _one_fif(path: Path) -> mne.io.BaseRaw:
    """One file alone. The part that it points to may be another person's, or not MaxFiltered."""

    def onward(file: Path) -> mne.io.BaseRaw:
        return mne.io.read_raw_fif(file, allow_maxshield="yes", on_split_missing="ignore", verbose="error")

    raw = onward(path)
    if len(raw.filenames) > 1:
        raw.crop(0, raw.times[-onward(raw.filenames[1]).n_times - 1])
    return raw


def _fif(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    parts = files_of(path)
    try:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        if [Path(file).name for file in raw.filenames] == [part.name for part in parts]:
            return raw
    except ValueError as error:
        if "Split raw file" not in str(error):
            raise
    raw, whole = _one_fif(path), len(parts) > 1
    for part in parts[1:]:
        more = _one_fif(part)
        if more.first_samp != raw.last_samp + 1:
            notes.append(f"Warning: {part.name} is named as a later part but does not follow on; not used.")
            return raw
        raw.append(more)
        marks = raw.annotations  # MNE marks the join, but there is none
        is_join = np.isin(marks.description, ["BAD boundary", "EDGE boundary"])
        marks.delete(np.flatnonzero(is_join & (np.abs(marks.onset - more.first_time) < 0.01)))
    if not whole:
        notes.append(f"Warning: {path.name} was saved in parts, and the next is missing or named otherwise.")
    return raw


def _ctf(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    headers = [file.stem for file in path.glob("[!.]*.res4")]
    if headers and path.stem not in headers:
        raise OSError(f"the folder was renamed; call it {headers[0]}.ds again")
    try:
        return mne.io.read_raw_ctf(path, verbose="error")
    except KeyError as error:
        raise OSError(f"there is no channel {error}; look for it, or a blank line, in BadChannels") from None
    except (OSError, RuntimeError):
        raw = mne.io.read_raw_ctf(path, system_clock="ignore", verbose="error")
        notes.append("The system clock is unusable, so padding at the end, if any, was not cut off.")
        return raw


def open_format(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """The recording as its own files have it. Raises whatever the format's reader raises."""
    kind = ending(path)
    if kind in (".edf", ".bdf"):
        return RawEdf(path)
    if kind == ".vhdr":
        return _brainvision(path, notes)
    odd = [file for file in files_of(path) if not file.with_name(stem(file) + ending(file)).exists()]
    litter = path.is_dir() and any(path.glob("._*.pos" if kind == ".ds" else "._*"))
    if path.exists() and (odd or litter):
        # MNE knows extensions in lower case only, and reads macOS's ._ files as data. It gets tidy links,
        # which do not last, so the signal is read at once.
        with tempfile.TemporaryDirectory() as folder:
            tidy = Path(folder, stem(path) + kind)
            if path.is_dir():
                tidy.mkdir()
                links = {tidy / file.name: file for file in path.glob("[!.]*")}
            else:
                links = {Path(folder, stem(file) + ending(file)): file for file in files_of(path)}
            for link, file in links.items():
                try:
                    link.symlink_to(file.absolute())
                except OSError:  # Windows lets few users make links
                    shutil.copyfile(file, link)
            return open_format(tidy, notes).load_data(verbose="error")
    if reader := {".set": _eeglab, ".fif": _fif, ".fif.gz": _fif, ".ds": _ctf}.get(kind):
        return reader(path, notes)
    if kind == ".mff":
        return mne.io.read_raw_egi(path, verbose="error")
    return mne.io.read_raw(path, verbose="error")
