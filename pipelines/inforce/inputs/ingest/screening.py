"""Completing a block of rows, and sorting it into policies, rejects and warnings."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import polars as pl

from inforce.inputs.ingest import calendar, forms, rules
from inforce.inputs.ingest.acceptance import require_valuation_date
from inforce.inputs.ingest.mapping import MappedFile, Rows
from inforce.inputs.ingest.operands import heading_of
from inforce.inputs.ingest.spelling import Spellings
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import FAULTS, TYPES, as_text, faults_of
from inforce_schemas.policies import DATED_FORMS, DERIVED_COLUMNS, POLICY_COLUMNS, STAND_INS
from inforce_schemas.valuation import Valuation

col = pl.col
FINDINGS = pl.Schema(
    {
        "source": pl.String(),
        "line": pl.Int64(),
        **dict.fromkeys(("policy_id", "column", "value", "reason"), pl.String()),
    }
)
_BY_DATE = {
    "issue_date": "duration_months",
    "date_of_birth": "age_at_entry",
    "second_date_of_birth": "second_age_at_entry",
    **{column.name: name for name, column in DATED_FORMS.items()},
}
_ALTERNATIVES = _BY_DATE | {column.name: name for name, column in STAND_INS.items()}
_WARNED_IF_EMPTY = ("count", "fund", "attaching_bonus")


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
        require_valuation_date(file, rows.values, self.valuation.valuation_date)
        frame = self._completed(file, rows.values.with_columns(_source=pl.lit(file.name)))
        self._require_columns(file, frame)
        self._note_missing_bonuses(file, frame)
        own = _broken(frame, forms.rejections(file, self.valuation), file)
        is_excused = forms.excused(rows.faults, rows.values)
        unread = pl.concat([rows.faults.filter(~is_excused), own])
        broken = _broken(frame, self.rejections, file)
        if unread.height:
            # A cell that could not be read is not also empty, and a row that is out of line has no other faults.
            covered = pl.concat([unread, unread.with_columns(col("column").replace(_ALTERNATIVES))])
            if "maturity_date" in file.given or "premium_end_date" in file.given:
                no_issue = unread.filter(col("column") == "issue_date")
                covered = pl.concat([covered, no_issue.with_columns(column=pl.lit("term_years"))])
            broken = broken.join(covered, on=[LINE, "column"], how="anti", maintain_order="left")
            misshapen = unread.filter(col("column").is_null())[LINE]
            operands = unread.filter(col("column") != heading_of(col("column")))[LINE]
            follows = col(LINE).is_in(operands.implode()) & col("reason").str.starts_with("is empty")
            broken = broken.filter(~col(LINE).is_in(misshapen.implode()) & ~follows)
        faults = pl.concat([unread, broken, duplicates])
        policies = frame.filter(~col(LINE).is_in(faults[LINE].implode())) if faults.height else frame
        policies = _without_placeholders(policies)
        doubts = _broken(policies, [*self.doubts, *forms.doubts(file, self.valuation)], file)
        if is_excused.any():
            passed = rows.faults.filter(is_excused & col(LINE).is_in(policies[LINE].implode()))
            reason = col("reason").str.replace(r"(?:\. .*)?$", ", and is not used")
            doubts = pl.concat([doubts, passed.with_columns(reason)])
        policies = policies.with_columns(
            as_text(policies[each.name]) for each in DATED_FORMS.values() if each.name in file.given
        )
        return Screened(
            policies.select(list(self.schema)), _findings(faults, frame, file), _findings(doubts, frame, file)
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
        names = [name for name, product in self.valuation.products.items() if product.needs().has_bonuses]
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
        frame = frame.with_columns(
            (values[name].is_null() if name in given else pl.lit(False)).alias(f"_no_{name}")
            for name in _WARNED_IF_EMPTY
        )
        frame = self.spellings.unified(frame, given - set(_BY_DATE))
        frame = forms.with_stand_ins(frame, file, self.valuation)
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
        frame = forms.with_terms_and_ages(frame, file, self.valuation, issue)
        ages = {
            f"_{life}entry_age": calendar.exact_months(col(f"{life}date_of_birth"), issue) / 12
            for life in ("", "second_")
            if f"{life}date_of_birth" in given
        }
        months = {name.replace("age", "months"): (12 * col(name) + 1e-9).floor().cast(pl.Int64) for name in ages}
        joint = rules.has_second_life(self.valuation).fill_null(False)
        return frame.lazy().with_columns(**ages, _is_joint=joint).with_columns(**months).collect()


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


def _broken(frame: pl.DataFrame, tests: Sequence[rules.Rule], file: MappedFile) -> pl.DataFrame:
    """A fault for the first rule that each cell breaks."""
    if not tests:
        return FAULTS.to_frame()
    anywhere = frame.select(rule.broken.any().alias(str(number)) for number, rule in enumerate(tests)).row(0)
    faults = [FAULTS.to_frame()]
    for rule in (rule for rule, is_broken in zip(tests, anywhere, strict=True) if is_broken):
        # The value shown is the one that the file has.
        cell = col(_as_given(file, frame.columns).get(rule.column, rule.column)).alias(rule.column)
        rows = frame.lazy().filter(rule.broken).select(LINE, cell).collect()
        faults.append(faults_of(rows[LINE], rule.column, as_text(rows[rule.column]), rule.reason))
    return pl.concat(faults).unique([LINE, "column"], keep="first", maintain_order=True)


def _findings(faults: pl.DataFrame, frame: pl.DataFrame, file: MappedFile) -> pl.DataFrame:
    if not faults.height:
        return FINDINGS.to_frame()
    renamed = _as_given(file, frame.columns)
    is_empty = col("column").is_in(list(renamed)) & col("reason").str.starts_with("is empty, and so is")
    located = faults.join(frame.select(LINE, "policy_id"), on=LINE, how="left", maintain_order="left").with_columns(
        source=pl.lit(file.name),
        line=col(LINE),
        column=heading_of(col("column").replace(renamed)),
        reason=pl.when(is_empty).then(col("reason").str.replace(r", and so is \w+", "")).otherwise("reason"),
    )
    return located.sort("line", maintain_order=True).select(FINDINGS.names())


def _as_given(file: MappedFile, present: Collection[str]) -> dict[str, str]:
    """Where a file has only the date or the attained age, a fault in what is found from it is its own."""
    stated = {*file.outputs, *file.defaults.values}
    return {
        name: other for other, name in _BY_DATE.items() if name not in stated and other in stated and other in present
    }
