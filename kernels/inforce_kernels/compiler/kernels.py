"""A graph's kernel, and calling it on a block of policies."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir

from inforce_kernels.arrays import Floats
from inforce_kernels.compiler.cache import graph_kernel
from inforce_kernels.compiler.layout import monthly_sums, outputs_of
from inforce_kernels.compiler.passes import Plan, Stores
from inforce_kernels.compiler.shared_sums import with_shared_sums
from inforce_kernels.compiler.tiles import Tiles, tiles_of
from inforce_kernels.formulae.graph import MONTH, RESTART, YEAR, Graph
from inforce_kernels.formulae.interpreter import Interpretation, NotFiniteError
from inforce_kernels.formulae.models import ByScenario, Rates, Spans

Results = dict[str, Any]

on_compiling: list[Callable[[], None]] = []
"""Each is called whenever a kernel that the cache lacks is compiled."""

_NO_TABLE = np.full(1, np.nan)
_space = threading.local()
_compiled: dict[str, Callable[[Any], None]] = {}
_naming = threading.Lock()


class Kernel:
    """Only the structure is compiled: graphs that differ in their inputs alone share their code."""

    def __init__(self, graph: Graph, width: int, strips: int) -> None:
        """`width` is the lanes in a strip, and `strips` the most in a tile."""
        self.graph, self.width, self.strips = graph, width, strips
        self._rewritten = graph = with_shared_sums(graph)
        self.outputs, self._sums = outputs_of(graph), len(monthly_sums(graph))
        self._plan = Plan(graph)
        self._stored = {axis: len(places) for axis, places in Stores(graph, self._plan).places.items()}
        rows = {place: (kind, row) for kind, places in enumerate(self.outputs) for row, place in enumerate(places)}
        self._rows = [(name, *rows[place]) for name, place in graph.results.items()]
        self.name = hashlib.sha256(repr((graph.nodes, self.outputs, width, strips)).encode()).hexdigest()[:24]
        with _naming:
            if self.name not in _compiled:
                _compiled[self.name] = graph_kernel(self.name, self._write)

    def _write(self, builder: Any, address: Any) -> None:
        """The code is a function of its own, so that numba's wrapper does not repeat it."""
        from inforce_kernels.compiler.code import Writer

        for listener in on_compiling:
            listener()
        function = ir.Function(builder.module, ir.FunctionType(ir.VoidType(), [address.type]), f"tiles_{self.name}")
        function.attributes.add("noinline")
        function.linkage = "internal"
        inner = ir.IRBuilder(function.append_basic_block("entry"))
        inner.branch(start := function.append_basic_block("start"))
        inner.position_at_end(start)
        Writer(self._rewritten, self._plan, self.width, self.strips, inner, function.args[0]).write()
        inner.ret_void()
        builder.call(function, [address])

    def __call__(self, rates: Rates, columns: list[Floats], spans: Spans, market: Floats | None = None) -> Results:
        """Each result by name. Raises `NotFiniteError` for the first policy that a formula gives no number for."""
        if (shape := (self.width, self.strips)) not in spans.tiles:
            spans.tiles[shape] = tiles_of(spans, *shape)
        suspects = _unsound_policies(rates, columns, spans, spans.tiles[shape].months)
        if not len(suspects):
            outputs = self._run(rates, columns, len(spans.months), spans.tiles[shape], market)
            if not _are_finite(outputs):
                # A lane runs on after its policy has ended, where its formulae may fail without its being at fault.
                outputs = self._run(rates, columns, len(spans.months), tiles_of(spans, *shape, True), market)
            if _are_finite(outputs):
                return self._named(outputs)
            suspects = _likeliest_first(outputs)
        for policy in suspects.tolist():
            if reason := Interpretation(self.graph, rates, columns, spans, policy, market).fault():
                raise NotFiniteError(policy, reason)
        raise NotFiniteError(int(suspects[0]), "an input, or a sum over policies, is not a finite number")

    def _run(
        self, rates: Rates, columns: list[Floats], policies: int, tiles: Tiles, market: Floats | None
    ) -> list[Floats]:
        """The kernel tests only its look-ups, so every other size is tested here."""
        months, inputs = tiles.months, self.graph.inputs
        scenarios = len(market) if market is not None else len(columns[-1]) if inputs["scenario_column"] else 1
        shapes = [(policies,)] * len(inputs["column"]) + [(scenarios, policies)] * len(inputs["scenario_column"])
        if [each.shape for each in columns] != shapes or not all(map(_is_plain, columns)):
            raise ValueError("the columns do not match the policies")
        if rates.sizes != tuple(len(inputs[kind]) for kind in ("number", "series", "table")):
            raise ValueError("the rates are not this graph's")
        fields = len(inputs["market"])
        if fields and (
            market is None or market.shape[1] <= months or market.shape[2] != fields or not _is_plain(market)
        ):
            raise ValueError(f"the market is not this graph's, or ends before month {months}")
        counts = [len(places) for places in self.outputs]
        outputs = [
            np.empty((counts[0], policies)),
            np.empty((counts[1], scenarios, policies)),
            np.empty((counts[2], months)),
            np.zeros((counts[3], months, policies)),
            np.zeros((scenarios, -(-months // 12), counts[4])),
            np.empty((counts[4], policies)),
        ]
        years = months // 12 + 2 - tiles.first_year
        lanes = self.width * self.strips
        cells = [(months + 1) * self._stored[MONTH] * lanes, years * self._stored[YEAR] * lanes]
        cells += [(months + 1) * self._sums * self.width, months + 2]
        given = *tiles[:3], rates.numbers, _NO_TABLE if market is None else market
        arguments = [len(tiles.tiles), policies, scenarios, months, 0 if market is None else market.shape[1]]
        arguments += [tiles.first_year, *map(_address, given)]
        arguments += accumulate((8 * each for each in cells[:-1]), initial=_working_space(sum(cells)))
        arguments += [*map(_address, outputs), *map(_address, columns), *_addresses_of(rates)]
        _compiled[self.name](np.array(arguments, np.int64))
        return outputs

    def _named(self, outputs: list[Floats]) -> Results:
        return {
            name: outputs[kind][row] if kind < 4 else ByScenario(outputs[4][:, :, row].T, outputs[5][row])
            for name, kind, row in self._rows
        }


@cache
def kernel_of(graph: Graph) -> Kernel:
    """Many strips share each month's work. Restarts read their months many times, so those must fit the cache."""
    return Kernel(graph, 8, 1) if any(varies & RESTART for varies in graph.varies) else Kernel(graph, 4, 8)


def _address(array: Any) -> int:
    return int(array.ctypes.data)


def _is_plain(array: Floats) -> bool:
    return bool(array.dtype == np.float64 and array.flags.c_contiguous)


def _addresses_of(rates: Rates) -> list[int]:
    if rates.addresses is None:
        addresses = [_address(each) for each in rates.series]
        for table in rates.tables:
            addresses += [_address(table if table.size else _NO_TABLE), *(*table.shape, 1)[:2]]
        rates.addresses = addresses
    return rates.addresses


def _working_space(cells: int) -> int:
    """The address of this thread's, on a cache line."""
    if len(getattr(_space, "cells", ())) < cells + 8:
        _space.cells = np.empty(2 * cells + 8)
    return (_address(_space.cells) + 63) // 64 * 64


def _are_finite(arrays: list[Floats]) -> bool:
    return all(np.isfinite(array).all() for array in arrays if array.size)


def _unsound_policies(rates: Rates, columns: list[Floats], spans: Spans, longest: int) -> Any:
    """Those that would be given a NaN, or no rate at all, where a kernel does not look for one."""
    if longest < rates.months and _are_finite(columns):
        return ()
    finite = [np.isfinite(each).reshape(-1, len(spans.months)).all(axis=0) for each in columns]
    return np.flatnonzero(~np.all([spans.months < rates.months, *finite], axis=0))


def _likeliest_first(outputs: list[Floats]) -> Any:
    own = [outputs[kind].reshape(-1, outputs[0].shape[1]) for kind in (0, 1, 3, 5)]
    return np.argsort(np.isfinite(np.vstack(own)).all(axis=0), kind="stable")
