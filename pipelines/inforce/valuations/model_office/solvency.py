"""When an estate runs out, the growth that it can bear, and the assets needed if values fall (Bunch 1986, 8 to 10)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from inforce.valuations.deterministic.cells import padded
from inforce.valuations.model_office.business import Opening
from inforce.valuations.model_office.model import RESERVES, Model
from inforce.valuations.model_office.plan import Planned, sales_of
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.finance.profit_statistics import rates_of_return
from inforce_kernels.office import estate as formulae
from inforce_kernels.office.company import project_office
from inforce_kernels.office.funds import Fund
from inforce_schemas.cash_flow_lines import HEADINGS

Flags = NDArray[np.bool_]
GROWTHS = np.array([-0.5, -0.25, -0.1, -0.05, 0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0])
"""Tried first. The limit is then sought between two of them."""


def is_insolvent(fund: Fund) -> Flags:
    """[case, month + 1], at market value."""
    size = np.maximum.accumulate(np.abs(fund.books["liabilities"]) + np.abs(fund.record["assets"]), axis=1)
    return np.asarray(fund.estate < -1e-9 * np.maximum(size, 1.0))


def insolvency_months(fund: Fund) -> list[int | None]:
    return [int(np.argmax(flags)) if flags.any() else None for flags in is_insolvent(fund)]


def highest_growth(sustained: Callable[[Floats], Flags]) -> float:
    """To 0.01%. It is minus infinity if none of `GROWTHS` is sustained, and infinity if no limit is found."""
    flags, level = sustained(GROWTHS), int(np.searchsorted(GROWTHS, 0.0))
    passed = np.flatnonzero(flags)
    if not len(passed):
        return -math.inf
    last = int(passed[passed <= level][-1]) if passed[0] <= level else int(passed[0])
    while last + 1 < len(flags) and flags[last + 1]:
        last += 1
    return (
        math.inf
        if last + 1 == len(flags)
        else formulae.last_to_pass(sustained, GROWTHS[last], GROWTHS[last + 1], 18, 3)
    )


def highest_by_projection(model: Model, fund: str) -> float:
    def sustained(rates: Floats) -> Flags:
        return np.asarray(~is_insolvent(model.project(rates.tolist(), fund)[fund]).any(axis=1))

    return highest_growth(sustained)


class Stationary:
    """Section 10, which takes the business in force to have grown as the plan does, and sales never to end."""

    def __init__(self, model: Model, opening: Opening, estate: float) -> None:
        business, plan = model.business, model.business.valuation.new_business
        assert plan is not None
        basis, self.inflation, self.plan = business.basis(opening.name), plan.inflation, plan
        self.estate = estate
        self.interest = float(basis.net_discount[model.months] ** (-12 / model.months) - 1)
        self.overheads = plan.overheads.get(opening.name, 0.0) * (1 - basis.returns.relief[0])
        self.sold = [
            (each.sales, _profits(each, RESERVES[model.settings.reserves], basis.returns.net))
            for each in business.planned
            if each.cell.fund == opening.name
        ]

    def money_growth(self, growth: float) -> float:
        return (1 + growth) * (1 + self.inflation) - 1

    def alpha(self, growth: float) -> float:
        rate = self.money_growth(growth)
        sold = (formulae.alpha(s._replace(growth=growth).lasting_volume * profits, rate) for s, profits in self.sold)
        return math.fsum(sold) - formulae.alpha(np.array([self.overheads]), rate)

    def needed(self, growth: float) -> float:
        return formulae.estate_needed(self.alpha(growth), self.interest, self.money_growth(growth))

    def highest_growth(self) -> float:
        return highest_growth(lambda rates: np.array([self.estate >= self.needed(rate) for rate in rates]))

    def at(self, growth: float, in_detail: bool) -> dict[str, float | None]:
        """A figure that is infinite, or that has no meaning, is None."""
        alpha, rate = self.alpha(growth), self.money_growth(growth)
        first_month = [
            12 * (s := each._replace(growth=growth)).lasting_volume * s.within_year()[0] for each, _ in self.sold
        ]
        strains = [-volume * profits[0] for volume, (_, profits) in zip(first_month, self.sold, strict=True)]
        figures = {
            "alpha": alpha,
            "estate_needed": self.needed(growth),
            "years_by_formula": formulae.years_to_insolvency(self.estate, alpha, self.interest, rate),
            "yearly_strain": math.fsum(strains),
            "level_alpha": self._level_alpha(strains, growth) if in_detail else math.nan,
        }
        return {name: figure if math.isfinite(figure) else None for name, figure in figures.items()}

    def _level_alpha(self, strains: list[float], growth: float) -> float:
        """It needs each model policy to have a strain, and one rate of return on it."""
        parts = [-12 * self.overheads * float(sales_of(self.plan, (1.0,), growth).within_year()[0])]
        for strain, (_, profits) in zip(strains, self.sold, strict=True):
            if strain <= 0 or len(rates := rates_of_return(profits)) != 1:
                return math.nan
            parts.append(formulae.level_alpha(strain, self.money_growth(growth), rates[0], (len(profits) - 1) / 12))
        return math.fsum(parts)


def _profits(planned: Planned, held: tuple[str, ...], net: Months) -> Months:
    """One policy's, at issue and then by month, once the reserves `held` take the place of the statutory ones."""
    streams = planned.streams
    opening = np.sum([streams[name] + streams[f"{name}_set_up"] for name in held], axis=0)
    strain = streams["statutory_reserve_set_up"]
    extra = opening - streams["statutory_reserve"] - strain
    monthly = (streams["profit"] + strain + extra * (1 + padded(net, len(extra))))[:-1] - extra[1:]
    return np.append(-opening[0], monthly)


def assets_needed(model: Model, opening: Opening, falls: bool) -> float | None:
    """The least opening assets, in their present proportions, that pay everything as the closed fund runs off."""
    months = model.closed_months
    books = model.books(opening, None, months)
    other = books["liabilities"][0, -1]

    def suffice(assets: Floats) -> Flags:
        cases = {name: np.broadcast_to(each, (len(assets), months + 1)) for name, each in books.items()}
        fund = model.fund(opening.name, cases, assets, False, falls)
        project_office([fund], months, None)
        free = fund.record["assets"] - books["unit_reserve"]
        return np.asarray((free.min(axis=1) >= 0) & (free[:, -1] >= fund.record["tax_provision"][:, -1] + other))

    units = books["unit_reserve"][0, 0]
    outgo = sum(np.abs(books[each.name]).sum() for each in HEADINGS if not each.is_income)
    tried = units + np.append((outgo + other + 1.0) * 2.0 ** np.arange(6, -18, -1), 0.0)
    flags = suffice(tried)
    if flags.all() or not flags[0]:
        return float(units) if flags[0] else None
    short = int(np.argmin(flags))
    return formulae.last_to_pass(suffice, tried[short - 1], tried[short], 100, 3)
