"""The language of a user's own product. See docs/own-products.md."""

from inforce.inputs.own.language import (
    Annuity,
    Column,
    DecreasingTerm,
    DeferredAnnuity,
    Endowment,
    GroupPension,
    Product,
    Table,
    TermAssurance,
    UnitLinked,
    WholeLife,
    ceiling,
    exp,
    floor,
    formula,
    leaves,
    maximum,
    minimum,
    pays,
    shows,
    where,
)
from inforce_schemas.fields import Amount, Number, Proportion, Rate, Scale

__all__ = [
    "Amount", "Annuity", "Column", "DecreasingTerm", "DeferredAnnuity", "Endowment", "GroupPension", "Number",
    "Product", "Proportion", "Rate", "Scale", "Table", "TermAssurance", "UnitLinked", "WholeLife", "ceiling", "exp",
    "floor", "formula", "leaves", "maximum", "minimum", "pays", "shows", "where",
]  # fmt: skip
