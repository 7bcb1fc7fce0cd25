"""What the method finds in a null twin, in recordings with networks added, and in long simulations."""

from dataclasses import replace

import numpy as np

from dmnlab.cache import cached
from dmnlab.cohort import Subject, person_rng
from dmnlab.connectivity.source_envelopes import band_limit
from dmnlab.simulation.eeg import TrueHead, net_info, true_head
from dmnlab.simulation.liu import BRAIN_SFREQ, brain, rhythms
from dmnlab.sources.eeg_spaces import HeadChoice, forward_model, inverse_kernel
from dmnlab.stats.ica import correlation_maps, principal_components, repeated_ica, zscore
from dmnlab.stats.matching import match_templates, similarity
from dmnlab.studies.liu.parameters import Settings
from dmnlab.studies.liu.subject import (
    BANDS,
    KINDS,
    Matches,
    advantage,
    envelopes_of,
    networks_by_band,
    prepare,
    surrogates_of,
)

# The added rhythms' power on the scalp, over the recording's own. The paper gives no amplitudes, so we say
# that recordings could have shown its effect if they show it at FAIR.
STRENGTHS = (0.0, 0.25, 1.0, 4.0)
FAIR = 0.25
_ALL_SHARED = 10.0  # an `effect` at which a network's patches have hardly any bursts of their own


def full_band(subject: Subject, settings: Settings) -> Matches:
    """The part of `analyse_subject` that L1 and L2 rest on, at half its cost.

    >>> from dmnlab._examples import liu
    >>> list(full_band(liu.person, liu.settings).networks)
    [('full', 'temporal'), ('full', 'spatial')]
    """
    s = settings
    eeg, gain, _, _ = prepare(subject, s)
    kernel = inverse_kernel(gain, s.grid_mm, "cortex", s.lambda2)
    found, _ = networks_by_band(eeg, kernel, s, ["full"])
    surrogates = surrogates_of(eeg, s.n_surrogates, person_rng(subject.name, s.seed))
    return Matches(found, [networks_by_band(one, kernel, s, ["full"], found)[0] for one in surrogates])


def add_networks(subject: Subject, settings: Settings) -> dict[tuple[str, str], np.ndarray]:
    """Add the simulation's 14 networks to a cleaned recording, through its own lead field, and look for them.

    Returns, by band and kind of ICA, the `advantage` (n_strengths, n_templates) at each of STRENGTHS.

    >>> from dmnlab._examples import liu
    >>> add_networks(liu.person, liu.settings)["alpha", "temporal"].shape
    (4, 14)
    """
    s, rng = settings, person_rng(subject.name, settings.seed)
    eeg, gain, _, _ = prepare(subject, s)
    kernel = inverse_kernel(gain, s.grid_mm, "cortex", s.lambda2)
    head = TrueHead(s.grid.points, np.empty((0, 3)), gain[:, : len(s.grid)] - gain[:, : len(s.grid)].mean(0))
    rate, n_times = round(eeg.sfreq), eeg.data.shape[1]
    added = rhythms(rng, head, _ALL_SHARED, -(-n_times // rate), rate).scalp[:, :n_times]
    added *= eeg.data[:, eeg.good].std() / added.std()
    gains: dict[tuple[str, str], list[np.ndarray]] = {}
    for strength in STRENGTHS:
        mixed = replace(eeg, data=eeg.data + np.float32(np.sqrt(strength)) * added)
        found, _ = networks_by_band(mixed, kernel, s, BANDS)
        shams = [
            networks_by_band(sham, kernel, s, ["full"] if k else BANDS, found)[0]
            for k, sham in enumerate(surrogates_of(mixed, s.n_surrogates, rng))
        ]
        for key in shams[0]:
            gains.setdefault(key, []).append(advantage(found[key], [one[key] for one in shams if key in one]))
    return {key: np.array(values) for key, values in gains.items()}


def _course_recovery(envelopes: np.ndarray, truth: np.ndarray, order: int, s: Settings) -> np.ndarray:
    """The r (3, n_templates) with the true bursts of each kind's matched component, and of a regression."""
    principal, rows = principal_components(envelopes), []
    for kind in KINDS:
        courses = repeated_ica(principal, order, kind, n_runs=s.n_runs, seed=s.seed).courses
        chosen = match_templates(correlation_maps(courses, envelopes), s.templates.maps).component
        rows.append(similarity(courses[chosen], truth).diagonal())
    # The best mixture of the same principal components: fitted to the truth in one half, and tried in the other.
    (x, x_later), (y, y_later) = (np.array_split(v, 2, axis=1) for v in (principal.courses[:order], truth))
    weights = np.linalg.lstsq(zscore(x).T, zscore(y).T, rcond=None)[0]
    return np.array([*rows, similarity(weights.T @ zscore(x_later), y_later).diagonal()])


@cached
def recover_bursts(
    index: int, effect: float, durations: tuple[int, ...], settings: Settings
) -> dict[tuple[int, bool], np.ndarray]:
    """How well components follow the planted bursts of one person without artefacts, in the first `durations` s.

    By number of components (0 for one in four seconds, up to 75) and `relative_power`: the r
    (n_durations, 3, 14) of temporal ICA, of spatial ICA, and of a regression that is told the truth.

    >>> from dmnlab._examples import liu
    >>> recover_bursts(0, 1.0, (32, 64), liu.settings)[0, False].shape
    (2, 3, 14)
    """
    s, rng = settings, np.random.default_rng([settings.seed, index])
    person = brain(rng, true_head(s.voxel_mm), effect, max(durations))
    gain = forward_model(net_info(BRAIN_SFREQ), HeadChoice(s.voxel_mm), s.grid_mm).gain
    kernel = inverse_kernel(gain, s.grid_mm, "cortex", s.lambda2)
    scalp = band_limit(person.scalp, BRAIN_SFREQ, BANDS["full"])
    scalp += 7e-7 * rng.standard_normal(scalp.shape, np.float32)  # the amplifier's noise
    found = {}
    for order, relative in ((0, False), (20, True)):
        envelopes = envelopes_of(kernel, scalp.reshape(len(scalp), -1, BRAIN_SFREQ), relative)
        found[order, relative] = np.array(
            [
                _course_recovery(
                    zscore(envelopes[:, :end]),
                    np.sqrt(person.bursts[:, :end]),
                    order or int(np.clip(end // 4, 14, 75)),
                    s,
                )
                for end in durations
            ]
        )
    return found
