"""The front door: a band or a surface and the data in, a solution out."""

from collections.abc import Sequence
from functools import partial

from mpi4py import MPI

from pf_firedrake.adapt.first_guess import (
    DEFAULT_RELATIVE_TOLERANCE,
    Guess,
    features_left_out,
    guess_accuracy,
)
from pf_firedrake.adapt.loop import refine_until_accurate
from pf_firedrake.adapt.refinements import band_refinement
from pf_firedrake.adapt.request import band_at_level, checked_request
from pf_firedrake.adapt.triangles import TriangleRefinement
from pf_firedrake.band.band import Band
from pf_firedrake.band.rough_data import describe_unresolved
from pf_firedrake.elliptic.attempts import attempt_with_estimate, attempt_with_two_spacings
from pf_firedrake.elliptic.on_triangles import attempt_on_triangles
from pf_firedrake.elliptic.solution import Solution
from pf_firedrake.elliptic.surface_norms import difference
from pf_firedrake.elliptic.system import solve_equation
from pf_firedrake.elliptic.terms.left_out import LeftOutTooMuch
from pf_firedrake.equation.boundary_conditions import Given
from pf_firedrake.equation.equation import Equation
from pf_firedrake.expressions.named_fields import Fields
from pf_firedrake.expressions.parameters import Parameters
from pf_firedrake.expressions.piecewise import without_functions
from pf_firedrake.expressions.tensor_field import Scalar, Tensor
from pf_firedrake.fit_error.estimate import SolutionFit, fit_of_solution
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes.base import Scheme
from pf_firedrake.sharp import subdivision
from pf_firedrake.sharp.band import SharpBand
from pf_firedrake.support.arrays import Array
from pf_firedrake.support.errors import PhaseFieldError
from pf_firedrake.support.parallel import collectively
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface
from pf_firedrake.surfaces.triangles.polyhedron import Polyhedron


def solve(
    band: Band | Surface,
    source: Scalar | None = None,
    *,
    diffusion: Tensor = 1,
    reaction: Scalar = 1,
    exact: Scalar | None = None,
    dirichlet: Given = None,
    neumann: Given = None,
    tolerance: float | None = None,
    spacing: float | None = None,
    degree: int | None = None,
    scheme: str | None = None,
    parameters: Parameters | None = None,
    fields: Fields | None = None,
    look_at: Sequence[Sequence[float]] | Array = (),
) -> Solution:
    r"""Solve :math:`-\operatorname{div}_Γ (A \nabla_Γ u) + a_0 u = f`. The data are functions of position.

    Args:
        band: The band to solve on, or a surface, for which a band is then chosen.
        source: f. If it is left out, it is derived from ``exact``.
        diffusion: A: a positive scalar, or a matrix whose tangential part is symmetric and positive.
        reaction: a0 ≥ 0. Where it is 0 on a whole component, the solution has zero mean there.
        exact: A known solution, against which the errors are measured.
        dirichlet: On an open surface, the values on its boundary: a function of position, the word
            ``"exact"``, or a mapping of those from the box's faces ``"xmin"`` to ``"zmax"``.
        neumann: The outward conormal flux, given likewise. A face that neither names has no flux.
        tolerance: With a surface, the root-mean-square error wanted. By default it is 1e-3 of the
            solution's root-mean-square size, or on a fitted surface a fifth of the fit's error, if more.
        spacing: With a surface, that of a uniform band to solve on, in place of a tolerance. With the sharp
            scheme it is the longest edge.
        degree: With a surface, that of the elements.
        scheme: With a surface: ``"corrected"`` or ``"paper"`` for a band, or ``"sharp"`` for a mesh's own
            triangles. By default a sound mesh gets ``"sharp"``, unless it has a smoothing, a spacing or a box
            that cuts it. All else gets ``"corrected"``.
        parameters: Named constants for the formulas, beside those of the surface.
        fields: Named functions of position for the formulas. Each is a formula, a Python function,
            ``{"image": file or array}`` with keys such as ``"channel"`` and ``"smoothing"``, or
            ``{"values": file or array}`` for values at a mesh's vertices.
        look_at: Points near the surface, of the shape (n, dim), at which data that is a Python function
            may have a very narrow peak. Formulas need none. By default they are the band's.

    Raises:
        PhaseFieldError: If the problem is ill-posed, or the tolerance is out of reach.
    """
    surface, comm, of_band = request = checked_request(band, tolerance, spacing, degree, scheme)
    given = {"source": source, "diffusion": diffusion, "reaction": reaction, "exact": exact}
    given |= {"dirichlet": dirichlet, "neumann": neumann, "fields": fields}
    data = {name: without_functions(value, name) for name, value in given.items()}
    if isinstance(band, Band) and not len(look_at):
        look_at = band.look_at
    with collectively(comm):
        equation = Equation(surface, **data, look_at=look_at, parameters=parameters)
    if isinstance(band, Surface) and spacing is None:
        return _solve_within(surface, equation, of_band, degree, tolerance).prepared_for_any_rank()
    return solve_on(
        band if isinstance(band, Band) else request.band_at(spacing, degree), equation
    ).prepared_for_any_rank()


def solve_problem(problem: Problem, surface: Surface, equation: Equation) -> Solution:
    if problem.spacing is None:
        return _solve_within(surface, equation, problem.scheme, problem.degree, problem.tolerance)
    return solve_on(band_at_level(problem, surface, 0), equation)


def solve_on(band: Band, equation: Equation) -> Solution:
    solution = Solution.of(band, solve_equation(band.discretisation, equation))
    with phase("measure"):
        if isinstance(band, SharpBand):
            solution.warning = subdivision.describe_unresolved(band.discretisation, equation.features)
        else:
            solution.warning = describe_unresolved(band.discretisation, equation)
    return _measured(equation, solution, fit_of_solution(band.surface, equation, band.comm))


def _solve_within(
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
        partial(attempt_with_estimate, equation, left_out, tolerance)
        if scheme.is_high_order
        else partial(attempt_with_two_spacings, equation, tolerance)
    )
    return refine_until_accurate(band_refinement(surface, equation, scheme, degree, guess), attempt, asked)


def _measured(equation: Equation, solution: Solution, fit: SolutionFit) -> Solution:
    band = solution.band.discretisation
    warnings = [band.surface.warning, equation.conditions.warning, solution.warning, fit.warning]
    solution.warning, solution.fit_error = "; and ".join(filter(None, warnings)) or None, fit.error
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
