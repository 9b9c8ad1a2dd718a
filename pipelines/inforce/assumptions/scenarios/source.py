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
from inforce_kernels.scenarios.draws import normals, sobol_normals
from inforce_kernels.scenarios.economy import ASSET_CLASSES, Economy
from inforce_kernels.scenarios.generator import DRAWS, DRIVERS, generate
from inforce_kernels.scenarios.interpolation import Bridges, Stepped, monthly_economy, step_roots
from inforce_kernels.scenarios.sampling import Grouping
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
    sobol: bool = False
    """The scenarios lie on scrambled Sobol points. If they are generated, they are then risk-neutral."""

    @property
    def grouping(self) -> Grouping:
        return Grouping.SCRAMBLES if self.sobol else Grouping.PAIRS if self.paired else Grouping.SINGLE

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
        sobol = settings.sampling == "sobol"
        return Source(settings.count, months, settings.block_size, settings.antithetic and not sobol, sobol=sobol), []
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
    paired, names = settings.file.antithetic and not imported.sobol, tuple(imported.series)
    source = Source(count, months, settings.block_size, paired, imported.step, names, sobol=imported.sobol)
    # These are stored with each block, so that work done on a block is named by them too.
    shared = {"shift": np.array([settings.file.shift])} if settings.file.shift else {}
    if source.step > 1:
        shared["bridges"] = step_roots(_stepped(imported.series, source, settings))
    receipts = [
        _store_block(store, shared | {name: each[:, source.scenarios(block)] for name, each in imported.series.items()})
        for block in source.blocks
    ]
    files = [receipt.files["arrays"] for receipt in receipts]
    stored = tuple((f"{store}/{file.path}", file.sha256) for file in files)
    return replace(source, stored=stored, unused=tuple(imported.unused)), receipts


def _store_block(store: str, series: Arrays) -> Receipt:
    contents = {name: (values.shape, hashlib.sha256(values.tobytes()).hexdigest()) for name, values in series.items()}
    return stored_work(store, "scenarios", contents, lambda: ({"arrays": arrays_frame(series)}, None))


def has_real_world_apart(source: Source, settings: Scenarios) -> bool:
    """Whether percentiles and probabilities need other paths than those that give the values."""
    return source.sobol and not source.stored and bool(dynamics_of(settings).price_of_risk.any())


def economy_of(source: Source, settings: Scenarios, discount: Months, block: int, real_world: bool = False) -> Economy:
    """The paths that give values or, for the `real_world`, those that give percentiles and probabilities."""
    if block == CENTRAL:
        return generate(dynamics_of(settings, 0.0), discount, np.zeros((DRAWS, source.months, 1)))
    if source.stored:
        return _imported(source, settings, discount, block)
    dynamics, scenarios = dynamics_of(settings), source.scenarios(block)
    if not source.sobol:
        return generate(dynamics, discount, normals(settings.seed, scenarios, source.months, source.paired))
    if not real_world:
        dynamics = dynamics._replace(price_of_risk=np.zeros(len(DRIVERS)))
    return generate(dynamics, discount, sobol_normals(settings.seed, scenarios, source.months))


def _imported(source: Source, settings: Scenarios, discount: Months, block: int) -> Economy:
    series, bridges = arrays_of(storage.read_frame(*source.stored[block])), None
    if "shift" in series:
        series = _shifted(series, source, discount)
    if (roots := series.get("bridges")) is not None:
        # The file may have been made from this seed, so its bridges take other numbers.
        seed, months = settings.seed + 2**64, len(roots) * source.step
        draws = normals(seed, source.scenarios(block), months, source.paired or source.sobol, roots.shape[1])
        bridges = Bridges(roots, draws)
    return monthly_economy(_stepped(series, source, settings), source.months, discount, bridges)


def _stepped(series: Arrays, source: Source, settings: Scenarios) -> Stepped:
    deflator = series["deflator"] if "deflator" in series else 1 / series["cash"]
    indices = {name: series[name] for name in ASSET_CLASSES if name in series}
    if "bonds" not in indices:
        indices["bonds"] = indices["cash"]
    level, years = np.ones_like(deflator), np.arange(len(deflator))[:, None] * source.step / 12
    income = {name: series.get(f"{name}_income", level * getattr(settings, name).income) for name in DRIVERS[1:3]}
    inflation = series.get("inflation", level * (1 + settings.inflation.mean) ** years)
    forces = {term: series[name] for name, term in yield_terms(source).items()}
    return Stepped(deflator, indices, income, inflation, forces, source.step)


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
