"""What the office's own assessment to tax adds to the tax of the bases (Lee 1984, sections 13.8 and 15.2)."""

import numpy as np

from inforce.assumptions.tables import HORIZON
from inforce.valuations.deterministic.cells import padded
from inforce.valuations.model_office.business import Business, Opening
from inforce.valuations.model_office.model import Model
from inforce_kernels.arrays import Months

Taxes = dict[tuple[str, bool], Months]
"""By fund, and by whether the plan causes it."""


def extra_tax(business: Business) -> Taxes:
    """The office is projected as the appraisal sees it: at the bases' interest, with each profit taken as it arises.

    Profits that pile up in a fund would bear tax that the shareholders need never pay.
    """
    settings = business.valuation.model_office
    if settings is None or settings.tax is None:
        return {}
    changes = {"reserves": "statutory_and_margin", "reserve_for_next_sales": False, "investments": {}}
    settings = settings.model_copy(update=changes | {"distribute": tuple(business.funds)})
    model = Model(business, settings, [_stripped(each) for each in business.funds.values()])
    closed, opened = model.project(None), model.project([None]) if business.planned else None
    taxes: Taxes = {}
    for name in business.funds:
        taxes[name, False] = padded(closed[name].record["tax_adjustment"][0], HORIZON)
        if opened:
            added = padded(opened[name].record["tax_adjustment"][0], HORIZON) - taxes[name, False]
            taxes[name, True] = added * (np.arange(HORIZON) < model.months)
    return taxes


def _stripped(opening: Opening) -> Opening:
    """Net worth is taken at once, so a fund holds only its reserves and margin, and any estate."""
    kept = opening.is_estate and opening.surplus is not None
    assets = opening.now("statutory_reserve") + max(opening.surplus or 0.0, 0.0) if kept else None
    return opening._replace(assets=assets, other_liabilities=0.0, provisions=0.0, capital_gains_tax=0.0)
