"""The four subjects of a table of rates, and what headings say of the kind and period of the figures under them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from inforce.inputs.reading.names import squash
from inforce_kernels.arrays import Floats
from inforce_schemas.sources import Period

PER_YEAR: dict[Period, int] = {"year": 1, "quarter": 4, "month": 12}

_PERIODS: dict[Period, str] = {
    "month": r"month(?!\W*end)|\bmth|\bpcm\b|\bp\.m\.|1/12|\(12\)|monat|mensuel",
    "quarter": r"quarter(?!\W*end)|\bqtr|1/4",
}
_SHORTER = r"weekly|daily|half\W*year|semi\W*annual"
_STATISTICS = r"expos|\bcounts?\b|weight|\bs\W?[de]\b|\bstd\b|standard (?:error|deviation)|variance"
_MORTALITY = r"mortality|^q\W*[xy]\b"
_LAPSES = r"lapse|surrender|withdrawal|persistency"
_IMPROVEMENTS = r"improve|trend|reduction|\bscale (?:aa|bb|g2?)\b"


def words_of(text: str) -> str:
    """In lower case, with `_` and changes of case as spaces."""
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", unicodedata.normalize("NFKC", text)).lower().strip()


class Subject(NamedTuple):
    """Patterns are matched against `words_of` a heading."""

    key: str
    key_names: tuple[str, ...]
    """The usual headings of the key, the likeliest first."""
    key_words: str
    """Other headings of the key."""
    wrong_keys: str
    """Headings of a first column that is not the key."""
    rate_names: tuple[str, ...]
    """The usual headings of the `plain` kind."""
    plain: str
    """The kind that is read where nothing speaks of another."""
    kinds: Mapping[str, str]
    """The other values of `kind`, and the headings that speak of each."""
    foreign: str
    """Headings of figures that no `kind` can make into these rates."""
    beside: str
    """Headings of columns that are often kept beside the rates."""

    def kind_of(self, heading: str) -> str | None:
        if squash(heading) in map(squash, self.rate_names):
            return self.plain
        return next((kind for kind, signs in self.kinds.items() if re.search(signs, words_of(heading))), None)

    def is_foreign(self, heading: str) -> bool:
        return re.search(self.foreign, words_of(heading)) is not None


MORTALITY = Subject(
    "age",
    ("age", "age_x", "entry_age", "age_at_entry", "issue_age", "attained_age", "x"),
    r"\bages?\b|^[xy] ?\+ ?\d+$|^y$",
    r"^(?:policy |calendar )?(?:year|duration|term|tenor|maturity|month)s?$",
    ("q", "qx", "rate", "mortality", "mortality_rate", "mort_rate", "q_per_1000", "1000qx"),
    "death_rates",
    {
        "survival_rates": r"(?<![a-z])p\W*[xy](?![a-z])|^p$|survival|surviving(?! spouse)|\b1 ?- ?q",
        "numbers_living": r"(?<![a-z])l\W*[xy](?![a-z])|^l$|living|alive|survivors",
        "central_rates": r"(?<![a-z])n?m\W*x(?![a-z])|central (?:death|mort|rate)|\bcentral$",
        "forces": r"(?<![a-z])(?:mu|μ)(?:\W*[xy])?(?![a-z])|(?<!in )\bforce\b|forces of|hazard",
    },
    rf"^[de]\W*[xy](?![a-z])|expectation|expectancy|{_LAPSES}|^(?:mortality )?(?:improvement|trend|reduction)",
    rf"^[acmnrst]\W*[xy]$|^deaths$|{_IMPROVEMENTS}|{_STATISTICS}",
)
LAPSES = Subject(
    "policy year",
    ("duration", "policy_year", "year", "duration_years", "t"),
    r"duration|policy (?:year|month|quarter)|^(?:months?|quarters?|years)$",
    r"\bages?\b",
    ("lapse_rate", "lapse", "lapses", "rate", "w"),
    "lapse_rates",
    {
        "cumulative_lapses": r"\bcum(?:ul\w*)?\b(?!.*(?:persist|surviv|retention))",
        "numbers_in_force": r"\bcum(?:ul\w*)?\b|^(?!.*lapse).*(?:in ?force|remaining|survivors)|^l\W*[xt]$",
        "persistency_rates": r"^(?!.*lapse).*(?:persist|retention|retained|renewal|surviv)|^p\W*[xt]?$|\b1 ?- ?",
    },
    rf"mortality|death|{_IMPROVEMENTS}|\bspot\b",
    rf"paid\W*up|\bpup\b|expense|commission|penalty|charge|{_MORTALITY}|{_STATISTICS}",
)
IMPROVEMENTS = Subject(
    "age",
    ("age", "attained_age", "x"),
    r"\bages?\b",
    r"^(?:policy |calendar )?(?:year|duration|term)s?$",
    ("improvement", "improvement_rate", "rate"),
    "improvement_rates",
    {"reduction_factors": r"reduction factor|^rf\b|\bcum(?:ul\w*)?\b", "yearly_factors": r"\b1 ?- ?[a-z]|multiplier"},
    rf"^q(?:\W*[xy])?$|^mortality(?: rates?)?$|{_LAPSES}",
    _STATISTICS,
)
INTEREST = Subject(
    "term",
    ("term", "term_years", "maturity", "tenor", "year", "years", "t", "term_months", "month", "months"),
    r"^(?:term|maturity|tenor|time|duration)\b|^(?:days|quarters?)$",
    r"\bages?\b",
    ("spot", "spot_rate", "zero_spot", "zero_rate", "zero", "rate", "yield"),
    "spot_rates",
    {
        "forward_rates": r"forward|fwd|^f\W*t?\W*$",
        "discount_factors": r"factor|price|deflator|\bdf\b|\bzcb\b(?! (?:rate|yield))|^[vp]\W*(?:0\W*)?t?\W*$",
    },
    r"\bpar\b|\bswaps?\b(?!.*(?:spot|zero))|instantaneous|redemption|coupon(?<!zero.coupon)|\bytm\b",
    r"spread|inflation|volatility",
)


def period_of(text: str) -> Period | None:
    return next((period for period, signs in _PERIODS.items() if re.search(signs, words_of(text))), None)


def is_for_part_of_a_year(text: str) -> bool:
    return period_of(text) is not None or re.search(_SHORTER, words_of(text)) is not None


def yearly(rates: Floats, period: Period | None) -> Floats:
    """The chance of leaving in a year, from that in each of its periods."""
    return rates if period in (None, "year") else 1 - (1 - rates) ** PER_YEAR[period or "year"]


def choices(key: str, values: Iterable[str]) -> str:
    """`kind = "a" or "b"`, for a message."""
    *first, last = (f'"{value}"' for value in values)
    return f"{key} = {', '.join(first)} or {last}" if first else f"{key} = {last}"
