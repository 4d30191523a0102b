"""Watches the data that the material passes through.

A narrow feature that stands still in space is a short pulse to a point that crosses it, and it may arrive
where the cells are coarse. So `kinetics/pulses.py`, which watches fixed points, is not enough here.
"""

from collections.abc import Sequence

import numpy as np

from pf_firedrake.band.moved import MovedBand
from pf_firedrake.expressions.formula.graph import JUMPING
from pf_firedrake.expressions.formula.intervals import INTERVAL_OPERATIONS, as_interval
from pf_firedrake.expressions.formula.parts import nonpolynomial_nodes
from pf_firedrake.expressions.formula.program import Program
from pf_firedrake.kinetics.algebra import POSITION, TIME, Algebra
from pf_firedrake.support.arrays import Array, norm

_WAVES = ("sin", "cos")


def parts_of(algebra: Algebra, roots: Sequence[int]) -> tuple[list[int], list[int]]:
    """The nonlinear parts of the data that fixed points can watch, and those that need the material's paths.

    The first are the functions of t alone, and plain waves, which are alike everywhere.
    """
    graph = algebra.graph
    parts = [node for data in algebra.largest_data(roots) for node in nonpolynomial_nodes(graph, data)]
    placed = {part for part in parts if algebra.variables(part) & POSITION}
    waves = {part for part in placed if graph.nodes[part].operation in _WAVES}
    plain = {part for part in waves if placed.isdisjoint(graph.needed_for(graph.nodes[part].operands))}
    return sorted({*parts} - placed | plain), sorted(placed - waves)


class Passing:
    """Bounds each part along the paths of the nodes, as a share of its range in the whole box and time."""

    @np.errstate(all="ignore")
    def __init__(self, algebra: Algebra, parts: Sequence[int], box: Array, end: float) -> None:
        graph = algebra.graph
        whole = {**{axis: (low, high) for axis, (low, high) in enumerate(box)}, TIME: (np.float64(0), end)}
        bounds = map(as_interval, Program(graph, parts, INTERVAL_OPERATIONS).run(whole))
        ranges = {part: float(high - low) for part, (low, high) in zip(parts, bounds, strict=True)}
        jumps = [part for part in parts if graph.nodes[part].operation in JUMPING]
        watched = [part for part in parts if 0 < ranges[part] < np.inf and part not in jumps]
        self._ranges = [ranges[part] for part in watched]
        self._program = Program(graph, [*watched, *jumps], INTERVAL_OPERATIONS)

    @property
    def is_watching(self) -> bool:
        return bool(self._ranges)

    def in_step(self, before: MovedBand, after: MovedBand) -> float:
        """The most that a part may change on any path from one time to the other."""
        rows = before.layer
        first, last = before.feet[rows], after.feet[rows]
        speeds = (norm(before.velocities[rows]) + norm(after.velocities[rows])) / 2
        # A path that is longer than its chord may stray by about this much.
        bulges = np.sqrt(np.maximum((speeds * (after.t - before.t)) ** 2 - norm(last - first) ** 2, 0)) / 2
        lows, highs = np.minimum(first, last) - bulges[:, None], np.maximum(first, last) + bulges[:, None]
        return self._change(before, lows, highs, after.t)

    def between_nodes(self, band: MovedBand) -> float:
        """The most that a part may change around any node, as far as the next ones."""
        reaches = band.settings.spacing * band.cells.node_scales[band.layer, None] / band.degree
        return self._change(band, band.feet[band.layer] - reaches, band.feet[band.layer] + reaches, band.t)

    @np.errstate(all="ignore")
    def _change(self, band: MovedBand, lows: Array, highs: Array, end: float) -> float:
        within = {
            **dict(enumerate(zip(lows.T, highs.T, strict=True))),
            TIME: (np.float64(band.t), np.float64(end)),
        }
        widths = [high - low for low, high in map(as_interval, self._program.run(within))]
        # The bounds are useless across a jump that is not smoothed, such as the cut of atan2.
        is_smooth = sum(width >= 1 for width in widths[len(self._ranges) :]) == 0
        shares = (
            np.where(is_smooth, width / whole, 0) for width, whole in zip(widths, self._ranges, strict=False)
        )
        return float(max(band.comm.allgather(max(np.nan_to_num(each).max(initial=0) for each in shares))))
