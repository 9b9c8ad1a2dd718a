"""Warnings of assumptions that are allowed but unlikely, such as a rate of 4 where 0.04 was meant."""

from collections.abc import Collection, Iterator

from pydantic import BaseModel

from inforce.inputs.ingest.idle import idle_keys
from inforce_schemas.valuation import Valuation

_RATE = 0.25
_HIGHEST = {
    **dict.fromkeys(("interest", "risk_free", "unit_growth", "inflation", "escalation", "loan_interest"), _RATE),
    **dict.fromkeys(("bonus_interest", "contribution_growth", "funding_rate", "reversionary", "spread"), _RATE),
    **dict.fromkeys(("current_yield", "reinvestment_limit"), _RATE),
    **dict.fromkeys(("risk_discount_rate", "new_business_rate"), 0.35),
    **dict.fromkeys(("market.equities", "market.property", "new_business.growth", "sales.growth"), 1.0),
    "shift": 0.1,
    "management_charge": 0.1,
    "improvement.rate": 0.1,
    "tax.interest": 0.6,
    "stress.interest": 0.1,
    "stress.mortality": 10.0,
    "stress.lapses": 10.0,
    "stress.expenses": 10.0,
    "multiplier": 10.0,
    "terminal": 5.0,
    "shareholders_share": 0.5,
    "commission.first_year": 3.0,
    "commission.renewal": 0.5,
    "initial_premium": 3.0,
    "renewal_premium": 0.5,
    "initial_sum_assured": 0.2,
    "zillmer": 0.1,
    "allocation": 1.5,
    "allocation.rate": 1.5,
    "death_benefit": 5.0,
    "proportion": 3.0,
    "volatility": 1.0,
}
"""The largest likely size of a key, by the end of its dotted name. The longer ending comes first."""


def assumption_warnings(valuation: Valuation, settings: Collection[str] = ()) -> list[str]:
    """`settings` are the dotted keys that were set for this run alone."""
    found: dict[str, str] = {}
    for key, value in _numbers(valuation, ()):
        words = [part for part in key if not part.isdecimal()]
        highest = _HIGHEST.get(".".join(words[-2:]), _HIGHEST.get(words[-1]))
        if highest is not None and abs(value) > highest:
            name = ".".join(key[:-1] if key[-1].isdecimal() else key)
            hint = f"Rates and factors are fractions: for {value:g}% write {value / 100:g}"
            found.setdefault(name, f"{name} is {value:g}, which means {value:,.0%}. {hint}")
    return [*found.values(), *idle_keys(valuation, settings)]


def _numbers(value: object, key: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], float]]:
    """Every float that the valuation file sets, with its key."""
    if isinstance(value, float):
        yield key, value
    elif isinstance(value, BaseModel):
        for name in type(value).model_fields:
            if name in value.model_fields_set and name not in ("where", "extracts"):
                yield from _numbers(getattr(value, name), (*key, name))
    elif isinstance(value, dict | tuple):
        for label, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(each, (*key, str(label)))
