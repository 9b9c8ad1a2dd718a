"""Which results of a graph are linear in a market's growth, so that one expected path gives their value.

The test errs on one side only: a result that it cannot show to be linear is called bent. It knows the range of each
input, so a floor of 0 under units that cannot be negative bends nothing.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats
from inforce_kernels.formulae.graph import RECURSIONS, Graph, Node
from inforce_kernels.formulae.values import CONDITIONS

_EARLIER, _NOW, _LATER, _BENT = 1, 2, 4, 8
"""A value's form: the months whose growth it holds, and whether it is other than linear in each."""
_EVER = _EARLIER | _NOW | _LATER


class Range(NamedTuple):
    least: float
    most: float

    @classmethod
    def of(cls, values: Floats | float) -> "Range":
        known = np.asarray(values)[~np.isnan(values)]
        return cls(float(known.min()), float(known.max())) if known.size else _ANY


_ANY, _NIL, NOT_NEGATIVE = Range(-inf, inf), Range(0.0, 0.0), Range(0.0, inf)


class Dependence(NamedTuple):
    """Names of results."""

    moving: frozenset[str]
    """Those that depend on the market at all."""
    bent: frozenset[str]


def dependence(graph: Graph, inputs: Mapping[str, Sequence[Range]]) -> Dependence:
    """`inputs` has the range of each of the graph's, by kind."""
    ranges, forms, before = _ranges(graph, inputs), [0] * len(graph.nodes), None
    while forms != before:
        before = forms.copy()
        for place, node in enumerate(graph.nodes):
            forms[place] |= 0 if ranges[place] == _NIL else _form(node, forms, ranges)
    found = {name: forms[place] for name, place in graph.results.items()}
    return Dependence(*(frozenset(name for name in found if found[name] & mark) for mark in (_EVER, _BENT)))


def _form(node: Node, forms: list[int], ranges: list[Range]) -> int:
    op, given, whole = node.op, [forms[each] for each in node.needs], 0
    for each in given:
        whole |= each
    if op == "market":
        return _NOW
    if not whole or op in ("add", "subtract"):
        return whole
    if op == "multiply":
        return whole | _BENT * bool(given[0] & given[1])
    if (op == "divide" and not given[1]) or (op == "where" and not given[0]):
        return whole
    if op in ("maximum", "minimum"):
        for high, low in (node.args, node.args[::-1]):
            if ranges[high].least >= ranges[low].most:
                return forms[high if op == "maximum" else low]
    if op == "previous" and not whole & _LATER:
        return whole & _BENT | _EARLIER
    if op == "following" and not whole & _EARLIER:
        return whole & _BENT | _LATER
    return whole | (_EVER if op in (*RECURSIONS, "total", "opening") else _BENT)


def _ranges(graph: Graph, inputs: Mapping[str, Sequence[Range]]) -> list[Range]:
    """A recursion's range is widened, to 0 and then without limit, until it holds all that its rule can give."""
    widened: dict[int, Range] = {}
    while True:
        ranges: list[Range] = []
        for place, node in enumerate(graph.nodes):
            if node.op in RECURSIONS:
                start = ranges[node.args[0]] if node.args else _NIL
                ranges.append(_either(start, widened.get(place, start)))
            else:
                ranges.append(inputs[node.op][node.name] if node.op in inputs else _range(node, graph, ranges))
        before = widened.copy()
        for place, node in enumerate(graph.nodes):
            if node.rule is not None and (wider := _either(ranges[place], ranges[node.rule])) != ranges[place]:
                widened[place] = Range(0.0 if wider.least >= 0 else -inf, 0.0 if wider.most <= 0 else inf)
        if widened == before:
            return ranges


def _either(first: Range, second: Range) -> Range:
    return Range(min(first.least, second.least), max(first.most, second.most))


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return Range(min(corners), max(corners))


def _range(node: Node, graph: Graph, ranges: list[Range]) -> Range:
    op, given = node.op, [ranges[each] for each in node.args]
    if op == "constant":
        return Range(node.name, node.name)
    if op in CONDITIONS:
        return Range(0.0, 1.0)
    if op == "where":
        return _either(*given[1:])
    if op in ("exp", "month", "month_of_year") or (op in ("power", "floor") and given[0].least >= 0):
        return NOT_NEGATIVE
    if len(given) != 2:
        return _ANY
    a, b = given
    if op == "subtract":
        least = a.least - b.most
        return Range(max(least, 0.0) if _is_part(node, graph, ranges) else least, a.most - b.least)
    return {
        "add": Range(a.least + b.least, a.most + b.most),
        "multiply": _product(a, b),
        "divide": _product(a, Range(1 / b.most, 1 / b.least)) if b.least > 0 else _ANY,
        "maximum": Range(max(a.least, b.least), max(a.most, b.most)),
        "minimum": Range(min(a.least, b.least), min(a.most, b.most)),
    }.get(op, _ANY)


def _is_part(node: Node, graph: Graph, ranges: list[Range]) -> bool:
    """Whether a subtraction takes from an amount no more than that amount itself."""
    whole, taken = node.args[0], graph.nodes[node.args[1]]
    if taken.op == "where":
        return ranges[whole].least >= 0 and all(each == whole or ranges[each] == _NIL for each in taken.args[1:])
    return taken.op == "minimum" and whole in taken.args
