"""Reading the user's scenario files into arrays at their own time step."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from inforce.assumptions.scenarios.headings import SCRAMBLE, Series, own_series, read_own_file, read_series
from inforce.assumptions.scenarios.stored import Arrays
from inforce_kernels.arrays import Floats
from inforce_kernels.scenarios.sampling import scramble_and_point
from inforce_schemas.errors import InputError
from inforce_schemas.scenario_files import Income, Index, ScenarioFile, Yield

_NO_MOVEMENT = {"return": 0.0, "log_return": 0.0, "factor": 1.0}


class Imported(NamedTuple):
    series: Arrays
    """[time, scenario] from time 0: indices that start at 1, income yields, and `yield_TERM`, a force of interest."""
    step: int
    """Months."""
    unused: list[str]
    """Headings that name no series, where the valuation file names none."""
    sobol: bool
    """Its scenarios are in the scrambles that `inforce scenarios` puts them in."""

    @property
    def scenarios(self) -> int:
        return int(next(iter(self.series.values())).shape[1])


class _Read(NamedTuple):
    values: Floats
    """[time, scenario] from time 0, with NaN at time 0 if the file leaves that out."""
    place: str
    labels: list[str]


def import_scenarios(file: ScenarioFile, months: int) -> Imported:
    """The file's scenarios, up to the first of its times that reaches `months`."""
    named, unused = (file.series(), []) if file.series() else own_series(file)
    in_columns = {key: each for key, each in named.items() if each.column}
    read, step = _read_rows(file, in_columns) if in_columns else ({}, file.step_months or 1)
    for key, each in named.items():
        if each.path:
            matrix = read_own_file(file, each)
            read[key] = _Read(matrix.T, each.path, [str(row + 1) for row in range(len(matrix))])
    scrambles = read.pop(SCRAMBLE).values[-1] if SCRAMBLE in read else None
    sobol = scrambles is not None and np.array_equal(scrambles - 1, scramble_and_point(np.arange(len(scrambles)))[0])
    unused += [SCRAMBLE] * (scrambles is not None and not sobol)
    first, times = next(iter(read.values())), -(-months // step) + 1
    series = {}
    for key, (values, place, labels) in read.items():
        if len(labels) != len(first.labels):
            raise InputError(
                f"{place}: has {len(labels):,} scenarios, and {first.place} has {len(first.labels):,}."
                " Give files from the same set"
            )
        if len(values) < times:
            raise InputError(
                f"{place}: the horizon is too short. The scenarios end after {(len(values) - 1) * step / 12:g} years,"
                f" and {months / 12:g} are needed. Give longer scenarios, or to `inforce scenarios` fewer --years"
            )
        each = named[key]
        name = f"yield_{each.term:g}" if isinstance(each, Yield) else key
        series[name] = _converted(_Read(values[:times], place, labels), each, step)
    if len(first.labels) < 2:
        raise InputError(f"{first.place}: holds one scenario, which gives no standard error. Give at least two")
    if {"deflator", "cash"} <= set(series) and np.allclose(series["deflator"] * series["cash"], 1, rtol=1e-9, atol=0):
        del series["deflator"]  # The scenarios are risk-neutral, and the run must say so.
    return Imported(series, step, unused, sobol)


def _read_rows(file: ScenarioFile, named: dict[str, Series]) -> tuple[dict[str, _Read], int]:
    """A file with a row for each scenario and time, in any order."""
    assert file.path is not None
    path, frame = file.path, read_series(file, named).sort("scenario", "time", "_line")
    month = frame["time"].to_numpy() * {"months": 1, "years": 12, "steps": file.step_months or 1}[file.time_unit]
    if (odd := (np.abs(month - month.round()) > 0.02) | (month < 0) | (month > 12_000)).any():
        row = frame.row(int(odd.argmax()), named=True)
        raise InputError(
            f"{path} line {row['_line']}, {file.time_column}: {row['time']:g} {file.time_unit} is not a whole number of"
            " months from the valuation date. Correct it, or scenarios.file.time_unit"
        )
    frame = frame.with_columns(month=month.round().astype(np.int64))
    step, labels = _check_grid(frame, file), frame["scenario"].unique(maintain_order=True).cast(pl.String).to_list()
    read = {}
    for key, each in named.items():
        empty = frame.filter(pl.col(key).is_null() & (pl.col("month") > 0))
        if empty.height:
            raise InputError(f"{path} line {empty['_line'].min()!s}, {each.column}: is empty, a gap. Fill it")
        values = frame[key].to_numpy().reshape(len(labels), -1).T
        if frame["month"][0] > 0:
            values = np.vstack([np.full(len(labels), np.nan), values])
        read[key] = _Read(values, f"{path}, {each.column}", labels)
    return read, step


def _check_grid(frame: pl.DataFrame, file: ScenarioFile) -> int:
    """Every scenario must have every time once. Returns the step in months."""
    path, scenario, month = file.path, frame["scenario"].to_numpy(), frame["month"].to_numpy()
    if (again := (np.diff(scenario) == 0) & (np.diff(month) == 0)).any():
        row = int(again.argmax())
        raise InputError(
            f"{path} line {frame['_line'][row + 1]}: scenario {scenario[row]} at month {month[row]} is already on line"
            f" {frame['_line'][row]}. Remove one"
        )
    numbers, times = np.unique(scenario), np.unique(month)
    if (skips := np.diff(numbers) > 1).any():
        raise InputError(f"{path}: there is a gap where scenario {numbers[skips.argmax()] + 1} should be. Add it")
    step = file.step_months or int(np.gcd.reduce(times)) or 1
    if step > 12 or (times % step).any():
        raise InputError(
            f"{path}: the times are not steps of {min(step, 12)} months or fewer from 0."
            " Check scenarios.file.time_unit and step_months"
        )
    wanted = np.arange(step if times[0] else 0, times[-1] + 1, step)
    if len(frame) != len(numbers) * len(wanted):
        number = numbers[(np.bincount(scenario - numbers[0]) < len(wanted)).argmax()]
        missing = np.setdiff1d(wanted, month[scenario == number])[0]
        raise InputError(f"{path}: there is a gap. Scenario {number} has no row for month {missing}. Add it")
    return step


def _converted(read: _Read, series: Series, step: int) -> Floats:
    values = read.values

    def require(holds: NDArray[np.bool_], what: str, remedy: str = "Correct it, or the series' kind or scale") -> None:
        if not holds.all():
            time, scenario = np.argwhere(~holds)[0]
            found = "nothing" if np.isnan(values[time, scenario]) else f"{values[time, scenario]:g}"
            raise InputError(
                f"{read.place}: scenario {read.labels[scenario]} at month {time * step} has {found}, which is not"
                f" {what}. {remedy}"
            )

    if isinstance(series, Index) and series.kind != "index":
        still = _NO_MOVEMENT[series.kind]
        at_start = np.isnan(values[:1]) | (values[:1] == still) | (values[:1] == 0)
        require(at_start, f"{still:g}", "A movement is over the step that ends at its time, so time 0 has none")
        moved = np.vstack([np.full(values.shape[1], still), values[1:]])
        factors = np.exp(np.minimum(moved, 99)) if series.kind == "log_return" else moved + 1 - still
        require((factors > 0) & (factors < 20), f"a {series.kind.replace('_', ' ')} over one step")
        return np.asarray(factors.cumprod(axis=0))
    require(~np.isnan(values), "a number", "Give every scenario a row for time 0")
    if isinstance(series, Index):
        require(values > 0, "above 0, as an index is")
        return np.asarray(values / values[0])
    if isinstance(series, Yield) and series.kind == "price":
        require((values > 0) & (values < 1.5**series.term), "the price of 1")
        return np.asarray(-np.log(values) / series.term)
    require(np.abs(values) < 1, "a yield", "Rates are fractions; for percent, set the series' scale = 0.01")
    if isinstance(series, Income) or series.kind == "continuous_spot":
        return values
    return np.asarray(np.log1p(values) if series.kind == "spot" else 2 * np.log1p(values / 2))
