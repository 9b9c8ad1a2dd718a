"""The `statutory` table."""

from collections.abc import Iterator

from inforce.tables.lines import FundSums, Line


def statutory_lines(fund: FundSums) -> Iterator[Line]:
    name, assets, other = fund.name, fund.keys.assets, fund.keys.other_liabilities
    reserves, margin = fund.in_force["statutory_reserve"], fund.in_force["solvency_margin"]
    if assets is not None:
        yield Line(name, "assets", assets)
    yield Line(name, "mathematical_reserves", reserves)
    if assets is not None or other:
        yield Line(name, "other_liabilities", other)
    yield Line(name, "solvency_margin", margin)
    if assets is not None:
        yield Line(name, "free_assets", assets - reserves - other - margin)
    if fund.new_business:
        yield Line(name, "new_business_reserves", fund.new_business["new_business_reserve"])
