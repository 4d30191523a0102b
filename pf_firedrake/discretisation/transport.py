"""Transport along a fixed surface: the weak form −∫ u w · ∇_Γ v dS of div_Γ(u w).

The gradients of the basis functions add up to 0 at every point, so the term conserves ∫ u dS to rounding,
whatever the velocity. Where w crosses the boundary, the equation also needs ∮ u w · μ v ds.
"""

from collections.abc import Iterable

import numpy as np

from pf_firedrake.discretisation.interface import Discretisation, WeightedSlopes
from pf_firedrake.solvers.general_cell_matrices import GeneralCellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.monomials import monomials
from pf_firedrake.support.parallel import spare_megabytes

# The geometry is kept between assemblies only if it takes less than this share of the free memory.
_SHARE_OF_MEMORY = 0.25


class Transport:
    """Assembles the term for one velocity after another. All ranks use it together.

    A velocity has a row for each of the rank's nodes. Only its tangential part counts.
    """

    def __init__(self, space: Discretisation, is_repeated: bool = False) -> None:
        """If the assembly `is_repeated`, the cells' geometry is kept, since that is most of the work."""
        self._space, self._nodes = space, space.nodes
        self._kept: list[WeightedSlopes] = []
        self._tables: dict[bytes, tuple[Array, ...]] = {}
        if is_repeated:
            room = _SHARE_OF_MEMORY * spare_megabytes(space.comm) * 2**20
            for part in space.weighted_slopes():
                if (room := room - part.slopes.nbytes) < 0:
                    self._kept.clear()
                    break
                self._kept.append(part)

    def matrix(self, velocity: Array) -> GeneralCellMatrices:
        """The matrix of −∫ u w · ∇_Γ v dS, with a row for each v."""
        count, size = self._nodes.of_cells.shape
        columns = np.empty((count, size, size))
        for part in self._parts():
            values, _, to_moments, to_entries = self._tables_of(part)
            moments = (self._along_axes(part, velocity, values) @ to_moments).swapaxes(0, 1)
            columns[part.cells] = (moments.reshape(len(moments), -1) @ to_entries).reshape(-1, size, size)
        # The tables round alike in all cells, which would add up to a false source.
        columns -= columns.mean(axis=2, keepdims=True)
        return GeneralCellMatrices(self._nodes, columns)

    def times(self, velocity: Array, u: Array) -> Array:
        """That matrix times u, which is given at all the rank's nodes. It is quicker for a single product."""
        loads = np.empty(self._nodes.of_cells.shape)
        for part in self._parts():
            values, slopes, _, _ = self._tables_of(part)
            fluxes = self._along_axes(part, velocity, values) * (u[self._nodes.of_cells[part.cells]] @ values)
            loads[part.cells] = -(fluxes @ slopes.swapaxes(1, 2)).sum(axis=0)
        return self._nodes.summed(self._nodes.of_cells, loads - loads.mean(axis=1, keepdims=True))

    def _parts(self) -> Iterable[WeightedSlopes]:
        return self._kept or self._space.weighted_slopes()

    def _along_axes(self, part: WeightedSlopes, velocity: Array, values: Array) -> Array:
        """w · ∇_Γ ξ dS for each reference coordinate ξ, with the axes (coordinate, cell, point)."""
        at_points = velocity[self._nodes.of_cells[part.cells]].transpose(2, 0, 1) @ values
        slopes = np.broadcast_to(part.slopes, (len(part.slopes), *at_points.shape))
        return np.asarray(np.einsum("aicq,icq->acq", slopes, at_points))

    def _tables_of(self, part: WeightedSlopes) -> tuple[Array, ...]:
        """The basis and its weighted slopes at the rule's points, and two factors of their products."""
        if (key := part.rule.points.tobytes()) not in self._tables:
            basis, points = self._nodes.basis, part.rule.points[:, 1:]
            values, slopes = basis.tabulate(points), basis.tabulate_slopes(points) * part.rule.weights
            # Each product is a polynomial of degree 2k − 1, and those span far fewer dimensions than there
            # are points. So the sums over the points are taken for a basis of them alone.
            span = np.linalg.qr((monomials(points, 2 * basis.degree - 1) * part.rule.weights).T)[0]
            entries = -np.einsum("qm,jq,aiq->amji", span, values, slopes, optimize=True)
            self._tables[key] = values, slopes, span, entries.reshape(-1, len(values) ** 2)
        return self._tables[key]
