"""What a with-profits fund's model takes from `[assets]`: its mix, the cost of its holdings, and the tax on gains."""

from collections.abc import Collection

import numpy as np

from inforce.infrastructure.draft import Draft, RunFolder
from inforce.valuations.realistic.scenarios.scope import settings_of
from inforce.valuations.statutory.stage import markets_of
from inforce_schemas.fund_rules import AssetMix, FundRules

_TAKEN = (*AssetMix.model_fields, "book_value_ratio")


def with_keys_from_holdings(draft: Draft, fund: str, products: Collection[str]) -> FundRules:
    """The fund's rules, with those that are not stated taken from the holdings that other business leaves it.

    `products` are those with asset shares. The run notes what was taken.
    """
    valuation, rules = draft.valuation, settings_of(draft.valuation).rules(fund)
    if valuation.assets is None or (market := markets_of(draft).get(fund)) is None:
        return rules
    holdings = market.holdings
    others = [name for name, each in valuation.classes.items() if not set(each.products) & set(products)]
    if hypothecated := draft.manifest.state.hypothecated.get(fund):
        taken = sum((np.array(hypothecated[name]) for name in others if name in hypothecated), np.zeros(len(holdings)))
        source = "the holdings that the statutory valuation does not hypothecate to other business"
    else:
        taken = holdings["hypothecated_to"].is_in(others).fill_null(False).to_numpy() * 1.0
        source = "the holdings that are not hypothecated_to other business"
    left = np.maximum(1 - taken, 0.0)
    if market.worth(left) <= 1e-9 * market.values.sum():
        left, source = np.ones(len(left)), "all its holdings, since other business leaves it none"
    kinds, values = holdings["type"].to_numpy(), left * market.values
    found: dict[str, float] = {}
    if not rules.model_fields_set & set(AssetMix.model_fields):
        found |= {
            f"{kind}_ratio": values[kinds == kind].sum() / values.sum() for kind in ("equity", "property", "cash")
        }
    shares = np.isin(kinds, ("equity", "property"))
    if rules.tax_on == "realised" and "book_value_ratio" not in rules.model_fields_set and values[shares].sum():
        found["book_value_ratio"] = (left * holdings["book_value"].to_numpy())[shares].sum() / values[shares].sum()
    if found:
        listed = ", ".join(f"{key} = {value:.3g}" for key, value in found.items())
        draft.note(f"In scenarios fund {fund} has {listed}, from {source}.")
    return rules.model_copy(update={key: float(value) for key, value in found.items()})


def rules_used(run: RunFolder, fund: str) -> FundRules:
    """As the run recorded them."""
    used = run.manifest.assumptions["scenarios"]["funds"][fund]
    return settings_of(run.valuation).rules(fund).model_copy(update={key: used[key] for key in _TAKEN})


def statutory_gains_tax(run: RunFolder, fund: str) -> float:
    """The realistic balance sheet deducts it, unless the fund's model has a provision of its own."""
    market = markets_of(run).get(fund) if run.valuation.assets and run.valuation.needs_statutory else None
    return market.gains_tax() if market else 0.0
