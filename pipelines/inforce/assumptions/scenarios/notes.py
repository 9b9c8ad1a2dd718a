"""What is said of the defaults behind a set of scenarios."""

import json
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from inforce.assumptions.scenarios.dynamics import USUAL_PRICE_OF_RISK
from inforce.assumptions.scenarios.source import Source, yield_terms
from inforce.inputs.reading.names import listing
from inforce_kernels.scenarios.sampling import SCRAMBLES, independent_draws
from inforce_schemas.scenarios import RiskyAsset, Scenarios


def defaults_of(model: BaseModel, keys: Iterable[str], prefix: str = "") -> list[str]:
    values = {key: getattr(model, key) for key in keys if key not in model.model_fields_set}
    if isinstance(model, RiskyAsset) and "risk_premium" in values:
        values["risk_premium"] = round(USUAL_PRICE_OF_RISK * model.volatility, 6)
    return [f"{prefix}{key} = {json.dumps(value)}" for key, value in values.items() if value not in (None, ())]


def economy_notes(settings: Scenarios, source: Source) -> Iterator[str]:
    if source.stored:
        yield from _missing_series(source)
        yield from _beside_a_file(settings, source)
        return
    if source.sobol and "antithetic" in settings.model_fields_set:
        yield 'scenarios.antithetic has no effect on Sobol points. It applies with sampling = "deflators".'
    if (draws := independent_draws(source.count, source.grouping)) < SCRAMBLES:
        yield f"Standard errors rest on only {draws} independent draws, and are themselves rough."
    used = defaults_of(settings, ("count", "seed", "sampling"))
    for name in ("rates", "equity", "property", "inflation", "correlations"):
        part = getattr(settings, name)
        keys = [key for key in type(part).model_fields if key != "risk_premium" or not settings.risk_neutral]
        used += defaults_of(part, keys, f"{name}.")
    if used:
        yield f"[scenarios] uses these defaults, which are not calibrated to any market: {', '.join(used)}."


def _missing_series(source: Source) -> Iterator[str]:
    instead = {
        "deflator": "the scenarios are taken as risk-neutral, and their percentiles and probabilities are no forecast",
        "bonds": "what a fund would hold in bonds is held in cash",
        "inflation": "expenses rise as the basis has them",
    }
    for name, outcome in instead.items():
        if name not in source.series:
            yield f"scenarios.file has no {name} series{' apart from cash' * (name == 'deflator')}, so {outcome}."
    if source.step > 1:
        yield (
            f"scenarios.file has steps of {source.step} months. The months between follow Brownian bridges with the"
            " volatilities and correlations of each step."
        )
    if not yield_terms(source):
        yield "scenarios.file has no yields, so bonus rates and annuity options use the opening curve's forward rates."


def _beside_a_file(settings: Scenarios, source: Source) -> Iterator[str]:
    if source.unused:
        yield f"scenarios.file has columns that name no series, and are not used: {listing(source.unused)}."
    read = {
        "rates.bond_term",
        "inflation.mean",
        *["seed"] * (source.step > 1),
        *["rates.mean_reversion"] * settings.hedges,
    }
    read |= {f"{name}.income" for name in ("equity", "property") if f"{name}_income" not in source.series}
    keys = ("seed", "sampling", "antithetic", "volatility_scale", "risk_neutral")
    given: list[str] = [key for key in keys if key in settings.model_fields_set]
    for name in ("rates", "equity", "property", "inflation", "correlations"):
        given += [f"{name}.{key}" for key in getattr(settings, name).model_dump(exclude_unset=True)]
    if idle := [key for key in given if key not in read]:
        yield f"scenarios.file replaces the generator, so these keys of [scenarios] have no effect: {', '.join(idle)}."
    if "inflation" in source.series and "inflation.mean" not in given:
        yield (
            "Expenses rise as the basis has them, and by what the file's inflation exceeds"
            f" {settings.inflation.mean:.2%}. Set scenarios.inflation.mean to the inflation that the basis expects."
        )
