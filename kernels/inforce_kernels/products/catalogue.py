"""The formulae behind each `type` of the valuation file."""

from inforce_kernels.products.annuity import Annuity
from inforce_kernels.products.deferred_annuity import DeferredAnnuity
from inforce_kernels.products.endowment import Endowment
from inforce_kernels.products.group_pension import GroupPension
from inforce_kernels.products.product import Product
from inforce_kernels.products.term_assurance import DecreasingTerm, TermAssurance, WholeLife
from inforce_kernels.products.unit_linked import UnitLinked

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
