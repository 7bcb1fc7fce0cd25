"""Figures of the chapter that compares the five methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from nilearn import plotting

from dmnlab.plots.style import COLORS, GREY
from dmnlab.simulation.compare import SFREQ, SITES_MM, VARIANTS, Session
from dmnlab.studies.compare.causes import ESTIMATES
from dmnlab.studies.compare.group import THRESHOLD, Group, pooled_z
from dmnlab.studies.compare.measures import METHODS, SPECTRUM_BANDS
from dmnlab.studies.compare.subject import INSTRUMENTS

# Fill, text colour, sign and meaning. The sign repeats the colour, for print and for the colour-blind.
_OUTCOMES = {
    "found": (COLORS[0], "white", "✓ ", "found: reported, and true"),
    "false": (COLORS[1], "white", "✗ ", "false: reported, and not true"),
    "missed": ("#cfe3f0", "0.25", "○ ", "missed: true, not reported"),
    "": ("#f4f4f4", "0.45", "", "rightly silent"),
}


def plot_outcomes(z: pd.DataFrame, outcomes: pd.DataFrame, *, instruments: bool = True) -> Figure:
    """States (rows) by methods (columns), coloured by outcome, with the z-scores.

    >>> z = pd.DataFrame({"plv": [9.0]}, ["nothing"])
    >>> plot_outcomes(z, z.map(lambda _: "false")).axes[0].texts[0].get_text()
    '✗ 9.0'
    """
    fig, ax = plt.subplots(figsize=(8.4, 1.45 + 0.33 * len(z)))
    for (row, column), value in np.ndenumerate(z.to_numpy(float)):
        fill, ink, sign, _ = _OUTCOMES[outcomes.iloc[row, column]]
        ax.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=fill, edgecolor="w", linewidth=2))
        text = f"{sign}{value:.1f}".replace("-", "−") if np.isfinite(value) else "n/a"
        ax.text(column, row, text, color=ink, ha="center", va="center", in_layout=False)
    for column, method in enumerate(METHODS[name] for name in z.columns):
        lines = [method.instrument] * instruments + method.label.replace("-", "- ").split()
        place: dict[str, Any] = {
            "xy": (column, -0.5),
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        ax.annotate(method.paper, xytext=(0, 14 + 10 * len(lines)), weight="bold", **place)
        ax.annotate("\n".join(lines), xytext=(0, 2 + 10 * len(lines)), size=8, **place)
    ax.set(xlim=(-0.5, z.shape[1] - 0.5), ylim=(len(z) - 0.5, -0.5), xticks=[])
    ax.set_yticks(range(len(z)), list(z.index))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [Patch(color=fill, label=sign + meaning) for fill, _, sign, meaning in _OUTCOMES.values()]
    fig.legend(
        handles=keys, loc="outside lower center", ncols=4, fontsize=8, columnspacing=1.2, handlelength=1.2
    )
    return fig


def plot_session(session: Session, seconds: float = 5.0) -> Figure:
    """Where the three sites are, and the same seconds of a few channels of each instrument.

    >>> from dmnlab._examples import compare
    >>> [ax.get_ylabel() for ax in plot_session(compare.recording).axes[-3:]]
    ['MEG (pT)', 'EEG (µV)', 'Depth (µV)']
    """
    fig = plt.figure(figsize=(8, 3.3), layout="none")
    view = plotting.plot_glass_brain(None, display_mode="x", figure=fig, axes=(0.0, 0.2, 0.32, 0.7))
    colors = (COLORS[0], COLORS[1], GREY)
    for at, color in zip(SITES_MM, colors, strict=True):
        view.add_markers([at], marker_color=color, marker_size=90, edgecolors="k")
    keys = [Patch(color=c, label=name) for c, name in zip(colors, ("PCC", "MPFC", "bystander"), strict=True)]
    fig.legend(
        handles=keys, loc="center", bbox_to_anchor=(0.16, 0.14), ncols=3, columnspacing=0.8, handlelength=0.8
    )
    n = round(seconds * SFREQ)
    panels = {
        "MEG (pT)": 1e12 * session.meg.raw.get_data("mag", stop=n)[[18, 24, 70]],
        "EEG (µV)": 1e6 * session.eeg.raw.get_data(["E21", "E101", "E126"], stop=n),
        "Depth (µV)": 1e6 * session.ieeg.sessions[0].read(0, n),
    }
    axes = fig.subplots(
        3, sharex=True, gridspec_kw={"left": 0.43, "right": 0.98, "top": 0.97, "bottom": 0.15}
    )
    for ax, (label, data) in zip(axes, panels.items(), strict=True):
        offsets = 6 * np.median(data.std(axis=1)) * np.arange(len(data))[::-1]
        ink = None if label.startswith("Depth") else "k"
        ax.plot(np.arange(n) / SFREQ, data.T - np.median(data, axis=1) + offsets, linewidth=0.6, color=ink)
        ax.set(ylabel=label, xlim=(0, seconds))
    axes[-1].set_xlabel("Time (s)")
    fig.align_ylabels(axes)
    return fig


def plot_nodes(signals: np.ndarray, seconds: float = 2.0) -> Figure:
    """The PCC and the MPFC by each of INSTRUMENTS, from `signals` (n_instruments, 2, n_times).

    >>> perfect = np.tile(np.random.default_rng(0).standard_normal((2, 500)), (6, 1, 1))
    >>> plot_nodes(perfect).axes[0].texts[-2].get_text()  # r with the truth
    '1.00'
    """
    fig, ax = plt.subplots(figsize=(8, 3.9))
    n, step = round(seconds * SFREQ), 6.0
    for row, pair in enumerate(signals):
        r = np.array([np.corrcoef(ours, true)[0, 1] for ours, true in zip(pair, signals[0], strict=True)])
        for node, (trace, color) in enumerate(zip(pair * np.sign(r)[:, None], COLORS, strict=False)):
            label = ("PCC", "MPFC")[node] if row == 0 else None
            ax.plot(
                np.arange(n) / SFREQ, trace[n : 2 * n] - step * row, color=color, linewidth=0.8, label=label
            )
            ax.text(
                seconds * (1.05 + 0.08 * node), -step * row, f"{abs(r[node]):.2f}", color=color, ha="center"
            )
    ax.text(seconds * 1.09, 0.6 * step, "r with the truth", ha="center")
    ax.set(xlabel="Time (s)", xlim=(0, seconds), ylim=(-step * (len(signals) - 0.3), 0.7 * step))
    ax.set_yticks(-step * np.arange(len(signals)), INSTRUMENTS)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    ax.legend(ncols=2, loc="lower left", bbox_to_anchor=(0, 0.96))
    return fig


def plot_spectra(group: Group, state: str, instruments: Sequence[str]) -> Figure:
    """PLV (above) and power correlation (below) by band, each with its chance level, a column an instrument.

    >>> from dmnlab.studies.compare.group import stored_group
    >>> [ax.get_title() for ax in plot_spectra(stored_group("people"), "alpha drive", ["depth", "EEG"]).axes[:2]]
    ['depth', 'EEG']
    """
    fig, axes = plt.subplots(2, len(instruments), figsize=(8, 3.8), sharex=True, sharey="row", squeeze=False)
    middles = np.mean(SPECTRUM_BANDS, axis=1)
    for (measure, column), ax in np.ndenumerate(axes):
        each = group.spectra[:, INSTRUMENTS.index(instruments[column]), :, measure]
        readings = each[:, group.states.index(state)]
        ax.plot(middles, each[:, 0, :, 0].mean(axis=0), "o", ms=3.5, color=COLORS[1])
        value, chance, _ = readings.mean(axis=0).T
        clear = pooled_z(readings) > THRESHOLD
        ax.bar(middles, value, 3.5, color=np.where(clear, COLORS[2], "#cccccc"))
        ax.hlines(chance, middles - 2, middles + 2, "k", linewidth=1)
        ax.set(xticks=[0, 4, 8, 12, 20, 32], xlim=(0, SPECTRUM_BANDS[-1][1]))
    for top, bottom, name in zip(*axes, instruments, strict=True):
        top.set_title(name)
        bottom.set_xlabel("Frequency (Hz)")
    axes[0, 0].set(ylabel="PLV\n(Das's measure)", ylim=(0, 1))
    axes[1, 0].set(ylabel="Power correlation, z\n(Samogin's measure)")
    axes[1, 0].set_ylim(min(-0.1, axes[1, 0].get_ylim()[0]), max(0.4, axes[1, 0].get_ylim()[1]))
    fig.align_ylabels(axes[:, 0])
    keys = [Patch(color=COLORS[2], label="above chance"), Patch(color="#cccccc", label="not above chance")]
    keys += axes[0, 0].plot([], [], "k", linewidth=1, label="chance")
    keys += axes[0, 0].plot([], [], "o", ms=3.5, color=COLORS[1], label="with no coupling")
    fig.legend(handles=keys, loc="outside lower center", ncols=4)
    return fig


def plot_variants(readings: np.ndarray, panels: Mapping[str, Mapping[str, str]], *, flow: bool) -> Figure:
    """z of Granger flow, or else of envelope correlation, from people's `causes.measure_variants`.

    `panels` gives each panel's title, and for each of its bars the label and the variant.

    >>> readings = np.tile([3.0, 1, 1], (1, 7, 2, 4, 1))  # everything two spreads above chance
    >>> plot_variants(readings, {"A": {"on": "drive"}, "B": {"off": "no drive"}}, flow=True).axes[0].texts[0].get_text()
    '2.0'
    """
    z = dict(zip(VARIANTS, pooled_z(readings)[:, 0 if flow else 1], strict=True))
    shown = [0, 3, 2] if flow else [0, 1, 2]
    fig, axes = plt.subplots(1, len(panels), figsize=(8, 3.1), sharey=True)
    for ax, (title, bars) in zip(axes, panels.items(), strict=True):
        for k, (label, variant) in enumerate(bars.items()):
            drawn = ax.bar(np.arange(3) + 0.36 * k - 0.18, z[variant][shown], 0.36, label=label)
            ax.bar_label(drawn, fmt="%.1f", size=8)
        ax.axhspan(-THRESHOLD * flow, THRESHOLD, color="0.92", zorder=0, label="not reported")
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set_xticks(range(3), [ESTIMATES[k] for k in shown])
        ax.set_title(title)
        ax.margins(y=0.1)
    axes[0].set_ylabel("z of flow, PCC to MPFC" if flow else "z of envelope correlation")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig


def plot_transfer(readings: np.ndarray, seconds: float, n_cohort: int) -> Figure:
    """z of phase transfer entropy as people of `causes.measure_transfer`, each of `seconds`, are added.

    >>> plot_transfer(np.tile([2.0, 1, 1], (4, 2, 1)), 60, 2).axes[0].lines[0].get_xydata()[-1].tolist()
    [4.0, 2.0]
    """
    fig, ax = plt.subplots(figsize=(6.5, 2.9))
    counts = np.arange(1, len(readings) + 1)
    z = np.array([pooled_z(readings[:n]) for n in counts])
    ax.plot(counts * seconds / 60, z, ".-", label=["true signals", "depth electrodes"])
    ax.axhspan(0, THRESHOLD, color="0.92", zorder=0, label="not reported")
    ax.axvline(n_cohort * seconds / 60, color="k", ls=":", label="as much as the cohort has")
    ax.set(
        xlabel="Minutes of alpha drive, over all people", ylabel="z of phase transfer entropy", xlim=(0, None)
    )
    fig.legend(loc="outside right center")
    return fig
