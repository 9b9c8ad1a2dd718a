"""Keeping users' text as text in a CSV file that a spreadsheet will open."""

import polars as pl


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    frame = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'${1}"))
    return frame.rename(lambda name: f"'{name}" if name[:1] in tuple("=+-@\t\r") else name)
