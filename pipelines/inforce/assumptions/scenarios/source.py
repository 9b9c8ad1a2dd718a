"""Where a run's scenarios come from. Any task can make or read its own block from this description."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from inforce.assumptions.scenarios.dynamics import dynamics_of
from inforce.assumptions.scenarios.stored import Arrays, arrays_frame, arrays_of
from inforce.assumptions.selection import Bases
from inforce.infrastructure import storage
from inforce.infrastructure.work import Receipt, stored_work
from inforce_kernels.arrays import Integers, Months
from inforce_kernels.scenarios.economy import ASSET_CLASSES, Economy
from inforce_kernels.scenarios.generator import DRIVERS, generate, normals
from inforce_kernels.scenarios.interpolation import monthly_economy
from inforce_schemas.errors import InputError
from inforce_schemas.scenarios import MOST_SCENARIOS, Scenarios

CENTRAL = -1
"""The block that holds one scenario with no volatility, on which intrinsic values are taken."""


@dataclass(frozen=True)
class Source:
    count: int
    months: int
    block_size: int
    paired: bool
    step: int = 1
    series: tuple[str, ...] = ()
    """Of an imported file."""
    stored: tuple[tuple[str, str], ...] = ()
    """The URI and hash of each block of an imported file."""
    unused: tuple[str, ...] = ()
    """Its headings that were not read."""

    @property
    def blocks(self) -> range:
        return range(-(-self.count // self.block_size))

    def scenarios(self, block: int) -> Integers:
        """Numbered from 0."""
        return np.arange(block * self.block_size, min((block + 1) * self.block_size, self.count))


def opening_curve(bases: Bases) -> Months:
    """Risk-free discount factors, which go on at their last forward rate for any annuity that starts late."""
    if bases.valuation.market.risk_free is None and "best_estimate" not in bases.valuation.bases:
        raise InputError("market.risk_free is missing, and scenarios start from it. Add a rate or a curve")
    name = "best_estimate" if "best_estimate" in bases.valuation.bases else next(iter(bases.valuation.bases))
    discount = bases.at_market(bases.get(name, (False,) * len(bases.conditions))).discount
    return np.append(discount, discount[-1] * (discount[-1] / discount[-2]) ** np.arange(1, 12 * 200))


def open_source(settings: Scenarios, months: int, store: str) -> tuple[Source, list[Receipt]]:
    """Check the scenarios' settings or file. An imported file is cut into blocks, and stored."""
    if settings.file is None:
        dynamics_of(settings)
        return Source(settings.count, months, settings.block_size, settings.antithetic), []
    from inforce.assumptions.scenarios.importing import import_scenarios

    imported = import_scenarios(settings.file, months)
    count = settings.count if "count" in settings.model_fields_set else imported.scenarios
    if count > imported.scenarios:
        raise InputError(
            f"scenarios.count is {count:,}, and the file has {imported.scenarios:,}. Lower it, or remove it"
        )
    if count > MOST_SCENARIOS:
        raise InputError(
            f"scenarios.file has {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}."
            " Set scenarios.count to use the first of them"
        )
    if not {"bonds", "cash"} & set(imported.series):
        raise InputError("scenarios.file: funds need a `bonds` or a `cash` series to invest in. Name one")
    source = Source(count, months, settings.block_size, settings.file.antithetic, imported.step, tuple(imported.series))
    # The shift is stored with each block, so that work done on a block is named by it too.
    shift = {"shift": np.array([settings.file.shift])} if settings.file.shift else {}
    receipts = [
        _store_block(store, shift | {name: each[:, source.scenarios(block)] for name, each in imported.series.items()})
        for block in source.blocks
    ]
    files = [receipt.files["arrays"] for receipt in receipts]
    stored = tuple((f"{store}/{file.path}", file.sha256) for file in files)
    return replace(source, stored=stored, unused=tuple(imported.unused)), receipts


def _store_block(store: str, series: Arrays) -> Receipt:
    contents = {name: (values.shape, hashlib.sha256(values.tobytes()).hexdigest()) for name, values in series.items()}
    return stored_work(store, "scenarios", contents, lambda: ({"arrays": arrays_frame(series)}, None))


def economy_of(source: Source, settings: Scenarios, discount: Months, block: int) -> Economy:
    if block == CENTRAL:
        return generate(dynamics_of(settings, 0.0), discount, np.zeros((len(DRIVERS) + 2, source.months, 1)))
    if not source.stored:
        draws = normals(settings.seed, source.scenarios(block), source.months, source.paired)
        return generate(dynamics_of(settings), discount, draws)
    series = arrays_of(storage.read_frame(*source.stored[block]))
    if "shift" in series:
        series = _shifted(series, source, discount)
    deflator = series["deflator"] if "deflator" in series else 1 / series["cash"]
    indices = {name: series[name] for name in ASSET_CLASSES if name in series}
    if "bonds" not in indices:
        indices["bonds"] = indices["cash"]
    level, years = np.ones_like(deflator), np.arange(len(deflator))[:, None] * source.step / 12
    income = {name: series.get(f"{name}_income", level * getattr(settings, name).income) for name in DRIVERS[1:3]}
    inflation = series.get("inflation", level * (1 + settings.inflation.mean) ** years)
    forces = {term: series[name] for name, term in yield_terms(source).items()}
    return monthly_economy(deflator, indices, income, inflation, forces, source.step, source.months, discount)


def _shifted(series: Arrays, source: Source, discount: Months) -> Arrays:
    """From the file's opening curve to the run's. Every deflated price keeps its ratio to its opening price."""
    shift, years = float(series["shift"][0]), np.arange(1, len(discount)) / 12
    # By month, the logarithm of the run's discount factor over the file's.
    gap = np.append(0.0, years * np.log1p(-shift * discount[1:] ** (1 / years)))
    times = source.step * np.arange(len(series[source.series[0]]))
    moved = {name: series[name] * np.exp(-gap[times, None]) for name in ASSET_CLASSES if name in series}
    if "deflator" in series:
        moved["deflator"] = series["deflator"] * np.exp(gap[times, None])
    for name, term in yield_terms(source).items():
        moved[name] = series[name] - (gap[times + term] - gap[times])[:, None] * 12 / term
    return series | moved


def yield_terms(source: Source) -> dict[str, int]:
    """The term in months of each imported yield."""
    return {name: max(round(12 * float(name[6:])), 1) for name in source.series if name.startswith("yield_")}
