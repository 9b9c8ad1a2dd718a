"""What a run says about the way its policies met the bases."""

from collections import Counter
from collections.abc import Iterable, Mapping

_WHEN_SOME = {
    "empty": "{rows} no {subject}, so no override that asks for one applies.",
    "unpaid": "{rows} a duration of 0 and no premium. At duration 0 a policy holds no statutory reserve yet;"
    " give a duration of 1 or more if its premium has been received.",
    "ages": "{rows} an age from a date of birth on {subject}, which states no age basis and is taken to be by exact"
    " age. Confirm or change that with mortality.age_basis.",
    "default": "{rows} no {subject}, so the default in the product's formulae stands in.",
    "net_premium": "{rows} a net premium reserve for {subject}, which values the standard benefits and not those of"
    ' its own formulae. To reserve for those, set reserve.method = "gross_premium".',
    "closed": "{rows} cover that reaches {subject}, where every life is taken to die.",
    "approximate": "{rows} bonus reserves that are approximate after the valuation date: what they hold above the"
    " statutory reserve and margin follows the reserving basis's own units and bonuses.",
    "remark": "{rows} {subject}.",
    "beyond": "{rows} flows after the last term of {subject}, where the curve is extended at its last rate.",
}


def notes_from(tallies: Iterable[Mapping[str, int]]) -> list[str]:
    """From each partition's `Portfolio.tallies`."""
    total: Counter[str] = Counter()
    for each in tallies:
        total.update(each)
    notes = []
    for key, count in total.items():
        kind, _, subject = key.partition(":")
        if kind == "met" and not count:
            notes.append(f"{subject} matches no policy.")
        elif kind != "met" and count:
            notes.append(
                _WHEN_SOME[kind].format(rows="1 row has" if count == 1 else f"{count:,} rows have", subject=subject)
            )
    return notes
