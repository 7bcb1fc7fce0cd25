"""The chapter's parameters, and the sizes that each scale gives them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dmnlab.connectivity.granger import Covariance
from dmnlab.errors import MAX_GB
from dmnlab.parameters import Common

MODEL_FREQS = np.arange(2, 45.1, 1.5)
ENVELOPE_LOWS = np.arange(1, 56)
ALPHA_LOWS = np.arange(8, 12)
POWER_FREQS = 1.5 * np.arange(1, 38)
SLOW_BANDS = tuple((float(low), low + 1.0) for low in range(1, 7))
GAMMA = (30.0, 55.0)
# The paper's spectral fingerprint: each band, and the sign of its change.
FINGERPRINT = (((1, 7), 1), ((13, 16), -1), ((30, 55), 1))
N_DRAWS = 200  # surrogates of each person, at most


class Size(NamedTuple):
    """What a scale sets."""

    n_subjects: int
    duration: float
    n_vertices: int
    n_permutations: int
    envelope_vertices: int
    n_null_repeats: int
    n_null_subjects: int
    n_sweep_subjects: int
    sweep: tuple[float, ...]


SIZES = {
    "smoke": Size(2, 24.0, 512, 100, 4, 5, 1, 1, (0.0, 1.0)),
    "quick": Size(6, 100.0, 2048, 300, 12, 40, 4, 2, (0.0, 0.4, 1.0)),
    "paper": Size(29, 300.0, 8192, 1000, 32, 200, 10, 3, (0.0, 0.5, 1.0)),
}


def band_freqs(band: tuple[float, float]) -> np.ndarray:
    """Those frequencies of the paper's grid, 2 to 45 Hz by 1.5 Hz, that lie in `band`."""
    return MODEL_FREQS[(band[0] <= MODEL_FREQS) & (band[1] >= MODEL_FREQS)]


@dataclass(frozen=True)
class Settings:
    """All that one subject's analysis depends on. The defaults are the paper's, where it gives them."""

    duration: float = 300.0
    n_vertices: int = 8192
    n_permutations: int = 1000
    envelope_vertices: int = 32
    sfreq: float = 125.0
    order: int = 8
    margin: float = 0.08
    band: tuple[float, float] = (8.0, 12.0)
    covariance: Covariance = "biased"
    hemisphere: str = "left"
    anatomy: str = "own"
    ica_components: int = 20
    bem_ico: int = 3
    seed: int = 0


class Parameters(Common):
    """Parameters of the Tang chapter."""

    LEAST = {"duration": 20, "n_permutations": 40}  # with fewer, no test can reach 5%

    n_subjects: int = Field(0, ge=0, le=500, description="Simulated people; 0 for the scale's number")
    duration: float = Field(0.0, ge=0, le=3600, description="Seconds used of each recording; 0 by scale")
    n_vertices: int = Field(0, ge=0, description="Cortical sources: even, 512 to 10000, or 20484; 0 by scale")
    n_permutations: int = Field(0, ge=0, le=100_000, description="Permutations of each test; 0 by scale")
    envelope_vertices: int = Field(
        0,
        ge=0,
        le=1000,
        description="Sources of each region in the envelope spectrogram, at most; 0 by scale",
    )
    sfreq: float = Field(125.0, ge=115, le=1100, description="Rate at which the models are fitted, in Hz")
    order: int = Field(8, ge=1, le=40, description="Lags in each autoregressive model")
    margin: float = Field(0.08, ge=0, le=0.3, description="Seconds cut on each side of a heartbeat")
    band_low: float = Field(8.0, ge=2, le=45, description="Granger causality is summed from here, in Hz")
    band_high: float = Field(12.0, ge=2, le=45, description="Granger causality is summed up to here, in Hz")
    covariance: Covariance = Field(
        "biased", description="Divide lag k by N (`biased`), or by N - k as nitime does"
    )
    hemisphere: Literal["left", "right"] = Field("left", description="Where the seeds are")
    anatomy: Literal["own", "template"] = Field(
        "own", description="`own` takes a person's FreeSurfer surfaces where there are any"
    )
    subjects_dir: str = Field("", description="FreeSurfer's subjects folder, if it is not in the dataset")
    ica_components: int = Field(
        20, ge=0, le=60, description="Components searched for eyes and heart; 0 for no ICA"
    )
    bem_ico: int = Field(3, ge=3, le=4, description="Mesh of the skull: 3 (642 vertices) or 4 (2,562)")
    fmri: str = Field(
        "", description="Table with `subject`, and `bold` (a 4-D NIfTI in MNI space) or `connectivity`"
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not len(band_freqs((self.band_low, self.band_high))):
            raise ValueError(
                "No model frequency (2, 3.5, 5 ... Hz) lies from `band_low` to `band_high`. Widen them."
            )
        if self.n_vertices not in (0, 20484) and (
            self.n_vertices % 2 or not 512 <= self.n_vertices <= 10_000
        ):
            raise ValueError(
                "`n_vertices` must be even and from 512 to 10000, or 20484, or 0 for the scale's."
            )
        if self.fmri and self.dataset == "simulated":
            raise ValueError(
                "`fmri` goes with recorded MEG; the simulated cohort has its own BOLD. Set `dataset`."
            )
        sizes = self.size
        sampled = min(sizes.envelope_vertices, sizes.n_vertices // 20)
        # Rough bytes a second: copies of 306 channels, the flows, and the envelopes of all pairs.
        each = 9800 * max(self.sfreq, 250) + 80 * sizes.n_vertices + 24 * sampled * (sampled + 220)
        if (needed := each * sizes.duration / 1e9) > MAX_GB:
            raise ValueError(
                f"One person needs about {needed:.0f} GB, and the limit is {MAX_GB}. Set `duration` to "
                f"{int(MAX_GB * 1e9 / each)} or less, or lower `sfreq` or `envelope_vertices`."
            )
        return self

    @property
    def size(self) -> Size:
        """The scale's sizes, with any that were given in their place."""
        return self._sized(SIZES)

    @property
    def settings(self) -> Settings:
        """What `analyse_subject` needs."""
        return self._filled(Settings, self.size, band=(self.band_low, self.band_high))
