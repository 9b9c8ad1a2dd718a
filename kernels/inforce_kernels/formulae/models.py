"""Tracing formulae once for each form of their inputs, and finding those inputs for a block of policies."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from inforce_kernels.arrays import Floats, Integers
from inforce_kernels.formulae.graph import Graph, graph_of
from inforce_kernels.formulae.sources import Answers, Source, follow, form_of, spelt
from inforce_kernels.formulae.values import Value
from inforce_schemas.errors import InputError

Reading = Callable[[Any], Mapping[str, object]]
"""Given the `Source` of its inputs: the results wanted, and any plain facts that were learnt on the way."""


class Model(NamedTuple):
    graph: Graph
    facts: dict[str, Any]


_traced: dict[object, list[tuple[Answers, Model]]] = {}
_tracing = threading.RLock()


def model_of(name: object, reading: Reading, root: object) -> Model:
    """`name` must stand for the reading's code. It is traced unless an earlier trace asked only what `root` repeats."""
    with _tracing:
        earlier = _traced.setdefault(name, [])
        for answers, model in earlier:
            if all(form_of(follow(root, path)) == answer for path, answer in answers.items()):
                return model
        answers = {}
        found = reading(Source(root, answers))
        graph = graph_of({name: each for name, each in found.items() if isinstance(each, Value)})
        model = Model(graph, {name: each for name, each in found.items() if not isinstance(each, Value)})
        earlier.append((answers, model))
        return model


def _floats(found: object) -> Floats:
    return np.ascontiguousarray(found, np.float64)


class Rates:
    """The inputs of a graph that are the same for all its policies and scenarios."""

    def __init__(self, graph: Graph, root: object) -> None:
        self.numbers = _floats([follow(root, path) for path in graph.inputs["number"]])
        self.series, self.tables = (
            [_floats(follow(root, path)) for path in graph.inputs[kind]] for kind in ("series", "table")
        )
        self.sizes = len(self.numbers), len(self.series), len(self.tables)
        ends = [np.argmin(np.append(np.isfinite(each), False)) for each in self.series]
        self.months = min(ends, default=np.inf) if np.isfinite(self.numbers).all() else 0
        """For which every number and series is finite. Only a table may have gaps."""
        self.addresses: list[int] | None = None
        """As a kernel takes them, once one has."""


def market_of(graph: Graph, root: object) -> Floats:
    """[scenario, month + 1, field]. Nothing is paid on the closing date, so the market then is 0."""
    fields = [follow(root, path) for path in graph.inputs["market"]]
    market = np.zeros((fields[0].shape[1], len(fields[0]) + 1, len(fields)))
    for place, paths in enumerate(fields):
        market[:, :-1, place] = paths.T
    if not np.isfinite(market).all():
        name = spelt(graph.inputs["market"][int(np.argmin(np.isfinite(market).all(axis=(0, 1))))])
        raise InputError(
            f"scenarios: {name} is not a finite number in some scenario. Look for an extreme rate or volatility"
        )
    return market


def columns_of(graph: Graph, root: object) -> list[Floats]:
    """Each [policy], and then each [scenario, policy]."""
    return [_floats(follow(root, path)) for kind in ("column", "scenario_column") for path in graph.inputs[kind]]


@dataclass(frozen=True)
class Spans:
    """The time that each policy covers."""

    duration: Integers
    """Months since issue, which place its anniversaries. Negative if it is still to be issued."""
    months: Integers
    """From the valuation date to its closing date."""
    restarts_until: Integers
    """The month in which its restarted valuations end."""
    tiles: dict[object, Any] = field(default_factory=dict, init=False)
    """The policies as kernels of each shape have sorted them."""

    def of(self, part: slice) -> "Spans":
        return Spans(self.duration[part], self.months[part], self.restarts_until[part])


class ByScenario(NamedTuple):
    by_year: Floats
    """[year, scenario], over all policies."""
    by_policy: Floats
    """[policy], over all years and scenarios."""
