"""What `compare` finds."""

from dataclasses import dataclass

import polars as pl

from inforce_schemas.manifest import Manifest


@dataclass(frozen=True, repr=False)
class Comparison:
    """The analysis of change between two runs."""

    opening: Manifest
    closing: Manifest
    fund: str | None
    """None for all funds together."""
    change: pl.DataFrame
    """`step`, `line` and `amount`. For each line, the steps before `closing` add up to it."""
    policies: pl.DataFrame
    """The reconciliation of policy counts."""
    profit: pl.DataFrame | None
    """The analysis of profit by source, if the period's revenue items were given."""
    notes: list[str]

    def __repr__(self) -> str:
        return f"Comparison({self.opening.run_id!r}, {self.closing.run_id!r})"

    def to_html(self) -> str:
        """One self-contained page with the tables and their waterfall charts."""
        from inforce.outputs.report.comparison import comparison_page

        return comparison_page(self)
