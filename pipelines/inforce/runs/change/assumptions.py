"""From the opening run's assumptions to the closing run's: rolled forward, and then changed one topic at a time."""

import copy
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from itertools import groupby, product
from typing import Any

import numpy as np
import polars as pl

from inforce.runs.scratch import Inputs, Keys, renamed
from inforce.valuations.statutory.holdings import revalued
from inforce_kernels.finance.curves import discount_factors
from inforce_schemas.bases import Assumptions, overrides_of, resolve
from inforce_schemas.curves import Curve

INTEREST = "economic_interest"
_TOPICS = {"interest": INTEREST, "unit_growth": INTEREST, "reserve": "reserving_method", "margin": "reserving_method"}
_SECTIONS = {"products": "product_terms", "market": "economic_market", "scenarios": "economic_scenarios"}
_WITH_ASSETS = ("funds", "assets")
_NOT_ASSUMPTIONS = ("format", "valuation_date", "valuations", "group_by", "extracts", "data", "bases", *_WITH_ASSETS)
_BY_PRODUCT = "revaluation_by_product"
_SCALED = ("market_value", "book_value", "nominal")


def _topic(key: str) -> str:
    return _TOPICS.get(key, key)


_BASIS_TOPICS = list(dict.fromkeys(_topic(key) for key in Assumptions.model_fields if key != "stress"))


def _about(layer: Keys, topic: str) -> Keys:
    """The keys of a basis or an override that belong to a topic, its stress among them."""
    stress = {key: value for key, value in layer.get("stress", {}).items() if _topic(key) == topic}
    return {key: value for key, value in layer.items() if _topic(key) == topic} | ({"stress": stress} if stress else {})


def _by_topic(inputs: Inputs) -> dict[str, dict[str, Keys]]:
    """[basis][topic], with what each basis extends written out. Topics merge without regard to one another."""
    bases, found = inputs.valuation.bases, {}
    for name in bases:
        overrides = [each.model_dump(mode="json", exclude_unset=True) for each in overrides_of(bases, name)]
        plain = resolve(bases, name, (False,) * len(overrides)).model_dump(mode="json", exclude_unset=True)
        found[name] = {
            topic: _about(plain, topic)
            | {"overrides": [{"where": each["where"]} | keys for each in overrides if (keys := _about(each, topic))]}
            for topic in _BASIS_TOPICS
        }
    return found


def _as_bases(by_topic: Mapping[str, Mapping[str, Keys]]) -> Keys:
    return {
        name: {key: value for keys in topics.values() for key, value in keys.items()}
        | {"stress": {key: value for keys in topics.values() for key, value in keys.get("stress", {}).items()}}
        | {"overrides": [each for keys in topics.values() for each in keys["overrides"]]}
        for name, topics in by_topic.items()
    }


def widened(opening: Inputs, closing: Inputs) -> Inputs:
    """The opening assumptions, with the products, funds and bases that only the closing run has."""
    keys, later = opening.keys, closing.keys
    funded = any(fund.get("assets") is not None for fund in keys.get("funds", {}).values())
    new_funds = {
        name: fund | {"assets": 0.0 if funded else None, "other_liabilities": 0.0}
        for name, fund in later.get("funds", {}).items()
    }
    old, new = opening.valuation, closing.valuation
    keys = keys | {
        "valuations": [name for name in old.valuations if name in new.valuations],
        "group_by": [name for name in old.group_by if name in new.group_by],
        "products": _with_missing(keys["products"], later["products"]),
        "funds": _with_missing(keys.get("funds", {}), new_funds),
        "bases": _as_bases(_with_missing(_by_topic(opening), _by_topic(closing))),
    }
    return Inputs(keys, closing.tables | opening.tables, opening.holdings)


def _with_missing(own: Keys, other: Keys) -> Keys:
    return own | {name: value for name, value in other.items() if name not in own}


def rolled_forward(inputs: Inputs, months: int, to: date, assets: Mapping[str, float]) -> Inputs:
    """What the assumptions themselves expect to hold some months on: dearer expenses, later bonuses, forward rates."""
    keys: Keys = copy.deepcopy(inputs.keys) | {"valuation_date": to.isoformat()}
    if not months:
        return replace(inputs, keys=keys)
    for basis in keys["bases"].values():
        layers = [basis, *basis["overrides"]]
        if any(layer.get("expenses", {}).get("inflation") for layer in layers):
            basis.setdefault("expenses", {}).setdefault("months_old", 0)
        for layer in layers:
            if "months_old" in layer.get("expenses", {}):
                layer["expenses"]["months_old"] += months
            if scale := layer.get("bonus", {}).get("reversionary"):
                layer["bonus"]["reversionary"] = scale[months // 12 :] or scale[-1:]
    if options := keys.get("appraisal", {}).get("options"):
        keys["appraisal"]["options"] = [
            _nearer(each, months) for each in options if 12 * each["exercise_years"] > months
        ]
    # The expected unit values already have these changes in them.
    for key in ("equities", "property"):
        keys.get("market", {}).pop(key, None)
    for fund, key in product(keys["funds"].values(), ("revaluation", _BY_PRODUCT)):
        fund.pop(key, None)
    holdings, before = inputs.holdings, {name: fund.get("assets") for name, fund in keys["funds"].items()}
    for name in filter(assets.__contains__, before):
        keys["funds"][name]["assets"] = max(assets[name], 0.0)
    if holdings is not None:
        growth = {name: keys["funds"][name]["assets"] / amount for name, amount in before.items() if amount}
        holdings = holdings.with_columns(pl.col(_SCALED) * pl.col("fund").replace_strict(growth, default=1.0))
    return _on_forward_rates(Inputs(keys, inputs.tables, holdings), months)


def _nearer(option: Keys, months: int) -> Keys:
    return option | {key: option[key] - months / 12 for key in ("exercise_years", "term_years") if option.get(key)}


def _curves(keys: Any) -> Iterator[str]:
    for key, value in keys.items() if isinstance(keys, dict) else enumerate(keys) if isinstance(keys, list) else ():
        yield from [value] if key == "curve" and isinstance(value, str) else _curves(value)


def _on_forward_rates(inputs: Inputs, months: int) -> Inputs:
    """The opening entries are kept beside the rolled ones, since the closing run may use the same curve."""
    market, tables = inputs.valuation.market, inputs.tables
    for curve in set(_curves([inputs.keys["bases"], inputs.keys.get("market")])):
        shift = market.shift if isinstance(market.risk_free, Curve) and market.risk_free.curve == curve else 0.0
        own = {name: entry for name, entry in tables.items() if json.dumps(curve, ensure_ascii=False) in name}
        rolled = {name: _forward(entry, months, shift) if "spots" in entry else entry for name, entry in own.items()}
        inputs = renamed(replace(inputs, tables=rolled), curve, f"{curve}+{months}")
        tables = tables | inputs.tables
    return replace(inputs, tables=tables)


def _forward(curve: Keys, months: int, shift: float) -> Keys:
    discount = discount_factors(np.array(curve["spots"]) + shift)
    beyond = discount[-1] * (discount[-1] / discount[-2]) ** np.arange(1, months + 1)
    forward = np.append(discount, beyond)[months + 1 :] / discount[months]
    spots = forward ** (-12 / np.arange(1, len(forward) + 1)) - 1 - shift
    return curve | {"spots": [spots[0], *spots.tolist()]}


def changes(rolled: Inputs, closing: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Each step that changes something, with the assumptions after it. The last are those of the closing run."""
    bases, final = _by_topic(rolled), _by_topic(closing)
    sections = [name for name in {**rolled.keys, **closing.keys} if name not in _NOT_ASSUMPTIONS]
    economic = [name for name in ("market", "scenarios") if name in sections]
    others = [name for name in sections if name not in (*economic, "products")]
    now = rolled
    for step in ("products", *(topic for topic in _BASIS_TOPICS if topic != INTEREST), *others, INTEREST, *economic):
        if step in _BASIS_TOPICS:
            changed = any(bases[name][step] != topics[step] for name, topics in final.items())
            bases |= {name: bases[name] | {step: topics[step]} for name, topics in final.items()}
            keys, name = now.keys | {"bases": _as_bases(bases)}, step
        else:
            old, new = now.keys.get(step) or {}, closing.keys.get(step) or {}
            keys = {key: value for key, value in now.keys.items() if key != step}
            keys |= {step: old | new if step == "products" else new} if step in closing.keys else {}
            changed, name = keys.get(step) != now.keys.get(step), _name(step, old, new)
        if changed:
            before, now = now, replace(now, keys=keys)
            yield name, (now := _repriced(now, before.keys.get("market") or {}, closing) if step == "market" else now)
    keys = {key: value for key, value in now.keys.items() if key not in _WITH_ASSETS}
    keys |= {"funds": {}} | {key: closing.keys[key] for key in _WITH_ASSETS if key in closing.keys}
    same_holdings = closing.holdings is None or (now.holdings is not None and now.holdings.equals(closing.holdings))
    if keys["funds"] != now.keys["funds"] or not same_holdings:
        yield "assets", Inputs(keys, now.tables, closing.holdings)


def with_one_economy(steps: Iterable[tuple[str, Inputs]], closing: Inputs) -> Iterator[tuple[str, Inputs]]:
    """A scenario file holds its own opening curve, so the steps that move the two are taken as one."""
    together = {_SECTIONS["market"], _SECTIONS["scenarios"], *[INTEREST] * (closing.valuation.market.risk_free is None)}
    for joined, some in groupby(steps, lambda step: step[0] in together):
        alike = list(some)
        yield from [("+".join(name for name, _ in alike), alike[-1][1])] if joined else alike


def _repriced(inputs: Inputs, before: Keys, closing: Inputs) -> Inputs:
    """The holdings move with the keys of `[market]`, and the closing policies' units as they did in the closing run."""
    if inputs.holdings is None:
        return inputs
    after = inputs.keys.get("market") or {}
    prices = ((1 + after.get(key, 0.0)) / (1 + before.get(key, 0.0)) - 1 for key in ("equities", "property"))
    holdings = revalued(inputs.holdings, after.get("shift", 0.0) - before.get("shift", 0.0), *prices)
    funds = copy.deepcopy(inputs.keys["funds"])
    for name, fund in funds.items():
        old, new = (each.filter(fund=name)["market_value"].to_numpy().sum() for each in (inputs.holdings, holdings))
        if new != old:
            fund["assets"] = float(new)
            fund.pop(_BY_PRODUCT, None)
            fund |= {
                key: each for key, each in closing.keys.get("funds", {}).get(name, {}).items() if key == _BY_PRODUCT
            }
    return Inputs(inputs.keys | {"funds": funds}, inputs.tables, holdings)


def _name(section: str, old: Keys, new: Keys) -> str:
    if section == "appraisal" and {key for key in old | new if old.get(key) != new.get(key)} == {"risk_discount_rate"}:
        return "risk_discount_rate"
    return _SECTIONS.get(section, f"{section}_settings")
