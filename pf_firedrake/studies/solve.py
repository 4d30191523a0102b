"""The front door: a band or a surface and the data in, a solution out."""

from math import isfinite

import firedrake as fd

from pf_firedrake.arrays import Array
from pf_firedrake.errors import PhaseFieldError
from pf_firedrake.geometry.equation import Equation
from pf_firedrake.geometry.given import Scalar, Tensor
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.inputs.problem import Problem
from pf_firedrake.method.band import Band
from pf_firedrake.method.elliptic import solve_equation
from pf_firedrake.method.surface_norms import difference
from pf_firedrake.parallel import together
from pf_firedrake.progress import phase
from pf_firedrake.studies.solution import Solution
from pf_firedrake.studies.tolerance import Solved, solve_within


def solve(
    band: Band | Surface,
    source: Scalar | None = None,
    *,
    diffusion: Tensor = 1,
    reaction: Scalar = 1,
    exact: Scalar | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Solve −div_Γ(diffusion ∇_Γ u) + reaction u = source. With no source, derive it from `exact`.

    Given a surface in place of a band, choose the band so that the root-mean-square error is within
    `tolerance`, or by default within 1e-3 of the solution's size.
    """
    if not isinstance(band, Band | Surface):
        raise PhaseFieldError(f"solve takes a Band or a Surface, not a {type(band).__name__}")
    if tolerance is not None and isinstance(band, Band):
        raise PhaseFieldError("a tolerance chooses the band; pass the Surface in its place")
    if tolerance is not None and not (
        isinstance(tolerance, int | float) and isfinite(tolerance) and tolerance > 0
    ):
        raise PhaseFieldError(f"tolerance must be a positive number, not {tolerance!r}")
    surface, comm = (band.surface, band.comm) if isinstance(band, Band) else (band, fd.COMM_WORLD)
    with together(comm):
        equation = Equation(surface, source, diffusion, reaction, exact)
    if isinstance(band, Band):
        return solve_on(band, equation)
    return _measured(equation, solve_within(surface, equation, "corrected", None, tolerance))


def solve_on(band: Band, equation: Equation) -> Solution:
    return _measured(equation, Solved(band, solve_equation(band, equation)))


def solve_problem(problem: Problem, surface: Surface, equation: Equation) -> Solution:
    if problem.spacing is None:
        return _measured(
            equation, solve_within(surface, equation, problem.scheme, problem.degree, problem.tolerance)
        )
    return solve_on(Band(surface, problem.spacing, problem.degree, scheme=problem.scheme), equation)


def _measured(equation: Equation, solved: Solved) -> Solution:
    band, discrete = solved.band, solved.discrete
    solution = Solution(band, discrete.u, discrete.solver, discrete.iterations)
    solution.estimated_error, solution.warning = solved.estimate, solved.warning
    solution.area = discrete.area
    if (exact := equation.exact) is not None:

        def reference(points: Array) -> tuple[Array, Array]:
            with together(band.comm):
                return exact.values(points), exact.gradients(points)

        with phase("measure"):
            error = difference(band, discrete.u, reference, discrete.means)
        solution.l2_error, solution.h1_error = error.l2, error.h1
    return solution
