"""What a stochastic run says of the defaults that it used and of what it left out."""

from collections import Counter
from collections.abc import Iterator

from inforce.assumptions.scenarios.notes import defaults_of, economy_notes
from inforce.assumptions.scenarios.source import Source
from inforce_schemas.fund_rules import FundRules
from inforce_schemas.scenarios import Scenarios

_BONUS_KEYS = ("bonus_target", "bonus_rise", "bonus_fall", "bonus_floor", "bonus_cap", "bonus_cost")
_FUND_KEYS = ("equity_ratio", "property_ratio", "bonuses", "guarantee_charge", "smoothing", "cost_of_cover", "tax_on")


def default_notes(settings: Scenarios, source: Source, funds: list[str], has_units: bool) -> Iterator[str]:
    yield from economy_notes(settings, source)
    for fund in funds:
        if used := _fund_defaults(settings.rules(fund)):
            yield f"Fund {fund} is managed by these defaults of [scenarios.with_profits]: {', '.join(used)}."
    if has_units and "unit_fund" not in settings.model_fields_set:
        yield "scenarios.unit_fund is not given, so guaranteed unit funds are taken to be wholly in equities."


def _fund_defaults(rules: FundRules) -> list[str]:
    keys = [*_FUND_KEYS, "surrender_values_guaranteed", *_BONUS_KEYS * (rules.bonuses == "target")]
    used = defaults_of(rules, [*keys, *("churn", "book_value_ratio") * (rules.tax_on == "realised")])
    from_basis = {
        "tax_rate": rules.tax_rate is None,
        "bonus_rate": rules.bonus_rate is None and rules.bonuses == "target",
    }
    return used + [f"{key} from bases.best_estimate" for key, taken in from_basis.items() if taken]


def scope_notes(tallies: Counter[str], funds: list[str]) -> Iterator[str]:
    if tallies["rolled_up"]:
        yield f"{tallies['rolled_up']:,} empty asset shares are rolled up from past_returns."
    if tallies["annuities"]:
        yield (
            f"{tallies['annuities']:,} with-profits annuities keep their best-estimate bonuses in every scenario, and"
            " count among non_profit_liabilities. Of their guarantees, only a cash option is valued. One that is"
            " still deferred follows its fund's decisions if it is given an asset_share."
        )
    if not funds:
        yield "No policy has a guarantee or option that depends on the scenarios."
