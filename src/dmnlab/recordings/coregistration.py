"""Place the template head on a person's digitised head shape."""

import re
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dmnlab.anatomy import fsaverage
from dmnlab.errors import InputError
from dmnlab.recordings.tables import read_text

_BRAIN_CENTRE = np.array([0.0, -0.018, 0.012])
_FEWEST_POINTS = 20
# A scalp is nearly a sphere, so its tilt must come from the landmarks. Labs agree best on the nasion.
_LANDMARK_WEIGHTS = np.array([[2.0], [6.0], [2.0]])
_LANDMARKS = {"lpa": 0, "left": 0, "nasion": 1, "nas": 1, "na": 1, "nz": 1, "rpa": 2, "right": 2}
_COILS = {"hpi-l": 0, "hpi-n": 1, "hpi-r": 2}


def read_pos(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Landmarks (left ear, nasion, right ear) and other points of a Polhemus file: head frame, metres.

    The count on the first line is not trusted, and a landmark that was digitised twice is averaged.
    """
    named: dict[str, list[list[list[float]]]] = {"landmark": [[], [], []], "coil": [[], [], []]}
    others = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        fields = re.split(r"[\s;]+", line.strip())
        if len(fields) < 3 or line.startswith("#"):
            continue
        try:
            point = [float(field.replace(",", ".")) for field in fields[-3:]]
        except ValueError:
            raise InputError(f"{path}, line {number}: the row must end with three numbers, x y z.") from None
        label = fields[-4].lower() if len(fields) > 3 else ""
        if label in _LANDMARKS:
            named["landmark"][_LANDMARKS[label]].append(point)
        elif label in _COILS:
            named["coil"][_COILS[label]].append(point)
        else:
            others.append(point)
    if not all(named["landmark"]):
        raise InputError(f"{path} needs rows labelled Nasion, LPA and RPA.")
    landmarks = np.array([np.mean(points, axis=0) for points in named["landmark"]])
    # A CTF recording's head frame is set by the coils, which need not sit on the landmarks.
    left, front, right = (
        [np.mean(points, axis=0) for points in named["coil"]] if all(named["coil"]) else landmarks
    )
    width = np.linalg.norm(left - right)
    unit = next((unit for unit in (0.01, 0.001, 1.0) if 0.07 < width * unit < 0.25), None)
    if unit is None:
        raise InputError(f"{path}: the ears are {width:.3g} apart, which fits no head in m, cm or mm.")
    to_head = mne.transforms.get_ras_to_neuromag_trans(front * unit, left * unit, right * unit)
    points = apply_trans(to_head, np.reshape(others, (-1, 3)) * unit)
    if len(points) >= _FEWEST_POINTS and np.median(points[:, 2]) < -0.02:
        raise InputError(f"{path}: the head is upside down. Are LPA and RPA exchanged, or the axes mirrored?")
    return apply_trans(to_head, landmarks * unit), points


def head_shape(info: mne.Info, pos: Path | None = None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Landmarks (3, 3) and scalp points (n, 3) in the head frame, in metres; None where too few exist."""
    dig = [point for point in info["dig"] or [] if point["coord_frame"] == FIFF.FIFFV_COORD_HEAD]
    kinds = (FIFF.FIFFV_POINT_EXTRA, FIFF.FIFFV_POINT_EEG)
    landmarks, points = (
        fsaverage.cardinal(dig),
        np.reshape([p["r"] for p in dig if p["kind"] in kinds], (-1, 3)),
    )
    if pos:
        landmarks, points = read_pos(pos)
    if landmarks is not None and not 0.07 < (width := np.linalg.norm(landmarks[2] - landmarks[0])) < 0.25:
        raise InputError(f"The digitised ears are {width:.3g} m apart, which fits no head. Check the unit.")
    points = np.unique(points.astype(float), axis=0)
    # The face says little about where the brain is, and a slip of the stylus says nothing.
    radius = np.linalg.norm(points - [0, 0, 0.04], axis=1)
    points = points[(radius > 0.05) & (radius < 0.16) & ~((points[:, 1] > 0.03) & (points[:, 2] < 0.005))]
    return landmarks, points if len(points) >= _FEWEST_POINTS else None


def fit_template(landmarks: np.ndarray | None, points: np.ndarray | None) -> tuple[Transform, str]:
    """The rigid transform from the head frame to fsaverage, and words for what it rests on.

    The fit lets the size vary, then drops the size about the brain's centre. A purely rigid fit would
    slide a small head up until it touched the template's crown.
    """
    start = fsaverage.head_to_mni()
    if landmarks is None and points is None:
        return Transform("head", "mri", start), "placed as for an average head, since nothing was digitised"
    targets, scalp = fsaverage.landmarks(), fsaverage.surface()
    tree = KDTree(scalp["rr"])

    def moved(x: np.ndarray, head: np.ndarray) -> np.ndarray:
        centred = apply_trans(start, head) - _BRAIN_CENTRE
        return np.exp(x[6]) * (Rotation.from_rotvec(x[:3]).apply(centred) + x[3:6]) + _BRAIN_CENTRE

    def residuals_mm(x: np.ndarray) -> np.ndarray:
        parts = [] if landmarks is None else [(_LANDMARK_WEIGHTS * (moved(x, landmarks) - targets)).ravel()]
        if points is not None:
            there = moved(x, points)
            nearest = tree.query(there)[1]
            parts.append(np.sum((there - scalp["rr"][nearest]) * scalp["nn"][nearest], axis=1))
        return 1000 * np.concatenate(parts)

    x = least_squares(residuals_mm, np.zeros(7), loss="soft_l1", f_scale=3.0, x_scale="jac").x
    step = np.eye(4)
    step[:3, :3] = Rotation.from_rotvec(x[:3]).as_matrix()
    step[:3, 3] = _BRAIN_CENTRE + x[3:6] - step[:3, :3] @ _BRAIN_CENTRE
    trans = Transform("head", "mri", step @ start)
    if points is None:
        return trans, "fitted to three landmarks only"
    shape_mm = np.median(np.abs(residuals_mm(x)[-len(points) :]))
    size = np.exp(-x[6])
    words = f"fitted to {len(points)} head points"
    words += f" (the head is {size:.0%} of its size, and {shape_mm:.1f} mm from its shape)"
    if shape_mm > 5 or not 0.75 < size < 1.2:
        words += ", badly: check the head shape"
    return trans, words


def template_errors(points: np.ndarray, trans: Transform) -> np.ndarray:
    """The distance in mm from each head point (n, 3; head frame, metres) to the template's scalp."""
    scalp, there = fsaverage.surface(), apply_trans(trans, points)
    nearest = KDTree(scalp["rr"]).query(there)[1]
    return 1000 * np.abs(np.sum((there - scalp["rr"][nearest]) * scalp["nn"][nearest], axis=1))


def read_head_to_mri(path: Path) -> Transform:
    """A transform file, whichever way round it was saved."""
    try:
        trans = mne.read_trans(path, verbose="error")
    except Exception as error:  # MNE's readers raise many kinds
        raise InputError(f"{path} cannot be read as a transform ({error}).") from error
    if {trans["from"], trans["to"]} != {FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI}:
        raise InputError(f"{path} does not link the head and MRI frames. Make it with `mne coreg`.")
    return trans if trans["to"] == FIFF.FIFFV_COORD_MRI else mne.transforms.invert_transform(trans)
