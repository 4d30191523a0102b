"""A problem file's surface and equation, checked as far as is possible without Firedrake."""

from typing import Any

from pf_firedrake.equation.eigenproblem import Eigenproblem
from pf_firedrake.equation.equation import Equation
from pf_firedrake.io.problem_file import Problem
from pf_firedrake.method.schemes.base import BandSettings
from pf_firedrake.method.spacing import spacing_for
from pf_firedrake.support.progress import phase
from pf_firedrake.surfaces.surface import Surface

# With no spacing given, a study starts coarse, so that there is room to refine.
_FIRST_LEVEL_ERROR = 1e-2


def surface_and_equation(problem: Problem) -> tuple[Surface, Equation]:
    with phase("survey"):
        surface = surface_of(problem)
        return surface, Equation(surface, **_data(problem, "source", "exact"))


def eigenproblem(problem: Problem, count: int) -> Eigenproblem:
    with phase("survey"):
        return Eigenproblem(surface_of(problem), count, **_data(problem))


def surface_of(problem: Problem) -> Surface:
    shared: dict[str, Any] = {
        "box": problem.box,
        "parameters": problem.parameters,
        "smoothing": problem.smoothing,
    }
    shared["open"] = problem.dirichlet is not None or problem.neumann is not None
    if problem.image:
        return Surface.from_image(
            problem.image.path,
            label=problem.label,
            level=problem.level,
            channel=problem.channel,
            frame=problem.frame,
            fill=bool(problem.fill),
            keep=problem.keep or "all",
            voxel_size=problem.voxel_size,
            **shared,
        )
    if problem.mesh:
        return Surface.from_mesh(problem.mesh.path, **shared)
    assert problem.level_set is not None
    return Surface(problem.level_set, **shared)


def _data(problem: Problem, *further_keys: str) -> dict[str, Any]:
    plain = problem.as_mapping()
    return {
        key: plain.get(key)
        for key in ("diffusion", "reaction", "dirichlet", "neumann", "fields", *further_keys)
    }


def settings_at_level(problem: Problem, surface: Surface, level: int) -> BandSettings:
    """Each level of a convergence study halves the spacing."""
    degree = problem.degree or problem.scheme.default_degree
    spacing = problem.spacing or spacing_for(surface, problem.scheme, degree, _FIRST_LEVEL_ERROR)
    return problem.scheme.settings(surface, degree, spacing / 2**level)
