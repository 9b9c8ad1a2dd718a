"""EIOPA's monthly workbook of risk-free term structures."""

import re
from datetime import date

import numpy as np

from inforce.inputs.reading.names import listing, shown, squash
from inforce.inputs.reading.remarks import remark
from inforce.inputs.reading.workbooks import Workbook, top_rows
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.sources import CurveSource

SPOT_SHEETS = ("RFR_spot_no_VA", "RFR_spot_with_VA")
_COUNTRY_ROW, _CODE_ROW, _FIRST_RATE_ROW, _LAST_RATE_ROW = 2, 3, 11, 160
_CURRENCIES = {"gbp": "unitedkingdom", "uk": "unitedkingdom", "usd": "unitedstates", "chf": "switzerland"}


def read_term_structure(book: Workbook, source: CurveSource, as_at: date | None) -> tuple[Floats, Floats]:
    """Without the volatility adjustment, unless `sheet` names the other."""
    sheet = book.sheet_named(source.sheet or SPOT_SHEETS[0])
    if sheet not in SPOT_SHEETS:
        raise InputError(
            f"{book.name}: sheet {shown(sheet)} is not read, since EIOPA's shocked sheets hold stale values. "
            f"Set `sheet` to {' or '.join(SPOT_SHEETS)}"
        )
    if source.rates_in not in (None, "fraction"):
        raise InputError(f"{book.name}: EIOPA's rates are fractions. Remove rates_in")
    for key, usual in {"kind": "spot_rates", "compounding": "annual", "terms_in": "years", "period": "year"}.items():
        if getattr(source, key) not in (None, usual):
            raise InputError(f"{book.name}: EIOPA's rates are annual spot rates by term in years. Remove `{key}`")
    place, rows = f"{book.name} [{sheet}]", top_rows(book.load(sheet).cells, _LAST_RATE_ROW)
    if len(rows) < _FIRST_RATE_ROW or "1" not in rows[_FIRST_RATE_ROW - 1].cells:
        raise InputError(f"{place}: its rates should start on row {_FIRST_RATE_ROW}. Give the workbook as published")
    term_column = rows[_FIRST_RATE_ROW - 1].cells.index("1")
    column = _country_column(rows[_COUNTRY_ROW - 1].cells, rows[_CODE_ROW - 1].cells, term_column, source, place)
    stated = re.search(r"_(\d\d?)_(\d\d?)_(\d{4})_", rows[_CODE_ROW - 1].cells[column])
    if as_at and stated and tuple(map(int, stated.groups())) != (as_at.day, as_at.month, as_at.year):
        day = "/".join(stated.groups())
        remark(f"{place}: the curve is for {day}, but the valuation date is {as_at}. Check that it is the right file")
    spots = []
    for term, (line, cells) in enumerate(rows[_FIRST_RATE_ROW - 1 :], 1):
        try:
            spot = float(cells[column])
        except ValueError:
            spot = np.nan
        if cells[term_column] != str(term) or not -0.5 < spot < 1:
            raise InputError(
                f"{place} row {line}: {shown(cells[column])} is not the spot rate for term {term}. "
                "Give the workbook as published, and a country that it has rates for"
            )
        spots.append(spot)
    return np.arange(1.0, len(spots) + 1), np.array(spots)


def _country_column(names: list[str], codes: list[str], after: int, source: CurveSource, place: str) -> int:
    """By the country's name, or by the code that starts its curve's name, such as EUR."""
    given = source.country or source.column
    wanted = _CURRENCIES.get(squash(given or ""), squash(given or ""))
    for column in range(after + 1, len(names)):
        if wanted and wanted in (squash(names[column]), squash(codes[column].partition("_")[0])):
            return column
    cause = f"has no country {shown(given)}" if given else "has a curve for each country"
    raise InputError(f"{place}: {cause}. Set `country` to one of {listing(names[after + 1 :], 80)}")
