"""The parts of a formula that can be narrow, so that a search can look at each without the rest.

Beside larger terms, a low spike hardly changes the bounds of a whole formula. On its own it is as plain as a
high one. A polynomial of modest degree has nothing narrow, so the parts are the other operations.
"""

from collections.abc import Collection

from pf_firedrake.expressions.formula.graph import Graph

_SUMS, _PRODUCTS = ("add", "subtract", "negative"), ("multiply", "square", "divide")
# These give a truth value, which only `where` takes.
_LOGICAL = ("at_most", "both")


def _is_arithmetic(graph: Graph, node: int) -> bool:
    operation, operands, _ = graph.nodes[node]
    if operation == "divide":
        return graph.value(operands[1]) is not None
    return operation in _SUMS + _PRODUCTS


def nonpolynomial_nodes(graph: Graph, root: int) -> list[int]:
    """Those that the root depends on, such as the exponential in `1e5 x^2 + 500 exp(-(x/w)^2)`."""
    return [
        node
        for node in graph.needed_for([root])
        if graph.nodes[node].operands
        and graph.nodes[node].operation not in (*_LOGICAL, "sample")
        and not _is_arithmetic(graph, node)
    ]


def joined_steps(graph: Graph, root: int, steps: Collection[int]) -> list[int]:
    """New nodes for the sums and products that join several of the `steps`, without their other terms.

    One step is nothing narrow, but two can make a slot, as in `3 y + (x > a) - (x > b)`.
    """
    reduced: dict[int, int] = {}
    # For each node, the last sum or product within it that joins two steps.
    last_join: dict[int, int] = {}
    joins: set[int] = set()
    for node in graph.needed_for([root]):
        operation, operands, _ = graph.nodes[node]
        holders = [operand for operand in operands if operand in reduced]
        if node in steps:
            reduced[node] = node
        elif holders and _is_arithmetic(graph, node):
            neutral = graph.constant(0 if operation in _SUMS else 1)
            reduced[node] = graph.apply(
                operation,
                *(reduced.get(each, neutral if graph.value(each) is None else each) for each in operands),
            )
            inner = [last_join[each] for each in holders if each in last_join]
            if len(holders) > 1:
                # A long sum is searched whole, and not once for each term.
                joins -= {
                    each for each in inner if (graph.nodes[each].operation in _SUMS) == (operation in _SUMS)
                }
                joins.add(node)
                last_join[node] = node
            elif inner:
                last_join[node] = inner[0]
    return [reduced[node] for node in sorted(joins)]
