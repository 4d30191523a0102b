"""A formula with its exact first and second derivatives."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.derivatives import differentiate
from pf_firedrake.expressions.formula.graph import JUMPING, Graph
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.parser import Parser
from pf_firedrake.expressions.formula.parts import joined_steps, nonpolynomial_nodes
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.expressions.formula.tokens import written_out
from pf_firedrake.support.errors import PhaseFieldError

# The form compiler is slow on longer formulas.
_MOST_TRANSLATED_NODES = 300


class Formula:
    """A function of x, y and, in 3D, z. With `equation`, `lhs = rhs` is allowed and means lhs - rhs.

    Points have the shape (n, dim). Where the function or a derivative is undefined, the result is
    NaN or infinite, without a warning: only the caller knows whether that place matters.
    """

    def __init__(
        self,
        text: str,
        dim: int,
        *,
        equation: bool = False,
        parameters: Mapping[str, float] | None = None,
        fields: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(text, str):
            raise PhaseFieldError(f"a formula is text, such as 'x^2 + y', not a {type(text).__name__}")
        if dim not in (2, 3):
            raise PhaseFieldError(f"a formula has 2 or 3 coordinates, not {dim}")
        self.text = text
        self.dim = dim
        self.parameters = dict(parameters or {})
        self.fields = fields or {}
        parser = Parser(text, dim, self.parameters, fields=self.fields)
        self._graph, self._root = parser.graph, parser.whole(equation)
        self.constant: float | None = self._graph.value(self._root)

    @cached_property
    def data(self) -> list[Any]:
        """The fields in it that are no formulas, and can only be sampled."""
        return self._graph.sampled_fields(self._root)

    @property
    def written_out(self) -> str:
        """The text with each field's formula in place of its name, so that it can be read without them."""
        return written_out(self.text, self.dim, self.parameters, self.fields)

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._value_program.at_points(self._checked(points))[0]

    def gradients(self, points: np.ndarray) -> np.ndarray:
        return self.values_and_gradients(points)[1]

    def values_and_gradients(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._gradient_program.at_points(self._checked(points))

    def hessians(self, points: np.ndarray) -> np.ndarray:
        return self._hessian_program.at_points(self._checked(points))[1].reshape(-1, self.dim, self.dim)

    def on_grid(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """The values on a tensor grid: entry [i, j, k] is at (axes[0][i], axes[1][j], axes[2][k])."""
        if len(axes) != self.dim:
            raise PhaseFieldError(f"a grid needs {self.dim} axes, not {len(axes)}")
        return self._value_program.on_grid([np.asarray(axis, dtype=float) for axis in axes])

    @np.errstate(all="ignore")
    def bounds(self, centres: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over the cubes centres ± radius: bounds below, above, and on the distance from linear."""
        program, results = self._interval_program, np.empty((3, len(centres)))
        step = max(min(program.capacity // 2, 1 << 13), 1)
        for start in range(0, len(centres), step):
            box = [(axis - radius, axis + radius) for axis in centres[start : start + step].T]
            (low, high), *others = map(as_interval, program.run(box))
            widths = [upper - lower for lower, upper in others]
            # The gradient says nothing about a jump, across which the jumping node spans 1 or more.
            jumps = sum(width >= 1 for width in widths[self.dim :])
            bends = np.fmin(high - low, np.where(jumps, np.inf, radius * sum(widths[: self.dim])))
            for row, values in zip(
                results, (low, high, np.where(np.isnan(bends), np.inf, bends)), strict=True
            ):
                row[start : start + step] = values
        return results[0], results[1], results[2]

    def translated(self, operations: Mapping[str, Callable[..., Any]], coordinates: Sequence[Any]) -> Any:
        """The formula in another algebra, such as UFL. None if it is very long, or needs other operations."""
        nodes = [self._graph.nodes[node] for node in self._graph.needed_for([self._root])]
        needed = {node.operation for node in nodes} - {"constant", "coordinate"}
        if len(nodes) > _MOST_TRANSLATED_NODES or not needed <= set(operations):
            return None
        return Program(self._graph, [self._root], operations).run(coordinates)[0]

    def parts(self) -> list["Formula"]:
        """Its subexpressions that are no polynomials, each as a formula. `parts.py` says why."""
        return [self._rooted_at(node) for node in nonpolynomial_nodes(self._graph, self._root)]

    def joined(self, steps: Sequence["Formula"]) -> list["Formula"]:
        """Its sums and products of several of these parts, with all other terms left out."""
        nodes = joined_steps(self._graph, self._root, {step._root for step in steps})
        return [self._rooted_at(node) for node in nodes]

    def _rooted_at(self, node: int) -> "Formula":
        part = Formula.of_node(self._graph, node, self.dim, f"part {node} of {self.text}")
        part.parameters, part.fields = self.parameters, self.fields
        return part

    @classmethod
    def of_node(cls, graph: Graph, node: int, dim: int, text: str) -> "Formula":
        """The formula that is a node of a graph. Its `text` only tells it from others."""
        formula = object.__new__(cls)
        formula.text, formula.dim, formula.parameters, formula.fields = text, dim, {}, {}
        formula._graph, formula._root, formula.constant = graph, node, graph.value(node)
        return formula

    def __repr__(self) -> str:
        return f"Formula({self.text!r}, {self.dim})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and all(
            getattr(self, name) == getattr(other, name) for name in ("text", "dim", "parameters")
        )

    def __hash__(self) -> int:
        return hash((self.text, self.dim))

    def _checked(self, points: np.ndarray) -> np.ndarray:
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dim:
            raise PhaseFieldError(f"points must have the shape (n, {self.dim}), not {points.shape}")
        return points

    @cached_property
    def _gradient(self) -> list[int]:
        return [differentiate(self._graph, [self._root], axis)[0] for axis in range(self.dim)]

    @cached_property
    def _value_program(self) -> Program:
        return Program(self._graph, [self._root])

    @cached_property
    def _gradient_program(self) -> Program:
        return Program(self._graph, [self._root, *self._gradient])

    @cached_property
    def _hessian_program(self) -> Program:
        axes = range(self.dim)
        lower = [differentiate(self._graph, self._gradient[: axis + 1], axis) for axis in axes]
        return Program(self._graph, [self._root, *(lower[max(i, j)][min(i, j)] for i in axes for j in axes)])

    @cached_property
    def _interval_program(self) -> Program:
        nodes = self._graph.needed_for([self._root])
        jumping = [node for node in nodes if self._graph.nodes[node].operation in JUMPING]
        return Program(self._graph, [self._root, *self._gradient, *jumping], INTERVAL_OPERATIONS)
