"""One person: envelopes, Granger maps, power during strong influence, and phase-amplitude coupling."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmnlab.cohort import LeftOut, Subject
from dmnlab.connectivity.envelope_spectrogram import Spectrogram
from dmnlab.connectivity.granger import STATUS, band_granger, order_criteria, shortest_segment
from dmnlab.connectivity.pac import Coupling, analytic_band, spline_coupling
from dmnlab.preprocessing.heartbeats import cut_segments
from dmnlab.sources.cortex import cingulate_labels, template_cortex
from dmnlab.stats.cluster import ClusterTest, cluster_test, space_time_clusters
from dmnlab.stats.multitaper import multitaper_power, power_contrast
from dmnlab.studies.tang.envelopes import envelopes, leakage_alone
from dmnlab.studies.tang.parameters import GAMMA, N_DRAWS, POWER_FREQS, SLOW_BANDS, Settings, band_freqs
from dmnlab.studies.tang.sources import Sources, reconstruct

REGIONS = ("PCC", "ACC")


class Flows(NamedTuple):
    """Granger values (2, n_segments, n_targets) of the PCC's and the ACC's seeds; a count per `STATUS`."""

    outflow: np.ndarray
    inflow: np.ndarray
    reversed_flow: np.ndarray
    counts: np.ndarray


class Contrast(NamedTuple):
    """Power inside against outside the clusters, over `POWER_FREQS`: equation 3's score, and decibels."""

    score: np.ndarray
    decibels: np.ndarray
    share: float  # of the ACC's cells that lie inside


class Course(NamedTuple):
    """Each segment's samples (n, 2), the share of the ACC inside a cluster (n,), and its power (n, 37)."""

    spans: np.ndarray
    inside: np.ndarray
    power: np.ndarray


@dataclass
class Result:
    """What the group step needs of one person. A contrast is None if there was no cluster."""

    envelopes: Spectrogram
    maps: dict[str, ClusterTest]  # by seed region: the paper's test of outflow minus inflow
    controlled: dict[str, ClusterTest]  # the same, less the time-reversed flow, with signs flipped in blocks
    pair_flow: dict[str, float]
    contrast: Contrast | None
    selection: Contrast | None  # the contrast when the seeds come from another time
    coupling: Coupling
    n_segments: int
    counts: np.ndarray
    notes: list[str]
    left_out: list[LeftOut]
    backwards: dict[str, ClusterTest]  # the paper's test of the recording played backwards
    leakage: np.ndarray  # (n_surrogates, 4, 4): the spectrogram from 8 to 12 Hz under leakage alone
    course: Course


def flows(
    sources: Sources, settings: Settings, targets: np.ndarray | None = None, *, shift: int = 0
) -> Flows:
    """Granger causality in every segment between the seeds and the vertices `targets` (default: all).

    `shift` takes the seeds from that many samples later, round a circle, which breaks every true link.

    >>> from dmnlab._examples import tang
    >>> flows(tang.sources, tang.settings, np.arange(4)).outflow.shape == (2, len(tang.sources.segments()), 4)
    True
    """
    kernel = np.ascontiguousarray((sources.kernel if targets is None else sources.kernel[targets]).T)
    seeds = np.vstack([sources.seeds[name] for name in REGIONS]) @ sources.data
    seeds[:, sources.good] = np.roll(seeds[:, sources.good], -shift, axis=1)
    spans, freqs = sources.timing.spans, band_freqs(settings.band)
    values = np.empty((3, 2, len(spans), kernel.shape[1]), np.float32)
    counts = np.zeros(len(STATUS), int)
    for i, (x, data) in enumerate(zip(cut_segments(seeds, spans), sources.segments(), strict=True)):
        both = band_granger(
            x,
            (data.T @ kernel).T,
            settings.sfreq,
            freqs,
            order=settings.order,
            covariance=settings.covariance,
            groups=2,
        )
        for region, result in enumerate(both):
            values[:, region, i] = result[:3]
            counts += result.counts
    return Flows(values[0], values[1], values[2], counts)


def cluster_maps(flow: np.ndarray, settings: Settings, *, in_blocks: bool = False) -> dict[str, ClusterTest]:
    """Each region's cluster test of `flow` (2, n_segments, n_vertices), flipping segments or blocks of them."""
    adjacency = template_cortex(settings.n_vertices).adjacency
    block = max(1, flow.shape[1] // 30) if in_blocks else 1
    return {
        name: cluster_test(
            values, adjacency, n_permutations=settings.n_permutations, block=block, seed=settings.seed
        )
        for name, values in zip(REGIONS, flow, strict=True)
    }


def pair_flow(sources: Sources, settings: Settings) -> dict[str, float]:
    """Mean flow from the PCC's seeds to the ACC's: as it is, with time reversed, and orthogonalised."""
    x, y = (sources.seeds[name] @ sources.data for name in REGIONS)
    apart = y - (y @ x[0] / (x[0] @ x[0]))[:, None] * x[0]
    rows = []
    for piece in cut_segments(np.vstack([x[:1], y, apart]), sources.timing.spans):
        (found,) = band_granger(
            piece[0],
            piece[1:],
            settings.sfreq,
            band_freqs(settings.band),
            order=settings.order,
            covariance=settings.covariance,
        )
        flow = found.outflow - found.inflow
        rows.append([flow[:5].mean(), found.reversed_flow[:5].mean(), flow[5:].mean()])
    return dict(
        zip(("as it is", "time reversed", "orthogonalised"), np.mean(rows, axis=0).tolist(), strict=True)
    )


def strong_influence(outflow: np.ndarray, settings: Settings) -> np.ndarray:
    """The clusters, as a mask, in the PCC's outflow to the ACC's vertices (n_segments, n_acc).

    >>> outflow = np.random.default_rng(0).random((40, len(cingulate_labels()["ACC"])))
    >>> outflow[7] = 9
    >>> np.flatnonzero(strong_influence(outflow, Settings()).any(axis=1)).tolist()
    [7]
    """
    acc = cingulate_labels(settings.n_vertices)["ACC"]
    adjacency = template_cortex(settings.n_vertices).adjacency[acc][:, acc]
    # The paper's 20 vertices are an area, which holds fewer vertices on a coarser mesh.
    return space_time_clusters(outflow, adjacency, n_vertices=max(2, round(20 * settings.n_vertices / 8192)))


def acc_power(sources: Sources, settings: Settings) -> np.ndarray:
    """Multitaper power (n_segments, n_acc, 37) of the ACC's vertices, each relative to its own mean.

    Without that scaling, clusters that favour some vertices would differ in power by place, not by time.

    >>> from dmnlab._examples import tang
    >>> np.allclose(acc_power(tang.sources, tang.settings).mean(axis=0), 1)
    True
    """
    kernel = sources.kernel[cingulate_labels(settings.n_vertices)["ACC"]]
    power = np.array(
        [multitaper_power(kernel @ data, settings.sfreq, POWER_FREQS) for data in sources.segments()]
    )
    return power / power.mean(axis=0)


def contrast(power: np.ndarray, inside: np.ndarray) -> Contrast | None:
    """Equations 2 and 3 for the cells `inside` against the rest.

    >>> found = contrast(np.array([[10.0], [1], [1], [1]]), np.array([True, False, False, False]))
    >>> found.decibels.tolist(), found.share
    ([10.0], 0.25)
    """
    if not inside.any():
        return None
    within, without = power[inside].mean(axis=0, dtype=float), power[~inside].mean(axis=0, dtype=float)
    score = power_contrast(within, without, int(inside.sum()), int((~inside).sum()))
    return Contrast(score, 10 * np.log10(within / without), float(inside.mean()))


def nesting(sources: Sources, settings: Settings) -> Coupling:
    """Gamma amplitude against six slow phases, pooled over the ACC's five seeds."""
    seeds = sources.seeds["ACC"] @ sources.data
    phases = [np.angle(analytic_band(seeds, settings.sfreq, band))[:, sources.good] for band in SLOW_BANDS]
    amplitude = np.abs(analytic_band(seeds, settings.sfreq, GAMMA))[:, sources.good]
    relative = amplitude / amplitude.mean(axis=1, keepdims=True)
    return spline_coupling(phases, relative, n_surrogates=N_DRAWS, seed=settings.seed)


def model_orders(sources: Sources, max_order: int = 16) -> np.ndarray:
    """AIC and BIC (2, up to max_order) of one PCC-ACC pair of seeds, averaged over the segments.

    >>> from dmnlab._examples import tang
    >>> aic, bic = model_orders(tang.sources)
    >>> bool(bic.argmin() <= aic.argmin())
    True
    """
    pair = np.array([sources.seeds[name][0] for name in REGIONS], float)
    segments = sources.segments()
    typical = np.median([data.shape[1] for data in segments])
    top = max(p for p in range(1, max_order + 1) if shortest_segment(p) <= typical)
    return np.mean(
        [order_criteria(pair @ data, top) for data in segments if data.shape[1] >= typical], axis=0
    )


def analyse_subject(subject: Subject, settings: Settings) -> Result:
    """Everything that the paper computes for one person, and our controls.

    >>> from dmnlab._examples import tang
    >>> list(analyse_subject(tang.person, tang.settings).pair_flow)
    ['as it is', 'time reversed', 'orthogonalised']
    """
    recording = subject.load()
    sources, notes = reconstruct(recording, settings)
    left_out = list(recording.left_out)
    del recording
    left_out += [LeftOut(subject.name, f"{n} segments", why) for why, n in sources.timing.lost.items()]

    found = flows(sources, settings)
    for status, count in zip(STATUS[1:], found.counts[1:], strict=True):
        if count:
            fate = "with 1/N covariances" if status == "refitted" else "and count as no flow"
            notes.append(f"{count} of {found.counts.sum()} pairs were {status} {fate}.")
    acc = cingulate_labels(settings.n_vertices)["ACC"]
    power = acc_power(sources, settings)
    inside, flow = strong_influence(found.outflow[0][:, acc], settings), found.outflow - found.inflow
    during = contrast(power, inside)
    if during is None:
        left_out.append(LeftOut(subject.name, "power contrast", "no cluster of strong influence in the ACC"))
    unrelated = flows(sources, settings, acc, shift=int(sources.good.sum()) // 2)
    return Result(
        envelopes(sources, settings),
        cluster_maps(flow, settings),
        cluster_maps(flow - found.reversed_flow, settings, in_blocks=True),
        pair_flow(sources, settings),
        during,
        contrast(power, strong_influence(unrelated.outflow[0], settings)),
        nesting(sources, settings),
        len(sources.timing.spans),
        found.counts,
        notes,
        left_out,
        cluster_maps(found.reversed_flow, settings),
        leakage_alone(sources, settings),
        Course(sources.timing.spans, inside.mean(axis=1), power.mean(axis=1)),
    )
