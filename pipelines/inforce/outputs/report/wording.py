"""Names and numbers as the report prints them."""

import math
import re
from collections.abc import Iterable
from datetime import date

MINUS = "\N{MINUS SIGN}"
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
_RATE = re.compile(r"(^|_)(ratio|rates?|yield|probability|growth)(_|$)")
_LABELS = {
    "cash_flow_rates": "A rate for each cash flow",
    "single_rate": "One risk discount rate",
    "expected_roll_forward": "Expected roll-forward",
    "best_estimate_liability": "Best-estimate liability",
    "discounted_flows": "The same liability, as discounted flows",
    "its_standard_error": "Standard error",
    "shortfall": "Value of any shortfall (not deducted)",
    "exits_other": "Other exits",
    "non_profit_liabilities": "Non-profit liabilities",
}


def label(name: str) -> str:
    """One of our own names in words. Users' names are shown as they are."""
    words = name.replace("economic_", "economic: ").replace("_", " ").replace("+", " and ")
    return _LABELS.get(name) or words[:1].upper() + words[1:]


def is_rate(name: str, values: Iterable[float | None] = ()) -> bool:
    """A column named for a rate may yet hold amounts, such as values at that rate."""
    return bool(_RATE.search(name)) and not any(abs(each or 0) > 5 for each in values)


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def decimals_for(amounts: Iterable[float | None]) -> int:
    """Whole units, unless every amount is small."""
    largest = max((abs(each) for each in amounts if each is not None and math.isfinite(each)), default=0)
    return 0 if largest >= 10_000 or largest == 0 else 2 if largest >= 1 else 4


def figure(amount: float, decimals: int = 0, signed: bool = False) -> str:
    text = f"{abs(amount):,.{decimals}f}"
    return text if not text.strip("0.") else (MINUS if amount < 0 else "+" * signed) + text


def percent(rate: float, decimals: int = 2) -> str:
    return figure(100 * rate, decimals) + "%"


def short(amount: float, signed: bool = False, digits: int = 3) -> str:
    """To a few significant figures, as 12.3m."""
    if not math.isfinite(amount):
        return str(amount)
    amount = float(f"{amount:.{digits}g}")
    size, unit = next(((size, unit) for size, unit in _UNITS if abs(amount) >= size), (1.0, ""))
    whole = math.floor(math.log10(abs(amount) / size)) + 1 if abs(amount) >= 0.005 else digits
    return figure(amount / size, min(max(digits - whole, 0), 4), signed) + unit
