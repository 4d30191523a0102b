"""Adds the terms of `terms/` up to an estimate of the root-mean-square error. docs/estimate.md explains it.

    elements = √(Σ slope² + interpolation² + Dirichlet²) + Σ pollution,  or the companion's figure if larger
    data     = Σ kink + quadrature + Neumann
    estimate = max(elements + data, SAFETY · residual) + mean + edge + left out + rounding

The terms are kept without their fitted factors, so that a fit can try other factors with no further solve.
"""

from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.companion import error_by_companion
from pf_firedrake.adapt.factors import FITTED, SAFETY, Factors
from pf_firedrake.adapt.local_errors import LocalErrors
from pf_firedrake.adapt.patches import summed_by_patch
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.elliptic.system import LinearSystem, Solved
from pf_firedrake.elliptic.terms.boundary import neumann_term, squared_dirichlet_term
from pf_firedrake.elliptic.terms.interpolation import interpolation_terms
from pf_firedrake.elliptic.terms.on_surface import OnSurface, measured_on_surface
from pf_firedrake.elliptic.terms.residual import residual_term
from pf_firedrake.elliptic.terms.rough_data import rough_terms
from pf_firedrake.elliptic.terms.slope import slope_terms
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.parallel import Comm, shared_out
from pf_firedrake.support.progress import phase

# No solve is more accurate than this share of the solution's size.
_ROUNDING = 1e-11


class ElementTerms(NamedTuple):
    """The terms that fall as the degree rises, for each of this rank's cells."""

    squared_slope: Array
    pollution: Array
    most_pollution: Array
    interpolation: Array
    interpolation_by_chance: Array
    squared_dirichlet: Array

    def weighted(self, factors: Factors, dim: int) -> tuple[Array, Array]:
        """The part that adds up as squares, and the pollution."""
        of_slope = factors.slope_on_curve if dim == 2 else factors.slope_on_surface
        of_interpolation = factors.interpolation_on_curve if dim == 2 else factors.interpolation_on_surface
        interpolation = of_interpolation * self.interpolation + self.interpolation_by_chance
        squares = of_slope**2 * self.squared_slope + interpolation**2 + self.squared_dirichlet
        return squares, np.fmin(factors.pollution * self.pollution, self.most_pollution)


class DataTerms(NamedTuple):
    """The other terms that have a place, for each of this rank's cells."""

    kink: Array
    quadrature: Array
    neumann: Array
    residual: Array
    # How uncertain the constant is, where the reaction is too weak to fix it. It is spread by area.
    mean: Array


@dataclass(frozen=True)
class Estimate:
    """All the terms of one solution. All ranks must use its methods together."""

    comm: Comm
    dim: int
    degree: int
    elements: ElementTerms
    data: DataTerms
    # The *edge* term is the weight at which the band ends, times the variation. No smaller cells remove it.
    edge_weight: float
    # The root-mean-square of u, and how much u varies or narrow sources could make it vary.
    size: float
    variation: float
    rounding: float
    # The companion's own terms, and the root-mean-square distance to its solution, once it has been solved.
    companion: tuple[ElementTerms, float] | None = None
    left_out: float = 0

    def total(self, factors: Factors = FITTED) -> float:
        squares, pollution, data = self.by_cell(factors)
        floor = factors.edge * self.edge_weight * self.variation + self.left_out + self.rounding
        return self._sum(squares, pollution + data) + floor

    def by_cell(self, factors: Factors = FITTED) -> tuple[Array, Array, Array]:
        """The elements' squared errors, their pollution, and the data's errors."""
        terms, (squares, pollution) = self.data, self.elements.weighted(factors, self.dim)
        data, residual = factors.kink * terms.kink + terms.quadrature + terms.neumann, SAFETY * terms.residual
        excess = max(self.comm.allreduce(residual.sum()) - self._sum(squares, pollution + data), 0)
        data = data + shared_out(self.comm, excess, residual) + terms.mean
        if self.companion is not None and (ours := self._sum(squares, pollution)):
            theirs, distance = self._sum(*self.companion[0].weighted(factors, self.dim)), self.companion[1]
            raised = max(float(error_by_companion(self.degree, distance, ours, theirs)) / ours, 1)
            squares, pollution = raised**2 * squares, raised * pollution
        return squares, pollution, data

    def _sum(self, squares: Array, linear: Array) -> float:
        of_squares, of_linear = self.comm.allreduce(np.array([squares.sum(), linear.sum()]))
        return float(of_squares**0.5 + of_linear)


def estimated(
    band: BandDiscretisation, system: LinearSystem, equation: Equation, solved: Solved
) -> tuple[Estimate, OnSurface]:
    """The terms of the system's solution, before the companion's check."""
    u, on_surface = solved.values, measured_on_surface(band, equation, solved.values)
    elements = _element_terms(band, system, equation, u, on_surface)
    rough = rough_terms(band, system, u, on_surface.sensitivity)
    has_residual = band.kind.may_fold or band.surface.dim == 2
    data = DataTerms(
        rough.kink,
        rough.quadrature,
        neumann_term(band, system, equation),
        residual_term(band, system, equation, u) if has_residual else np.zeros(len(rough.kink)),
        shared_out(band.comm, solved.means.uncertainty if solved.means else 0, on_surface.areas),
    )
    edge_weight = float(band.settings.weights(np.array(band.settings.cutoff)))
    variation = max(on_surface.variation, rough.size_without_cancelling / 4)
    size, rounding = on_surface.size, _ROUNDING * on_surface.size + SAFETY * system.rounding(u)
    return Estimate(
        band.comm, band.surface.dim, band.degree, elements, data, edge_weight, size, variation, rounding
    ), on_surface


def with_companion(estimate: Estimate, band: BandDiscretisation, equation: Equation, u: Array) -> Estimate:
    """Solve again in another degree, and let the distance between the two solutions check the estimate."""
    other = band.companion()
    with closing(LinearSystem(other, equation)) as system:
        v = system.solve(guess=other.nodes.interpolated(u, band.nodes)).values
        with phase("estimate error"):
            terms = _element_terms(other, system, equation, v, measured_on_surface(other, equation, v))
    with phase("estimate error"):
        sums = np.zeros(2)
        for rule in band.trace.rules(extra_degree=-1):
            ours = band.trace.probe([u], rule.points, rule.cells)[0][0]
            theirs = other.trace.probe([v], rule.points, rule.cells)[0][0]
            sums += np.abs(rule.weights) @ np.column_stack([(ours - theirs) ** 2, np.ones(len(ours))])
    return replace(estimate, companion=(terms, float(np.divide(*band.comm.allreduce(sums)) ** 0.5)))


def by_patch(estimate: Estimate, band: BandDiscretisation, on_surface: OnSurface) -> LocalErrors:
    """Where the errors arise, for planning the next band."""
    areas = on_surface.areas
    terms, cut = np.column_stack([areas, *estimate.by_cell()]), np.flatnonzero(areas > 0)
    # A cell that the surface cuts counts at the centroid of that piece, and any other at its nodes' feet.
    beside = np.flatnonzero(terms.any(axis=1) & (areas <= 0))
    centroids, feet = on_surface.first_moments[:, cut] / areas[cut], band.feet[band.nodes.of_cells[beside]]
    rows = np.block([[centroids.T, terms[cut]], [feet.mean(axis=1), terms[beside]]])
    return LocalErrors(*summed_by_patch(band, rows), estimate.variation)


def _element_terms(
    band: BandDiscretisation, system: LinearSystem, equation: Equation, u: Array, on_surface: OnSurface
) -> ElementTerms:
    of_slopes = slope_terms(band, system, equation, u, on_surface)
    own_signs, random_signs = interpolation_terms(band, system, u, on_surface.areas)
    return ElementTerms(
        *of_slopes, own_signs, random_signs, squared_dirichlet_term(band, equation, u, on_surface.area)
    )
