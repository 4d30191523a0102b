"""A problem file's surface and equation, checked as far as is possible without Firedrake."""

from pf_firedrake.geometry.equation import Equation
from pf_firedrake.geometry.recipe import DEFAULT_DEGREE, Recipe, recipe_for
from pf_firedrake.geometry.spacing import default_spacing
from pf_firedrake.geometry.surface import Surface
from pf_firedrake.inputs.problem import Problem
from pf_firedrake.progress import phase


def pose(problem: Problem) -> tuple[Surface, Equation]:
    with phase("survey"):
        surface = Surface(problem.level_set, problem.box)
        return surface, Equation(surface, problem.source, problem.diffusion, problem.reaction, problem.exact)


def recipe_at_level(problem: Problem, surface: Surface, level: int) -> Recipe:
    """Each level of a convergence study halves the spacing."""
    degree = problem.degree or DEFAULT_DEGREE
    spacing = problem.spacing or default_spacing(surface, problem.scheme, degree)
    return recipe_for(surface.dim, problem.scheme, degree, spacing / 2**level)
