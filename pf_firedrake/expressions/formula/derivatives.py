"""Exact derivatives, as further nodes of the same graph."""

import math
from collections.abc import Sequence

from pf_firedrake.expressions.formula.graph import Graph
from pf_firedrake.expressions.formula.sampled import Sample

_PIECEWISE_CONSTANT = ("constant", "sign", "step", "at_most", "both")
# These are finite at points where their slope is not.
_STEEP = ("sqrt", "cbrt", "power", "asin", "acos", "acosh", "atan2")


def differentiate(graph: Graph, roots: Sequence[int], axis: int) -> list[int]:
    """The derivative of each root along an axis."""
    zero, one = graph.constant(0), graph.constant(1)
    slopes: dict[int, int] = {}
    flat: dict[int, int] = {}
    for node in graph.needed_for(roots):
        operation, operands, number = graph.nodes[node]
        flat[node] = _locally_constant(graph, node, flat)
        if operation == "coordinate":
            slope = one if number == axis else zero
        elif operation == "sample":
            field, axes = graph.samples[int(number)]
            slope = (
                graph.sample(Sample(field, (*axes, axis)), len(operands)) if axis < len(operands) else zero
            )
        elif operation in _PIECEWISE_CONSTANT or all(slopes[operand] == zero for operand in operands):
            slope = zero
        elif choice := _choice(graph, node):
            # Selecting, where a product with 0 or 1 would do, keeps a NaN of the other branch out.
            condition, first, second = choice
            slope = graph.apply("where", condition, slopes[first], slopes[second])
        else:
            slope = _chain_rule(graph, node, [slopes[operand] for operand in operands])
            if operation in _STEEP and flat[node] != zero:
                # As in sqrt(max(x, 0)) for x < 0, where the chain rule gives 0/0.
                slope = graph.apply("where", flat[node], zero, slope)
        slopes[node] = slope
    return [slopes[root] for root in roots]


def _choice(graph: Graph, node: int) -> tuple[int, ...] | None:
    """The condition and the two branches of a node that selects."""
    operation, operands, _ = graph.nodes[node]
    if operation in ("min", "max"):
        ordered = operands if operation == "min" else operands[::-1]
        return graph.apply("at_most", *ordered), *operands
    return operands if operation == "where" else None


def _locally_constant(graph: Graph, node: int, flat: dict[int, int]) -> int:
    """A condition that holds where the branches taken leave no coordinate in the node."""
    operation, operands, _ = graph.nodes[node]
    never, always = graph.constant(0), graph.constant(1)
    if choice := _choice(graph, node):
        return graph.apply("where", choice[0], flat[choice[1]], flat[choice[2]])
    conditions = [flat[operand] for operand in operands if flat[operand] != always]
    if operation == "coordinate" or never in conditions:
        return never
    if len(conditions) == 2:
        return graph.apply("both", *conditions)
    return conditions[0] if conditions else always


def _chain_rule(graph: Graph, node: int, slopes: list[int]) -> int:
    operation, operands, _ = graph.nodes[node]
    apply, zero = graph.apply, graph.constant(0)

    def times(factor: int, slope: int) -> int:
        return zero if slope == zero else apply("multiply", factor, slope)

    def plus(a: int, b: int) -> int:
        return b if a == zero else a if b == zero else apply("add", a, b)

    def minus(a: int, b: int) -> int:
        return a if b == zero else apply("negative", b) if a == zero else apply("subtract", a, b)

    if operation == "negative":
        return minus(zero, slopes[0])
    if len(operands) == 1:
        return times(_outer_derivative(graph, node), slopes[0])
    (a, b), (da, db) = operands, slopes
    match operation:
        case "add":
            return plus(da, db)
        case "subtract":
            return minus(da, db)
        case "multiply":
            return plus(times(b, da), times(a, db))
        case "divide":
            return apply("divide", minus(da, times(node, db)), b)
        case "atan2":
            radius_squared = apply("add", apply("square", a), apply("square", b))
            return apply("divide", minus(times(b, da), times(a, db)), radius_squared)
        case "power":
            by_base = apply("multiply", b, apply("power", a, apply("subtract", b, graph.constant(1))))
            return plus(times(by_base, da), times(apply("multiply", node, apply("log", a)), db))
    raise NotImplementedError(operation)


def _outer_derivative(graph: Graph, node: int) -> int:
    """f'(a), for the node f(a)."""
    operation, (a,), _ = graph.nodes[node]
    apply, constant = graph.apply, graph.constant
    one = constant(1)

    def over(numerator: float, denominator: int) -> int:
        return apply("divide", constant(numerator), denominator)

    def one_minus_square() -> int:
        return apply("multiply", apply("subtract", one, a), apply("add", one, a))

    rules = {
        "square": lambda: apply("multiply", constant(2), a),
        "sqrt": lambda: over(0.5, node),
        "cbrt": lambda: over(1 / 3, apply("square", node)),
        "exp": lambda: node,
        "log": lambda: over(1, a),
        "log10": lambda: over(1 / math.log(10), a),
        "log2": lambda: over(1 / math.log(2), a),
        "sin": lambda: apply("cos", a),
        "cos": lambda: apply("negative", apply("sin", a)),
        "tan": lambda: apply("add", one, apply("square", node)),
        "asin": lambda: over(1, apply("sqrt", one_minus_square())),
        "acos": lambda: over(-1, apply("sqrt", one_minus_square())),
        "atan": lambda: over(1, apply("add", one, apply("square", a))),
        "sinh": lambda: apply("cosh", a),
        "cosh": lambda: apply("sinh", a),
        # 1/cosh² would overflow in the second derivative of a steep profile.
        "tanh": lambda: apply("subtract", one, apply("square", node)),
        "asinh": lambda: over(1, apply("sqrt", apply("add", one, apply("square", a)))),
        "acosh": lambda: over(1, apply("sqrt", apply("negative", one_minus_square()))),
        "atanh": lambda: over(1, one_minus_square()),
        "abs": lambda: apply("sign", a),
    }
    return rules[operation]()
