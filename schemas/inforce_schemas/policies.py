"""The columns of a policy extract, and of the partitions that ingest makes from it."""

from typing import Literal, NamedTuple

Kind = Literal["text", "integer", "number", "date", "boolean"]


class Column(NamedTuple):
    """A column of the extract. Amounts are for one policy, however many the row stands for."""

    name: str
    kind: Kind
    meaning: str
    default: str | float | bool | None = None


DEFAULT_FUND = "main"
FREQUENCIES = (1, 2, 4, 12)
BY_WEEKS = (13, 26, 52)
"""Frequencies that an extract may also give. Ingest makes them monthly."""

POLICY_COLUMNS = (
    Column("policy_id", "text", "Unique across all extracts"),
    Column("product", "text", "A key of `[products]`"),
    Column("fund", "text", "The fund that holds the policy", DEFAULT_FUND),
    Column("count", "number", "How many like policies the row stands for", 1.0),
    Column("sex", "text", "`M` or `F`"),
    Column("smoker", "text", "As the office codes it; only overrides and groups read it"),
    Column("date_of_birth", "date", "Or give `age_at_entry`"),
    Column("age_at_entry", "integer", "On the age basis of the mortality table"),
    Column("issue_date", "date", "Or give `duration_months`"),
    Column("duration_months", "integer", "Since issue: 0 is issued at the valuation date, negative is issued later"),
    Column(
        "term_years", "number", "To maturity or expiry, or a deferred annuity's vesting, in whole months such as 10.5"
    ),
    Column("premium_term_years", "number", "Years of premiums; the whole term if empty"),
    Column("premium", "number", "Each instalment"),
    Column("premium_frequency", "integer", "Instalments a year: 1, 2, 4, 12, 13, 26 or 52, or 0 if single"),
    Column("paid_up", "boolean", "No more premiums are due; give the benefits as already reduced", False),
    Column("sum_assured", "number", "Decreasing term: at issue. Unit-linked: the least paid on death"),
    Column("attaching_bonus", "number", "Reversionary bonus declared so far; for an annuity, a year", 0.0),
    Column("asset_share", "number", "With-profits asset share at the valuation date"),
    Column("smoothed_asset_share", "number", "What smoothed payouts start from; the asset share if empty"),
    Column("fund_value", "number", "Bid value of accumulation units, or a group scheme's funds under management"),
    Column("capital_units", "number", "Bid value of capital units, before actuarial funding", 0.0),
    Column("maturity_guarantee", "number", "The least that a unit-linked policy pays at maturity", 0.0),
    Column("annuity", "number", "A year, at its level on the valuation date (or at vesting), without bonus"),
    Column("annuity_frequency", "integer", "Payments a year: 1, 2, 4 or 12; the product's if empty"),
    Column("escalation", "number", "Yearly rise of the annuity; the product's if empty"),
    Column("guarantee_years", "integer", "Years from vesting paid whether alive or not; the product's if empty"),
    Column("reversion", "number", "Share of the annuity that goes on to the second life; the product's if empty"),
    Column("second_sex", "text", "Of the joint life or spouse"),
    Column("second_smoker", "text", "Of the joint life or spouse"),
    Column("second_date_of_birth", "date", "Or give `second_age_at_entry`"),
    Column("second_age_at_entry", "integer", "Of the joint life or spouse"),
)
"""A partition has every one of these, with defaults filled and `duration_months` never empty. After them come
`DERIVED_COLUMNS`, then the extract's other columns as text."""

STAND_INS = {
    "premium": Column("annual_premium", "number", "A year's instalments, or the single premium"),
    "term_years": Column("term_months", "integer", "The term in months"),
    "premium_term_years": Column("premium_term_months", "integer", "The same for the premium term"),
    "annuity": Column("annuity_instalment", "number", "Each payment of the annuity"),
    "guarantee_years": Column("guarantee_months", "integer", "The guarantee in months, which must make whole years"),
}
"""What an extract may give in place of a column. Ingest converts it."""

DATED_FORMS = {
    "term_years": Column("maturity_date", "date", "Of maturity or expiry, or a deferred annuity's vesting"),
    "premium_term_years": Column("premium_end_date", "date", "No premium falls due on or after it"),
    "age_at_entry": Column("attained_age", "integer", "The age at entry plus the whole years in force"),
    "second_age_at_entry": Column("second_attained_age", "integer", "The same for the second life"),
}
"""Likewise, but converted by way of the policy's issue, and also kept as text among the extract's other columns."""

EXTRACT_DATE = Column("extract_date", "date", "When the extract was taken, which must be the valuation date")

DERIVED_COLUMNS = (
    Column("_source", "text", "The file that the row came from"),
    Column("_line", "integer", "Its line in that file, from 1"),
    Column("_entry_months", "integer", "Age at issue in completed months, where a date of birth is given"),
    Column("_second_entry_months", "integer", "The same for the second life"),
    Column("_entry_age", "number", "Exact age at issue, in years, where a date of birth is given"),
    Column("_second_entry_age", "number", "The same for the second life"),
    Column("_part_month", "number", "The exact duration less `duration_months`, where an issue date gives it"),
)


class Needs(NamedTuple):
    """What a product asks of each of its rows. Every row also needs an issue date or a duration."""

    always: tuple[str, ...] = ()
    once_issued: tuple[str, ...] = ()
    """Columns needed where the duration is above 0."""
    unused: tuple[str, ...] = ()
    """Columns that must be empty or 0, since the product would pass over them in silence."""
    lives: int = 1
    """How many lives need an age."""
    second_life: Literal["where_given", "with_reversion"] | None = None
    """Which of its rows have a second life, where only some do."""
    unless_empty: tuple[tuple[str, float], ...] = ()
    """Columns for which the product's keys state a value to stand in for an empty cell."""
    has_bonuses: bool = False
    ends_at_term: bool = True
    """False where the term is only the start of the benefit."""
