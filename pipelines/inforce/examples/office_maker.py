"""The example office: a seeded, made-up portfolio of any size, with assets in proportion."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

VALUATION_DATE = np.datetime64("2025-12-31")
_ROWS_AT_A_TIME = 250_000
_COLUMNS = (
    *("product", "fund", "channel", "sex", "smoker", "date_of_birth", "issue_date", "term_years", "premium_term_years"),
    *("premium", "premium_frequency", "paid_up", "sum_assured", "attaching_bonus", "asset_share", "fund_value"),
    *("annuity", "escalation", "reversion", "guarantee_years", "second_sex", "second_smoker", "second_date_of_birth"),
)


class _Plan(NamedTuple):
    fund: str
    share: float
    ages: tuple[int, int]
    terms: tuple[int, ...]
    """0 for none."""
    size: float
    """The median sum assured, yearly annuity or yearly premium."""


_PLANS = {
    "TERM": _Plan("non_profit", 0.24, (25, 55), (10, 15, 20, 25), 150_000),
    "MORTGAGE": _Plan("non_profit", 0.10, (25, 45), (20, 25, 30), 180_000),
    "ENDOWMENT": _Plan("non_profit", 0.06, (25, 50), (10, 15, 20), 25_000),
    "WHOLE_LIFE": _Plan("non_profit", 0.05, (35, 62), (0,), 20_000),
    "ANNUITY": _Plan("non_profit", 0.09, (58, 70), (0,), 3_500),
    "WP_ENDOWMENT": _Plan("with_profits", 0.21, (25, 50), (15, 20, 25), 25_000),
    "WP_WHOLE_LIFE": _Plan("with_profits", 0.04, (30, 58), (0,), 20_000),
    "WP_PENSION": _Plan("with_profits", 0.05, (35, 45), (20, 25), 2_500),
    "BOND": _Plan("linked", 0.07, (45, 68), (0,), 30_000),
    "SAVINGS": _Plan("linked", 0.088, (25, 50), (10, 15, 20), 1_800),
    "GROUP_PENSION": _Plan("linked", 0.002, (0, 0), (30,), 25_000),
}


def write_office(folder: Path, templates: Mapping[str, Path], policies: int) -> None:
    worth = dict.fromkeys((plan.fund for plan in _PLANS.values()), 0.0)
    with (folder / "policies.csv").open("wb") as file:
        for first in range(0, policies, _ROWS_AT_A_TIME):
            frame = _policies(first, min(_ROWS_AT_A_TIME, policies - first))
            frame.drop("worth").write_csv(file, include_header=first == 0)
            for fund in worth:
                worth[fund] += float(frame.filter(pl.col("fund") == fund)["worth"].to_numpy().sum())
    for name, template in templates.items():
        (folder / name).write_bytes(template.read_bytes())
    # The plan that ships with the example is for an office of 10,000 policies.
    keys = templates["valuation.toml"].read_text("utf-8")
    keys = re.sub(r"(?m)^volume = (\d+)$", lambda found: f"volume = {int(found[1]) * policies / 10_000:g}", keys)
    (folder / "valuation.toml").write_text(keys, "utf-8")
    # The holdings that ship with the example are for funds of a million each.
    scale = pl.col("fund").replace_strict({fund: (_COVER[fund] * each + 50_000) / 1e6 for fund, each in worth.items()})
    holdings = pl.read_csv(templates["assets.csv"])
    holdings.with_columns((pl.col("market_value", "book_value") * scale).round().cast(pl.Int64)).write_csv(
        folder / "assets.csv"
    )


_COVER = {"non_profit": 1.4, "with_profits": 1.35, "linked": 1.04}
"""Assets, as a multiple of a rough guess at what the policies have built up."""


def _policies(first: int, rows: int) -> pl.DataFrame:
    random = np.random.default_rng([2025, first])
    chosen = random.choice(len(_PLANS), rows, p=[plan.share for plan in _PLANS.values()])
    parts = [
        _of_plan(name, plan, random, int((chosen == index).sum())).with_columns(row=np.flatnonzero(chosen == index))
        for index, (name, plan) in enumerate(_PLANS.items())
        if index in chosen
    ]
    frame = pl.concat([pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.Null)), *parts], how="diagonal_relaxed").sort(
        "row"
    )
    policy_id = "P" + (pl.col("row") + first + 1).cast(pl.String).str.zfill(8)
    return frame.select(policy_id.alias("policy_id"), pl.exclude("row"))


def _of_plan(name: str, plan: _Plan, random: np.random.Generator, rows: int) -> pl.DataFrame:
    term = random.choice(plan.terms, rows)
    years = random.uniform(0.01, np.where(term > 0, term - 0.1, 22)) * random.uniform(0.75, 1, rows)
    years = np.where(random.random(rows) < 0.01, -random.uniform(0.01, 0.25, rows), years)
    age = random.uniform(plan.ages[0], plan.ages[1] + 1, rows)
    issued = VALUATION_DATE - (365.25 * years).astype("timedelta64[D]")
    female, smoker = random.random(rows) < 0.48, random.random(rows) < 0.17
    size = np.maximum(np.round(plan.size * random.lognormal(0, 0.55, rows), -2), 300)
    frequency = random.choice([12, 4, 2, 1], rows, p=[0.8, 0.05, 0.03, 0.12])
    columns: dict[str, Any] = {
        "channel": random.choice(["adviser", "direct", "bank"], rows, p=[0.55, 0.25, 0.2]),
        "sex": np.where(female, "F", "M"),
        "smoker": np.where(smoker, "Y", "N"),
        "date_of_birth": issued - (365.25 * age).astype("timedelta64[D]"),
        "issue_date": issued,
        "term_years": term,
        "premium_frequency": frequency,
    }
    if name in ("MORTGAGE", "ANNUITY"):
        partner = columns["date_of_birth"] + random.integers(-1500, 1500, rows).astype("timedelta64[D]")
        columns |= {"second_sex": np.where(female, "M", "F"), "second_smoker": "N", "second_date_of_birth": partner}
    risk = 0.00055 * np.exp(0.095 * (age + term / 2 - 35)) * np.where(female, 0.7, 1) * np.where(smoker, 1.7, 1)
    columns |= _amounts(name, random, _Drawn(size, age, term, np.maximum(years, 0), risk))
    yearly = columns.pop("yearly_premium")
    columns["premium"] = np.round(yearly / np.maximum(columns["premium_frequency"], 1), 2)
    frame = pl.DataFrame(
        {"product": [name] * rows, "fund": plan.fund} | columns, schema_overrides={"product": pl.String}
    )
    frame = frame.with_columns(pl.col(pl.Float64).round(2), pl.col("term_years").replace(0, None))
    if name == "ANNUITY":
        return frame.with_columns(pl.when(pl.col("reversion") > 0).then(pl.col("^second_.*$")).name.keep())
    return frame.drop("sex", "smoker", "date_of_birth") if name == "GROUP_PENSION" else frame


class _Drawn(NamedTuple):
    size: NDArray[Any]
    age: NDArray[Any]
    term: NDArray[Any]
    years: NDArray[Any]
    """In force so far."""
    risk: NDArray[Any]
    """About the mean rate of mortality over the term."""


def _accumulated(years: NDArray[Any], rate: float) -> NDArray[Any]:
    return np.asarray(((1 + rate) ** years - 1) / np.log1p(rate))


def _amounts(name: str, random: np.random.Generator, drawn: _Drawn) -> dict[str, Any]:
    """Benefits, a premium that roughly pays for them, and what the policy has built up."""
    size, age, term, years, risk = drawn
    rows, single = len(size), np.zeros(len(size), np.int64)
    if name in ("TERM", "MORTGAGE"):
        premium = size * risk * (1.5 if name == "TERM" else 1.3) + 110
        return {"sum_assured": size, "yearly_premium": premium, "worth": 0.3 * premium * years * (1 - years / term)}
    if name == "ANNUITY":
        escalation, reversion = random.choice([0, 0, 0.03], rows), random.choice([0, 0, 0.5], rows)
        annuity, loading = size * (1 + escalation) ** np.floor(years), 1 + 12 * escalation + 0.25 * reversion
        return {
            "annuity": annuity,
            "escalation": escalation,
            "reversion": reversion,
            "guarantee_years": random.choice([0, 5, 10], rows),
            "premium_frequency": single,
            "yearly_premium": size * loading * (42 - 0.4 * age),
            "worth": annuity * loading * (41 - 0.4 * (age + years)) * (years > 0),
        }
    if name in ("BOND", "SAVINGS", "GROUP_PENSION"):
        built = size * 1.035**years * (years > 0) if name == "BOND" else 0.93 * size * _accumulated(years, 0.035)
        built = built * random.lognormal(0, 0.08, rows)
        extra: dict[str, Any] = {"premium_frequency": single} if name == "BOND" else {}
        if name == "SAVINGS":
            extra = {"sum_assured": np.round(0.75 * size * term)}
        return {"yearly_premium": size, "fund_value": built, "worth": built, **extra}
    with_profits, paying = name.startswith("WP"), np.where(term > 0, term, 85 - age.astype(np.int64))
    cash = size * (16 if name == "WP_PENSION" else 1)
    premium = cash / _accumulated(paying, 0.008 if with_profits else 0.026) * (1.06 if term.any() else 1.45) + 70
    paid_up = (random.random(rows) < 0.05) & (years > 3)
    paid_years = np.where(paid_up, np.ceil(years / 2), years)
    basic = np.round(np.where(paid_up, size * paid_years / paying, size))
    built = (
        (0.9 if term.any() else 0.62) * (premium - 70) * _accumulated(paid_years, 0.036) * 1.036 ** (years - paid_years)
    )
    columns = {
        "annuity" if name == "WP_PENSION" else "sum_assured": basic,
        "premium_term_years": np.where(paid_up, paid_years, paying).astype(np.int64),
        "paid_up": paid_up,
        "yearly_premium": premium,
        "worth": built,
    }
    if with_profits:
        columns |= {"attaching_bonus": basic * (1.015 ** np.floor(years) - 1), "asset_share": built}
    return columns
