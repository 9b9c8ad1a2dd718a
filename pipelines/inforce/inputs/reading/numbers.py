"""Numbers as people write them, read once with a decimal point and once with a decimal comma."""

import re

import polars as pl

from inforce_schemas.sources import Unit

POWERS: dict[Unit, int] = {"fraction": 0, "percent": -2, "per_mille": -3, "basis_points": -4}
SCALED = re.compile(r"(?<!\d)000|thousand|million|pence|cents|[£$€] ?[km]\b", re.I)
"""In a heading: its amounts may not be in whole units."""
LIKE_THOUSANDS = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"

CURRENCY = r"(?:[£$€¥₹]|[A-Z]{1,2}\$|GBP|EUR|USD|CHF|CAD|AUD|ZAR|JPY)"
_SIGNS = {"GBP": "£", "EUR": "€", "JPY": "¥", "USD": "$", "US$": "$"}
_FULL_WIDTH = {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-%"}
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_SHAPE = (
    rf"^(?<before>[-+(]?) ?{CURRENCY}? ?(?<inside>[-+(]?) ?(?<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    rf"(?:[eE](?<power>[-+]?[0-9]{{1,3}}))? ?(?<unit>%|‰|bps?)? ?{CURRENCY}? ?(?<after>[-)]?)(?<outside>%?)$"
)


def _value(point: str, group: str) -> pl.Expr:
    forms = [rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in (f"[{group}]", " ", "'")]
    grouped = "|".join([*forms, _LAKHS] if group == "," else forms)
    digits, signs = pl.col("digits"), pl.concat_str("before", "inside", pl.lit("|"), "after")
    unit = pl.concat_str(pl.col("unit").fill_null(""), "outside")
    power = pl.col("power").cast(pl.Int64).fill_null(0) + unit.replace_strict(
        {"": 0, "%": -2, "‰": -3, "bp": -4, "bps": -4}, default=None
    )
    # The power of ten goes in as text, so that 4.1% is the very float that 0.041 is.
    plain = digits.str.replace_all(f"[{group}' ]", "").str.replace(",", ".", literal=True)
    size = pl.concat_str(plain, pl.lit("e"), power).cast(pl.Float64, strict=False)
    sign = signs.replace_strict({"|": 1.0, "+|": 1.0, "-|": -1.0, "|-": -1.0, "(|)": -1.0}, default=None)
    return pl.when(digits.str.contains(rf"^(?:(?:\d+|{grouped})(?:[{point}]\d*)?|[{point}]\d+)$")).then(sign * size)


def number_readings(texts: pl.Series) -> pl.DataFrame:
    """`first` is each text's value with a decimal point and `second` with a decimal comma, or null."""
    tidy = (
        texts.str.replace_all(r"\s+", " ")
        .str.replace_many(list(_FULL_WIDTH), list(_FULL_WIDTH.values()))
        .str.replace_many(["\u2212", "\u2013", "\u2019"], ["-", "-", "'"])
        .str.replace(rf"^{CURRENCY} ?- ?$|^- ?{CURRENCY}$", "0")  # An accountant's zero.
    )
    parts = tidy.str.extract_groups(_SHAPE).struct.unnest().lazy()
    return parts.select(first=_value(".", ","), second=_value(",", ".")).collect()


def currencies(texts: pl.Series) -> set[str]:
    signs = texts.str.extract(f"({CURRENCY})").drop_nulls().unique()
    return {_SIGNS.get(sign, sign) for sign in signs}


def unit_of(heading: str) -> Unit | None:
    """The unit that a heading such as `Rate (%)` or `1000 qx` states."""
    patterns: dict[Unit, str] = {
        "percent": r"%|per[ _]?cent(?!ile)|(?<![a-z])pct\b",
        "per_mille": r"‰|per[ _]?(?:mille|1[, ]?000\b|thousand)|^1,?000[ _*]?q",
        "basis_points": r"(?<![a-z])bps?\b|basis[ _]points",
    }
    return next((unit for unit, pattern in patterns.items() if re.search(pattern, heading, re.I)), None)


def shifted(values: pl.Series, power: int) -> pl.Series:
    """Times a power of ten, to the float that would have been read had the file been written so."""
    if not power:
        return values
    parts = values.cast(pl.String).str.split_exact("e", 1).struct.unnest()
    text = pl.concat_str("field_0", pl.lit("e"), pl.col("field_1").cast(pl.Int64).fill_null(0) + power)
    return parts.select(text.cast(pl.Float64, strict=False).alias(values.name)).to_series()
