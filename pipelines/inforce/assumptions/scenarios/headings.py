"""What the headings of a scenario file mean, and the units of its numbers."""

import re

import numpy as np
import polars as pl

from inforce.inputs.reading import read_header, read_matrix
from inforce.inputs.reading.columns import read_fields
from inforce.inputs.reading.names import shown, squash
from inforce.inputs.reading.numbers import POWERS, unit_of
from inforce.inputs.reading.opening import open_table
from inforce.inputs.reading.table import LINE
from inforce.inputs.reading.typed import Field
from inforce_kernels.arrays import Floats
from inforce_schemas.errors import InputError
from inforce_schemas.scenario_files import INCOMES, INDICES, Income, Index, ScenarioFile, Yield
from inforce_schemas.sources import Unit

Series = Index | Income | Yield
_UNITS: dict[float, Unit] = {float(f"1e{power}"): unit for unit, power in POWERS.items() if power}
_SPOT = re.compile(r"spot[\s_-]*(\d+(?:[.,]\d+)?)\s*(?:y|yrs?|years?)?\W*", re.IGNORECASE)
_LONGEST_TERM = 200
SCRAMBLE = "scramble"
"""The column in which a file of Sobol points numbers each scenario's scramble, from 1."""


def own_series(file: ScenarioFile) -> tuple[dict[str, Series], list[str]]:
    """The series of a file that is headed as `inforce scenarios` writes it, and the headings that name none."""
    assert file.path is not None
    keys = [file.scenario_column, file.time_column]
    known = {squash(name): name for name in (*INDICES, *INCOMES)}
    series: dict[str, Series] = {}
    unused = []
    for heading in filter(None, read_header(file.path, file, keys)):
        each: Series
        if (spot := _SPOT.fullmatch(heading.strip())) and 0 < (
            term := float(spot[1].replace(",", "."))
        ) <= _LONGEST_TERM:
            name, each = f"spot_{term:g}", Yield(column=heading, term=term, kind="spot")
        elif name := known.get(squash(heading), ""):
            each = Income(column=heading) if name in INCOMES else Index(column=heading, kind="index")
        elif squash(heading) == SCRAMBLE:
            name, each = SCRAMBLE, Income(column=heading)
        else:
            unused += [heading] * (squash(heading) not in map(squash, keys))
            continue
        if name in series:
            raise InputError(
                f"{file.path}: columns {shown(series[name].column)} and {shown(heading)} are both {name}. Remove one"
            )
        series[name] = each
    if not {"deflator", "cash"} & set(series):
        raise InputError(
            f"{file.path}: there is no column `deflator` or `cash`. Say which column holds each series, such as"
            ' scenarios.file.deflator = { column = "Deflator", kind = "index" }'
        )
    return series, unused


def _field(name: str, position: int, heading: str, series: Series) -> Field:
    """A `scale` that names a unit is that of the cells with no sign of their own, so 4% and 4 are both 0.04."""
    if "scale" not in series.model_fields_set:
        return Field(name, "number", position, unit=unit_of(heading), unit_is_sure=False, optional=True)
    unit = _UNITS.get(series.scale)
    return Field(name, "number", position, scale=1.0 if unit else series.scale, unit=unit, optional=True)


def read_series(file: ScenarioFile, named: dict[str, Series]) -> pl.DataFrame:
    """`scenario`, `time`, each series by its key with its scale applied, and `_line`."""
    assert file.path is not None
    keys = {"scenario": file.scenario_column, "time": file.time_column}
    table = open_table(file.path, file, [*keys.values(), *(str(each.column) for each in named.values())])
    fields = [
        Field("scenario", "integer", table.require(file.scenario_column, "scenarios.file.scenario_column")),
        Field("time", "number", table.require(file.time_column, "scenarios.file.time_column")),
    ]
    for key, each in named.items():
        position = table.require(str(each.column), f"scenarios.file.{key}.column")
        fields.append(_field(key, position, table.header[position], each))
    return read_fields(table, fields, keys)


def read_own_file(file: ScenarioFile, series: Series) -> Floats:
    """[scenario, time], with the scale applied."""
    assert series.path is not None
    values = read_matrix(series.path, file, header=False).values
    if series.scale not in _UNITS:
        return values * series.scale
    table = open_table(series.path, file)
    positions = range(len(table.header) - values.shape[1], len(table.header))
    frame = read_fields(table, [_field(f"column {each + 1}", each, "", series) for each in positions])
    return np.ascontiguousarray(frame.drop(LINE).to_numpy())
