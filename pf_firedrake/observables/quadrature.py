"""Adaptive quadrature on the exact surface.

The band was chosen for the solution, and knows nothing of an integrand's own jumps and peaks. So facets are
halved wherever halving changes their integral, and wherever interval arithmetic cannot rule out a feature
between their points.
"""

from typing import NamedTuple

import numpy as np

from pf_firedrake.observables.cutting import halves
from pf_firedrake.observables.facet_sums import FacetIntegrator, FacetSums
from pf_firedrake.support.arrays import Array, norm, place
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import Comm

# As shares of the integral of the absolute value: the error aimed at, and the largest that is not refused.
TOLERANCE, WORST_ERROR = 1e-5, 1e-3
# An image's noise may need more halvings than are allowed. Up to this error, that only gives a warning.
_WORST_WITH_DATA = 0.03
# The work is limited to so many halvings of a facet in all, and to so many of any one.
_MOST_HALVINGS, _DEEPEST = 25_000, 22


class Halved(NamedTuple):
    """This rank's facets when the halving has ended, and the totals of all ranks."""

    totals: "Totals"
    corners: Array
    cells: Array
    # How often each was halved.
    depths: Array
    sums: FacetSums


def halved_until(
    tolerance: float,
    integrator: FacetIntegrator,
    corners: Array,
    cells: Array,
    comm: Comm,
    magnitude_elsewhere: float = 0,
    most_halvings: int = _MOST_HALVINGS,
) -> Halved:
    """Integrate over the facets of all ranks, which call it together.

    The tolerance is a share of the integral of the absolute value, on these facets and elsewhere.
    """
    sums, depths = integrator(corners, cells), np.zeros(len(cells), int)
    budget = most_halvings + comm.allreduce(len(cells))
    while True:
        totals = Totals.of(sums, comm)
        wanted = tolerance * (totals.magnitude + magnitude_elsewhere)
        changing = (np.abs(sums.change) > totals.mean_change) & (totals.error > wanted)
        # If there is too much to do, the search for hidden features ends first.
        for candidates in changing | (sums.hidden > wanted), changing:
            marked = candidates & (depths < _DEEPEST)
            if 0 < (count := comm.allreduce(int(marked.sum()))) <= budget:
                break
        else:
            return Halved(totals, corners, cells, depths, sums)
        budget -= count
        children = halves(corners[marked])
        new_corners = children.reshape(-1, *corners.shape[1:])
        new_cells, new_depths = (np.repeat(each[marked], children.shape[1]) for each in (cells, depths + 1))
        old, new = (corners, cells, depths, *sums), (new_corners, new_cells, new_depths)
        corners, cells, depths, *columns = (
            np.concatenate([kept[~marked], added])
            for kept, added in zip(old, (*new, *integrator(new_corners, new_cells)), strict=True)
        )
        sums = FacetSums(*columns)


class Totals(NamedTuple):
    """Over all the facets of all ranks."""

    value: float
    magnitude: float
    error: float
    mean_change: float

    @classmethod
    def of(cls, sums: FacetSums, comm: Comm) -> "Totals":
        terms = sums.value, sums.magnitude, sums.noise, sums.change, sums.change**2, np.abs(sums.change)
        value, magnitude, noise, change, squares, absolute, count = comm.allreduce(
            np.array([*map(np.sum, terms), len(sums.value)])
        )
        # Changes of one sign add up. Those of mixed signs cancel, to about the root of their squares' sum.
        error = max(abs(change) + 2 * squares**0.5 - noise, 0)
        return cls(float(value), magnitude, error, absolute / max(count, 1))


def doubt_about(halved: Halved, has_data: bool, comm: Comm, tolerance: float = TOLERANCE) -> str | None:
    """What is left in doubt when the halving ends. An integral that has plainly not converged is refused."""
    (totals, corners, _, depths, sums), allowed = halved, _WORST_WITH_DATA if has_data else WORST_ERROR

    def worst(sizes: Array) -> tuple[float, Array]:
        mine = [(float(sizes.max()), corners[sizes.argmax()])] if len(sizes) else []
        return max((each for part in comm.allgather(mine) for each in part), key=lambda each: each[0])

    if not totals.error <= allowed * totals.magnitude:
        where = place(worst(np.abs(sums.change))[1].mean(axis=0))
        raise PhaseFieldError(
            f"an integral does not converge; its integrand is singular, or varies too fast, near {where}"
        )
    if totals.error > tolerance * totals.magnitude:
        return f"has an integral that is accurate to about {totals.error / totals.magnitude:.0e} only"
    # A facet that was halved to the very end holds no more than a point at which the formula has no bounds.
    hidden, facet = worst(np.where(depths < _DEEPEST, sums.hidden, 0))
    if hidden > WORST_ERROR * totals.magnitude:
        width = norm(facet - np.roll(facet, 1, axis=0)).max()
        return f"was not searched for features narrower than {width:.1g} near {place(facet.mean(axis=0))}"
    return None
