"""The order of work for one tile of policies: passes over the years or the months, some of them in an outer loop.

Each value is worked out once, in the first pass that needs it, and is stored only if a later pass needs it too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from inforce_kernels.formulae.graph import (
    AXES,
    MONTH,
    OUTER,
    POLICY,
    RECURSIONS,
    RESTART,
    RESULTS,
    SCENARIO,
    TIME,
    YEAR,
    Graph,
)
from inforce_kernels.formulae.values import CONDITIONS, FormulaError

_SUMS = ("total", "opening", "latest", *RESULTS)
_KINDS = ((YEAR, True), (YEAR, False), (MONTH, False), (RESTART, False), (MONTH, True), (SCENARIO, False))
"""Axes and whether they run backwards, in the order that tends to need the fewest passes."""


@dataclass(eq=False)
class Pass:
    axis: int
    backward: bool
    recursions: list[int] = field(default_factory=list)
    sums: list[int] = field(default_factory=list)
    stores: set[int] = field(default_factory=set)
    loads: set[int] = field(default_factory=set)
    uses: set[int] = field(default_factory=set)
    """All that it works out or loads, and what it takes from outside its loop."""


@dataclass(eq=False)
class Loop:
    """Passes that are made for each scenario, or for each restart."""

    axis: int
    exits: list[int]
    """What is taken out of it."""
    passes: list[Pass] = field(default_factory=list)
    uses: set[int] = field(default_factory=set)


class Plan:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._nodes, self._varies = graph, graph.nodes, graph.varies
        self._needs, self._rare = self._dependencies(), self._at_year_ends()
        self._homes: dict[int, Pass] = {}
        self.steps: list[Pass | Loop] = []
        exits = {place for place in self._marked(_SUMS) if self._is_exit(place)}
        exits |= {place for place in graph.results.values() if self._varies[place] & SCENARIO}
        outside = [place for place in self._marked((*RECURSIONS, *_SUMS)) if not self._varies[place] & OUTER]
        for step in self._ordered(sorted({*outside, *exits}), exits):
            if isinstance(step, Loop):
                self._fill(step)
            else:
                self._place(step, self._homes)
            self.steps.append(step)

    def _marked(self, ops: tuple[str, ...]) -> list[int]:
        return [place for place, node in enumerate(self._nodes) if node.op in ops]

    def _is_exit(self, place: int) -> bool:
        node = self._nodes[place]
        return node.op in ("latest", "by_scenario")

    def _dependencies(self) -> list[int]:
        """For each node, a bit for every other that it depends on, however indirectly."""
        needs, before = [0] * len(self._nodes), None
        while needs != before:
            before = needs.copy()
            for place, node in enumerate(self._nodes):
                for each in node.needs:
                    needs[place] |= needs[each] | 1 << each
        return needs

    def _at_year_ends(self) -> set[int]:
        """The values that are 0, and the conditions that fail, in all but the last month of a policy year."""
        found = set[int]()
        for place, node in enumerate(self._nodes):
            given = [each in found for each in node.args]
            is_guarded = node.op == "where" and self._nodes[node.args[2]][::2] == ("constant", 0) and any(given[:2])
            if node.op == "ends_year" or is_guarded or (node.op in ("and", "multiply") and any(given)):
                found.add(place)
        return found

    def _ordered(self, pending: list[int], exits: set[int]) -> list[Pass | Loop]:
        """Recursions go in the first pass that they can. Sums that nothing else awaits go in the last."""
        steps: list[Pass | Loop] = []
        while pending:
            awaited = 0
            for place in pending:
                awaited |= self._needs[place]
            for axis, backward in _KINDS:
                ready = self._ready(pending, exits, axis, backward)
                urgent = [p for p in ready if awaited >> p & 1 or p in exits or self._nodes[p].op in RECURSIONS]
                if urgent:
                    break
            else:
                axis, backward, ready = next(
                    ((axis, False, found) for axis in AXES.values() if (found := self._ready(pending, exits, axis))),
                    (0, False, []),
                )
                urgent = ready
            if not urgent:
                culprit = next(p for p in pending if self._needs[p] >> p & 1)
                raise FormulaError(
                    "it depends on both its own past and its own future, or on its own total. Break the circle",
                    self._graph.formulae[self._nodes[culprit].rule or culprit],
                )
            later = (p for p in pending if p not in ready)
            taken = urgent if any(self._axis(p, exits) == axis for p in later) else ready
            pending = [place for place in pending if place not in taken]
            recursions = [place for place in taken if self._nodes[place].op in RECURSIONS]
            sums = [place for place in taken if place not in recursions]
            steps.append(
                Loop(axis, taken) if axis & OUTER else Pass(axis, backward and bool(recursions), recursions, sums)
            )
        return steps

    def _axis(self, place: int, exits: set[int]) -> int:
        node = self._nodes[place]
        if place in exits:
            return RESTART if node.op == "latest" else SCENARIO
        return YEAR if node.name == "year" else MONTH

    def _ready(self, pending: list[int], exits: set[int], axis: int, backward: bool = False) -> list[int]:
        """Those that need nothing still pending, other than recursions that can run beside them."""
        other_way = "previous" if backward else "following"
        ready = [p for p in pending if self._axis(p, exits) == axis and self._nodes[p].op != other_way]
        while True:
            beside = {place for place in ready if self._nodes[place].op in RECURSIONS}
            blocking = sum(1 << place for place in pending if place not in beside)
            if axis == SCENARIO:  # All scenarios' results come from one loop, and need only what is outside it.
                blocking = sum(1 << place for place in pending if place not in exits)
            kept = [place for place in ready if not self._needs[place] & blocking]
            if len(kept) == len(ready):
                return ready
            ready = kept

    def _fill(self, loop: Loop) -> None:
        """Order the passes inside a loop, and store beforehand all that its turns have in common."""
        inside = self._walk((each for place in loop.exits for each in (place, *self._nodes[place].needs)), loop)
        anchors = {p for p in inside if self._nodes[p].op in (*RECURSIONS, *_SUMS) and self._varies[p] & OUTER}
        anchors |= {p for p in loop.exits if self._nodes[p].op == "by_scenario" or self._varies[p] & MONTH}
        shared = {p for p in inside - set(loop.exits) if not self._varies[p] & OUTER and self._is_worth_storing(p)}
        starts = (self._nodes[p].args[0] for p in inside if self._nodes[p].op == "at_restart")
        shared |= {p for p in starts if self._varies[p] & TIME}
        for axis in (YEAR, MONTH):
            wanted = {p for p in shared if self._level(p) == axis and not self._is_stored_by_loop(p)}
            for place in (stored := {p for p in wanted if self._reaches(self._homes.get(p), axis)}):
                self._homes[place].stores.add(place)
            if wanted - stored:
                self.steps.append(step := Pass(axis, False, stores=wanted - stored))
                self._place(step, self._homes)
        homes = dict(self._homes)
        for each in self._ordered(sorted(anchors), set()):
            assert isinstance(each, Pass)
            self._place(each, homes)
            loop.passes.append(each)
        loop.uses = inside

    def _walk(self, roots: Iterable[int], loop: Loop) -> set[int]:
        """What varies inside the loop, and what that takes from outside."""
        found, stack = set[int](), list(roots)
        while stack:
            if (place := stack.pop()) not in found:
                found.add(place)
                varies = self._varies[place]
                if varies & OUTER or (varies & TIME and not self._is_worth_storing(place)):
                    node = self._nodes[place]
                    stack += () if node.op == "at_restart" and self._varies[node.args[0]] & TIME else node.needs
        return found

    def _place(self, step: Pass, homes: dict[int, Pass]) -> None:
        """Find what a pass must work out, and what it can load."""
        stack = [*step.recursions, *step.stores, *(self._nodes[place].args[0] for place in step.sums)]
        while stack:
            if (place := stack.pop()) in step.uses:
                continue
            step.uses.add(place)
            home = homes.get(place)
            if self._is_stored_by_loop(place) or not self._varies[place] & TIME:
                continue
            if home and self._reaches(home, step.axis) and self._is_worth_storing(place):
                home.stores.add(place)
                step.loads.add(place)
                continue
            if self._is_worth_storing(place) or place in step.stores:
                homes[place] = step
            stack += self._nodes[place].needs

    def _level(self, place: int) -> int:
        return MONTH if self._varies[place] & MONTH else YEAR

    def _is_stored_by_loop(self, place: int) -> bool:
        return self._nodes[place].op == "latest"

    def _is_worth_storing(self, place: int) -> bool:
        """Conditions, rare values, and values that all lanes share, are quicker to work out again."""
        varies = self._varies[place]
        op = self._nodes[place].op
        if varies & RESTART and varies & MONTH and op in ("add", "multiply"):
            return False  # These passes are short and many, so that it is memory that they wait for.
        is_plain = op not in CONDITIONS and place not in self._rare
        return bool(varies & TIME and varies & POLICY) and is_plain

    @staticmethod
    def _reaches(home: Pass | None, axis: int) -> bool:
        """A pass over the months does not visit the years before the valuation date."""
        return home is not None and (home.axis == YEAR or axis == MONTH)


class Stores:
    """The working space of a plan: the place of each stored value within a month's, or a year's."""

    def __init__(self, graph: Graph, plan: Plan) -> None:
        self.places: dict[int, dict[int, int]] = {MONTH: {}, YEAR: {}}
        for step in plan.steps:
            taken = [p for p in step.exits if graph.nodes[p].op == "latest"] if isinstance(step, Loop) else []
            passes = step.passes if isinstance(step, Loop) else [step]
            for place in (*(place for each in passes for place in sorted(each.stores)), *taken):
                places = self.places[MONTH if graph.varies[place] & MONTH else YEAR]
                places.setdefault(place, len(places))
