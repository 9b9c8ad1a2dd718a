"""Which of a file's headings is which policy column, and what the others are called."""

from collections.abc import Collection

from inforce.inputs.ingest.vocabulary import PROPHET_NAMES
from inforce.inputs.reading.columns import bind
from inforce.inputs.reading.names import nearest, snake_case
from inforce.inputs.reading.table import Table
from inforce_schemas.errors import InputError
from inforce_schemas.extracts import Lookup, Source
from inforce_schemas.policies import DATED_FORMS, EXTRACT_DATE, POLICY_COLUMNS, STAND_INS

KNOWN = {column.name: column for column in (*POLICY_COLUMNS, *STAND_INS.values(), *DATED_FORMS.values(), EXTRACT_DATE)}

_OTHERWISE_WHEN_JOINED = ("policy_id", "product", "fund", "count")
"""In a file of holdings, `fund` is the unit fund. A joined file gives these only if `columns` names them."""


def meant(name: str) -> str | None:
    """The policy column that a name is nearly. One such as `attained_age_band` is the user's own."""
    dated = [column.name for column in DATED_FORMS.values()]
    return nearest(name, KNOWN.keys() - dated) or nearest(name, dated, 0.92)


def refuse_slips(names: Collection[str], table: Table, key: str) -> None:
    """A name that is nearly a policy column's would otherwise make a column that nothing reads."""
    for name in names:
        if name not in KNOWN and (near := meant(name)) and near not in names and table.find(near) is None:
            raise InputError(f"{key}.{name}: there is no such policy column. Did you mean {near}?")


def policy_columns(table: Table, source: Source, key: str, elsewhere: Collection[str]) -> dict[str, int]:
    """The position of each. Those given `elsewhere`, by an expression or a joined file, take no heading."""
    names = {name: heading for name, heading in source.columns.items() if isinstance(heading, str)}
    refuse_slips(names, table, f"{key}.columns")
    for name, heading in names.items():
        if name not in KNOWN and heading in KNOWN and table.find(heading) is None:
            raise InputError(f'{key}.columns.{name}: put our name first, as {heading} = "{name}"')
    stated = {*source.columns, *elsewhere}
    passed = {*stated, *(set(_OTHERWISE_WHEN_JOINED) - set(source.sum) if isinstance(source, Lookup) else ())}
    positions = bind(table, [name for name in KNOWN if name not in passed], {n: names[n] for n in names if n in KNOWN})
    for name, headings in PROPHET_NAMES.items() if table.is_prophet else ():
        found = next((at for heading in headings if (at := table.find(heading)) is not None), None)
        if name not in (*positions, *passed) and found is not None and found not in positions.values():
            positions[name] = found
    # Of two forms of one thing, the one that the user names is read. A date is also read beside a term, to check it.
    for name, other in (*STAND_INS.items(), *DATED_FORMS.items()):
        if other.name in stated and name not in stated:
            positions.pop(name, None)
            if other is DATED_FORMS.get(name) and name in STAND_INS and STAND_INS[name].name not in stated:
                positions.pop(STAND_INS[name].name, None)
        elif name in (*positions, *stated) and other is STAND_INS.get(name):
            positions.pop(other.name, None)
    return positions


def other_columns(table: Table, source: Source, taken: Collection[int], derived: Collection[str]) -> dict[str, int]:
    """Under the names that `group_by` and `where` know them by."""
    mapped = {name: heading for name, heading in source.columns.items() if name not in KNOWN}
    extras = {snake_case(name): table.require(str(heading), f"columns.{name}") for name, heading in mapped.items()}
    taken = {*taken, *extras.values()}
    for position, heading in enumerate(table.header):
        if position not in taken and (name := snake_case(heading)):
            while name in KNOWN or name in extras or name in derived:
                name += "_in_file"
            extras[name] = position
    return extras
