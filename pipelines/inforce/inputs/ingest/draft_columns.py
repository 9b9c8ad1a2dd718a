"""The `[[extracts]]` section of a draft. Every guess at a column's unit or period is marked as one."""

import re
from dataclasses import dataclass, field

import tomli_w

from inforce.inputs.ingest import guesses
from inforce.inputs.ingest.binding import KNOWN
from inforce.inputs.ingest.survey import Survey
from inforce.inputs.ingest.vocabulary import WORDS
from inforce.inputs.reading.names import fold, listing, shown, squash
from inforce.inputs.reading.numbers import unit_of
from inforce.inputs.reading.subjects import words_of
from inforce.inputs.reading.table import Table
from inforce.inputs.stand_ins import MARK
from inforce_schemas.policies import DATED_FORMS, STAND_INS

_CODED = ("sex", "second_sex", "premium_frequency", "annuity_frequency")
_YEARS = ("term_years", "premium_term_years", "guarantee_years")
_PREMIUMS = ("premium", "annual_premium", "monthly_premium", "single_premium", "regular_premium")
_ANNUITIES = ("annuity", "annuity_instalment", "monthly_annuity")
_UNIT = r"[\W_]*(?:in)?[\W_]*(?:(?P<thousands>(?:gbp|eur|usd)?\W*000s?|thousands)|pence|cents|\(p\)?)\W*$"


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    open_points: list[str] = field(default_factory=list)

    def ask(self, point: str, *lines: str) -> None:
        """Leave something to the user, both in the file and in the list that is returned."""
        self.open_points.append(point)
        self.lines += [MARK + point, *lines]


def toml_text(value: str) -> str:
    if '"' in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return tomli_w.dumps({"k": value}).removeprefix("k = ").rstrip("\n")


def match_headings(table: Table) -> dict[str, int]:
    """Our own names first, then other usual headings. Those of `guesses.INGREDIENTS` are found too."""
    headed = list(enumerate(table.header))[::-1]
    headings = {squash(re.sub(_UNIT, "", heading, flags=re.I)): at for at, heading in headed}
    headings |= {squash(heading): at for at, heading in headed}
    positions = {name: headings[squash(name)] for name in KNOWN if squash(name) in headings}
    for name, synonyms in (*guesses.SYNONYMS.items(), *guesses.INGREDIENTS.items()):
        found = [at for each in synonyms if (at := headings.get(squash(each))) not in (None, *positions.values())]
        if name not in positions and found and found[0] is not None and not (table.is_prophet and name == "product"):
            positions[name] = found[0]
    if positions.keys() & _ANNUITIES and "premium_frequency" in positions and not positions.keys() & _PREMIUMS:
        positions.setdefault("annuity_frequency", positions.pop("premium_frequency"))
    if "timing" in positions and positions.keys() & _ANNUITIES and "product" not in positions:
        positions["product"] = positions["timing"]
    # Of two ways to give one thing, the plainer is read.
    for name, others in {**{name: (column.name,) for name, column in STAND_INS.items()}, **guesses.PLAINER}.items():
        for other in others if name in positions else ():
            positions.pop(other, None)
    return positions


class Columns:
    """Writes the keys that map one table's columns."""

    def __init__(self, draft: Draft, table: Table, positions: dict[str, int], survey: Survey) -> None:
        self.draft, self.table, self.positions, self.survey = draft, table, positions, survey
        self.given: set[str] = set()
        """The policy columns that the section gives so far."""
        self.mapped: dict[str, str] = {}
        """The policy column that each column that was found is read as."""
        self.used = {positions[name] for name in ("status", "rating") if name in positions}
        types = {guesses.type_of(product, filled) for product, filled in survey.filled.items()}
        self.used |= {
            positions[key] for key, kind in guesses.PRODUCT_RATES.items() if key in positions and kind in types
        }

    def write(self) -> None:
        special = {"premium", "annuity", "escalation", "reversion", "attained_age", "second_attained_age", *_YEARS}
        for name in self.positions:
            if name in KNOWN and name not in special:
                self.draft.lines += self._mapped(name)
        self._times()
        self._premium()
        self._annuity()
        self._fund_value()
        self._rates()
        self._units()
        self._missing()
        self._codes()
        self._status()
        if others := [
            each or f"#{at + 1}" for at, each in enumerate(self.table.header) if each and at not in self.used
        ]:
            self.draft.ask(
                f"these columns were not mapped, and are kept only for `group_by` and `where`: {listing(others, 2000)}"
            )

    def _heading(self, found: str) -> str:
        return self.table.header[self.positions[found]]

    def _is_ours(self, *names: str) -> bool:
        """Whether the file spells these columns just as the manual does, and so means the same by them."""
        return self.table.is_prophet or all(self._heading(name) == name for name in names if name in self.positions)

    def _mapped(self, found: str, name: str = "") -> list[str]:
        name, heading = name or found, self._heading(found)
        self.given.add(name)
        self.mapped[found] = name
        self.used.add(self.positions[found])
        if self.table.header.count(heading) > 1:
            heading = f"#{self.positions[found] + 1}"
        return [] if squash(heading) == squash(name) else [f"columns.{name} = {toml_text(heading)}"]

    def _derived(self, name: str, sql: str) -> str:
        """In `sql`, each column that was found stands in braces."""
        found = re.findall(r"{(\w+)}", sql)
        self.given.add(name)
        self.used.update(self.positions[each] for each in found)
        quoted = {each: '"' + self._heading(each).replace('"', '""') + '"' for each in found}
        return f"derived.{name} = {toml_text(sql.format(**quoted))}"

    def _guess(self, found: str, meaning: str, *lines: str) -> None:
        self.draft.ask(f"{shown(self._heading(found))} is taken as {meaning}", *lines)

    def _times(self) -> None:
        for name in (name for name in _YEARS if name in self.positions):
            months = STAND_INS[name].name
            if self._is_ours(name) or re.search(r"year|yrs?\b| y$", words_of(self._heading(name))):
                self.draft.lines += self._mapped(name)
            elif max(self.survey.figures(name), default=0) >= (60 if name == "guarantee_years" else 100):
                self._guess(name, f"months. If it is in years, map it as {name}", *self._mapped(name, months))
            else:
                self._guess(name, f"years. If it is in months, map it as {months}", *self._mapped(name))
        if "duration" in self.positions:
            is_months = (
                "y" not in squash(self._heading("duration")) and max(self.survey.figures("duration"), default=0) > 70
            )
            scale = [] if is_months else ["scale.duration_months = 12"]
            meaning = "months in force" if is_months else "years in force. If it is in months, remove the `scale`"
            self._guess("duration", meaning, *self._mapped("duration", "duration_months"), *scale)
        for name in ("attained_age", "second_attained_age"):
            if name in self.positions and self._is_ours(name):
                self.draft.lines += self._mapped(name)
            elif name in self.positions:
                at_entry = name.replace("attained_age", "age_at_entry")
                self._guess(name, f"the age now. If it is that at issue, map it as {at_entry}", *self._mapped(name))
        if "second_age_at_entry" in self.positions and "entry" not in squash(self._heading("second_age_at_entry")):
            self._guess("second_age_at_entry", "the age at issue. If it is the age now, map it as second_attained_age")

    def _frequencies(self, name: str) -> set[str | None]:
        return {WORDS[name].get(fold(code), fold(code)) for code in self.survey.values.get(name, ())}

    def _premium(self) -> None:
        found, frequencies = self.positions, self._frequencies("premium_frequency")
        if "premium" in found:
            is_plain = self._is_ours("premium", "premium_frequency") or (frequencies and frequencies <= {"0", "1"})
            if is_plain or re.search("modal|instal", self._heading("premium"), re.I):
                self.draft.lines += self._mapped("premium")
            else:
                meaning = "each instalment. If it is a year's premiums, map it as annual_premium"
                self._guess("premium", meaning, *self._mapped("premium"))
        elif "monthly_premium" in found and frequencies <= {"12"}:
            self.draft.lines += self._mapped("monthly_premium", "premium")
        elif "monthly_premium" in found:
            meaning = (
                "a twelfth of a year's premiums, however they are paid. If it is each instalment, map it as premium"
            )
            self._guess("monthly_premium", meaning, self._derived("annual_premium", "12 * {monthly_premium}"))
        elif "regular_premium" in found:
            both = "CASE WHEN {{regular_premium}} > 0 THEN {} ELSE {} END"
            sql = (
                both.format("{regular_premium}", "{single_premium}")
                if "single_premium" in found
                else "{regular_premium}"
            )
            meaning = "a year's premiums. If it is each instalment, derive `premium` in place of annual_premium"
            self._guess("regular_premium", meaning, self._derived("annual_premium", sql))
            if not frequencies:
                point = "no column was found for premium_frequency, so regular premiums are taken as monthly"
                self.draft.ask(point, self._derived("premium_frequency", both.format(12, 0)))
        elif "single_premium" in found:
            self.draft.lines += self._mapped("single_premium", "premium")
        if self.given & {"premium", "annual_premium"} and "premium_frequency" not in self.given:
            is_bond = found.keys() & {"fund_value", "units", "unit_price", *_ANNUITIES} and not self.given & {
                *("term_years", "term_months", "maturity_date", "annual_premium")
            }
            is_single = "monthly_premium" not in found and ("single_premium" in found or is_bond)
            words, frequency = ("single", 0) if is_single else ("monthly", 12)
            point = f"no column was found for premium_frequency, so premiums are taken as {words}"
            self.draft.ask(point, f"defaults.premium_frequency = {frequency}")

    def _annuity(self) -> None:
        frequencies = self._frequencies("annuity_frequency")
        if "annuity" in self.positions:
            is_yearly = re.search(r"annual|year|\bp\W?a\b", words_of(self._heading("annuity")))
            if is_yearly or self._is_ours("annuity") or frequencies == {"1"}:
                self.draft.lines += self._mapped("annuity")
            elif frequencies:
                meaning = "each payment. If it is the amount a year, map it as annuity"
                self._guess("annuity", meaning, *self._mapped("annuity", "annuity_instalment"))
            else:
                meaning = "the amount a year. If it is each payment, map it as annuity_instalment"
                self._guess("annuity", meaning, *self._mapped("annuity"))
        elif "monthly_annuity" in self.positions:
            meaning = "a twelfth of the amount a year"
            self._guess("monthly_annuity", meaning, self._derived("annuity", "12 * {monthly_annuity}"))

    def _fund_value(self) -> None:
        if {"units", "unit_price"} <= self.positions.keys():
            in_pence = re.search(_UNIT, self._heading("unit_price"), re.I)
            meaning = f"the price of one unit, in {'hundredths' if in_pence else 'whole units'} of the currency"
            sql = "{units} * {unit_price}" + (" / 100" if in_pence else "")
            self._guess("unit_price", meaning, self._derived("fund_value", sql))
        elif "unit_price" in self.positions and "price" not in squash(self._heading("unit_price")):
            meaning = "the value of all a policy's units. If it is the price of one, derive fund_value from it"
            self._guess("unit_price", meaning, *self._mapped("unit_price", "fund_value"))

    def _rates(self) -> None:
        for name, highest in (("escalation", 0.25), ("reversion", 1)):
            if name not in self.positions:
                continue
            largest, is_headed = max(self.survey.figures(name), default=0), unit_of(self._heading(name))
            if not largest or (is_headed and largest > 1) or (self._is_ours(name) and largest <= highest):
                self.draft.lines += self._mapped(name)
            elif largest > highest:
                self._guess(name, "a percentage", *self._mapped(name), f"scale.{name} = 0.01")
            else:
                meaning = "a fraction. If it is a percentage, set its `scale` to 0.01"
                self._guess(name, meaning, *self._mapped(name), f"scale.{name} = 1")

    def _units(self) -> None:
        for found, at in self.positions.items():
            unit = re.search(_UNIT, self.table.header[at], re.I)
            if unit and found in self.mapped and KNOWN[self.mapped[found]].kind == "number":
                words, scale = ("thousands", 1000) if unit["thousands"] else ("hundredths", 0.01)
                self._guess(found, f"{words} of the currency", f"scale.{self.mapped[found]} = {scale}")
            elif unit and at in self.used and found != "unit_price":
                self._guess(found, "whole units of the currency. If it is not, allow for that under `derived`")

    def _missing(self) -> None:
        forms = (*STAND_INS.items(), *DATED_FORMS.items())
        given, ask = self.given | {name for name, column in forms if column.name in self.given}, self.draft.ask
        if "policy_id" not in given:
            ask("no column was found for policy_id, so rows are numbered by their lines", "number_rows = true")
        if "product" not in given and not self.table.is_prophet:
            point = "no column was found for product, so every row is taken as one product, POLICIES"
            ask(point, 'defaults.product = "POLICIES"')
        if not given & {"issue_date", "duration_months"}:
            point = "no column was found for issue_date or duration_months, so every policy is taken as a month old"
            ask(point, "defaults.duration_months = 1")
        needed: list[tuple[str, ...]] = [("date_of_birth", "age_at_entry")]
        if not given & {"annuity", "fund_value"}:
            needed += [("sum_assured",), ("premium",)]
        for names in (names for names in needed if not given.intersection(names)):
            ask(f"no column was found for {' or '.join(names)}", f'# columns.{names[0]} = "its heading"')

    def _codes(self) -> None:
        """The meaning of an office's own codes is never guessed."""
        for name in (name for name in _CODED if name in self.positions):
            plain = () if name.endswith("sex") else ("0", "1", "2", "4", "12", "13", "26", "52")
            if unknown := [code for code in self.survey.values[name] if fold(code) not in (*WORDS[name], *plain)][:20]:
                blanks = ", ".join(f'{toml_text(code)} = "?"' for code in unknown)
                point = f"say what these codes for {name} mean: {listing(unknown)}"
                self.draft.ask(point, f"# codes.{name} = {{ {blanks} }}")

    def _status(self) -> None:
        if "status" in self.positions:
            heading, counts = self._heading("status"), self.survey.values["status"].most_common()
            found = listing((f"{code} ({rows:,})" for code, rows in counts), 20)
            point = f"every row is valued, whatever its {shown(heading)}: {found}. Say which to `keep`"
            self.draft.ask(point, f"# keep.{toml_text(heading)} = [{toml_text(counts[0][0] if counts else '')}]")
