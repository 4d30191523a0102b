"""The two terms that come from the slope of u along the fibres.

The true solution is constant along each fibre. So any slope there is error, and it can be measured without
knowing the solution. The elements' error has no preferred direction, so that slope stands for all of it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pf_firedrake.adapt.factors import SAFETY
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.fibre_slopes import diffusion_by_cell, hidden_share, squared_slopes
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.elliptic.terms.on_surface import OnSurface, slope_weights
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, norm


class SlopeTerms(NamedTuple):
    # The *slope* term, η_T² = (h_T / k)² ∫_T (α / λ_min) (n · ∇u)² dS / |Γ|, for the diameter h_T and the
    # degree k. An error that oscillates between the nodes is about h_T / k times its own slope.
    squared_slope: Array
    # The *pollution* term, η_T = sensitivity · E_T, where E_T = ∫_T α (n · ∇u)² dS is the error's energy.
    # Where a sink or a barrier is poorly resolved, all of u shifts, far away too.
    pollution: Array
    # A bound on the pollution, or NaN for none.
    most_pollution: Array


def slope_terms(
    band: BandDiscretisation, system: LinearSystem, equation: Equation, u: Array, on_surface: OnSurface
) -> SlopeTerms:
    corners = band.cells.simplices.vertices[band.cells.simplices.cells]
    diameters = np.max([norm(a - b) for a, b in combinations(corners.swapaxes(0, 1), 2)], axis=0)
    weights = slope_weights(diffusion_by_cell(band, equation))
    # The axes are: on the surface or throughout the band; for u or for the energy; the cell.
    integrals = np.array([on_surface.squared_slopes, weights * squared_slopes(band, u[None])])
    integrals[:, 0] *= (diameters / band.degree) ** 2 / on_surface.area
    shares = hidden_share(band, *band.comm.allreduce(integrals.sum(axis=2)))
    squares, energies = integrals[0] + shares[:, None] * integrals[1]
    bounds = np.full(len(energies), np.nan)
    if band.surface.dim == 3 and any(each.is_dirichlet for each in equation.conditions):
        bounds = _pollution_as_a_source(system, weights[1], energies)
    return SlopeTerms(squares, on_surface.sensitivity * energies, bounds)


@np.errstate(invalid="ignore")
def _pollution_as_a_source(system: LinearSystem, alpha: Array, energies: Array) -> Array:
    """SAFETY · √(α E_T) · (the change in the mean of u for a unit source in T).

    Where the Dirichlet data jumps, a cell's share of the energy does not fall as the cell shrinks, and the
    pollution term would never pass. But on a surface, the cell's error acts like a source of the strength
    √(α E_T), and a source next to a Dirichlet boundary has less effect the nearer it lies.
    """
    return np.asarray(SAFETY * np.sqrt(alpha * energies) * system.influences())
