"""Triangles as a band of no width, so that a program written for a `Band` runs on them too."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry
from mpi4py import MPI
from ufl.core.expr import Expr

from pf_firedrake.band.band import Band
from pf_firedrake.equation.features import FeatureFinder, Features
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.tensor_field import Tensor
from pf_firedrake.method.calculus import Calculus
from pf_firedrake.method.measure import BoundaryMeasure, WeightedMeasure
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.subdivision import describe_unresolved
from pf_firedrake.solvers.krylov import options_for_forms
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.boundary import face_number
from pf_firedrake.surfaces.triangles import SHARP
from pf_firedrake.surfaces.triangles.rim import WHOLE_RIM

if TYPE_CHECKING:
    from pf_firedrake.internals.space import FiredrakeSpace


class SharpBand(Band):
    """Its mesh is the triangles, so Firedrake's own gradient and measure are those of the surface."""

    discretisation: SharpElements  # type: ignore[assignment]

    def __init__(self, elements: SharpElements) -> None:
        self.discretisation, self.surface, self.comm = elements, elements.surface, elements.comm
        self.look_at = np.empty((0, 3))
        self.scheme, self.degree, self.epsilon = SHARP, elements.degree, 0.0
        self.spacing, self.finest_spacing = (float(f(elements.mesh.diameters)) for f in (np.max, np.min))
        self.cells, self.dofs = len(elements.mesh), elements.nodes.total

    @cached_property
    def _edge_markers(self) -> np.ndarray:
        """For each of this rank's rim edges, a number with one bit for each face that the edge lies in."""
        faces = self.discretisation.rim.faces
        return np.asarray(faces @ 2 ** np.arange(faces.shape[1]))

    @cached_property
    def in_firedrake(self) -> "FiredrakeSpace":
        from pf_firedrake.internals.space import FiredrakeSpace

        elements, rim = self.discretisation, self.discretisation.rim
        ends = np.take_along_axis(elements.simplices.cells[rim.cells], rim.ends.argmax(axis=2), axis=1)
        markers = {int(each): ends[self._edge_markers == each] for each in np.unique(self._edge_markers)}
        with phase("build mesh"):
            return FiredrakeSpace(elements.nodes, None, markers if self.surface.boundary else None)

    @cached_property
    def normal(self) -> fd.Function:
        """It is constant on each triangle, and jumps across the edges."""
        elements = self.discretisation
        normal = fd.Function(fd.VectorFunctionSpace(self.mesh, "DG", 0))
        rows = normal.function_space().cell_node_map().values[:, 0]
        normal.dat.data_wo[rows] = elements.mesh.normals[elements.mine[self.mesh.cell_closure[:, -1]]]
        return normal

    @cached_property
    def calculus(self) -> Calculus:
        return Calculus(WeightedMeasure(self.mesh, simplex_rule(2, 2 * self.degree + 2), ufl.as_ufl(1)))

    def stabilisation(
        self, u: Expr, v: Expr, *, diffusion: Tensor = 0, reaction: Tensor = 0, velocity: Tensor | None = None
    ) -> ufl.Form:
        """A form that is zero, since there are no layers to tie together."""
        return fd.Constant(0) * ufl.inner(u, v) * self.dS

    @property
    def solver_parameters(self) -> dict[str, Any]:
        """Those of a direct solver, which is the quickest on triangles."""
        return options_for_forms(2, 0)

    def extend(self, data: Tensor, fields: Fields | None = None) -> fd.Function:
        """The data's interpolant. It warns if the data has a narrow spot that the nodes do not resolve."""
        field, elements = self._field(data, "the data", fields), self.discretisation
        with collectively(self.comm):
            varying = [each for each in field.fields if getattr(each, "constant", None) is None]
            finder = FeatureFinder(self.surface, np.empty((0, 3)))
            found = [finder.by_height(each, "data") for each in varying]
        if warning := describe_unresolved(elements, Features.joined(3, found)):
            warnings.warn(f"{warning}; solve with a smaller spacing", stacklevel=2)
        return self.nodal(self._at_feet(field))

    def ds(self, *faces: str) -> BoundaryMeasure:
        """The measure on the whole rim, or on its parts in these faces of the box."""
        ds = ufl.ds(self._markers(faces), domain=self.mesh, degree=2 * self.degree + 2)
        return BoundaryMeasure(ufl.as_ufl(1), ds)

    def dirichlet(self, value: Tensor, *faces: str, space: WithGeometry | None = None) -> fd.DirichletBC:
        """The condition that sets the values there."""
        markers, nodes = self._markers(faces), self.discretisation.nodes
        if not hasattr(value, "ufl_shape"):
            marks = np.zeros(nodes.count)
            edges = self.discretisation.boundary_facets.chosen(np.isin(self._edge_markers, markers))
            marks[edges.nodes_on(nodes)] = 1
            on_rim = nodes.halo.agreed(marks, MPI.MAX) > 0
            value = self.nodal(self._at_feet(self._field(value, "the value"), on_rim))
        return fd.DirichletBC(self.space if space is None else space, value, markers)

    def _markers(self, faces: Sequence[str]) -> tuple[int, ...]:
        if (boundary := self.surface.boundary) is None:
            raise PhaseFieldError("the surface is closed, so it has no boundary")
        in_faces, numbers = boundary.lie_in(boundary.samples), [face_number(name, 3) for name in faces]
        if idle := [
            name for name, number in zip(faces, numbers, strict=True) if not in_faces[:, number].any()
        ]:
            raise PhaseFieldError(f"no part of the rim lies in the face {idle[0]} of the box")
        chosen = in_faces[in_faces[:, numbers or [WHOLE_RIM]].any(axis=1)]
        return tuple(np.unique(chosen @ 2 ** np.arange(in_faces.shape[1])).tolist())
