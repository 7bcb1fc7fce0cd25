"""Why the method errs on the simulation: each suspected cause is taken away in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from dmnlab.cohort import Cohort, Subject, simulated
from dmnlab.preprocessing.heartbeats import cut_segments
from dmnlab.simulation.tang import planted_sources, simulate_meg
from dmnlab.stats.cluster import ClusterTest
from dmnlab.stats.multitaper import multitaper_power
from dmnlab.studies.tang.group import ALPHA
from dmnlab.studies.tang.parameters import POWER_FREQS, Parameters, Settings
from dmnlab.studies.tang.sources import Sources, reconstruct
from dmnlab.studies.tang.subject import Result, cluster_maps, flows

STEPS = (
    "true ACC, true episodes",
    "true ACC, Granger's episodes",
    "estimated ACC, true episodes",
    "estimated ACC, Granger's episodes",
)


def unlinked(p: Parameters, pcc_gain: float) -> Cohort:
    """The first people of the null twin, with a PCC that is `pcc_gain` times as strong as the ACC.

    >>> len(unlinked(Parameters(scale="paper"), pcc_gain=1.0))
    3
    """
    return simulated(
        "sim-", p.size.n_sweep_subjects, simulate_meg, p.seed, 0.0, p.size.duration, p.sfreq, pcc_gain
    )


def false_outflow(subject: Subject, settings: Settings) -> dict[tuple[str, bool], ClusterTest]:
    """The paper's test of the PCC's flow on at most 2,048 vertices, by covariance and by whether there is leakage.

    Seeds from half a recording later keep their spectrum, and share nothing with their targets.

    >>> from dmnlab._examples import tang
    >>> false_outflow(unlinked(tang.p, 3.0).subjects[0], tang.settings)["biased", True].t.shape
    (512,)
    """
    settings = replace(settings, n_vertices=min(settings.n_vertices, 2048))
    sources, tests = reconstruct(subject.load(), settings)[0], {}
    for each in (replace(settings, covariance="biased"), replace(settings, covariance="unbiased")):
        for leaks in (True, False):
            found = flows(sources, each, shift=0 if leaks else int(sources.good.sum()) // 2)
            tests[str(each.covariance), leaks] = cluster_maps(found.outflow - found.inflow, each)["PCC"]
    return tests


def outflow_shares(tests: Mapping[float, Sequence[Mapping[tuple[str, bool], ClusterTest]]]) -> pd.DataFrame:
    """The mean share of the cortex with significant outflow, given people's `false_outflow` by the PCC's gain.

    >>> half = ClusterTest(t=np.array([5.0, -5.0]), p=np.array([0.01, 0.01]))
    >>> person = {(kind, leaks): half for kind in ("biased", "unbiased") for leaks in (True, False)}
    >>> outflow_shares({3.0: [person]}).iloc[0].tolist() == [3.0, "yes", 0.5, 0.5]
    True
    """
    rows = []
    for gain, people in tests.items():
        for leaks in (True, False):
            t, p = np.transpose(
                [[one[c, leaks] for c in ("biased", "unbiased")] for one in people], (2, 0, 1, 3)
            )
            rows.append((gain, "yes" if leaks else "no", *((p < ALPHA) & (t > 0)).mean(axis=(0, 2))))
    return pd.DataFrame(rows, columns=["PCC over ACC", "leakage", "our estimator", "nitime's"])


def flow_by_length(sources: Sources, settings: Settings) -> pd.DataFrame:
    """The PCC's mean flow to 64 vertices, with seeds from another time, against the segments' length in s.

    Segments ignore the heartbeat here, and a length is left out if fewer than two good ones fit.

    >>> from dmnlab._examples import tang
    >>> flow_by_length(tang.sources, tang.settings)["seconds"].tolist()
    [0.8, 1.6, 3.2, 6.4]
    """
    targets, rows = np.arange(64) * len(sources.kernel) // 64, []
    for seconds in (0.8, 1.6, 3.2, 6.4):
        n = round(seconds * settings.sfreq)
        starts = [at for at in range(0, len(sources.good) - n + 1, n) if sources.good[at : at + n].all()]
        if len(starts) > 1:
            cut = replace(sources, timing=sources.timing._replace(spans=np.add.outer(starts, [0, n])))
            found = flows(cut, settings, targets, shift=int(sources.good.sum()) // 2)
            flow = (found.outflow[0] - found.inflow[0]).mean(axis=1)
            rows.append((seconds, flow.mean(), stats.sem(flow)))
    return pd.DataFrame(rows, columns=["seconds", "flow", "standard error"])


def power_by_step(results: Mapping[str, Result], p: Parameters, effect: float) -> dict[str, np.ndarray]:
    """The ACC's change in power (n_people, 37) in dB, for each of `STEPS`.

    `results` are those of the first people of `simulation(p, effect)`. Those with no cluster have no contrast.

    >>> from dmnlab._examples import tang
    >>> power_by_step(tang.results, tang.p, 1.0)["true ACC, true episodes"].shape[1]
    37
    """
    rows = []
    for index, result in enumerate(results.values()):
        spans, inside, estimated = result.course
        truth = planted_sources(p.seed, index, effect, p.size.duration, p.sfreq)
        true = [multitaper_power(x, p.sfreq, POWER_FREQS)[0] for x in cut_segments(truth.moments[1:], spans)]
        driven = np.array([truth.drive[start:stop].mean() > truth.drive.max() / 2 for start, stop in spans])
        if inside.any() and 0 < driven.mean() < 1:
            rows.append(
                [
                    np.average(power, 0, weights) / np.average(power, 0, 1.0 - weights)
                    for power in (true, estimated)
                    for weights in (driven, inside)
                ]
            )
    decibels = 10 * np.log10(np.reshape(rows, (-1, len(STEPS), len(POWER_FREQS))))
    return dict(zip(STEPS, decibels.swapaxes(0, 1), strict=True))
