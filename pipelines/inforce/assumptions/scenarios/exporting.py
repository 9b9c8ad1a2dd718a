"""Making and testing a valuation file's scenarios without valuing anything, and writing them to a file."""

import io
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from inforce.assumptions.scenarios.calibration import Quote, calibrate, fit_notes, fit_table
from inforce.assumptions.scenarios.headings import SCRAMBLE
from inforce.assumptions.scenarios.martingales import deflated_values, martingale_tests, sampling_notes
from inforce.assumptions.scenarios.notes import economy_notes
from inforce.assumptions.scenarios.repricing import option_values, repricing_tests, usual_options
from inforce.assumptions.scenarios.source import economy_of, has_real_world_apart, open_source, opening_curve
from inforce.assumptions.selection import Bases
from inforce.assumptions.tables import load_tables
from inforce.infrastructure import storage
from inforce.inputs.valuation_file import read_valuation
from inforce_kernels.arrays import Integers
from inforce_kernels.scenarios.economy import Economy
from inforce_kernels.scenarios.sampling import scramble_and_point
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import Scenarios

YIELD_TERMS = (1, 2, 5, 10, 20, 30)
_MOST_YEARS = 150


class Made(NamedTuple):
    tests: pl.DataFrame
    notes: list[str]
    fit: pl.DataFrame | None
    keys: dict[str, Any]
    """Of `[scenarios]`, as they were fitted."""


def make_scenarios(
    file: str, overrides: Mapping[str, object], years: int, step: int, out: str | None, quotes: Sequence[Quote] = ()
) -> Made:
    """`out` is a CSV or Parquet file, with a row for each scenario and every `step` months.

    The generator is first fitted to any `quotes`, and the scenarios then run at least to their last expiry.
    """
    if not 1 <= years <= _MOST_YEARS:
        raise InputError(f"--years {years}: give from 1 to {_MOST_YEARS}")
    if step not in (1, 2, 3, 4, 6, 12):
        raise InputError(f"--step {step}: give a number of months that divides a year")
    if out is not None and not out.lower().endswith((".csv", ".parquet")):
        raise InputError(f"--out {out}: name a file that ends in .csv or .parquet")
    if out is not None and storage.exists(storage.absolute(out)):
        raise InputError(f"--out {out}: it already exists. Name a new file")
    valuation = read_valuation(file, overrides).valuation
    settings, discount = valuation.scenarios or Scenarios(), opening_curve(Bases(valuation, load_tables(valuation)))
    settings, keys = calibrate(settings, list(quotes), discount) if quotes else (settings, {})
    years = max([years, *(-(-each.option.month // 12) for each in quotes)])
    values, payoffs, frames = [], [], []
    with tempfile.TemporaryDirectory(prefix="inforce-scenarios-") as folder:
        source, _ = open_source(settings, 12 * years, folder)
        usual = usual_options(source, settings)
        options = usual | {each.place: each.option for each in quotes}
        for block in source.blocks:
            economy = economy_of(source, settings, discount, block)
            values.append(deflated_values(source, economy, discount, settings.rates.bond_term))
            payoffs.append(option_values(options, economy, discount))
            if out is not None:
                frames.append(_rows(economy, source.scenarios(block), step, settings.rates.bond_term, source.sobol))
    if out is not None:
        buffer, frame = io.BytesIO(), pl.concat(frames, rechunk=False)
        (frame.write_csv if out.lower().endswith(".csv") else frame.write_parquet)(buffer)
        storage.write_bytes(storage.absolute(out), buffer.getvalue())
    tests = martingale_tests(values, source, discount)
    notes = [*economy_notes(settings, source), *sampling_notes(values, tests, source)]
    if has_real_world_apart(source, settings):
        notes.append(
            'These are the risk-neutral paths that give values. For real-world ones, set sampling = "deflators".'
        )
    repriced = repricing_tests(options, payoffs, source, settings, discount)
    tests = pl.concat([tests, repriced[: len(usual)]])
    if not quotes:
        return Made(tests, notes, None, keys)
    fit = fit_table(list(quotes), settings, discount, repriced[len(usual) :])
    return Made(tests, [*notes, *fit_notes(list(quotes), settings, discount)], fit, keys)


def _rows(economy: Economy, scenarios: Integers, step: int, bond_years: int, sobol: bool) -> pl.DataFrame:
    months = np.arange(0, economy.months + 1, step)
    series = {"deflator": economy.deflator, **economy.indices, "inflation": economy.inflation}
    series |= {f"{name}_income": rate for name, rate in economy.income.items()}
    columns = {name: paths[months] for name, paths in series.items()}
    for term in sorted({*YIELD_TERMS, bond_years}):
        columns[f"spot_{term}"] = np.array([economy.spot(month, term) for month in months.tolist()])
    keys = {"scenario": np.repeat(scenarios + 1, len(months)), "month": np.tile(months, len(scenarios))}
    scrambles = {SCRAMBLE: scramble_and_point(keys["scenario"] - 1)[0] + 1} if sobol else {}
    return pl.DataFrame(keys | {name: paths.T.ravel() for name, paths in columns.items()} | scrambles)
