"""Each person's ACC-PCC connectivity in fMRI: from simulated BOLD, the user's BOLD, or the user's numbers."""

from collections.abc import Sequence
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine

from dmnlab.cohort import LeftOut, select
from dmnlab.errors import InputError
from dmnlab.recordings.tables import SUBJECT_ALIASES, read_table
from dmnlab.sources.cortex import cingulate_labels, fsaverage5, template_cortex

_FEWEST_VOLUMES = 10


def bold_connectivity(pcc: np.ndarray, acc: np.ndarray) -> float:
    """Pearson's r averaged over all pairs of vertices, given each region's BOLD (n_vertices, n_volumes).

    >>> round(bold_connectivity(np.array([[1, 2, 3]]), np.array([[2, 4, 6], [1, 0, 1]])), 3)
    0.5
    """
    means = []
    for series in (pcc, acc):
        centred = series - series.mean(axis=1, keepdims=True)
        means.append((centred / np.linalg.norm(centred, axis=1, keepdims=True)).mean(axis=0))
    return float(means[0] @ means[1])


def read_bold(path: Path) -> list[np.ndarray]:
    """BOLD at the PCC's and the ACC's vertices, from a 4-D NIfTI in MNI space that is already denoised."""
    try:
        image = nib.load(path)
        data, affine = np.asarray(image.dataobj, np.float32), image.affine  # type: ignore[attr-defined]
    except Exception as error:  # nibabel, gzip and zlib each have their own errors
        raise InputError(f"{path} is not a readable NIfTI file ({error}).") from None
    if data.ndim != 4 or data.shape[3] < _FEWEST_VOLUMES:
        raise InputError(
            f"{path} has shape {data.shape}. BOLD needs four axes and {_FEWEST_VOLUMES} volumes."
        )
    middle = (fsaverage5("white")[0] + fsaverage5("pial")[0])[template_cortex().vertices] / 2
    regions = []
    for name, label in cingulate_labels().items():
        voxels = np.rint(apply_affine(np.linalg.inv(affine), middle[label])).astype(int)
        series = data[tuple(voxels[((voxels >= 0) & (voxels < data.shape[:3])).all(axis=1)].T)]
        series = series[np.isfinite(series).all(axis=1)]
        series = series[np.ptp(series, axis=1) > 0]
        if len(series) < len(label) / 2:
            raise InputError(f"{path} has signal in under half of the {name}. Is it in MNI space?")
        regions.append(series.astype(float))
    return regions


def read_fmri(path: Path | str, names: Sequence[str]) -> tuple[dict[str, float], list[LeftOut]]:
    """The scores of those of `names` that a table lists, and who could not be matched.

    The table has a column `subject`, and `connectivity` (a number) or `bold` (a file, relative to the table).

    >>> _ = Path("fmri.csv").write_text("subject,connectivity\\nanna,0.4")
    >>> scores, left_out = read_fmri("fmri.csv", ["anna", "ben"])
    >>> scores, left_out[0].subject
    ({'anna': 0.4}, 'ben')
    """
    path = Path(path).expanduser()
    table = read_table(path, ["subject"], numeric=["connectivity"], aliases=SUBJECT_ALIASES)
    if not {"connectivity", "bold"} & set(table.columns):
        raise InputError(
            f"{path} needs a column `connectivity` or `bold`. It has: {', '.join(table.columns)}."
        )
    scores, left_out, seen = {}, [], set()
    for line, row in table.iterrows():
        try:
            matches = select(names, [row["subject"]])
        except InputError:
            left_out.append(LeftOut(row["subject"], f"fMRI, line {line}", "no MEG of this name was analysed"))
            continue
        if len(matches) > 1 or matches[0] in seen:
            raise InputError(
                f"{path}, line {line}: {row['subject']!r} is ambiguous or repeated. Give each once."
            )
        seen.add(name := matches[0])
        if np.isfinite(row.get("connectivity", np.nan)):
            scores[name] = float(row["connectivity"])
        elif row.get("bold"):
            scores[name] = bold_connectivity(*read_bold(path.parent / Path(row["bold"]).expanduser()))
    return scores, left_out + [
        LeftOut(name, "fMRI", "none in the table") for name in names if name not in scores
    ]
