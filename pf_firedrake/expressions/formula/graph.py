"""An expression as a graph in which equal subexpressions are one node."""

from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

import numpy as np

from pf_firedrake.expressions.formula.sampled import Sample

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "square": np.square,
    "power": np.power,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "abs": np.abs,
    "sign": np.sign,
    # 1 where its operand is positive, and 0 where it is not. NaN stays NaN.
    "step": lambda a: np.heaviside(a, 0.0),
    "min": np.minimum,
    "max": np.maximum,
    "at_most": np.less_equal,
    "both": np.logical_and,
    "where": np.where,
    # A method of the node's `Sample`. The operands are the coordinates.
    "sample": Sample.at,
}
# These jump where their first operand passes through zero.
JUMPING = ("sign", "step", "atan2")
_LARGEST_MULTIPLIED_POWER = 128


class Node(NamedTuple):
    """An operation, and the nodes that it takes."""

    operation: str
    operands: tuple[int, ...] = ()
    # The value of a constant, the axis of a coordinate, or the place of a sample in `Graph.samples`.
    number: float = 0.0


class Graph:
    """Nodes are indices, and operands come before their users, so no walk needs recursion."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.samples: list[Sample] = []
        self._indices: dict[Node, int] = {}

    def constant(self, value: float) -> int:
        return self._intern(Node("constant", number=float(value) + 0.0))

    def coordinate(self, axis: int) -> int:
        return self._intern(Node("coordinate", number=axis))

    def sample(self, sample: Sample, dim: int) -> int:
        if sample not in self.samples:
            self.samples.append(sample)
        return self._intern(
            Node("sample", tuple(map(self.coordinate, range(dim))), self.samples.index(sample))
        )

    def sampled_fields(self, root: int) -> list[Any]:
        """The fields that a node samples."""
        nodes = (self.nodes[node] for node in self.needed_for([root]))
        return [self.samples[int(number)].field for operation, _, number in nodes if operation == "sample"]

    def value(self, node: int) -> float | None:
        """The value of a node that is constant."""
        operation, _, number = self.nodes[node]
        return number if operation == "constant" else None

    def apply(self, operation: str, *operands: int) -> int:
        values = [self.value(operand) for operand in operands]
        if None not in values:
            with np.errstate(all="ignore"):
                return self.constant(OPERATIONS[operation](*values))
        if operation == "power" and values[1] is not None:
            return self._constant_power(operands[0], values[1])
        if operation == "multiply" and 1.0 in values:
            return operands[1 - values.index(1.0)]
        if operation == "multiply" and operands[0] == operands[1]:
            return self.apply("square", operands[0])
        if operation == "where" and operands[1] == operands[2]:
            return operands[1]
        if operation in ("add", "multiply"):
            operands = tuple(sorted(operands))
        return self._intern(Node(operation, operands))

    def needed_for(self, roots: Iterable[int], leaves: Container[int] = ()) -> list[int]:
        """The roots and all that they depend on, down to the `leaves`.

        Operands come first, each soon before its first use.
        """
        order: dict[int, None] = {}
        pending = list(roots)[::-1]
        while pending:
            missing = [operand for operand in self.nodes[pending[-1]].operands if operand not in order]
            if missing and pending[-1] not in leaves:
                pending.extend(sorted(missing, reverse=True))
            else:
                order[pending.pop()] = None
        return list(order)

    def _constant_power(self, base: int, exponent: float) -> int:
        if exponent == 0.5:
            return self.apply("sqrt", base)
        if not exponent.is_integer() or abs(exponent) > _LARGEST_MULTIPLIED_POWER:
            return self._intern(Node("power", (base, self.constant(exponent))))
        if exponent < 0:
            return self.apply("divide", self.constant(1), self._constant_power(base, -exponent))
        if exponent < 2:
            return base if exponent else self.constant(1)
        even = self.apply("square", self._constant_power(base, exponent // 2))
        return self.apply("multiply", even, base) if exponent % 2 else even

    def _intern(self, node: Node) -> int:
        if node not in self._indices:
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]
