"""The estimate for the paper's scheme, which has no fibres and so none of the terms of `estimate.py`.

The solution is compared with one on a coarser lattice. If that errs at least twice as much, then the
solution's own error is at most the distance between the two.
"""

from pf_firedrake.adapt.first_guess import COARSENING, wanted_error
from pf_firedrake.adapt.loop import Shortfall
from pf_firedrake.band.discretisation import BandDiscretisation
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_norms import as_reference, difference
from pf_firedrake.elliptic.system import solve_equation
from pf_firedrake.equation.equation import Equation
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.progress import phase


def attempt_with_two_spacings(
    equation: Equation, tolerance: float | None, band: BandDiscretisation
) -> Solution | Shortfall:
    """The solution on the band, if its estimated error is within the tolerance."""
    surface, settings = band.surface, band.settings
    coarser = settings.scheme.settings(surface, band.degree, COARSENING * settings.spacing)
    coarse_band = BandDiscretisation.in_lattice(surface, coarser)
    coarse, fine = (solve_equation(each, equation) for each in (coarse_band, band))
    with phase("estimate error"):
        gap = difference(band, fine.values, as_reference(coarse_band, coarse.values))
        unresolved = describe_unresolved(band, equation)
    estimate, wanted = gap.l2 / gap.area**0.5, wanted_error(tolerance, gap.size / gap.area**0.5)
    if unresolved and estimate <= 10 * wanted:
        # At a jump, two solves can agree by chance.
        solution = Solution.of(band, fine)
        solution.warning = f"{unresolved}, so the error cannot be estimated"
        if tolerance is not None:
            raise PhaseFieldError(
                f"{solution.warning}. Use the default scheme, or give a spacing and no tolerance"
            )
        return solution
    return Solution.of(band, fine, estimate) if estimate <= wanted else Shortfall(estimate, wanted)
