"""The ready set of sensitivities, each as the keys that `--set` would be given."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from inforce.assumptions.sensitivities.bases import (
    VALUED_ON,
    Settings,
    SolvedRates,
    restated,
    stress,
    takes_stress,
    terms_kept,
    tidy,
)
from inforce_schemas.appraisal import Appraisal
from inforce_schemas.bases import lineage, overrides_of, resolve
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.valuation import Valuation

_NO_RISK_FREE_RATE = (
    "best_estimate.interest stands in for the risk-free rate, and it is stressed or varies by policy."
    " Give market.risk_free"
)


class Sensitivity(NamedTuple):
    name: str
    description: str
    settings: Settings
    """Empty where the valuation has nothing that it could change, or there is an `obstacle`."""
    notes: tuple[str, ...] = ()
    """What it leaves alone that a reader might expect it to move."""
    obstacle: str | None = None
    """Why it cannot be valued, and the remedy."""


def standard_sensitivities(valuation: Valuation, solved: SolvedRates) -> Iterator[Sensitivity]:
    yield _interest("interest_up", "Interest rates 1 point higher", valuation, 0.01, solved)
    yield _interest("interest_down", "Interest rates 1 point lower", valuation, -0.01, solved)
    yield Sensitivity("equities", "Equities worth 25% less", _fall(valuation, "equities", 0.25, solved))
    yield Sensitivity("property", "Property worth 25% less", _fall(valuation, "property", 0.25, solved))
    yield Sensitivity("mortality", "Assured lives' mortality 15% higher", _lives(valuation, "mortality", 1.15, solved))
    yield Sensitivity("longevity", "Annuitants' mortality 20% lower", _lives(valuation, "longevity", 0.8, solved))
    yield Sensitivity("lapses_up", "Lapse rates 50% higher", stress(valuation, {"lapses": 1.5}, None, solved))
    yield Sensitivity("lapses_down", "Lapse rates 50% lower", stress(valuation, {"lapses": 0.5}, None, solved))
    settings = stress(valuation, {"expenses": 1.1}, None, solved)
    yield Sensitivity("expenses", "Expenses 10% higher", settings, _unmoved("expenses", _fixed_costs(valuation)))
    rate = valuation.appraisal.risk_discount_rate if "appraisal" in valuation.valuations else None
    higher: Settings = {} if rate is None else {"appraisal.risk_discount_rate": tidy(rate + 0.01)}
    yield Sensitivity("risk_discount_rate", "Risk discount rate 1 point higher", higher)


def _unmoved(what: str, keys: list[str]) -> tuple[str, ...]:
    return (f"The ready sensitivities to {what} do not change {', '.join(keys)}.",) if keys else ()


def _fixed_costs(valuation: Valuation) -> list[str]:
    plan, office = valuation.new_business, valuation.model_office
    given = {
        "new_business.overheads": plan and plan.overheads,
        "new_business.expense_overruns": plan and plan.expense_overruns,
        "model_office.expense_overruns": office and office.expense_overruns,
    } | {f"statutory.funds.{fund}.closure": items.closure for fund, items in valuation.statutory.funds.items()}
    return [key for key, amounts in given.items() if amounts]


def _lives(
    valuation: Valuation, risk: Literal["mortality", "longevity"], factor: float, solved: SolvedRates
) -> Settings:
    """One who takes a guaranteed annuity option is an annuitant from then on, whatever the policy was."""
    exposed = [name for name, product in valuation.products.items() if product.nature().life_risk == risk]
    settings = stress(valuation, {"mortality": factor}, exposed, solved)
    for product, option in valuation.scenarios.annuity_options.items() if valuation.scenarios else ():
        if option.basis in valuation.bases and (risk == "longevity" or takes_stress(valuation, option.basis)):
            name, change = f"{option.basis}_after_maturity", factor if risk == "longevity" else 1.0
            settings[f'bases."{name}"'] = restated(valuation, option.basis, {"mortality": change})
            settings[f'scenarios.annuity_options."{product}".basis'] = name
    return settings


def _fall(valuation: Valuation, key: Literal["equities", "property"], fall: float, solved: SolvedRates) -> Settings:
    if valuation.assets is None:
        return {}
    settings: Settings = {f"market.{key}": tidy((1 + getattr(valuation.market, key)) * (1 - fall) - 1)}
    if valuation.scenarios:
        settings |= _book_values_kept(valuation.scenarios, key, fall)
    return settings | terms_kept(valuation, {}, solved)


def _book_values_kept(scenarios: Scenarios, key: str, fall: float) -> Settings:
    """A fund's model takes the cost of its equities and property as a ratio to their market value, which has fallen."""
    settings = Settings()
    for fund in (None, *scenarios.funds):
        rules = scenarios.rules(fund)
        is_stated = "book_value_ratio" in rules.model_fields_set  # If not, it is found from the holdings.
        if is_stated and rules.tax_on == "realised" and (held := rules.equity_ratio + rules.property_ratio):
            share = (rules.equity_ratio if key == "equities" else rules.property_ratio) / held
            place = "with_profits" if fund is None else f'funds."{fund}"'
            settings[f"scenarios.{place}.book_value_ratio"] = tidy(rules.book_value_ratio / (1 - fall * share))
    return settings


def _interest(name: str, description: str, valuation: Valuation, rise: float, solved: SolvedRates) -> Sensitivity:
    settings, market, bases = stress(valuation, {"interest": rise}, None, solved), valuation.market, valuation.bases
    if valuation.scenarios and valuation.scenarios.file:
        settings["scenarios.file.shift"] = tidy(valuation.scenarios.file.shift + rise)
    if market.risk_free is not None or valuation.assets is not None:
        settings["market.shift"] = tidy(market.shift + rise)
        if market.risk_free is None and valuation.needs_best_estimate:
            # The best estimate stands in for the risk-free rate, which would then take both the stress and the shift.
            overrides = overrides_of(bases, "best_estimate")
            plain = resolve(bases, "best_estimate", (False,) * len(overrides))
            if plain.stress.interest or any({"interest", "stress"} & each.model_fields_set for each in overrides):
                return Sensitivity(name, description, {}, obstacle=_NO_RISK_FREE_RATE)
            settings["market.risk_free"] = plain.model_dump(mode="json", exclude_unset=True).get("interest")
    growing = [
        f"bases.{each}.unit_growth"
        for each in VALUED_ON
        if each in bases
        and any(layer.unit_growth is not None for layer in (*lineage(bases, each), *overrides_of(bases, each)))
    ]
    settings |= _required_returns(valuation.appraisal, rise)
    return Sensitivity(name, description, settings, _unmoved("interest", growing))


def _required_returns(appraisal: Appraisal, rise: float) -> Settings:
    """Mehta's market line, and the rates that stand in for it. Bills and long gilts yield `rise` more."""
    settings: Settings = {f"appraisal.rates.{name}": tidy(rate + rise) for name, rate in appraisal.rates.items()}
    if line := appraisal.market_line:
        for key in ("real_short_rate", "real_long_rate"):
            settings[f"appraisal.market_line.{key}"] = tidy(getattr(line, key) + rise / (1 + line.inflation))
    for index, option in enumerate(appraisal.options):
        for key in ("short_rate", "short_rate_to_exercise"):
            if (rate := getattr(option, key)) is not None:
                settings[f"appraisal.options.{index}.{key}"] = tidy(rate + rise)
    return settings
