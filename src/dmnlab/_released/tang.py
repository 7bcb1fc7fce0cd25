"""What only released code of Tang et al. needs."""

from dmnlab.cohort import Cohort, simulated
from dmnlab.simulation.tang import simulate_bold, simulate_meg
from dmnlab.stats.cluster import ClusterTest
from dmnlab.studies.tang.parameters import Settings
from dmnlab.studies.tang.subject import Flows, cluster_maps


def simulated_cohorts(
    n_subjects: int, *, effect: float = 1.0, duration: float = 300.0, sfreq: float = 125.0, seed: int = 0
) -> tuple[Cohort, Cohort]:
    """The same people's MEG and BOLD."""
    meg, bold = (
        simulated("sim-", n_subjects, load, seed, effect, duration, sfreq)
        for load in (simulate_meg, simulate_bold)
    )
    return meg, bold


def flow_maps(found: Flows, settings: Settings, *, controlled: bool = False) -> dict[str, ClusterTest]:
    flow = found.outflow - found.inflow
    return cluster_maps(flow - found.reversed_flow if controlled else flow, settings, in_blocks=controlled)
