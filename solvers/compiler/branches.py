"""Joining the traces of the two outcomes of an `if` into one graph.

Both outcomes are computed, and each result is chosen by the condition, so a NaN in the other one
does no harm. Products and calls are too costly for that. They are paired off, and each pair is
made once, with the argument that the condition chooses.
"""

from collections.abc import Iterable, Sequence

from .graph import BATCH_OPERATIONS, Graph, Node, Step, needed_by
from .tape import Untraceable

ONE_SIDED = (
    "it needs a product or a solve in only one branch of an `if`. If that is affordable in every "
    "iteration, write np.where(test, a, b) in place of the `if`"
)


class _Rewriting:
    """One outcome's nodes, over the products and calls that both now share."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.replaced = graph, dict[Node, Node]()

    def __call__(self, nodes: Sequence[Node]) -> list[Node]:
        for node in needed_by(nodes):
            if node not in self.replaced:
                args = node.args if node.fixed else [self.replaced[arg] for arg in node.args]
                self.replaced[node] = self.graph.rebuild(node, args)
        return [self.replaced[node] for node in nodes]


def _costly(outputs: Iterable[Node]) -> list[Node]:
    return [node for node in needed_by(outputs) if node.op in BATCH_OPERATIONS and not node.fixed]


def merged(graph: Graph, condition: Node, then: Step, otherwise: Step) -> Step:
    """Both steps update the same states."""
    states = list(then.updates)
    outputs = [[*(one.updates[s] for s in states), *one.measures] for one in (then, otherwise)]
    first, second = (_costly([condition, *nodes]) for nodes in outputs)
    pairs = [n for n in first if n not in second], [n for n in second if n not in first]
    if [(n.op, n.detail) for n in pairs[0]] != [(n.op, n.detail) for n in pairs[1]]:
        raise Untraceable(ONE_SIDED)
    if_true, if_false = _Rewriting(graph), _Rewriting(graph)

    def chosen(ours: Sequence[Node], theirs: Sequence[Node]) -> list[Node]:
        both = zip(if_true(ours), if_false(theirs))
        return [a if a is b else graph.apply("where", condition, a, b) for a, b in both]

    for ours, theirs in zip(*pairs):
        shared = graph.rebuild(ours, chosen(ours.args, theirs.args))
        if_true.replaced[ours] = if_false.replaced[theirs] = shared
    results = chosen(*outputs)
    return Step(dict(zip(states, results)), tuple(results[len(states) :]))
