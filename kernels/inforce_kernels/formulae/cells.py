"""A graph for one policy as spreadsheet formulae: a third route to its values, which an auditor can follow."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from inforce_kernels.formulae.graph import MONTH, RECURSIONS, RESTART, RESULTS, YEAR, Graph

_FORMS = {
    "add": "({}+{})",
    "subtract": "({}-{})",
    "multiply": "({}*{})",
    "divide": "({}/{})",
    "power": "POWER({},{})",
    "exp": "EXP({})",
    "floor": "INT({})",
    "maximum": "MAX({},{})",
    "minimum": "MIN({},{})",
    "less": "({}<{})",
    "at_most": "({}<={})",
    "equal": "({}={})",
    "and": "AND({},{})",
    "or": "OR({},{})",
    "not": "NOT({})",
    "where": "IF({},{},{})",
}
_DEEPEST = 12
GIVEN = ("column", "number", "series")
"""Their cells hold numbers."""


class When(NamedTuple):
    """A row. Each is 0 on a sheet that does not vary by it."""

    restart: int = 0
    year: int = 0
    month: int = 0


class Cells:
    """Nodes that vary alike share a sheet, with a column each. One that is used once, in its own formula, has none."""

    def __init__(self, graph: Graph, duration: int, months: int, until: int) -> None:
        self.graph, self._phase, self._months, self._until = graph, duration % 12, months, until
        years = range(-max(duration // 12, 0), self._year_of(months) + 1)
        by_year = any(
            node.op == "latest" and not varies & MONTH for node, varies in zip(graph.nodes, graph.varies, strict=True)
        )
        restarts = range(years[-1] + 1 if by_year else self._year_of(until) + 1)
        rows = {
            0: [When()],
            YEAR: [When(0, year) for year in years],
            MONTH: [When(0, self._year_of(month), month) for month in range(months + 1)],
            RESTART: [When(restart) for restart in restarts],
            RESTART | YEAR: [When(restart, year) for restart in restarts for year in years],
            RESTART | MONTH: [When(r, self._year_of(m), m) for r in restarts for m in range(self._start(r), until + 1)],
        }
        self.rows = {sheet: {when: row for row, when in enumerate(own)} for sheet, own in rows.items()}
        self.columns: dict[int, list[int]] = {sheet: [] for sheet in rows}
        self._own = self._with_columns()
        for place in sorted(self._own):
            self.columns[self.sheet_of(place)].append(place)

    def _year_of(self, month: int) -> int:
        return (month + self._phase) // 12

    def _start(self, restart: int) -> int:
        return max(12 * restart - self._phase, 0)

    def sheet_of(self, place: int) -> int:
        node, varies = self.graph.nodes[place], self.graph.varies[place]
        if node.op in RESULTS:
            return MONTH
        return varies & RESTART | (MONTH if varies & MONTH else varies & YEAR)

    def _with_columns(self) -> set[int]:
        graph, depths = self.graph, dict[int, int]()
        uses = Counter(each for node in graph.nodes for each in node.needs)
        own = set(graph.results.values())
        for place, node in enumerate(graph.nodes):
            for each in node.needs:
                is_part = graph.formulae[each] == graph.formulae[place] and self.sheet_of(each) == self.sheet_of(place)
                if node.op not in (*_FORMS, "table") or not is_part or depths.get(each, 0) >= _DEEPEST:
                    own.add(each)
            if node.op not in _FORMS or uses[place] > 1:
                own.add(place)
            depths[place] = 1 + max((depths[each] for each in node.args if each not in own), default=0)
        return {p for p in own if graph.nodes[p].op != "constant" or p in graph.results.values()}

    def row_of(self, place: int, when: When) -> int:
        sheet = self.sheet_of(place)
        by_time = (
            When(0, self._year_of(when.month), when.month) if sheet & MONTH else When(0, when.year * bool(sheet & YEAR))
        )
        return self.rows[sheet][by_time._replace(restart=when.restart * bool(sheet & RESTART))]

    def formula(self, place: int, when: When, address: Callable[..., str], table: Callable[[int], str]) -> str:
        """`address(place, row)` names a cell, or with a last row too, a range. `table(place)` names a table."""

        def at(each: int, time: When = when) -> str:
            return address(each, self.row_of(each, time)) if each in self._own else worked(each)

        def in_month(month: int, restart: int = when.restart) -> When:
            return When(restart, self._year_of(month), month)

        def summed(each: int, times: list[When]) -> str:
            if not times or not self.sheet_of(each) & (MONTH if self.graph.nodes[place].name == "month" else YEAR):
                return "+".join(at(each, time) for time in times) or "0"
            return f"SUM({address(each, self.row_of(each, times[0]), self.row_of(each, times[-1]))})"

        def worked(each: int) -> str:
            node = self.graph.nodes[each]
            restarted = bool(self.graph.varies[node.args[0] if node.op in ("total", "opening") else each] & RESTART)
            first, last = (self._start(when.restart), self._until) if restarted else (0, self._months)
            if node.op in RECURSIONS:
                assert node.rule is not None
                step = -1 if node.op == "previous" else 1
                other = in_month(when.month + step) if node.name == "month" else when._replace(year=when.year + step)
                if node.op == "previous":
                    opens = when.month == first if node.name == "month" else when.year <= when.restart
                    return at(node.args[0]) if opens else at(node.rule, other)
                closes = when.month == last if node.name == "month" else when.year == self._year_of(self._months)
                return "0" if closes else at(node.rule, other)
            match node.op:
                case "constant":
                    return f"{node.name:.17g}".upper() if node.name != round(node.name, 9) else repr(node.name).upper()
                case "month" | "year":
                    return str(getattr(when, node.op))
                case "month_of_year":
                    return str((when.month + self._phase) % 12)
                case "ends_year" | "counted":
                    holds = when.month < self._months if node.op == "counted" else (when.month + self._phase) % 12 == 11
                    return f"{holds}()".upper()
                case "table":
                    return f"INDEX({table(node.name)},{','.join(f'INT({at(key)})+1' for key in node.args)})"
                case "total" if node.name == "year":
                    return summed(node.args[0], [time._replace(restart=when.restart) for time in self.rows[YEAR]])
                case "total":
                    return summed(node.args[0], [in_month(month) for month in range(first, last)])
                case "opening":
                    return at(node.args[0], in_month(first)) if first <= last else "0"
                case "at_restart":
                    return at(node.args[0], in_month(self._start(when.restart), 0))
                case "latest":
                    is_there = when.month <= self._until if self.sheet_of(each) == MONTH else when.year >= 0
                    return at(node.args[0], when._replace(restart=when.year)) if is_there else "0"
                case "by_month":
                    return at(node.args[0])
            return _FORMS[node.op].format(*map(at, node.args))

        return worked(place)
