"""SQL expressions over a file's headings, each of which works on one row at a time.

A file's cells have no types, so each mention of a heading is read as the kind that its place calls for: `plan = '01'`
compares text and `plan = 1` numbers. Only the listed functions reach polars, so nothing can read a file or another row.
"""

import re
from collections.abc import Callable, Iterator
from datetime import date
from itertools import pairwise
from typing import Literal, NamedTuple

import polars as pl

from inforce.inputs.reading.names import fold, listing, shown
from inforce.inputs.reading.typed import TYPES
from inforce_schemas.errors import InputError
from inforce_schemas.policies import Kind

Hint = Kind | Literal["measure"] | None
"""The kind that a place calls for. A measure is a number or a date."""

_TOKEN = re.compile(
    r"""\s*(?:(?P<text>'(?:[^']|'')*')|(?P<name>"(?:[^"]|"")+"|`[^`]+`|\[[^]]+\])"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?!\w))|(?P<word>[^\W\d]\w*)"
    r"|(?P<mark><=|>=|<>|!=|\|\||::|-(?!-)|/(?!\*)|[+*%(),=<>]))"
)
_KEYWORDS = {
    *("CASE", "WHEN", "THEN", "ELSE", "END", "AND", "OR", "NOT", "IN", "IS", "NULL", "TRUE", "FALSE", "LIKE", "ILIKE"),
    *("BETWEEN", "AS", "FROM", "FOR", "DISTINCT"),
}
_OF_TEXT = {
    *("CONCAT", "CONCAT_WS", "ENDS_WITH", "LEFT", "LENGTH", "LOWER", "LPAD", "LTRIM", "REPLACE", "RIGHT", "RPAD"),
    *("RTRIM", "SPLIT_PART", "STARTS_WITH", "STRPOS", "SUBSTR", "SUBSTRING", "TRIM", "UPPER"),
}
_OF_NUMBERS = {"ABS", "CEIL", "CEILING", "EXP", "FLOOR", "LN", "MAKE_DATE", "MOD", "POWER", "ROUND", "SIGN", "SQRT"}
_OF_DATES = {"DATE_PART", "DAY", "EXTRACT", "MONTH", "YEAR"}
_CHOICES = {"COALESCE", "IF", "IFNULL", "NULLIF"}
FUNCTIONS = sorted({*_OF_TEXT, *_OF_NUMBERS, *_OF_DATES, *_CHOICES, "CAST", "GREATEST", "LEAST"})
_COMPARISONS = {"=", "<>", "!=", "<", ">", "<=", ">=", "IN", "BETWEEN"}
_ARITHMETIC = {"+", "-", "*", "/", "%"}
_ISO_DATE = re.compile(r"'\d{4}-\d\d-\d\d'")
_ORDERINGS = {"<", ">", "<=", ">=", "BETWEEN"}
_LIKE_A_MEASURE = re.compile(r"'(?:-?(?:0|[1-9][\d,]*)(?:\.\d+)?|\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}(?:[ T].*)?)'")
_JUST_OVER_ONE = "1.0000000000000004e0"
"""SQL rounds a half away from 0, where polars would round it to an even number."""
_MOST_TOKENS, _DEEPEST, _MOST_CODES = 5_000, 40, 1_000


class Operand(NamedTuple):
    column: str
    """Where a block of rows holds it."""
    kind: Kind
    rests_on: tuple[str, ...] = ()
    """The columns that it is derived from."""


class Expression(NamedTuple):
    place: str
    expr: pl.Expr
    operands: tuple[Operand, ...]
    adds: bool
    codes: frozenset[str]
    """The texts in it that cells are compared with exactly."""

    @property
    def kind(self) -> Kind:
        """Of its result."""
        result = self.of(pl.DataFrame(schema={each.column: TYPES[each.kind] for each in self.operands})).dtype
        if result.is_numeric() or result.is_temporal():
            return "number" if result.is_numeric() else "date"
        return "boolean" if result == pl.Boolean else "text"

    @property
    def rests_on(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.operands for name in (each.column, *each.rests_on)))

    def near_misses(self, rows: pl.DataFrame) -> Iterator[str]:
        """Cells that `codes` and `keep` would take for one of its texts, though SQL does not."""
        folded = {fold(code): code for code in sorted(self.codes)}
        for column in {each.column for each in self.operands if each.kind == "text" and folded}:
            cells = rows[column].drop_nulls().unique()
            for cell in cells if len(cells) <= _MOST_CODES else ():
                if cell not in self.codes and fold(cell) in folded:
                    yield (
                        f"{self.place}: {shown(cell)} in {column.removesuffix(' (text)')} does not match"
                        f" '{folded[fold(cell)]}', since text is compared exactly. If it should, list both with IN"
                    )

    def of(self, rows: pl.DataFrame) -> pl.Series:
        """Its value in each row. A difference of dates is in days."""
        given = [pl.col(each.column).alias(f"c{number}") for number, each in enumerate(self.operands)]
        try:
            cells = rows.select(*given, row=pl.int_range(rows.height))
            result = cells.with_columns(result=self.expr)["result"]
        except pl.exceptions.PolarsError as error:
            read = listing(each.column for each in self.operands) or "no column"
            raise InputError(
                f"{self.place}: cannot be worked out ({_cause(error)}). It reads {read}. "
                'Correct it, or say what a column holds, as in kinds = { units = "number" }'
            ) from None
        if self.adds and result.dtype == pl.String and any(each.kind == "text" for each in self.operands):
            raise InputError(f"{self.place}: + adds numbers, but this gives text. Join text with ||, or CAST it")
        return result.dt.total_days(fractional=True) if result.dtype == pl.Duration else result


class _Token(NamedTuple):
    kind: str
    text: str

    @property
    def word(self) -> str:
        return self.text.upper() if self.kind in ("word", "mark") else ""


_NOTHING = _Token("", "")


def expression(sql: str, place: str, wanted: Kind, today: date, find: Callable[[str, Hint], Operand]) -> Expression:
    """`find` gives the column that a name stands for, and `wanted` is the kind of the result."""
    tokens = [_NOTHING, _NOTHING, *_tokens(sql, place), _NOTHING, _NOTHING]
    if wanted == "text" and any(token.word in _ARITHMETIC for token in tokens):
        wanted = "number"
    operands: list[Operand] = []
    inside: list[tuple[str, int]] = [("", 0)]
    """Each open bracket's function, and the number of the argument that has been reached."""
    parts: list[_Token] = []
    for at, token in list(enumerate(tokens))[2:-2]:
        before, after, (kind, text) = tokens[at - 1], tokens[at + 1], token
        if token.word in (",", ")") and inside[-1] == ("ROUND", 0):
            text = f") * {_JUST_OVER_ONE} {text}"
        if token.word == "(":
            inside.append((before.word if before.word in FUNCTIONS else "", 0))
            text = "((" if before.word == "ROUND" else text
        elif token.word == ")":
            inside.pop()
        elif token.word in (",", "FOR"):
            inside[-1] = (inside[-1][0], inside[-1][1] + 1)
        elif kind == "number" and "." in text and "e" not in text.lower():
            text += "e0"  # As a decimal, 1.0 / 12 would keep only seven places.
        elif token.word == "DATE" and _ISO_DATE.fullmatch(after.text):
            continue
        elif _ISO_DATE.fullmatch(text) or token.word == "VALUATION_DATE":
            kind, text = "date", f"DATE {text}" if kind == "text" else f"DATE '{today}'"
        elif _LIKE_A_MEASURE.fullmatch(text) and {before.word, after.word} & _ORDERINGS:
            raise InputError(
                f"{place}: {text} would be compared as text, letter by letter. Write a number without quotes, and a"
                " date as '2025-12-31'"
            )
        elif token.word == "SELECT" or (kind == "word" and after.word == "(" and not _is_known(token, before)):
            raise InputError(
                f"{place}: {token.word} cannot be used. An expression works on one row, with {', '.join(FUNCTIONS)}."
                " To add up the rows of a policy, set `sum`"
            )
        elif _is_heading(tokens, at):
            name = text[1:-1].replace('""', '"') if kind == "name" else text
            operands.append(find(name, _hint(tokens, at, *inside[-1], wanted)))
            kind, text = operands[-1].kind, f"c{len(operands) - 1}"
        if not inside or len(inside) > _DEEPEST:
            raise InputError(f"{place}: its brackets do not pair up, or are over {_DEEPEST} deep. Correct it")
        if kind == "date" and len(parts) > 1 and (parts[-2].kind, parts[-1].text) == ("date", "-"):
            parts[-2:] = [_Token("number", f"(CAST({parts[-2].text} AS INT) - CAST({text} AS INT))")]
        else:
            parts.append(_Token(kind, text))
    try:
        # Without the brackets, `units price` would be units under another name.
        expr = pl.sql_expr(f"({' '.join(part.text for part in parts)})")
    except pl.exceptions.PolarsError:
        raise InputError(
            f"{place}: {shown(sql)} is not an SQL expression. Put text in 'single quotes', and a heading that has"
            ' spaces in "double quotes"'
        ) from None
    adds = any(token.word == "+" for token in tokens) and not any(token.word in ("CASE", "IF") for token in tokens)
    is_exact = not any(token.word in ("UPPER", "LOWER", "ILIKE") for token in tokens)
    codes = (
        token.text[1:-1]
        for before, token in pairwise(tokens)
        if token.kind == "text" and before.word not in ("THEN", "ELSE", "||")
    )
    return Expression(place, expr, tuple(operands), adds, frozenset(codes if is_exact else ()))


def _cause(error: Exception) -> str:
    return re.sub(r" in column '\w+'", "", str(error).strip().partition("\n")[0])[:150]


def _tokens(sql: str, place: str) -> list[_Token]:
    tokens, at, sql = [], 0, sql.rstrip()
    while at < len(sql):
        if not (found := _TOKEN.match(sql, at)):
            raise InputError(
                f"{place}: cannot be read from {shown(sql[at:].strip())}. Give one SQL expression, with no comment, and"
                ' put a heading that is not a plain word in "double quotes"'
            )
        tokens.append(_Token(str(found.lastgroup), found[0].strip()))
        at = found.end()
    if len(tokens) > _MOST_TOKENS or sum(token.word in (*_ARITHMETIC, "||", "AND", "OR") for token in tokens) > 200:
        raise InputError(f"{place}: is too long. Work it out in steps under `derived`, or use `codes`")
    return tokens


def _is_known(token: _Token, before: _Token) -> bool:
    return token.word in _KEYWORDS or token.word in FUNCTIONS or before.word in ("AS", "::")


def _is_heading(tokens: list[_Token], at: int) -> bool:
    token, before, after = tokens[at], tokens[at - 1], tokens[at + 1]
    if token.kind != "word":
        return token.kind == "name"
    is_type = before.word in ("AS", "::") or (before.word, token.word) == ("DOUBLE", "PRECISION")
    is_literal = token.word in ("DATE", "INTERVAL") and after.kind == "text"
    return not (
        token.word in _KEYWORDS or after.word == "(" or is_type or is_literal or tokens[at - 2].word == "EXTRACT"
    )


def _literal_kind(token: _Token) -> Kind | None:
    if token.word in ("DATE", "VALUATION_DATE", "MAKE_DATE") or _ISO_DATE.fullmatch(token.text):
        return "date"
    if token.word in ("TRUE", "FALSE"):
        return "boolean"
    return "text" if token.kind == "text" else "number" if token.kind == "number" or token.word == "-" else None


def _hint(tokens: list[_Token], at: int, function: str, argument: int, wanted: Kind) -> Hint:
    before, after, next_but_one = tokens[at - 1].word, tokens[at + 1].word, tokens[at + 2].word
    beside = {before, after}
    if beside & {"*", "/", "%"}:
        return "number"
    if beside & {"+", "-"}:
        return "date" if next_but_one == "INTERVAL" else "measure"
    if beside & {"||", "LIKE", "ILIKE"} or (after == "NOT" and next_but_one in ("LIKE", "ILIKE")):
        return "text"
    if after in ("AS", "::"):
        return "text" if next_but_one in ("TEXT", "VARCHAR", "CHAR") else "date" if next_but_one == "DATE" else None
    if after in (*_COMPARISONS, "NOT") or before == "CASE":
        passed = (*_COMPARISONS, "NOT", "(", "WHEN")
        return _literal_kind(next(token for token in tokens[at + 1 :] if token.word not in passed))
    if before in _COMPARISONS:
        return _literal_kind(tokens[at - 2])
    if after == "IS":
        return _literal_kind(tokens[at + 2 + (next_but_one == "NOT")])
    if function in _OF_TEXT:
        return "text" if argument == 0 or function in ("CONCAT", "CONCAT_WS", "REPLACE") else None
    if function in _OF_NUMBERS or function in _OF_DATES:
        return "number" if function in _OF_NUMBERS else "date"
    links = [token.word for token in tokens[: at - 1] if token.word in ("BETWEEN", "AND", "OR")]
    is_between = before == "AND" and links[-1:] == ["BETWEEN"]
    if (function, argument) == ("IF", 0) or (beside & {"WHEN", "NOT", "AND", "OR"} and not is_between):
        return "boolean"
    if function in _CHOICES and after == "," and (kind := _literal_kind(tokens[at + 2])):
        return "measure" if kind == "number" and wanted != "text" else kind if kind != "number" else None
    is_result = (not function or function in _CHOICES) and not is_between
    return wanted if is_result and wanted in ("text", "date") else None
