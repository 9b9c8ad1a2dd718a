"""Every figure that is meant to differ from release 1's: the correction, the policies, the tables and the columns."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

col = pl.col
EXACT_RESERVES = "exact projected reserves"
"""A reserve after the valuation date is that of a fresh valuation from the state reached."""
UNIFORM_DECREMENTS = "uniform decrements before vesting"
"""`decrement_order = "uniform"` reaches deferred annuities."""
DEFERRED_NET_PREMIUMS = "net premium reserves of deferred annuities"
"""One with regular premiums takes the net premium method that its basis states."""
OWN_BACKING = "units and asset shares follow their own assets"
"""When `[market]` moves the holdings, they no longer take the change in the whole fund."""
EXPECTED_SHARES = "asset shares are expected to move as in scenarios"
"""In the analysis of change. A revaluation of the opening extract is also applied once, and not again."""
PLANNED_EXPENSES = "planned sales bear the bases' expense inflation"
"""Where it is not the plan's own."""
LIMITED_TRANSFERS = "transfers are limited to the estate"
"""Where the estate cannot pay the bonuses of the basis."""
UNIT_GUARANTEES = "every guarantee on units is valued in scenarios"
"""A sum assured and a charge for cover were projected once. The scenarios now run to the end of those policies."""
SMOOTHING = "a smoothed asset share bears its own tax, and does not move with the markets"
UNGUARANTEED_SURRENDERS = "a product with no surrender basis pays the asset share where values are not guaranteed"
FROM_HOLDINGS = "a fund's model takes its mix and its tax on gains from its holdings"
ANNUITIES_IN_FUNDS = "with-profits deferred annuities follow their fund's decisions"
_ONCE_RISK_DISCOUNT = ("provisions_not_released", "overruns_and_tax", "surrender_put", "crediting_call")


def regrouped(name: str, table: pl.DataFrame) -> pl.DataFrame:
    """With the steps that release 1 had. Its risk discount held several, and it rolled asset shares that none read."""
    if name == "change":
        return table.filter((col("step") != "economic_fund_values") | (col("amount") != 0))
    if name != "bridge":
        return table
    table = table.with_columns(col("step").replace(_ONCE_RISK_DISCOUNT, ["risk_discount_on_margins"] * 4))
    table = table.with_columns(col("amount").sum().over("fund", "step"))
    return table.unique(["fund", "step"], keep="last", maintain_order=True)


class Cells(NamedTuple):
    """Without `columns`, every column, and which rows there are."""

    tables: tuple[str, ...]
    columns: tuple[str, ...] | None = None
    where: pl.Expr | None = None


def _lines(*names):
    return col("line").is_in(names)


def _checks(*beginnings):
    return Cells(
        ("checks",), ("expected", "actual", "tolerance"), col("name").str.contains(f"^({'|'.join(beginnings)})")
    )


_VALUES = ("policy_values", "group_values")
_TRACES = ("trace", "scenario_trace")
_OFFICE = ("model_office", "model_office_months")
_HELD = ("new_business_strain", "statutory_reserve", "solvency_margin")
_PROFITS = ("value_in_force", "value_to_estate", "cost_of_capital")
_ACCOUNT = ("interest", "tax", "increase_in_reserves", "profit")
_BALANCE_SHEET = (
    *("investment_gains", "write_up", "dividends", "tax_adjustment", "tax_paid", "assets", "reserves", "tax_provision"),
    *("estate", "market_value", "cash", "gilt", "equity", "property", "unrelieved_expenses"),
)
_PROFIT_MEASURES = (
    *("pv_profits", "value_to_shareholders", "value_to_estate", "cost_of_capital", "profit_margin", "irr"),
    *("commission_multiple", "initial_strain", "initial_loss", "pv_24_months", "break_even_month"),
    *("profit_to_loss_ratio", "profit_ratio", "expense_relief_year"),
)
_BONUS_LINES = _lines("bonus_reserves", "estate_on_bonus_reserves")
_ROLLED = ~col("step").is_in(["opening", "closing"])

_PROFIT_TEST = (
    Cells(("profit_test",), _PROFIT_MEASURES),
    Cells(("profit_test_account",), (*_ACCOUNT, "discounted_profit", "reserve")),
)
_MODEL_OFFICE = (
    Cells(_OFFICE, (*_ACCOUNT, *_BALANCE_SHEET)),
    Cells(("estate_summary", "estate_by_growth")),
    _checks("model office"),
)
_APPRAISAL = (
    Cells(("appraisal",), ("amount", "standard_error"), ~_lines("net_worth")),
    Cells(("appraisal_methods",), where=~_lines("net_worth")),
    Cells(("appraisal_cash_flows",), where=~col("cash_flow").is_in(["premiums", "commission", "expenses"])),
    Cells(("appraisal_options", "bridge", "equivalent_rates", "goodwill", "target_surplus")),
    _checks("appraisal"),
)
_LATER_STATUTORY_RESERVES = (
    Cells(_VALUES, ("new_business_reserve", *_PROFITS)),
    Cells(("cash_flows", "trace"), (*_ACCOUNT, *_HELD)),
    # In a scenario, a policy with an option and no asset share keeps its best-estimate account.
    Cells(("scenario_trace",), (*_ACCOUNT, *_HELD), col("statutory_reserve").is_not_null()),
    Cells(_TRACES, _PROFITS),
    Cells(_TRACES, ("statutory_reserve_per_policy", "solvency_margin_per_policy"), col("month") > 0),
    Cells(("statutory", "change"), ("amount",), _lines("new_business_reserves")),
    Cells(("change",), ("amount",), _lines("embedded_value", "appraisal_value", "future_new_business", *_PROFITS)),
    Cells(("change",), ("amount",), _ROLLED & ~_lines("best_estimate_liability", "asset_shares", "cost_of_guarantees")),
    *_APPRAISAL,
    *_MODEL_OFFICE,
    *_PROFIT_TEST,
)
_LATER_BONUS_RESERVES = (
    Cells(("cash_flows", *_TRACES), ("bonus_reserve",)),
    Cells(_TRACES, ("bonus_reserve_per_policy",), col("month") > 0),
    Cells(("change",), ("amount",), _ROLLED & _BONUS_LINES),
)
_OPENING_BONUS_RESERVES = (
    Cells(_VALUES, ("bonus_reserve",)),
    Cells(_TRACES, ("bonus_reserve_per_policy",)),
    Cells(("realistic", "change"), ("amount",), _BONUS_LINES),
)
_EXPECTED_SHARES = (Cells(("change",), where=_ROLLED),)
_SALES_LINES = _lines(
    *("future_new_business", "appraisal_value", "planned_sales", "development_costs", "share_of_new_estate"),
    *("risk_of_failure", "locked_in_capital"),
)
_PLANNED_EXPENSES = (
    Cells(_OFFICE, ("expenses", *_ACCOUNT, *_BALANCE_SHEET), col("plan") == "open"),
    Cells(("estate_summary", "estate_by_growth", "target_surplus")),
    Cells(("goodwill",), where=col("part") == "expense_inflation"),
    Cells(("appraisal", "appraisal_methods", "change"), where=_SALES_LINES),
    Cells(("equivalent_rates",), where=col("component").is_in(["planned_sales", "all"])),
    Cells(("bridge",), ("amount",), col("step").is_in(["future_new_business", "appraisal_value"])),
    _checks("model office"),
)
_WITH_TRANSFERS = ("value_in_force", "embedded_value", "appraisal_value")
_LIMITED_TRANSFERS = (
    Cells(
        ("appraisal", "appraisal_methods", "change"),
        where=_lines(*_WITH_TRANSFERS, "transfers_beyond_estate", "share_of_estate"),
    ),
    Cells(("bridge",), ("amount",), col("step").is_in([*_WITH_TRANSFERS, "shareholders_in_with_profits"])),
)
_EVERYTHING = (Cells(("*",)),)
_TAXABLE = (_LATER_STATUTORY_RESERVES, _MODEL_OFFICE, _PLANNED_EXPENSES, _EVERYTHING)
_TO_THE_HORIZON = (
    Cells(("stakes", "cohort_stakes", "percentiles", "exhaustion", "strategies", "cohort_error", "checks")),
    Cells(("realistic",), ("amount", "standard_error"), _lines("shortfall")),
)


class Excuse(NamedTuple):
    correction: str
    cells: Cells
    spared_products: list[str]
    spared_funds: list[str]

    def rows(self, table: str, column: str, keys: list[str]) -> pl.Expr:
        """Which rows of a column may differ. A row that names no product or fund is a total, and may."""
        tables, columns, where = self.cells
        if not {table, "*"} & set(tables) or (columns is not None and column not in columns):
            return pl.lit(False)
        names = {"product": self.spared_products, "fund": self.spared_funds}
        spared = [col(key).is_in(names[key]) for key in names if key in keys]
        reached = ~pl.any_horizontal(*spared, pl.lit(False)).fill_null(False)
        return reached if where is None else reached & where


def excuses(inputs: Path, policy_values: pl.DataFrame) -> list[Excuse]:
    """For the folder of a case. Empty where every figure must equal release 1's."""
    keys = tomllib.loads((inputs / "valuation.toml").read_text())
    policies = pl.read_csv(inputs / "policies.csv", infer_schema_length=None)
    held = {*policy_values.select("product", "fund").rows()}
    held |= {(sale["policy"]["product"], sale["policy"].get("fund", "main")) for sale in _sales(keys)}
    reached: dict[tuple[str, int], tuple[tuple[Cells, ...], set[str]]] = {}
    for name in keys["products"]:
        for correction, cells in _corrections(_Product(name, keys, policies.filter(product=name)), inputs):
            reached.setdefault((correction, id(cells)), (cells, set()))[1].add(name)
    found = []
    for (correction, _), (cells, products) in reached.items():
        others = sorted(set(keys["products"]) - products)
        funds = sorted({fund for _, fund in held} - {fund for product, fund in held if product in products})
        found += [Excuse(correction, each, others, funds) for each in cells]
        if correction in (ANNUITIES_IN_FUNDS, FROM_HOLDINGS, SMOOTHING, UNGUARANTEED_SURRENDERS):
            # A fund's decisions reach all its policies.
            found += [Excuse(correction, each, [], funds) for each in cells]
        if correction in (UNIT_GUARANTEES, ANNUITIES_IN_FUNDS):
            found += [Excuse(correction, each, [], []) for each in _TO_THE_HORIZON]
        if "tax" in keys.get("model_office", {}) and any(cells is each for each in _TAXABLE):
            # The office is taxed as a whole, so one fund's interest changes the others' tax.
            found += [Excuse(correction, each, list(keys["products"]), []) for each in (*_MODEL_OFFICE, *_APPRAISAL)]
    return found


def _sales(keys):
    return keys.get("new_business", {}).get("sales", ())


def _corrections(product: "_Product", inputs: Path) -> Iterator[tuple[str, tuple[Cells, ...]]]:
    kind, bases = product.terms["type"], product.keys["bases"]
    orders = [each for basis in bases for each in product.values(basis, "conventions", "decrement_order")]
    if kind == "deferred_annuity" and "uniform" in orders:
        yield UNIFORM_DECREMENTS, _EVERYTHING
    if kind == "deferred_annuity" and {"net_premium", "V2", "W2"} & {*product.values("statutory", "reserve", "method")}:
        yield DEFERRED_NET_PREMIUMS, _EVERYTHING

    linked = kind in ("unit_linked", "group_pension")
    keys, has_share = product.keys, product.terms.get("with_profits") and "scenarios" in product.keys
    if (linked or has_share) and "assets" in keys and keys.get("market", {}).get("shift"):
        yield OWN_BACKING, _EVERYTHING
    revalued = any("revaluation" in fund and "assets" not in fund for fund in keys.get("funds", {}).values())
    if (inputs / "closing.toml").exists() and (has_share or (linked and revalued and "assets" not in keys)):
        yield EXPECTED_SHARES, _EXPECTED_SHARES
    if any(sale["policy"]["product"] == product.name for sale in _sales(keys)):
        costs = (each for basis in bases for each in product.values(basis, "expenses") if each)
        if any(each.get("inflation", 0) != keys["new_business"].get("inflation", 0) for each in costs):
            yield PLANNED_EXPENSES, _PLANNED_EXPENSES
    has_estate = any(fund.get("with_profits") for fund in keys.get("funds", {}).values())
    shares = product.values("best_estimate", "bonus", "shareholders_share")
    if has_estate and product.terms.get("with_profits") and any(shares):
        yield LIMITED_TRANSFERS, _LIMITED_TRANSFERS
    if has_share and kind == "deferred_annuity":
        yield ANNUITIES_IN_FUNDS, _EVERYTHING
    if has_share and "annuity" not in kind:
        rules = keys["scenarios"].get("with_profits", {})
        taxes = {*product.values("best_estimate", "tax", "interest", 0)} if "tax_rate" not in rules else set()
        moved = any("revaluation" in fund for fund in keys.get("funds", {}).values())
        papers = set(product.values("best_estimate", "conventions", "tax_rates", "monthly")) != {"monthly"}
        smooths = any(each.get("smoothing") for each in (rules, *keys["scenarios"].get("strategies", {}).values()))
        if smooths and (moved or papers or len(taxes) > 1):
            yield SMOOTHING, _EVERYTHING
        if rules.get("surrender_values_guaranteed") is False and "surrender" not in product.terms:
            yield UNGUARANTEED_SURRENDERS, _EVERYTHING
        if "assets" in keys:
            yield FROM_HOLDINGS, _EVERYTHING
    assured = "sum_assured" in product.policies and product.policies["sum_assured"].cast(pl.Float64).sum() > 0
    if linked and "scenarios" in keys and (assured or "mortality_charge" in product.terms):
        yield UNIT_GUARANTEES, _EVERYTHING
    sterling = linked and True in product.values("statutory", "reserve", "sterling", True)
    methods = product.values("statutory", "reserve", "method", "net_premium")
    prospective = "annuity" in kind or "gross_premium" in methods or "reinvestment" in methods

    def statutory_is_approximate(along):
        return sterling or (prospective and product.strays("statutory", along))

    if statutory_is_approximate("best_estimate"):
        yield EXACT_RESERVES, _LATER_STATUTORY_RESERVES
    if "reserving" not in bases:
        return
    opening = linked or statutory_is_approximate("reserving")
    if opening:
        yield EXACT_RESERVES, _OPENING_BONUS_RESERVES
    if opening or statutory_is_approximate("best_estimate") or product.strays("reserving", "best_estimate"):
        yield EXACT_RESERVES, _LATER_BONUS_RESERVES
        if product.keys.get("model_office", {}).get("reserves") == "bonus_reserve":
            yield EXACT_RESERVES, _MODEL_OFFICE
        if '"reserves": "bonus_reserve"' in (inputs / "questions.json").read_text():
            yield EXACT_RESERVES, _PROFIT_TEST


class _Product(NamedTuple):
    """What a valuation file says of one product, read without the code under test."""

    name: str
    keys: dict
    policies: pl.DataFrame

    @property
    def terms(self):
        return self.keys["products"][self.name]

    def strays(self, basis, along):
        """Whether the bonuses declared, or who is left alive, on the path of `along` are not the basis's own."""
        if along not in self.keys["bases"]:
            return False

        def differ(*key):
            return self.values(basis, *key) != self.values(along, *key)

        outlives = "annuity" in self.terms["type"] and any(
            self.terms.get(name) or (name in self.policies and self.policies[name].cast(pl.Float64).sum() > 0)
            for name in ("guarantee_years", "reversion")
        )
        uniform = [("uniform" in self.values(each, "conventions", "decrement_order")) for each in (basis, along)]
        mortality = differ("mortality") or differ("stress", "mortality") or uniform[0] != uniform[1]
        # A deferred annuity's terminal bonus is added to it at vesting.
        added = ("reversionary", *("terminal", "terminal_on", "terminal_paid_on") * ("deferred" in self.terms["type"]))
        return bool(self.terms.get("with_profits") and any(differ("bonus", key) for key in added)) or (
            outlives and mortality
        )

    def values(self, basis, section, key=None, default=None):
        """A key's value for all the product's policies, then that of each override that may reach some of them."""
        lineage = []
        while basis in self.keys["bases"]:
            lineage.insert(0, self.keys["bases"][basis])
            basis = lineage[0].get("extends")
        found = [{}]
        for layer in (*lineage, *(override for each in lineage for override in each.get("overrides", ()))):
            where = dict(layer.get("where", {}))
            products = where.pop("product", self.name)
            if section in layer and self.name in ([products] if isinstance(products, str) else products):
                found = [*found, found[0] | layer[section]] if where else [each | layer[section] for each in found]
        return found if key is None else [each.get(key, default) for each in found]
