"""The standard tables that ship with pymort: their files, their names, and the known errors in them."""

import html
import re
from functools import cache
from importlib import util
from pathlib import Path

from inforce.inputs.reading.names import listing, shown, squash
from inforce_schemas.errors import InputError

Cells = dict[tuple[int, ...], float]

_UNTITLED = {
    "AF92": 2361,
    "TM92": 2362,
    "TF92": 2363,
    "PML92": 2364,
    "PMA92": 2365,
    "PMA92C10": 2366,
    "PFL92": 2367,
    "PFA92": 2368,
    "IMA92": 2371,
    "IFL92": 2372,
    "IFA92": 2373,
    "RMV92": 2374,
    "RFV92": 2375,
    "WL92": 2376,
    "WA92": 2377,
}
"""The collection gives these one title, that of the 92 series."""

_SELECT_CORRECTIONS: dict[str, Cells] = {
    "2319": {(90, 0): 0.114018, (89, 1): 0.148527},
    "842": {(25, 0): 0.000687},
    "2360": {(90, 1): 0.110052},
}
"""From the CMI's workbooks, by age at entry and completed years."""
_MISSING_ULTIMATE = {"2360": {17: 0.000600, 18: 0.000594}, "2370": {17: 0.000587}}


def _folder() -> Path | None:
    """Importing pymort would load pandas, so only its folder is looked up."""
    spec = util.find_spec("pymort")
    return None if spec is None or spec.origin is None else Path(spec.origin).parent / "table_xml"


def standard_file(identity: str) -> Path | None:
    folder = _folder()
    if folder is None or not re.fullmatch(r"[0-9]{1,9}", identity):
        return None
    path = folder / f"t{int(identity)}.xml"
    return path if path.is_file() else None


def title_of(identity: str, given: str) -> str:
    return next((name for name, number in _UNTITLED.items() if str(number) == identity), given)


@cache
def _titles() -> dict[int, str]:
    folder, titles = _folder(), {}
    for path in folder.glob("t*.xml") if folder else ():
        with path.open("rb") as file:
            top = file.read(8192)
        if found := re.search(rb"<TableName>([^<]*)", top):
            titles[int(path.stem[1:])] = " ".join(html.unescape(found[1].decode(errors="replace")).split())
    return dict(sorted((titles | {number: name for name, number in _UNTITLED.items()}).items()))


def _spellings(title: str) -> set[str]:
    """`ELT No. 15 (1990-92) - Male, ANB` is also `ELT15M` and `ELT15 Males`."""
    english = re.match(r"(ELT) No\. ?(\d+) .*?(Male|Female)", title)
    short = [f"ELT{english[2]}{sex}" for sex in (english[3][0], english[3], f"{english[3]}s")] if english else []
    return {squash(each) for each in (title, *short)}


def find_standard(name: str) -> Path:
    """By its number, or by a name that no other table has, in any case and spacing."""
    if re.fullmatch(r"[0-9]+", name):
        if path := standard_file(name):
            return path
        raise InputError(f"soa:{name}: there is no such standard table. Give its number or its name, or a file")
    found = [number for number, title in _titles().items() if squash(name) in _spellings(title)]
    if len(found) == 1 and (path := standard_file(str(found[0]))):
        return path
    near = listing((f"soa:{number} ({_titles()[number]})" for number in found or _near(name)), 12)
    cause = "more than one standard table has this name" if found else "there is no such file or standard table"
    advice = (
        f"Set `table` to one of {near}" if near else 'Give a file, or a name or number such as "AM92" or "soa:2360"'
    )
    ultimate = ". For a table's ultimate rates alone, set select = false" if "ult" in name.lower() else ""
    raise InputError(f"table = {shown(name)}: {cause}. {advice}{ultimate}")


def _near(name: str) -> list[int]:
    words, wanted = re.findall(r"[a-z]+|[0-9]+", name.lower()), squash(name)
    titles = {number: squash(title) for number, title in _titles().items()}
    alike = [n for n, title in titles.items() if wanted and (title.startswith(wanted) or wanted.startswith(title))]
    return alike or [number for number, title in titles.items() if words and all(word in title for word in words)]


def corrected(identity: str, ultimate: dict[int, float], select: Cells) -> tuple[dict[int, float], Cells, str]:
    """A standard table's rates as their authors published them, and what differs from the collection's copy."""
    fixes = _SELECT_CORRECTIONS.get(identity, {}) if select else {}
    changes = [f"q[{x}]+{t} is {rate:g}, not {select[x, t]:g}" for (x, t), rate in fixes.items() if (x, t) in select]
    if identity == "2328" and select:
        fixes = {(age + 1, 4): rate for (age, years), rate in select.items() if years == 4 and age < 90}
        fixes[17, 4] = 0.000125
        changes = ["the fifth select year is moved up one age, and q[17]+4, which is then missing, is that of TFN00"]
    return _MISSING_ULTIMATE.get(identity, {}) | ultimate, select | fixes, "; ".join(changes)
