"""One fund's statutory position: its classes, their assets, and the mismatching reserve (Elliott 1987, 8.3)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from inforce.assumptions.selection import Solved
from inforce.infrastructure.draft import Check
from inforce.valuations.statutory.cash_flow_test import cash_flow_test
from inforce.valuations.statutory.hypothecation import Backing, Market, Pool, resilience_tests
from inforce_kernels.arrays import Floats, Months
from inforce_kernels.capital.excess_expenses import tax_saved
from inforce_kernels.capital.mismatching import GlobalTest, global_reserve
from inforce_schemas.state import Provisions
from inforce_schemas.statutory import ExcessExpenses, FundItems
from inforce_schemas.valuation import Valuation

Row = dict[str, Any]
_RATE_TOLERANCE = 1e-5
_REMEDY = 'Lower the rate, give the class other holdings, or set rate = "supported" under statutory.classes'


@dataclass
class FundPosition:
    """`sums` has each class's items, as `class_sums.for_statutory_tables` names them."""

    name: str
    valuation: Valuation
    sums: dict[str, dict[str, Months]]
    rows: dict[str, list[Row]] = field(default_factory=dict)
    """For each result table."""
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def total(self, item: str) -> float:
        return sum(float(items[item][0]) for items in self.sums.values() if item in items)

    def _add(self, table: str, row: Row) -> None:
        self.rows.setdefault(table, []).append({"fund": self.name, **row})

    def work_out(self, market: Market | None, solved: dict[str, Solved], planned: dict[str, list[float]]) -> Provisions:
        self.sums = {name: self.sums[name] for name in self.valuation.classes if name in self.sums}
        closure = self.valuation.statutory.funds.get(self.name, FundItems()).closure
        cost = max(closure.acquisition_costs * closure.years - closure.margin_in_reserves, 0.0) if closure else None
        provisions = Provisions(closure_provision=cost, zillmer_unused=self.total("zillmer_unused"))
        backings = dict(self._hypothecate(market, planned)) if market else {}
        for name in self.sums:
            self._describe(name, market, backings.get(name), any(each.shortfall for each in backings.values()))
        if market is None:
            return provisions
        provisions = provisions.model_copy(update={"capital_gains_tax": self._tax_provision(market)})
        if self._excess_expenses:
            saved = tax_saved(self._excess_expenses, market.gains_tax())
            provisions = provisions.model_copy(update={"excess_expenses": saved})
            self.notes.append(
                f"Fund {self.name} takes credit of {saved:,.0f} for excess expenses, in its provision for gains tax."
                " Where scenarios or model office investments work out their own tax on gains, they leave it out."
            )
        return provisions.model_copy(
            update={"mismatching_reserve": self._mismatching(market, backings, solved, provisions)}
        )

    @property
    def _excess_expenses(self) -> ExcessExpenses | None:
        return self.valuation.statutory.funds.get(self.name, FundItems()).excess_expenses

    def _tax_provision(self, market: Market) -> float:
        """On gains, less what excess expenses save."""
        tax, excess = market.gains_tax(), self._excess_expenses
        return tax - tax_saved(excess, tax) if excess else tax

    def _hypothecate(self, market: Market, planned: dict[str, list[float]]) -> Iterator[tuple[str, Backing]]:
        """Each class keeps the mix from which its rates came, cut to its exact reserve."""
        pool, taken = Pool(market, self.valuation), {}
        for name, items in self.sums.items():
            shares, reserve = np.array(planned[name]), float(items["statutory_reserve"][0])
            taken[name] = pool.take(
                name, Backing(shares * min(reserve / (market.worth(shares) or 1.0), 1.0), 0.0)
            ).shares
        for name, shares in taken.items():
            reserve = float(self.sums[name]["statutory_reserve"][0])
            rest = reserve - market.worth(shares)
            more = pool.take(name, pool.offer(name, rest if rest > 1e-9 * reserve else 0.0))
            backing = Backing(shares + more.shares, more.shortfall)
            self._list_assets(name, market, backing)
            yield name, backing
        self._list_assets(None, market, Backing(pool.left, 0.0))
        listed = sum(row["amount"] for row in self.rows["hypothecation"] if row["asset_id"] is not None)
        assets = self.valuation.funds[self.name].assets or 0.0
        self.checks.append(Check(f"{self.name}: hypothecated and other assets = assets", assets, listed, 1e-9 * assets))

    def _list_assets(self, name: str | None, market: Market, backing: Backing) -> None:
        held = market.holdings.select(
            "asset_id", "type", amount=backing.shares * market.values, gross_yield=market.yields
        )
        for row in held.filter(pl.col("amount") > 0).iter_rows(named=True):
            self._add("hypothecation", {"class": name, **row})
        if backing.shortfall:
            self._add(
                "hypothecation", {"class": name, "asset_id": None, "type": "shortfall", "amount": backing.shortfall}
            )

    def _describe(self, name: str, market: Market | None, backing: Backing | None, short: bool) -> None:
        items = {item: float(amounts[0]) for item, amounts in self.sums[name].items()}
        row: Row = {"class": name} | {
            item: items.get(item)
            for item in ("count", "statutory_reserve", "unit_reserve", "solvency_margin", "rate", "current_yield")
        }
        if market and backing:
            supported = market.rates(backing.shares, self.valuation.classes[name])
            row |= {
                "assets": market.worth(backing.shares),
                "supported_rate": supported.reinvestment,
                "supported_current_yield": supported.current,
            }
            discounted = items["statutory_reserve"] - items["unit_reserve"] > 1e-9 * items["statutory_reserve"]
            tolerance = _RATE_TOLERANCE + market.rules.rounding_allowance
            for item, most in (("rate", supported.reinvestment), ("current_yield", supported.current)):
                used = items.get(item)
                if used is None or not discounted:
                    continue
                if not short:
                    label = f"{self.name}, {name}: {item.replace('_', ' ')} is within what the assets support"
                    self.checks.append(Check(label, min(used, most), used, tolerance))
                if used > most + tolerance:
                    outcome = ", so its deficit is understated" if short else f". {_REMEDY}"
                    self.notes.append(
                        f"Fund {self.name} cannot support {used:.2%} for {name}, only {most:.2%}{outcome}."
                    )
            self._note_mix(name, market, backing)
        self._add("statutory_classes", row)

    def _note_mix(self, name: str, market: Market, backing: Backing) -> None:
        """Holdings that name the class come before its mix, and are no part of it."""
        named = (market.holdings["hypothecated_to"] == name).fill_null(False).to_numpy()
        shares = backing.shares * ~named
        worth = market.worth(shares)
        for kind, part in (self.valuation.classes[name].mix or {}).items():
            held = market.worth(shares * (market.holdings["type"] == kind).to_numpy())
            if held < (part - 0.005) * worth:
                self.notes.append(
                    f"Fund {self.name} has too little {kind} for the mix of {name}:"
                    f" {held / worth:.0%} in place of {part:.0%}."
                )

    def _mismatching(
        self, market: Market, backings: dict[str, Backing], solved: dict[str, Solved], provisions: Provisions
    ) -> float:
        """The largest that any test needs. It, and all else that the fund must hold, is a slice of the assets left."""
        rules, whole = self.valuation.statutory, np.ones(len(market.values))
        left = np.maximum(whole - sum(backing.shares for backing in backings.values()), 0.0)
        extra = left if market.worth(left) > 1e-9 * market.worth(whole) else whole
        fixed = self.valuation.funds[self.name].other_liabilities + provisions.reserves * (
            1 + rules.margin_on_provisions
        )
        others = self.total("solvency_margin") + self._tax_provision(market) + fixed
        top_up = self._up_to_guarantee_fund(self.total("solvency_margin"), provisions)
        tests: dict[str, tuple[GlobalTest, Row]] = {}
        for test in resilience_tests(rules):
            after = market.after(test)
            worths = [self._revalue(test, name, after, each, solved[name]) for name, each in backings.items()]
            margin = self.total(f"{test}:margin")
            row: Row = {
                "reserves": self.total(f"{test}:reserve"),
                "capital_gains_tax": self._tax_provision(after),
                "solvency_margin": margin + self._up_to_guarantee_fund(margin, provisions),
                "other_liabilities": fixed,
            }
            tests[test] = (
                GlobalTest(others, sum(row.values()), sum(worths), after.worth(extra) / market.worth(extra)),
                row,
            )
        needs = {test: _needed(found, rules.margin_on_provisions, top_up) for test, (found, _) in tests.items()}
        by_cash_flow = list(self._cash_flow_reserves(market, backings))
        needs |= {"cash_flow": sum(by_cash_flow)} if by_cash_flow else {}
        held = max(needs.values())
        extra_assets = others + held + max(held * rules.margin_on_provisions, top_up)
        for test, needed in needs.items():
            row = {"test": test, "mismatching_reserve": needed, "sets_reserve": needed == held > 0}
            if test in tests:
                found, parts = tests[test]
                assets = found.hypothecated_after + found.extra_factor * extra_assets
                row |= parts | {"requirement": found.required_after, "hypothecated_assets": found.hypothecated_after}
                row |= {"extra_assets": found.extra_factor * extra_assets, "surplus": assets - found.required_after}
                if not any(backing.shortfall for backing in backings.values()):
                    self._check_cover(test, market, whole - left + extra * extra_assets / market.worth(extra), row)
            self._add("resilience", row)
        return held

    def _up_to_guarantee_fund(self, margin: float, provisions: Provisions) -> float:
        """What the minimum guarantee fund adds to the policies' margin and that on the provisions."""
        rules = self.valuation.statutory
        least = rules.funds.get(self.name, FundItems()).minimum_guarantee_fund or 0.0
        return max(least - margin - rules.margin_on_provisions * provisions.reserves, 0.0)

    def _check_cover(self, test: str, market: Market, shares: Floats, row: Row) -> None:
        """Revalue, holding by holding, all the assets that are held."""
        worth, required = market.after(test).worth(shares), row["requirement"]
        actual = worth if row["sets_reserve"] else min(worth, required)
        self.checks.append(
            Check(f"{self.name}, {test}: assets held cover the requirement", required, actual, 1e-8 * required)
        )

    def _revalue(self, test: str, name: str, after: Market, backing: Backing, solved: Solved) -> float:
        """A shortfall is taken to move as the class's own assets do."""
        rates, change = solved.tests[test]
        worth, items = after.worth(backing.shares) + backing.shortfall * change, self.sums[name]
        self._add(
            "resilience_classes",
            {"test": test, "class": name, "rate": rates.reinvestment, "current_yield": rates.current}
            | {"reserve_before": float(items["statutory_reserve"][0]), "reserve": float(items[f"{test}:reserve"][0])}
            | {"solvency_margin": float(items[f"{test}:margin"][0]), "assets": worth},
        )
        return worth

    def _cash_flow_reserves(self, market: Market, backings: dict[str, Backing]) -> Iterator[float]:
        for name, (shares, shortfall) in backings.items():
            if "outgo" in self.sums[name] and (worth := market.worth(shares)) > 0:
                terms = self.valuation.classes[name]
                test = cash_flow_test(self.sums[name]["outgo"], market, shares * (1 + shortfall / worth), terms)
                for row in test.by_year().iter_rows(named=True):
                    self._add("cash_flow_mismatching", {"class": name, **row})
                yield test.reserve


def _needed(test: GlobalTest, margin: float, top_up: float) -> float:
    """The reserve is held with the greater of its own margin and the top-up to the minimum guarantee fund."""
    topped_up = test._replace(others=test.others + top_up)
    return max(min(global_reserve(test, margin), global_reserve(topped_up, 0.0)), 0.0)
