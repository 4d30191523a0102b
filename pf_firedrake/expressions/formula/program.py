"""A part of a graph as a list of NumPy calls, which drops each array after its last use."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pf_firedrake.expressions.formula.graph import OPERATIONS, Graph

# Points in one pass: few enough for the intermediate arrays to stay in the cache.
_CHUNK = 8192
_MAX_LIVE_NUMBERS = 2**24


class Program:
    """Evaluates some roots of a graph on arrays."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[int],
        operations: Mapping[str, Callable[..., Any]] = OPERATIONS,
        given: Mapping[int, int] | None = None,
    ) -> None:
        """The nodes that are `given` are not computed. Each is read from a further coordinate."""
        given = given or {}
        order = graph.needed_for(roots, given)
        slot = {node: index for index, node in enumerate(order)}
        last_user = {
            operand: node for node in order if node not in given for operand in graph.nodes[node].operands
        }
        kept = set(roots)
        self._roots = [slot[root] for root in roots]
        self._constants: list[Any] = [graph.value(node) for node in order]
        self._coordinates: list[tuple[int, int]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int], list[int]]] = []
        live = peak = 0
        for node in order:
            operation, operands, number = graph.nodes[node]
            if operation == "coordinate" or node in given:
                self._coordinates.append((slot[node], given.get(node, int(number))))
            elif operands:
                arrays = {operand for operand in operands if graph.nodes[operand].operands}
                spent = [slot[array] for array in arrays - kept if last_user[array] == node]
                function = operations[operation]
                if operation == "sample":
                    function = partial(function, graph.samples[int(number)])
                self._steps.append((slot[node], function, [slot[o] for o in operands], spent))
                live = max(live + 1 - len(spent), 0)
                peak = max(peak, live)
        # The most points that one call of `run` may take, to keep its memory bounded.
        self.capacity = _MAX_LIVE_NUMBERS // (peak + 1)

    def run(self, coordinates: Sequence[Any] | Mapping[int, Any]) -> list[Any]:
        """Each root at coordinates that broadcast together. A constant root is a plain number."""
        slots = self._constants.copy()
        for target, axis in self._coordinates:
            slots[target] = coordinates[axis]
        with np.errstate(all="ignore"):
            for target, function, operands, spent in self._steps:
                slots[target] = function(*[slots[operand] for operand in operands])
                for operand in spent:
                    slots[operand] = None
        return [slots[root] for root in self._roots]

    def at_points(self, points: np.ndarray, *further: float) -> tuple[np.ndarray, np.ndarray]:
        """The first root, of shape (n,), and the others, of shape (n, k) and NaN wherever the first is.

        `further` are the values of the coordinates after those of the points, such as the time.
        """
        first = np.empty(len(points))
        others = np.empty((len(self._roots) - 1, len(points))).T
        size = min(_CHUNK, self.capacity)
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            first[rows], *columns = self.run(
                [*map(np.ascontiguousarray, points[rows].T), *map(np.float64, further)]
            )
            for index, column in enumerate(columns):
                others[rows, index] = column
            if columns and (undefined := np.isnan(first[rows])).any():
                others[rows][undefined] = np.nan
        return first, others

    def on_grid(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """The first root on a tensor grid, where a term in one coordinate costs next to nothing."""
        result = np.empty([len(axis) for axis in axes])
        block: list[int] = []
        room = min(16 * _CHUNK, self.capacity)
        for length in reversed(result.shape):
            block.insert(0, max(1, min(length, room)))
            room //= block[0]
        counts = [-(-length // side) for length, side in zip(result.shape, block, strict=True)]
        for index in np.ndindex(*counts):
            window = tuple(slice(i * side, (i + 1) * side) for i, side in zip(index, block, strict=True))
            pieces = [axis[part] for axis, part in zip(axes, window, strict=True)]
            result[window] = self.run(np.ix_(*pieces))[0]
        return result
