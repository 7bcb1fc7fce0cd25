"""Where each EEG electrode is: digitised if the file or its sidecar says so, otherwise by its name.

Digitised positions are believed only as far as the names, the landmarks and the size of a head allow.
"""

from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans, get_ras_to_neuromag_trans
from pymatreader import read_mat

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.recordings import bids, formats
from dmnlab.recordings.channel_names import match_names
from dmnlab.recordings.eeg_templates import Net, by_name
from dmnlab.recordings.tables import read_table
from dmnlab.sources.electrodes import align

_RADIUS, _RADII = 0.095, (0.065, 0.125)  # metres: a head's, and the least and most from infant to adult
_FITS = 0.02  # the median distance from the template within which the names are believed
_ASTRAY = 0.045  # an electrode or landmark that is so far from its template place is not where it should be
_TILT = np.cos(np.radians(12))
_FEWEST_NAMES = 8
_LANDMARKS = (
    ("LPA", "FIDT9", "LEFT PERIAURICULAR POINT", "LEFT PREAURICULAR POINT"),
    ("NAS", "NASION", "NZ", "FIDNZ"),
    ("RPA", "FIDT10", "RIGHT PERIAURICULAR POINT", "RIGHT PREAURICULAR POINT"),
)


def _landmarks(points: dict) -> np.ndarray | None:
    points = {str(name).strip().upper(): point for name, point in points.items()}
    marks = [next((points[name] for name in names if name in points), None) for names in _LANDMARKS]
    try:
        found = np.array(marks, float)
    except (TypeError, ValueError):
        return None
    return found if found.shape == (3, 3) and np.isfinite(found).all() else None


def _from_sidecar(file: Path, names: list[str]) -> Net:
    table = read_table(file, ["name", "x", "y", "z"], numeric=["x", "y", "z"])
    table = table[table["name"] != ""].drop_duplicates(["name", "x", "y", "z"])
    if len(twice := table["name"][table["name"].duplicated()]):
        raise InputError(f"{file}, line {twice.index[0]}: {twice.iloc[0]} is listed twice. Keep one.")
    rows = dict(zip(table["name"], table[["x", "y", "z"]].to_numpy(float), strict=True))
    stated = bids.read_json(*bids.coordinate_systems(file))
    systems = {stated.get(f"{what}CoordinateSystem") for what in ("AnatomicalLandmark", "EEG")} - {None}
    given = stated.get("AnatomicalLandmarkCoordinates") or stated.get("FiducialsCoordinates")
    landmarks = _landmarks(given) if isinstance(given, dict) and len(systems) < 2 else None
    positions = {name: rows[row] for row, name in match_names(list(rows), names).items()}
    return Net(positions, _landmarks(rows) if landmarks is None else landmarks, file.name)


def _from_header(info: mne.Info, names: list[str], path: Path | None) -> Net:
    positions = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"] if ch["ch_name"] in names}
    landmarks = fsaverage.cardinal(info["dig"])
    if path and formats.ending(path) == ".set" and np.isfinite(list(positions.values())).any():
        # MNE turns the electrodes from EEGLAB's axes to its own, but not the fiducials, and ignores `nosedir`.
        content = read_mat(path, variable_names=["EEG", "chaninfo"])
        about = content.get("EEG", content).get("chaninfo")
        about = about if isinstance(about, dict) else {}
        others = about.get("nodatchans")
        points: dict[str, tuple] = {}
        if isinstance(others, dict) and all(isinstance(others.get(axis), list) for axis in "XYZ"):
            places = [(-np.squeeze(y), x, z) for x, y, z in zip(*map(others.get, "XYZ"), strict=True)]
            for field in ("description", "labels"):
                points |= dict(zip(map(str, others.get(field, ())), places, strict=False))
        nose = {"+Y": (-1, 0), "-X": (0, -1), "-Y": (1, 0)}.get(str(about.get("nosedir")), (0, 1))
        axes = np.array([[-nose[1], nose[0], 0], [*nose, 0], [nose[1], -nose[0], 0]], float)
        landmarks = _landmarks(points)
        return Net(positions, axes if landmarks is None else landmarks, "the file")
    return Net(positions, landmarks, "the file")


def _sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    middle = points.mean(axis=0)
    squares = ((points - middle) ** 2).sum(axis=1)
    centre = middle + np.linalg.lstsq(2 * (points - middle), squares - squares.mean())[0]
    return centre, float(np.median(np.linalg.norm(points - centre, axis=1)))


def _on_a_head(net: Net, notes: list[str]) -> Net | None:
    """The net in metres, without the electrodes that are off the head; None if it has no head's shape."""
    names, points = np.array(list(net.positions)), np.array(list(net.positions.values()), float)
    reach = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    kept = reach < 3 * np.median(reach)
    for _ in range(2):
        centre, radius = _sphere(points[kept])
        off = np.abs(np.linalg.norm(points - centre, axis=1) / radius - 1)
        if (kept := off < 0.45).mean() < 0.8:
            return None
    extent = np.linalg.svd(points[kept] - points[kept].mean(axis=0), compute_uv=False)
    if np.median(off) > 0.12 or extent[2] < 0.15 * extent[0]:
        return None
    if not kept.all():
        notes.append(f"Warning: {net.origin} puts {', '.join(names[~kept])} off the head, which is ignored.")
    unit: float = 10.0 ** round(np.log10(_RADIUS / radius))
    if not _RADII[0] < radius * unit < _RADII[1]:
        unit = _RADIUS / radius
        notes.append(f"Warning: the head in {net.origin} has a radius of {radius:.3g}; scaled to an adult's.")
    elif unit != 1:
        notes.append(f"Positions in {net.origin} were not in metres; multiplied by {unit:g}.")
    landmarks = net.landmarks
    if landmarks is not None and (width := np.linalg.norm(landmarks[2] - landmarks[0])):
        if _made_up(landmarks):
            landmarks = unit * (centre + 2 * radius * landmarks / width)
        else:  # they may have a unit of their own
            own = unit * 10.0 ** np.round(np.log10(1.7 * radius / width))
            landmarks = own * landmarks if 0.09 < own * width < 0.25 else landmarks * 0.16 / width
    return Net(dict(zip(names[kept].tolist(), unit * points[kept], strict=True)), landmarks, net.origin)


def _made_up(landmarks: np.ndarray | None) -> bool:
    """Three points equally far along the axes: they say which way the nose is, and nobody measured them."""
    if landmarks is None:
        return False
    size = np.linalg.norm(landmarks, axis=1)
    return bool(np.count_nonzero(landmarks) == 3 and np.allclose(size, size[0], rtol=1e-6, atol=0))


def _named_fit(net: Net, template: Net) -> tuple[dict[str, float], np.ndarray, np.ndarray]:
    """Each electrode's distance from the template's once that is laid on `net`, and the pairs that fit."""
    shared = [name for name in net.positions if name in template.positions]
    named, digitised = (np.array([each.positions[name] for name in shared]) for each in (template, net))
    off = np.linalg.norm(align(named, named, digitised) - digitised, axis=1)
    good = off <= max(_ASTRAY, float(np.median(off)))
    return dict(zip(shared, off, strict=True)), named[good], digitised[good]


def _mirrored(net: Net) -> Net:
    flip = np.array([-1.0, 1.0, 1.0])
    landmarks = None if net.landmarks is None else net.landmarks * flip
    return Net({name: point * flip for name, point in net.positions.items()}, landmarks, net.origin)


def _by_landmarks(net: Net, why: str, notes: list[str]) -> Net:
    """A net whose names are no guide: its landmarks must lie on the head, below the electrodes."""
    points = np.array(list(net.positions.values()))
    centre, radius = _sphere(points)
    if (
        net.landmarks is None
        or np.abs(np.linalg.norm(net.landmarks - centre, axis=1) / radius - 1).max() > 0.5
    ):
        raise InputError(
            f"The positions in {net.origin} have no landmarks that lie on the head, and {why}, so nothing "
            "orients them. Add LPA, nasion and RPA, as rows of electrodes.tsv or with `raw.set_montage`."
        )
    lpa, nasion, rpa = net.landmarks
    x, _, z = apply_trans(get_ras_to_neuromag_trans(nasion, lpa, rpa), points).mean(axis=0)
    if abs(x) > 0.02:
        notes.append(
            f"Warning: by the landmarks in {net.origin}, the net is {1000 * abs(x):.0f} mm off-centre."
        )
    if z < 0:
        notes.append(f"Warning: the landmarks show that {net.origin} has left-handed axes; it was mirrored.")
    return _mirrored(net) if z < 0 else net


def _checked(net: Net, template: Net, notes: list[str], *, measured: bool) -> Net:
    """A digitised net that agrees with its names and landmarks, with what it lacks taken from the template."""
    if len(net.positions.keys() & template.positions.keys()) < _FEWEST_NAMES:
        return _by_landmarks(net, "no standard names", notes)
    error, mirror = (np.median([*_named_fit(each, template)[0].values()]) for each in (net, _mirrored(net)))
    if min(error, mirror) > _FITS:
        why = f"the names do not fit {template.origin}"
        notes.append(f"Warning: in {net.origin} {why}, so this was taken for a layout of the lab's own.")
        return _by_landmarks(net, why, notes)
    if mirror < error:
        net = _mirrored(net)
        notes.append(
            f"Warning: by the names, {net.origin} has left and right exchanged, so it was mirrored. That is "
            "right if its axes are left-handed, and wrong if the channels were mislabelled."
        )
    off, named, digitised = _named_fit(net, template)
    if astray := [name for name in off if off[name] > _ASTRAY]:
        notes.append(f"Warning: {net.origin} puts {', '.join(astray)} far from the usual place. Mislabelled?")
    assert template.landmarks is not None
    expected = align(template.landmarks, named, digitised)
    if net.landmarks is None or not measured:
        notes.append(f"No landmarks in {net.origin}; estimated from {template.origin}.")
        net = net._replace(landmarks=expected)
    else:
        ours, theirs = (marks[2] - marks[0] for marks in (expected, net.landmarks))
        turned = ours @ theirs <= _TILT * np.linalg.norm(ours) * np.linalg.norm(theirs)
        if turned or np.linalg.norm(expected - net.landmarks, axis=1).max() > _ASTRAY:
            notes.append(
                f"Warning: the landmarks in {net.origin} do not agree with its electrodes, and may have other "
                f"axes. They were estimated from the names instead, by {template.origin}."
            )
            net = net._replace(landmarks=expected)
    if missing := [name for name in template.positions if name not in net.positions]:
        notes.append(f"Not digitised, so placed by {template.origin}: {', '.join(missing)}.")
        filled = align(np.array([template.positions[name] for name in missing]), named, digitised)
        net.positions.update(zip(missing, filled, strict=True))
    return net


def locate(
    info: mne.Info, names: list[str], path: Path | None = None
) -> tuple[mne.channels.DigMontage, str, list[str]]:
    """A montage of those of `names` whose place is known, where the places came from, and notes."""
    template, doubts = by_name(names)
    net, notes = template, []
    tables = bids.tables(path, "electrodes")[:1] if path else []
    for given in [*(_from_sidecar(file, names) for file in tables), _from_header(info, names, path)]:
        valid = {name: at for name, at in given.positions.items() if np.isfinite(at).all() and at.any()}
        if len({tuple(point) for point in valid.values()}) <= max(len(names) / 2, 3):
            if given.origin != "the file":
                notes.append(f"{given.origin} places only {len(valid)} of {len(names)} channels; not used.")
        elif (seated := _on_a_head(given._replace(positions=valid), notes)) is None:
            notes.append(f"Warning: the positions in {given.origin} do not have a head's shape; not used.")
        else:
            net, doubts = _checked(seated, template, notes, measured=not _made_up(given.landmarks)), []
            break
    assert net.landmarks is not None
    lpa, nasion, rpa = net.landmarks
    montage = mne.channels.make_dig_montage(net.positions, lpa=lpa, nasion=nasion, rpa=rpa)
    return montage, net.origin, [f"Electrode positions are from {net.origin}.", *doubts, *notes]
