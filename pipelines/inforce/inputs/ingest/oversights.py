"""Warnings that need more than one row: of currencies, of statuses, and of columns that only some files have."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import polars as pl

from inforce.inputs.ingest.mapping import MappedFile
from inforce.inputs.reading.names import fold, listing, shown, squash
from inforce.inputs.reading.numbers import currencies
from inforce_schemas.policies import POLICY_COLUMNS

col = pl.col
_STATUS = re.compile(
    r"(?:pol|policy|contract|cover|benefit|plan|prem|premium|pay|payment|paying|billing|record|inforce)*"
    r"(?:status|stat|sts)(?:code|cd|ind|desc|description)?"
)
_PAID_UP = re.compile(r"pup|pu|rpu|(?:reduced|fully|made)?paid-?up")
_FOR_EVERY_PRODUCT = ("fund", "count")
_FOR_ONE_PRODUCT = (
    *("sex", "paid_up", "premium_term_years", "term_years", "attaching_bonus", "asset_share", "capital_units"),
    *("maturity_guarantee", "annuity_frequency", "escalation", "guarantee_years", "reversion"),
)
_DEFAULTS = {column.name: column.default for column in POLICY_COLUMNS}
_MOST_CODES = 50


class Oversights:
    """Looks over the rows that are valued."""

    def __init__(self, files: Sequence[MappedFile]) -> None:
        names = (*_FOR_EVERY_PRODUCT, *_FOR_ONE_PRODUCT)
        self.uneven = [name for name in names if len({name in file.given for file in files}) > 1]
        """The columns that some files have and others lack."""
        self.statuses: dict[tuple[str, str], set[str]] = defaultdict(set)
        """By section and heading: the codes of policies that are valued as paying premiums."""
        self.mapped: set[str] = set()
        """The sections that say which policies are paid up."""
        self.having: dict[tuple[str, str], str] = {}
        """By product and column: a file that has something other than the default in it."""
        self.lacking: dict[tuple[str, str], str] = {}

    def add(self, file: MappedFile, policies: pl.DataFrame) -> None:
        paying = ~col("paid_up") & (col("premium") > 0) & (col("premium_frequency") > 0)
        for name, heading in file.own_headings.items():
            is_status = _STATUS.fullmatch(squash(heading)) is not None
            if is_status or name in file.filtered:
                codes = _codes(policies.select(col(name).filter(paying)).to_series())
                self.statuses[file.key, heading] |= {c for c in codes if is_status or _PAID_UP.fullmatch(fold(c))}
        if "paid_up" in file.given:
            self.mapped.add(file.key)
        if self.uneven:
            self._add_columns(file, policies)

    def _add_columns(self, file: MappedFile, policies: pl.DataFrame) -> None:
        telling = [
            (col(name).is_not_null() if _DEFAULTS[name] is None else col(name) != _DEFAULTS[name]).any()
            for name in self.uneven
            if name in file.given
        ]
        for row in policies.group_by("product").agg(telling).sort("product").rows(named=True):
            for name in self.uneven:
                place = ("" if name in _FOR_EVERY_PRODUCT else row["product"], name)
                if name not in file.given:
                    self.lacking.setdefault(place, file.name)
                elif row[name]:
                    self.having.setdefault(place, file.name)

    def notes(self, files: Sequence[MappedFile]) -> Iterator[str]:
        yield from self._mixed_currencies(files)
        for (key, heading), codes in self.statuses.items():
            paid_up = sorted(code for code in codes if _PAID_UP.fullmatch(fold(code)))
            example = ", ".join(f"{shown(code)} = {str(code in paid_up).lower()}" for code in sorted(codes)[:8])
            remedy = f"set columns.paid_up = {shown(heading)} and codes.paid_up = {{ {example} }}"
            if paid_up:
                yield (
                    f"{key}: policies whose {heading} is {listing(paid_up)} are valued as paying premiums. "
                    f"If they are paid up, {remedy}"
                )
            elif len(set(map(fold, codes))) > 1 and key not in self.mapped:
                yield (
                    f"{key}: policies are valued as paying premiums whether their {heading} is "
                    f"{listing(sorted(codes), 8)}. If some are paid up, {remedy} with true for those. "
                    "If none is, set defaults.paid_up = false"
                )
        said = set()
        for (product, name), file in self.lacking.items():
            if (product, name) in self.having and (file, name) not in said:
                said.add((file, name))
                default = "empty" if _DEFAULTS[name] is None else str(_DEFAULTS[name]).lower().removesuffix(".0")
                yield (
                    f"{file}: there is no column {name}, which {self.having[product, name]} has, so it is taken as "
                    f"{default} for its {f'{product} ' if product else ''}policies. "
                    "Add or map it, or give it under `defaults`"
                )

    def _mixed_currencies(self, files: Sequence[MappedFile]) -> Iterator[str]:
        codes = {
            code: min(currencies(pl.Series([code])), default=code) for file in files for code in file.currency_codes
        }
        in_cells = [
            file.table.currencies | currencies(pl.Series(file.amount_headings, dtype=pl.String)) for file in files
        ]
        every = set(codes.values()).union(*in_cells)
        # A file whose own cells have several has said so itself.
        if len(every) > 1 and all(file.table.currencies != every for file in files):
            named = sorted({*codes, *(every - set(codes.values()))})
            yield (
                f"Amounts in {listing(named, 10)} are added up as one currency. Value each apart, with `keep`, or"
                " convert them under `derived`"
            )


def _codes(cells: pl.Series) -> list[str]:
    return [str(code) for code in cells.drop_nulls().unique().sort().head(_MOST_CODES)]
