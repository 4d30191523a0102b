"""The slope of u along the fibres throughout the band, for where the surface itself does not show it.

A flat surface meets all cells at the same heights. In a mirror plane of the lattice, the slope is zero there
by symmetry, however large the error is.
"""

import numpy as np

from pf_firedrake.band.cell_quadrature import CellQuadrature
from pf_firedrake.band.mapped import MappedBand
from pf_firedrake.equation.equation import Equation
from pf_firedrake.method.quadrature import simplex_rule
from pf_firedrake.method.small_matrices import combination
from pf_firedrake.support.arrays import Array, norm, tangential
from pf_firedrake.support.parallel import collectively
from pf_firedrake.surfaces.surface_rule import SurfaceRule

# By dimension, what the excess of the band's slope is multiplied by. A curve's band is wide, and its outer
# cells err more than the curve does, so its excess is ample as it is.
_EXCESS_MARGIN = {2: 1, 3: 2}
# See `stretch_weights`. It was chosen on flat spheroids, so that the slope term alone covers their odd modes.
_STRETCH_POWER = 1.5


def squared_slopes(band: MappedBand, vectors: Array) -> Array:
    """For each of the vectors and each cell, the integral under dS. The paper's scheme has no fibres."""
    count = len(band.cells.simplices.cells)
    integrals = np.zeros((len(vectors), count))
    if not band.settings.scheme.is_high_order:
        return integrals
    quadrature = CellQuadrature(band, simplex_rule(band.surface.dim, 2 * band.degree))
    for start in range(0, count, quadrature.cells_at_once):
        cells = np.arange(start, min(start + quadrature.cells_at_once, count))
        _, dS, metric = quadrature.at(cells)
        assert metric.fibre is not None
        values = vectors[:, quadrature.nodes[cells]]
        slopes = combination(metric.fibre, [values @ along for along in quadrature.slopes])
        weights = dS / metric.squared_fibre_lengths(quadrature.edges(cells))
        integrals[:, cells] = np.einsum("mcq,cq->mc", slopes**2, weights)
    return integrals


def stretch_weights(band: MappedBand, rule: SurfaceRule, gradients: Array) -> Array | float:
    """What squared slopes along the fibres are multiplied by, for functions with these tangential gradients.

    The elements err alike in all directions of the stretched space, and a slope there is steeper on the true
    surface by the ratio r of the two gradients. So the error's energy is up to r² times what the fibres show.
    But the solution also minimises that energy, and shifts its error into the soft directions. So the
    weight is a lower power of r. It is 1 for a function that is constant in the stretched directions.
    """
    if not band.stretch:
        return 1.0
    undoing = band.stretch.undone_at(band.stretch.apply(rule.points))
    normals = undoing.stretched_gradients(rule.normals)
    normals /= norm(normals)[:, None]
    stretched = [norm(tangential(undoing.stretched_gradients(each), normals)) for each in gradients]
    return np.asarray(np.maximum(norm(gradients) / np.maximum(stretched, 1e-300), 1) ** _STRETCH_POWER)


def diffusion_by_cell(band: MappedBand, equation: Equation) -> Array:
    """At the foot of the node that is nearest to each cell's centroid."""
    with collectively(band.comm):
        return equation.diffusion_at(band.feet[band.nodes.of_cells[:, band.nodes.hats.max(axis=1).argmin()]])


def hidden_share(band: MappedBand, on_surface: Array, in_band: Array) -> Array:
    """How much of the squared slope throughout the band must be added to that on the surface.

    On a curved surface the two are about equal, and the share is 0. Where the band's slope is far larger, the
    surface hides the error, and the excess takes the place of what the surface shows.
    """
    wanted = (_EXCESS_MARGIN[band.surface.dim] * np.maximum(np.sqrt(in_band) - np.sqrt(on_surface), 0)) ** 2
    return np.asarray(np.maximum(wanted - on_surface, 0) / np.where(in_band, in_band, 1))
