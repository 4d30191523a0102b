"""Evaluates formulas at fixed points again and again, and each of their parts only as often as it changes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.kinetics.algebra import TIME, Algebra
from pf_firedrake.support.arrays import Array

# The parts that are kept get variables of their own, which are numbered downwards from here.
_FIRST_KEPT = -1


class Evaluator:
    """Parts that depend on position alone are evaluated once, and those with t once for each time."""

    def __init__(self, algebra: Algebra, roots: Sequence[int], points: Array) -> None:
        graph = algebra.graph

        def stage(node: int) -> int:
            last = max(algebra.variables(node), default=0)
            return (last >= TIME) + (last > TIME)

        kept = [
            operand
            for node in graph.needed_for(roots)
            for operand in graph.nodes[node].operands
            if stage(operand) < stage(node)
        ]
        kept = [
            node for node in dict.fromkeys([*kept, *roots]) if stage(node) < 2 and graph.nodes[node].operands
        ]
        fixed, timed = ([node for node in kept if stage(node) == each] for each in (0, 1))
        self._fixed_slots = {node: _FIRST_KEPT - number for number, node in enumerate(fixed)}
        self._timed_slots = {node: _FIRST_KEPT - len(fixed) - number for number, node in enumerate(timed)}
        self._fixed = Program(graph, fixed)
        self._timed = Program(graph, timed, given=self._fixed_slots)
        self._rest = Program(graph, roots, given=self._fixed_slots | self._timed_slots)
        self.move_to(points)

    def move_to(self, points: Array) -> None:
        self._values: dict[int, Any] = dict(enumerate(np.ascontiguousarray(points.T)))
        self._values.update(zip(self._fixed_slots.values(), self._fixed.run(self._values), strict=True))

    def __call__(self, t: float, variables: Mapping[int, Any]) -> list[Any]:
        """Each root, for these values of the species and the integrals. A constant is a plain number."""
        if self._values.get(TIME) != t:
            self._values[TIME] = t
            self._values.update(zip(self._timed_slots.values(), self._timed.run(self._values), strict=True))
        return self._rest.run({**self._values, **variables})
