"""What the model office and the appraisal both start from: the funds, their policies and the plan."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from inforce.assumptions.basis import Basis
from inforce.assumptions.selection import Bases
from inforce.infrastructure.draft import Draft
from inforce.inputs.reading.names import fold
from inforce.projection.accounts import Account
from inforce.projection.job import Job
from inforce.valuations.deterministic.cells import Cell, padded, total
from inforce.valuations.deterministic.stage import projected
from inforce.valuations.deterministic.streams import read_streams
from inforce.valuations.model_office.plan import planned_sales
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.office.sales import Sales
from inforce_schemas.errors import InputError
from inforce_schemas.funds import Fund
from inforce_schemas.state import Provisions
from inforce_schemas.valuation import Valuation


class Opening(NamedTuple):
    """A fund at the valuation date."""

    name: str
    assets: float | None
    other_liabilities: float
    provisions: float
    """For mismatching and for closure."""
    capital_gains_tax: float
    is_estate: bool
    streams: Account
    """Of all the extract's policies."""

    def now(self, balance: str) -> float:
        """As the valuation tables have it: a policy issued today needs a margin, but has no statutory reserve yet."""
        if balance not in self.streams:
            return 0.0
        today = balance in ("solvency_margin", "bonus_reserve")
        return float(self.streams[balance][0] + (self.streams[f"{balance}_set_up"][0] if today else 0.0))

    @property
    def surplus(self) -> float | None:
        """Over the statutory liabilities, with the solvency margin left in."""
        owed = self.other_liabilities + self.provisions + self.capital_gains_tax
        return None if self.assets is None else self.assets - self.now("statutory_reserve") - owed

    def provisions_held(self, reserves: Floats, units: Floats) -> Floats:
        """[..., month]: in their opening ratio to the reserves outside units, or if there are none, to all reserves."""
        for base in (np.maximum(reserves - units, 0.0), reserves):
            if base.flat[0] > 1e-6 * reserves.flat[0]:
                return np.asarray(self.provisions * base / base.flat[0])
        return np.full_like(reserves, self.provisions)


class Business:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.bases = draft, Job.of(draft).bases
        self.valuation = draft.valuation
        self.cells: dict[Cell, Account] = read_streams(each.frame(draft.store, "streams") for each in projected(draft))
        self.planned, notes = planned_sales(self.bases)
        draft.note(*notes)
        cells = [*self.cells, *(each.cell for each in self.planned)]
        self.funds = {
            name: self._opening(name, any(cell.to_estate for cell in cells if cell.fund == name))
            for name in dict.fromkeys((*self.valuation.funds, *(cell.fund for cell in cells)))
        }
        require_known_funds(self.valuation, list(self.funds))
        draft.note(*self._without_supported_rates())

    def _without_supported_rates(self) -> Iterator[str]:
        for fund, product, *_ in (each.cell for each in self.planned):
            name = self.bases.class_of[product]
            if self.bases.classes[name].rate == "supported" and name not in self.bases.solved.get(fund, {}):
                yield (
                    f"Fund {fund} has no business of class {name} in force, so no assets support a rate for its"
                    " planned sales. They are reserved for at bases.statutory.interest."
                )

    def _opening(self, name: str, has_estate: bool) -> Opening:
        keys = self.valuation.funds.get(name, Fund())
        provisions = self.draft.manifest.state.provisions.get(name, Provisions())
        return Opening(
            name,
            keys.assets,
            keys.other_liabilities,
            provisions.reserves,
            provisions.capital_gains_tax or 0.0,
            keys.is_estate(has_estate),
            total(streams for cell, streams in self.cells.items() if cell.fund == name),
        )

    def copied(self, fund: str) -> list[tuple[Account, Sales]]:
        """The fund's planned sales are the sum of these."""
        return [part for each in self.planned if each.cell.fund == fund for part in each.copied]

    def basis(self, fund: str) -> Basis:
        return fund_basis(self.bases, fund)

    def overruns(self, fund: str, of_plan: bool, length: int) -> Months:
        """Each year's amount, spread over its months."""
        section = self.valuation.new_business if of_plan else self.valuation.model_office
        yearly = section.expense_overruns.get(fund, ()) if section else ()
        return padded(np.repeat(np.array(yearly, float) / 12, 12), length)


def fund_basis(bases: Bases, fund: str) -> Basis:
    """For assets and costs that belong to no policy: the best estimate, with the overrides that name only the fund."""

    def names_fund(wanted: object) -> bool:
        return fold(fund) in map(fold, map(str, wanted if isinstance(wanted, tuple) else (wanted,)))

    basis = bases.get("best_estimate", tuple(list(w) == ["fund"] and names_fund(w["fund"]) for w in bases.conditions))
    if basis.keys.interest is None:
        raise InputError(
            f'bases.best_estimate.interest is missing, so the surplus of fund "{fund}" earns no known rate.'
            f' Add it, or an override with where = {{ fund = "{fund}" }}'
        )
    return basis


def require_known_funds(valuation: Valuation, funds: list[str]) -> None:
    for place, names in _funds_named(valuation):
        for name in (name for name in names if name not in funds):
            raise InputError(f'{place}: there is no fund "{name}". Choose from {", ".join(funds)}')


def _funds_named(valuation: Valuation) -> Iterator[tuple[str, Iterable[str]]]:
    yield "appraisal.locked_in_capital", valuation.appraisal.locked_in_capital
    yield "appraisal.failure", valuation.appraisal.failure
    yield "appraisal.sales_support", valuation.appraisal.sales_support
    if line := valuation.appraisal.market_line:
        yield "appraisal.market_line.indexed_assets", line.indexed_assets
    if plan := valuation.new_business:
        yield "new_business.overheads", plan.overheads
        yield "new_business.expense_overruns", plan.expense_overruns
    if office := valuation.model_office:
        yield "model_office.distribute", office.distribute
        yield "model_office.expense_overruns", office.expense_overruns
        yield "model_office.investments", office.investments
        yield "model_office.tax.unrelieved_expenses", office.tax.unrelieved_expenses if office.tax else ()
