"""What makes a row unfit to value, and what only deserves a second look."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from inforce.inputs.reading.limits import FURTHEST_ISSUE_YEARS, LONGEST_TERM_YEARS, OLDEST_AGE
from inforce.inputs.reading.names import listing
from inforce.inputs.reading.typed import LIKE_NO_VALUE
from inforce_schemas.policies import DEFAULT_FUND, FREQUENCIES, POLICY_COLUMNS, STAND_INS, Needs
from inforce_schemas.valuation import Valuation

col = pl.col
PAYS_PREMIUMS = col("premium") > 0
_SECOND_AGE = col("second_age_at_entry").is_not_null() | col("second_date_of_birth").is_not_null()
_MAY_BE_NEGATIVE = ("duration_months", "escalation", "asset_share", "smoothed_asset_share")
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


def product_has(test: Callable[[Needs], object], valuation: Valuation) -> pl.Expr:
    names = [name for name, product in valuation.products.items() if test(product.needs())]
    return product_in(names, valuation) if names else pl.lit(False)


def product_value(column: str, valuation: Valuation) -> pl.Expr:
    """What the product's keys put for an empty cell, if anything."""
    stated = (dict(product.needs().unless_empty).get(column) for product in valuation.products.values())
    values = {place: float(value) for place, value in enumerate(stated) if value is not None}
    return (
        col("_product").replace_strict(values, default=None, return_dtype=pl.Float64)
        if values
        else pl.lit(None, pl.Float64)
    )


def has_second_life(valuation: Valuation) -> pl.Expr:
    """As the product will value the row. The rules read it as `_is_joint`."""
    reverts = col("reversion").fill_null(product_value("reversion", valuation)) > 0
    is_named = _SECOND_AGE | col("second_sex").is_not_null()
    return (
        product_has(lambda needs: needs.lives == 2, valuation)
        | (product_has(lambda needs: needs.second_life == "with_reversion", valuation) & reverts)
        | (product_has(lambda needs: needs.second_life == "where_given", valuation) & is_named)
    )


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
        is_other = (col(name) != "M") & (col(name) != "F")
        is_blank = pl.when(is_other).then(name).str.contains(LIKE_NO_VALUE)
        yield Rule(name, is_blank, 'is not M or F. If it stands for no value, list it under `empty`, as in ["NULL"]')
        yield Rule(name, is_other, f"is not M or F. {advice}")


def _ranges() -> Iterator[Rule]:
    for name, kind, _, _ in POLICY_COLUMNS:
        if kind in ("number", "integer") and name not in _MAY_BE_NEGATIVE:
            yield Rule(name, col(name) < 0, "is negative")
        if kind == "number":
            yield Rule(name, col(name).abs() > 1e15, "is too large to be an amount")
    allowed = [0, *FREQUENCIES]
    for name, usual in (("premium_frequency", "1, 2, 4, 12 or 0 (single)"), ("annuity_frequency", "1, 2, 4 or 12")):
        advice = f"Give the payments in a year, or say what it means under codes.{name}"
        yield Rule(name, ~col(name).is_in(allowed), f"is not {usual}, nor 13, 26 or 52. {advice}")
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
    ageless = col("age_at_entry").is_null() & col("date_of_birth").is_null()
    yield Rule(
        "age_at_entry", product_has(lambda need: need.lives, valuation) & ageless, "is empty, and so is date_of_birth"
    )
    reason = "is empty, and so is second_date_of_birth"
    advice = 'If the product has single lives too, set its joint_life = "where_given"'
    yield Rule(
        "second_age_at_entry",
        product_has(lambda need: need.lives == 2, valuation) & ~_SECOND_AGE,
        f"{reason}. {advice}",
    )
    yield Rule("second_age_at_entry", col("_is_joint") & ~_SECOND_AGE, reason)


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
    maturing = product_has(lambda needs: needs.ends_at_term, valuation)
    assured = product_has(lambda needs: "sum_assured" in needs.always, valuation)
    duration, yearly = col("duration_months"), col("premium") * col("premium_frequency")
    lives = product_has(lambda needs: needs.lives, valuation)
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
        *_doubts_of_lives(valuation),
        *_zeros(valuation),
        Rule("escalation", col("escalation").abs() > 0.15, "is over 15% a year. Rates are fractions"),
        Rule("sex", lives & col("sex").is_null() & col("_has_sex"), "is empty, so no override by sex applies"),
        *_stand_ins(valuation),
        Rule("asset_share", col("asset_share") < 0, "is negative"),
        Rule("policy_id", mangled, "looks like a long number that a spreadsheet has rounded"),
    ]


def _doubts_of_lives(valuation: Valuation) -> Iterator[Rule]:
    is_joint, duration = col("_is_joint"), col("duration_months")
    for (prefix, months), counts in zip(_LIVES, (pl.lit(True), is_joint), strict=True):
        age = pl.coalesce(f"{prefix}age_at_entry", col(months) // 12) + duration // 12
        yield Rule(f"{prefix}age_at_entry", counts & (age > 110), "makes the life over 110 years old")
    second = "second_age_at_entry"
    yield Rule(
        second,
        is_joint & (col(second) == 0),
        f'is taken as an age. If it means no life, set codes.{second} = {{ 0 = "" }}',
    )
    is_ignored = ~is_joint & ((col(second) > 0) | col("second_date_of_birth").is_not_null())
    reverts = product_has(lambda needs: needs.second_life == "with_reversion", valuation)
    advice = "Give `reversion` for the product or in a column, as 0 if nothing goes on to that life"
    yield Rule(
        second, is_ignored & reverts & col("reversion").is_null(), f"is ignored, since there is no reversion. {advice}"
    )
    assured = product_has(lambda needs: "sum_assured" in needs.always, valuation)
    advice = 'To pay on the first death of the two, set the product\'s joint_life = "where_given"'
    yield Rule(second, is_ignored & assured, f"is ignored, since the product is on one life. {advice}")
    yield Rule(second, is_ignored & ~reverts, "is ignored, since the product has no second life")
    # A user's formulae may read any column.
    standard = product_in([name for name, product in valuation.products.items() if not product.formulae], valuation)
    for name in ("reversion", "guarantee_years", "escalation"):
        yield Rule(name, standard & ~reverts & (col(name) != 0), "is ignored, since the product pays no annuity")


def _zeros(valuation: Valuation) -> Iterator[Rule]:
    """Systems write 0 for an amount that they do not hold."""
    duration = col("duration_months")
    yield Rule("count", col("count") == 0, "gives the row no value")
    yield Rule(
        "annuity",
        product_has(lambda needs: "annuity" in needs.always, valuation) & (col("annuity") == 0),
        "pays nothing",
    )
    is_paying = (duration < 12 * pl.coalesce("premium_term_years", "term_years")).fill_null(True) & ~col("paid_up")
    yield Rule(
        "premium",
        product_has(lambda needs: "premium" in needs.always, valuation)
        & is_paying
        & (col("premium") == 0)
        & (col("premium_frequency") > 0),
        "brings in nothing, though premiums are due. If they have stopped, mark the policy paid_up",
    )
    no_units = (col("fund_value") == 0) & (col("capital_units") == 0) & (duration > 12)
    has_units = product_has(lambda needs: "fund_value" in needs.once_issued, valuation)
    yield Rule("fund_value", has_units & no_units, "leaves no units, though the policy is over a year old")
    no_share = product_has(lambda needs: needs.has_bonuses, valuation) & (col("asset_share") == 0) & (duration > 12)
    advice = 'If it is not known, leave it empty, or set codes.asset_share = { 0 = "" }'
    yield Rule("asset_share", no_share, f"is taken as the asset share, though the policy is over a year old. {advice}")


def _stand_ins(valuation: Valuation) -> Iterator[Rule]:
    """`_no_NAME` marks an empty cell that took the column's own default."""
    past_a_bonus = product_has(lambda needs: needs.has_bonuses, valuation) & (col("duration_months") > 12)
    for name, default, matters in (
        ("count", "1", pl.lit(True)),
        ("fund", f'"{DEFAULT_FUND}"', pl.lit(True)),
        ("attaching_bonus", "0", past_a_bonus),
    ):
        advice = f"To mean that, set defaults = {{ {name} = {default} }}"
        yield Rule(name, col(f"_no_{name}") & matters, f"stands in for an empty cell. {advice}")
