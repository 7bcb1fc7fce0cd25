"""Figures 1 to 3 of Tang et al. 2017, and those of the controls."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from dmnlab.connectivity.pac import PHASES, top_phase_test
from dmnlab.plots.style import COLORS, GREY, mean_line
from dmnlab.plots.surface import surface_map
from dmnlab.sources.cortex import cingulate_labels, seed_weights, template_cortex
from dmnlab.stats.cluster import ClusterTest
from dmnlab.studies.tang.group import ALPHA, FEWEST_TO_POOL, LINKS, Group, Power, across_people, fmri_relation
from dmnlab.studies.tang.parameters import ENVELOPE_LOWS, FINGERPRINT, POWER_FREQS, SLOW_BANDS, Settings

_MEDIAL = ("left medial", "right medial")
_PI_TICKS = (np.pi * np.arange(-1, 1.1, 0.5), ["−π", "−π/2", "0", "π/2", "π"])


def seed_marks(region: str, settings: Settings) -> np.ndarray:
    """One source of each of a region's five seeds.

    >>> (template_cortex().points[seed_marks("ACC", Settings()), 1] > 20).tolist()  # all at the front
    [True, True, True, True, True]
    """
    label = cingulate_labels(settings.n_vertices)[region]
    return seed_weights(template_cortex(settings.n_vertices), label, settings.hemisphere).argmax(axis=1)


def _nothing(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, color="0.35")


def envelopes_and_fmri(group: Group, fmri: Mapping[str, float]) -> Figure:
    """Figure 1: the spectrogram, outlined where it passes the paper's test, and MEG against fMRI.

    >>> from dmnlab._examples import tang
    >>> envelopes_and_fmri(tang.group, {}).axes[1].texts[0].get_text().splitlines()
    ['needs four people', 'with both MEG and fMRI']
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(7.8, 3.2), width_ratios=[1.15, 1])
    found, edges = group.envelopes, np.append(ENVELOPE_LOWS, ENVELOPE_LOWS[-1] + 1)
    fine, passed = np.linspace(edges[0], edges[-1], 4 * len(ENVELOPE_LOWS)), found.p_shuffle <= ALPHA
    image = left.pcolormesh(edges, edges, found.r, cmap="RdBu_r", vmin=-found.r.max(), vmax=found.r.max())
    left.contour(fine, fine, np.kron(passed, np.ones((4, 4))), [0.5], colors="0.3", linewidths=0.3)
    left.set(xlabel="ACC frequency (Hz)", ylabel="PCC frequency (Hz)", title="A", aspect=1)
    fig.colorbar(image, ax=left, label="envelope correlation, mean r", shrink=0.85)
    table, r, p_value = fmri_relation(group, fmri)
    right.scatter(table["fMRI"], table["MEG"], 18)
    right.set(xlabel="BOLD correlation", ylabel="8-12 Hz envelope correlation", title="B")
    if np.isfinite(r):
        ends = np.array([table["fMRI"].min(), table["fMRI"].max()])
        right.plot(ends, np.polyval(np.polyfit(table["fMRI"], table["MEG"], 1), ends), "k")
        right.set_title(f"B  r = {r:.2f}, p = {p_value:.2g}")
    else:
        _nothing(right, "needs four people\nwith both MEG and fMRI")
    return fig


def t_map(ax: Axes, t: np.ndarray, region: str, settings: Settings, limit: float | None = None) -> None:
    """Flow t values of one region's seeds in four views, with a colour bar.

    >>> ax = Figure().add_subplot()
    >>> t_map(ax, np.linspace(-3, 5, 512), "PCC", Settings(n_vertices=512))
    >>> ax.images[1].get_clim()
    (-5.0, 5.0)
    """
    limit = limit or float(np.abs(np.nan_to_num(t)).max()) or 1.0
    cortex, marks = template_cortex(settings.n_vertices), seed_marks(region, settings)
    image = surface_map(t, cortex, ax, marks=marks, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, label="t (red: outflow)", shrink=0.75, pad=0.01, aspect=12)


def one_persons_flow(flow: np.ndarray, test: ClusterTest, settings: Settings) -> Figure:
    """Figure 2A and B, from the PCC's flow (n_segments, n_vertices) and its test.

    >>> from dmnlab._examples import tang
    >>> flow = tang.flows.outflow[0] - tang.flows.inflow[0]
    >>> one_persons_flow(flow, tang.result.maps["PCC"], tang.settings).axes[0].get_legend_handles_labels()[1]
    ['typical vertex', 'ACC seed']
    """
    fig, (left, right) = plt.subplots(1, 2, figsize=(10, 2.2), width_ratios=[1, 4])
    for name, vertex in (
        ("typical vertex", np.argsort(np.abs(test.t))[len(test.t) // 2]),
        ("ACC seed", seed_marks("ACC", settings)[0]),
    ):
        left.hist(flow[:, vertex], 20, histtype="step", label=name)
    left.axvline(0, color=GREY, lw=0.8)
    left.set(xlabel="flow (nats)", ylabel="segments", title="A", ylim=(0, 1.45 * left.get_ylim()[1]))
    left.legend(fontsize=7, loc="upper right")
    t_map(right, np.where(test.p < ALPHA, test.t, np.nan), "PCC", settings)
    right.set_title("B  significant clusters of the PCC's seeds")
    return fig


def conjunctions(group: Group, settings: Settings) -> Figure:
    """Figure 2C, with the two opposite directions, under the paper's test and under ours.

    >>> from dmnlab._examples import tang
    >>> conjunctions(tang.group, tang.settings).axes[3].get_title()
    'inflow to the ACC: time-reversal control'
    """
    fig, axes = plt.subplots(4, 2, figsize=(8.5, 6.9))
    n, cortex = len(group.results), template_cortex(settings.n_vertices)
    for row, (seed, way, _) in zip(axes, LINKS, strict=True):
        for ax, maps, test in zip(
            row, (group.conjunction, group.controlled), ("paper's test", "time-reversal control"), strict=True
        ):
            shown = np.where(maps[seed, way] > n / 2, maps[seed, way], np.nan)
            image = surface_map(
                shown, cortex, ax, views=_MEDIAL, marks=seed_marks(seed, settings), vmin=n // 2, vmax=n
            )
            ax.set_title(f"{way} {'from' if way == 'outflow' else 'to'} the {seed}: {test}", pad=2)
    fig.colorbar(image, ax=axes, label=f"people, of {n}", shrink=0.4, ticks=plt.MaxNLocator(integer=True))
    return fig


def against_twin(groups: Mapping[str, Group], settings: Settings) -> Figure:
    """The share of people with significant outflow from the PCC: a row for each group, a column for each test.

    >>> from dmnlab._examples import tang
    >>> against_twin({"Cohort": tang.group}, tang.settings).axes[0].get_title()
    "Cohort: the paper's test"
    """
    fig, axes = plt.subplots(len(groups), 2, figsize=(8.5, 1.75 * len(groups)), squeeze=False)
    cortex, marks = template_cortex(settings.n_vertices), seed_marks("PCC", settings)
    acc = np.isin(np.arange(len(cortex)), cingulate_labels(len(cortex))["ACC"])
    for row, (name, group) in zip(axes, groups.items(), strict=True):
        tests = {"the paper's test": group.conjunction, "with the time-reversal control": group.controlled}
        for ax, (test, maps) in zip(row, tests.items(), strict=True):
            share = 100 * maps["PCC", "outflow"] / len(group.results)
            image = surface_map(
                share, cortex, ax, views=_MEDIAL, marks=marks, outline=acc, cmap="YlOrRd", vmin=0, vmax=100
            )
            ax.set_title(f"{name}: {test}", pad=2)
    fig.colorbar(image, ax=axes, label="people with outflow (%)", shrink=0.8)
    return fig


def false_outflow(tests: Mapping[float, Sequence[Mapping]], settings: Settings) -> Figure:
    """Mean t maps of `causes.false_outflow`, given people's results by the PCC's gain.

    >>> everywhere = ClusterTest(t=np.full(512, 5.0), p=np.zeros(512))
    >>> fig = false_outflow({1.0: [{("biased", True): everywhere, ("biased", False): everywhere}]}, Settings())
    >>> fig.axes[1].get_title().splitlines()
    ['PCC as loud as the ACC, without leakage', 'significant outflow to 100% of the cortex']
    """
    fig, axes = plt.subplots(2, len(tests), figsize=(8.5, 3.9), squeeze=False)
    for column, (gain, people) in zip(axes.T, tests.items(), strict=True):
        for ax, leaks in zip(column, (True, False), strict=True):
            t, p = np.swapaxes([person[settings.covariance, leaks] for person in people], 0, 1)
            cortex = template_cortex(t.shape[1])
            image = surface_map(t.mean(axis=0), cortex, ax, views=_MEDIAL, cmap="RdBu_r", vmin=-12, vmax=12)
            loudness = "as loud as the ACC" if gain == 1 else f"{gain:g} times as loud"
            ax.set_title(
                f"PCC {loudness}, {'with' if leaks else 'without'} leakage\n"
                f"significant outflow to {np.mean((p < ALPHA) & (t > 0)):.0%} of the cortex",
                pad=2,
            )
    fig.colorbar(image, ax=axes, label="mean t (red: outflow)", shrink=0.8, extend="both")
    return fig


def mean_flows(group: Group, settings: Settings) -> Figure:
    """Each region's mean flow map, without and with the control; significant clusters are outlined.

    >>> from dmnlab._examples import tang
    >>> mean_flows(tang.group, tang.settings).get_suptitle()
    'Not tested: that needs 6 people'
    """
    fig, axes = plt.subplots(2, 2, figsize=(8.5, 3.4))
    if len(group.results) < FEWEST_TO_POOL:
        fig.suptitle(f"Not tested: that needs {FEWEST_TO_POOL} people")
    cortex = template_cortex(settings.n_vertices)
    for column, controlled, limit in zip(axes.T, (False, True), (12, 4), strict=True):
        for ax, seed in zip(column, ("PCC", "ACC"), strict=True):
            t, p = across_people(group, settings, seed, controlled=controlled)
            marks, colours = seed_marks(seed, settings), Normalize(-limit, limit)
            image = surface_map(
                t, cortex, ax, views=_MEDIAL, marks=marks, outline=p < ALPHA, cmap="RdBu_r", norm=colours
            )
            ax.set_title(f"{seed} seeds: {'flow less its time reversal' if controlled else 'flow'}")
        fig.colorbar(image, ax=column, label="mean t (red: outflow)", shrink=0.7, extend="both")
    return fig


def clusters_in_time(outflow: np.ndarray, inside: np.ndarray) -> Figure:
    """Figure 3A, from the PCC's outflow to the ACC (n_segments, n_acc) and the mask of its clusters.

    >>> outflow = np.random.default_rng(0).random((30, 8))
    >>> clusters_in_time(outflow, outflow > 0.9).axes[1].images[0].get_array().shape
    (8, 30)
    """
    fig, (top, bottom) = plt.subplots(2, figsize=(8, 3.4), sharex=True)
    image = top.imshow(outflow.T, aspect="auto", interpolation="nearest", vmax=np.percentile(outflow, 99.5))
    fig.colorbar(image, ax=top, label="Granger (nats)", pad=0.01)
    bottom.imshow(inside.T, aspect="auto", interpolation="nearest", cmap="Greys", vmin=0, vmax=1)
    top.set(ylabel="ACC vertex", title="influence of the PCC")
    bottom.set(xlabel="segment", ylabel="ACC vertex", title="inside a cluster (black)")
    return fig


def _power_line(ax: Axes, rows: np.ndarray, color: str, label: str) -> None:
    if len(rows):
        mean_line(ax, POWER_FREQS, rows, color=color, label=f"{label} (n = {len(rows)})")


def _spectrum_axes(ax: Axes, unit: str) -> None:
    for band, sign in FINGERPRINT:
        ax.axvspan(*band, color=COLORS[sign > 0], alpha=0.07, lw=0)
    ax.axhline(0, color=GREY, lw=0.8)
    ax.set(xlabel="frequency (Hz)", ylabel=f"inside − outside ({unit})")


def local_activity(group: Group) -> Figure:
    """Figure 3B to D.

    >>> from dmnlab._examples import tang
    >>> print(round(sum(bar.get_height() for bar in local_activity(tang.group).axes[2].patches), 6))
    1.0
    """
    fig, (b, c, d) = plt.subplots(1, 3, figsize=(10, 2.9), width_ratios=[1.5, 1, 1])
    _power_line(b, group.power.scores, COLORS[0], "mean")
    _spectrum_axes(b, "score")
    marked = POWER_FREQS[group.power.p < ALPHA]
    b.plot(marked, np.full(len(marked), 0.97), "k*", ms=4, transform=b.get_xaxis_transform())
    if not len(group.power.scores):
        _nothing(b, "nobody has a cluster")
    b.set_title("B  power during strong influence")
    curves = group.curves[:, SLOW_BANDS.index((3.0, 4.0))]
    c.plot(PHASES, curves.T, color=COLORS[0], lw=0.6, alpha=0.5)
    c.plot(PHASES, curves.mean(axis=0), "k")
    counts = top_phase_test(curves)[0]
    d.bar(PHASES, counts / counts.sum(), PHASES[1] - PHASES[0])
    c.set(ylabel="30-55 Hz amplitude / mean", title="C  one line a person")
    d.set(ylabel="share of top bins", title="D  the top 5%")
    for ax in (c, d):
        ax.set_xlabel("3-4 Hz phase")
        ax.set_xticks(*_PI_TICKS)
    return fig


def selection_effect(powers: Mapping[str, Power]) -> Figure:
    """The power contrast in decibels under several conditions.

    >>> selection_effect({"mine": Power(*np.ones((2, 4, 37)), np.ones(37))}).axes[0].lines[0].get_label()
    'mine (n = 4)'
    """
    fig, ax = plt.subplots()
    for (label, power), color in zip(powers.items(), COLORS, strict=False):
        _power_line(ax, power.decibels, color, label)
    _spectrum_axes(ax, "dB")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return fig


def power_by_step(steps: Mapping[str, np.ndarray]) -> Figure:
    """The four contrasts of `causes.power_by_step`, up to 25 Hz.

    >>> len(power_by_step(dict.fromkeys("ABCD", np.ones((3, 37)))).axes[0].get_legend().texts)
    4
    """
    fig, ax = plt.subplots(figsize=(7.5, 3.3))
    for (label, rows), color in zip(steps.items(), (COLORS[6], COLORS[3], COLORS[2], COLORS[0]), strict=True):
        _power_line(ax, rows, color, label)
    _spectrum_axes(ax, "dB")
    ax.set_xlim(1, 25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower left")
    return fig


def crosstalk(sweeps: Mapping[str, pd.DataFrame]) -> Figure:
    """Alpha flow against crosstalk: one panel, under its title, for each table of `crosstalk_sweep`.

    >>> from dmnlab.studies.tang.controls import crosstalk_sweep
    >>> [line.get_label() for line in crosstalk({"16 ms": crosstalk_sweep()}).axes[0].lines[:2]]
    ['exact, unmixed', 'as measured']
    """
    fig, (axes,) = plt.subplots(1, len(sweeps), figsize=(8, 2.8), sharey=True, squeeze=False)
    for ax, (title, sweep) in zip(axes, sweeps.items(), strict=True):
        ax.plot(sweep["crosstalk"], sweep["true"], "k:", label="exact, unmixed")
        for name, label in (
            ("mixed", "as measured"),
            ("regression", "after regression"),
            ("symmetric", "after symmetric correction"),
        ):
            ax.plot(sweep["crosstalk"], sweep[name], "o-", ms=3, label=label)
        ax.set(xlabel="leakage (share of the other signal)", title=title)
    axes[0].set(ylabel="alpha flow (nats)", ylim=(0, None))
    axes[0].legend()
    return fig


def false_positives(rates: pd.DataFrame) -> Figure:
    """The table of `false_positive_rates`.

    >>> row = {"null data": "noise", "whose": "ours", "test": "shifts", "rate": 0.05, "low": 0.02, "high": 0.1}
    >>> false_positives(pd.DataFrame([row])).axes[0].texts[0].get_text()
    'shifts'
    """
    fig, ax = plt.subplots(figsize=(8, 4.2))
    cases = list(rates["null data"].unique())
    looks = {"paper": (-0.25, COLORS[1]), "mixed": (0.0, COLORS[3]), "ours": (0.25, COLORS[0])}
    for row in rates.to_dict("records"):
        offset, color = looks[row["whose"]]
        y, rate, left = cases.index(row["null data"]) + offset, row["rate"], row["low"] > 0.7
        ax.errorbar(rate, y, xerr=[[rate - row["low"]], [row["high"] - rate]], fmt="o", ms=4, color=color)
        x = row["low"] - 0.015 if left else row["high"] + 0.015
        ax.text(x, y, row["test"], size=8, va="center", ha="right" if left else "left")
    for y in range(0, len(cases), 2):
        ax.axhspan(y - 0.5, y + 0.5, color="0.96", zorder=0)
    ax.axvline(0.05, color=GREY, ls=":")
    ax.set_yticks(range(len(cases)), cases)
    ax.set(xlabel="share of null datasets rejected at 5%", xlim=(0, 1.02), ylim=(len(cases) - 0.5, -0.5))
    return fig


def recovery(sweep: Mapping[float, Group]) -> Figure:
    """Three measures of the same people against the planted effect.

    >>> from dmnlab._examples import tang
    >>> [ax.get_ylabel() for ax in recovery({1.0: tang.group}).axes]
    ['alpha envelope r', 'flow less its reversal (nats)', 'modulation of gamma by 3-4 Hz']
    """
    fig, axes = plt.subplots(1, 3, figsize=(9, 2.5))
    rows = []
    for group in sweep.values():
        people = list(group.results.values())
        measures = (
            list(group.envelopes.alpha.values()),
            [r.pair_flow["as it is"] - r.pair_flow["time reversed"] for r in people],
            [r.coupling.depth[SLOW_BANDS.index((3.0, 4.0))] for r in people],
        )
        rows.append(measures)
    for ax, values in zip(axes, np.swapaxes(rows, 0, 1), strict=True):
        ax.plot(list(sweep), values, "o-", ms=4)
    for ax, label in zip(
        axes,
        ("alpha envelope r", "flow less its reversal (nats)", "modulation of gamma by 3-4 Hz"),
        strict=True,
    ):
        ax.axhline(0, color=GREY, lw=0.8)
        ax.set(xlabel="planted effect", ylabel=label)
    return fig
