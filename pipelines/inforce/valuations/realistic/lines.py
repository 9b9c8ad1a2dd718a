"""The `realistic` table."""

from collections.abc import Iterator

from inforce.valuations.deterministic.lines import FundSums, Line

LIABILITY_PARTS = (
    "asset_shares",
    "cost_of_guarantees",
    "cost_of_options",
    "cost_of_smoothing",
    "other_payouts",
    "future_charges",
    "tax_on_backing",
    "non_profit_liabilities",
)
"""In a run with scenarios, these add up to the best-estimate liability."""
_FLOWS = ("claims", "expenses", "commission", "tax", "shareholder_transfers")


def realistic_lines(fund: FundSums) -> Iterator[Line]:
    """With scenarios, `fund.simulated` has each line that they give, as its amount and its standard error."""
    sums, simulated = fund.in_force, fund.simulated or {}

    def line(name: str, amount: float | None = None, part_of: str | None = None, error_of: str = "") -> Line:
        given, error = simulated.get(error_of or name, (0.0, None))
        return Line(fund.name, name, given if amount is None else amount, part_of, error)

    assets = simulated["assets"][0] if "assets" in simulated else fund.keys.assets
    liability, other = sums["best_estimate_liability"], fund.keys.other_liabilities
    gains_tax = None if "gains_tax_provision" in simulated else fund.provisions.capital_gains_tax
    provision = line("gains_tax_provision", gains_tax, "other_liabilities")
    if assets is not None:
        yield Line(fund.name, "assets", assets)
    yield line("best_estimate_liability", liability)
    flows_of = "discounted_flows" if simulated else "best_estimate_liability"
    if simulated:
        for part in LIABILITY_PARTS:
            yield line(part, part_of="best_estimate_liability")
            if (what := part.removeprefix("cost_of_")) in ("guarantees", "options"):
                yield from (line(f"{kind}_value_of_{what}", part_of=part) for kind in ("intrinsic", "time"))
            if part == "other_payouts" and (distributed := line("estate_distributed", part_of=part)).amount:
                yield distributed
        yield line(flows_of, liability, error_of="best_estimate_liability")
    for part in _FLOWS:
        yield line(part, sums[f"pv_{part}"], flows_of)
    yield line("premiums", 0.0 - sums["pv_premiums"], flows_of)
    if assets is not None or other or provision.amount:
        yield line("other_liabilities", other + provision.amount)
    if provision.amount:
        yield provision
    if assets is not None:
        yield line("estate", assets - liability - other - provision.amount, error_of="best_estimate_liability")
    if "shortfall" in simulated:
        yield line("shortfall")
    if "bonus_reserve" in sums:
        yield line("bonus_reserves", sums["bonus_reserve"])
        if assets is not None:
            yield line("estate_on_bonus_reserves", assets - sums["bonus_reserve"] - other - provision.amount)
    if "statutory_reserve" in sums and assets is not None:
        yield line("estate_on_statutory_reserves", assets - fund.statutory_liabilities - fund.solvency_margin)
    if fund.new_business:
        yield line("new_business_liability", fund.new_business["best_estimate_liability"])
        if simulated:
            yield line("new_business_cost_of_guarantees", part_of="new_business_liability")
