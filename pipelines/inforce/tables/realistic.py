"""The `realistic` table."""

from collections.abc import Iterator

from inforce.tables.lines import FundSums, Line

_PARTS = ("claims", "expenses", "commission", "tax", "shareholder_transfers")


def realistic_lines(fund: FundSums) -> Iterator[Line]:
    name, assets, other, sums = fund.name, fund.keys.assets, fund.keys.other_liabilities, fund.in_force
    liability = sums["best_estimate_liability"]
    if assets is not None:
        yield Line(name, "assets", assets)
    yield Line(name, "best_estimate_liability", liability)
    for part in _PARTS:
        yield Line(name, part, sums[f"pv_{part}"], "best_estimate_liability")
    yield Line(name, "premiums", 0.0 - sums["pv_premiums"], "best_estimate_liability")
    if assets is not None or other:
        yield Line(name, "other_liabilities", other)
    if assets is not None:
        yield Line(name, "estate", assets - liability - other)
    if "bonus_reserve" in sums:
        yield Line(name, "bonus_reserves", sums["bonus_reserve"])
        if assets is not None:
            yield Line(name, "estate_on_bonus_reserves", assets - sums["bonus_reserve"] - other)
    if "statutory_reserve" in sums and assets is not None:
        required = sums["statutory_reserve"] + sums["solvency_margin"]
        yield Line(name, "estate_on_statutory_reserves", assets - required - other)
    if fund.new_business:
        yield Line(name, "new_business_liability", fund.new_business["best_estimate_liability"])
