"""Headings and codes, compared without regard to case or spacing."""

import difflib
import posixpath
import re
import unicodedata
from collections.abc import Iterable

import polars as pl

_UNIT = re.compile(r"[(\[]\s*(?:gbp|eur|usd|chf|[dmy]{2,4}(?:\W?[dmy]{2,4}){2})\s*[)\]]")
"""A currency or a date format in brackets. Any other unit, such as (p.a.) or (000), changes what a heading means."""


def squash(heading: str) -> str:
    """`Sum Assured (GBP)`, `SumAssured` and `SUM_ASSURED` are one heading."""
    folded = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"[\W_]+", "", _UNIT.sub("", folded))


def snake_case(heading: str) -> str:
    if re.fullmatch(r"[a-z][a-z0-9_]*", heading):
        return heading
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", heading))
    return re.sub(r"[\W_]+", "_", words.lower()).strip("_")


def fold(code: object) -> str:
    """A code as it is compared: `In Force`, `in_force` and `INFORCE` are one, and so are `1`, `01` and `1.0`."""
    text = re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", str(code)).casefold())
    whole = re.fullmatch(r"0*(\d+?)(?:[.,]0+)?", text)
    return whole[1] if whole else text


def translate(cells: pl.Series, meanings: dict[str, str | None]) -> pl.Series:
    """Replace each code by its meaning, and leave other cells as they are. An exact spelling comes first."""
    folded = {fold(code): meaning for code, meaning in meanings.items()}
    found = {
        cell: meanings[cell] if cell in meanings else folded.get(fold(cell), cell)
        for cell in cells.drop_nulls().unique()
    }
    changed = {cell: meaning for cell, meaning in found.items() if meaning != cell}
    return cells.replace(changed) if changed else cells


def file_name(uri: str) -> str:
    return posixpath.basename(uri.replace("\\", "/"))


def shown(text: object) -> str:
    """A user's value, quoted and cut short, for a message."""
    plain = "".join(each if each.isprintable() else " " for each in str(text)[:61])
    return f'"{plain[:57]}..."' if len(plain) > 60 else f'"{plain}"'


def listing(names: Iterable[object], most: int = 40) -> str:
    every = [shown(name)[1:-1] for name in names if name != ""]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def nearest(name: str, choices: Iterable[str], likeness: float = 0.82) -> str | None:
    squashed = {squash(choice): choice for choice in choices}
    near = difflib.get_close_matches(squash(name), list(squashed), n=1, cutoff=likeness)
    return squashed[near[0]] if near else None
