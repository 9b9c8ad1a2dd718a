"""The `appraisal` table."""

from collections.abc import Iterator

from inforce.valuations.deterministic.lines import FundSums, Line


def appraisal_lines(fund: FundSums) -> Iterator[Line]:
    name, assets, sums = fund.name, fund.keys.assets, fund.in_force
    net_worth = None
    if assets is not None:
        net_worth = 0.0 if fund.keys.with_profits else assets - fund.statutory_liabilities
        yield Line(name, "net_worth", net_worth)
    yield Line(name, "value_in_force", sums["value_in_force"])
    yield Line(name, "cost_of_capital", sums["cost_of_capital"])
    embedded = (net_worth or 0.0) + sums["value_in_force"] - sums["cost_of_capital"]
    if net_worth is not None:
        yield Line(name, "embedded_value", embedded)
    later = 0.0
    if fund.new_business:
        later = fund.new_business["value_in_force"] - fund.new_business["cost_of_capital"]
        yield Line(name, "future_new_business", later)
    if net_worth is not None:
        yield Line(name, "appraisal_value", embedded + later)
