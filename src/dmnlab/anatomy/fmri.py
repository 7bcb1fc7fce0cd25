"""fMRI seed maps: from the shipped HCP group connectivity, or from a user's preprocessed BOLD runs."""

import json
import re
import zlib
from pathlib import Path
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from dmnlab.anatomy.atlases import _as_points, _at_voxels, _hcp_parcels, _shipped
from dmnlab.errors import InputError

_BAND_HZ = (0.01, 0.1)
_SMOOTHING_MM = 6.0
_MIN_VOLUMES = 40
_NUISANCE = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"] + ["white_matter", "csf"]


class BoldRun(NamedTuple):
    """One preprocessed run, its confounds table if it has one, and its repetition time in s if stated."""

    subject: str
    bold: Path
    confounds: Path | None
    t_r: float | None


def group_seed_maps(
    seeds_mm: ArrayLike, points_mm: ArrayLike, *, radius_mm: float = 6.0, global_regression: bool = True
) -> np.ndarray:
    """Fisher z (n_seeds, n_points) between seed spheres and points, from real HCP group connectivity.

    The data are correlations between 400 cortical parcels. A seed's map is the mean of the maps of the
    parcels in its sphere, by volume; a parcel's value with itself is its largest with any other.
    `global_regression` partials out the mean of all parcels. Points over 4 mm from a parcel are NaN.

    >>> pcc, angular, motor = (-3, -54, 31), (-43, -70, 35), (-38, -24, 56)
    >>> np.sign(group_seed_maps([pcc], [angular, motor])).tolist()
    [[1.0, -1.0]]
    """
    parcels = _hcp_parcels()
    r = _shipped("hcp_connectivity")["correlation"].astype(float)
    if global_regression:
        r -= np.outer(r.mean(axis=0), r.mean(axis=0)) / r.mean()
        r /= np.sqrt(np.outer(np.diag(r), np.diag(r)))
    np.fill_diagonal(r, 0)
    np.fill_diagonal(r, r.max(axis=0))
    voxels, labels = (
        apply_affine(parcels.affine, np.argwhere(parcels.labels)),
        parcels.labels[parcels.labels > 0],
    )
    maps = []
    for seed in _as_points(seeds_mm):
        inside = labels[np.linalg.norm(voxels - seed, axis=1) <= radius_mm]
        if not len(inside):
            raise InputError(
                f"The seed at {seed.tolist()} mm is over {radius_mm:g} mm from the cerebral cortex, "
                "which is all that the shipped fMRI data cover. Move it, or give BOLD runs of your own."
            )
        maps.append(np.r_[np.nan, np.arctanh(r[inside - 1]).mean(axis=0)])
    return np.array(maps)[:, parcels.labels_at(points_mm, within_mm=4)]


def find_bold(folder: Path | str) -> list[BoldRun]:
    """The MNI-space BOLD runs under a folder (or the one file given), sorted by path.

    In fMRIPrep's output these are the `*space-MNI*desc-preproc_bold` files, one space and resolution for
    each run, with their confounds and repetition times. Elsewhere every 4-D NIfTI file is taken, and
    trusted to be in MNI space.
    """
    folder = Path(folder).expanduser()
    if not folder.exists():
        raise InputError(f"There is no {folder}. Give a folder of preprocessed BOLD runs in MNI space.")
    files = [folder] if folder.is_file() else sorted([*folder.rglob("*.nii"), *folder.rglob("*.nii.gz")])
    files = [file for file in files if not file.name.startswith(".")]
    named = [file for file in files if re.match(r"sub-.*_bold\.nii", file.name)]
    if named:
        files = [file for file in named if "_space-MNI" in file.name]
        files = [file for file in files if "_desc-preproc_" in file.name] or files
        if not files:
            raise InputError(
                f"No BOLD file in {folder} has `space-MNI...` in its name, so they are raw or in "
                "another space. Preprocess them (fMRIPrep does), and give the output folder."
            )
    else:
        files = [file for file in files if _open(file).ndim == 4]
    if not files:
        raise InputError(f"{folder} holds no 4-D NIfTI file. Give preprocessed BOLD runs in MNI space.")
    runs: dict[Path, BoldRun] = {}
    for file in files:
        stem = file.name.split(".nii")[0]
        run = stem.split("_space-")[0]
        tables = [file.with_name(f"{run}_desc-confounds_{end}.tsv") for end in ("timeseries", "regressors")]
        tables.append(file.with_name(f"{stem}_confounds.tsv"))
        subject = stem.split("_")[0] if stem.startswith("sub-") else stem
        confounds = next((table for table in tables if table.is_file()), None)
        runs.setdefault(
            file.with_name(run),
            BoldRun(subject, file, confounds, _stated_t_r(file.with_name(f"{stem}.json"))),
        )
    return list(runs.values())


def _stated_t_r(sidecar: Path) -> float | None:
    if not sidecar.is_file():
        return None
    try:
        t_r = json.loads(sidecar.read_text(encoding="utf-8-sig")).get("RepetitionTime")
        return None if t_r is None else float(t_r)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{sidecar} gives no readable RepetitionTime ({error}). Mend or remove it."
        ) from None


def _open(path: Path) -> nib.Nifti1Image:
    try:
        return nib.load(path)  # type: ignore[return-value]
    except Exception as error:  # nibabel, gzip and zlib each have their own errors
        raise InputError(
            f"{path} is not a readable NIfTI file ({error}). Copy or convert it again."
        ) from None


def _read_confounds(confounds: Path | str | ArrayLike, n_volumes: int) -> np.ndarray:
    if isinstance(confounds, str | Path):
        try:
            table = pd.read_csv(confounds, sep=r"[\t,]|\s+", engine="python", header=None, dtype=str)
            if pd.to_numeric(table.iloc[0], errors="coerce").isna().all():
                table = table.iloc[1:].set_axis(table.iloc[0], axis=1)
            known = [name for name in _NUISANCE if name in table]
            values = (table[known] if len(known) >= 6 else table).to_numpy(float)
        except (OSError, ValueError) as error:
            raise InputError(f"{confounds} is not a table of numbers, one row a volume ({error}).") from None
    else:
        values = np.asarray(confounds, float).reshape(len(confounds), -1)  # type: ignore[arg-type]
    if len(values) != n_volumes:
        raise InputError(
            f"The confounds have {len(values)} rows for {n_volumes} volumes. Use this run's own table."
        )
    return np.nan_to_num(values)  # derivatives start with n/a


def bold_seed_maps(
    bold_path: Path | str,
    seeds_mm: ArrayLike,
    points_mm: ArrayLike,
    *,
    confounds: Path | str | ArrayLike | None = None,
    t_r: float | None = None,
    radius_mm: float = 6.0,
) -> np.ndarray:
    """Fisher z (n_seeds, n_points) from one preprocessed BOLD run in MNI space; NaN where it has no signal.

    The run is smoothed by 6 mm, cleared of `confounds` and the global signal, and filtered to 0.01-0.1 Hz.
    A seed is the first principal component of its sphere. `confounds` is an array (n_volumes, k) or a
    table; of fMRIPrep's, motion, white matter and CSF are used. `t_r` (s) defaults to the header's.
    """
    from nilearn import datasets, signal
    from nilearn.image import smooth_img

    path, seeds, points = Path(bold_path).expanduser(), _as_points(seeds_mm), _as_points(points_mm)
    image = _open(path)
    if image.ndim != 4 or image.shape[3] < _MIN_VOLUMES:
        raise InputError(f"{path} has shape {image.shape}. A BOLD run needs {_MIN_VOLUMES} volumes or more.")
    if t_r is None:
        t_r = float(image.header.get_zooms()[3]) / (1000 if image.header.get_xyzt_units()[1] == "msec" else 1)
    if not 0.05 < t_r < 0.5 / _BAND_HZ[1]:
        raise InputError(
            f"A repetition time of {t_r:g} s cannot carry 0.01-0.1 Hz. Give `t_r` in seconds, under 5."
        )
    nuisance = [] if confounds is None else [_read_confounds(confounds, image.shape[3])]

    try:
        data = np.nan_to_num(image.get_fdata(dtype=np.float32), copy=False)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Copy it again.") from None
    template = datasets.load_mni152_brain_mask(resolution=2)
    voxels = apply_affine(image.affine, np.indices(data.shape[:3]).reshape(3, -1).T)
    mask = _at_voxels(np.asarray(template.dataobj) > 0, template.affine, voxels).reshape(data.shape[:3])
    mask &= np.ptp(data, axis=3) > 0
    voxels = voxels[mask.ravel()]
    spheres = [np.flatnonzero(np.linalg.norm(voxels - seed, axis=1) <= radius_mm) for seed in seeds]
    for seed, sphere in zip(seeds, spheres, strict=True):
        if not len(sphere):
            raise InputError(
                f"{path} has no signal at the seed {seed.tolist()} mm. Check that it is in MNI space."
            )
    distance, nearest = KDTree(voxels).query(points)

    # Only the voxels that are asked for are cleaned.
    wanted = np.concatenate([nearest, *spheres])
    smooth = np.asarray(smooth_img(nib.Nifti1Image(data, image.affine), _SMOOTHING_MM).dataobj)[mask]
    cleaned = signal.clean(
        smooth[wanted].T.astype(float),
        confounds=np.column_stack([*nuisance, data[mask].mean(axis=0, dtype=float)]),
        high_pass=_BAND_HZ[0],
        low_pass=_BAND_HZ[1],
        t_r=t_r,
        standardize=None,
    )
    targets, *inside = np.split(
        cleaned - cleaned.mean(axis=0), np.cumsum([len(nearest), *map(len, spheres[:-1])]), 1
    )
    maps = []
    for series in inside:
        component = np.linalg.svd(series, full_matrices=False)[0][:, 0]
        component *= np.sign(component @ series.mean(axis=1))
        maps.append(component @ targets / np.linalg.norm(targets, axis=0))
    z = np.arctanh(np.clip(maps, -0.999999, 0.999999))
    return np.where(distance <= max(image.header.get_zooms()[:3]), z, np.nan)
