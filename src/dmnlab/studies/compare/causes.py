"""Why some methods err in the comparison: the same brains, with one suspected cause changed at a time."""

import numpy as np

from dmnlab.cohort import Cohort, Subject, simulated
from dmnlab.simulation.compare import simulate_drive, simulate_variants
from dmnlab.studies.compare import instruments, measures
from dmnlab.studies.compare.parameters import Parameters, Settings

ESTIMATES = ("true signals", "minimum norm", "beamformer", "dSPM")


def variants(p: Parameters) -> Cohort:
    """People in the MEG helmet who pass through `simulation.compare.VARIANTS`, for half as long as a state.

    >>> list(variants(Parameters(scale="smoke")).subjects[0].load()[2])[:2]
    ['no drive', 'drive']
    """
    return simulated(
        "sim", p.size.n_subjects, simulate_variants, p.seed, max(p.size.duration / 2, 16), p.size.voxel_mm
    )


def measure_variants(subject: Subject, settings: Settings) -> np.ndarray:
    """Readings (n_variants, 2, n_estimates, 3) of Granger flow and of envelope correlation, by `ESTIMATES`.

    >>> p = Parameters(scale="smoke")
    >>> measure_variants(variants(p).subjects[0], p.settings).shape
    (7, 2, 4, 3)
    """
    recording, moments, blocks = subject.load()
    nodes, spans, _ = instruments.meg_nodes(recording, blocks, settings.seed)
    readings = []
    for k, block in enumerate(blocks.values()):
        pairs = [1e9 * moments[:, block], *nodes[:, k]]
        readings.append(
            [[measures.granger(x, spans[k]) for x in pairs], [measures.envelope(x) for x in pairs]]
        )
    return np.array(readings)


def driven(p: Parameters) -> Cohort:
    """Four times the cohort's people, with depth electrodes, in the state `alpha drive`.

    >>> len(driven(Parameters(scale="paper")))
    32
    """
    return simulated("sim", 4 * p.size.n_subjects, simulate_drive, p.seed, p.size.duration, p.size.voxel_mm)


def measure_transfer(subject: Subject) -> np.ndarray:
    """Readings (2, 3) of phase transfer entropy, in the true signals and through the electrodes.

    >>> measure_transfer(driven(Parameters(scale="smoke")).subjects[0]).shape
    (2, 3)
    """
    return np.array([measures.transfer(pair) for pair in subject.load()])
