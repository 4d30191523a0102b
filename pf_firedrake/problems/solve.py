"""The front door: a band or a surface and the data in, a solution out."""

from collections.abc import Sequence
from math import isfinite

import firedrake as fd

from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.band import Band
from pf_firedrake.method.schemes import DEFAULT_SCHEME
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.problems.adaptivity import solve_adaptively
from pf_firedrake.problems.elliptic import solve_equation
from pf_firedrake.problems.equation import Equation
from pf_firedrake.problems.rough_data import describe_unresolved
from pf_firedrake.problems.solution import Solution
from pf_firedrake.problems.surface_norms import difference
from pf_firedrake.problems.uniform_refinement import solve_uniformly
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
    look_at: Sequence[Sequence[float]] | Array = (),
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
        look_at: Points near the surface, of the shape (n, dim), at which data that is a Python function
            may have a very narrow peak. Formulas need none.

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
        equation = Equation(surface, source, diffusion, reaction, exact, look_at)
    if isinstance(band, Band):
        return solve_on(band, equation)
    return _solve_within(surface, equation, DEFAULT_SCHEME, None, tolerance)


def solve_problem(problem: Problem, surface: Surface, equation: Equation) -> Solution:
    if problem.spacing is None:
        return _solve_within(surface, equation, problem.scheme, problem.degree, problem.tolerance)
    return solve_on(Band(surface, problem.spacing, problem.degree, scheme=problem.scheme.name), equation)


def solve_on(band: Band, equation: Equation) -> Solution:
    solution = solve_equation(band, equation)
    with phase("measure"):
        solution.warning = describe_unresolved(band, equation)
    return _measured(equation, solution)


def _solve_within(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int | None, tolerance: float | None
) -> Solution:
    method = solve_adaptively if scheme.is_high_order else solve_uniformly
    return _measured(equation, method(surface, equation, scheme, degree, tolerance))


def _measured(equation: Equation, solution: Solution) -> Solution:
    band = solution.band
    solution.warning = "; and ".join(filter(None, [band.surface.warning, solution.warning])) or None
    solution.searched_width = equation.features.searched_width
    if (exact := equation.exact) is not None:

        def reference(points: Array) -> tuple[Array, Array]:
            with collectively(band.comm):
                return exact.values(points), exact.gradients(points)

        with phase("measure"):
            error = difference(
                band, solution.u, reference, solution._means, sizing=equation.quadrature_sizing
            )
        solution.l2_error, solution.h1_error = error.l2, error.h1
    return solution
