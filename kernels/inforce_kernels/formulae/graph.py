"""The graph of some results: plain data, in which equal formulae are one node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from inforce_kernels.formulae.sources import Path
from inforce_kernels.formulae.values import FormulaError, Value, as_number

POLICY, YEAR, MONTH, SCENARIO, RESTART = 1, 2, 4, 8, 16
"""What a value may vary by."""
TIME, OUTER = YEAR | MONTH, SCENARIO | RESTART
AXES = {"year": YEAR, "month": MONTH}

INPUTS = ("number", "column", "scenario_column", "series", "table", "market")
RECURSIONS = ("previous", "following")
RESULTS = ("by_month", "each_month", "by_scenario")
_VARIES = {
    "column": POLICY,
    "scenario_column": POLICY | SCENARIO,
    "market": MONTH | SCENARIO,
    "counted": POLICY | MONTH,
    "year": YEAR,
    **dict.fromkeys(("series", "month", "month_of_year", "ends_year"), MONTH),
}


class Node(NamedTuple):
    op: str
    args: tuple[int, ...]
    """Earlier nodes."""
    name: Any
    """A constant's value, an input's place among those of its kind, or the axis of a recursion or a total."""
    rule: int | None
    """What a recursion takes from the month or year before or after. It may be a later node."""

    @property
    def needs(self) -> tuple[int, ...]:
        return self.args if self.rule is None else (*self.args, self.rule)


@dataclass(frozen=True, eq=False)
class Graph:
    nodes: tuple[Node, ...]
    results: dict[str, int]
    inputs: dict[str, tuple[Path, ...]]
    """For each of `INPUTS`, where they are found."""
    formulae: tuple[str, ...]
    """The formula that each node is part of."""

    @cached_property
    def varies(self) -> list[int]:
        varies, before = [0] * len(self.nodes), None
        while varies != before:
            before = varies.copy()
            for place, node in enumerate(self.nodes):
                varies[place] = _varies(node, varies)
        return varies

    def require_sense(self) -> None:
        for node, varies, formula in zip(self.nodes, self.varies, self.formulae, strict=True):
            given = self.varies[node.args[0]] if node.args else 0
            if node.name == "year" and any(self.varies[each] & MONTH for each in node.needs):
                raise FormulaError("a formula of the year cannot use one of the month. Make it one of t", formula)
            if node.op == "previous" and given & TIME:
                raise FormulaError("its opening value varies with time. Give one for the valuation date", formula)
            if varies & OUTER == OUTER or (node.op in ("at_restart", "latest") and given & SCENARIO):
                raise FormulaError("a restarted valuation cannot depend on the scenario", formula)
            if node.op == "at_restart" and given & RESTART:
                raise FormulaError("one restarted valuation cannot be made inside another", formula)
            if node.op == "latest" and not given & RESTART:
                raise FormulaError("latest() needs a value that depends on at_restart()", formula)
            if node.op in ("by_month", "each_month") and given & OUTER:
                raise FormulaError("a result by month cannot vary by scenario or restart", formula)
        for name, place in self.results.items():
            node = self.nodes[place]
            if self.varies[place] & (TIME | RESTART) or (node.op in RESULTS and self.varies[node.args[0]] & RESTART):
                raise FormulaError(f"the result {name} varies with time. Sum it", self.formulae[place])


def _varies(node: Node, varies: list[int]) -> int:
    given = 0
    for each in node.needs:
        given |= varies[each]
    if node.op in RECURSIONS:
        return given | POLICY | AXES[node.name]
    if node.op in ("total", "opening"):
        return given & ~TIME | POLICY
    if node.op == "at_restart":
        return POLICY | RESTART
    if node.op == "latest":
        return POLICY | (MONTH if given & TIME else YEAR)
    return 0 if node.op in RESULTS else given | _VARIES.get(node.op, 0)


class _Walk:
    """Every value that some others need, each after its arguments, and a number that is the same for equal ones."""

    def __init__(self, roots: Sequence[Value]) -> None:
        self.values: list[Value] = []
        self.place: dict[int, int] = {}
        self.rules: dict[int, Value] = {}
        waiting = list(roots)
        for root in waiting:
            stack = [root]
            while stack:
                value = stack[-1]
                if id(value) in self.place:
                    stack.pop()
                elif missing := [each for each in value.args if id(each) not in self.place]:
                    stack += reversed(missing)
                else:
                    self.place[id(stack.pop())] = len(self.values)
                    if value.rule:
                        waiting.append(self.rules.setdefault(len(self.values), value.rule()))
                    self.values.append(value)
        self.numbers = self._numbered()

    def number(self, value: Value) -> int:
        return self.numbers[self.place[id(value)]]

    def _numbered(self) -> list[int]:
        """Recursions are taken to be equal until their rules tell them apart."""
        kinds: dict[object, int] = {}
        plain = [
            (kinds.setdefault((value.op, value.name), len(kinds)), [self.place[id(each)] for each in value.args])
            for value in self.values
        ]
        rules = {place: self.place[id(rule)] for place, rule in self.rules.items()}
        marks: dict[int, object] = {}
        distinct = -1
        while True:
            seen: dict[object, int] = {}
            numbers: list[int] = []
            number_of = numbers.__getitem__
            for place, (kind, args) in enumerate(plain):
                numbers.append(seen.setdefault((kind, marks.get(place), *map(number_of, args)), len(seen)))
            if len(seen) == distinct or not rules:
                return numbers
            marks, distinct = {place: (numbers[place], numbers[rule]) for place, rule in rules.items()}, len(seen)


def alike(pairs: Sequence[tuple[Value, Value]]) -> bool:
    """Whether the two of each pair are the same formula of the same inputs."""
    walk = _Walk([value for pair in pairs for value in pair])
    return all(walk.number(first) == walk.number(second) for first, second in pairs)


def uses(value: Value, *ops: str) -> bool:
    """Whether it depends on an input or operation of one of the kinds."""
    return any(each.op in ops for each in _Walk([value]).values)


def depends_on_scenario(value: Value) -> bool:
    return uses(value, "market", "scenario_column")


def graph_of(results: Mapping[str, Value]) -> Graph:
    roots = {name: as_number(value) for name, value in results.items()}
    walk = _Walk(list(roots.values()))
    nodes: list[Node] = []
    formulae: list[str] = []
    inputs: dict[str, dict[Path, int]] = {kind: {} for kind in INPUTS}
    for place, (value, number) in enumerate(zip(walk.values, walk.numbers, strict=True)):
        if number == len(nodes):
            paths = inputs.get(value.op)
            name = value.name if paths is None else paths.setdefault(value.name, len(paths))
            rule = walk.number(walk.rules[place]) if value.rule else None
            nodes.append(Node(value.op, tuple(map(walk.number, value.args)), name, rule))
            formulae.append(value.formula)
    places = {name: walk.number(value) for name, value in roots.items()}
    graph = Graph(tuple(nodes), places, {kind: tuple(paths) for kind, paths in inputs.items()}, tuple(formulae))
    graph.require_sense()
    return graph
