"""Completing a block of rows, and sorting it into policies, rejects and warnings."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from inforce.inputs.ingest import calendar, rules
from inforce.inputs.ingest.mapping import MappedFile, Rows
from inforce.inputs.ingest.spelling import Spellings
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import FAULTS, TYPES, as_text, faults_of
from inforce_schemas.errors import InputError
from inforce_schemas.policies import DERIVED_COLUMNS, EXTRACT_DATE, POLICY_COLUMNS, STAND_INS
from inforce_schemas.products import is_with_profits
from inforce_schemas.valuation import Valuation

col = pl.col
FINDINGS = pl.Schema(
    {
        "source": pl.String(),
        "line": pl.Int64(),
        **dict.fromkeys(("policy_id", "column", "value", "reason"), pl.String()),
    }
)
_ALTERNATIVES = {
    "issue_date": "duration_months",
    "date_of_birth": "age_at_entry",
    "second_date_of_birth": "second_age_at_entry",
    **{column.name: name for name, column in STAND_INS.items()},
}
_BY_DATE = {
    "duration_months": "issue_date",
    "age_at_entry": "date_of_birth",
    "second_age_at_entry": "second_date_of_birth",
}


class Screened(NamedTuple):
    policies: pl.DataFrame
    rejects: pl.DataFrame
    warnings: pl.DataFrame


class Screen:
    def __init__(self, valuation: Valuation, extras: Sequence[str]) -> None:
        self.valuation = valuation
        self.schema = {column.name: TYPES[column.kind] for column in (*POLICY_COLUMNS, *DERIVED_COLUMNS)}
        self.schema |= dict.fromkeys(extras, pl.String())
        self.rejections, self.doubts = rules.rejections(valuation), rules.doubts(valuation)
        self.spellings = Spellings(valuation, extras)

    def apply(self, file: MappedFile, rows: Rows, duplicates: pl.DataFrame) -> Screened:
        self._require_valuation_date(file, rows.values)
        frame = self._completed(file, rows.values.with_columns(_source=pl.lit(file.name)))
        self._require_columns(file, frame)
        self._note_missing_bonuses(file, frame)
        unread = rows.faults
        broken = _broken(frame, self.rejections)
        if unread.height:
            # A cell that could not be read is not also empty, and a row that is out of line has no other faults.
            covered = pl.concat([unread, unread.with_columns(col("column").replace(_ALTERNATIVES))])
            broken = broken.join(covered, on=[LINE, "column"], how="anti", maintain_order="left")
            misshapen = unread.filter(col("column").is_null())[LINE]
            broken = broken.filter(~col(LINE).is_in(misshapen.implode()))
        faults = pl.concat([unread, broken, duplicates])
        policies = frame.filter(~col(LINE).is_in(faults[LINE].implode())) if faults.height else frame
        policies = _without_placeholders(policies)
        doubts = _broken(policies, self.doubts)
        return Screened(
            policies.select(list(self.schema)), _findings(faults, frame, file), _findings(doubts, frame, file)
        )

    def _require_valuation_date(self, file: MappedFile, values: pl.DataFrame) -> None:
        if EXTRACT_DATE.name in values.columns:
            other = values.filter(col(EXTRACT_DATE.name) != self.valuation.valuation_date)
            if values[EXTRACT_DATE.name].null_count() == values.height:
                raise InputError(f"{file.name}, extract_date: the column states no date. Fill it in, or leave it out")
            if other.height:
                place = f"{file.name} line {other[LINE][0]}" if EXTRACT_DATE.name in file.positions else file.name
                raise InputError(
                    f"{place}, extract_date: the extract is for {other[EXTRACT_DATE.name][0]}, but the valuation date "
                    f"is {self.valuation.valuation_date}. Give the extract for that date, or correct valuation_date"
                )

    def _require_columns(self, file: MappedFile, frame: pl.DataFrame) -> None:
        """A column that a product needs, and that the whole file lacks, is one fault and not one in every row."""
        products = list(self.valuation.products.items())
        for place in frame["_product"].drop_nulls().unique().sort():
            name, product = products[place]
            needs = product.needs()
            lives = [(f"{life}age_at_entry", f"{life}date_of_birth") for life in ("", "second_")[: needs.lives]]
            rows = frame.lazy().filter(col("_product") == place)
            columns = [column for column in needs.always if column not in file.given]
            if (
                "premium_frequency" in columns
                and "premium" in file.given
                and not rows.select(rules.PAYS_PREMIUMS.any()).collect().item()
            ):
                columns.remove("premium_frequency")
            file.require([*((column,) for column in columns), *lives], f", which product {name} needs")

    def _note_missing_bonuses(self, file: MappedFile, frame: pl.DataFrame) -> None:
        names = [name for name, product in self.valuation.products.items() if is_with_profits(product)]
        if names and "attaching_bonus" not in file.given:
            past_a_bonus = rules.product_in(names, self.valuation) & (col("duration_months") > 12)
            if frame.select(past_a_bonus.any()).item():
                file.table.notes.add(
                    f"{file.name}: there is no column attaching_bonus, so its with-profits policies are valued with no"
                    " bonus so far. Add or map it, or set defaults = { attaching_bonus = 0 }"
                )

    def _completed(self, file: MappedFile, values: pl.DataFrame) -> pl.DataFrame:
        """Every column of a partition."""
        given = set(values.columns)
        defaults = {column.name: column.default for column in POLICY_COLUMNS}
        frame = values.with_columns(
            col(name).fill_null(defaults[name]) if name in given else pl.lit(defaults.get(name), kind).alias(name)
            for name, kind in self.schema.items()
            if name not in given or defaults.get(name) is not None
        )
        frame = frame.with_columns(_no_count=values["count"].is_null() if "count" in given else pl.lit(False))
        frame = self.spellings.unified(frame, given)
        for name, column in STAND_INS.items():
            if column.name not in given:
                continue
            cell = col(column.name)
            if name == "premium":
                converted = cell / col("premium_frequency").fill_null(1).clip(lower_bound=1)
            else:
                converted = cell / 12
            # A default for the stand-in fills only the gaps in the file's own column.
            order = (col(name), converted) if name in file.positions else (converted, col(name))
            frame = frame.with_columns(pl.coalesce(order).alias(name))
        today, counted = self.valuation.valuation_date, self.valuation.data.part_month == "counted"
        dated = exact = pl.lit(None, pl.Int64)
        if "issue_date" in given:
            issues = frame.select(col("issue_date").unique()).with_columns(
                dated=calendar.duration_months(col("issue_date"), today, counted),
                exact=calendar.exact_months(col("issue_date"), pl.lit(today)),
            )
            dated, exact = (
                col("issue_date").replace_strict(issues["issue_date"], each, default=None, return_dtype=each.dtype)
                for each in (issues["dated"], issues["exact"])
            )
        frame = frame.with_columns(_dated_duration=dated, _has_sex=pl.lit("sex" in given))
        frame = frame.with_columns(duration_months=pl.coalesce("duration_months", "_dated_duration"))
        if "issue_date" in given:
            frame = frame.with_columns(_part_month=calendar.beyond_duration(exact, col("duration_months")))
        issue = col("issue_date")
        if frame["issue_date"].has_nulls():
            issue = pl.coalesce(issue, calendar.implied_issue(col("duration_months"), today))
        ages = {
            f"_{life}entry_age": calendar.exact_months(col(f"{life}date_of_birth"), issue) / 12
            for life in ("", "second_")
            if f"{life}date_of_birth" in given
        }
        months = {name.replace("age", "months"): (12 * col(name) + 1e-9).floor().cast(pl.Int64) for name in ages}
        return frame.lazy().with_columns(**ages).with_columns(**months).collect()


def _without_placeholders(policies: pl.DataFrame) -> pl.DataFrame:
    """Systems write 0 for the term of a policy that has none, and leave out a premium that is no longer due."""
    in_months = (col("term_years", "premium_term_years") * 12).round() / 12
    return (
        policies.with_columns(in_months)
        .with_columns(
            *(pl.when(col(name) != 0).then(name).alias(name) for name in ("term_years", "annuity_frequency")),
            premium=pl.when(col("paid_up")).then(col("premium").fill_null(0.0)).otherwise("premium"),
        )
        .with_columns(
            premium_frequency=pl.when(col("premium") == 0)
            .then(col("premium_frequency").fill_null(0))
            .otherwise("premium_frequency")
        )
    )


def _broken(frame: pl.DataFrame, tests: Sequence[rules.Rule]) -> pl.DataFrame:
    """A fault for the first rule that each cell breaks."""
    anywhere = frame.select(rule.broken.any().alias(str(number)) for number, rule in enumerate(tests)).row(0)
    faults = [FAULTS.to_frame()]
    for rule in (rule for rule, is_broken in zip(tests, anywhere, strict=True) if is_broken):
        rows = frame.lazy().filter(rule.broken).select(LINE, rule.column).collect()
        faults.append(faults_of(rows[LINE], rule.column, as_text(rows[rule.column]), rule.reason))
    return pl.concat(faults).unique([LINE, "column"], keep="first", maintain_order=True)


def _findings(faults: pl.DataFrame, frame: pl.DataFrame, file: MappedFile) -> pl.DataFrame:
    if not faults.height:
        return FINDINGS.to_frame()
    # Where a file has only the date, a fault in the age or duration is the date's.
    renamed = {name: dated for name, dated in _BY_DATE.items() if name not in file.given and dated in file.given}
    is_empty = col("column").is_in(list(renamed)) & col("reason").str.starts_with("is empty")
    located = faults.join(frame.select(LINE, "policy_id"), on=LINE, how="left", maintain_order="left").with_columns(
        source=pl.lit(file.name),
        line=col(LINE),
        column=col("column").replace(renamed),
        reason=pl.when(is_empty).then(pl.lit("is empty")).otherwise("reason"),
    )
    return located.sort("line", maintain_order=True).select(FINDINGS.names())
