"""What the estimates measure on each triangle. docs/triangles.md has the formulas.

Both estimates compare a result with its *companion*, which has a higher degree on the same triangles. If the
companion's error is ρ times the result's, then the result's is their distance over 1 − ρ.
"""

import numpy as np

from pf_firedrake.discretisation.coefficients import DiscreteData
from pf_firedrake.equation.equation import Equation
from pf_firedrake.sharp.assembly import metrics_of, products
from pf_firedrake.sharp.cells import SharpCells
from pf_firedrake.sharp.data import cell_means, moments_of
from pf_firedrake.support.arrays import Array, least_eigenvalues, mean_eigenvalues
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron
from pf_firedrake.surfaces.triangles.triangulation import Triangulation

# For what the model of ρ leaves out. Without it, the estimate is about the true error at a corner.
MARGIN = 1.5
# A kink or a layer within a cell leaves an error that falls only like 1/degree, as a corner of this exponent
# would.
_EXPONENT_OF_KINK = 0.25
# The diffusion is taken to make such a kink where its misfit exceeds this share of its least value.
_ROUGH_DIFFUSION = 0.01


def corner_exponents(mesh: Triangulation, surface: Polyhedron, equation: Equation) -> Array:
    """At each vertex, the α for which a solution varies like r^α at the distance r from it.

    With the angle sum θ, α is 2π/θ inside the surface and π/θ on its rim. Where a Dirichlet edge meets a
    Neumann edge, it is half of that.
    """
    turns, ends = np.full(len(mesh.vertices), 2 * np.pi), mesh.rim[1]
    if (boundary := surface.boundary) is not None:
        is_dirichlet = np.zeros(len(ends), bool)
        for condition, edges in equation.conditions.shared_out(
            boundary.lie_in(mesh.vertices[ends].mean(axis=1))
        ):
            is_dirichlet[edges] = condition.is_dirichlet
        turns[ends] = np.pi
        turns[np.intersect1d(ends[is_dirichlet], ends[~is_dirichlet])] = np.pi / 2
    return np.asarray(turns / mesh.angle_sums)


def saturation(degree: int, higher: int, exponents: Array) -> Array:
    """ρ beside a corner, where the error of degree k falls like (k + 1)^(−4α). No α counts as more than 1."""
    return np.asarray(((degree + 1) / (higher + 1)) ** (4 * np.minimum(exponents, 1)))


class Indicators:
    """Norms of functions on each of the companion's cells, with the data as its mean over the cell."""

    def __init__(self, degree: int, companion: SharpCells, equation: Equation, data: DiscreteData) -> None:
        """The `degree` is the result's, and the `data` the companion's."""
        self._cells, table, mesh = companion, products(companion), companion.mesh
        self.diffusion, self.reaction = (
            moments_of(data.operator.diffusion),
            moments_of(data.operator.reaction),
        )
        self._metrics = metrics_of(companion.slopes, self.diffusion.values[..., :1])[:, 0]
        self._mass, self._stiffness = table.masses[0], np.hstack(table.stiffnesses[0])
        A, self._a0 = cell_means(self.diffusion), cell_means(self.reaction)
        # The least stiffness that a wave meets which is too short for the companion.
        shortest = least_eigenvalues(A) * (np.pi * companion.degree / mesh.diameters[companion.mine]) ** 2
        self.against_short_waves = shortest + self.reaction.least
        # The share by which the integral of the diffusion over each cell may be wrong.
        self.diffusion_doubts = self.diffusion.doubts / (mean_eigenvalues(A) * companion.areas)
        # Polynomials of degree k follow a layer down to about 2/k² of their cell.
        has_layer = self._a0 > shortest * (companion.degree / (2 * np.pi)) ** 2
        is_rough = self.diffusion.misfits > _ROUGH_DIFFUSION * self.diffusion.least
        self.may_kink = has_layer | is_rough | (self.diffusion.doubts > 0)
        exponents = corner_exponents(mesh, companion.surface, equation)[mesh.triangles[companion.mine]].min(
            axis=1
        )
        exponents[self.may_kink] = np.minimum(exponents[self.may_kink], _EXPONENT_OF_KINK)
        # What each cell's part of the distance to the companion is multiplied by.
        self.factors = MARGIN / (1 - saturation(degree, companion.degree, exponents))

    def squares(self, u: Array) -> Array:
        """∫ u² over each cell."""
        values = u[self._cells.nodes.of_cells]
        return np.asarray(np.abs(np.einsum("ca,ca->c", values @ self._mass, values)) * self._cells.areas)

    def slope_energies(self, u: Array) -> Array:
        """∫ A ∇u · ∇u over each cell."""
        values = u[self._cells.nodes.of_cells]
        values = values - values[:, :1]
        forms = np.einsum("cka,ca->ck", (values @ self._stiffness).reshape(-1, 3, values.shape[1]), values)
        return np.asarray(np.abs(np.einsum("ck,ck->c", forms, self._metrics)) * self._cells.areas)

    def energies(self, u: Array) -> Array:
        """∫ A ∇u · ∇u + a0 u² over each cell."""
        return self.slope_energies(u) + (self._a0 * self.squares(u) if self._a0.any() else 0)
