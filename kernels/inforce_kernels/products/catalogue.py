"""The formulae behind each `type` of the valuation file."""

from functools import cache

from inforce_kernels.products.annuity import Annuity
from inforce_kernels.products.deferred_annuity import DeferredAnnuity
from inforce_kernels.products.endowment import Endowment
from inforce_kernels.products.group_pension import GroupPension
from inforce_kernels.products.own import own_product
from inforce_kernels.products.product import Product
from inforce_kernels.products.term_assurance import DecreasingTerm, TermAssurance, WholeLife
from inforce_kernels.products.unit_linked import UnitLinked
from inforce_schemas import products
from inforce_schemas.own_products import Structure

PRODUCTS: dict[str, type[Product]] = {
    "term": TermAssurance,
    "decreasing_term": DecreasingTerm,
    "endowment": Endowment,
    "whole_life": WholeLife,
    "annuity": Annuity,
    "deferred_annuity": DeferredAnnuity,
    "unit_linked": UnitLinked,
    "group_pension": GroupPension,
}


def formulae_of(terms: products.Product) -> type[Product]:
    return _own(terms.type, terms.formulae.structure.model_dump_json()) if terms.formulae else PRODUCTS[terms.type]


@cache
def _own(kind: str, structure: str) -> type[Product]:
    return own_product(Structure.model_validate_json(structure), PRODUCTS.get(kind))
