"""What stands inside an observable's integral, with all that a quadrature needs to know about it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.graph import JUMPING, Graph
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.program import Program

# These cannot make a narrow feature out of operands that have none.
POLYNOMIAL = ("constant", "coordinate", "add", "subtract", "negative", "multiply", "square", "where")


def switches_in(graph: Graph, root: int) -> list[int]:
    """The formulas at whose zeros this one may jump or have a kink. Inner ones come first."""
    switches = []
    for operation, operands, _ in [graph.nodes[node] for node in graph.needed_for([root])]:
        if operation in (*JUMPING, "abs"):
            switches.append(operands[0])
        elif operation in ("min", "max"):
            switches.append(graph.apply("subtract", *operands))
    return list(dict.fromkeys(switches))


class Integrand:
    """A function of the *variables* along an array's last axis: the coordinates, and then the unknowns."""

    def __init__(self, graph: Graph, root: int, columns: Sequence[int], known: Mapping[int, float]) -> None:
        """`columns` are the graph's numbers for the variables. `known` has others, such as integrals."""
        self._columns, self._known, self.constant = columns, known, graph.value(root)
        self.has_data = bool(graph.sampled_fields(root))
        nonlinear = [
            node for node in graph.needed_for([root]) if graph.nodes[node].operation not in POLYNOMIAL
        ]
        self._values = Program(graph, [root])
        self._switches = [Program(graph, [node]) for node in switches_in(graph, root)]
        self._bounds = Program(graph, [root, *nonlinear], INTERVAL_OPERATIONS)

    @property
    def switch_count(self) -> int:
        return len(self._switches)

    def values(self, variables: np.ndarray) -> np.ndarray:
        return self._run(self._values, variables)

    def switch(self, index: int, variables: np.ndarray) -> np.ndarray:
        """A function at whose zeros the integrand may jump or have a kink. Inner ones come first."""
        return self._run(self._switches[index], variables)

    @np.errstate(all="ignore")
    def bounds(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Low and high in each box, of the shape (parts, 2, boxes): the whole, and its nonlinear parts."""
        intervals = map(as_interval, self._bounds.run(self._named(zip(low.T, high.T, strict=True))))
        return np.array([[np.broadcast_to(end, len(low)) for end in interval] for interval in intervals])

    @np.errstate(all="ignore")
    def widths(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Bounds on how much it varies in each box (row 0), and how much each of its nonlinear parts does."""
        widths = np.diff(self.bounds(low, high), axis=1)[:, 0]
        return np.where(np.isnan(widths), np.inf, widths)

    def _named(self, variables: Iterable[Any]) -> dict[int, Any]:
        return {**self._known, **dict(zip(self._columns, variables, strict=False))}

    def _run(self, program: Program, variables: np.ndarray) -> np.ndarray:
        (result,) = program.run(self._named(np.moveaxis(variables, -1, 0)))
        return np.broadcast_to(result, variables.shape[:-1])
