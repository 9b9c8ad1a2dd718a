"""What to tell the user of headings that may be meant for something that they are not read as."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from inforce.inputs.ingest.binding import KNOWN
from inforce.inputs.ingest.guesses import STATUS_HEADINGS, SYNONYMS
from inforce.inputs.reading.names import nearest, shown, squash
from inforce.inputs.reading.numbers import SCALED
from inforce.inputs.reading.typed import Field
from inforce_schemas.date_formats import date_pattern

_OPTIONAL = (
    "count", "fund", "premium_term_years", "paid_up", "attaching_bonus", "capital_units", "maturity_guarantee",
    "annuity_frequency", "escalation", "guarantee_years", "reversion", "extract_date",
)  # fmt: skip
_ENDS = {
    "term_years": ("maturity_date", "maturity_dt mat_date mat_dt date_of_maturity expiry_date expiry_dt vesting_date"),
    "premium_term_years": (
        "premium_end_date",
        "premium_cease_date prem_cease_date prem_cease_dt prem_end_date prem_end_dt premium_cessation_date",
    ),
    "second_age_at_entry": ("second_date_of_birth", "spouse_date_of_birth spouse_birth_date joint_date_of_birth dob2"),
}
"""For a column that a policy can do without: another form of it, and that form's usual headings."""


_CURRENCY = re.compile(r"(?:pol|policy|contract|fund|iso)?(?:currency|ccy|curr|cur|devise|währung)(?:code|cd|iso)?")


def is_of_currencies(heading: str) -> bool:
    return _CURRENCY.fullmatch(squash(heading)) is not None


def words_of(sql: str) -> list[str]:
    """Among them are the headings that an expression names, which help to find the header."""
    return [quoted or word for quoted, word in re.findall(r"""'[^']*'|"([^"]+)"|(\w+)""", sql) if quoted or word]


def meant_for(names: Sequence[str], headings: Mapping[str, str]) -> tuple[str, str | None]:
    """The one of these columns, or another form of it, that an unmapped heading may be meant for; and that heading."""
    for name in (*names, *(_ENDS[name][0] for name in names if name in _ENDS)):
        if heading := _usual(name, headings):
            return name, heading
    return names[0], _look_alike(names[0], headings, 0.7)


def _usual(name: str, headings: Mapping[str, str]) -> str | None:
    more = [each for form, usual in _ENDS.values() if form == name for each in usual.split()]
    usual = {squash(synonym) for synonym in (*SYNONYMS.get(name, ()), *more)}
    return next((heading for extra, heading in headings.items() if squash(extra) in usual), None)


def _look_alike(name: str, headings: Mapping[str, str], likeness: float) -> str | None:
    """Of the `headings` of unmapped columns, by their names, one that may be meant for this policy column."""
    return _usual(name, headings) or nearest(name, headings.values(), likeness)


def unused(headings: Mapping[str, str], given: Collection[str]) -> Iterator[str]:
    """A column that a policy can do without would otherwise be missed in silence."""
    found = {name: _look_alike(name, headings, 0.85) for name in _OPTIONAL if name not in given}
    for name, (form, _) in _ENDS.items():
        if name not in given and form not in given:
            found |= {each: _usual(each, headings) for each in (form, name) if not found.get(each)}
    for name, heading in found.items():
        if heading:
            remedy = f"If it is meant for {name}, set columns = {{ {name} = {shown(heading)} }}"
            yield f"column {shown(heading)} is not used in the valuation. {remedy}"


def unscaled(headings: Mapping[str, str], scaled: Collection[str]) -> Iterator[str]:
    """`headings` are those of the policy columns."""
    for name, heading in headings.items():
        if KNOWN[name].kind == "number" and name not in scaled and SCALED.search(heading):
            remedy = f"If it is in thousands, say, set scale = {{ {name} = 1000 }}"
            yield f"column {shown(heading)} is read in whole units. {remedy}"


def dayless(field: Field) -> Iterator[str]:
    if field.kind == "date" and field.form.format and not date_pattern(field.form.format).has_day:
        yield f"{field.name} has no day, so each date is taken as the first of its month"


def unfiltered(names: Collection[str]) -> Iterator[str]:
    for name in set(STATUS_HEADINGS).intersection(names):
        yield f"every row is valued, whatever its {name}. To choose, set `keep`"
