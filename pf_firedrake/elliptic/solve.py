"""Solves an equation on given cells, or on cells that it chooses for a tolerance."""

from functools import partial

from mpi4py import MPI

from pf_firedrake.adapt.first_guess import (
    DEFAULT_RELATIVE_TOLERANCE,
    Guess,
    features_left_out,
    guess_accuracy,
)
from pf_firedrake.adapt.levels import space_at_level
from pf_firedrake.adapt.loop import refine_until_accurate
from pf_firedrake.adapt.refinements import band_refinement
from pf_firedrake.adapt.triangles import TriangleRefinement
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.elliptic.attempts import AttemptsWithEstimate, attempt_with_two_spacings
from pf_firedrake.elliptic.on_triangles import attempt_on_triangles
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_norms import difference
from pf_firedrake.elliptic.system import solve_equation
from pf_firedrake.elliptic.terms.left_out import LeftOutTooMuch
from pf_firedrake.equation.equation import Equation
from pf_firedrake.fit_error.estimate import SolutionFit, fit_of_solution
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.sharp import subdivision
from pf_firedrake.sharp.elements import SharpElements
from pf_firedrake.sharp.fronts import Space
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError, joined_warnings
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron


def solve_problem(problem: Problem, surface: Surface, equation: Equation) -> Solution:
    if problem.spacing is None:
        return solve_within(surface, equation, problem.scheme, problem.degree, problem.tolerance)
    return solve_on(space_at_level(problem, surface, 0), equation)


def solve_on(space: Space, equation: Equation) -> Solution:
    solution = Solution.of(space, solve_equation(space, equation))
    with phase("measure"):
        if isinstance(space, SharpElements):
            solution.warning = subdivision.describe_unresolved(space, equation.features)
        else:
            solution.warning = describe_unresolved(space, equation)
    return _measured(equation, solution, fit_of_solution(space.surface, equation, space.comm))


def solve_within(
    surface: Surface, equation: Equation, scheme: Scheme, degree: int | None, tolerance: float | None
) -> Solution:
    if not scheme.is_known_to_converge(surface.dim):
        raise PhaseFieldError(
            "with this q, gamma or profile_power the error cannot be estimated; give a spacing"
        )
    with phase("survey"):
        guess = guess_accuracy(surface, equation, tolerance)
    fit = SolutionFit() if surface.is_polyhedron else fit_of_solution(surface, equation, MPI.COMM_WORLD)
    asked = tolerance
    if tolerance is None and scheme.is_high_order and fit.relative_tolerance > DEFAULT_RELATIVE_TOLERANCE:
        guess, tolerance = Guess(*[fit.relative_tolerance] * 2), fit.relative_tolerance * fit.size
    while True:
        try:
            solution = _refined(surface, equation, scheme, degree, tolerance, asked, guess)
            return _measured(equation, solution, fit)
        except LeftOutTooMuch as correction:
            guess = guess._replace(of_size=correction.relative_tolerance)


def _refined(
    surface: Surface,
    equation: Equation,
    scheme: Scheme,
    degree: int | None,
    tolerance: float | None,
    asked: float | None,
    guess: Guess,
) -> Solution:
    """`asked` is the user's own tolerance, for messages."""
    with phase("survey"):
        left_out = features_left_out(equation, guess)
    if isinstance(surface, Polyhedron):
        with phase("refine"):
            triangles = TriangleRefinement(surface, equation, degree, guess)
        on_triangles = partial(attempt_on_triangles, equation, left_out, tolerance)
        return refine_until_accurate(triangles, on_triangles, tolerance)
    attempt = (
        AttemptsWithEstimate(equation, left_out, tolerance)
        if scheme.is_high_order
        else partial(attempt_with_two_spacings, equation, tolerance)
    )
    return refine_until_accurate(band_refinement(surface, equation, scheme, degree, guess), attempt, asked)


def _measured(equation: Equation, solution: Solution, fit: SolutionFit) -> Solution:
    band = solution.discretisation
    warnings = [band.surface.warning, equation.conditions.warning, solution.warning, fit.warning]
    solution.warning, solution.fit_error = joined_warnings(*warnings), fit.error
    solution.searched_width = equation.features.searched_width
    if (exact := equation.exact) is not None:

        def reference(points: Array) -> tuple[Array, Array]:
            with collectively(band.comm):
                return exact.values(points), exact.gradients(points)

        with phase("measure"):
            error = difference(
                band, solution.values, reference, solution._means, sizing=equation.quadrature_sizing
            )
        solution.l2_error, solution.h1_error = error.l2, error.h1
    return solution
