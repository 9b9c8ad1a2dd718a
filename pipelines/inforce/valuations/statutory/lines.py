"""The `statutory` table (Elliott 1987, section 8)."""

from collections.abc import Iterator

from inforce.valuations.deterministic.lines import FundSums, Line
from inforce_schemas.statutory import FundItems, Statutory


def statutory_lines(fund: FundSums) -> Iterator[Line]:
    name, assets, provisions, sums = fund.name, fund.keys.assets, fund.provisions, fund.in_force
    items = fund.rules.funds.get(name, FundItems())
    margin = max(fund.solvency_margin, items.minimum_guarantee_fund or 0.0)
    implicit = dict(_implicit_items(fund, fund.rules, items, margin))
    if assets is not None:
        yield Line(name, "assets", assets)
    if implicit:
        yield Line(name, "implicit_items", sum(implicit.values()))
        yield from (Line(name, line, amount, "implicit_items") for line, amount in implicit.items())
    yield Line(name, "mathematical_reserves", sums["statutory_reserve"])
    for line, column in (("unit_reserves", "unit_reserve"), ("expense_provision", "expense_provision")):
        if sums[column]:
            yield Line(name, line, sums[column], "mathematical_reserves")
    for line in ("mismatching_reserve", "closure_provision", "capital_gains_tax"):
        if (amount := getattr(provisions, line)) is not None:
            yield Line(name, line, amount)
    if provisions.excess_expenses is not None:
        yield Line(name, "excess_expenses", 0.0 - provisions.excess_expenses, "capital_gains_tax")
    if assets is not None or fund.keys.other_liabilities:
        yield Line(name, "other_liabilities", fund.keys.other_liabilities)
    yield Line(name, "solvency_margin", margin)
    if items.minimum_guarantee_fund is not None:
        yield Line(name, "minimum_guarantee_fund", items.minimum_guarantee_fund, "solvency_margin")
    if assets is not None:
        admissible = assets + sum(implicit.values())
        free = admissible - fund.statutory_liabilities - margin
        yield Line(name, "free_assets", free)
        if admissible:
            yield Line(name, "free_asset_ratio", free / admissible)
    if fund.new_business:
        yield Line(name, "new_business_reserves", fund.new_business["new_business_reserve"])


def _implicit_items(fund: FundSums, rules: Statutory, items: FundItems, margin: float) -> Iterator[tuple[str, float]]:
    """Section 8.4. They may cover only the part of the margin that explicit assets need not."""
    room = margin - max(rules.explicit_share_of_margin * margin, items.minimum_guarantee_fund or 0.0)
    if items.zillmer_item is not None:
        zillmer = max(min(items.zillmer_item, fund.provisions.zillmer_unused, room), 0.0)
        room -= zillmer
        yield "zillmer", zillmer
    if future := items.future_profits:
        mean = sum(future.past_profits) / len(future.past_profits)
        most = rules.future_profits_share * mean * min(future.average_term, rules.future_profits_years)
        yield "future_profits", max(min(most, room), 0.0)


def deficits(lines: list[Line]) -> Iterator[str]:
    for fund, line, amount, *_ in lines:
        if line == "free_assets" and amount < 0:
            yield f"DEFICIT: fund {fund} is {-amount:,.0f} short of its statutory liabilities and solvency margin."
