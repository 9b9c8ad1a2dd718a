"""One formula of a policy's product: its text, and by month its value and those of the formulae that it uses."""

import inspect
import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from inforce.inputs.reading.names import listing
from inforce.projection.blocks import Block
from inforce.projection.inputs import Inputs
from inforce.valuations.deterministic.valued import Valued
from inforce_kernels.formulae import Month, Value, by_month, where
from inforce_kernels.products.product import Product
from inforce_schemas.errors import InputError


class Explained(NamedTuple):
    text: str
    months: pl.DataFrame


def _named(formulae: type[Product], inputs: Any, names: tuple[str, ...]) -> dict[str, Value]:
    """A formula that gives several amounts has a column for each that has a name."""
    t, product, found = Month(), Valued(formulae, inputs).product, dict[str, Value]()
    for name in names:
        amount = getattr(product, name)(t if formulae.formulae[name] is Month else t.year)
        parts = {f"{name}.{key}": each for key, each in amount.items()} if isinstance(amount, dict) else {name: amount}
        found |= {
            key: by_month(where(product.in_term(t), each)) for key, each in parts.items() if isinstance(each, Value)
        }
    return found


def explain_formula(block: Block, name: str) -> Explained:
    known = block.formulae.formulae
    if name not in known:
        raise InputError(f"--formula {name}: the product has no such formula. Choose from {listing(sorted(known), 99)}")
    own = block.product.formulae.structure.definitions if block.product.formulae else {}
    if name in block.formulae.own_formulae:
        text, used = own[name].text, [str(named) for op, named, _, _ in own[name].steps if op == "formula"]
    else:
        text = textwrap.dedent(inspect.getsource(getattr(block.formulae, name)))
        used = re.findall(r"\bself\.(\w+)", text)
    names = tuple(dict.fromkeys(each for each in (name, *used) if each in known))
    found = Inputs(block).interpret(lambda formulae, inputs: _named(formulae, inputs, names))
    return Explained(text.rstrip(), pl.DataFrame({"month": np.arange(block.months)} | found))
