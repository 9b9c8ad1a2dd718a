"""Faults of the appraisal, the plan and the model office that can be found before the portfolio is projected."""

from collections.abc import Iterator

from inforce.infrastructure.draft import Draft
from inforce.valuations.deterministic.cells import appraisal_asked, deflators_asked, office_asked
from inforce.valuations.deterministic.flow_rates import rates_until_sale
from inforce_schemas.errors import InputError
from inforce_schemas.valuation import Valuation


def check_office(draft: Draft) -> None:
    """For `inforce check`."""
    valuation = draft.valuation
    if not (office_asked(valuation) or appraisal_asked(valuation)):
        return
    from inforce.infrastructure import storage
    from inforce.projection.job import Job
    from inforce.valuations.model_office.business import require_known_funds
    from inforce.valuations.model_office.inspection import require_sound_office
    from inforce.valuations.model_office.plan import planned_sales

    require_sound_office(valuation, [name for name, fund in valuation.funds.items() if fund.is_estate()])
    require_sound_appraisal(valuation)
    planned, notes = planned_sales(Job.of(draft).bases)
    draft.note(*notes)
    funds = dict.fromkeys((*valuation.funds, *(each.cell.fund for each in planned)))
    for partition in draft.ingested.partitions:
        held = storage.read_frame(f"{draft.store}/{partition.path}", partition.sha256, ["fund"])
        funds |= dict.fromkeys(held["fund"].unique(maintain_order=True))
    require_known_funds(valuation, list(funds))


def require_sound_appraisal(valuation: Valuation) -> None:
    if "appraisal" not in valuation.valuations:
        return
    if valuation.appraisal.method == "deflators" and not deflators_asked(valuation):
        raise InputError(
            'appraisal.method = "deflators" needs [scenarios], and "realistic" among `valuations`. Add them'
        )
    for index, option in enumerate(valuation.appraisal.options):
        if option.product not in valuation.products:
            known = ", ".join(valuation.products)
            raise InputError(f'appraisal.options.{index}.product: there is no "{option.product}". Choose from {known}')
    for name in valuation.appraisal.sales_support:
        if name not in valuation.funds or valuation.funds[name].assets is None:
            known = ", ".join(each for each, fund in valuation.funds.items() if fund.assets is not None) or "none"
            raise InputError(
                f"appraisal.sales_support.{name} needs the fund's assets. Add funds.{name}.assets, or name a fund that"
                f" has some ({known})"
            )
    for place, growth, name, rate in _perpetuities(valuation):
        # Within rounding of the rate, the multiple would be vast and mean nothing.
        if growth > rate - 1e-9:
            raise InputError(
                f"{place}: with inflation, sales grow at {growth:.2%} a year for ever, which is not below {name}"
                f" of {rate:.2%}, so they have no finite value. Lower the growth, raise the rate, or end the sales"
                " with new_business.years"
            )


def _perpetuities(valuation: Valuation) -> Iterator[tuple[str, float, str, float]]:
    """Each growth that goes on for ever, with each rate that discounts it."""
    plan = valuation.new_business
    if plan is None or plan.years is not None:
        return
    for name, rate in rates_until_sale(valuation.appraisal).items():
        growths = {"new_business.growth": plan.growth} if plan.overheads else {}
        for index, sale in enumerate(plan.sales if not name.endswith("new_overheads") else ()):
            own = sale.growth is not None
            growths[f"new_business.sales.{index}.growth" if own else "new_business.growth"] = (
                plan.growth if sale.growth is None else sale.growth
            )
        yield from ((place, (1 + growth) * (1 + plan.inflation) - 1, name, rate) for place, growth in growths.items())
