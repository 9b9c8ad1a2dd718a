"""What is said of the defaults behind a set of scenarios."""

import json
from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from inforce.scenarios.dynamics import USUAL_PRICE_OF_RISK
from inforce.scenarios.source import Source, yield_terms
from inforce_schemas.scenarios import Equity, Scenarios


def defaults_of(model: BaseModel, keys: Iterable[str], prefix: str = "") -> list[str]:
    values = {key: getattr(model, key) for key in keys if key not in model.model_fields_set}
    if isinstance(model, Equity) and "risk_premium" in values:
        values["risk_premium"] = round(USUAL_PRICE_OF_RISK * model.volatility, 6)
    return [f"{prefix}{key} = {json.dumps(value)}" for key, value in values.items() if value is not None]


def economy_notes(settings: Scenarios, source: Source) -> Iterator[str]:
    if source.stored:
        yield from _missing_series(source)
        return
    used = defaults_of(settings, ("count", "seed"))
    for name in ("rates", "equity", "property", "inflation", "correlations"):
        part = getattr(settings, name)
        keys = [key for key in type(part).model_fields if key != "risk_premium" or not settings.risk_neutral]
        used += defaults_of(part, keys, f"{name}.")
    if used:
        yield f"[scenarios] uses these defaults, which are not calibrated to any market: {', '.join(used)}."


def _missing_series(source: Source) -> Iterator[str]:
    instead = {
        "deflator": "the scenarios are taken as risk-neutral",
        "bonds": "what a fund would hold in bonds is held in cash",
        "inflation": "expenses rise as the basis has them",
    }
    for name, outcome in instead.items():
        if name not in source.series:
            yield f"scenarios.file has no {name} series, so {outcome}."
    if not yield_terms(source):
        yield "scenarios.file has no yields, so bonus rates and annuity options use the opening curve's forward rates."
