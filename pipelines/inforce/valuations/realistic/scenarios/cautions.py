"""What a stochastic run says of doubtful asset shares, of idle keys, and of guarantees that it leaves out."""

from collections import Counter
from collections.abc import Iterator

from inforce.valuations.realistic.scenarios.scope import settings_of
from inforce_schemas.products import is_with_profits
from inforce_schemas.scenarios import Scenarios
from inforce_schemas.valuation import Valuation


def cautions(valuation: Valuation, tallies: Counter[str], funds: list[str]) -> Iterator[str]:
    """`tallies` are those of `inspect`, and `funds` hold asset shares."""
    settings = settings_of(valuation)
    yield from _option_notes(settings, tallies)
    if tallies["nil_shares"]:
        yield (
            f"{tallies['nil_shares']:,} with-profits policies in force have an asset_share of 0, and are valued on it."
            " If it stands for a figure that is not known, clear it and give scenarios.with_profits.past_returns."
        )
    for fund in funds:
        yield from _smoothing_notes(settings, tallies, fund)
    for name, product in valuation.products.items():
        if product.formulae and product.formulae.structure.named_by("market", "prices") - {"unit_growth"}:
            yield (
                f"Product {name}'s formulae read interest_growth or prices, which follow the basis in every scenario."
                " A floor or cap on them has no time value."
            )
    sold = {each.policy.get("product") for each in valuation.new_business.sales} if valuation.new_business else set()
    exposed = [
        name
        for name, product in valuation.products.items()
        if name in sold
        and (is_with_profits(product) or name in settings.annuity_options or tallies[f"guaranteed:{name}"])
    ]
    if exposed and "appraisal" in valuation.valuations:
        yield (
            f"Planned sales of {', '.join(exposed)} are not projected in the scenarios. Their goodwill rests on the"
            " basis's bonuses, whatever the assets earn, and has no time value of guarantees, so the estate's part may"
            " have the wrong sign. To value them in scenarios, add them to an extract with negative duration_months."
        )


def _smoothing_notes(settings: Scenarios, tallies: Counter[str], fund: str) -> Iterator[str]:
    rules = settings.rules(fund)
    if rules.smooths and (empty := tallies[f"unsmoothed:{fund}"]):
        yield (
            f"{empty:,} policies of fund {fund} have no smoothed_asset_share, so it opens at their asset share in the"
            " extract, and past smoothing costs nothing."
        )
    idle = {"smoothed_asset_share": tallies[f"smoothed:{fund}"], "payout_corridor": rules.payout_corridor}
    for name in (name for name, given in idle.items() if given and not rules.smooths):
        yield f"Fund {fund} has no smoothing or payout_change_limit, so its {name} is not used."


def _option_notes(settings: Scenarios, tallies: Counter[str]) -> Iterator[str]:
    for name, option in settings.annuity_options.items():
        if "basis" not in option.model_fields_set:
            yield (
                f"scenarios.annuity_options.{name}.basis is not given, so the annuity is valued on the mortality that"
                " bases.best_estimate has for the policy before it matures. Annuitants usually live longer."
            )
    for name in settings.lapse_responses:
        if not tallies[f"guaranteed:{name}"]:
            yield f"scenarios.lapse_responses.{name} is not used, since no such policy has a guarantee on its units."
