"""What stands inside an observable's integral, with all that a quadrature needs to know about it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.graph import JUMPING, Graph
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.program import Program

# These cannot make a narrow feature out of operands that have none.
_POLYNOMIAL = ("constant", "coordinate", "add", "subtract", "negative", "multiply", "square", "where")


class Integrand:
    """A function of the *variables*: the coordinates and then u, along the last axis of an array."""

    def __init__(self, graph: Graph, root: int, known: Sequence[float]) -> None:
        """`known` are the values of the integrals that it may contain."""
        self._known, self.constant = known, graph.value(root)
        self.has_data = bool(graph.sampled_fields(root))
        needed = {node: graph.nodes[node] for node in graph.needed_for([root])}
        switches = []
        for operation, operands, _ in needed.values():
            if operation in (*JUMPING, "abs"):
                switches.append(operands[0])
            elif operation in ("min", "max"):
                switches.append(graph.apply("subtract", *operands))
        nonlinear = [node for node, (operation, _, _) in needed.items() if operation not in _POLYNOMIAL]
        self._values = Program(graph, [root])
        self._switches = [Program(graph, [node]) for node in dict.fromkeys(switches)]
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
    def widths(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Bounds on how much it varies in each box (row 0), and how much each of its nonlinear parts does."""
        box: list[Any] = list(zip(low.T, high.T, strict=True))
        intervals = map(as_interval, self._bounds.run([*box, *self._known]))
        widths = np.array([np.broadcast_to(upper - lower, len(low)) for lower, upper in intervals])
        return np.where(np.isnan(widths), np.inf, widths)

    def _run(self, program: Program, variables: np.ndarray) -> np.ndarray:
        (result,) = program.run([*np.moveaxis(variables, -1, 0), *self._known])
        return np.broadcast_to(result, variables.shape[:-1])
