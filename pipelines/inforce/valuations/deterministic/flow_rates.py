"""The discount rate for each kind of cash flow (Mehta 1992, sections 4.6, 5.7, 6.3, 6.8.4 and 7.3)."""

from collections.abc import Mapping

from inforce.valuations.deterministic.cells import Cell
from inforce_kernels.appraisal.market_line import CapitalMarket
from inforce_schemas.appraisal import Appraisal, MarketLine

_LIKE_GILTS = ("premiums", "commission", "mortality", "guaranteed_benefits", "unit_fees_before_allocation")
_OF_POLICIES = (
    *_LIKE_GILTS,
    *("expenses", "surrenders", "lapse_profits", "unit_fees_after_allocation", "reserves"),
    *("reversionary_bonus", "terminal_bonus"),
)
_OF_SALES = ("new_gross_profit", "new_initial_expenses", "new_overheads")


def capital_market(line: MarketLine) -> CapitalMarket:
    taxes = (line.corporation_tax, line.income_tax) if line.investor == "net" else (0.0, 0.0)
    return CapitalMarket(
        line.inflation,
        line.real_short_rate,
        line.real_long_rate,
        line.equity_premium,
        line.equity_volatility,
        line.dividend_yield,
        *taxes,
    )


def _chosen(appraisal: Appraisal, derived: Mapping[str, float], names: tuple[str, ...]) -> dict[str, float]:
    given: dict[str, float] = dict(appraisal.rates.items())
    return {
        name: given[name] if name in given else given["default"] if "default" in given else derived[name]
        for name in names
    }


def lapse_premium(line: MarketLine, cell: Cell) -> float:
    return capital_market(line).risk_premium(line.lapse_rise, cell.tax) * cell.lapses


def _indexation_relief(line: MarketLine, cell: Cell) -> float:
    """Gilts are taxed on the part of their return that makes up for inflation, and indexed assets are not (6.8.4)."""
    return 0.0 if cell.holds_units else line.indexed_assets.get(cell.fund, 0.0) * cell.tax * max(line.inflation, 0.0)


def flow_rates(
    appraisal: Appraisal, cell: Cell, lapse_profits_fall: float = 0.0, surrenders_fall: float = 0.0
) -> dict[str, float]:
    """Each `fall` is the share of its value that a flow paid on lapse loses when the market falls."""
    derived: dict[str, float] = {}
    if line := appraisal.market_line:
        market = capital_market(line)
        gilts, backing = market.required(cell.tax).long_gilts, market.required_on(cell.interest, cell.tax)
        lapse, guaranteed = lapse_premium(line, cell), gilts + _indexation_relief(line, cell)
        derived = dict.fromkeys(_LIKE_GILTS, guaranteed + lapse) | {
            "expenses": market.risk_free + lapse,
            "surrenders": guaranteed + market.risk_premium(surrenders_fall, cell.tax),
            "lapse_profits": gilts + market.risk_premium(lapse_profits_fall, cell.tax),
            "unit_fees_after_allocation": market.required_on(cell.unit_growth, cell.tax) + lapse,
            "reserves": backing,
            "reversionary_bonus": backing - line.reversionary_smoothing * (backing - gilts) + lapse,
            "terminal_bonus": backing - line.terminal_smoothing * (backing - gilts) + lapse,
        }
    return _chosen(appraisal, derived, _OF_POLICIES)


def fund_rates(appraisal: Appraisal, interest: float, tax: float) -> dict[str, float]:
    """For a fund's own assets, which earn `interest` before `tax`, and for its fixed costs."""
    derived = {}
    if line := appraisal.market_line:
        market = capital_market(line)
        derived = {"capital": market.required_on(interest, tax), "overheads": market.risk_free}
    return _chosen(appraisal, derived, ("capital", "overheads"))


def new_business_rates(appraisal: Appraisal) -> dict[str, float]:
    """Up to the point of sale."""
    derived = {}
    if line := appraisal.market_line:
        market = capital_market(line)
        falls = (line.sales_fall + line.first_year_lapse_rise, line.sales_fall, line.overheads_fall)
        derived = dict(zip(_OF_SALES, (market.risk_free + market.risk_premium(f) for f in falls), strict=True))
    return _chosen(appraisal, derived, _OF_SALES)


def rates_until_sale(appraisal: Appraisal) -> dict[str, float]:
    """Each rate that any method has up to the point of sale, by its name in a message."""
    key = "risk_discount_rate" if appraisal.new_business_rate is None else "new_business_rate"
    rates = {} if getattr(appraisal, key) is None else {f"appraisal.{key}": getattr(appraisal, key)}
    if appraisal.has_flow_rates:
        rates |= {f"the rate {name}": rate for name, rate in new_business_rates(appraisal).items()}
    less = max((each.rate_reduction for each in appraisal.sales_support.values()), default=0.0)
    return {"(after sales_support) " * bool(less) + name: rate - less for name, rate in rates.items()}
