"""Turning the other forms that an extract may give, such as a maturity date or a weekly premium, into our columns."""

from datetime import date

import polars as pl

from inforce.inputs.ingest import calendar
from inforce.inputs.ingest.mapping import MappedFile
from inforce.inputs.ingest.rules import Rule, product_has, product_value
from inforce.inputs.reading.table import LINE
from inforce_schemas.policies import BY_WEEKS, DATED_FORMS, STAND_INS
from inforce_schemas.valuation import Valuation

col = pl.col
_DAYS_ASTRAY = 3.5
"""An office may end a term on the day before its anniversary, and months differ in length."""


def with_stand_ins(frame: pl.DataFrame, file: MappedFile, valuation: Valuation) -> pl.DataFrame:
    """Also with payments by the week as monthly ones of the same amount a year."""
    payments = col("annuity_frequency").replace(0, None).fill_null(product_value("annuity_frequency", valuation))
    converted = {
        "premium": col("annual_premium") / col("premium_frequency").fill_null(1).clip(lower_bound=1),
        "term_years": col("term_months") / 12,
        "premium_term_years": col("premium_term_months") / 12,
        "annuity": pl.when(col("annuity_instalment") == 0).then(0.0).otherwise(col("annuity_instalment") * payments),
        "guarantee_years": col("guarantee_months") // 12,
    }
    for name, column in STAND_INS.items():
        if column.name in file.given:
            # A default for the stand-in fills only the gaps in the file's own column.
            order = (col(name), converted[name]) if name in file.outputs else (converted[name], col(name))
            frame = frame.with_columns(pl.coalesce(order).alias(name))
    for name in ("premium_frequency", "annuity_frequency"):
        if name in file.given and frame.select(col(name).max() > 12).item():
            by_weeks = col(name).is_in(BY_WEEKS)
            if frame.select(by_weeks.any()).item():
                file.table.notes.add(
                    f"{file.name}, {name}: payments every week, fortnight or four weeks are valued as monthly ones of"
                    " the same amount a year"
                )
            if name == "premium_frequency":
                frame = frame.with_columns(
                    premium=pl.when(by_weeks).then(col("premium") * col(name) / 12).otherwise("premium")
                )
            frame = frame.with_columns(pl.when(by_weeks).then(12).otherwise(name).alias(name))
    return frame


def with_terms_and_ages(frame: pl.DataFrame, file: MappedFile, valuation: Valuation, issue: pl.Expr) -> pl.DataFrame:
    """From dates and attained ages, where a row does not give them itself. It must have its duration already."""
    if "maturity_date" in file.given:
        frame = _with_term(frame, file, valuation, issue)
    if "premium_end_date" in file.given:
        # The premiums are those that fall due before the date.
        months, term = (
            (calendar.exact_months(issue, col("premium_end_date")) - 1e-9).ceil(),
            (12 * col("term_years")).round(),
        )
        months = pl.when((months == term + 1) & (term > 0)).then(term).otherwise(months)
        frame = frame.with_columns(_premium_months=months + 0.0)
        frame = _filled(frame, file, "premium_term_years", col("_premium_months") / 12)
    for life in ("", "second_"):
        if f"{life}attained_age" in file.given:
            frame = frame.with_columns((col(f"{life}attained_age") - _years_in_force()).alias(f"_{life}age_then"))
            # A date of birth says more.
            age = pl.when(col(f"{life}date_of_birth").is_null()).then(f"_{life}age_then")
            frame = _filled(frame, file, f"{life}age_at_entry", age)
    return frame


def _years_in_force() -> pl.Expr:
    months = col("duration_months") + col("_part_month").fill_null(0)
    return ((months + 1e-9) // 12).cast(pl.Int64).clip(lower_bound=0)


def _filled(frame: pl.DataFrame, file: MappedFile, name: str, found: pl.Expr) -> pl.DataFrame:
    """What the row gives comes first, and a default last."""
    return frame.with_columns(
        pl.coalesce((col(name), found) if name in file.outputs else (found, col(name))).alias(name)
    )


def _with_term(frame: pl.DataFrame, file: MappedFile, valuation: Valuation, issue: pl.Expr) -> pl.DataFrame:
    today: date = valuation.valuation_date
    frame = frame.with_columns(_term_months=calendar.exact_months(issue, col("maturity_date")))
    # Rounding must not end a policy that is still to mature.
    least = pl.when(col("maturity_date") > today).then(calendar.exact_months(issue, pl.lit(today)).floor() + 1)
    months = pl.max_horizontal(col("_term_months").round(), least, 1)
    has_term = ~_has_no_term(valuation) & (col("_term_months") > 0)
    frame = frame.with_columns(_dated_term=pl.when(has_term).then(months / 12), _own_term=col("term_years") > 0)
    frame = _filled(frame.with_columns(col("term_years").replace(0, None)), file, "term_years", col("_dated_term"))
    # With no issue date, the day of the month is not known.
    astray = col("issue_date").is_not_null() & (
        31 * (col("_term_months") - 12 * col("term_years")).abs() > _DAYS_ASTRAY
    )
    if frame.select((astray & ~col("_own_term").fill_null(False)).any()).item():
        file.table.notes.add(
            f"{file.name}, maturity_date: some terms are not whole months from issue, and are taken to the nearest"
        )
    return frame


def _has_no_term(valuation: Valuation) -> pl.Expr:
    return product_has(lambda needs: "term_years" in needs.unused, valuation)


def excused(faults: pl.DataFrame, values: pl.DataFrame) -> pl.Series:
    """Which faults are in a form that the row can do without, since it gives the same thing in another."""
    found = pl.repeat(False, faults.height, eager=True)
    for name, form in DATED_FORMS.items():
        other = STAND_INS[name].name if name in STAND_INS else name.replace("age_at_entry", "date_of_birth")
        if faults.height and (given := [each for each in (name, other) if each in values.columns]):
            lines = values.filter(pl.any_horizontal(col(given).is_not_null()))[LINE]
            found |= faults["column"].eq_missing(form.name) & faults[LINE].is_in(lines.implode())
    return found


def rejections(file: MappedFile, valuation: Valuation) -> list[Rule]:
    """Of the forms that this file gives."""
    needs_frequency = "Give annuity_frequency in a column or under `defaults`, or set the product's `frequency`"
    every = [
        Rule(
            "maturity_date", (col("_term_months") <= 0) & col("term_years").is_null(), "is not after the policy's issue"
        ),
        Rule("premium_end_date", col("premium_term_years") < 0, "is before the policy's issue"),
        Rule("guarantee_months", col("guarantee_months") % 12 != 0, "is not a whole number of years"),
        Rule(
            "annuity_instalment",
            col("annuity_instalment").is_not_null() & col("annuity").is_null(),
            f"has no frequency, so the amount a year is not known. {needs_frequency}",
        ),
        *(
            Rule(f"{life}attained_age", col(f"{life}age_at_entry") < 0, "is less than the policy's years in force")
            for life in ("", "second_")
        ),
    ]
    return [rule for rule in every if rule.column in file.given]


def doubts(file: MappedFile, valuation: Valuation) -> list[Rule]:
    term, paying = 12 * col("term_years"), (col("premium") > 0) & (col("premium_frequency") > 0) & ~col("paid_up")
    one_short = (term - col("_premium_months") - 12 / col("premium_frequency")).abs() < 0.1
    plus_a_day = "If so, add a day, as in derived.premium_end_date = \"last_due + INTERVAL '1 day'\""
    every = [
        Rule(
            "maturity_date",
            (col("_term_months") - term).abs() > 1.5,
            "is at odds with the term, which is used. To use the date, map it under `columns`",
        ),
        Rule(
            "maturity_date",
            _has_no_term(valuation) & col("maturity_date").is_not_null(),
            "is ignored, since the product has no term. Check the product's type",
        ),
        Rule(
            "premium_end_date",
            (col("_premium_months") - 12 * col("premium_term_years")).abs() > 12.5,
            "is at odds with the premium term, which is used. To use the date, map it under `columns`",
        ),
        Rule(
            "premium_end_date",
            paying & one_short & (12 * col("premium_term_years") < term - 0.1),
            f"leaves out only the last premium, so it may be the day on which that is due. {plus_a_day}",
        ),
    ]
    for life in ("", "second_"):
        age = pl.coalesce(f"{life}age_at_entry", col(f"_{life}entry_months") // 12)
        reason = "is at odds with the age at entry or date of birth, which is used"
        every.append(Rule(f"{life}attained_age", (col(f"_{life}age_then") - age).abs() > 2, reason))
    return [rule for rule in every if rule.column in file.given]
