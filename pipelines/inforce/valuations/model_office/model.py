"""The model office: the policies' streams and the plan's cohorts as each fund's books, and its assets beside them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from inforce.assumptions.tables import HORIZON
from inforce.projection.accounts import Account
from inforce.valuations.deterministic.cells import padded, total
from inforce.valuations.model_office.business import Business, Opening
from inforce.valuations.model_office.investments import lots_of
from inforce.valuations.model_office.plan import sales_of
from inforce_kernels.arrays import Floats
from inforce_kernels.office.company import TaxRules, project_office
from inforce_kernels.office.funds import Fund, FundAtInterest
from inforce_kernels.office.investments import InvestedFund, Rules
from inforce_kernels.office.lots import Lot
from inforce_kernels.office.sales import Sales, cohorts
from inforce_kernels.products.cash_flows import net_cost_in
from inforce_schemas.model_office import ModelOffice
from inforce_schemas.statutory import FundItems

RESERVES = {
    "statutory": ("statutory_reserve",),
    "statutory_and_margin": ("statutory_reserve", "solvency_margin"),
    "bonus_reserve": ("bonus_reserve",),
}
_BALANCES = ("statutory_reserve", "solvency_margin", "bonus_reserve")
_BOOKED = (
    *("premiums", "claims", "death_claims", "surrender_claims", "expenses", "commission", "shareholder_transfers"),
    *("interest", "tax", "tax_relief", "taxed_interest", "relievable_expenses", "earning_cash", "overheads"),
    *("unit_interest", "unit_tax", "taxed_unit_interest", "unit_reserve", "increase_in_reserves"),
    *_BALANCES,
    *(f"{name}_set_up" for name in _BALANCES),
)

Growths = Sequence[float | None] | None
"""A case for each rate of growth, where None is the plan's own. With none at all, the office is closed."""


class Model:
    def __init__(self, business: Business, settings: ModelOffice, openings: Iterable[Opening]) -> None:
        self.business, self.settings, self.openings = business, settings, list(openings)
        self.months = 12 * max(settings.years, settings.horizon_years)
        self._lots: dict[tuple[str, int], list[Lot]] = {}

    @cached_property
    def closed_months(self) -> int:
        """Until the last policy has gone and the last overrun is paid."""
        policies = [len(fund.streams.get("premiums", ())) - 1 for fund in self.openings]
        overruns = [12 * len(yearly) for yearly in self.settings.expense_overruns.values()]
        return min(max(1, *policies, *overruns), HORIZON - 1)

    def project(self, growths: Growths, only: str | None = None) -> dict[str, Fund]:
        """Every fund, or else `only` that one where tax does not tie it to the others."""
        openings = [each for each in self.openings if self.settings.tax or only in (None, each.name)]
        months = self.closed_months if growths is None else self.months
        funds = {}
        for opening in openings:
            books, distributes = self.books(opening, growths, months), opening.name in self.settings.distribute
            assets = np.full(len(books["cash_flow"]), self.opening_assets(opening))
            funds[opening.name] = self.fund(opening.name, books, assets, distributes)
        project_office(list(funds.values()), months, self._tax_rules(openings))
        return funds

    def reserves_now(self, opening: Opening) -> float:
        return sum(map(opening.now, RESERVES[self.settings.reserves]))

    def opening_assets(self, opening: Opening) -> float:
        """A fund that is given none starts with no estate."""
        return self.reserves_now(opening) + opening.other_liabilities if opening.assets is None else opening.assets

    def fund(self, name: str, books: dict[str, Floats], assets: Floats, distributes: bool, falls: bool = False) -> Fund:
        rules, months = self.settings.investments.get(name), books["cash_flow"].shape[1] - 1
        if rules is None:
            returns = self.business.basis(name).returns
            return FundAtInterest(books, assets, distributes, returns.gross, returns.net)
        if (name, months) not in self._lots:
            draft = self.business.draft
            holdings = draft.read_table("holdings") if "holdings" in draft.manifest.tables else None
            self._lots[name, months] = lots_of(rules, holdings, name, months)
        trading = Rules(dict(rules.buy.items()), rules.sell, rules.tax_delay_months, falls)
        return InvestedFund(books, assets, distributes, self._lots[name, months], trading)

    def books(self, opening: Opening, growths: Growths, months: int) -> dict[str, Floats]:
        name, settings, length = opening.name, self.settings, months + 1
        sold = np.zeros((len(_BOOKED), 1 if growths is None else len(growths), length))
        for sales, streams in self.sold_by(name) if growths is not None else ():
            cases = [sales if growth is None else sales._replace(growth=growth) for growth in growths or ()]
            one_policy = _stacked(streams, max(map(len, streams.values())))
            if (used := one_policy.any(axis=1)).any():
                sold[used] += cohorts(one_policy[used], cases, length)
        plan = dict(zip(_BOOKED, sold, strict=True))
        books = dict(zip(_BOOKED, sold + _stacked(opening.streams, length)[:, None], strict=True))

        overruns = self.business.overruns(name, False, length) + books["overheads"]
        overruns += self.business.overruns(name, True, length) * (growths is not None)
        if overruns.any():
            relief = self.business.basis(name).returns.relief[:length]
            books["expenses"] += overruns
            books["tax_relief"] += overruns * relief
            books["relievable_expenses"] += overruns * (relief > 0)

        reserves = self._reserves(opening, books, plan)
        other = opening.other_liabilities + opening.capital_gains_tax * (name not in settings.investments)
        return books | {
            "expense_overruns": overruns,
            "cash_flow": books["tax_relief"] - net_cost_in(books),
            "reserves": reserves,
            "liabilities": reserves + other,
        }

    def _reserves(self, opening: Opening, books: dict[str, Floats], plan: dict[str, Floats]) -> Floats:
        """A bonus reserve has margins in place of the statutory provisions."""
        held, rules = {}, self.business.valuation.statutory
        for name in RESERVES[self.settings.reserves]:
            held[name] = books[name].copy()
            held[name][:, 0] = opening.now(name)
            held[name] += plan[f"{name}_set_up"] * self.settings.reserve_for_next_sales
        provisions = opening.provisions_held(books["statutory_reserve"], books["unit_reserve"])
        if "statutory_reserve" in held:
            held["statutory_reserve"] += provisions
        if "solvency_margin" in held:
            least = rules.funds.get(opening.name, FundItems()).minimum_guarantee_fund or 0.0
            held["solvency_margin"] = np.maximum(
                held["solvency_margin"] + rules.margin_on_provisions * provisions, least
            )
        return np.asarray(np.sum(list(held.values()), axis=0))

    def sold_by(self, fund: str) -> list[tuple[Sales, Account]]:
        """The fund's sales and overheads. Those with one pattern of volumes are added up beforehand."""
        alike: dict[Sales, list[Account]] = {}
        for streams, sales in self.business.copied(fund):
            if scale := max(sales.volumes):
                pattern = sales._replace(volumes=tuple(volume / scale for volume in sales.volumes))
                alike.setdefault(pattern, []).append({n: scale * streams[n] for n in _BOOKED if n in streams})
        plan = self.business.valuation.new_business
        if plan and fund in plan.overheads:
            alike.setdefault(sales_of(plan, (1.0,)), []).append({"overheads": np.array([plan.overheads[fund]])})
        return [(sales, total(accounts)) for sales, accounts in alike.items()]

    def _tax_rules(self, openings: list[Opening]) -> TaxRules | None:
        if (tax := self.settings.tax) is None:
            return None
        shares, rates = np.array([(band.share, band.rate) for band in tax.income or ()]).reshape(-1, 2).T
        return TaxRules(
            None if tax.income is None else (shares, rates),
            [tax.unrelieved_expenses.get(each.name, 0.0) for each in openings],
            [not each.is_estate for each in openings],
            tax.profits_rate,
            tax.losses_carried_forward,
        )


def _stacked(streams: Account, length: int) -> Floats:
    return np.array([padded(streams.get(name, np.zeros(0)), length) for name in _BOOKED])
