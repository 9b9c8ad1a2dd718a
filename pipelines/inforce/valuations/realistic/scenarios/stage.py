"""The stage that values with-profits funds and options on scenarios."""

from inforce.infrastructure.cluster import Cluster
from inforce.infrastructure.draft import Draft


def simulate(draft: Draft, cluster: Cluster) -> None:
    valuation = draft.valuation
    if valuation.scenarios is None:
        return
    if "realistic" not in valuation.valuations:
        draft.note('[scenarios] is not used, since "realistic" is not among `valuations`.')
        return
    from inforce.valuations.realistic.scenarios.simulation import Simulation

    Simulation(draft, cluster).run()
