"""Measure the recipes for cleaning EEG, and write book/results/cleaning/. book/cleaning.md has the method.

    dmnlab fetch eegmmidb
    python scripts/compare_cleaning.py stable paper --simulated 6
    python scripts/compare_cleaning.py iclabel --people 8 --simulated 2

`iclabel` needs mne-icalabel, onnxruntime and python-picard, which dmnlab does not install.
Each command replaces its own recipes' rows of people.tsv, and redraws the figure and the page's table.
"""

import argparse
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy import ndimage

from dmnlab.anatomy.grid import DMN_NODES
from dmnlab.cohort import simulated as simulated_people
from dmnlab.plots import style
from dmnlab.preprocessing.eeg import CleanEeg, Cleaning, remove_artefacts, repair, rereference
from dmnlab.recordings.eeg import eeg_cohort
from dmnlab.simulation.samogin import simulate_subject
from dmnlab.simulation.signals import band_noise
from dmnlab.sources.eeg_model import eeg_model

BOOK = Path(__file__).parents[1] / "book"
RESULTS = BOOK / "results" / "cleaning"
RECIPES = ("stable", "paper", "iclabel")
# Each measure: its aim for nine people in ten, and whether more is better.
MEASURES = {
    "change with the seed": (0.05, False),
    "change without 3 s": (None, False),
    "alpha kept": (0.85, True),
    "blink left": (0.15, False),
    "muscle left": (None, False),
    "frontal 10 Hz kept": (None, True),
    "frontal 40 Hz kept": (None, True),
}
# Directions from the centre of the head: x to the right ear, y to the nose, z up.
FOREHEAD = [(-0.3, 1, 0.25), (0, 1, 0.3), (0.3, 1, 0.25)]
OCCIPUT = [(x, -1, z) for x in (-0.4, 0, 0.4) for z in (0.45, 0.8)]
TEMPLES = [(x, y, z) for x in (-1, 1) for y, z in ((0.15, -0.2), (0, 0.3), (0.4, 0.2))]
PLANTED = {"frontal 10 Hz kept": ((8, 12), 50e-9), "frontal 40 Hz kept": ((38, 42), 20e-9)}  # Hz and A m


def iclabel(eeg: CleanEeg, seed: int) -> np.ndarray:
    """Extended Picard with 15 components, less those that ICLabel calls something other than brain with p > 0.8."""
    from mne_icalabel import label_components

    raw = mne.io.RawArray(eeg.data, eeg.info).set_eeg_reference()
    kept = mne.io.RawArray(raw.get_data()[:, eeg.good], raw.info)
    options = {"ortho": False, "extended": True}
    ica = mne.preprocessing.ICA(15, method="picard", fit_params=options, random_state=seed).fit(kept)
    found = label_components(kept, ica, "iclabel")
    out = ~np.isin(found["labels"], ["brain", "other"]) & (found["y_pred_proba"] > 0.8)
    return ica.apply(raw, exclude=np.flatnonzero(out).tolist()).get_data()


def clean(eeg: CleanEeg, recipe: str, seed: int = 0) -> np.ndarray:
    if recipe == "iclabel":
        return iclabel(eeg, seed)
    return remove_artefacts(eeg, cleaning=cast(Cleaning, recipe), seed=seed).data


def nearest(eeg: CleanEeg, directions: list) -> np.ndarray:
    positions = np.array([channel["loc"][:3] for channel in eeg.info["chs"]])
    return np.unique((directions @ (positions.T / np.linalg.norm(positions, axis=1))).argmax(axis=1))


def in_band(data: np.ndarray, eeg: CleanEeg, band: tuple[float, float]) -> np.ndarray:
    return mne.filter.filter_data(data.astype(float), eeg.sfreq, *band)


def find_blinks(eeg: CleanEeg) -> np.ndarray:
    """Peaks of over 70 µV on the forehead by MNE's detector, which no recipe uses."""
    forehead = eeg.data[nearest(eeg, FOREHEAD)].mean(axis=0)
    raw = mne.io.RawArray(forehead[None], mne.create_info(["EOG"], eeg.sfreq, "eog"))
    peaks = mne.preprocessing.find_eog_events(raw, thresh=100e-6, filter_length="auto")[:, 0]
    whole = ndimage.minimum_filter1d(eeg.good, round(eeg.sfreq / 2), mode="constant")
    return peaks[whole[peaks] & (in_band(forehead, eeg, (1, 10))[peaks] > 70e-6)]


def planted_kept(eeg: CleanEeg, cleaned: np.ndarray, recipe: str, seed: int) -> dict[str, float]:
    """Add a dipole in the MPFC; how much of its amplitude does eLORETA find there with cleaning, of that without?"""
    rng, model = np.random.default_rng(seed), eeg_model(eeg.info, voxel_mm=5, grid_mm=12)
    at = np.linalg.norm(model.grid.points - DMN_NODES["MPFC"], axis=1).argmin()
    direction = rng.standard_normal(3)
    direction /= np.linalg.norm(direction)
    scalp, row = model.gain[:, at] @ direction, direction @ model.kernel[at]
    courses = {
        name: moment * band_noise(rng, 1, eeg.data.shape[1], eeg.sfreq, band)[0]
        for name, (band, moment) in PLANTED.items()
    }
    planted = replace(eeg, data=eeg.data + np.outer(scalp, sum(courses.values())).astype(np.float32))
    after = row @ (clean(planted, recipe) - cleaned)
    return {
        name: np.cov(after[eeg.good], course[eeg.good])[0, 1] / course[eeg.good].var() / (row @ scalp)
        for name, course in courses.items()
    }


def measure(eeg: CleanEeg, recipe: str, eyes_open: bool, seed: int) -> dict[str, float]:
    start = time.process_time()
    after = clean(eeg, recipe)
    found: dict[str, Any] = {"seconds": time.process_time() - start}
    shorter = replace(eeg, good=eeg.good & (np.arange(len(eeg.good)) > 3 * eeg.sfreq))
    others = {"change with the seed": clean(eeg, recipe, 1), "change without 3 s": clean(shorter, recipe)}
    for name, other in others.items():
        found[name] = np.linalg.norm((other - after)[:, shorter.good]) / np.linalg.norm(
            after[:, shorter.good]
        )

    blinks = find_blinks(eeg) if eyes_open else np.empty(0, int)
    quiet = eeg.good & ~ndimage.maximum_filter1d(
        np.isin(np.arange(len(eeg.good)), blinks), round(0.6 * eeg.sfreq)
    )
    for name, sites, band in (("alpha kept", OCCIPUT, (8, 13)), ("muscle left", TEMPLES, (30, 45))):
        power = [in_band(data[nearest(eeg, sites)], eeg, band)[:, quiet].var() for data in (after, eeg.data)]
        found[name] = power[0] / power[1]
    if len(blinks) >= 3:
        around = blinks[:, None] + np.arange(-round(eeg.sfreq / 10), round(eeg.sfreq / 10) + 1)
        size = [
            np.linalg.norm(data[nearest(eeg, FOREHEAD)].mean(axis=0)[around].mean(axis=0))
            for data in (after, eeg.data)
        ]
        found["blink left"] = size[0] / size[1]
    return found | planted_kept(eeg, after, recipe, seed)


def measure_cohorts(recipe: str, people: int, simulated: int) -> pd.DataFrame:
    names = [f"S{number:03d}" for number in range(1, people + 1)]
    cohorts = {
        "eyes open": eeg_cohort("eegmmidb", names, "*R01*"),
        "eyes closed": eeg_cohort("eegmmidb", names, "*R02*"),
        "simulated": simulated_people("sim", simulated, simulate_subject, 0, 1.0, 60, 250.0, 5.0),
    }
    rows = []
    for label, cohort in cohorts.items():
        for seed, subject in enumerate(cohort.subjects):
            eeg = rereference(repair(subject.load().raw), "average")
            found = measure(eeg, recipe, label != "eyes closed", seed)
            rows.append({"recipe": recipe, "cohort": label, "person": subject.name, **found})
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame) -> plt.Figure:
    fig, axes = plt.subplots(2, 4, figsize=(9, 4.6))
    recipes = [recipe for recipe in RECIPES if recipe in set(table["recipe"])]
    jitter = np.random.default_rng(0).uniform(-0.09, 0.09, len(table))
    for ax, (name, (aim, _)) in zip(axes.flat, MEASURES.items(), strict=False):
        for k, (cohort, rows) in enumerate(table.groupby("cohort", sort=False)):
            x = rows["recipe"].map(recipes.index) + 0.27 * (k - 1) + jitter[rows.index]
            ax.plot(x, 100 * rows[name].clip(-0.1, 1.3), ".", ms=3, color=style.COLORS[k], label=cohort)
        if aim:
            ax.axhline(100 * aim, color="k", linestyle=":", label="aim")
        ax.set(
            title=f"{name[0].upper()}{name[1:]} (%)",
            ylim=(-14, 134),
            xticks=range(len(recipes)),
            xticklabels=recipes,
        )
    axes.flat[-1].axis("off")
    axes.flat[-1].legend(
        *axes.flat[0].get_legend_handles_labels(), loc="center", markerscale=3, frameon=False
    )
    return fig


def summarise(table: pd.DataFrame) -> str:
    """A Markdown table: the median, and in brackets the value that nine people in ten do better than."""
    lines = [
        f"| Recipe | Recordings | {' | '.join(MEASURES)} | CPU seconds |",
        "|---" * (len(MEASURES) + 3) + "|",
    ]
    for (recipe, cohort), rows in table.groupby(["recipe", "cohort"], sort=False):
        cells = [
            f"{rows[name].median():.0%} ({rows[name].quantile(0.1 if more else 0.9):.0%})"
            if rows[name].count()
            else ""
            for name, (_, more) in MEASURES.items()
        ]
        lines.append(
            f"| `{recipe}` | {len(rows)}, {cohort} | {' | '.join(cells)} | {rows['seconds'].median():.2f} |"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("recipes", nargs="*", help=f"of {', '.join(RECIPES)}; none only redraws")
    parser.add_argument("--people", type=int, default=72, help="the first so many of eegmmidb")
    parser.add_argument("--simulated", type=int, default=10, help="people with 256 simulated channels")
    args = parser.parse_args()
    mne.set_log_level("error")
    style.use()
    RESULTS.mkdir(exist_ok=True)
    path = RESULTS / "people.tsv"
    tables = dict(list(pd.read_csv(path, sep="\t").groupby("recipe"))) if path.exists() else {}
    tables |= {recipe: measure_cohorts(recipe, args.people, args.simulated) for recipe in args.recipes}
    table = pd.concat([tables[recipe] for recipe in RECIPES if recipe in tables], ignore_index=True)
    table.to_csv(path, sep="\t", index=False, float_format="%.3f")
    table = pd.read_csv(path, sep="\t")
    draw(table).savefig(RESULTS / "recipes.png", dpi=110)
    page, summary = BOOK / "cleaning.md", summarise(table)
    page.write_text(
        re.sub(r"(?m)^\| Recipe \| Recordings.*\n(\|.*\n)*", summary + "\n", page.read_text("utf-8")), "utf-8"
    )
    print(summary)


if __name__ == "__main__":
    main()
