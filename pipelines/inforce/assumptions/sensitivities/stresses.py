"""The ready set of sensitivities, each as the keys that `--set` would be given."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from inforce.inputs.reading.names import fold
from inforce_schemas.bases import Range, lineage, overrides_of, resolve
from inforce_schemas.products import Annuity, Assurance, GroupPension, UnitLinked
from inforce_schemas.valuation import Valuation

Settings = dict[str, object]
_VALUED_ON = ("best_estimate", "statutory", "reserving")


class Sensitivity(NamedTuple):
    name: str
    description: str
    settings: Settings
    """Empty where the valuation has nothing that it could change."""


def standard_sensitivities(valuation: Valuation) -> Iterator[Sensitivity]:
    products = valuation.products
    annuities = [name for name, product in products.items() if isinstance(product, Annuity)]
    assured = [name for name, product in products.items() if not isinstance(product, Annuity | GroupPension)]
    yield Sensitivity("interest_up", "Interest rates 1 point higher", _interest(valuation, 0.01))
    yield Sensitivity("interest_down", "Interest rates 1 point lower", _interest(valuation, -0.01))
    yield Sensitivity("equities", "Equities worth 25% less", _fall(valuation, "equities", 0.25))
    yield Sensitivity("property", "Property worth 25% less", _fall(valuation, "property", 0.25))
    yield Sensitivity(
        "mortality", "Assured lives' mortality 15% higher", stress(valuation, {"mortality": 1.15}, assured)
    )
    yield Sensitivity("longevity", "Annuitants' mortality 20% lower", stress(valuation, {"mortality": 0.8}, annuities))
    yield Sensitivity("lapses_up", "Lapse rates 50% higher", stress(valuation, {"lapses": 1.5}))
    yield Sensitivity("lapses_down", "Lapse rates 50% lower", stress(valuation, {"lapses": 0.5}))
    yield Sensitivity("expenses", "Expenses 10% higher", stress(valuation, {"expenses": 1.1}))
    rate = valuation.appraisal.risk_discount_rate if "appraisal" in valuation.valuations else None
    higher: Settings = {} if rate is None else {"appraisal.risk_discount_rate": _tidy(rate + 0.01)}
    yield Sensitivity("risk_discount_rate", "Risk discount rate 1 point higher", higher)


def _tidy(number: float) -> float:
    """0.09, as a user would type it, where the sum is 0.09000000000000001."""
    return round(number, 12)


def _fall(valuation: Valuation, key: str, fall: float) -> Settings:
    if valuation.assets is None:
        return {}
    return {f"market.{key}": _tidy((1 + getattr(valuation.market, key)) * (1 - fall) - 1)}


def _interest(valuation: Valuation, rise: float) -> Settings:
    settings, market = stress(valuation, {"interest": rise}), valuation.market
    if valuation.scenarios and valuation.scenarios.file:
        settings["scenarios.file.shift"] = _tidy(valuation.scenarios.file.shift + rise)
    if market.risk_free is None and valuation.assets is None:
        return settings
    if market.risk_free is None and valuation.needs_best_estimate:
        # The best estimate stands in for the risk-free rate, which would then take both the stress and the shift.
        overrides = overrides_of(valuation.bases, "best_estimate")
        plain = resolve(valuation.bases, "best_estimate", (False,) * len(overrides))
        if plain.stress.interest or any({"interest", "stress"} & each.model_fields_set for each in overrides):
            return {}
        settings["market.risk_free"] = plain.model_dump(mode="json", exclude_unset=True).get("interest")
    return settings | {"market.shift": _tidy(market.shift + rise)}


def stress(valuation: Valuation, changes: Mapping[str, float], products: list[str] | None = None) -> Settings:
    """Stress the bases that policies are valued on, on top of any stress that they have, for some products or all.

    Surrender values and charges for cover are terms of the policy, so they keep the basis that they had.
    """
    if products == []:
        return {}
    bases, settings = valuation.bases, Settings()
    stressed = [name for name in _VALUED_ON if name in bases]
    for name in stressed:
        plain, overrides = _stressed(valuation, name, changes, products)
        settings |= {f"bases.{name}.stress.{key}": value for key, value in plain.items()}
        if overrides:
            own = [each.model_dump(mode="json", exclude_unset=True) for each in bases[name].overrides]
            settings[f"bases.{name}.overrides"] = own + overrides
    for key, name, reads in _terms(valuation):
        inherits = name in bases and any(basis is bases[each] for basis in lineage(bases, name) for each in stressed)
        if inherits and reads & set(changes):
            unchanged = {change: float(change != "interest") for change in changes}
            plain, overrides = _stressed(valuation, name, unchanged, None, as_overrides=True)
            settings[f'bases."{name}_unstressed"'] = {"extends": name, "overrides": overrides}
            settings[key] = f"{name}_unstressed"
    return settings


def _terms(valuation: Valuation) -> Iterator[tuple[str, str, set[str]]]:
    """Each product's key that names a basis, that basis, and the stresses that would change what it pays."""
    for name, product in valuation.products.items():
        if isinstance(product, Assurance) and product.surrender and product.surrender.method == "net_premium":
            yield f'products."{name}".surrender.basis', product.surrender.basis, {"mortality", "interest"}
        if isinstance(product, UnitLinked) and product.mortality_charge:
            yield f'products."{name}".mortality_charge.basis', product.mortality_charge.basis, {"mortality"}


def _stressed(
    valuation: Valuation,
    name: str,
    changes: Mapping[str, float],
    products: list[str] | None,
    as_overrides: bool = False,
) -> tuple[dict[str, float], list[dict[str, Any]]]:
    """The `stress` keys of a basis after the changes, or else the overrides to put after its own."""

    def changed(given: Mapping[str, float]) -> dict[str, float]:
        return {
            key: _tidy(given[key] + by if key == "interest" else given[key] * by)
            for key, by in changes.items()
            if key in given
        }

    overrides = overrides_of(valuation.bases, name)
    plain = changed(resolve(valuation.bases, name, (False,) * len(overrides)).stress.model_dump())
    chosen = products or list(valuation.products)
    anywhere = any("stress" in each.model_fields_set for basis in valuation.bases.values() for each in basis.overrides)
    if len(chosen) == len(valuation.products) and not (anywhere or as_overrides):
        return plain, []
    added: list[dict[str, Any]] = [{"where": {"product": chosen}, "stress": plain}]
    for override in overrides:
        asked = override.where.get("product", tuple(chosen))
        codes = {fold(code) for code in (asked if isinstance(asked, tuple) else [asked]) if not isinstance(code, Range)}
        own, met = changed(override.stress.model_dump(exclude_unset=True)), [p for p in chosen if fold(p) in codes]
        if own and met:
            where = override.model_dump(mode="json", exclude_unset=True)["where"]
            added.append({"where": where | {"product": met}, "stress": own})
    return {}, added
