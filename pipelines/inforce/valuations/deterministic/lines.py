"""What the three valuation tables are made from: each fund's sums, and lines with their parts marked."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import polars as pl

from inforce.infrastructure.draft import Draft
from inforce.infrastructure.sums import sum_by
from inforce_schemas.funds import Fund
from inforce_schemas.state import EstimatedLines, Provisions
from inforce_schemas.statutory import Statutory


class Line(NamedTuple):
    fund: str
    line: str
    amount: float
    part_of: str | None = None
    """The line that already includes this one."""
    standard_error: float | None = None


class FundSums(NamedTuple):
    name: str
    keys: Fund
    in_force: dict[str, float]
    """Sums of the columns of `policy_values` that were calculated."""
    new_business: dict[str, float] | None
    """The same for policies issued after the valuation date, if the office has any."""
    simulated: EstimatedLines | None
    """What the stochastic valuation found for the fund."""
    provisions: Provisions
    rules: Statutory

    @property
    def statutory_liabilities(self) -> float:
        """All but the solvency margin."""
        provided = self.provisions.reserves + (self.provisions.capital_gains_tax or 0.0)
        return self.in_force["statutory_reserve"] + provided + self.keys.other_liabilities

    @property
    def solvency_margin(self) -> float:
        """On the policies, and on the provisions that count as reserves."""
        return self.in_force["solvency_margin"] + self.rules.margin_on_provisions * self.provisions.reserves


def fund_sums(draft: Draft, sums: pl.DataFrame, provisions: dict[str, Provisions]) -> Iterator[FundSums]:
    """Funds in the order of the valuation file, those with no policies too."""
    valuation, simulated = draft.valuation, draft.manifest.state.simulated
    by_fund = sum_by(sums, ["fund", "new_business"])
    rows = {(row.pop("fund"), row.pop("new_business")): row for row in by_fund.iter_rows(named=True)}
    nothing = dict.fromkeys(by_fund.columns[2:], 0.0)
    for name in dict.fromkeys((*valuation.funds, *by_fund["fund"])):
        later = rows.get((name, True), nothing) if by_fund["new_business"].any() else None
        yield FundSums(
            name,
            valuation.funds.get(name, Fund()),
            rows.get((name, False), nothing),
            later,
            simulated.lines.get(name) if simulated else None,
            provisions.get(name, Provisions()),
            valuation.statutory,
        )


def lines_table(lines: Iterable[Line], standard_errors: bool = True) -> pl.DataFrame:
    kinds = {
        "fund": pl.String,
        "line": pl.String,
        "amount": pl.Float64,
        "part_of": pl.String,
        "standard_error": pl.Float64,
    }
    frame = pl.DataFrame([tuple(line) for line in lines], kinds, orient="row")
    return frame.select("fund", "line", "amount", *["standard_error"] * standard_errors, "part_of")
