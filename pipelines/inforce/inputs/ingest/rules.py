"""What makes a row unfit to value, and what only deserves a second look."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading.limits import FURTHEST_ISSUE_YEARS, LONGEST_TERM_YEARS, OLDEST_AGE
from inforce.inputs.reading.names import listing
from inforce_schemas.policies import FREQUENCIES, POLICY_COLUMNS, STAND_INS
from inforce_schemas.products import Annuity
from inforce_schemas.valuation import Valuation

col = pl.col
PAYS_PREMIUMS = col("premium") > 0
_MAY_BE_NEGATIVE = ("duration_months", "escalation", "asset_share")
_LIVES = (("", "_entry_months"), ("second_", "_second_entry_months"))


class Rule(NamedTuple):
    column: str
    broken: pl.Expr
    reason: str
    """Follows the value in a message. Any advice comes after a full stop."""


def product_in(names: list[str], valuation: Valuation) -> pl.Expr:
    """`_product` is the product's place in the valuation file, which is quicker to compare than its name."""
    places = [place for place, name in enumerate(valuation.products) if name in names]
    return col("_product").is_not_null() if len(places) == len(valuation.products) else col("_product").is_in(places)


def rejections(valuation: Valuation) -> list[Rule]:
    """In order: only the first rule that a cell breaks is reported."""
    return [*_codes(valuation), *_ranges(), *_dates(), *_needs(valuation), *_premiums()]


def _codes(valuation: Valuation) -> Iterator[Rule]:
    yield Rule("policy_id", col("policy_id").is_null(), "is empty")
    yield Rule("product", col("product").is_null(), "is empty")
    advice = f"Add it to [products], or map it under `codes` to one of {listing(valuation.products, 12)}"
    yield Rule("product", col("_product").is_null(), f"is not a known product. {advice}")
    if valuation.funds:
        advice = f"Add it there, or map it under `codes` or `defaults` to one of {listing(valuation.funds, 12)}"
        yield Rule("fund", ~col("fund").is_in(list(valuation.funds)), f"is not in [funds]. {advice}")
    for name in ("sex", "second_sex"):
        advice = f'Say what it means, as in codes.{name} = {{ 0 = "M", 1 = "F" }}'
        yield Rule(name, (col(name) != "M") & (col(name) != "F"), f"is not M or F. {advice}")


def _ranges() -> Iterator[Rule]:
    for name, kind, _, _ in POLICY_COLUMNS:
        if kind in ("number", "integer") and name not in _MAY_BE_NEGATIVE:
            yield Rule(name, col(name) < 0, "is negative")
        if kind == "number":
            yield Rule(name, col(name).abs() > 1e15, "is too large to be an amount")
    allowed = [0, *FREQUENCIES]
    yield Rule("premium_frequency", ~col("premium_frequency").is_in(allowed), "is not 1, 2, 4, 12 or 0 (single)")
    yield Rule("annuity_frequency", ~col("annuity_frequency").is_in(allowed), "is not 1, 2, 4 or 12")
    for name in ("term_years", "premium_term_years", "guarantee_years"):
        yield Rule(name, col(name) > LONGEST_TERM_YEARS, f"is over the limit of {LONGEST_TERM_YEARS} years")
    for name in ("term_years", "premium_term_years"):
        advice = f"Give it to three decimal places, or give {STAND_INS[name].name}"
        is_odd = (12 * col(name) - (12 * col(name)).round()).abs() > 0.05
        yield Rule(name, is_odd, f"is not a whole number of months. {advice}")
    for name in ("age_at_entry", "second_age_at_entry"):
        yield Rule(name, col(name) > OLDEST_AGE, "is not an age")
    fractions = "Rates are fractions, so 4% is 0.04; write the sign in the cell or the heading, or set `scale`"
    yield Rule("reversion", col("reversion") > 1, f"is over 1. {fractions}")
    yield Rule("escalation", col("escalation").abs() >= 1, f"is 100% a year or more. {fractions}")


def _dates() -> Iterator[Rule]:
    duration = col("duration_months")
    yield Rule("duration_months", duration.is_null(), "is empty, and so is issue_date")
    too_late, too_early = duration < -12 * FURTHEST_ISSUE_YEARS, duration > 12 * OLDEST_AGE
    for name, stated in (
        ("issue_date", col("issue_date").is_not_null()),
        ("duration_months", col("issue_date").is_null()),
    ):
        yield Rule(name, stated & too_late, f"puts issue over the limit of {FURTHEST_ISSUE_YEARS} years ahead")
        yield Rule(name, stated & too_early, f"puts issue over {OLDEST_AGE} years ago")
    # Offices round a part month either way, and some count the month of issue as well.
    apart = (col("_dated_duration") - duration).abs() > 2
    yield Rule("duration_months", apart, "is at odds with issue_date. Check that the extract is for the valuation date")
    for prefix, months in _LIVES:
        birth, age = f"{prefix}date_of_birth", f"{prefix}age_at_entry"
        yield Rule(birth, col(months) < 0, "is after the policy's issue")
        # Last, nearest and next birthday all lie within these bounds, with a month's grace.
        gap = 12 * col(age) - col(months)
        yield Rule(age, (gap < -13) | (gap > 13), f"is at odds with {birth}. Correct one, or leave one out")


def _needs(valuation: Valuation) -> Iterator[Rule]:
    needs = {name: product.needs() for name, product in valuation.products.items()}
    for column in POLICY_COLUMNS:
        name, cell = column.name, col(column.name)
        if users := [product for product, need in needs.items() if name in need.always]:
            excused = {"premium": col("paid_up"), "premium_frequency": ~PAYS_PREMIUMS.fill_null(False)}
            broken = product_in(users, valuation) & ~excused.get(name, pl.lit(False))
            yield Rule(name, broken & cell.is_null(), "is empty, and the product needs it")
            if name == "term_years":
                yield Rule(name, broken & (cell == 0), "is no term, and the product needs one")
        if users := [product for product, need in needs.items() if name in need.once_issued]:
            broken = product_in(users, valuation) & cell.is_null() & (col("duration_months") > 0)
            yield Rule(name, broken, "is empty, and the product needs it once a policy is issued")
        if users := [product for product, need in needs.items() if name in need.unused]:
            advice = "Check the product's type, or leave the cell empty"
            yield Rule(name, product_in(users, valuation) & (cell != 0), f"would be ignored by the product. {advice}")
    for lives, (prefix, _) in enumerate(_LIVES, 1):
        needed = product_in([product for product, need in needs.items() if need.lives >= lives], valuation)
        for name, product in valuation.products.items() if lives == 2 else ():
            if isinstance(product, Annuity):
                needed |= product_in([name], valuation) & (col("reversion").fill_null(product.reversion) > 0)
        ageless = col(f"{prefix}age_at_entry").is_null() & col(f"{prefix}date_of_birth").is_null()
        yield Rule(f"{prefix}age_at_entry", needed & ageless, f"is empty, and so is {prefix}date_of_birth")


def _premiums() -> Iterator[Rule]:
    yield Rule(
        "premium_frequency", PAYS_PREMIUMS & col("premium_frequency").is_null(), "is empty, but there is a premium"
    )
    longer = (col("premium_term_years") > col("term_years")) & (col("term_years") > 0)
    yield Rule("premium_term_years", longer, "is longer than term_years")
    regular = PAYS_PREMIUMS & (col("premium_frequency") > 0) & ~col("paid_up")
    advice = 'Leave it empty for the whole term (codes.premium_term_years = { 0 = "" }), or mark the policy paid_up'
    yield Rule(
        "premium_term_years", regular & (col("premium_term_years") == 0), f"leaves no time for the premium. {advice}"
    )


def doubts(valuation: Valuation) -> list[Rule]:
    """Warnings about rows that are valued all the same."""
    kinds = {name: product.type for name, product in valuation.products.items()}
    maturing = product_in([name for name, kind in kinds.items() if kind != "deferred_annuity"], valuation)
    assured = product_in(
        [n for n, product in valuation.products.items() if "sum_assured" in product.needs().always], valuation
    )
    duration, yearly = col("duration_months"), col("premium") * col("premium_frequency")
    age = pl.coalesce(col("age_at_entry"), col("_entry_months") // 12) + duration // 12
    lives = product_in([name for name, product in valuation.products.items() if product.needs().lives], valuation)
    mangled = col("policy_id").str.contains("E+", literal=True)
    return [
        Rule(
            "term_years",
            maturing & (duration > 12 * col("term_years")),
            "has run out: the policy is past maturity. Any maturity benefit is valued as due at once",
        ),
        Rule("sum_assured", assured & (col("sum_assured") == 0), "insures nothing"),
        Rule(
            "premium",
            assured & (yearly > 1.5 * col("sum_assured")) & (col("sum_assured") > 0),
            "is far more in a year than the sum assured. Check that it is each instalment",
        ),
        Rule("age_at_entry", age > 110, "makes the life over 110 years old"),
        Rule("escalation", col("escalation").abs() > 0.15, "is over 15% a year. Rates are fractions"),
        Rule("sex", lives & col("sex").is_null() & col("_has_sex"), "is empty, so no override by sex applies"),
        Rule("count", col("_no_count"), "stands in for an empty cell. To mean that, set defaults = { count = 1 }"),
        Rule("asset_share", col("asset_share") < 0, "is negative"),
        Rule("policy_id", mangled, "looks like a long number that a spreadsheet has rounded"),
    ]
