"""The interface between a question, such as `solve`, and the finite elements that it runs on.

The band is one implementation, and a mesh's own triangles are the other.

A function is an array of its values at this rank's nodes, ghosts included. A load has an entry for each node
that the rank owns. All ranks call each method together.

A finer discretisation of the same kind comes from a `Refinement` of `adapt/loop.py`, and `transfer.py`
carries functions over to it.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from pf_firedrake.discretisation.boundary_quadrature import BoundaryFacets, BoundaryQuadrature
from pf_firedrake.discretisation.coefficients import ONE, ZERO, Coefficient, DiscreteData, Operator
from pf_firedrake.equation.equation import Equation
from pf_firedrake.meshing.nodes import Nodes
from pf_firedrake.meshing.sizing import Sizing
from pf_firedrake.solvers.cell_matrices import CellMatrices
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm
from pf_firedrake.support.quadrature_rule import QuadratureRule
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.surface_rule import SurfaceRule


class Probe(Protocol):
    def __call__(
        self, functions: Sequence[Array], points: Array, guesses: Array | None = None
    ) -> tuple[Array, Array]:
        """Values (functions, points) and gradients (functions, points, dim) at this rank's points of Γ.

        `guesses` are cells in which the points are likely to lie.
        """


def probed(probe: Probe, values: Array, points: Array) -> Array:
    """A scalar function at points of Γ, or a vector function with a column for each component."""
    return probe(list(values.T), points)[0].T if values.ndim > 1 else probe([values], points)[0][0]


class Trace(Protocol):
    """Functions as they are seen on the exact surface Γ: at points, under a rule, and in pictures."""

    @property
    def probe(self) -> Probe: ...

    def at(self, values: Array, points: Sequence[Sequence[float]] | Array) -> Array:
        """A scalar or a vector at the closest points of Γ, for points that are the same on all ranks."""

    def rules(self, extra_degree: int = 0, sizing: Sizing | None = None) -> Iterator[SurfaceRule]:
        """This rank's part of a quadrature rule on Γ, in equally many pieces on all ranks.

        With no extra degree it is exact for the square of the error's leading term. A `sizing` says where
        the facets must be halved, so that the rule sees narrow data.
        """

    def boundary_rule(self, extra_degree: int = 0, sizing: Sizing | None = None) -> SurfaceRule:
        """The same on an open surface's boundary, in one piece."""

    @property
    def facets(self) -> tuple[Array, Array]:
        """This rank's flat facets near Γ: their corners, of the shape (n, dim, dim), and the cell of each."""

    def lifted(self, corners: Array, cells: Array, rule: QuadratureRule) -> SurfaceRule:
        """A rule on such facets, or on parts of them, moved onto Γ."""

    def extremes(self, u: Array) -> tuple[float, float]:
        """The least and the greatest value on Γ."""

    @property
    def mesh(self) -> tuple[Array, Array]:
        """On rank 0, points of Γ and outward facets between them, fine enough for a smooth picture."""


class WeightedSlopes(NamedTuple):
    """∇_Γ ξ dS for each reference coordinate ξ, at the points of a rule in some cells."""

    rule: QuadratureRule
    cells: Array
    # With the axes (ξ, component, cell, point), and without the rule's weights. The last axis has the length
    # 1 if the cells are flat.
    slopes: Array


class Discretisation(Protocol):
    """Lagrange elements on some cells, which stand for a surface."""

    comm: Comm
    degree: int
    nodes: Nodes
    # The point of Γ that each node stands for.
    feet: Array

    @property
    def surface(self) -> Surface: ...

    @property
    def trace(self) -> Trace: ...

    def summary(self) -> dict[str, Any]:
        """Its entries of `summary.json`."""

    def discretise(self, equation: Equation, highest_eigenvalue: float = 0) -> DiscreteData:
        """The equation's coefficients here. Modes that Γ lacks are kept above the `highest_eigenvalue`."""

    def stabilisation(
        self, diffusion: Array | float, reaction: float, speed: Array | float = 0
    ) -> Coefficient:
        """What goes with these coefficients in an `Operator`. Only a band needs any."""

    def assemble(
        self, operator: Operator | None, densities: Sequence[Coefficient] = (), rough: Array | None = None
    ) -> tuple[CellMatrices | None, list[Array]]:
        """The operator's matrix, if one is given, and the load ∫ density · v dS for each density.

        `Operator(diffusion=ONE)` gives the stiffness matrix, and `Operator(reaction=ONE)` the mass matrix.
        `rough` marks the cells on which the coefficients are evaluated exactly, and not interpolated.
        """

    def weighted_slopes(self) -> Iterator[WeightedSlopes]:
        """For all of this rank's cells, some at a time. Terms such as ∫ F · ∇_Γ v dS are made of these."""

    @property
    def boundary_facets(self) -> BoundaryFacets: ...

    def boundary_quadrature(self, facets: BoundaryFacets) -> BoundaryQuadrature:
        """A rule on some of those, which is fine enough for data that jumps."""


def masses(discretisation: Discretisation) -> Array:
    """The load ∫ v dS. Its product with a function's owned values is this rank's part of the integral."""
    return discretisation.assemble(None, [ONE])[1][0]


def matrix_of(space: Discretisation, operator: Operator, rough: Array | None = None) -> CellMatrices:
    """The operator's matrix alone."""
    matrix, _ = space.assemble(operator, (), rough)
    assert matrix is not None
    return matrix


def mass_operator(space: Discretisation) -> Operator:
    """That of u itself, with the stabilisation that goes with it."""
    return Operator(ZERO, ONE, space.stabilisation(0, 1))


def stiffness_operator(space: Discretisation) -> Operator:
    """The same for the diffusion 1."""
    return Operator(ONE, ZERO, space.stabilisation(1.0, 0))


def probed_values(probe: Probe, functions: Sequence[Array] | Array, points: Array, at_once: int = 4) -> Array:
    """Many functions at points of Γ, one to a row. Taking few at once bounds the probe's gradients."""
    values = np.empty((len(functions), len(points)))
    for start in range(0, len(functions), at_once):
        values[start : start + at_once] = probe(list(functions[start : start + at_once]), points)[0]
    return values
