"""The *residual* term: R[r], where r is what u leaves over of the equation on the exact Γ.

Near the box's faces the fibres are oblique. They may fold, or be cut short, and the band then solves a
slightly different equation. No slope along the fibres shows that, and the companion has the same fault. The
residual on the exact surface owes nothing to the band, so it shows this error, and all others too. That is
why it is a floor for the sum of the other terms, and is not added to them.

It costs one more pass over the surface, so a closed surface does without it, unless its band is stretched:
the quadrature may then miss a thin rim. On a curve that pass is cheap, and there the term also shows the
error of interpolating A, which no other term measures.
"""

import numpy as np

from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.discretisation.boundary_data import data_on_boundary
from pf_firedrake.elliptic.system import LinearSystem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.arrays import Array, applied, dot, tangential
from pf_firedrake.support.parallel import collectively, shared_out
from pf_firedrake.surfaces.projection import distances_and_normals, fibres
from pf_firedrake.surfaces.surface_rule import SurfaceRule

_LEAST_COSINE = 0.05
# By dimension. At a jump in the data, the rule's own error would pass for a residual.
_EXTRA_DEGREE = {2: 30, 3: 0}


def residual_term(band: BandDiscretisation, system: LinearSystem, equation: Equation, u: Array) -> Array:
    """The residual is tested with the hat functions of P1, since only its smooth part has a wide effect."""
    nodes = band.nodes
    residuals = np.zeros(band.cells.simplices.cells.shape)
    for rule in band.trace.rules(_EXTRA_DEGREE[band.surface.dim]):
        (values,), (gradients,) = band.trace.probe([u], rule.points, rule.cells)
        with collectively(band.comm):
            fluxes = applied(equation.diffusion_at(rule.points), tangential(gradients, rule.normals))
            net_source = equation.source_at(rule.points) - equation.reaction_at(rule.points) * values
        _add_tested(residuals, band, rule, net_source, -rule.on_facets(fluxes))
    if band.surface.boundary is not None:
        rule, neumann_data = data_on_boundary(band, equation, dirichlet=False)
        _add_tested(residuals, band, rule, neumann_data, np.zeros(rule.points.shape))

    corners = nodes.of_corners
    load = system.without_dirichlet(nodes.summed(corners, residuals)) / system.data.unit
    feet = band.stretch.apply(band.feet[corners[:, 0]])
    normals = distances_and_normals(band.stretched.level_set, feet)[1]
    cosines = np.fmax(dot(fibres(band.stretched.boundary, feet, normals), normals), _LEAST_COSINE)
    # The elements leave a residual too, which their own terms cover. What the band itself adds lies where the
    # fibres are oblique, so the refinement is sent there. This changes where the error counts, not its size.
    shares = (nodes.halo.extended(load)[corners] ** 2).sum(axis=1) * residuals.any(axis=1) / cosines**6
    return shared_out(band.comm, system.response_to_load(load), shares)


def _add_tested(
    sums: Array, band: BandDiscretisation, rule: SurfaceRule, sources: Array, fluxes: Array
) -> None:
    """Add ∫ source v + flux · ∇v for the corners of each cell. Their hats v are lifted from the facets."""
    assert rule.cells is not None and rule.origins is not None
    cells, rows = np.unique(rule.cells, return_inverse=True)
    corners = band.cells.simplices.vertices[band.cells.simplices.cells[cells]]
    terms = np.column_stack([sources, sources[:, None] * (rule.origins - corners[rows, 0]) + fluxes])
    moments = np.column_stack([np.bincount(rows, rule.weights * term, len(cells)) for term in terms.T])
    others = np.linalg.solve((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2), moments[:, 1:, None])[..., 0]
    sums[cells] += np.column_stack([moments[:, 0] - others.sum(axis=1), others])
