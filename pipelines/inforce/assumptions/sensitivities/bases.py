"""The keys that stress the bases that policies are valued on, and leave the terms of the policies as they were."""

from collections.abc import Iterator, Mapping
from typing import Any

from inforce.inputs.reading.names import fold
from inforce_schemas.bases import Range, lineage, overrides_of, resolve
from inforce_schemas.state import ClassRates
from inforce_schemas.valuation import Valuation

Settings = dict[str, object]
Changes = Mapping[str, float]
"""By key of a basis's `stress`: an addition to interest, and a factor on the others."""
SolvedRates = Mapping[str, Mapping[str, ClassRates]]
"""By fund and class, as the unstressed run found them."""
VALUED_ON = ("best_estimate", "statutory", "reserving")


def tidy(number: float) -> float:
    """0.09, as a user would type it, where the sum is 0.09000000000000001."""
    return round(number, 12)


def stress(
    valuation: Valuation, changes: Changes, products: list[str] | None = None, solved: SolvedRates | None = None
) -> Settings:
    """On top of any stress that the bases have, for some products or all."""
    if products == []:
        return {}
    settings = Settings()
    for name in (name for name in VALUED_ON if name in valuation.bases):
        if overrides := _as_overrides(valuation, name, changes, products):
            own = [each.model_dump(mode="json", exclude_unset=True) for each in valuation.bases[name].overrides]
            settings[f"bases.{name}.overrides"] = own + overrides
        else:
            settings |= {f"bases.{name}.stress.{key}": each for key, each in _plain(valuation, name, changes).items()}
    return settings | terms_kept(valuation, changes, solved or {})


def terms_kept(valuation: Valuation, changes: Changes, solved: SolvedRates) -> Settings:
    """Give each term of a policy a copy of the basis that it had, if the stress would reach that basis.

    Any stress may move a valuation rate that is found from the assets, so the copy has those that were found.
    """
    settings, found = Settings(), _found_rates(valuation, solved)
    for product, terms in valuation.products.items():
        for key, name, reads in terms.nature().terms_bases:
            rates = found if name == "statutory" else []
            if (takes_stress(valuation, name) and set(reads) & set(changes)) or (rates and "interest" in reads):
                copy = restated(valuation, name, {change: float(change != "interest") for change in changes})
                settings[f'bases."{name}_unstressed"'] = copy | {"overrides": copy["overrides"] + rates}
                settings[f'products."{product}".{key}'] = f"{name}_unstressed"
    return settings


def terms_moved(base: Valuation, other: Valuation, rates: tuple[SolvedRates, SolvedRates]) -> Iterator[str]:
    """Each key that names the same basis for a term of a policy in both, although that basis has changed."""

    def read(valuation: Valuation, solved: SolvedRates, name: str, reads: tuple[str, ...]) -> list[object]:
        keys: Any = dict.fromkeys((*reads, *["tax"] * ("interest" in reads)), True) | {"stress": set(reads)}
        overrides = overrides_of(valuation.bases, name)
        plain = resolve(valuation.bases, name, (False,) * len(overrides)).model_dump(include=keys)
        given = ((each.where, each.model_dump(include=keys, exclude_unset=True)) for each in overrides)
        found = _found_rates(valuation, solved) if name == "statutory" and "interest" in reads else []
        return [plain, found, *((where, own) for where, own in given if any(each != {} for each in own.values()))]

    for product, terms in base.products.items():
        kept = other.products[product].nature().terms_bases if product in other.products else ()
        for key, name, reads in (each for each in terms.nature().terms_bases if each in kept):
            is_shared = takes_stress(base, name) and name in other.bases
            if is_shared and read(base, rates[0], name, reads) != read(other, rates[1], name, reads):
                yield f"products.{product}.{key}"


def takes_stress(valuation: Valuation, name: str) -> bool:
    """Whether the basis is one that policies are valued on, or extends one."""
    bases = valuation.bases
    return name in bases and any(basis is bases.get(each) for basis in lineage(bases, name) for each in VALUED_ON)


def restated(valuation: Valuation, name: str, changes: Changes) -> dict[str, Any]:
    """A basis that is the one named with these changes, whatever is then done to that one's `stress`."""
    return {"extends": name, "overrides": _overrides(valuation, name, changes, list(valuation.products))}


def _found_rates(valuation: Valuation, solved: SolvedRates) -> list[dict[str, Any]]:
    """Overrides that give each class its valuation rate, which is already net of tax."""
    return [
        {
            "where": {"fund": fund, "product": list(valuation.classes[name].products)},
            "interest": rates[1],
            "tax": {"interest": 0.0},
            "stress": {"interest": 0.0},
        }
        for fund, classes in solved.items()
        for name, (rates, _) in classes.items()
        if rates
    ]


def _changed(given: Mapping[str, float], changes: Changes) -> dict[str, float]:
    return {
        key: tidy(given[key] + by if key == "interest" else given[key] * by)
        for key, by in changes.items()
        if key in given
    }


def _plain(valuation: Valuation, name: str, changes: Changes) -> dict[str, float]:
    """The `stress` keys after the changes, for a policy that meets no override."""
    unmet = (False,) * len(overrides_of(valuation.bases, name))
    return _changed(resolve(valuation.bases, name, unmet).stress.model_dump(), changes)


def _as_overrides(
    valuation: Valuation, name: str, changes: Changes, products: list[str] | None
) -> list[dict[str, Any]]:
    """Empty where the basis's own `stress` keys will reach every policy."""
    chosen = products or list(valuation.products)
    varies = any("stress" in each.model_fields_set for basis in valuation.bases.values() for each in basis.overrides)
    return _overrides(valuation, name, changes, chosen) if varies or len(chosen) < len(valuation.products) else []


def _overrides(valuation: Valuation, name: str, changes: Changes, products: list[str]) -> list[dict[str, Any]]:
    """To put after the basis's own: one for the products, then one for each override that has a stress of its own."""
    added: list[dict[str, Any]] = [{"where": {"product": products}, "stress": _plain(valuation, name, changes)}]
    for override in overrides_of(valuation.bases, name):
        asked = override.where.get("product", tuple(products))
        codes = {fold(code) for code in (asked if isinstance(asked, tuple) else [asked]) if not isinstance(code, Range)}
        own = _changed(override.stress.model_dump(exclude_unset=True), changes)
        if own and (met := [product for product in products if fold(product) in codes]):
            where = override.model_dump(mode="json", exclude_unset=True)["where"]
            added.append({"where": where | {"product": met}, "stress": own})
    return added
