"""The policies of two runs matched by `policy_id`: the portfolios between them, and the reconciliation of counts."""

from collections.abc import Iterable, Iterator

import polars as pl

from inforce.infrastructure import storage
from inforce.infrastructure.sums import sum_by
from inforce.infrastructure.work import Receipt
from inforce.inputs.reading import read_columns
from inforce.inputs.reading.names import file_name, fold, shown
from inforce.runs.scratch import Scratch
from inforce_schemas.cash_flow_lines import EXITS
from inforce_schemas.errors import InputError
from inforce_schemas.ingested import Ingested
from inforce_schemas.policies import Column
from inforce_schemas.sources import ReadOptions

col = pl.col
EXIT_COLUMNS = (
    Column("policy_id", "text", "As in the opening run"),
    Column("cause", "text", "`death`, `lapse`, `surrender` or `maturity`"),
    Column("count", "number", "How many of the row's policies left; all that are gone if empty"),
)
_CAUSES = {
    "death": "deaths",
    "lapse": "lapses",
    "surrender": "lapses",
    "maturity": "maturities",
    "expiry": "maturities",
}
_FUND_VALUES = ("fund_value", "capital_units", "asset_share")
_MOVEMENTS = ("opening", "new_business", *EXITS, "other_exits", "other_entries", "transfers", "closing")


def read_exits(uri: str) -> pl.DataFrame:
    exits = read_columns(storage.absolute(uri), EXIT_COLUMNS, ReadOptions(), required=("policy_id", "cause"))
    causes = {cause: _CAUSES.get(fold(cause)) for cause in exits["cause"].unique()}
    exits = exits.with_columns(given="cause", cause=col("cause").replace_strict(causes, return_dtype=pl.String))
    several = col("count").is_null() & col("policy_id").is_duplicated()
    for broken, column, reason in (
        (col("cause").is_null(), "given", f"is not a cause. Choose from {', '.join(_CAUSES)}"),
        (col("count") < 0, "count", "is a negative count. Give the number that left"),
        (several, "policy_id", "is listed more than once. Give each of its rows a count"),
    ):
        for line, value in exits.filter(broken).select("_line", column).head(1).iter_rows():
            raise InputError(f"{file_name(uri)} line {line}: {shown(value)} {reason}")
    return exits.drop("given")


class Movements:
    """Holds one row of a few columns for each policy. Whole rows are read a partition at a time."""

    def __init__(
        self, scratch: Scratch, rolled: list[Receipt], closing: Ingested, months: int, exits: pl.DataFrame | None
    ) -> None:
        self.scratch, self.rolled, self.closing, self.months = scratch, rolled, closing, months
        names = ["policy_id", "fund", "product", "count", "duration_months"]
        self.later = pl.concat(frame.select(names) for frame in scratch.frames(closing))
        wanted = [*names, "term_years", *_FUND_VALUES, "_opening_count", *(f"_{name}" for name in EXITS)]
        earlier = pl.concat(each.frame(scratch.store, "policies", wanted) for each in rolled)
        earlier = earlier.join(self.later, "policy_id", "left", suffix="_later", maintain_order="left")
        stayed = pl.min_horizontal(col("count_later").fill_null(0.0), "_opening_count")
        earlier = earlier.with_columns(stayed=stayed, gone=col("_opening_count") - stayed)
        self.earlier = self._with_causes(earlier, exits)

    @property
    def issued_in_the_period(self) -> pl.Expr:
        """Of a rolled row: it was future business in the opening run, and comes into force as new business."""
        return col("duration_months").is_between(0, self.months, "left")

    def _with_causes(self, earlier: pl.DataFrame, exits: pl.DataFrame | None) -> pl.DataFrame:
        """Without a list of exits, only those that were due to mature have a known cause."""
        if exits is None:
            return earlier.with_columns(deaths=0.0, lapses=0.0, maturities=col("gone") * (col("_maturities") > 0))
        exits = exits.join(earlier.select("policy_id", "gone"), "policy_id", "left", maintain_order="left")
        # A policy that came and went within the period is in neither run, and has no part in either count.
        exits = exits.filter(col("gone").is_not_null()).with_columns(col("count").fill_null(col("gone")))
        too_many = (col("count").sum().over("policy_id") > col("gone") * (1 + 1e-9) + 1e-9) | (col("gone") == 0)
        for line, policy in exits.filter(too_many).select("_line", "policy_id").head(1).iter_rows():
            raise InputError(f"--exits line {line}: policy {shown(policy)} is still in the closing run. Correct either")
        causes = exits.group_by("policy_id").agg(**{n: col("count").filter(col("cause") == n).sum() for n in EXITS})
        return earlier.join(causes, "policy_id", "left", maintain_order="left").with_columns(col(*EXITS).fill_null(0.0))

    def carried(self, count: pl.Expr) -> Iterator[pl.DataFrame]:
        """The rolled rows that are expected to be there at the close, with `count` worked out from `earlier`."""
        kept = self.earlier.select(count.alias("count"), kept=(col("count") > 0) & ~self.issued_in_the_period)
        start = 0
        for receipt in self.rolled:
            frame = receipt.frame(self.scratch.store, "policies")
            own, start = kept.slice(start, frame.height), start + frame.height
            yield frame.with_columns(own["count"]).filter(own["kept"] | (not self.months))

    def portfolio(self, *parts: Iterable[pl.DataFrame]) -> Ingested:
        """Without the workings. One that would be empty has a closing policy with a count of 0."""

        def frames() -> Iterator[pl.DataFrame]:
            rows = 0
            for frame in (frame for part in parts for frame in part):
                rows += frame.height
                yield frame.select(self.closing.columns)
            if not rows:
                yield next(self.scratch.frames(self.closing)).head(1).with_columns(count=0.0)

        return self.scratch.portfolio(frames())

    def _is_new(self) -> pl.Expr:
        """Of a closing row."""
        known = self.earlier.filter(~self.issued_in_the_period)["policy_id"].implode()
        return (col("duration_months") <= self.months) & ~col("policy_id").is_in(known)

    def new_business(self) -> Iterator[pl.DataFrame]:
        new = self.later.filter(self._is_new())["policy_id"].implode()
        return (frame.filter(col("policy_id").is_in(new)) for frame in self.scratch.frames(self.closing))

    def new_business_at_opening(self) -> Iterator[pl.DataFrame]:
        """The policies issued in the period, as they would have been listed at its start."""
        for frame in self.new_business():
            yield frame.filter(col("duration_months") > 0).with_columns(
                col(*_FUND_VALUES, "attaching_bonus") * 0, col("duration_months") - self.months
            )

    def closing_at_expected_prices(self) -> Iterator[pl.DataFrame]:
        """The closing policies, with the units and asset shares that were expected of those already in force."""
        expected = self.earlier.filter(col("count") > 0, col("duration_months") > self.months)
        expected = expected.select("policy_id", "product", *_FUND_VALUES).filter(
            col("fund_value").is_not_null() | col("asset_share").is_not_null()
        )
        for frame in self.scratch.frames(self.closing):
            both = frame.join(expected, ["policy_id", "product"], "left", suffix="_expected", maintain_order="left")
            yield both.with_columns(
                pl.when(col(name).is_not_null(), col("duration_months") > 0)
                .then(pl.coalesce(f"{name}_expected", name))
                .otherwise(name)
                .alias(name)
                for name in _FUND_VALUES
            )

    def reconciliation(self) -> pl.DataFrame:
        """Policies in force by `fund`, `product` and `movement`, `actual` and `expected`. Exits are negative."""
        earlier = self.earlier.filter(col("duration_months") >= self.months)
        stays = earlier.filter(col("duration_months_later") >= 0)
        later = self.later.filter(col("duration_months") >= 0).with_columns(new=self._is_new())
        later = later.join(stays.select("policy_id", "stayed"), "policy_id", "left", maintain_order="left")
        moved = stays.filter((col("fund") != col("fund_later")) | (col("product") != col("product_later")))
        postponed = col("stayed") * (col("duration_months_later") < 0).fill_null(False)
        none = pl.lit(0.0)
        parts = [
            (earlier, "opening", col("_opening_count"), col("_opening_count")),
            (later, "new_business", col("count") * col("new"), none),
            *((earlier, name, -col(name), -col(f"_{name}")) for name in EXITS),
            (earlier, "other_exits", pl.sum_horizontal(*EXITS) - col("gone") - postponed, none),
            (later, "other_entries", (col("count") - col("stayed").fill_null(0.0)) * ~col("new"), none),
            (moved, "transfers", -col("stayed"), none),
            (moved.with_columns(fund="fund_later", product="product_later"), "transfers", col("stayed"), none),
            (later, "closing", col("count"), none),
            (earlier, "closing", none, col("count")),
        ]
        keys = ["fund", "product", "movement"]
        sums = [
            sum_by(
                frame.with_columns(movement=pl.lit(name), actual=a, expected=e).select(*keys, "actual", "expected"),
                keys,
            )
            for frame, name, a, e in parts
        ]
        table = sum_by(pl.concat(sums).with_columns(col("movement").cast(pl.Enum(_MOVEMENTS))), keys)
        foreseen = col("movement").is_in(["opening", *EXITS, "closing"])
        return table.with_columns(
            col("movement").cast(pl.String), col("actual") + 0.0, pl.when(foreseen).then(col("expected") + 0.0)
        )
