"""A problem file's surface and equation, checked as far as is possible without Firedrake."""

from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import spacing_for
from pf_firedrake.problems.equation import Equation
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

# With no spacing given, a study starts coarse, so that there is room to refine.
_FIRST_LEVEL_ERROR = 1e-2


def surface_and_equation(problem: Problem) -> tuple[Surface, Equation]:
    with phase("survey"):
        surface = Surface(problem.level_set, problem.box)
        return surface, Equation(surface, problem.source, problem.diffusion, problem.reaction, problem.exact)


def settings_at_level(problem: Problem, surface: Surface, level: int) -> BandSettings:
    """Each level of a convergence study halves the spacing."""
    degree = problem.degree or problem.scheme.default_degree
    spacing = problem.spacing or spacing_for(surface, problem.scheme, degree, _FIRST_LEVEL_ERROR)
    return problem.scheme.settings(surface, degree, spacing / 2**level)
