"""What a kernel is handed: one array of sizes and addresses, and where in its outputs each result is."""

from typing import NamedTuple

from inforce_kernels.compiler.shared_sums import OF_SUMS
from inforce_kernels.formulae.graph import RESULTS, SCENARIO, Graph

SIZES = ("tile_count", "policies", "scenarios", "months", "market_months", "first_year")
"""`months` is the longest policy's, and `first_year` the earliest year of issue, counted from the valuation date."""
ADDRESSES = (
    *("tiles", "strips", "order", "numbers", "market"),
    *("month_store", "year_store", "month_sums", "reaching"),  # Working space.
    *("by_policy", "by_policy_and_scenario", "by_month", "each_month", "by_scenario", "scenario_totals"),
)
"""After these come the addresses of the columns and the series, and then each table's with its rows and columns."""

TILE = ("first_strip", "strips", "phase", "months", "restarts_until", "first_year")
"""Integers: what a tile's lanes share, or the furthest that any of them reaches."""
LANE = ("months", "counted", "restarts_until", "first_year", "last_year")
"""A vector of each, for every strip."""


class Outputs(NamedTuple):
    """The nodes whose results each output array holds, in order."""

    by_policy: list[int]
    by_policy_and_scenario: list[int]
    by_month: list[int]
    each_month: list[int]
    by_scenario: list[int]


def outputs_of(graph: Graph) -> Outputs:
    outputs = Outputs([], [], [], [], [])
    for place in dict.fromkeys(graph.results.values()):
        op = graph.nodes[place].op
        plain = "by_policy_and_scenario" if graph.varies[place] & SCENARIO else "by_policy"
        getattr(outputs, "by_month" if op == OF_SUMS else op if op in RESULTS else plain).append(place)
    return outputs


def monthly_sums(graph: Graph) -> list[int]:
    """The nodes that have a vector for each month in the working space."""
    return [place for place, node in enumerate(graph.nodes) if node.op == "by_month"]
