"""The analysis of statutory profit by source: the actual revenue account against the expected (Lee 1984, 14.2)."""

import math
from collections.abc import Mapping

import polars as pl

from inforce.infrastructure import storage
from inforce.inputs.reading import read_columns
from inforce.inputs.reading.names import file_name, shown, snake_case
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions

REVENUE_COLUMNS = (
    Column("item", "text", "One of `ITEMS`, or `claims` for all its kinds"),
    Column("amount", "number", "For the whole period, positive in its usual direction"),
    Column("fund", "text", "Needed only with `--fund`"),
)
CLAIMS = ("death_claims", "annuity_payments", "surrender_claims", "maturity_claims", "other_claims")
"""The last is every line of claims that a product adds."""
ITEMS = {"premiums": 1, "interest": 1, "other_income": 1} | dict.fromkeys(
    (*CLAIMS, "expenses", "commission", "tax", "shareholder_transfers"), -1
)
"""1 for income and -1 for outgo. `interest` is the whole investment return, gains included."""
Amounts = Mapping[str, float]


def read_revenue(uri: str, fund: str | None) -> dict[str, float]:
    rows = read_columns(storage.absolute(uri), REVENUE_COLUMNS, ReadOptions(), required=("item", "amount"))
    revenue: dict[str, float] = {}
    for given, amount, own_fund, line in rows.iter_rows():
        if (item := snake_case(given)) not in (*ITEMS, "claims"):
            known = ", ".join((*ITEMS, "claims"))
            raise InputError(f"{file_name(uri)} line {line}, item: {shown(given)} is not known. Choose from {known}")
        if fund is not None and own_fund is None:
            raise InputError(f"{file_name(uri)} line {line}, fund: is empty. With --fund, give each row its fund")
        if fund in (None, own_fund):
            revenue[item] = revenue.get(item, 0.0) + amount
    if "claims" in revenue and set(CLAIMS) & set(revenue):
        raise InputError(f"{file_name(uri)}: gives both `claims` and some of its parts. Give one or the other")
    for item in ("premiums", "claims", *CLAIMS, "expenses"):
        if revenue.get(item, 0.0) < 0:
            raise InputError(f"{file_name(uri)}: {item} is negative. Give income and outgo alike as positive amounts")
    return revenue


def profit_by_source(
    actual: Amounts, in_force: Amounts, new: Amounts, surplus: Amounts, reserves: Amounts
) -> pl.DataFrame:
    """`in_force`, `new` and `surplus` are the expected items of the opening policies, of the new business that was
    written and of the assets beyond the reserves. `reserves` has the rise in them at each step of the analysis.
    """
    signs = ITEMS if "claims" not in actual else {k: v for k, v in ITEMS.items() if k not in CLAIMS} | {"claims": -1}
    expected = {item: math.fsum(each.get(item, 0.0) for each in (in_force, new, surplus)) for item in signs}
    if missing := [item for item in signs if item not in actual and abs(expected[item]) > 0.005]:
        raise InputError(f"--actual: there is no row for {', '.join(missing)}. Add each, with 0 if there was none")
    steps = {step: rise for step, rise in reserves.items() if step not in ("opening", "closing")}
    rows: list[tuple[str, float | None, float | None, float, float]] = []

    def net(amounts: Amounts, items: tuple[str, ...] = tuple(signs)) -> float:
        return math.fsum(signs[item] * amounts.get(item, 0.0) for item in items if item in signs)

    def add(source: str, was: float | None, foreseen: float | None, cash: float, *of_steps: str) -> None:
        release = 0.0 - math.fsum(steps.pop(step, 0.0) for step in of_steps)
        rows.append((source, was, foreseen, release, cash + release))

    def variance(source: str, items: tuple[str, ...], *of_steps: str) -> None:
        was, foreseen = net(actual, items), net(expected, items)
        if was or foreseen or any(steps.get(step) for step in of_steps):
            add(source, was, foreseen, was - foreseen, *of_steps)

    add("expected_profit", None, net(in_force), net(in_force), "expected_roll_forward")
    add("new_business", None, net(new), net(new), "new_business")
    if surplus:
        add("return_on_surplus", None, net(surplus), net(surplus))
    variance("investment_return", ("interest",), "economic_fund_values")
    if "exits_by_death" in steps and "claims" not in signs:
        variance("mortality", CLAIMS[:2], "exits_by_death")
        variance("lapses_and_maturities", CLAIMS[2:], "exits_other")
    else:
        variance("claims_and_exits", ("claims", *CLAIMS), "exits", "exits_by_death", "exits_other")
    for item in ("premiums", "expenses", "commission", "tax", "shareholder_transfers", "other_income"):
        variance(item, (item,))
    for step in [step for step, rise in steps.items() if rise or step == "remainder"]:
        add(step if step in ("remainder", "data_changes") else f"change_in_{step}", None, None, 0.0, step)
    release = reserves["opening"] - reserves["closing"]
    rows.append(("actual_profit", net(actual), None, release, net(actual) + release))
    numbers = dict.fromkeys(("actual", "expected", "reserves_released", "amount"), pl.Float64)
    return pl.DataFrame(rows, {"source": pl.String, **numbers}, orient="row")
