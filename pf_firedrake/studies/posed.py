"""A problem file's surface and equation, checked as far as is possible without Firedrake."""

from pf_firedrake.geometry.equation import Equation
from pf_firedrake.geometry.recipe import DEFAULT_DEGREE, Recipe, recipe_for
from pf_firedrake.geometry.spacing import spacing_for
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.inputs.problem import Problem
from pf_firedrake.progress import phase

# With no spacing given, a study starts coarse, so that there is room to refine.
_FIRST_LEVEL_ERROR = 1e-2


def pose(problem: Problem) -> tuple[Surface, Equation]:
    with phase("survey"):
        surface = Surface(problem.level_set, problem.box)
        return surface, Equation(surface, problem.source, problem.diffusion, problem.reaction, problem.exact)


def recipe_at_level(problem: Problem, surface: Surface, level: int) -> Recipe:
    """Each level of a convergence study halves the spacing."""
    degree = problem.degree or DEFAULT_DEGREE[problem.scheme]
    spacing = problem.spacing or spacing_for(surface, problem.scheme, degree, _FIRST_LEVEL_ERROR)
    return recipe_for(surface, problem.scheme, degree, spacing / 2**level)
