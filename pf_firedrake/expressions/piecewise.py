"""A Firedrake `Function` as a function of position, which any rank can evaluate anywhere by itself."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pf_firedrake.expressions.nearest import TriangleLocator
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.locate import Locator
from pf_firedrake.support.monomials import MonomialBasis, reference_nodes

_CHUNK_POINTS = 1 << 14


class PiecewisePolynomial:
    """A polynomial on each simplex of a mesh, and NaN outside it."""

    def __init__(
        self, locator: Locator | TriangleLocator, basis: MonomialBasis, by_cell: Array, bounds: Array
    ) -> None:
        """`by_cell` has the values at each cell's nodes, and `bounds` is the mesh's bounding box."""
        self._locator, self._basis, self._by_cell, self.bounds = locator, basis, by_cell, bounds

    @property
    def node_spacing(self) -> float:
        """The distance between the nodes of a typical cell."""
        if isinstance(self._locator, TriangleLocator):
            raise PhaseFieldError("a level set must be a Function on a region, and this one is on a surface")
        volumes = 1 / np.abs(np.linalg.det(self._locator.inverse_jacobians))
        return float(np.median(volumes) ** (1 / len(self.bounds)) / self._basis.degree)

    def values(self, points: Array) -> Array:
        """The value at each point, or NaN outside the mesh."""
        return self._jets(points)[:, 0]

    def gradients(self, points: Array) -> Array:
        """The gradient at each point, or NaN outside the mesh."""
        return self._jets(points)[:, 1:]

    def _jets(self, points: Array) -> Array:
        if points.shape[1] != len(self.bounds):
            raise PhaseFieldError(
                f"the Function is in {len(self.bounds)}D, and the box in {points.shape[1]}D"
            )
        jets, cells = np.full((len(points), 1 + points.shape[1]), np.nan), np.full(len(points), -1)
        finite = np.isfinite(points).all(axis=1)
        cells[finite] = self._locator.cells_at(points[finite])
        found = np.flatnonzero(cells >= 0)
        for rows in np.array_split(found, len(found) // _CHUNK_POINTS + 1):
            reference = self._locator.reference_points(cells[rows], points[rows])
            jets[rows, 0], slopes = self._basis.evaluate(self._by_cell[cells[rows]], reference)
            jets[rows, 1:] = np.einsum("ni,nij->nj", slopes, self._locator.inverse_jacobians[cells[rows]])
        return jets


class _OnStretchedBand(PiecewisePolynomial):
    """One whose simplices are straight in a stretched space. See `surfaces/stretch.py`."""

    def __init__(self, stretch: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._stretch = stretch

    def _jets(self, points: Array) -> Array:
        if points.shape[1] != len(self.bounds):
            return super()._jets(points)
        jets = super()._jets(points := self._stretch.apply(points))
        jets[:, 1:] = self._stretch.undone_at(points).true_gradients(jets[:, 1:])
        return jets


def is_function(given: Any) -> bool:
    """Whether this is a Firedrake `Function` or `Constant`. The test does not import Firedrake."""
    return hasattr(given, "ufl_shape") and hasattr(given, "dat") and hasattr(given, "function_space")


def without_functions(given: Any, name: str) -> Any:
    """The user's data, with each Firedrake `Function` in it replaced by a `PiecewisePolynomial`.

    Every rank gets a whole copy, so all ranks must call this together. `name` is for messages.
    """
    if isinstance(given, list | tuple):
        return [without_functions(entry, name) for entry in given]
    if isinstance(given, Mapping):
        return {key: without_functions(entry, name) for key, entry in given.items()}
    if not is_function(given):
        return given
    import firedrake as fd

    if isinstance(given, fd.Constant):
        return given.values().reshape(given.ufl_shape).tolist()
    mesh, shape = given.function_space().mesh(), given.ufl_shape
    element = mesh.ufl_coordinate_element()
    dim = element.reference_value_shape[0]
    if element.cell.cellname not in ("triangle", "tetrahedron") or element.degree() != 1:
        raise PhaseFieldError(f"{name} must be a Function on straight triangles or tetrahedra")
    degree = max(given.ufl_element().embedded_superdegree, 1)
    if given.ufl_element().family() != "Lagrange":
        space = fd.FunctionSpace(mesh, "DG", degree)
        given = fd.Function(
            fd.TensorFunctionSpace(mesh, "DG", degree, shape) if shape else space
        ).interpolate(given)
    space = given.function_space()
    stretch, position = getattr(mesh, "stretched", (None, mesh.coordinates))
    corners, by_cell = (
        np.concatenate(mesh.comm.allgather(each.dat.data_ro_with_halos[each.cell_node_map().values]))
        for each in (position, given)
    )
    vertices = corners.reshape(-1, dim)
    cells = np.arange(len(vertices)).reshape(corners.shape[:2])
    locator = (Locator if corners.shape[1] > dim else TriangleLocator)(vertices, cells)
    vertices = stretch.undo(vertices) if stretch else vertices
    kind = partial(_OnStretchedBand, stretch) if stretch else PiecewisePolynomial
    bounds, basis = (
        np.column_stack([vertices.min(axis=0), vertices.max(axis=0)]),
        MonomialBasis(reference_nodes(space.finat_element)),
    )
    by_cell, entries = by_cell.reshape(*by_cell.shape[:2], *shape), np.empty(shape, object)
    for index in np.ndindex(shape):
        entries[index] = kind(locator, basis, by_cell[(..., *index)], bounds)
    return entries.tolist()
