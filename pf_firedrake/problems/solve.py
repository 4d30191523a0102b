"""The front door: a band or a surface and the data in, a solution out."""

from math import isfinite

import firedrake as fd

from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.band import Band
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.problems.elliptic import solve_equation
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.solution import Solution
from pf_firedrake.problems.surface_norms import difference
from pf_firedrake.problems.tolerance import solve_within
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface


def solve(
    band: Band | Surface,
    source: Scalar | None = None,
    *,
    diffusion: Tensor = 1,
    reaction: Scalar = 1,
    exact: Scalar | None = None,
    tolerance: float | None = None,
) -> Solution:
    r"""Solve :math:`-\operatorname{div}_Γ (A \nabla_Γ u) + a_0 u = f`. The data are functions of position.

    Args:
        band: The band to solve on, or a surface, for which a band is then chosen.
        source: f. If it is left out, it is derived from ``exact``.
        diffusion: A: a positive scalar, or a matrix whose tangential part is symmetric and positive.
        reaction: a0 ≥ 0. Where it is 0 on a whole component, the solution has zero mean there.
        exact: A known solution, against which the errors are measured.
        tolerance: With a surface, the root-mean-square error wanted. By default it is 1e-3 of the
            solution's root-mean-square size.

    Raises:
        PhaseFieldError: If the problem is ill-posed, or the tolerance is out of reach.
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
    with collectively(comm):
        equation = Equation(surface, source, diffusion, reaction, exact)
    if isinstance(band, Band):
        return solve_on(band, equation)
    return _measured(equation, solve_within(surface, equation, DEFAULT_SCHEME, None, tolerance))


def solve_on(band: Band, equation: Equation) -> Solution:
    return _measured(equation, solve_equation(band, equation))


def solve_problem(problem: Problem, surface: Surface, equation: Equation) -> Solution:
    if problem.spacing is None:
        return _measured(
            equation, solve_within(surface, equation, problem.scheme, problem.degree, problem.tolerance)
        )
    return solve_on(Band(surface, problem.spacing, problem.degree, scheme=problem.scheme.name), equation)


def _measured(equation: Equation, solution: Solution) -> Solution:
    band = solution.band
    if (exact := equation.exact) is not None:

        def reference(points: Array) -> tuple[Array, Array]:
            with collectively(band.comm):
                return exact.values(points), exact.gradients(points)

        with phase("measure"):
            error = difference(band, solution.u, reference, solution._means)
        solution.l2_error, solution.h1_error = error.l2, error.h1
    return solution
