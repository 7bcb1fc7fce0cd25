"""What the chapter keeps of a cohort, and the tables behind its controls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dmnlab.anatomy.atlases import yeo
from dmnlab.simulation.eeg import net_info, true_head
from dmnlab.simulation.samogin import RHYTHMS, rhythms
from dmnlab.sources.eeg_model import eeg_model
from dmnlab.sources.eloreta import strongest_direction
from dmnlab.stats.outcomes import estimate
from dmnlab.studies.samogin.claims import PLANTED, RULES
from dmnlab.studies.samogin.group import Group
from dmnlab.studies.samogin.parameters import Settings
from dmnlab.studies.samogin.subject import NODES, PAIR_NAMES, PAIRS, Result


def kept_maps(results: Mapping[str, Result], points: np.ndarray, fmri: np.ndarray) -> dict[str, np.ndarray]:
    """The cohort's mean maps at `points` (n, 3), and each person's alpha power in visual cortex, as log10.

    >>> from dmnlab._examples import samogin
    >>> kept_maps(samogin.results, samogin.points, samogin.fmri)["visual_alpha_power"].shape
    (3,)
    """
    power = np.log10([one.alpha_power for one in results.values()])
    return {
        "points": points.astype(np.float32),
        "band_maps": np.mean([one.band_maps for one in results.values()], axis=0).astype(np.float16),
        "fmri": fmri.astype(np.float16),
        "alpha_power": power.mean(axis=0).astype(np.float32),
        "visual_alpha_power": power[:, yeo().labels_at(points) == 1].mean(axis=1).astype(np.float32),
    }


def findings(group: Group) -> pd.DataFrame:
    """A row a claim: its value, its two tests, and its effect in SDs over people with the 95% interval."""
    rows = []
    for name, rule in RULES.items():
        value, paper_test, calibrated_test, contrast, _ = rule.find(group)
        rows.append((name, value, paper_test, calibrated_test, *(estimate(contrast).d or [np.nan] * 3)))
    return pd.DataFrame(
        rows, columns=["id", "value", "paper_test", "calibrated_test", "d", "d_low", "d_high"]
    )


def sensitivity_table(group: Group) -> pd.DataFrame:
    """`findings` in the recordings as they are, and with each network that was added to them.

    >>> from dmnlab._examples import samogin
    >>> sensitivity_table(samogin.group)[["added", "id"]].iloc[-1].tolist()  # nothing is added to a simulation
    ['nothing', 'A4']
    """
    tables = {"nothing": findings(group)} | {
        f"{'coupled' if coupled else 'uncoupled'} ×{strength:g}": findings(added)
        for (strength, coupled), added in group.added.items()
    }
    table = pd.concat(tables, names=["added"]).reset_index("added")
    return table[table["id"].isin(PLANTED)].reset_index(drop=True)


def link_table(cohorts: Mapping[str, Group]) -> pd.DataFrame:
    """A row for each simulated cohort and planted link: its excess over matched pairs, at its own frequencies.

    >>> from dmnlab._examples import samogin
    >>> link_table({"coupled": samogin.group})["link"].iloc[[0, -1]].tolist()
    ['MPFC-PCC, 10 Hz', 'MPFC-RANG, 64 Hz']
    """
    rows = []
    for cohort, group in cohorts.items():
        excess, q = group.against("matched").excess(), group.pair_q()
        for rhythm, ((low, high), _, nodes) in enumerate(RHYTHMS):
            at = (group.freqs >= low) & (group.freqs <= high)
            for pair in (k for k, ends in enumerate(PAIRS) if set(ends) <= set(nodes)):
                found = estimate(excess[:, pair, at].mean(axis=1))
                passed = bool((q[pair, at] < (0.01 if rhythm else 0.001)).any())
                link = f"{PAIR_NAMES[pair]}, {(low + high) / 2:g} Hz"
                rows.append((cohort, link, found.mean, *(found.interval or [np.nan] * 2), passed))
    return pd.DataFrame(rows, columns=["cohort", "link", "z", "low", "high", "paper_test"])


def alpha_origins(settings: Settings, n_subjects: int) -> pd.DataFrame:
    """Where the planted alpha that each seed picks up comes from, in percent, over this many simulated heads.

    >>> from dmnlab._examples import samogin
    >>> alpha_origins(samogin.settings, 1).sum(axis=1).round().tolist()
    [100.0, 100.0, 100.0, 100.0]
    """
    s, shares = settings, []
    model = eeg_model(net_info(100.0), voxel_mm=s.voxel_mm, grid_mm=s.grid_mm, lambda2=s.lambda2)
    kernel, head = model.kernel[[model.grid.sphere(at, 0)[0] for at in s.seeds_mm]], true_head(s.voxel_mm)
    for index in range(n_subjects):
        _, maps, _, members = rhythms(np.random.default_rng([s.seed, index]), head, 400, 200.0, 0.0)[0]
        maps = maps - maps.mean(axis=0, dtype=float)
        heard = (strongest_direction(kernel, maps @ maps.T) @ maps) ** 2
        own, network = heard.diagonal(), heard[:, members].sum(axis=1)
        shares.append(
            100 * np.c_[own, network - own, heard[:, ~members].sum(axis=1)] / heard.sum(axis=1)[:, None]
        )
    return pd.DataFrame(
        np.mean(shares, axis=0), NODES, ["its own node", "the rest of the network", "outside it"]
    )
