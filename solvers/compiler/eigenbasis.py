"""Exact least-squares steps with no dense product.

The step from v is v − Wᵀe, for a short vector e that follows from Wv. So every vector that comes
from such steps by sums is held as a pair (p, a), which stands for p + Wᵀa. Products with W and
inner products follow from the pair. Only a nonlinear map needs Wᵀa itself, and shrinking needs
just the entries that can pass its threshold.
"""

from typing import NamedTuple

from .graph import Basis, Factor, Graph, Node, Step, linear_arguments


class Coefficients(NamedTuple):
    """The key of the a of a state, which itself then holds p."""

    of: Node


class _Pair(NamedTuple):
    p: Node
    a: Node


class _Splitter:
    def __init__(self, graph: Graph, basis: Basis, split_states: set[Node]) -> None:
        self.graph, self.basis, self.split_states = graph, basis, split_states
        self.down, self.up = (Factor(basis.matrix, "forward"),), (Factor(basis.matrix, "adjoint"),)
        self.rows, self.columns = graph.matrices[basis.matrix][:2]
        self.zero = graph.fill(graph.literal(0), self.rows)
        self.pairs: dict[Node, _Pair] = {}

    def pair(self, node: Node) -> _Pair:
        if node.fixed:
            return _Pair(node, self.zero)
        if node not in self.pairs:
            self.pairs[node] = self._linear(node) or _Pair(self._other(node), self.zero)
        return self.pairs[node]

    def is_split(self, node: Node) -> bool:
        return self.pair(node).a is not self.zero

    def whole(self, node: Node) -> Node:
        p, a = self.pair(node)
        return p if a is self.zero else self.graph.apply("add", p, self.graph.product(self.up, a))

    def _linear(self, node: Node) -> _Pair | None:
        graph = self.graph
        if node in self.split_states:
            return _Pair(node, graph.state(Coefficients(node), self.rows))
        if node.op == "product" and node.detail == self.up:
            return _Pair(graph.fill(graph.literal(0), self.columns), self.whole(node.args[0]))
        linear = linear_arguments(node)
        if not any(self.is_split(node.args[at]) for at in linear):
            return None
        pairs = [
            self.pair(arg) if at in linear else _Pair(self.whole(arg), self.whole(arg))
            for at, arg in enumerate(node.args)
        ]
        p, a = (graph.apply(node.op, *args) for args in zip(*pairs))
        return _Pair(graph.fill(p, self.columns), graph.fill(a, self.rows))

    def _other(self, node: Node) -> Node:
        match node:
            case Node(op="product", args=(vector,)) if node.detail == self.down:
                return self._image(self.pair(vector))
            case Node(op="sum", args=(Node(op="multiply", args=(left, right)),)):
                if left.size and (self.is_split(left) or self.is_split(right)):
                    return self._dot(self.pair(left), self.pair(right))
            case Node(op="excess", args=(v, Node(op="negative", args=(same,)), threshold)):
                if (
                    same is threshold
                    and not threshold.size
                    and self.is_split(v)
                    and not self.pair(v).p.fixed
                ):
                    return self._shrunk(self.pair(v), self.whole(threshold))
        return self.graph.rebuild(node, [self.whole(arg) for arg in node.args])

    def _image(self, vector: _Pair) -> Node:
        """W(p + Wᵀa)."""
        graph, values = self.graph, self.basis.values
        if values is None:
            rest = graph.product((Factor(self.basis.matrix, "gram"),), vector.a)
        else:
            rest = graph.apply("multiply", values, vector.a)
        return graph.apply("add", graph.product(self.down, vector.p), rest)

    def _dot(self, left: _Pair, right: _Pair) -> Node:
        graph = self.graph

        def dot(first: Node, second: Node) -> Node:
            return graph.reduce("sum", graph.apply("multiply", first, second))

        total = graph.apply("add", dot(left.p, right.p), dot(left.a, self._image(right)))
        total = graph.apply("add", total, dot(right.a, graph.product(self.down, left.p)))
        return graph.apply("absolute", total) if left == right else total

    def _shrunk(self, vector: _Pair, threshold: Node) -> Node:
        """In units of the threshold, which leave e unchanged when the penalty changes."""
        graph, one = self.graph, self.graph.literal(1)
        unit = graph.apply(
            "where", graph.apply("greater", threshold, graph.literal(0)), threshold, one
        )
        p, e = graph.apply("divide", vector.p, threshold), graph.apply("divide", vector.a, unit)
        partial = graph.node("partial", [p, e], self.columns, self.basis.matrix)
        v = graph.apply("add", vector.p, graph.apply("multiply", unit, partial))
        return graph.apply("excess", v, graph.apply("negative", threshold), threshold)


def in_eigenbasis(graph: Graph, basis: Basis, step: Step) -> Step:
    """The same step, with every state that such a step reaches held as a pair."""
    split_states: set[Node] = set()
    while True:
        splitter = _Splitter(graph, basis, split_states)
        reached = {state for state, update in step.updates.items() if splitter.is_split(update)}
        if reached <= split_states:
            break
        split_states |= reached
    updates = {}
    for state, update in step.updates.items():
        updates[state] = splitter.pair(update).p
        if state in split_states:
            updates[splitter.pair(state).a] = splitter.pair(update).a
    return Step(updates, tuple(map(splitter.whole, step.measures)))
