"""The two models of the default-mode network in section 2.4 of Sjøgård et al. 2019.

Everything before the envelope is linear and Gaussian, so the signals are drawn where the analysis meets
them: in the alpha band, as analytic signals, in whitened sensor space. Thousands of independent sources
with lead field G are drawn as a few dozen with the same covariance G G'. That is exact, not a shortcut
in the model.
"""

from dataclasses import dataclass, replace
from typing import Literal

import mne
import numpy as np
from scipy import fft, signal

from dmnlab.anatomy import fsaverage
from dmnlab.anatomy.grid import Grid
from dmnlab.cache import cached
from dmnlab.connectivity.envelope import STEP_S, band_gain, project, samples_per_step
from dmnlab.errors import InputError
from dmnlab.simulation.meg import noise_density, seated_sensors
from dmnlab.sources.meg_forward import lead_field
from dmnlab.sources.meg_grid import COMPACT, NODE_REGIONS, NODES, brain_grid, region_members
from dmnlab.sources.meg_inverse import tangential, whiten, whitener

ALPHA = (8.0, 12.0)
MAX_COUPLING = 2**-0.5
_SFREQ = 200.0
_AR = np.poly([0.8 * np.exp(sign * 2j * np.pi * 10 / _SFREQ) for sign in (1, -1)]).real

Model = Literal["point", "extended", "one-sided", "noise"]


@dataclass(frozen=True)
class Condition:
    """One simulated recording.

    `correlation` is between the PMC and each TPJ in the "point" model (at most 0.707), and between the
    PMC's sources in the "extended" one. "one-sided" makes the PMC a copy of the left TPJ; "noise" has no
    network. `background` is the summed variance of the brain noise over that of the network's sources.
    `snr` is the brain's power over the noise's, after whitening. `modulation` is the depth of the shared
    envelope, and 0 is the null. Both kinds of noise are those of the network with its boosted PMC,
    whatever `pmc` is.
    """

    model: Model = "point"
    correlation: float = 0.0
    pmc: Literal["boosted", "plain", "absent"] = "boosted"
    signs: Literal["random", "aligned"] = "random"
    background: float = 0.1
    snr: float = 4.0
    modulation: float = 1.0


def alpha_signals(rng: np.random.Generator, n: int, duration: float, *, brain: bool = False) -> np.ndarray:
    """Analytic alpha signals (n, n_steps, samples_per_step) of unit variance.

    With `brain`, the alpha band of the paper's autoregressive noise, whose variance is 1 over all bands.
    """
    n_steps = int(duration / STEP_S)
    n_out = n_steps * samples_per_step(ALPHA)
    freqs = fft.fftfreq(n_out, n_steps * STEP_S / n_out) + sum(ALPHA) / 2
    gain = band_gain(freqs, ALPHA)
    if brain:
        everywhere = np.arange(0, _SFREQ / 2, 1 / (n_steps * STEP_S))
        total = np.linalg.norm(signal.freqz(1, _AR, everywhere, fs=_SFREQ)[1])
        gain = gain * np.abs(signal.freqz(1, _AR, freqs, fs=_SFREQ)[1]) / total
    else:
        gain = gain / np.linalg.norm(gain)
    draws = rng.standard_normal((n, 2 * n_out), np.float32).view(np.complex64)
    return fft.ifft(draws * gain.astype(np.float32), norm="forward").reshape(n, n_steps, -1)


def _many(
    fields: np.ndarray, rng: np.random.Generator, duration: float, *, brain: bool = False
) -> np.ndarray:
    """The sensors' signals when each column of `fields` has an independent source."""
    values, vectors = np.linalg.eigh(fields.astype(float) @ fields.T)
    # The symmetric root does not depend on the signs that a library gives its eigenvectors.
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return project(root, alpha_signals(rng, len(fields), duration, brain=brain))


@dataclass
class ModelHead:
    """One simulated person: whitened lead fields, and random signals that all conditions share."""

    grid: Grid
    gain: np.ndarray  # (rank, n_points + 1, 3): the grid, then the seed
    node_fields: np.ndarray  # (rank, 4), in the order of NODES
    node_signals: np.ndarray  # (4, n_steps, per_step)
    pmc_fields: dict[str, np.ndarray]  # (rank,) of the fully synchronous PMC, by rule for the signs
    pmc_asynchronous: np.ndarray  # (rank, n_steps, per_step), as are the next three
    other_regions: np.ndarray
    brain_noise: np.ndarray  # of summed variance 1
    sensor_noise: np.ndarray
    n_extended: int
    snr_factor: float

    @property
    def boost(self) -> float:
        """The amplitude that makes the deep PMC as loud at the sensors as the TPJs."""
        loudness = np.linalg.norm(self.node_fields, axis=0)
        return float(loudness[2:].mean() / loudness[1])

    def per_source(self, model: Model) -> float:
        """The `background` at which every point of the grid has 10% of the variance of one source."""
        return 0.1 * len(self.grid) / self.network(Condition(model))[1]

    def network(self, condition: Condition) -> tuple[np.ndarray, float]:
        """The network's field before modulation, and the summed variance of its sources."""
        r = condition.correlation
        if not 0 <= r <= (1 if condition.model == "extended" else MAX_COUPLING):
            raise InputError(f"The {condition.model} model cannot have a correlation of {r}.")
        if condition.model == "extended":
            common = project(self.pmc_fields[condition.signs][:, None], self.node_signals[1:2])
            return self.other_regions + (
                1 - r
            ) ** 0.5 * self.pmc_asynchronous + r**0.5 * common, self.n_extended
        mixing = np.eye(4)
        mixing[1] = [0, 0, 1, 0] if condition.model == "one-sided" else [0, max(1 - 2 * r**2, 0) ** 0.5, r, r]
        mixing[1] *= {"boosted": self.boost, "plain": 1, "absent": 0}[condition.pmc]
        return project(self.node_fields @ mixing, self.node_signals), float((mixing**2).sum())

    def simulate(self, condition: Condition) -> np.ndarray:
        """Whitened analytic alpha signals (rank, n_steps, per_step); the sensor noise has unit variance."""
        whole, variance = self.network(replace(condition, pmc="boosted"))
        _, n_steps, per_step = whole.shape
        times = np.arange(n_steps * per_step).reshape(n_steps, per_step) * STEP_S / per_step
        # The sinusoid's sign, shared by all sources, changes neither envelopes nor covariances.
        weight = 1 - condition.modulation + condition.modulation * np.abs(np.sin(2 * np.pi * 0.1 * times))
        weight = (weight / np.sqrt(np.mean(weight**2))).astype(np.float32)
        brain = self.brain_noise
        if condition.model != "noise":
            brain = whole * weight + (condition.background * variance) ** 0.5 * brain
        power = float(np.mean(np.abs(brain) ** 2)) / 2
        if condition.model != "noise" and condition.pmc != "boosted":
            brain = brain + (self.network(condition)[0] - whole) * weight
        return brain * (condition.snr * self.snr_factor / power) ** 0.5 + self.sensor_noise


@cached
def sensors_to_white(info: mne.Info) -> np.ndarray:
    """SSS and the choice of gradiometers, if this is an Elekta helmet; then whitening."""
    operator = np.eye(len(info.ch_names))
    if "grad" in info.get_channel_types():
        identity = mne.io.RawArray(operator, info, verbose=False)
        operator = mne.preprocessing.maxwell_filter(
            identity, origin=(0.0, 0.0, 0.04), bad_condition="ignore", verbose="error"
        ).get_data("grad")
    noise = operator * noise_density(info)
    return whitener(noise @ noise.T) @ operator


def model_head(
    seed: int,
    number: int,
    system: str,
    grid_mm: float,
    duration: float,
    ico: int,
    on_grid: bool = False,
    *,
    share: float = COMPACT,
    own_anatomy: bool = False,
) -> ModelHead:
    """Person `number`, with their own head position, source positions, signals and SNR.

    With `on_grid` the sources and the seed lie on points of the analysis grid, so its lead field is exact.
    The extended sources fill this `share` of their regions. With `own_anatomy` the head has its own width,
    length and height (SD 4%), and each node its own place (SD 5 mm along each axis).
    """
    rng = np.random.default_rng([seed, number, 2019])
    info = seated_sensors(system, rng)
    grid = brain_grid(grid_mm).points
    nodes = np.array(list(NODES.values())) + rng.normal(0, 1.0, (4, 3))
    shifted = grid + rng.uniform(-0.5, 0.5, 3) * grid_mm
    seed_point = np.array(NODES["mPFC"])
    if on_grid:
        nodes = grid[[np.linalg.norm(grid - node, axis=1).argmin() for node in NODES.values()]]
        shifted, seed_point = grid, nodes[0]
    members = region_members(shifted, share=share)
    regions = [shifted[members[region]] for region in NODE_REGIONS.values()]
    trans = fsaverage.head_to_mni()
    if own_anatomy:
        draws = np.random.default_rng([seed, number, 1]).normal(size=(5, 3)).clip(-2, 2)
        trans = mne.transforms.scaling(*(1 + 0.04 * draws[4])) @ trans
        nodes = nodes + 5 * draws[:4]
        regions = [region + 5 * draw for region, draw in zip(regions, draws, strict=False)]
    # Apart, so that people who differ only in their sources share the grid's cached lead field.
    parts = np.vstack([grid, seed_point]), np.vstack([nodes, *regions])
    gain = np.hstack([lead_field(info, part, trans, ico=ico, cache=len(part) < 40_000) for part in parts])
    gain = whiten(sensors_to_white(info), gain)
    gain /= np.abs(gain).max()

    strongest = tangential(gain)[:, :, 0]
    strongest = strongest * np.sign(strongest.sum(axis=0))  # again, free of a library's signs
    sizes = [len(grid), 1, 4, *map(len, regions)]
    everywhere, _, node_fields, mpfc, pmc, left, right = np.split(strongest, np.cumsum(sizes)[:-1], axis=1)
    main_pattern = np.linalg.svd(pmc, full_matrices=False)[0][:, 0]
    signs = {"random": rng.choice([-1, 1], pmc.shape[1]), "aligned": np.sign(main_pattern @ pmc)}
    return ModelHead(
        grid=brain_grid(grid_mm),
        gain=np.ascontiguousarray(gain[:, : len(grid) + 1]),
        node_fields=node_fields.copy(),
        node_signals=alpha_signals(rng, 4, duration),
        pmc_fields={rule: pmc @ sign for rule, sign in signs.items()},
        pmc_asynchronous=_many(pmc, rng, duration),
        other_regions=_many(np.hstack([mpfc, left, right]), rng, duration),
        brain_noise=_many(everywhere / len(grid) ** 0.5, rng, duration, brain=True),
        sensor_noise=alpha_signals(rng, len(gain), duration),
        n_extended=sum(sizes[3:]),
        snr_factor=float(rng.lognormal(0, 0.3)),
    )
