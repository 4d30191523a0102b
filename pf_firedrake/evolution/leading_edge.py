"""The cells ahead of a species that invades an empty region.

Such a front is pulled along by its leading edge, where the species is tiny and falls by e over the length
√(diffusion/growth). No error there is large enough to see, yet it sets the front's speed. So those cells are
given the error that they will have once the species has grown.
"""

import numpy as np

from pf_firedrake.evolution.gauge import Gauge
from pf_firedrake.evolution.semidiscrete import Semidiscrete
from pf_firedrake.kinetics.survey import Survey
from pf_firedrake.support.arrays import Array

# The relative error over a cell is about (its side/(this × degree × length))^degree.
_RESOLVED = 4.0
# A cell counts if its values, once grown, could be this share of the accuracy.
_NOTABLE = 1e-4


def errors_to_come(
    survey: Survey, gauge: Gauge, equations: Semidiscrete, t: float, state: Array, sides: Array, wanted: Array
) -> Array | float:
    """Each cut cell's part of the mean square relative error. `wanted` is each species' absolute accuracy."""
    sites, nodes, squares = equations.sites, gauge.space.nodes, 0.0
    if not survey.invaders:
        return squares
    slopes, of_cells = equations.reactions.jacobian(t, state).local, nodes.of_cells[gauge.cut_cells]
    for number in survey.invaders:
        row, diffusion = sites.on_surface.index(number), survey.diffusions[number]
        growth, size = (
            nodes.halo.extended(each)[of_cells].max(axis=1, initial=0)
            for each in (slopes[row, row], np.abs(sites.surface(state)[row]))
        )
        # Less growth than this leaves the errors that the cells show by themselves.
        exponents = np.minimum(growth * (survey.horizon - t), 500)
        counts = (exponents > 3) & (size * np.exp(exponents) >= _NOTABLE * wanted[number])
        errors = (sides * np.sqrt(growth / diffusion) / (_RESOLVED * nodes.degree)) ** nodes.degree
        squares += counts * gauge.cell_shares * np.minimum(errors, 1) ** 2
    return squares
