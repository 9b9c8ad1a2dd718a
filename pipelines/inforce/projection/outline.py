"""What a product's formulae say of its policies before they are projected: their kinds, terms and faults."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from inforce.projection.blocks import Block, Mask, Terms, Traits
from inforce.projection.inputs import Inputs
from inforce.projection.lives import years_for_life
from inforce_kernels.formulae import Month, is_zero
from inforce_kernels.products.product import Product

_FAULT, _REMARK = "fault:", "remark:"


class Outlined(NamedTuple):
    block: Block
    faults: list[tuple[Mask, str]]
    """Policies whose columns do not fit the product, with the reason and the remedy."""


class _Asked(Inputs):
    def __init__(self, block: Block, projected: tuple[str, ...], reserved: tuple[str, ...]) -> None:
        super().__init__(block, projected, reserved)
        self.projected, self.reserved = projected, reserved


def _product(formulae: type[Product], inputs: Any) -> Product:
    return formulae.of(inputs, (*inputs.projected, *inputs.reserved)[0])


def _variants(formulae: type[Product], inputs: Any) -> dict[str, Any]:
    return _product(formulae, inputs).variants


def _traits(formulae: type[Product], inputs: Any) -> dict[str, Any]:
    product = _product(formulae, inputs)
    uses = tuple(dict.fromkeys(product.bases_used(inputs.projected, inputs.reserved)))
    can_lapse, may_have_option = (not is_zero(each) for each in (product.lapse_rate(Month()), product.has_option))
    return {"traits": Traits(uses, product.with_profits, can_lapse, may_have_option)}


def _terms(formulae: type[Product], inputs: Any) -> dict[str, Any]:
    product = _product(formulae, inputs)
    terms = product.term, product.restarts_until, product.option_year, product.has_option
    tests = {_FAULT + reason: test for test, reason in product.faults()}
    tests |= {_REMARK + text: test for test, text in product.remarks(inputs.projected, inputs.reserved)}
    return dict(zip(Terms._fields, terms, strict=True)) | tests


def _irregularities(block: Block) -> dict[str, bool]:
    """The formulae for these give the plain ones' values too, so one policy decides for a block only its speed."""
    terms = (block.as_extracted(name) for name in ("term_years", "premium_term_years"))
    dated = (block.gives(f"_{life}entry_age") > block.gives(f"{life}age_at_entry") for life in ("", "second_"))
    return {
        "part_months": bool(block.into_month.any()),
        "part_years": any((each != np.floor(each)).any() for each in terms),
        "part_ages": any(each.any() for each in dated),
    }


def outlined(block: Block, projected: tuple[str, ...], reserved: tuple[str, ...]) -> Iterator[Outlined]:
    """The block in parts, one for each mix of the product's variants, to be valued on the bases named."""
    block.variants = frozenset(name for name, is_met in _irregularities(block).items() if is_met)
    parts = [(np.ones(len(block), bool), frozenset[str]())]
    for name, holds in _Asked(block, projected, reserved).outline(_variants).items():
        split = [((lanes & (holds == 0), names), (lanes & (holds != 0), names | {name})) for lanes, names in parts]
        parts = [part for pair in split for part in pair if part[0].any()]
    for lanes, variants in parts:
        part = replace(block.take(lanes), variants=block.variants | variants) if variants else block.take(lanes)
        inputs = _Asked(part, projected, reserved)
        part.traits = inputs.bound(_traits).model.facts["traits"]
        found = inputs.outline(_terms)
        if np.isnan(found["term"]).any():
            years_for_life(part)  # It says which basis has no table.
        term, restarts, option = (np.rint(12 * found[name]).astype(np.int64) for name in Terms._fields[:3])
        part.terms = Terms(term, restarts, np.minimum(option, term), found["has_option"] != 0)
        faults = [(test != 0, name.removeprefix(_FAULT)) for name, test in found.items() if name.startswith(_FAULT)]
        remarks = ((name, int(np.count_nonzero(test))) for name, test in found.items() if name.startswith(_REMARK))
        part.traits = part.traits._replace(remarks=tuple(remarks))
        yield Outlined(part, faults)
