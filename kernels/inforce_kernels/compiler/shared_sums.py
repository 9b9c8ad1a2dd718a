"""Monthly sums that follow from others, as profit does from its parts, are found once and not for every policy."""

from typing import NamedTuple

from inforce_kernels.formulae.graph import POLICY, YEAR, Graph, Node

OF_SUMS = "of_sums"
"""A result by month whose argument is arithmetic on `by_month` nodes."""

Factors = tuple[int, ...]


class _Term(NamedTuple):
    sign: int
    shared: Factors
    """Those that all policies have alike."""
    own: Factors


class _Rewriting:
    def __init__(self, graph: Graph) -> None:
        self.nodes, self.formulae = list(graph.nodes), list(graph.formulae)
        self._places = {node: place for place, node in enumerate(graph.nodes)}
        self._differs: list[bool] = []
        """Between policies, if only by their anniversaries."""
        for node, varies in zip(graph.nodes, graph.varies, strict=True):
            is_own = bool(varies & (POLICY | YEAR)) or node.op in ("month_of_year", "ends_year")
            self._differs.append(is_own or any(self._differs[each] for each in node.args))
        self.summed: dict[Factors, int] = {}

    def node(self, op: str, *args: int, name: object = None) -> int:
        node = Node(op, args, name, None)
        if node not in self._places:
            self._places[node] = len(self.nodes)
            self.nodes.append(node)
            self.formulae.append("")
        return self._places[node]

    def _whole(self, place: int, weight: Factors) -> Factors:
        node = self.nodes[place]
        is_weighted = not weight and node.op == "multiply" and all(self._differs[p] for p in node.args)
        return node.args if is_weighted else (*weight, place)

    def terms(self, place: int, weight: Factors = ()) -> list[_Term]:
        """Of the value times a weight. What is summed already is left whole."""
        node, whole = self.nodes[place], self._whole(place, weight)
        if whole in self.summed:
            return [_Term(1, (), whole)]
        if not self._differs[place]:
            return [] if node.op == "constant" and node.name == 0 else [_Term(1, (place,), weight)]
        if node.op in ("add", "subtract"):
            left, right = (self.terms(each, weight) for each in node.args)
            return left + [each._replace(sign=each.sign if node.op == "add" else -each.sign) for each in right]
        if node.op == "multiply":
            for shared, own in (node.args, node.args[::-1]):
                if not self._differs[shared]:
                    return [each._replace(shared=(*each.shared, shared)) for each in self.terms(own, weight)]
            if not weight:
                return self.terms(node.args[1], node.args[:1])
        return [_Term(1, (), whole)]

    def _product(self, factors: Factors) -> int:
        return factors[0] if len(factors) == 1 else self.node("multiply", self._product(factors[:-1]), factors[-1])

    def result(self, amount: int) -> int:
        """It is taken apart only if that needs no more sums than it does whole."""
        terms = self.terms(amount)
        if len({each.own for each in terms} - self.summed.keys()) > 1 or not all(each.own for each in terms):
            terms = [_Term(1, (), self._whole(amount, ()))]
        found = self.node("constant", name=0.0)
        for sign, shared, own in terms:
            summed = self.summed.setdefault(own, self.node("by_month", self._product(own)))
            found = self.node("add" if sign > 0 else "subtract", found, self._product((summed, *shared)))
        return self.node(OF_SUMS, found)


def with_shared_sums(graph: Graph) -> Graph:
    """Each `by_month` result becomes one `OF_SUMS`. Nodes that no result needs any longer are left in place."""
    work = _Rewriting(graph)
    monthly = {
        place: graph.nodes[place].args[0] for place in graph.results.values() if graph.nodes[place].op == "by_month"
    }
    parts_first = sorted(monthly, key=lambda place: len(work.terms(monthly[place])))
    moved = {place: work.result(monthly[place]) for place in parts_first}
    for place in set(monthly) - set(work.summed.values()):
        work.nodes[place] = Node("constant", (), 0.0, None)
    results = {name: moved.get(place, place) for name, place in graph.results.items()}
    return Graph(tuple(work.nodes), results, graph.inputs, tuple(work.formulae))
